"""The strength slider, the view of what was removed, and what stays visible meanwhile."""

import dask.array as da
import numpy as np
import pytest

import napari_denoise as nd
from napari_denoise.engine.declaring.catalogue import catalogue
from napari_denoise.gui.widgets.judging import drafts
from napari_denoise.gui.widgets.judging.stage import Mode
from napari_denoise.gui.widgets.judging.strength import amount_of, deciding_parameter, scaled
from support import assert_same, scene


def previewed(widget):
    return widget.judge.preview.layers[0].data


@pytest.mark.parametrize("op", [*filter(deciding_parameter, catalogue().values())], ids=lambda op: op.name)
def test_more_strength_smooths_more(op):
    shape = (4, 48, 60) if op.channels in ("dates", "matrix") else (48, 60)
    options = {"channel_axis": 0} if op.channels == "matrix" else {}
    parameter, image = deciding_parameter(op), np.random.default_rng(0).gamma(4, 25, shape).astype(np.float32)
    middle = nd.calibrate(op.name, image, **options)[parameter.name]
    values = [scaled(parameter, middle, factor) for factor in (0.4, 2)]
    gentle, strong = (getattr(nd, op.name)(image, **{parameter.name: value}, **options).std() for value in values)
    assert strong < gentle
    assert amount_of(parameter, values[0]) < amount_of(parameter, values[1])


def test_the_slider_scales_an_estimate_and_gives_it_back(viewer, open_widget, wait, run):
    viewer.add_image(scene())
    wait(widget := open_widget("adaptive_wiener"))
    widget.strength_slider.value = 8
    assert widget.sigma.value == pytest.approx(2 * nd.calibrate("adaptive_wiener", scene())["sigma"], rel=0.01)
    wait(widget)
    shown = previewed(widget)
    run(widget)
    assert_same(viewer.layers[-1].data, shown)
    widget.strength_slider.value = 0
    assert widget.sigma.value is None


def test_a_slow_filter_answers_the_slider_before_it_has_run(viewer, open_widget, wait, qtbot, monkeypatch):
    monkeypatch.setattr(drafts, "_SLOW", 0)
    image = viewer.add_image(scene()).data
    wait(widget := open_widget("gaussian", preview=True))
    widget.strength_slider.value = -8
    assert_same(previewed(widget), (image + nd.gaussian(image)) / 2)
    wait(widget)
    assert_same(previewed(widget), nd.gaussian(image, sigma_spatial=0.5))

    wait(widget := open_widget("gaussian", preview=True))
    qtbot.waitUntil(lambda: max(widget.judge.preview._drafts._known) == 2)
    widget.strength_slider.value = 8
    assert_same(previewed(widget), nd.gaussian(image, sigma_spatial=2))


@pytest.mark.parametrize("name", ["mean", "boxcar"])
def test_what_was_removed_is_one_click_away(name, viewer, open_widget, wait):
    image = viewer.add_image(scene()).data
    widget = open_widget(name, **{"domain": "intensity"} if name == "boxcar" else {})
    widget.judge.buttons[Mode.REMOVED].native.click()
    wait(widget)
    removed = image / nd.boxcar(image) if name == "boxcar" else image - nd.mean(image)
    assert_same(previewed(widget), removed)
    histogram = widget.judge.plot.histogram
    assert_same(histogram.counts, np.histogram(removed, len(histogram.counts), histogram.ends)[0], 0.01)
    assert (f"mean {removed.mean():.3f}" if name == "boxcar" else f"{removed.std():.4g}") in widget.caption.value


@pytest.mark.parametrize("lazy", [False, True])
def test_the_preview_follows_an_edit_in_place(lazy, viewer, open_widget, wait, qtbot):
    image = scene((300, 300))
    data = da.map_blocks(lambda: image.copy(), chunks=((300,), (300,)), meta=image) if lazy else image
    layer = viewer.add_image(data, cache=False)
    wait(widget := open_widget("mean", preview=True))
    old = previewed(widget)
    image[100, 101] += 900
    if lazy:
        layer.refresh()
    qtbot.waitUntil(lambda: previewed(widget) is not old)
    wait(widget)
    assert_same(previewed(widget), nd.mean(image))


def test_estimates_follow_an_edit_in_place(viewer, open_widget, wait, qtbot):
    image = viewer.add_image(scene()).data
    wait(widget := open_widget("adaptive_wiener", preview=True))
    image *= 100
    qtbot.waitUntil(lambda: previewed(widget).max() > 1000)
    assert_same(previewed(widget), nd.adaptive_wiener(image))


def test_a_preview_hides_what_would_add_to_it_and_puts_it_back(viewer, open_widget, wait):
    source = viewer.add_image(scene(), blending="additive")
    wait(widget := open_widget("mean", preview=True))
    assert not source.visible
    widget["size"].value = 4
    wait(widget)
    assert (list(viewer.layers), source.visible) == ([source], True)
    widget["size"].value = 5
    wait(widget)
    widget.preview.value = False
    assert (list(viewer.layers), source.visible) == ([source], True)


def test_there_is_no_preview_of_one_plane_in_a_view_of_the_volume(viewer, open_widget, wait, qtbot):
    viewer.add_image(scene((4, 30, 30)))
    wait(widget := open_widget("mean", preview=True))
    viewer.dims.ndisplay = 3
    qtbot.waitUntil(lambda: "2-D view" in widget.found.value)
    assert len(viewer.layers) == 1
    viewer.dims.ndisplay = 2
    qtbot.waitUntil(lambda: len(viewer.layers) == 2)
