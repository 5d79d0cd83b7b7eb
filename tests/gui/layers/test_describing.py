"""A layer brings its axis labels, its units, its transform and the plane that is shown."""

import numpy as np
import pytest
import xarray as xr
from napari.layers import Labels
from qtpy.QtWidgets import QApplication

import napari_denoise as nd
from files import gdal_file
from napari_denoise.running.recipes.recipe import checked
from support import ROOT, assert_same, scene

LABELS = np.zeros((40, 40), "i4")
LABELS[4:14, 4:14] = 1


@pytest.mark.parametrize("said", [{"axis_labels": ("Time", "y", "x")}, {"units": ("s", "um", "um")}], ids=str)
def test_a_time_axis_is_saved_and_measured_as_time(said, viewer, open_widget, run, tmp_path):
    image = viewer.add_image(scene((3, 40, 40)), scale=(30, 0.5, 0.5), **said)
    image.save(str(tmp_path / "movie.ome.tif"), plugin="napari-denoise")
    assert nd.read(tmp_path / "movie.ome.tif").metadata.axes[0] == nd.Axis("t", 30, "s" if "units" in said else None)
    labels = viewer.add_labels(LABELS, scale=(0.5, 0.5), units=image.units[1:])
    assert run(open_widget("region_table", image=image)).startswith("1 regions, in 3 rows")
    assert labels.features[["t", "time", "area"]].to_numpy().tolist() == [[0, 0, 25], [1, 30, 25], [2, 60, 25]]


def test_the_field_names_the_axes_where_the_layer_does_not(viewer, open_widget, run, tmp_path):
    values = scene((5, 3, 20, 24))
    viewer.add_image(values, axis_labels=list("tzyx"))
    assert open_widget("gaussian")["axes"].native.isHidden()
    viewer.add_image(values)
    widget = open_widget("gaussian", volumetric=True)
    assert not widget["axes"].native.isHidden()
    widget["axes"].value = "ztyx"
    run(widget)
    assert_same(viewer.layers[-1].data, nd.gaussian(values.swapaxes(0, 1), volumetric=True).swapaxes(0, 1))
    viewer.layers[-1].save(str(tmp_path / "out.tif"), plugin="napari-denoise")
    assert nd.read(tmp_path / "out.tif").metadata.names == list("ztyx")
    run(widget, "python_button")
    exec(QApplication.clipboard().text(), namespace := {"viewer": viewer})
    assert_same(namespace["result"], viewer.layers[-1].data)


def test_the_plane_that_is_shown_is_filtered_and_previewed(real_viewer, dock, run, wait):
    values, viewer = scene((20, 24, 6)), real_viewer
    viewer.add_image(values)
    viewer.dims.order = (2, 0, 1)
    viewer.dims.set_current_step(2, 4)
    expected = np.moveaxis(nd.median(np.moveaxis(values, -1, 0)), 0, -1)
    viewer.reset_view()
    widget = dock("Workbench").pick("median")
    widget["preview"].value = True
    wait(widget)
    (preview,) = widget.judge.preview.layers
    assert_same(preview.data, expected[..., 4:5])
    assert preview.translate[2] == 4
    run(widget)
    assert_same(viewer.layers[-1].data, expected)
    assert widget.instruction().parameters == {"axes": "yx?"}


def test_named_axes_count_for_more_than_the_view(viewer, open_widget, run):
    viewer.add_image(values := scene((6, 20, 24)), axis_labels=list("zyx"))
    viewer.dims.order = (1, 0, 2)
    run(widget := open_widget("median"))
    assert_same(viewer.layers[-1].data, nd.median(values))
    assert "not the axes in view" in widget.found.value


def test_a_scale_without_units_is_the_size_of_a_voxel(viewer, open_widget, run):
    viewer.add_image(values := scene((6, 20, 24)), scale=(3, 1, 1))
    run(open_widget("gaussian", volumetric=True))
    assert_same(viewer.layers[-1].data, nd.gaussian(values, volumetric=True, spacing=(3, 1, 1)))


