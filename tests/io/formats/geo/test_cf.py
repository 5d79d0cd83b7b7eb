"""Grids of the Climate and Forecast conventions, in classic NetCDF, in HDF5 as NetCDF 4 uses it, and in Zarr."""

import h5py
import numpy as np
import pytest
import rasterio
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.crs import CRS
from scipy.io import netcdf_file

import napari_denoise as nd
from files import read_quietly
from support import scene

ROWS, COLUMNS = np.arange(48) + 0.5, np.arange(60) + 0.5
WGS84 = {"semi_major_axis": 6378137.0, "inverse_flattening": 298.257223563}
MERCATOR = {"grid_mapping_name": "transverse_mercator", "longitude_of_central_meridian": 15.0, "false_easting": 5e5}
MERCATOR |= {"latitude_of_projection_origin": 0.0, "scale_factor_at_central_meridian": 0.9996, **WGS84}
CONIC = {"grid_mapping_name": "lambert_conformal_conic", "standard_parallel": [33.0, 45.0], **WGS84}
CONIC |= {"longitude_of_central_meridian": -97.0, "latitude_of_projection_origin": 40.0}
POLAR = {"grid_mapping_name": "polar_stereographic", "straight_vertical_longitude_from_pole": -45.0, **WGS84}
POLAR |= {"latitude_of_projection_origin": 90.0, "standard_parallel": 70.0}
GEOSTATIONARY = {"grid_mapping_name": "geostationary", "perspective_point_height": 35786023.0, **WGS84}
GEOSTATIONARY |= {"longitude_of_projection_origin": -75.0, "sweep_angle_axis": "x"}
FILL = 9.969209968386869e36


def projected(unit="m", size=1):
    return {
        "northing": ((4e6 - 10 * ROWS) / size, {"standard_name": "projection_y_coordinate", "units": unit}),
        "easting": ((5e5 + 10 * COLUMNS) / size, {"standard_name": "projection_x_coordinate", "units": unit}),
    }


def write(path, axes, mapping):
    own, values = {"grid_mapping": "crs"} if mapping else {}, scene([len(each) for each, _ in axes.values()])
    if path.suffix == ".zarr":
        group = zarr.open_group(path)
        group.create_array("a", data=values, dimension_names=list(axes), attributes=own)
        group.create_array("crs", shape=(), dtype="u1", attributes=mapping)
        for name, (centres, attributes) in axes.items():
            group.create_array(name, data=centres, attributes=attributes)
    elif path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            file.create_dataset("a", data=values).attrs.update(own)
            file.create_dataset("crs", data=0).attrs.update(mapping)
            for dimension, (name, (centres, attributes)) in zip(file["a"].dims, axes.items(), strict=True):
                file.create_dataset(name, data=centres).attrs.update(attributes)
                file[name].make_scale()
                dimension.attach_scale(file[name])
    else:
        with netcdf_file(path, "w") as file:
            for name, (centres, _) in axes.items():
                file.createDimension(name, len(centres))
            variables = [(name, (name,), *each) for name, each in axes.items()]
            for name, along, data, attributes in (*variables, ("a", tuple(axes), values, own)):
                file.createVariable(name, data.dtype, along)[:] = data
                file.variables[name]._attributes.update(attributes)
            exact = {key: each if isinstance(each, str) else np.float64(each) for key, each in mapping.items()}
            file.createVariable("crs", "i", ())._attributes.update(exact)
    return path


@pytest.fixture(params=["nc", "h5", "zarr"])
def path(request, tmp_path):
    return tmp_path / f"in.{request.param}"


@pytest.mark.parametrize(
    ("mapping", "axes"),
    [
        (MERCATOR, projected()),
        (CONIC, projected("km", 1000)),
        (POLAR, projected()),
        (GEOSTATIONARY, projected("rad", 35786023)),
    ],
)
def test_a_projection_given_by_its_parameters(path, mapping, axes):
    geo = nd.read(write(path, axes, mapping)).metadata.geo
    with rasterio.open(write(path.with_name("classic.nc"), axes, mapping)) as file:
        assert CRS.from_wkt(geo.crs).to_dict() == file.crs.to_dict()
        assert_allclose(geo.transform, file.transform[:6])


@pytest.mark.parametrize(
    ("code", "unit", "size"), [(32633, "km", 1000), (32633, "kilometres", 1000), (2263, "0.304800609601219 metre", 1)]
)
def test_coordinates_are_brought_to_the_unit_of_the_crs(path, code, unit, size):
    image = nd.read(write(path, projected(unit, size), {"crs_wkt": CRS.from_epsg(code).to_wkt()}))
    assert_allclose(image.metadata.geo.transform, (10, 0, 5e5, 0, -10, 4e6))


