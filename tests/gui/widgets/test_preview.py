import threading

import dask.array as da
import numpy as np
import pytest

import napari_denoise as nd
from napari_denoise.gui.layers.files import samples
from napari_denoise.gui.widgets.judging import crop
from support import assert_same, scene


def look_at(layer, top, left, bottom, right):
    """As a draw would."""
    corners = np.zeros((2, layer.ndim), int)
    corners[:, -2:] = [top, left], [bottom - 1, right - 1]
    layer.corner_pixels = corners


@pytest.fixture
def previewed(qtbot, wait):
    def settled(widget):
        widget.preview.value = True
        qtbot.wait(50)
        wait(widget)
        return widget.judge.preview.layers[0]

    return settled


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("lee", {"domain": "intensity"}),
        ("perona_malik", {"iterations": 150}),
        ("denoise", {}),
        ("kruskal_segmentation", {}),
        ("gaussian", {"volumetric": True}),
    ],
)
def test_a_preview_has_the_pixels_and_the_place_of_the_full_run(name, values, viewer, open_widget, previewed):
    stack = scene((3, 200, 260))
    source = viewer.add_image(stack, scale=(2, 0.5, 3), translate=(4, 10, -7), rotate=25, shear=(0, 0, 0.2))
    viewer.dims.set_current_step(0, 2)
    look_at(source, 40, 50, 190, 200)
    widget = open_widget(name, **values)
    layer = previewed(widget)
    if name in ("perona_malik", "gaussian", "denoise"):  # which take the layer's scale as their spacing
        values = values | {"spacing": widget.spacing.value}
    assert_same(layer.data, getattr(nd, name)(stack, **values)[2:, 40:190, 50:200])
    np.testing.assert_allclose(layer.data_to_world((0, 5, 6)), source.data_to_world((2, 45, 56)))
    assert viewer.layers.selection.active is source
    assert not layer.bounding_box.visible


def test_it_follows_parameters_panning_and_sliders(viewer, open_widget, previewed, run):
    stack = scene((3, 100, 100))
    source = viewer.add_image(stack)
    widget = open_widget("median")
    previewed(widget)
    widget["size"].value = 5
    viewer.dims.set_current_step(0, 0)
    look_at(source, 10, 20, 60, 90)
    assert_same(previewed(widget).data, nd.median(stack, size=5)[:1, 10:60, 20:90])
    assert list(widget.image.choices) == [source]
    run(widget)
    assert [layer.name for layer in viewer.layers] == ["stack", "stack median"]


def test_zoomed_out_it_shows_a_marked_middle_at_full_resolution(viewer, open_widget, previewed, monkeypatch):
    monkeypatch.setattr(crop, "_EDGE", 50)
    image = scene((200, 200))
    source = viewer.add_image([image, image[::2, ::2]], multiscale=True)
    source.data_level = 1
    look_at(source, 0, 0, 100, 100)
    widget = open_widget("gaussian")
    layer = previewed(widget)
    assert_same(layer.data, nd.gaussian(image)[75:125, 75:125])
    assert layer.bounding_box.visible
    assert "Zoomed out" in widget.found.value


def test_a_late_answer_is_dropped(viewer, open_widget, previewed, qtbot):
    image, free, threads = scene(), threading.Event(), set()

    def slow(block):
        if threading.current_thread() is not threading.main_thread():
            threads.add(threading.current_thread())
            free.wait(60)
        return block

    free.set()  # while napari itself reads the layer
    viewer.add_image(da.from_array(image).map_blocks(slow, meta=image), cache=False, contrast_limits=(0, 255))
    free.clear()
    shown = []
    viewer.layers.events.inserted.connect(lambda event: shown.append(event.value.data))
    threads.clear()
    widget = open_widget("median", preview=True)
    qtbot.waitUntil(lambda: bool(threads))
    widget["size"].value = 7
    free.set()
    previewed(widget)
    assert len(shown) == 1
    assert_same(shown[0], nd.median(image, size=7))


def test_deleting_its_layer_ends_the_preview(viewer, open_widget, previewed, qtbot):
    viewer.add_image(np.moveaxis(scene((3, 40, 40)), 0, -1), rgb=True)
    widget = open_widget("gaussian")
    layer = previewed(widget)
    assert layer.rgb
    viewer.layers.remove(layer)
    qtbot.waitUntil(lambda: not widget.preview.value)
    assert len(viewer.layers) == 1


def test_run_adds_the_noise_that_was_previewed(viewer, open_widget, previewed, run):
    viewer.add_image(scene())
    widget = open_widget("noise")
    shown = previewed(widget).data
    run(widget)
    assert_same(viewer.layers[-1].data, shown)


@pytest.mark.parametrize(
    ("domain", "convert"), [("amplitude", np.abs), ("intensity", np.square), ("db", lambda a: 20 * np.log10(a))]
)
def test_the_domain_is_preselected_from_the_data(domain, convert, viewer, open_widget, wait):
    viewer.add_image(convert(samples.sar()[1][0]))
    widget = open_widget("kuan")
    wait(widget)
    assert widget.domain.value == domain
    assert float(widget.looks.text.value) == pytest.approx(1, abs=0.15)


def test_denoise_says_what_it_found_and_can_be_overruled(viewer, open_widget, wait, run):
    viewer.add_image(samples.sar()[1][0][:200, :200])
    widget = open_widget("denoise")
    wait(widget)
    assert widget.found.value == "speckle, 1.0 looks, amplitude"
    widget.noise.auto.value = False
    widget.noise.text.value = widget.noise.text.value.replace("1.0", "3")
    run(widget)
    assert viewer.layers[-1].metadata["provenance"]["parameters"]["noise"].startswith("speckle, 3.0 looks, amplitude")