def test_a_data_array_in_a_layer_brings_its_nodata(viewer, open_widget, run):
    viewer.add_image(xr.DataArray(np.where(LABELS, -9999.0, 5), dims=("y", "x"), attrs={"_FillValue": -9999}))
    run(open_widget("mean"))
    assert_same(viewer.layers[-1].data, np.where(LABELS, np.nan, 5))


@pytest.mark.parametrize(
    "moved",
    [{"translate": (-4, -4)}, {"scale": (2, 2)}, {"rotate": 10}, {"affine": np.eye(3) + np.eye(3, k=2)}],
    ids=str,
)
def test_labels_must_lie_on_their_image(moved, viewer, open_widget, run):
    image, labels = viewer.add_image(100.0 * LABELS, **moved), viewer.add_labels(LABELS)
    assert "labels does not lie on the grid of image" in run(open_widget("region_table", image=image))
    viewer.layers.remove(labels)
    labels = viewer.add_labels(LABELS, **moved)
    run(open_widget("region_table", image=image))
    assert labels.features["mean"].tolist() == [100]


def test_a_shape_in_a_side_view_is_measured_in_its_own_plane(viewer, open_widget, run):
    volume = np.ones((30, 30, 30), np.float32)
    volume[5:15, 12, 5:25] = 7
    image, corners = viewer.add_image(volume), [(4.5, 12, 4.5), (4.5, 12, 24.5), (14.5, 12, 24.5), (14.5, 12, 4.5)]
    viewer.dims.order = (1, 0, 2)
    shapes = viewer.add_shapes([np.array(corners)], shape_type="polygon")
    run(widget := open_widget("measure", image=image, regions=shapes, domain="intensity"))
    assert [(row["pixels"], row["mean"]) for row in widget.results.rows] == [(200, 7)]


@pytest.mark.parametrize("extension", ["tif", "ome.zarr", "nii.gz", "nrrd"])
def test_saved_labels_open_as_labels(extension, viewer, tmp_path):
    viewer.add_labels(LABELS.astype("u2")).save(str(tmp_path / f"painted.{extension}"), plugin="napari-denoise")
    (layer,) = viewer.open(tmp_path / f"painted.{extension}", plugin="napari-denoise")
    assert isinstance(layer, Labels)
    assert_same(layer.data, LABELS)


def test_the_labels_of_a_release_open_as_labels(viewer):
    files = ROOT / "tests" / "released" / "727bc09" / "files"
    layers = viewer.open([files / "regions.tif", files / "geo.tif"], plugin="napari-denoise")
    assert [isinstance(layer, Labels) for layer in layers] == [True, False]


def test_two_places_have_no_coherence(viewer, open_widget, run, tmp_path):
    for east in (5e5, 6e5):
        like = nd.Metadata.plain(2, geo=nd.Georeference("EPSG:32633", (10, 0, east, 0, -10, 4e6)))
        viewer.open(nd.write(tmp_path / f"{east}.tif", scene() * 1j, like=like).path, plugin="napari-denoise")
    assert "does not lie on the grid" in run(open_widget("coherence", first=viewer.layers[0], second=viewer.layers[1]))


def test_a_speckle_filter_gets_the_complex_values_behind_an_amplitude(viewer, open_widget, run, tmp_path):
    path = nd.write(tmp_path / "slc.tif", scene() * np.exp(1j * scene(seed=1))).path
    viewer.open(path, plugin="napari-denoise")
    run(open_widget("lee"))
    steps = [step.as_data() for step in viewer.layers[-1].metadata["napari_denoise"].lineage.recipe]
    (outcome,) = nd.run_recipe(steps, path, tmp_path / "out")
    assert_same(viewer.layers[-1].data, nd.read(outcome.outputs[0]).data)


