"""A recipe is data, gives the pixels of its functions, and runs over a folder without losing anything."""

import json
import os

import numpy as np
import pytest
import rasterio
import tifffile
from scipy import sparse

import napari_denoise as nd
from files import dicom_image, save_dicom
from napari_denoise.engine.tiling.progress import Cancelled, Overall, watching
from napari_denoise.io.storage import making
from support import command, scene

SMOOTH = [{"operation": "median", "parameters": {"size": 5}}, "gaussian"]
pytestmark = pytest.mark.filterwarnings("ignore:run_recipe")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    for seed, name in enumerate("ab"):
        nd.write(tmp_path / "in" / f"{name}.tif", scene(seed=seed))
    return tmp_path / "in"


def statuses(*arguments, **options):
    return {outcome.name: outcome.status for outcome in nd.run_recipe(*arguments, **options)}


@pytest.mark.parametrize("in_memory", [True, False])
def test_a_chain_gives_what_its_functions_give(in_memory, tmp_path, monkeypatch):
    monkeypatch.setattr(making, "_KEPT_IN_MEMORY", 2**28 * in_memory)
    geo = nd.Georeference("EPSG:32633", (10, 0, 5e5, 0, -10, 4e6))
    values = scene((90, 100))
    values[:9] = -1
    nd.write(tmp_path / "in.tif", values, like=nd.Metadata.plain(2, geo=geo, nodata=-1))
    steps = [SMOOTH[0], {"operation": "segment", "parameters": {"denoise": False}}, "region_table", "adjacency_matrix"]
    (outcome,) = nd.run_recipe(steps, tmp_path / "in.tif", tmp_path / "out")

    smooth = nd.median(values, size=5, nodata=-1)
    labels = nd.segment(smooth, denoise=False)
    image, regions, table, matrix, _ = outcome.outputs
    with rasterio.open(image) as file:
        assert (file.crs.to_epsg(), file.transform[:6]) == (32633, geo.transform)
        np.testing.assert_array_equal(file.read(1, masked=True).filled(np.nan), smooth)
    np.testing.assert_array_equal(tifffile.imread(regions), labels)
    assert nd.read(regions).metadata.provenance["previous"]["operation"] == "median"
    assert np.genfromtxt(table, delimiter=",", skip_header=1, usecols=2).sum() == 81 * 100 * 10**2
    assert (sparse.load_npz(matrix) != nd.adjacency_matrix(labels, background=0).counts).nnz == 0
    assert {path.name for path in (tmp_path / "out").iterdir()} - {path.name for path in outcome.outputs} == {
        "in_adjacency_matrix.report.json"
    }


def test_the_format_of_the_outputs_changes_no_later_step(tmp_path):
    values = scene((3, 40, 50))
    nd.write(tmp_path / "in.tif", values, like=nd.Metadata.plain(3, 0))
    steps = ["median", {"operation": "vector_median", "channels": [2, 0]}]
    (outcome,) = nd.run_recipe(steps, tmp_path / "in.tif", tmp_path / "out", format="npy")
    expected = nd.vector_median(nd.median(values, channel_axis=0)[[2, 0]], channel_axis=0)
    np.testing.assert_array_equal(np.load(outcome.outputs[1]), expected)


def test_a_bad_file_is_reported_and_the_rest_go_on(folder, tmp_path):
    (folder / "0 broken.tif").write_bytes(b"II*\0junk")
    (folder / "notes.txt").write_text("no image")
    with pytest.warns(UserWarning, match="0 broken failed"):
        assert statuses(SMOOTH, folder, tmp_path / "out") == {"0 broken": "failed", "a": "done", "b": "done"}
    bad, good = (json.loads((tmp_path / "out" / f"{n}_gaussian.report.json").read_text()) for n in ("0 broken", "a"))
    assert (bad["status"], "0 broken.tif" in bad["error"]) == ("failed", True)
    assert (good["status"], good["steps"][1]["parameters"]["sigma_spatial"]) == ("done", 1)


