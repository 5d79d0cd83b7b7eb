import html
import threading

import dask.array as da
import numpy as np
import pytest
from qtpy.QtCore import QLocale, Qt

import napari_denoise as nd
from napari_denoise.engine.declaring.catalogue import catalogue
from napari_denoise.engine.declaring.operation import Family
from support import assert_same, scene, takes_any_image

WITH_WIDGETS = [op for op in catalogue().values() if op.family is not Family.NOISE and takes_any_image(op)]


@pytest.mark.parametrize("op", WITH_WIDGETS, ids=lambda op: op.name)
def test_every_widget_gives_what_its_function_gives(op, viewer, open_widget, run):
    image = np.round(scene())
    viewer.add_image(image)
    widget = open_widget(op.name)
    for parameter in op.by_name.values():
        assert parameter.help.replace("`", "") in html.unescape(widget[parameter.name].tooltip)
        assert parameter.name == "domain" or widget[parameter.name].value == parameter.default
    for part in (*op.documentation.references, op.documentation.example):
        assert part in html.unescape(widget.summary.tooltip)
    assert widget.native.minimumSizeHint().width() <= 320  # a laptop's dock
    assert widget.native.minimumSizeHint().height() <= 200
    message = run(widget)
    assert not widget.message.native.styleSheet(), message
    if op.result != "measure":
        expected = getattr(nd, op.name)(image, **viewer.layers[-1].metadata["provenance"]["parameters"])
        assert_same(viewer.layers[-1].data, expected)
        assert type(viewer.layers[-1]).__name__ == ("Labels" if op.result == "labels" else "Image")


def test_one_widget_makes_every_kind_of_noise(viewer, open_widget, run):
    source = viewer.add_image(scene())
    widget = open_widget("noise")
    assert len(widget.kind.choices) == sum(op.family is Family.NOISE for op in catalogue().values())
    for kind in widget.kind.choices:
        widget.kind.value, widget.seed.value = kind, 5
        run(widget)
        assert_same(viewer.layers[-1].data, getattr(nd, f"add_{kind.replace(' ', '_')}_noise")(source.data, seed=5))


@pytest.mark.parametrize("name", ["gaussian", "kruskal_segmentation"])
def test_a_result_lies_on_its_source(name, viewer, open_widget, run):
    affine = np.array([[1, 0, 0, 2], [0, 1.5, 0.2, 7], [0, -0.1, 1, -3], [0, 0, 0, 1]])
    placement = {"scale": (3, 0.5, 2), "translate": (1, 20, -4), "rotate": 30, "shear": (0, 0, 0.3), "affine": affine}
    source = viewer.add_image(
        scene((2, 48, 60)), units=("s", "um", "um"), axis_labels="tyx", colormap="green", **placement
    )
    source.metadata["sample"] = "A"
    run(open_widget(name))
    result = viewer.layers[-1]
    np.testing.assert_allclose(result.data_to_world((1, 17, 40)), source.data_to_world((1, 17, 40)))
    assert (result.units, result.axis_labels) == (source.units, source.axis_labels)
    assert result.metadata["sample"] == "A"
    assert source.metadata == {"sample": "A"}
    if name == "gaussian":
        assert (result.colormap.name, result.contrast_limits) == ("green", source.contrast_limits)


def test_detail_gets_contrast_limits_of_its_own(viewer, open_widget, run):
    viewer.add_image(scene())
    run(open_widget("frequency_filter", band="high"))
    assert viewer.layers[-1].contrast_limits[0] < 0 < viewer.layers[0].contrast_limits[0]


def test_level_zero_of_a_pyramid_is_filtered(viewer, open_widget, run):
    image = scene((64, 64))
    viewer.add_image([image, image[::2, ::2]], multiscale=True)
    run(open_widget("median"))
    assert_same(viewer.layers[-1].data, nd.median(image))


@pytest.mark.parametrize("rgb", [True, False])
def test_the_rgb_flag_says_what_a_last_axis_of_three_is(rgb, viewer, open_widget, run):
    image = np.moveaxis(scene((3, 64, 64)), 0, -1)
    source = viewer.add_image(image, rgb=rgb)
    run(open_widget("gaussian"))
    assert viewer.layers[-1].rgb == rgb
    assert_same(viewer.layers[-1].data, nd.gaussian(image, channel_axis=-1 if rgb else None))
    run(open_widget("kruskal_segmentation", image=source))
    assert viewer.layers[-1].data.shape == ((64, 64) if rgb else (64, 64, 3))


@pytest.mark.parametrize("name", ["median", "spatial_correlation"])
def test_alpha_passes_through(name, viewer, open_widget, run):
    image = np.moveaxis(scene((4, 40, 40)), 0, -1).clip(0, 255).astype(np.uint8)
    viewer.add_image(image, rgb=True)
    run(open_widget(name))
    np.testing.assert_array_equal(viewer.layers[-1].data[..., 3], image[..., 3])
    assert_same(viewer.layers[-1].data[..., :3], getattr(nd, name)(image[..., :3], channel_axis=-1))


def test_labels_of_a_hyperstack_follow_its_sliders(viewer, open_widget, run):
    image = scene((3, 2, 40, 40))
    viewer.add_image(image, scale=(5, 1, 1, 1))
    run(open_widget("kruskal_segmentation", channel_axis=1))
    assert viewer.layers[-1].scale[0] == 5
    assert_same(viewer.layers[-1].data[:, 1], nd.kruskal_segmentation(image, channel_axis=1))


