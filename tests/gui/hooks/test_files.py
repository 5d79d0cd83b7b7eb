import copy
import shutil
import threading
from types import SimpleNamespace

import numpy as np
import pytest
import rasterio
import tifffile
import zarr
from scipy import sparse

import napari_denoise as nd
from files import read_quietly
from napari_denoise.gui.hooks.reader import get_reader
from napari_denoise.gui.layers import results
from napari_denoise.gui.layers.files import overviews
from napari_denoise.io.metadata import Axis, Georeference
from support import VENDOR_FILES, assert_same, data_path, public_files, scene

PLUGIN = "napari-denoise"
OURS = [name for name in public_files() if not name.endswith((".png", ".jpg"))]


def with_nan(values):
    """Where a band marks its own missing pixels, as a GRD's border does."""
    return values.astype("f4").filled(np.nan) if np.ma.is_masked(values) and values.dtype == "u2" else values


@pytest.mark.parametrize("name", OURS or ["formats/envi_aster_3n"])
def test_every_public_file_opens_as_a_layer(name, viewer):
    layer, *_ = layers = [each for each in viewer.open(data_path(name), plugin=PLUGIN) if hasattr(each, "rgb")]
    expected = nd.read(data_path(name))
    values = np.abs(expected.data) if expected.data.dtype.kind == "c" else expected.data
    assert ("amplitude" in layer.name) or expected.data.dtype.kind != "c"
    assert layer.rgb == (expected.metadata.colour == "rgb")
    axis = expected.metadata.channel_axis
    shown = np.stack([each.data for each in layers], axis) if layers[1:] else layer.data
    assert_same(np.moveaxis(shown, -1, axis) if layer.rgb else shown, with_nan(values.compute()))


def test_other_files_are_left_to_other_plugins(tmp_path):
    (tmp_path / "notes").write_text("text")
    assert [get_reader(each) for each in (str(tmp_path), str(tmp_path / "notes"), "https://example.invalid/a.tif")] == [
        None
    ] * 3


def test_open_filter_and_save_keeps_the_georeferencing(viewer, open_widget, run, tmp_path):
    geo = Georeference(rasterio.CRS.from_epsg(32633).to_wkt(), (10, 0, 5e5, 0, -10, 4e6))
    values = scene((2, 48, 60))
    values[:, :9] = -1
    nd.write(tmp_path / "in.TIF", values, like=nd.Metadata.plain(3, 0, geo=geo, nodata=-1, channel_names=("VV", "VH")))
    _, layer = viewer.open(tmp_path / "in.TIF", plugin=PLUGIN)
    assert tuple(layer.scale) == (10, 10)
    for name, expected in (("median", nd.median), ("kruskal_segmentation", nd.kruskal_segmentation)):
        run(open_widget(name, image=layer))
        viewer.layers[-1].save(str(tmp_path / f"{name}.tif"), plugin=PLUGIN)
        with rasterio.open(tmp_path / f"{name}.tif") as file:
            assert (file.crs.to_epsg(), file.transform[:6]) == (32633, geo.transform)
            assert (file.read_masks(1) == 0).sum() == 9 * 60
            last = expected(values, channel_axis=0, nodata=-1).reshape(-1, 48, 60)[-1]
            assert_same(file.read(1)[9:], last[9:])


def test_saving_never_replaces_the_input(viewer, open_widget, run, tmp_path):
    nd.write(tmp_path / "in.tif", scene())
    viewer.open(tmp_path / "in.tif", plugin=PLUGIN)
    run(open_widget("median"))
    with pytest.raises(OSError, match="must not be"):
        viewer.layers[1].save(str(tmp_path / "in.tif"), plugin=PLUGIN)


@pytest.mark.parametrize("extension", ["ome.tif", "ome.zarr", "nii.gz"])
def test_a_layers_own_scale_is_saved(extension, viewer, tmp_path):
    layer = viewer.add_image(scene((5, 20, 24)), scale=(2, 0.5, 0.5), units="um")
    layer.save(str(tmp_path / f"out.{extension}"), plugin=PLUGIN)
    assert nd.read(tmp_path / f"out.{extension}").metadata.axes == tuple(
        Axis(*a, "µm") for a in zip("zyx", layer.scale, strict=True)
    )
    assert_same(viewer.open(tmp_path / f"out.{extension}", plugin=PLUGIN)[0].data, layer.data)


def test_a_matrix_layer_saves_sparse(viewer, open_widget, run, tmp_path):
    viewer.add_labels(np.array([[1, 2], [3, 4]]))
    run(open_widget("adjacency_matrix"))
    viewer.layers.selection.active.save(str(tmp_path / "a.npz"), plugin=PLUGIN)
    assert sparse.load_npz(tmp_path / "a.npz").sum() == 8


def test_raw_opens_through_its_widget(viewer, open_widget, run, tmp_path):
    scene().astype(">f4").tofile(tmp_path / "in.raw")
    widget = open_widget("open_raw", file=tmp_path / "in.raw", shape="48, 61", dtype="float32", byte_order="big")
    assert "does not match" in run(widget)
    widget["shape"].value = "48 x 60"
    run(widget)
    assert_same(viewer.layers[0].data, scene())


