"""Files lie where they belong, in units that napari accepts, and neither changes what is saved."""

import warnings

import numpy as np
import pytest
import rasterio
from rasterio import Affine

import napari_denoise as nd
from napari_denoise.gui.layers.files import world
from napari_denoise.gui.layers.view import View
from support import scene

PLUGIN = "napari-denoise"


@pytest.mark.parametrize(("crs", "x", "y", "step"), [(32634, 5e5, 6e6, 0.3), (4326, 12, 50, 1e-4), (2263, 1e6, 2e5, 9)])
def test_rasters_in_one_crs_are_placed_by_their_transforms(crs, x, y, step, viewer, open_widget, run, wait, tmp_path):
    world._anchors.clear()  # the layers of other tests may still be in memory
    first = Affine(step, 0, x, 0, -step, y)
    changes = [Affine.identity(), Affine.scale(2), Affine.rotation(25), Affine.scale(1, -3), Affine.shear(10)]
    ground, places = first @ (20.5, 30.5), []
    for number, change in enumerate(changes):
        transform = first @ Affine.translation(7 * number, 3 * number) @ change
        like = nd.Metadata.plain(2, geo=nd.Georeference(f"EPSG:{crs}", transform[:6]))
        viewer.open(nd.write(tmp_path / f"{number}.tif", scene(), like=like).path, plugin=PLUGIN)
        run(widget := open_widget("mean"))
        pixel = np.subtract(~transform @ ground, 0.5)[::-1]
        places += [layer.data_to_world(pixel) for layer in viewer.layers[-2:]]
        widget.save(tmp_path / "out.tif")
        wait(widget)
        with rasterio.open(tmp_path / "out.tif") as file:
            assert file.transform.almost_equals(transform, step * 1e-6)
    np.testing.assert_allclose(places, [places[0]] * len(places), atol=1e-4)
    assert np.abs(places[0]).max() < 1000  # which a graphics card's floats hold to a small part of a pixel
    assert (np.subtract(viewer.layers[0].data_to_world((1, 1)), viewer.layers[0].data_to_world((0, 0))) > 0).all()


@pytest.mark.parametrize("order", [1, -1])
def test_images_with_and_without_units_bring_no_warning(order, real_viewer, qtbot, tmp_path, monkeypatch):
    monkeypatch.setattr("napari._vispy.canvas.show_warning", said := lambda text: warnings.warn(text, stacklevel=1))
    plane = (nd.Axis("y", 0.5, "µm"), nd.Axis("x", 0.5, "µm"))
    kinds = [(nd.Axis("z", 2, "µm"), *plane), (nd.Axis("t", 3, "s"), *plane), nd.Metadata.plain(3).axes]
    kinds = [*kinds, (nd.Axis(), nd.Axis("y", 900, "m"), nd.Axis("x", 900, "m"))][::order]
    with warnings.catch_warnings(record=True) as caught:
        said("a check")
        for number, axes in enumerate(kinds):
            path = nd.write(tmp_path / f"{number}.tif", scene((3, 20, 20)), like=nd.Metadata(axes)).path
            real_viewer.open(path, plugin=PLUGIN)[0].save(str(tmp_path / "out.tif"), plugin=PLUGIN)
            assert nd.read(tmp_path / "out.tif").metadata.axes == nd.read(path).metadata.axes
            real_viewer.screenshot(flash=False)
    assert [str(each.message) for each in caught if each.category is UserWarning] == ["a check"]
    assert real_viewer.layers.extent.units is not None


def test_the_preview_finds_its_plane_among_layers_in_other_units(viewer, open_widget, wait):
    stack = scene((5, 30, 30))
    viewer.add_image(stack, units="um")
    viewer.add_image(stack, units="mm")
    viewer.dims.set_point(0, 3000)
    wait(widget := open_widget("median", preview=True))
    np.testing.assert_array_equal(widget.judge.preview.layers[0].data, nd.median(stack)[3:4])


def test_a_movie_that_has_left_the_viewer_still_has_a_view(viewer):
    movie = viewer.add_image(scene((5, 30, 30)), units=("s", "um", "um"))
    viewer.layers.clear()
    viewer.add_image(scene((5, 30, 30)))
    assert len(View.of(viewer, movie).bounds) == 3
