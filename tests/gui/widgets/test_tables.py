"""From labels to a table in the viewer: the user's own columns and outlines, painting, units, and the recipe."""

import numpy as np
import pandas as pd
import pytest

import napari_denoise as nd

LABELS = np.pad(np.kron([[1, 0, 2, 0, 3]], np.ones((6, 6), int)), [(4, 4), (4, 0)])
PHASES = {1: "G1", 2: "S", 3: "M"}
CALIBRATED = nd.Metadata((nd.Axis("y", 0.5, "µm"), nd.Axis("x", 0.5, "µm")))


def phases(layer):
    return dict(zip(layer.features["index"], layer.features["phase"], strict=True))


@pytest.mark.parametrize(
    "features",
    [
        {"label": [3, 1, 2], "phase": ["M", "G1", "S"]},
        {"index": [3, 1, 2], "phase": ["M", "G1", "S"], "label": ["c", "a", "b"], "area": ["x", "y", "z"]},
        {"phase": ["none", "G1", "S", "M"]},
    ],
)
def test_a_users_columns_stay_with_their_labels(features, viewer, open_widget, run):
    layer = viewer.add_labels(LABELS, features=features)
    for _ in range(2):
        run(open_widget("region_table"))
        assert (phases(layer), layer.features["area"].tolist()) == (PHASES, [36] * 3)
    if "area" in features:
        assert layer.features[["label_2", "area_2"]].to_numpy().tolist() == [["a", "y"], ["b", "z"], ["c", "x"]]
    run(open_widget("select_objects", drop_edge=True))
    run(open_widget("region_table"))
    assert phases(viewer.layers[-1]) == {1: "G1", 2: "S"}


def test_painted_labels_are_measured_afresh(viewer, open_widget, run, type_name, tmp_path):
    layer = viewer.add_labels(LABELS.copy(), features={"index": list(PHASES), "phase": list(PHASES.values())})
    run(widget := open_widget("region_table"))
    layer.fill((5, 17), 1)
    assert ("area" in layer.features, phases(layer), "painted" in widget.message.value) == (False, PHASES, True)
    type_name(tmp_path / "table.csv")
    run(widget, "table_button")
    assert pd.read_csv(tmp_path / "table.csv")[["area", "phase"]].to_numpy().tolist() == [[72, "G1"], [36, "M"]]


def test_a_length_shows_its_unit(viewer, open_widget, run):
    viewer.add_labels(LABELS, scale=(0.5, 0.5), units="um")
    assert open_widget("select_objects")["min_area"].label == "min area (µm²)"
    widget = open_widget("grow_objects", distance=1)
    assert widget["distance"].label == "distance (µm)"
    run(widget)
    np.testing.assert_array_equal(viewer.layers[-1].data, nd.grow_objects(LABELS, distance=2))
    widget["pixel_size"].value = "1 pixel"
    assert widget["distance"].label == "distance (pixels)"


@pytest.mark.parametrize("axes", ["yx", "tyx", "cyx"])
def test_outlines_from_imagej_are_measured_under_their_names(axes, viewer, open_widget, run, tmp_path):
    nd.write_polygons(tmp_path / "RoiSet.zip", LABELS)
    values = np.broadcast_to(10.0 * LABELS, (2,) * (len(axes) - 2) + LABELS.shape)
    like = nd.Metadata((*map(nd.Axis, axes[:-2]), *CALIBRATED.axes))
    viewer.open(nd.write(tmp_path / "in.ome.tif", values, like=like).path, plugin="napari-denoise")
    assert run(open_widget("read_polygons", file=tmp_path / "RoiSet.zip")).startswith("Added")
    run(open_widget("region_table"))
    features = viewer.layers[-1].features.drop_duplicates("label")
    means = features["mean_1" if "c" in axes else "mean"]
    assert (features["name"].tolist(), means.tolist(), features["area"].tolist()) == (
        ["1", "2", "3"],
        [10, 20, 30],
        [9] * 3,
    )