def test_attributes_tell_which_dimension_is_x(path):
    image = nd.read(write(path, dict(reversed(projected().items())), MERCATOR))
    assert_array_equal(np.asarray(image.data), scene((60, 48)).T)
    assert_allclose(image.metadata.geo.transform, (10, 0, 5e5, 0, -10, 4e6))


def test_degrees_in_single_precision(path):
    axes = {"j": (np.float32(39.9 - 9e-5 * ROWS), {"units": "degrees_north"})}
    axes["i"] = (np.float32(116.3 + 9e-5 * COLUMNS), {"units": "degrees_east"})
    geo = nd.read(write(path, axes, {})).metadata.geo
    assert CRS.from_wkt(geo.crs).to_epsg() == 4326
    assert_allclose(geo.transform, (9e-5, 0, 116.3, 0, -9e-5, 39.9), rtol=2e-3)


@pytest.mark.parametrize(
    ("mapping", "axes", "reason"),
    [
        ({"grid_mapping_name": "healpix"}, projected(), "healpix"),
        ({"grid_mapping_name": "healpix", **WGS84}, projected(""), "healpix"),
        (MERCATOR, projected("furlong"), "furlong"),
        (MERCATOR, projected() | {"easting": (COLUMNS**2, {"axis": "X"})}, "not evenly spaced"),
        (MERCATOR, {"j": (ROWS, {}), "i": (COLUMNS, {})}, "no coordinates"),
    ],
)
def test_a_place_that_cannot_be_kept_is_told(path, mapping, axes, reason):
    image = read_quietly(write(path, axes, mapping))
    assert (image.metadata.geo, reason in image.notes[0]) == (None, True)


@pytest.mark.parametrize("shape", [(48, 60), ()])
def test_auxiliary_latitudes_are_not_the_image_and_their_loss_is_told(path, shape):
    variables = {
        "lat": (np.ones(shape), {"units": "degrees_north"}),
        "lon": (np.ones(shape), {"units": "degrees_east"}),
    }
    variables["sst"] = (scene(), {"coordinates": "lon lat ../time"})
    dataset = xr.Dataset({name: (("y", "x")[: each.ndim], each, own) for name, (each, own) in variables.items()})
    if path.suffix == ".zarr":
        dataset.to_zarr(path, consolidated=False)
    elif path.suffix == ".nc":
        dataset.to_netcdf(path, engine="scipy")
    else:
        with h5py.File(path, "w") as file:
            for name, (values, attributes) in variables.items():
                file.create_dataset(name, data=values).attrs.update(attributes)
    image = read_quietly(path)
    assert_array_equal(np.asarray(image.data), scene())
    assert any("latitudes are in the array lat" in note for note in image.notes) == bool(shape)


def test_variables_along_the_unlimited_dimension(tmp_path):
    values = scene((2, 3, 5, 7)).astype("i2")
    with netcdf_file(tmp_path / "in.nc", "w") as file:
        for name, length in (("time", None), ("y", 5), ("x", 7)):
            file.createDimension(name, length)
        file.createVariable("time", "d", ("time",))[:] = range(3)
        for name, each in zip("ab", values, strict=True):
            file.createVariable(name, "h", ("time", "y", "x"))[:] = each
    for name, each in zip("ab", values, strict=True):
        image = nd.read(tmp_path / "in.nc", series=name)
        assert_array_equal(np.asarray(image.data), each)
        assert image.metadata.names == list("tyx")
    (tmp_path / "in.nc").write_bytes((tmp_path / "in.nc").read_bytes()[:-30])
    with pytest.raises(ValueError, match=r"in\.nc: .*truncated"):
        nd.read(tmp_path / "in.nc")


@pytest.mark.parametrize(("dtype", "fill"), [("f4", FILL), ("f8", FILL), ("i2", -32767), ("i1", None)])
def test_what_was_never_written_is_missing(tmp_path, dtype, fill):
    with netcdf_file(tmp_path / "in.nc", "w") as file:
        for name in "yx":
            file.createDimension(name, 4)
        file.createVariable("a", np.dtype(dtype), ("y", "x"))[:] = 1
    with h5py.File(tmp_path / "in.h5", "w") as file:
        file.create_dataset("a", (4, 4), dtype, fillvalue=fill)
    assert [nd.read(tmp_path / name).metadata.nodata for name in ("in.nc", "in.h5")] == [fill, fill]
