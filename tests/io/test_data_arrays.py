"""A DataArray comes back as one, and goes to a file and back with its place."""

import dask.array as da
import numpy as np
import pytest
import rasterio
import rioxarray
import xarray as xr
from rasterio.control import GroundControlPoint

import napari_denoise as nd
from files import gdal_file
from support import ROOT, assert_same, scene

VALUES = np.round(scene((2, 24, 30)))


@pytest.fixture
def path(tmp_path):
    with gdal_file(tmp_path / "in.tif", np.where(np.arange(30) < 4, np.float32(-9999), VALUES), nodata=-9999) as file:
        file.descriptions = ("VV", "VH")
    return tmp_path / "in.tif"


@pytest.mark.parametrize("options", [{}, {"masked": True}, {"chunks": {"x": 9}}], ids=str)
@pytest.mark.parametrize("loaded", [True, False])
def test_what_comes_out_is_what_went_in(path, options, loaded, tmp_path):
    source = rioxarray.open_rasterio(path, **options)
    result = nd.lee(source.load() if loaded else source, domain="intensity")
    assert isinstance(result.data, np.ndarray if loaded else da.Array)
    xr.testing.assert_identical(result.coords.to_dataset(), source.coords.to_dataset())
    assert result.attrs == {key: value for key, value in source.attrs.items() if key != "_FillValue"}
    result.rio.to_raster(tmp_path / "theirs.tif")
    with rasterio.open(tmp_path / "theirs.tif") as file:
        assert (file.nodata, file.read(masked=True).mask.sum()) == (-9999, 2 * 24 * 4)
    assert (result.rio.crs, result.rio.transform()) == (source.rio.crs, source.rio.transform())
    assert_same(result, nd.lee(nd.read(path), domain="intensity").transpose(2, 0, 1))

    ours = nd.read(nd.write(tmp_path / "out.tif", result).path).metadata
    assert (ours.geo, ours.nodata, ours.channel_names) == (nd.read(path).metadata.geo, -9999, ("VV", "VH"))
    assert (ours.domain, ours.provenance["operation"]) == ("intensity", "lee")


def test_a_crop_keeps_its_own_place(path, tmp_path):
    crop = nd.read(path).to_xarray().sel(c="VH").isel(y=slice(10, None), x=slice(6, None, 2))
    nd.write(tmp_path / "out.tif", nd.median(crop.T))
    with rasterio.open(tmp_path / "out.tif") as ours, rasterio.open(path) as source:
        assert ours.xy(1, 1) == source.xy(11, 8)
        assert_same(ours.read(1), nd.median(VALUES[1, 10:, 6::2]))


def test_multilooking_makes_the_coordinates_coarser(path):
    source = rioxarray.open_rasterio(path, masked=True).load()
    result = nd.multilook(source, rows=2, columns=4, domain="intensity")
    xr.testing.assert_allclose(result, source.coarsen(y=2, x=4, boundary="trim").mean())
    assert result.rio.transform() == source.rio.transform() @ rasterio.Affine.scale(4, 2)


def test_labels_lose_the_bands_and_the_nodata_value(path, tmp_path):
    labels = nd.quantize(rioxarray.open_rasterio(path))
    assert (labels.dims, labels.rio.nodata, labels.rio.crs) == (("y", "x"), 0, "EPSG:32633")
    assert nd.read(nd.write(tmp_path / "labels.tif", labels).path).metadata.is_labels


def test_packed_values_are_unpacked_and_units_stay_true():
    attributes = {"scale_factor": 0.5, "add_offset": 1, "_FillValue": 0, "units": "amplitude", "source": "a radar"}
    packed = xr.DataArray(np.uint16([[18, 18, 0]] * 3), dims=("lat", "lon"), attrs=attributes)
    result = nd.boxcar(packed, output_domain="db")
    assert_same(result.data, np.float32([[20, 20, np.nan]] * 3))
    assert result.attrs == {"units": "dB", "source": "a radar"}


def test_control_points_follow_a_crop(tmp_path):
    points = [GroundControlPoint(row, column, column / 10, -row / 10, 0) for row in (0, 24) for column in (0, 30)]
    with rasterio.open(tmp_path / "in.tif", "w", "GTiff", 30, 24, 1, "EPSG:4326", dtype="float32", gcps=points) as file:
        file.write(VALUES[:1])
    crop = nd.read(tmp_path / "in.tif").to_xarray()[4:, 10:]
    assert len(crop.rio.get_gcps()) == 4
    for name, result, first in (("crop", crop, (-4, -10)), ("looked", nd.multilook(crop, rows=2, columns=2), (-2, -5))):
        assert nd.read(nd.write(tmp_path / f"{name}.tif", result).path).metadata.geo.gcps[0] == (*first, 0, 0, 0)


@pytest.mark.parametrize(
    "name", ["stack.ome.tif", "stack.ome.zarr", "stack.nii.gz", "stack.nrrd", "geo.tif", "labels.tif"]
)
def test_the_circle_loses_nothing(name, tmp_path):
    source = nd.read(ROOT / "tests" / "released" / "727bc09" / "files" / name)
    direct, circled = (
        nd.read(nd.write(tmp_path / f"{n}{name}", each).path) for n, each in enumerate((source, source.to_xarray()))
    )
    assert_same(circled.data, source.data)
    assert circled.metadata == direct.metadata