def test_the_recipe_does_what_was_done_to_nuclei_and_their_rings(viewer, plugins, run, wait, tmp_path):
    (tmp_path / "in").mkdir()
    for seed, name in enumerate("ab"):
        nd.write(
            tmp_path / "in" / f"{name}.tif", np.random.default_rng(seed).normal(50 * (LABELS > 0), 2), like=CALIBRATED
        )
    (raw,) = viewer.open(tmp_path / "in" / "a.tif", plugin="napari-denoise")
    workbench = plugins.commands.get("napari-denoise.workbench")(napari_viewer=viewer)

    def do(name, **values):
        workbench.pick(name).update(values)
        run(workbench.form)
        return viewer.layers[-1]

    do("median")
    do("threshold")
    found = do("label_mask")
    nuclei = do("select_objects", drop_edge=True)
    do("region_table", image=raw)
    rings = do("grow_objects", labels=found, ring=True)
    do("region_table", image=raw)
    workbench.recipe.update(images=tmp_path / "in", results=tmp_path / "out", outlines=True)
    assert run(workbench.recipe).startswith("2 done")
    table = pd.read_csv(tmp_path / "out" / "region_table.csv").query("file == 'a.tif'")
    np.testing.assert_allclose(table["deviation"], nuclei.features["deviation"])
    np.testing.assert_allclose(table["region_table_2_mean"], rings.features["mean"][:2])
    np.testing.assert_array_equal(nd.read_polygons(tmp_path / "out" / "a_RoiSet.zip", raw.data)[0], nuclei.data)

    run(workbench.recipe, "fix_button")
    assert "level" in workbench.recipe.steps[1].parameters
    viewer.layers.selection.active = raw
    workbench.pick("median")
    run(workbench.recipe, "apply_button")
    wait(workbench)
    np.testing.assert_allclose(viewer.layers[-1].features["deviation"], rings.features["deviation"])
    workbench.shut()


def test_undoing_withdraws_the_table_and_loses_no_row_of_the_users(viewer, open_widget, run):
    layer = viewer.add_labels(LABELS.copy(), features={"index": list(PHASES), "phase": list(PHASES.values())})
    layer.fill((5, 5), 0)
    run(widget := open_widget("region_table"))
    layer.undo()
    assert "area" not in layer.features
    run(widget)
    assert phases(layer) == PHASES


@pytest.mark.parametrize("name", ["frame", "visit"])
def test_a_users_rows_for_each_frame_are_never_mixed_up(name, viewer, open_widget, run):
    own = {"label": [1, 1, 2, 2], name: [0, 1, 0, 1], "phase": list("abcd")}
    layer = viewer.add_labels(np.stack([LABELS % 3] * 2), features=own)
    run(open_widget("region_table"))
    assert layer.features["phase"].fillna("-").tolist() == list("abcd" if name == "frame" else "----")
    layer.paint((0, 0, 0), 1)
    assert layer.features["phase"].tolist() == list("abcd")


def test_a_corrected_pixel_size_and_axes_reach_the_recipe(viewer, open_widget, run, tmp_path):
    (raw,) = viewer.open(nd.write(tmp_path / "in.tif", np.stack([LABELS * 1.0] * 2)).path, plugin="napari-denoise")
    raw.scale, raw.units, raw.axis_labels = (1, 0.5, 0.5), ("pixel", "um", "um"), ("t", "y", "x")
    run(open_widget("label_mask"))
    run(widget := open_widget("region_table"))
    (outcome,) = nd.run_recipe(
        [step.as_data() for step in widget.current().recipe()], tmp_path / "in.tif", tmp_path / "out"
    )
    assert pd.read_csv(outcome.outputs[-1])[["t", "area"]].to_numpy().tolist() == [[0, 9]] * 3 + [[1, 9]] * 3