@pytest.fixture
def all_is_large(monkeypatch):
    monkeypatch.setattr(results, "_LARGE_PLANE", 2**18)


@pytest.mark.parametrize("layout", [{}, {"tile": (64, 64), "compression": "zlib"}], ids=["flat", "tiled"])
@pytest.mark.parametrize("sketch", [0, 2**25])
def test_a_large_file_gets_a_pyramid_in_the_background(
    sketch, layout, all_is_large, viewer, tmp_path, monkeypatch, qtbot
):
    monkeypatch.setattr(overviews, "_SKETCH_BYTES", sketch)
    values, allowed, build = scene((600, 700)), threading.Event(), overviews.with_reductions
    monkeypatch.setattr(overviews, "with_reductions", lambda *arguments: allowed.wait(60) and build(*arguments))
    tifffile.imwrite(tmp_path / "in.tif", values, **layout)
    (layer,) = viewer.open(tmp_path / "in.tif", plugin=PLUGIN)
    assert_same(layer.data[1][10:, 5:], values[20::2, 10::2])
    monkeypatch.setattr(overviews, "_DRAFT_PIXELS", 50_000)
    assert np.isin(layer.data[2][...], values).all()
    allowed.set()
    qtbot.waitUntil(lambda: layer.data[-1].stored is not None, timeout=60_000)
    assert_same(layer.data[1][...], values.reshape(300, 2, 350, 2).mean((1, 3)))


def test_a_large_result_lives_in_scratch_space_as_long_as_its_layer(
    all_is_large, viewer, open_widget, run, scratch, qtbot
):
    viewer.add_image(scene((600, 700)))
    run(open_widget("perona_malik", iterations=150))
    assert all(isinstance(level, zarr.Array) for level in viewer.layers[-1].data)
    assert_same(viewer.layers[-1].data[0][:], nd.perona_malik(scene((600, 700)), iterations=150))
    assert len(list(scratch.iterdir())) == 1
    viewer.add_layer(copy.copy(viewer.layers[-1]))
    viewer.layers.pop(1)
    qtbot.wait(20)
    assert viewer.layers[1].data[0][0, 0] > 0
    deleted = viewer.layers.pop()
    qtbot.waitUntil(lambda: not list(scratch.iterdir()))
    with pytest.raises(FileNotFoundError, match="deleted"):
        deleted.data[0][0, 0]


def test_scratch_space_is_checked_first(all_is_large, viewer, open_widget, run, scratch, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=1000))
    viewer.add_image(scene((600, 700)))
    assert "NAPARI_DENOISE_SCRATCH" in run(open_widget("median"))
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("name", VENDOR_FILES)
def test_every_vendor_file_opens_as_a_layer(name, viewer):
    layer, *_ = layers = [each for each in viewer.open(data_path(name), plugin=PLUGIN) if hasattr(each, "rgb")]
    expected = read_quietly(data_path(name))
    assert sum(np.sum(each.data, dtype=float) for each in layers) == pytest.approx(
        float(expected.data.sum(dtype=float))
    )
    assert layer.scale[-1] == (expected.metadata.axis("x").step or 1)


def test_files_opened_as_a_stack(viewer, tmp_path):
    paths = [str(nd.write(tmp_path / f"{n}.tif", scene(seed=n)).path) for n in (10, 9)]
    (layer,) = viewer.open(paths, stack=True, plugin=PLUGIN)
    assert_same(layer.data, [scene(seed=9), scene(seed=10)])


def test_one_image_of_several_opens_through_its_widget(viewer, open_widget, run, qtbot):
    widget = open_widget("open_series", file=data_path("vendor/leica_three_images.lif"))
    qtbot.waitUntil(lambda: len(widget["image"].choices) == 3 and not widget.running)
    widget["image"].value = 1
    run(widget)
    assert (viewer.layers[0].name, len(viewer.layers)) == ("leica_three_images x_y_lambdaExc 490 nm", 15)


def test_a_class_map_is_shown_filtered_and_saved_as_one(viewer, open_widget, run, tmp_path):
    classes, palette = (scene() // 80).astype("u1"), ((0, 0, 255), (255, 0, 0), (0, 255, 0), (9, 9, 9))
    nd.write(tmp_path / "in.tif", classes, like=nd.Metadata.plain(2, palette=palette))
    viewer.open(tmp_path / "in.tif", plugin=PLUGIN)
    run(open_widget("mode"))
    result = viewer.layers[-1]
    low, high = result.contrast_limits
    assert_same(result.colormap.map((np.arange(4) - low) / (high - low))[:, :3], np.array(palette) / 255)
    result.save(str(tmp_path / "out.tif"), plugin=PLUGIN)
    assert_same(nd.read(tmp_path / "out.tif").indices, nd.mode(classes).astype("u1"))


def test_a_doubt_is_a_note_in_the_widget(viewer, open_widget, run):
    viewer.add_image(np.pad(scene((64, 64)), ((0, 0), (9, 0))))
    run(widget := open_widget("lee"))
    assert (
        "zeros at the border were taken for data; if they are missing pixels, set “nodata” to 0." in widget.found.value
    )
    assert "the values were taken for" in widget.found.value
