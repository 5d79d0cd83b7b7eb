import json

import numpy as np
import pytest
import tifffile
from scipy import sparse

import napari_denoise as nd
from napari_denoise.engine.declaring.catalogue import catalogue
from support import assert_same, command, scene, takes_any_image

IMAGE_MAKERS = [op for op in catalogue().values() if op.result != "measure" and takes_any_image(op)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("in.tif", scene())
    return tmp_path


@pytest.mark.parametrize("op", IMAGE_MAKERS, ids=lambda op: op.name)
def test_every_command_gives_what_its_function_gives(op):
    seed = {"seed": 3} if "seed" in op.by_name else {}
    assert command(op.name.replace("_", "-"), "in.tif", "out.tif", *(["--seed", "3"] if seed else [])).status == 0
    expected = getattr(nd, op.name)(scene(), **seed)
    assert_same(tifffile.imread("out.tif"), expected)
    assert_same(getattr(nd, op.name)(scene(), **nd.read("out.tif").metadata.provenance["parameters"]), expected)


def test_options_reach_the_function():
    result = command("lee", "in.tif", "out.npy", "--size", 5, "--looks", "1,5", "--domain", "amplitude", "--nodata", -9)
    assert result.out == "out.npy: 48 × 60 float32\n"
    assert_same(np.load("out.npy"), nd.lee(scene(), size=5, looks=1.5, domain="amplitude"))
    assert "; looks: " in command("lee", "in.tif", "auto.npy", "--workers", 1).out


def test_help_lists_every_operation_by_family():
    text = command("--help").out
    for op in catalogue().values():
        assert f"  {op.name.replace('_', '-')}" in text.partition(f"{op.family.value}:\n")[2].partition("\n\n")[0]
        assert "--channel-axis" in command(op.name, "--help").out


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("lee in.tif out.tif --size 4", 2, "size must be an odd integer from 1 to 255, not 4"),
        ("lee in.tif out.tif --sise 3", 2, "--sise"),
        ("leee in.tif out.tif", 2, "leee"),
        ("lee in.tif", 2, "an input and an output"),
        ("lee absent.tif out.tif", 1, "absent.tif: there is no such file"),
        ("lee in.tif out.xyz", 1, "out.xyz: the name of an output must end in"),
        ("lee in.tif absent/out.tif", 1, "no such folder"),
        ("lee in.tif out.tif --dtype text", 1, "dtype must be"),
        ("lee in.tif out.tif --channel-axis 5", 1, "channel_axis must be"),
        ("lee in.tif in.tif out.tif", 2, "must be a folder"),
        ("lee s3://bucket/in.tif out.tif", 1, "only local files"),
        ("adjacency-matrix in.tif out.csv", 1, "whole numbers"),
    ],
)
def test_an_error_is_one_line_and_leaves_nothing(arguments, status, cause, folder):
    result = command(*arguments.split())
    assert (result.status, result.err.count("\n")) == (status, 1)
    assert cause in result.err
    assert [path.name for path in folder.iterdir()] == ["in.tif"]


def test_one_bad_file_does_not_stop_the_rest(folder):
    (folder / "bad.tif").write_bytes(b"II*\0 not really")
    np.save("z.npy", scene())
    result = command("median", "in.tif", "bad.tif", "z.npy", "results")
    assert result.status == 1
    assert "bad.tif" in result.err
    assert sorted(path.name for path in (folder / "results").iterdir()) == ["in.tif", "z.npy"]
    assert command("median", "in.tif", "z.npy", "again/", "--format", "npy").status == 0
    assert_same(np.load("again/in.npy"), nd.median(scene()))


def test_inputs_of_one_name_do_not_overwrite_each_other(folder):
    np.save("in.npy", 2 * scene())
    result = command("median", "in.tif", "in.npy", "out", "--format", "tif", "--overwrite")
    assert result.status == 1
    assert_same(tifffile.imread("out/in.tif"), nd.median(scene()))


def test_measures_print_their_answer():
    tifffile.imwrite("other.tif", scene(seed=1))
    expected = nd.psnr(scene(), scene(seed=1), data_range=255)
    assert float(command("psnr", "in.tif", "other.tif", "--data-range", 255).out) == pytest.approx(expected, 1e-5)
    assert command("psnr", "in.tif", "in.tif", "--json").out == '{"file": "in.tif", "psnr": null}\n'
    assert command("estimate-noise", "in.tif").out == f"{nd.estimate_noise(scene())}\n"
    assert json.loads(command("estimate-noise", "in.tif", "--json").out)["kind"] == nd.estimate_noise(scene()).kind


def test_a_matrix_saves_as_csv_and_npz():
    np.save("labels.npy", [[1, 5], [5, 9]])
    assert command("adjacency-matrix", "labels.npy", "a.csv").status == 0
    assert np.genfromtxt("a.csv", delimiter=",")[1:].tolist() == [[1, 0, 2, 0], [5, 2, 0, 2], [9, 0, 2, 0]]
    command("adjacency-matrix", "labels.npy", "p.npz", "--transition")
    assert sparse.load_npz("p.npz").toarray()[1].tolist() == [0.5, 0, 0.5]
    assert np.load("p.npz")["ids"].tolist() == [1, 5, 9]

    np.save("many.npy", np.arange(3000).reshape(1, -1) * 2)
    command("adjacency-matrix", "many.npy", "pairs.csv")
    assert np.loadtxt("pairs.csv", delimiter=",", skiprows=1)[:3].tolist() == [[0, 2, 1], [2, 0, 1], [2, 4, 1]]
