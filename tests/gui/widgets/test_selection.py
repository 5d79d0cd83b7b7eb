"""Which layer a widget takes, and which it saves."""

import numpy as np
import pytest
import tifffile

import napari_denoise as nd
from napari_denoise.engine.declaring.catalogue import find
from support import assert_same, scene


@pytest.mark.parametrize("name", ["median", "estimate_noise", "compare", "measure", "noise"])
def test_a_widget_follows_the_selected_layer(name, viewer, open_widget, wait):
    first, second = (viewer.add_image(scene(seed=seed)) for seed in range(2))
    viewer.layers.selection.active = first
    widget = open_widget(name)
    assert widget["image"].value is first
    viewer.layers.selection.active = second
    viewer.add_points()
    second.name = "renamed"
    assert widget["image"].value is second
    assert viewer.add_image(scene()) is widget["image"].value
    wait(widget)


def test_its_own_result_is_its_input_only_if_chosen(viewer, open_widget, run):
    source = viewer.add_image(scene())
    run(widget := open_widget("median"))
    result = viewer.layers.selection.active
    assert (widget.layer, open_widget("median").layer, open_widget("mean").layer) == (source, source, result)
    widget["image"].value = result
    run(widget)
    assert_same(viewer.layers[-1].data, nd.median(nd.median(scene())))


def test_labels_and_a_matrix_are_no_input_of_a_filter(viewer, open_widget, run):
    source, _ = viewer.add_image(scene()), viewer.add_image(scene(seed=1))
    run(open_widget("quantize", image=source))
    assert open_widget("mean").layer is source
    run(open_widget("adjacency_matrix"))
    assert list(open_widget("mean")["image"].choices) == list(viewer.layers[1::-1])


def test_a_score_starts_with_the_clean_layer_as_its_reference(viewer, open_widget, run):
    clean, _ = viewer.open_sample("napari-denoise", "nuclei")
    run(open_widget("mean"))
    widget = open_widget("psnr")
    assert (widget["reference"].value, widget["image"].value) == (clean, viewer.layers[-1])


def test_save_writes_what_is_on_screen(viewer, open_widget, run, wait, type_name, tmp_path):
    source = viewer.add_image(scene())
    run(widget := open_widget("median"))
    viewer.layers.selection.active = source
    type_name(tmp_path / "latest")
    run(widget, "save_button")
    widget["size"].value, widget.preview.value = 5, True
    type_name(tmp_path / "previewed.tif")
    run(widget, "save_button")
    assert_same(tifffile.imread(tmp_path / "latest.tif"), nd.median(scene()))
    assert_same(tifffile.imread(tmp_path / "previewed.tif"), nd.median(scene(), size=5))
    type_name(tmp_path / "latest")
    assert "exists" in run(widget, "save_button")


def test_save_loses_nothing(viewer, open_widget, run, wait, tmp_path):
    folder = tmp_path / "files"
    folder.mkdir()
    for name in ("in.tif", "old.tif"):
        nd.write(folder / name, scene())
    before = {path: path.read_bytes() for path in folder.iterdir()}
    viewer.open(folder / "in.tif", plugin="napari-denoise")
    run(widget := open_widget("median"))
    widget.save(folder / "in.tif")
    assert "must not be" in wait(widget)
    widget.save(folder / "old.tif")
    widget.cancel()
    wait(widget)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_compare_starts_with_filters_that_suit_and_outlives_a_failure(viewer, open_widget, run, wait, monkeypatch):
    viewer.add_image(nd.add_speckle_noise(np.kron([[1, 4], [9, 2]], np.ones((64, 64))), looks=2, seed=0))
    wait(widget := open_widget("compare"))
    assert set(widget.filters.value) == {"denoise", "improved_lee_sigma", "kuan"}
    viewer.add_image(np.random.default_rng(0).normal(-5, 1, (96, 96)))
    wait(widget)
    assert "nl_means" in widget.filters.value
    monkeypatch.setattr(find("midpoint"), "declared", lambda *_, **__: 1 / 0)
    widget.filters.value = ["midpoint", "mean"]
    assert "midpoint failed: division by zero" in run(widget)
    assert [row["filter"] for row in widget.results.rows] == ["mean"]


def test_the_input_stays_while_the_selection_does(viewer, open_widget):
    first, second, third = (viewer.add_image(scene(seed=seed)) for seed in range(3))
    viewer.layers.selection.active = second
    widget = open_widget("median")
    second.name = "renamed"
    assert (widget.layer, widget["image"].current_choice) == (second, "renamed")
    widget["image"].value = first
    widget.set_active(False)
    widget.set_active(True)
    assert widget.layer is first
    viewer.layers.selection.active = third
    assert widget.layer is third
