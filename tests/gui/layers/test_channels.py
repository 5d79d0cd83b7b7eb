"""A file's channels open as layers, and are still processed and saved together."""

import numpy as np
import pytest

import napari_denoise as nd
from napari_denoise.gui.layers import results
from napari_denoise.gui.widgets.judging.stage import Mode
from support import assert_same, scene

STACK = scene((4, 3, 40, 50))
AXES = (nd.Axis("z", 2, "µm"), nd.Axis("c"), nd.Axis("y", 0.5, "µm"), nd.Axis("x", 0.5, "µm"))
METADATA = nd.Metadata(AXES, channel_names=("DAPI", "GFP", "Cy5"), channel_colours=("#0000ff", "#00ff00", "#ff8000"))


@pytest.fixture
def channels(viewer, tmp_path):
    return viewer.open(nd.write(tmp_path / "cells.ome.tif", STACK, like=METADATA).path, plugin="napari-denoise")


def test_each_has_its_name_and_colour(channels):
    assert [layer.name for layer in channels] == ["cells DAPI", "cells GFP", "cells Cy5"]
    assert_same([layer.colormap.map([1.0])[0, :3] for layer in channels], [(0, 0, 1), (0, 1, 0), (1, 128 / 255, 0)])
    assert_same(np.stack([layer.data for layer in channels], 1), STACK)
    assert {(tuple(layer.scale), layer.blending) for layer in channels} == {((2, 0.5, 0.5), "additive")}


@pytest.mark.parametrize("large", [False, True])
def test_they_are_filtered_and_saved_together(large, channels, viewer, open_widget, run, wait, tmp_path, monkeypatch):
    monkeypatch.setattr(results, "_LARGE_PLANE", 100 if large else 10**6)
    channels[1].data[0, :5] += 50
    expected = nd.vector_median(np.stack([layer.data for layer in channels], 1), channel_axis=1)
    run(widget := open_widget("vector_median"))
    assert_same(np.stack([layer.data[0][...] if large else layer.data for layer in viewer.layers[3:]], 1), expected)
    assert [layer.visible for layer in viewer.layers] == [False] * 3 + [True] * 3
    assert [layer.colormap for layer in viewer.layers[3:]] == [layer.colormap for layer in channels]
    widget.save(tmp_path / "out.ome.tif")
    assert wait(widget).startswith("Saved")
    saved = nd.read(tmp_path / "out.ome.tif")
    assert_same(saved.data, expected)
    assert (saved.metadata.axes, saved.metadata.channel_names) == (AXES, METADATA.channel_names)
    assert saved.metadata.channel_colours == METADATA.channel_colours


def test_a_deleted_channel_is_left_out(channels, viewer, open_widget, run):
    widget = open_widget("vector_median")
    viewer.layers.remove(channels[1])
    run(widget)
    assert_same(
        [layer.data for layer in widget.results], nd.vector_median(STACK[:, ::2], channel_axis=1).swapaxes(0, 1)
    )
    assert widget.instruction().channels == (0, 2)


def test_one_alone_hides_only_its_own_source_until_it_is_deleted(channels, viewer, open_widget, run):
    viewer.layers.selection.active = channels[1]
    widget = open_widget("median", together=False)
    run(widget)
    run(widget)
    assert_same(viewer.layers[-1].data, nd.median(STACK[:, 1]))
    assert [layer.visible for layer in viewer.layers] == [True, False, True, False, True]
    viewer.layers.pop()
    assert channels[1].visible


@pytest.mark.parametrize("name", ["scale_space", "spectral_embedding", "gradient_magnitude", "high_pass", "quantize"])
def test_a_result_of_any_shape_lies_on_them(name, channels, viewer, open_widget, run, wait):
    widget = open_widget(name, preview=True)
    wait(widget)
    previews = list(widget.judge.preview.layers)
    assert run(widget).startswith("Added")
    assert len(previews) == len(widget.results)
    for layer in widget.results:
        assert_same(layer.extent.world[:, -3:], channels[0].extent.world)
    expected = getattr(nd, name)(STACK, channel_axis=1)
    assert sum(np.sum(layer.data, dtype=float) for layer in widget.results) == pytest.approx(expected.sum(dtype=float))


def test_objects_are_found_in_the_selected_one(channels, viewer, open_widget):
    widget = open_widget("segment_objects")
    viewer.layers.selection.active = channels[0]
    assert widget.instruction().parameters == {"channel": 0}


def test_a_large_file_has_a_pyramid_for_each(viewer, tmp_path, monkeypatch):
    monkeypatch.setattr(results, "_LARGE_PLANE", 2**18)
    values = scene((2, 600, 700))
    nd.write(tmp_path / "in.tif", values, like=nd.Metadata.plain(3, 0))
    _, second = viewer.open(tmp_path / "in.tif", plugin="napari-denoise")
    assert (second.multiscale, second.data[1].shape) == (True, (300, 350))
    assert_same(second.data[0][...], values[1])


def test_a_pixel_size_corrected_on_any_of_them_is_saved(channels, open_widget, wait, tmp_path):
    channels[1].scale = (3, 1, 1)
    (widget := open_widget("mean")).save(tmp_path / "out.ome.tif")
    wait(widget)
    assert [axis.step for axis in nd.read(tmp_path / "out.ome.tif").metadata.axes] == [3, None, 1, 1]


def test_they_come_back_when_results_are_deleted_while_being_judged(channels, viewer, open_widget, run):
    run(widget := open_widget("mean"))
    widget.judge.set_mode(Mode.BEFORE)
    for layer in widget.results:
        viewer.layers.remove(layer)
    assert all(layer.visible for layer in channels)