def test_a_second_run_does_only_what_is_missing_or_changed(folder, tmp_path):
    out = tmp_path / "out"
    nd.run_recipe(SMOOTH, folder, out)
    assert statuses(SMOOTH, folder, out) == {"a": "skipped", "b": "skipped"}
    (out / "a_median.tif").unlink()
    assert statuses(SMOOTH, folder, out) == {"a": "done", "b": "skipped"}
    nd.write(folder / "b.tif", scene(seed=7), overwrite=True)
    assert statuses(SMOOTH, folder, out) == {"a": "skipped", "b": "done"}
    np.testing.assert_array_equal(tifffile.imread(out / "b_median.tif"), nd.median(scene(seed=7), size=5))


def test_what_another_recipe_or_a_person_made_is_kept(folder, tmp_path):
    out = tmp_path / "out"
    nd.run_recipe(SMOOTH, folder, out)
    (out / "a_median.tif").write_bytes(b"corrected by hand")
    os.utime(folder / "a.tif", ns=(0, 0))
    before = {path: path.read_bytes() for path in out.iterdir()}
    assert statuses(["median", "gaussian"], folder, out) == {"a": "failed", "b": "failed"}
    assert statuses(SMOOTH, folder, out) == {"a": "failed", "b": "skipped"}
    assert {path: path.read_bytes() for path in out.iterdir()} == before
    assert statuses(["median", "gaussian"], folder, out, overwrite=True) == {"a": "done", "b": "done"}


def test_a_namesake_or_a_damaged_result_is_not_taken_for_done(folder, tmp_path):
    out = tmp_path / "out"
    nd.run_recipe(SMOOTH, folder, out)
    assert statuses(SMOOTH, folder.rename(tmp_path / "moved"), out) == {"a": "skipped", "b": "skipped"}
    assert statuses(SMOOTH, nd.write(tmp_path / "a.tif", scene(seed=5)).path, out) == {"a": "failed"}
    (out / "b_median.tif").write_bytes(b"damaged")
    assert statuses(SMOOTH, tmp_path / "moved", out) == {"a": "skipped", "b": "failed"}
    assert statuses(SMOOTH, tmp_path / "moved", out, overwrite=True) == {"a": "skipped", "b": "done"}


def test_progress_only_rises_and_a_cancelled_run_is_taken_up_again(folder, tmp_path):
    overall, seen = Overall(), []

    def watch(phase, done, total):
        overall.advance(done, total)
        seen.append(overall.fraction)
        if overall.fraction > 0.8:
            raise Cancelled

    with watching(watch), pytest.raises(Cancelled):
        nd.run_recipe(SMOOTH, folder, tmp_path / "out")
    assert seen == sorted(seen)
    assert np.diff(seen).max() < 0.25
    assert sorted(path.name for path in (tmp_path / "out").glob("*b_*")) == ["b_gaussian.report.json", "b_median.tif"]
    assert statuses(SMOOTH, folder, tmp_path / "out") == {"a": "skipped", "b": "done"}


def test_what_counts_as_an_image_in_a_folder(folder, tmp_path):
    np.save(folder / "a.npy", scene())
    nd.write(folder / "store.ome.zarr", scene())
    scene().tofile(folder / "pair.raw")
    header = "ObjectType = Image\nNDims = 2\nDimSize = 60 48\nElementType = MET_FLOAT\nElementDataFile = pair.raw\n"
    (folder / "pair.mhd").write_text(header)
    for z in range(3):
        save_dicom(dicom_image(scene(seed=z).astype("u2"), z), folder / "patient" / f"{z}.dcm")
    save_dicom(dicom_image(scene().astype("u2"), series="1.2.4"), folder / "chest.dcm")
    expected = dict.fromkeys(["patient", "a_npy", "a_tif", "b", "pair", "store", "chest"], "done")
    assert statuses(["mean"], folder, folder / "results") == expected
    assert nd.read(folder / "results" / "patient_mean.nii.gz").metadata.affine
    assert statuses(["mean"], folder, folder / "results") == dict.fromkeys(expected, "skipped")