def test_the_bands_of_an_interleaved_file_become_dates_on_their_source(viewer, open_widget, run, tmp_path):
    with gdal_file(tmp_path / "in.tif", values := scene((4, 30, 40)), interleave="pixel"):
        pass
    source = viewer.open(tmp_path / "in.tif", plugin="napari-denoise")[0]
    run(open_widget("multitemporal", axes="tyx", domain="intensity"))
    result = viewer.layers[-1]
    assert_same(result.data, nd.multitemporal(values, domain="intensity"))
    assert (result.axis_labels, tuple(result.scale[1:])) == (("t", "y", "x"), tuple(source.scale))


def test_labels_typed_for_the_viewers_own_axes_count(viewer, open_widget, run):
    layer = viewer.add_labels(np.stack([LABELS] * 3))
    viewer.dims.axis_labels = ("t", "y", "x")
    assert "its axis t is no depth" in run(open_widget("region_table", volumetric=True))
    assert layer.features["area"].tolist() == [100] * 3


def test_a_volume_is_measured_alike_from_any_side(viewer, open_widget, run):
    layer = viewer.add_labels(np.stack([LABELS] * 3))
    viewer.dims.order = (1, 0, 2)
    run(open_widget("region_table", volumetric=True))
    assert layer.features[["centroid_z", "centroid_y"]].to_numpy().tolist() == [[1, 8.5]]


def test_a_segmentation_follows_a_pixel_size_that_is_corrected_later(viewer, open_widget, run):
    image = viewer.add_image(100.0 * LABELS, scale=(1, 1), units="um")
    run(open_widget("quantize", levels=2))
    image.scale = (2, 2)
    run(open_widget("region_table"))
    assert viewer.layers[-1].features["area"].min() == 400


def test_painted_labels_are_saved_with_the_place_of_the_file_beneath(real_viewer, tmp_path):
    like = nd.Metadata.plain(2, geo=nd.Georeference("EPSG:32633", (8, 6, 5e5, 6, -8, 4e6)))
    (image,) = real_viewer.open(nd.write(tmp_path / "in.tif", 100.0 * LABELS, like=like).path, plugin="napari-denoise")
    labels = real_viewer.add_labels(LABELS, scale=image.scale, translate=image.translate, affine=image.affine)
    labels.save(str(tmp_path / "mask.tif"), plugin="napari-denoise")
    assert nd.read(tmp_path / "mask.tif").metadata.geo == nd.read(tmp_path / "in.tif").metadata.geo


def test_the_coherence_of_a_pair_lies_on_the_first(viewer, open_widget, run, tmp_path):
    values = scene() * np.exp(1j * scene(seed=1))
    for name, own, transform in (("a", values, (10, 0, 5e5, 0, -10, 480)), ("b", values[::-1], (10, 0, 5e5, 0, 10, 0))):
        like = nd.Metadata.plain(2, geo=nd.Georeference("EPSG:32633", transform))
        viewer.open(nd.write(tmp_path / f"{name}.tif", own, like=like).path, plugin="napari-denoise")
    first, second = viewer.layers
    assert run(open_widget("coherence", first=first, second=second)).startswith("Added")
    assert_same(viewer.layers[-1].data, np.ones(values.shape))
    assert viewer.layers[-1].data_to_world((3, 4)) == first.data_to_world((3, 4))


def test_a_recipe_on_complex_values_gives_what_it_gives_on_a_folder(viewer, open_widget, wait, tmp_path):
    path = nd.write(tmp_path / "slc.tif", scene() * np.exp(1j * scene(seed=1))).path
    viewer.open(path, plugin="napari-denoise")
    (workbench := open_widget("workbench")).apply(checked(["boxcar", "quantize"]))
    wait(workbench)
    workbench.shut()
    (outcome,) = nd.run_recipe(["boxcar", "quantize"], path, tmp_path / "out")
    for layer, output in zip(viewer.layers[1:], outcome.outputs, strict=True):
        assert_same(layer.data, nd.read(output).data)