def test_dates_go_through_a_geotiff(path, tmp_path):
    dates = np.array(["2024-01-01", "2024-01-13", "2024-02-06T05:30"], "datetime64[ns]")
    cube = rioxarray.open_rasterio(path).assign_coords(band=["VV", "VH"]).expand_dims(time=dates)
    again = nd.read(
        nd.write(tmp_path / "cube.tif", nd.multitemporal(cube.transpose("band", ...), domain="intensity")).path
    )
    assert again.to_xarray().t.values.astype(dates.dtype).tolist() == dates.tolist()
    assert again.to_xarray().c.values.tolist() == ["VV", "VH"]


def test_like_takes_a_data_array(path, tmp_path):
    nd.write(tmp_path / "out.tif", VALUES, like=rioxarray.open_rasterio(path))
    assert nd.read(tmp_path / "out.tif").metadata.geo == nd.read(path).metadata.geo
    with pytest.raises(TypeError, match="like must be a Raster, a DataArray or Metadata, not ndarray"):
        nd.write(tmp_path / "other.tif", VALUES, like=VALUES)


def test_a_valid_range_is_applied_only_once():
    source = xr.DataArray(VALUES[0] / 1000, dims=("y", "x"), attrs={"valid_range": (0, 100), "units": "m2/m2"})
    decibels = nd.lee(source, domain="intensity", output_domain="db")
    assert decibels.attrs == {"units": "dB"}
    assert np.isfinite(nd.median(decibels)).all()


def test_units_count_for_more_than_what_an_array_was_made_from():
    result = nd.boxcar(xr.DataArray(VALUES[0]), domain="intensity")
    assert nd.calibrate("lee", result.assign_attrs(units="amplitude"))["domain"] == "amplitude"
    assert nd.calibrate("denoise", xr.DataArray(VALUES[0], attrs={"units": "intensity"}))["domain"] is None


@pytest.mark.parametrize("opened", [rioxarray.open_rasterio, lambda path: nd.read(path).to_xarray()])
def test_a_turned_grid_follows_a_crop_and_multilooking(opened, tmp_path):
    turned = rasterio.Affine(8, 6, 500_000, 6, -8, 4_000_000)
    like = nd.Metadata.plain(2, geo=nd.Georeference("EPSG:32633", turned[:6]))
    crop = opened(nd.write(tmp_path / "in.tif", VALUES[0], like=like).path)[..., 4:, 10:]
    nd.write(tmp_path / "out.tif", nd.multilook(crop, rows=2, columns=4, domain="intensity"))
    expected = turned @ rasterio.Affine.translation(10, 4) @ rasterio.Affine.scale(4, 2)
    assert nd.read(tmp_path / "out.tif").metadata.geo.transform[:6] == pytest.approx(expected[:6], abs=1e-6)


def test_bands_with_scales_of_their_own(tmp_path):
    with gdal_file(tmp_path / "in.tif", VALUES.astype("u2")) as file:
        file.scales = (2, 3)
    assert_same(nd.mean(rioxarray.open_rasterio(tmp_path / "in.tif"), size=1), VALUES * np.reshape([2, 3], (2, 1, 1)))


def test_falling_coordinates_and_those_in_other_units():
    labels = xr.DataArray([[0, 0], [0, 0], [0, 1]], {"y": [100, 90, 80], "x": [0, 5]})
    table = nd.region_table(labels)
    assert (table["centroid_y"][0], table["area"][0]) == (80, 50)
    polar = labels.assign_coords(y=labels.y.assign_attrs(units="rad"), x=labels.x.assign_attrs(units="m"))
    assert nd.calibrate("gaussian", polar)["spacing"] is None


def test_arrays_that_say_little_or_odd_things_are_filtered_as_bare_ones():
    times = xr.date_range("2024-01-01", periods=24, freq="s", tz="UTC")
    odd = xr.DataArray(VALUES, {"azimuth": times}, ("burst", "azimuth", "range"))
    assert_same(nd.median(odd), nd.median(VALUES))
    assert_same(nd.median(odd.assign_coords(spatial_ref=((), 0, {"crs_wkt": "no CRS"}))), nd.median(VALUES))
    assert_same(nd.median(odd.variable), nd.median(VALUES))
    with pytest.warns(UserWarning, match="its bands were taken for depth"):
        assert_same(nd.mean(odd.rename(burst="band"), volumetric=True), nd.mean(VALUES, volumetric=True))


def test_the_names_that_axes_gave_reach_the_file(path, tmp_path):
    source = nd.read(path)
    for image, like in ((rioxarray.open_rasterio(path), None), (source, source)):
        written = nd.write(tmp_path / "out.tif", nd.median(image, axes="tyx"), like=like, overwrite=True)
        assert nd.read(written.path).metadata.names == ["t", "y", "x"]


def test_decibels_put_in_place_of_intensities_are_not_recorded_as_those(tmp_path):
    result = nd.boxcar(xr.DataArray(VALUES[0] / 1000, dims=("y", "x")), domain="intensity")
    with pytest.warns(UserWarning, match="no longer look like intensity"):
        written = nd.write(tmp_path / "out.tif", result.copy(data=10 * np.log10(result.values)))
    assert nd.read(written.path).metadata.domain is None


def test_coordinates_in_single_precision_are_even_enough(tmp_path):
    along = {"lat": np.float32(60 - 1e-4 * np.arange(24)), "lon": np.float32(170 + 1e-4 * np.arange(30))}
    geo = nd.read(nd.write(tmp_path / "out.tif", xr.DataArray(VALUES[0], along)).path).metadata.geo
    assert geo.transform[:6] == pytest.approx((1e-4, 0, 170, 0, -1e-4, 60), rel=0.01)