@pytest.mark.parametrize("locale", ["C", "de_DE"])
@pytest.mark.parametrize(("typed", "value"), [("1e-5", 1e-5), ("5000", 5000), ("0,25", 0.25), ("0.25", 0.25)])
def test_typed_numbers_arrive_unchanged(locale, typed, value, viewer, open_widget, run, qtbot, request):
    before = QLocale()
    request.addfinalizer(lambda: QLocale.setDefault(before))
    QLocale.setDefault(QLocale(locale))
    viewer.add_image(scene())
    widget = open_widget("perona_malik")
    for field, text in ((widget.kappa, typed), (widget.nodata, "-9999")):
        field.auto.value, field.text.value = False, ""
        qtbot.keyClicks(field.text.native, text)
    run(widget)
    used = viewer.layers[-1].metadata["provenance"]["parameters"]
    assert (used["kappa"], used["nodata"]) == (value, -9999)


def test_auto_shows_its_choice_as_the_starting_point(viewer, open_widget, wait):
    viewer.add_image(scene())
    widget = open_widget("lee", domain="intensity")
    wait(widget)
    assert widget.looks.value is None
    widget.looks.auto.value = False
    assert widget.looks.value == pytest.approx(nd.calibrate("lee", scene())["looks"], rel=1e-3)


def test_errors_show_in_place_as_plain_text(viewer, open_widget, run):
    widget = open_widget("lee")
    assert "no layer" in run(widget)
    viewer.add_image(-scene(), name="<b>dB</b>")
    widget["size"].value = 4
    assert run(widget).startswith("size must be an odd integer")
    widget["size"].value, widget.domain.value = 5, "intensity"
    assert 'domain="db"' in run(widget)
    assert widget.message.native.textFormat() == Qt.TextFormat.PlainText
    assert widget.call_button.enabled
    assert len(viewer.layers) == 1


@pytest.fixture
def slow_layer(viewer):
    """A layer whose blocks, once `armed` is set, signal `reached` and wait for `released`."""
    armed, reached, released = (threading.Event() for _ in range(3))

    def wait(block):
        if armed.is_set() and threading.current_thread() is not threading.main_thread():
            reached.set()
            released.wait(60)
        return block

    layer = viewer.add_image(da.from_array(scene((256, 256)), 32).map_blocks(wait, meta=scene()), cache=False)
    yield layer, armed, reached, released
    released.set()


@pytest.mark.parametrize("meanwhile", ["cancel", "delete the layer", "close the widget"])
def test_a_long_run_leaves_the_window_live(meanwhile, slow_layer, viewer, open_widget, qtbot):
    layer, armed, reached, released = slow_layer
    widget = open_widget("gaussian")
    armed.set()
    widget.call_button.native.click()
    qtbot.waitUntil(reached.is_set, timeout=60_000)
    assert widget.running
    assert not widget.call_button.enabled
    if meanwhile == "cancel":
        widget.cancel_button.native.click()
    elif meanwhile == "delete the layer":
        viewer.layers.remove(layer)
    else:
        with qtbot.waitSignal(widget.native.destroyed):
            widget.native.deleteLater()
    released.set()
    qtbot.waitUntil(lambda: "denoise-run" not in [each.name for each in threading.enumerate()], timeout=60_000)
    qtbot.wait(50)
    assert [each.name.endswith("gaussian") for each in viewer.layers] == [meanwhile == "delete the layer"]
    if meanwhile == "cancel":
        assert widget.call_button.enabled
    viewer.add_image(scene())  # a closed widget no longer listens


def test_the_matrix_shows_probabilities_on_a_log_scale(viewer, open_widget, run):
    labels = np.kron([[1, 2], [3, 7]], np.ones((200, 200), int))
    viewer.add_labels(labels)
    run(open_widget("adjacency_matrix", values="transition"))
    layer = viewer.layers.selection.active
    np.testing.assert_allclose(layer.data, nd.adjacency_matrix(labels).transition.toarray())
    brightness = layer.colormap.map((layer.data[0] / layer.contrast_limits[1]) ** layer.gamma)[:, :3].sum(1)
    assert brightness[0] > brightness[1] > 3 * brightness[3]


def test_many_regions_stay_sparse(viewer, open_widget, run):
    viewer.add_labels(np.arange(300 * 300).reshape(300, 300))
    run(open_widget("adjacency_matrix"))
    levels = viewer.layers.selection.active.data
    assert levels[0].shape == (90_000, 90_000)
    np.testing.assert_array_equal(levels[0][500:501, 499:502], [[1, 0, 1]])
    assert np.asarray(levels[-1]).max() == 1


@pytest.mark.parametrize("key", ["sar", "fluorescence", "colour"])
def test_samples_come_with_their_truth(key, viewer):
    clean, noisy = viewer.open_sample("napari-denoise", key)
    assert noisy.visible
    assert not clean.visible
    errors = [
        nd.psnr(clean.data, image)
        for image in (noisy.data, nd.median(noisy.data, channel_axis=-1 if noisy.rgb else None))
    ]
    assert errors[0] < errors[1] < np.inf
