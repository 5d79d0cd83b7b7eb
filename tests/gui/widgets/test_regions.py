"""Segmenting with a slider, the table as features, and reading the adjacency matrix."""

import threading
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pyogrio
import pytest
from qtpy.QtWidgets import QFileDialog

import napari_denoise as nd
from files import gdal_file
from napari_denoise.analysis.adjacency import counting
from napari_denoise.analysis.segmentation.objects import hills
from napari_denoise.analysis.segmentation.regions import segment
from napari_denoise.gui.layers import results
from napari_denoise.gui.layers.regions import graph

LABELS = np.kron([[1, 5, 5], [9, 5, 5]], np.ones((10, 10), int))
LABELS[:4, :10] = 9
FIELDS = np.kron([[1, 2], [8, 16]], np.ones((48, 48)))
AMPLITUDE = np.sqrt(FIELDS * np.random.default_rng(0).gamma(4, 1 / 4, FIELDS.shape)).astype(np.float32)


@pytest.fixture
def save(run, tmp_path, monkeypatch):
    def press(widget, button, name):
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / name), ""))
        assert run(widget, button).startswith("Saved")
        return tmp_path / name

    return press


def click(widget, matrix, cell, wait):
    event = SimpleNamespace(position=matrix.data_to_world(cell), type="mouse_release")
    list(matrix.mouse_drag_callbacks[-1](matrix, event))
    return wait(widget)


@pytest.mark.parametrize("large", [False, True])
def test_the_slider_moves_through_the_scales_without_segmenting(large, viewer, open_widget, run, wait, monkeypatch):
    if large:
        monkeypatch.setattr(results, "_LARGE_PLANE", 100)
    viewer.add_image(AMPLITUDE)
    widget, fine = open_widget("segment", domain="amplitude"), nd.segment(AMPLITUDE, domain="amplitude", scale=0.01)
    assert run(widget).endswith("has 4 regions.")
    layer = viewer.layers[-1]
    np.testing.assert_allclose(layer.features["mean"], [1, 2, 8, 16], rtol=0.05)
    monkeypatch.setattr(widget.judge.preview, "refresh", lambda: None)
    monkeypatch.setattr(segment, "swept", None)
    widget.slider.value = widget.slider.min
    wait(widget)
    assert viewer.layers[-1] is layer
    np.testing.assert_array_equal(layer.data[0][:] if layer.multiscale else layer.data[:], fine)
    assert len(layer.features) == fine.max() > 4
    assert layer.metadata["provenance"]["parameters"]["scale"] == 0.0312


def test_the_slider_changes_the_sensitivity_without_the_network(viewer, open_widget, run, wait, monkeypatch):
    y, x = np.indices((160, 160))
    heights = np.kron(np.geomspace(0.5, 20, 64).reshape(8, 8), np.ones((20, 20)))
    image = np.random.default_rng(0).poisson(20 + heights * (np.hypot(y % 20 - 10, x % 20 - 10) < 6)).astype(np.uint16)
    viewer.add_image(image)
    widget, keen = open_widget("segment_objects"), nd.segment_objects(image, sensitivity=0.95)
    run(widget)
    layer, before = viewer.layers[-1], viewer.layers[-1].data.max()
    monkeypatch.setattr(widget.judge.preview, "refresh", lambda: None)
    monkeypatch.setattr(hills, "swept", None)
    widget.slider.value = 95
    wait(widget)
    assert viewer.layers[-1] is layer
    np.testing.assert_array_equal(layer.data, keen)
    assert len(layer.features) == keen.max() > before
    assert layer.metadata["provenance"]["parameters"]["sensitivity"] == 0.95


def test_the_slider_keeps_what_was_painted(viewer, open_widget, run, wait):
    viewer.add_image(AMPLITUDE)
    widget = open_widget("segment")
    run(widget)
    painted = viewer.layers[-1]
    painted.paint((5, 5), 77)
    widget.slider.value = 4
    wait(widget)
    assert (painted.data[5, 5], len(viewer.layers)) == (77, 3)


def test_a_scene_of_two_bands_goes_to_qgis(viewer, open_widget, run, save, tmp_path):
    with gdal_file(tmp_path / "scene.tif", np.stack([AMPLITUDE, AMPLITUDE / 2])) as file:
        file.descriptions = ("VV", "VH")
    images = viewer.open(tmp_path / "scene.tif", plugin="napari-denoise")
    widget = open_widget("segment", domain="amplitude")
    run(widget)
    features = viewer.layers[-1].features
    assert features["area"].sum() == 100 * FIELDS.size
    np.testing.assert_allclose(features["mean_VV"], 4 * features["mean_VH"], rtol=1e-5)
    info = pyogrio.read_info(save(widget, "polygons_button", "fields.gpkg"))
    assert (info["crs"], info["features"], info["total_bounds"][0]) == ("EPSG:32633", 4, 5e5)
    assert len(save(widget, "table_button", "fields.csv").read_text("utf-8").splitlines()) == 5

    widget = open_widget("adjacency_matrix", values="contrast")
    assert widget["image"].value in images
    assert "of 4 labels" in run(widget)
    assert "graph by contrast" in run(widget, "graph_button")
    edges = nx.read_graphml(save(widget, "edges_button", "fields.graphml")).edges
    assert edges["1", "2"]["length"] == pytest.approx(480, rel=0.3)


