"""What a batch calls done is done, whatever stopped the run before it and whatever lies in its folders."""

import json
import os
import shutil

import numpy as np
import pytest

import napari_denoise as nd
from napari_denoise.io.storage import output
from support import assert_same, command, scene

pytestmark = pytest.mark.filterwarnings("ignore:run_recipe")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    np.save("in/a.npy", scene())
    return tmp_path / "in"


def statuses(recipe=("median",), sources="in", out="out", **options):
    return [outcome.status for outcome in nd.run_recipe(list(recipe), sources, out, **options)]


def replace_in_disguise(path, values):
    """The file keeps its size and its time, as when an archive is unpacked over it."""
    old = os.stat(path)  # noqa: PTH116
    np.save(path, values)
    os.utime(path, ns=(old.st_atime_ns, old.st_mtime_ns))


def test_an_input_of_the_same_place_size_and_time_is_known_by_its_content():
    statuses()
    replace_in_disguise("in/a.npy", scene(seed=5))
    assert statuses() == ["done"]
    assert_same(nd.read("out/a_median.tif").data, nd.median(scene(seed=5)))


def test_a_result_of_the_same_size_and_time_is_known_by_its_content():
    statuses(format="npy")
    replace_in_disguise("out/a_median.npy", scene(seed=5))
    assert statuses(format="npy") == ["failed"]
    assert statuses(format="npy", overwrite=True) == ["done"]
    assert_same(np.load("out/a_median.npy"), nd.median(scene()))


@pytest.mark.parametrize("form", ["tif", "ome.zarr"])
def test_copies_of_the_input_and_the_results_are_still_done(form):
    statuses(format=form)
    for name in ("in", "out"):
        shutil.copytree(name, f"{name}2", copy_function=shutil.copyfile)
    assert statuses(sources="in2", out="out2", format=form) == ["skipped"]


def test_a_namesake_in_the_old_place_of_a_moved_image_replaces_nothing(folder):
    statuses()
    assert statuses(sources=folder.rename("monday")) == ["skipped"]
    folder.mkdir()
    np.save("in/a.npy", scene(seed=5))
    (outcome,) = nd.run_recipe(["median"], "in", "out")
    assert "made from another image of this name" in outcome.error
    assert statuses(sources="monday") == ["skipped"]


def test_a_result_that_lost_its_sidecar_is_made_again(folder):
    place = nd.Metadata.plain(2, geo=nd.Georeference("+proj=eqearth +lon_0=11 +datum=WGS84", (1, 0, 5, 0, -1, 5)))
    source = nd.write("b.tif", scene(), like=place).path
    statuses(sources=source)
    (folder.parent / "out" / "b_median.tif.aux.xml").unlink()
    assert statuses(sources=source) == ["done"]
    assert nd.read("out/b_median.tif").metadata.geo.crs


def test_an_image_that_is_named_twice_is_done_once():
    assert statuses(sources=["in", "in/a.npy"]) == ["done"]


def test_a_result_in_another_format_is_not_done_once_the_input_has_changed():
    statuses(format="tif")
    np.save("in/a.npy", scene(seed=5))
    assert statuses(format="npy") + statuses(format="tif") == ["done", "done"]
    assert_same(nd.read("out/a_median.tif").data, nd.median(scene(seed=5)))


def test_a_report_without_checksums_counts_while_its_files_are_untouched(tmp_path):
    statuses()
    path = tmp_path / "out" / "a_median.report.json"
    path.write_text(
        json.dumps({key: value for key, value in json.loads(path.read_text()).items() if "checksum" not in key})
    )
    assert statuses() == ["skipped"]
    np.save("in/a.npy", scene((9, 9)))
    assert statuses() + statuses() == ["done", "skipped"]


@pytest.mark.parametrize("stop", [KeyboardInterrupt(), OSError(28, "No space left on device")], ids=["Ctrl-C", "full"])
@pytest.mark.parametrize("renames", range(7))
@pytest.mark.parametrize("is_redone", [False, True], ids=["first", "after a change"])
def test_a_run_that_stops_at_any_file_is_taken_up_again(renames, stop, is_redone, monkeypatch):
    recipe, left, rename = ["quantize", "adjacency_matrix"], iter(range(renames)), output._rename
    if is_redone:
        statuses(recipe)
        np.save("in/a.npy", scene(seed=5))

    def until_stopped(*paths):
        if next(left, None) is None:
            raise stop
        rename(*paths)

    with monkeypatch.context() as patch:
        patch.setattr(output, "_rename", until_stopped)
        if isinstance(stop, OSError):
            assert statuses(recipe) == ["failed"]
        else:
            with pytest.raises(KeyboardInterrupt):
                statuses(recipe)
    assert statuses(recipe) + statuses(recipe) == ["done", "skipped"]


@pytest.mark.parametrize(
    ("recipe", "names"),
    [
        (["median"], ["a.tif", "a.ome.tif", "a_tif_1.tif", "a_tif_2.tif", "a_npy.tif"]),
        (["enhanced_lee", "lee"], ["a_enhanced.tif"]),
    ],
)
def test_no_two_images_share_an_output(recipe, names):
    for name in names:
        nd.write(f"in/{name}", scene())
    outputs = [path for outcome in nd.run_recipe(recipe, "in", "out", overwrite=True) for path in outcome.outputs]
    assert len(set(outputs)) == len(recipe) * (len(names) + 1)
    assert set(statuses(recipe)) == {"skipped"}


@pytest.mark.skipif(os.name != "posix", reason="it needs links and pipes")
@pytest.mark.parametrize(
    "make",
    [
        lambda path: path.symlink_to(path.name),
        lambda path: path.symlink_to("gone"),
        os.mkfifo if os.name == "posix" else None,
    ],
    ids=["loop", "broken link", "pipe"],
)
@pytest.mark.parametrize("name", ["0.tif", "0.dcm"])
def test_one_bad_entry_stops_nothing_else(make, name, folder):
    make(folder / name)
    assert sorted(statuses()) == ["done", "failed"]


def test_an_empty_folder_among_several_fails_alone(tmp_path):
    (tmp_path / "empty").mkdir()
    assert statuses(sources=["empty", "in"]) == ["failed", "done"]


@pytest.mark.parametrize("start", [["run", "recipe.json"], ["median"]])
@pytest.mark.parametrize("marker", ["b.zarr/zarr.json", "b.SAFE/manifest.safe"])
def test_results_do_not_go_into_an_image_when_the_folder_is_forgotten(start, marker, tmp_path):
    nd.write_recipe("recipe.json", ["median"])
    nd.write("b.tif", scene())
    (last := (tmp_path / marker).parent).mkdir()
    (tmp_path / marker).write_text("{}")
    assert command(*start, "in/a.npy", "b.tif", last).status
    assert list(last.iterdir()) == [tmp_path / marker]