def test_no_input_is_ever_replaced(folder):
    with pytest.raises(ValueError, match="folder of their own"):
        nd.run_recipe(["mean"], folder, folder)
    (folder / "b.tif").rename(folder / "a_mean.tif")
    assert statuses(["mean"], sorted(folder.iterdir()), folder, overwrite=True) == {"a": "failed", "a_mean": "done"}
    np.testing.assert_array_equal(tifffile.imread(folder / "a_mean.tif"), scene(seed=1))


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        ([{"operation": "os.system"}], "step 1: operation must be one of"),
        ([{"operation": "write"}], "operation must be one of"),
        ([{"operation": ["median"]}], "operation must be one of"),
        (["mean", {"operation": "median", "parameters": {"size": 4}}], "step 2: size must be an odd integer"),
        ([{"operation": "median", "parameter": {"size": 5}}], "no entry 'parameter'"),
        ([{"operation": "region_table", "parameters": {"image": "other.tif"}}], "no parameter 'image'"),
        ([{"operation": "psnr"}], "needs a second image"),
        ([{"operation": "mean", "channels": [-1]}], "counted from 0"),
        ("another.json", "one or more steps"),
    ],
)
def test_a_wrong_recipe_is_refused_before_any_work(steps, cause, folder, tmp_path):
    (tmp_path / "r.json").write_text(json.dumps({"napari_denoise_recipe": 1, "steps": steps}))
    answer = command("run", tmp_path / "r.json", folder, tmp_path / "out")
    assert (answer.status, cause in answer.err, (tmp_path / "out").exists()) == (1, True, False)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"napari_denoise_recipe": 3}', "newer"),
        ("[1]", "not a recipe"),
        ('{"a": 1, "a": 2}', "twice"),
        ("{", "line 1"),
    ],
)
def test_a_file_that_is_no_recipe(text, cause, tmp_path):
    (tmp_path / "r.json").write_text(text)
    with pytest.raises(ValueError, match=cause):
        nd.read_recipe(tmp_path / "r.json")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_recipe_of_format_1_runs_from_the_command_line(encoding, folder, tmp_path):
    text = '{"napari_denoise_recipe": 1,\r\n "steps": [{"operation": "median", "parameters": {"size": 5}}]}'
    (tmp_path / "r.json").write_text(text, encoding)
    assert command("run", tmp_path / "r.json", folder, tmp_path / "out").out.endswith("2 done.\n")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out" / "a_median.tif"), nd.median(scene(), size=5))


def test_every_operation_s_defaults_survive_a_file(tmp_path):
    from napari_denoise.engine.declaring.catalogue import catalogue

    steps = [
        {"operation": name, "parameters": {p.name: p.default for p in each.by_name.values()}}
        for name, each in catalogue().items()
        if len(each.inputs) == 1
    ]
    nd.write_recipe(tmp_path / "a.json", steps)
    nd.write_recipe(tmp_path / "b.json", read := nd.read_recipe(tmp_path / "a.json"))
    assert [step["operation"] for step in read] == [step["operation"] for step in steps]
    assert (tmp_path / "a.json").read_text() == (tmp_path / "b.json").read_text()


def test_a_recipe_that_can_be_saved_can_be_read(tmp_path, monkeypatch):
    steps = [{"operation": "convolve", "parameters": {"kernel": np.random.default_rng(0).random((255, 255))}}] * 4
    nd.write_recipe(tmp_path / "wide.json", steps)
    assert len(nd.read_recipe(tmp_path / "wide.json")) == 4
    monkeypatch.setattr("napari_denoise.running.recipes.recipe._MOST_BYTES", 2**20)
    with pytest.raises(ValueError, match="limit of 1 MiB"):
        nd.read_recipe(tmp_path / "wide.json")
    with pytest.raises(ValueError, match="limit of 1 MiB"):
        nd.write_recipe(tmp_path / "wider.json", steps[:1])