def test_an_open_table_takes_new_labels_with_their_image_and_domain(viewer, open_widget, run):
    viewer.add_image(np.sqrt(FIELDS))
    table = open_widget("region_table")
    run(open_widget("segment", domain="amplitude", denoise=False))
    assert run(table).startswith("4 regions")
    np.testing.assert_allclose([row["mean"] for row in table.results.rows], [1, 2, 8, 16], rtol=0.01)


def test_the_table_joins_the_features_that_a_layer_has(viewer, open_widget, run):
    image = viewer.add_image(2.0 * LABELS)
    layer = viewer.add_labels(LABELS, scale=(2, 2), units="um", features={"index": [9, 5], "name": ["a", "b"]})
    run(open_widget("region_table", image=image))
    assert layer.features[["index", "area", "unit", "mean", "name"]].to_numpy().tolist()[1:] == [
        [5, 1600, "µm²", 10, "b"],
        [9, 560, "µm²", 18, "a"],
    ]


def test_a_new_table_replaces_only_the_columns_of_the_last(viewer, open_widget, run):
    image = viewer.add_image(2.0 * LABELS)
    layer = viewer.add_labels(LABELS, features={"index": [1, 5, 9], "mean_score": [3, 2, 1]})
    run(open_widget("region_table", image=image))
    run(open_widget("region_table"))
    assert "mean" not in layer.features
    assert layer.features["mean_score"].tolist() == [3, 2, 1]


def test_a_cell_shows_its_two_regions(viewer, open_widget, run, wait, qtbot, monkeypatch):
    threads, count = set(), counting._total
    monkeypatch.setattr(counting, "_total", lambda tiles: threads.add(threading.current_thread()) or count(tiles))
    viewer.add_labels(LABELS, translate=(100, 0))
    widget = open_widget("adjacency_matrix")
    run(widget)
    matrix, axes = viewer.layers[1:]
    assert axes.features["label"].tolist() == ["1", "5", "9"] * 2
    click(widget, matrix, (1, 2), wait)
    assert click(widget, matrix, (0, 1), wait) == "Regions 1 (cyan) and 5 (magenta) share a border of 6 pixels."
    (marks,) = viewer.layers[3:]
    expected = np.select([LABELS == 1, LABELS == 5], [1, 2])
    expected[4:10, 9:11] = 3
    np.testing.assert_array_equal(marks.data, expected)
    widget.look_button.native.click()
    assert viewer.scene.camera.center[-2:] == (109.5, 14.5)
    assert threads and threading.main_thread() not in threads
    viewer.layers.remove(matrix)
    qtbot.waitUntil(lambda: axes not in viewer.layers)


def test_a_cell_shows_the_right_regions_beside_missing_pixels(viewer, open_widget, run, wait):
    image = viewer.add_image(np.where(LABELS == 1, np.nan, LABELS))
    viewer.add_labels(np.where(LABELS == 1, 0, LABELS))
    widget = open_widget("adjacency_matrix", image=image)
    run(widget)
    assert click(widget, viewer.layers.selection.active, (0, 1), wait).startswith("Regions 5 (cyan) and 9")
    assert viewer.layers[-1].name == "regions 5 and 9"


def test_a_click_finds_a_border_among_100_000_regions(viewer, open_widget, run, wait):
    viewer.add_labels(np.arange(1, 100_001).reshape(250, 400))
    widget = open_widget("adjacency_matrix")
    run(widget)
    matrix, axes = viewer.layers[1:]
    assert 0 < len(axes.data) < 60
    assert "Regions 50004 (cyan) and 50404" in click(widget, matrix, (50_000, 50_406), wait)
    assert tuple(viewer.layers[-1].translate) == (125, 3)


@pytest.mark.parametrize("most", [3, 2])
def test_the_region_graph_of_the_current_plane(most, viewer, open_widget, run, monkeypatch):
    monkeypatch.setattr(graph, "_MOST_LINES", most)
    image = viewer.add_image(np.stack([LABELS, 2.0 * LABELS]), scale=(1, 2, 2))
    viewer.add_labels(np.stack([LABELS * 0, LABELS]), scale=(1, 2, 2))
    viewer.dims.set_current_step(0, 1)
    run(open_widget("adjacency_matrix", image=image), "graph_button")
    lines = viewer.layers[-1]
    edges = sorted(lines.features.to_numpy().tolist())
    assert edges == [[1, 5, 6, 12, 8], [1, 9, 20, 40, 16], [5, 9, 14, 28, 8]][-most:]
    assert tuple(lines.scale) == (1, 2, 2)
    if most == 3:
        np.testing.assert_allclose(lines.data[0], [[1, 6.5, 4.5], [0, 3, 15]])
