import numpy as np
import pytest
import tifffile
from qtpy.QtCore import Qt

import napari_denoise as nd
from napari_denoise.engine.declaring.catalogue import catalogue
from napari_denoise.gui.widgets.workbench.picker import SUITED
from napari_denoise.running.recipes.recipe import checked
from support import assert_same, scene

SPECKLED = nd.add_speckle_noise(np.kron([[1, 4], [9, 2]], np.ones((64, 64))), looks=2, domain="amplitude", seed=0)


@pytest.fixture
def workbench(open_widget, wait):
    made = open_widget("workbench")
    yield made
    made.shut()
    wait(made)


def test_it_says_what_the_selected_image_is_and_lists_what_suits_it(workbench, viewer, wait, run):
    assert "Open an image" in workbench.line.value
    speckled = viewer.add_image(SPECKLED, name="<b>radar")
    viewer.add_image(np.random.default_rng(0).normal(100, 10, (96, 96)), scale=(2, 2), units="um")
    wait(workbench)
    assert "96 × 96, float64, 2 µm pixels. Noise: Gaussian" in workbench.line.value
    assert workbench.picker.listed()[:3] == [SUITED, "denoise", "nl_means"]
    viewer.layers.selection.active = speckled
    wait(workbench)
    assert workbench.line.value.startswith("<b>radar: 128 × 128")
    assert "speckle" in workbench.line.value
    assert workbench.picker.listed()[:3] == [SUITED, "denoise", "improved_lee_sigma"]
    assert set(catalogue()) < set(workbench.picker.listed())
    for _ in range(2):
        workbench.pick("mean")
        run(workbench, "denoise_button")
        assert_same(viewer.layers[-1].data, nd.denoise(SPECKLED))


@pytest.mark.parametrize(
    ("typed", "name"),
    [("LEE", "lee"), ("nuclei", "segment_objects"), ("nl means", "nl_means"), ("rician", "add_rician_noise")],
)
def test_typing_and_enter_pick_an_operation(typed, name, workbench, qtbot):
    qtbot.keyClicks(workbench.picker.search, typed)
    qtbot.keyClick(workbench.picker.search, Qt.Key.Key_Return)
    assert workbench.form.operation.name == name


def test_everything_in_the_picker_opens(workbench, monkeypatch):
    monkeypatch.setattr("napari_denoise.gui.widgets.judging.preview.Preview.refresh", lambda self: None)
    for name, entry in workbench.picker.entries.items():
        assert workbench.pick(name)["title"].value == entry.title


def test_another_filter_gets_the_same_input_and_a_segmentation_the_result(workbench, viewer, wait, run):
    source = viewer.add_image(scene())
    run(workbench.pick("mean"))
    workbench.picker.picked.emit("median")
    wait(workbench)
    assert_same(workbench.form.judge.preview.layers[0].data, nd.median(source.data))
    run(workbench.form)
    workbench.picker.picked.emit("quantize")
    assert workbench.form.layer is viewer.layers[f"{source.name} median"]


def test_runs_make_a_recipe_that_gives_the_same_pixels_on_a_folder(workbench, viewer, wait, run, type_name, tmp_path):
    (folder := tmp_path / "in").mkdir()
    viewer.open(nd.write(folder / "a.tif", SPECKLED).path, plugin="napari-denoise")
    (folder / "b.tif").write_text("damaged")
    workbench.pick("lee")["size"].value = 9
    run(workbench.form)
    run(workbench.pick("segment"))
    smooth, labels = viewer.layers[1:]
    run(workbench.pick("adjacency_matrix"))

    recipe, path = workbench.recipe, type_name(tmp_path / "fields.json")
    run(recipe, "save_button")
    assert nd.read_recipe(path) == [
        {"operation": "lee", "parameters": {"size": 9, "domain": "amplitude"}},
        {"operation": "segment", "parameters": {}},
        {"operation": "adjacency_matrix", "parameters": {}},
    ]
    assert "choose the folder" in run(recipe)
    recipe["images"].value, recipe["results"].value = folder, tmp_path / "out"
    assert run(recipe).startswith("1 done, 1 failed")
    assert "b.tif" in recipe.reports.item(1).text()
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out" / "a_lee.tif"), smooth.data)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out" / "a_segment.tif"), labels.data)
    assert run(recipe).startswith("1 skipped")


def test_a_recipe_is_opened_edited_and_applied(workbench, viewer, wait, run, type_name, tmp_path):
    values = scene((2, 48, 60))
    viewer.open(nd.write(tmp_path / "in.tif", values, like=nd.Metadata.plain(3, 0)).path, plugin="napari-denoise")
    steps = [{"operation": "median", "parameters": {"size": 5}}, {"operation": "quantize", "channels": [1]}, "mean"]
    nd.write_recipe(type_name(tmp_path / "r.json"), steps)
    run(workbench.recipe, "open_button")
    run(workbench.recipe, "remove_button")
    workbench.pick("region_table")
    run(workbench.recipe, "add_button")
    run(workbench.recipe, "apply_button")
    wait(workbench)
    assert_same(viewer.layers[-1].data, nd.quantize(nd.median(values[1], size=5)))
    assert len(viewer.layers[-1].features) == len(np.unique(viewer.layers[-1].data[viewer.layers[-1].data > 0]))
    assert [step.operation for step in workbench.recipe.steps] == ["median", "quantize", "region_table"]


def test_a_failing_step_ends_the_rest(workbench, viewer, wait):
    viewer.add_image(-scene())
    workbench.apply(checked(["mean", {"operation": "lee", "parameters": {"domain": "intensity"}}, "median"]))
    assert 'domain="db"' in wait(workbench)
    assert len(viewer.layers) == 2


def test_a_step_holds_what_was_set_and_nothing_that_the_file_says(viewer, open_widget, run, tmp_path):
    axes = (nd.Axis("z", 3, "mm"), nd.Axis("y", 1, "mm"), nd.Axis("x", 1, "mm"))
    path = nd.write(tmp_path / "in.tif", scene((5, 30, 30)).astype("i2"), like=nd.Metadata(axes, nodata=-3024)).path
    viewer.open(path, plugin="napari-denoise")
    run(widget := open_widget("gaussian", volumetric=True))
    assert widget.instruction().parameters == {"volumetric": True}
    (outcome,) = nd.run_recipe([widget.instruction().as_data()], path, tmp_path / "out")
    np.testing.assert_array_equal(tifffile.imread(outcome.outputs[0]), viewer.layers[-1].data)
