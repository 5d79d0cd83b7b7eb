import numpy as np
import pytest

import napari_denoise as nd
import sentinel_product as made
from napari_denoise.gui.layers.channels import together
from napari_denoise.running.recipes.recipe import checked
from sar_files import dated_files
from support import assert_same, scene

pytestmark = pytest.mark.filterwarnings("ignore:geocode. no terrain")


def steps_of(workbench):
    return [step.as_data() for step in workbench.recipe.steps]


def test_from_a_rectangle_to_a_map_and_its_recipe(real_viewer, dock, run, wait, type_name, tmp_path):
    numbers = scene((2, 70, 130)).astype("u2")
    path = made.zipped(made.write_product(tmp_path, (70, 130), lambda n, top, count: numbers[n, top : top + count]))
    whole = real_viewer.open(path, plugin="napari-denoise")
    workbench = dock("Workbench")
    form = workbench.pick("area")
    run(form, "draw_button")
    form["rectangle"].value.add_rectangles([[9.6, 19.7], [49.4, 99.2]])
    run(form)
    part = real_viewer.layers[-2]
    assert_same(part.data, numbers[0, 10:50, 20:100])
    assert part.data_to_world((0, 0)) == whole[0].data_to_world((10, 20))

    run(workbench.pick("lee"))
    real_viewer.layers.selection.active = workbench.form.results[0]
    form = workbench.pick("geocode")
    assert "no terrain" in run(form)
    assert [layer for layer in real_viewer.layers if layer.visible] == form.results
    expected = nd.geocode(nd.lee(nd.read(path, window=((10, 50), (20, 100)))))
    shown = together(form.results).image
    assert_same(shown.array, expected.data)
    assert shown.metadata.geo == expected.metadata.geo
    (outcome,) = nd.run_recipe(steps_of(workbench), path, tmp_path / "out")
    assert_same(nd.read(outcome.outputs[-1]).data, expected.data)

    type_name(tmp_path / "saved.tif")
    run(form, "save_button")
    assert_same(nd.read(tmp_path / "saved.tif").data, expected.data)

    steps = workbench.recipe.steps
    for start in (part, whole[0]):
        real_viewer.layers.selection.active = workbench.pick("lee")["image"].value = start
        workbench.apply(steps)
        wait(workbench)
        assert_same(together(workbench.form.results).image.array, expected.data)


def test_a_part_of_a_result_or_of_a_bare_array_lies_on_it(viewer, open_widget, run):
    layer = viewer.add_image(values := scene((3, 48, 60)), scale=(2, 0.5, 0.5), translate=(0, 100, 7))
    viewer.add_shapes([[104.9, 11.9], [200, 16.6]], shape_type="rectangle")
    assert "reaches beyond" in run(open_widget("area", image=layer))
    assert_same(viewer.layers[-1].data, values[:, 10:, 10:20])
    assert viewer.layers[-1].data_to_world((1, 0, 0)) == layer.data_to_world((1, 10, 10))
    assert "does not say where" in run(open_widget("area", image=layer, bounds=(1, 2, 3, 4)))


def test_dates_have_their_names_and_a_recipe_takes_them_as_one_stack(real_viewer, dock, run, tmp_path):
    truth = np.ones((3, 2, 48, 60), np.float32)
    truth[2, :, :20] = 0.01
    files = dated_files(tmp_path / "dates", nd.add_speckle_noise(truth, looks=4, seed=0))
    real_viewer.open(files, stack=True, plugin="napari-denoise")
    for step, date in enumerate(["2024-01-01", "2024-01-13"]):
        real_viewer.dims.set_current_step(0, step)
        assert (real_viewer.text_overlay.text, real_viewer.text_overlay.visible) == (date, True)

    workbench = dock("Workbench")
    run(form := workbench.pick("detect_change"))
    (change,) = form.results
    assert_same(change.data, nd.detect_change(nd.read(files)))
    assert "changed_on: 2024-01-25" in change._get_properties(change.data_to_world((5, 5)), world=True)
    (outcome,) = nd.run_recipe(steps_of(workbench), tmp_path / "dates", tmp_path / "out")
    (reopened,) = real_viewer.open(outcome.outputs[0], plugin="napari-denoise")
    assert_same(reopened.data, change.data)
    assert reopened.features["changed_on"].tolist() == ["2024-01-13", "2024-01-25"]

    change.data[2:4, 2:4] = 7
    real_viewer.add_shapes(
        np.array([change.data_to_world(corner) for corner in ((-0.5, -0.5), (9.5, 19.5))]), shape_type="rectangle"
    )
    workbench.pick("area")["image"].value = change
    assert "Added" in run(workbench.form)
    part = real_viewer.layers[-1]
    assert (part.data.shape, part.data.max(), part.features["changed_on"].iloc[-1]) == ((10, 20), 7, "2024-01-25")
    assert not np.shares_memory(part.data, change.data)
    for layer in real_viewer.layers[:2]:
        layer.visible = False
    assert not real_viewer.text_overlay.visible


def test_a_map_of_change_is_geocoded_and_measured_beside_its_dates(real_viewer, dock, wait, tmp_path):
    dates = nd.add_speckle_noise(np.float32([1, 1, 100])[:, None, None] * np.ones((40, 50)), looks=4, seed=0)
    real_viewer.open(dated_files(tmp_path, dates), stack=True, plugin="napari-denoise")
    workbench = dock("Workbench")
    geocode = {"operation": "geocode", "parameters": {"labels": True, "pixel_size": 20}}
    workbench.apply(checked(["detect_change", geocode, {"operation": "region_table", "inputs": {"image": None}}]))
    wait(workbench)
    table = real_viewer.layers[-1].features
    assert (table["changed_on"].iloc[-1], table["area"].iloc[-1]) == ("2024-01-25", pytest.approx(200_000, rel=0.05))


def test_a_ratio_starts_from_the_same_channel_of_two_despeckled_dates(viewer, open_widget, run, tmp_path):
    smooth = []
    for path in dated_files(tmp_path, scene((2, 2, 48, 60))):
        viewer.layers.selection.active = viewer.open(path, plugin="napari-denoise")[0]
        run(widget := open_widget("lee"))
        smooth.append(widget.results)
    viewer.layers.selection.active = smooth[1][0]
    run(widget := open_widget("log_ratio"))
    assert (widget["first"].value, widget["second"].value) == (smooth[0][0], smooth[1][0])
    assert len(widget.results) == 2


@pytest.mark.parametrize("name", ["log_ratio", "detect_change", "geocode", "area"])
def test_without_a_layer_a_widget_only_asks_for_one(name, open_widget, wait, run):
    wait(widget := open_widget(name))
    assert not getattr(widget, "found", widget.message).value
    assert "open one first" in run(widget)


def test_a_ratio_of_two_files_has_a_recipe(real_viewer, dock, run, wait, tmp_path):
    before, after = dated_files(tmp_path / "dates", np.stack([scene(), 2 * scene()]))
    first, second = (real_viewer.open(path, plugin="napari-denoise")[0] for path in (before, after))
    workbench = dock("Workbench")
    form = workbench.pick("log_ratio")
    assert (form["first"].value, form["second"].value) == (first, second)
    run(form)
    (outcome,) = nd.run_recipe(steps_of(workbench), before, tmp_path / "out")
    real_viewer.layers.selection.active = second
    workbench.apply(checked([{"operation": "log_ratio", "files": {"first": before}}]))
    wait(workbench)
    for ratio in (nd.read(outcome.outputs[0]).data, *(layer.data for layer in real_viewer.layers[2:4])):
        np.testing.assert_allclose(ratio, 3.0103, atol=1e-4)
