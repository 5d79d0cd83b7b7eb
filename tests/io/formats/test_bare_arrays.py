"""Zarr and HDF5 arrays, whose attributes say what their numbers mean."""

import base64
import json
import os
import struct

import h5py
import hdf5plugin
import numpy as np
import pytest
import rasterio
import zarr

import napari_denoise as nd
from files import GAP, assert_gap_stays_out, pixels, read_quietly
from support import assert_same, command, scene


@pytest.mark.parametrize("container", ["zarr", "h5"])
@pytest.mark.parametrize(
    ("attributes", "missing", "level"),
    [
        ({"_FillValue": -1}, -1, 40),
        ({"missing_value": [-1, -2]}, -2, 40),
        ({"_FillValue": 5, "scale_factor": 0.5, "add_offset": 1.0}, 5, 21),
        ({"valid_range": [0, 40]}, 41, 40),
        ({"valid_min": 40}, 39, 40),
        ({"_FillValue": base64.b64encode(struct.pack("<d", -1)).decode()}, -1, 40),
    ],
)
def test_climate_and_forecast_attributes(container, attributes, missing, level, tmp_path):
    values, path = np.where(GAP, missing, 40).astype("i2"), tmp_path / f"in.{container}"
    if container == "zarr":
        zarr.create_array(path, data=values, attributes=attributes)
    else:
        with h5py.File(path, "w") as file:
            file.create_dataset("a", data=values).attrs.update(attributes)
    assert_gap_stays_out(nd.read(path), level)


def test_xarrays_fill_value_in_zarr_2(tmp_path):
    options = {"zarr_format": 2, "fill_value": -1, "attributes": {"_ARRAY_DIMENSIONS": ["lat", "lon"]}}
    zarr.create_array(tmp_path / "in.zarr", data=np.where(GAP, -1, 40), **options)
    assert_gap_stays_out(nd.read(tmp_path / "in.zarr"), 40)


def test_the_datasets_of_a_file_are_listed_and_chosen(tmp_path):
    with h5py.File(tmp_path / "in.h5", "w") as file:
        file["a/thumbnail"], file["times"], file["dangling"] = scene((8, 8)), np.arange(9), h5py.SoftLink("/none")
        file.create_dataset("b/raw", data=scene((3, 20, 24)), **hdf5plugin.LZ4())
        file["b/loop"] = file["b"]
    with pytest.warns(UserWarning, match=r"2 images \(0: b/raw, 1: a/thumbnail\)"):
        assert_same(nd.read(tmp_path / "in.h5").data, scene((3, 20, 24)))
    assert nd.read(tmp_path / "in.h5", series="a/thumbnail").series == ("b/raw", "a/thumbnail")
    assert "a/thumbnail: 8 × 8 float32" in command("info", tmp_path / "in.h5").out
    assert "8 × 8" in command("median", tmp_path / "in.h5", tmp_path / "out.tif", "--series", "a/thumbnail").out
    for wrong in (2, -1, "c"):
        with pytest.raises(ValueError, match="series must be"):
            nd.read(tmp_path / "in.h5", series=wrong)


def test_axes_that_start_with_x(tmp_path):
    with h5py.File(tmp_path / "in.h5", "w") as file:
        tags = json.dumps({"axes": [{"key": key} for key in "xyz"]})
        file.create_dataset("a", data=scene((3, 20, 24)).T).attrs.update(axistags=tags, element_size_um=[2, 0.5, 0.25])
    image = nd.read(tmp_path / "in.h5")
    assert_same(image.data, scene((3, 20, 24)))
    assert [(axis.name, axis.step) for axis in image.metadata.axes] == [("z", 2), ("y", 0.5), ("x", 0.25)]


def drawing_on(name, how, folder):
    with h5py.File(folder / "in.h5", "w") as file:
        if how == "link":
            file["a"] = h5py.ExternalLink(name, "a")
        elif how == "virtual":
            layout = h5py.VirtualLayout((48, 60), "f4")
            layout[:] = h5py.VirtualSource(name, "a", (48, 60))
            file.create_virtual_dataset("a", layout)
        else:
            file.create_dataset("a", (48, 60), "f4", external=[(name, 0, 48 * 60 * 4)])
    return folder / "in.h5"


@pytest.mark.parametrize("how", ["link", "virtual", "external"])
def test_other_files_are_local_ones_and_inputs_too(how, tmp_path):
    with h5py.File(tmp_path / "part.h5", "w") as file:
        file["a"] = scene()
    if how == "external":
        scene().tofile(tmp_path / "part.h5")
    assert_same(pixels(drawing_on("part.h5", how, tmp_path)), scene())
    assert tmp_path / "part.h5" in read_quietly(tmp_path / "in.h5")._image.files
    causes = {
        "https://example.invalid/a.h5": "only local",
        "//example.invalid/a.h5": "only local",
        "gone.h5": "not there|no dataset",
    }
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
        causes["pipe"] = "not a regular file"
    for name, cause in causes.items():
        with pytest.raises(ValueError, match=cause):
            nd.read(drawing_on(name, how, tmp_path))


def test_an_absurd_shape(tmp_path):
    zarr.create_array(tmp_path / "in.zarr", shape=(10**8, 10**8), chunks=(8, 8), dtype="u1")
    with pytest.raises(ValueError, match="impossible shape"):
        nd.read(tmp_path / "in.zarr")


@pytest.mark.parametrize("container", ["zarr", "h5"])
def test_a_cube_from_xarray_has_its_axes_and_its_place(container, tmp_path):
    values, names, path = scene((6, 8, 2)), ["y", "x", "time"], tmp_path / f"in.{container}"
    centres = {"y": 4e6 + 5 + 10 * np.arange(6), "x": 5e5 + 5 + 10 * np.arange(8)}
    wkt = rasterio.CRS.from_epsg(32633).to_wkt()
    if container == "zarr":
        group = zarr.open_group(path)
        group.create_array("a", data=values, dimension_names=names, attributes={"grid_mapping": "crs"})
        group.create_array("crs", shape=(), dtype="u1", attributes={"crs_wkt": wkt})
        for name, each in centres.items():
            group.create_array(name, data=each)
    else:
        with h5py.File(path, "w") as file:
            file.create_dataset("a", data=values).attrs["grid_mapping"] = "crs"
            file.create_dataset("crs", data=0).attrs["crs_wkt"] = wkt
            for dimension, (name, each) in zip(file["a"].dims, (centres | {"time": [0, 1]}).items(), strict=True):
                file.create_dataset(name, data=each).make_scale()
                dimension.attach_scale(file[name])
    image = nd.read(path)
    assert_same(image.data, np.moveaxis(values, 2, 0))
    assert (image.metadata.names, image.metadata.geo) == (list("tyx"), nd.Georeference(wkt, (10, 0, 5e5, 0, 10, 4e6)))


def test_signed_bytes_that_stand_for_unsigned_ones(tmp_path):
    attributes = {"_Unsigned": "true", "_FillValue": -1, "scale_factor": 0.5}
    zarr.create_array(tmp_path / "in.zarr", data=np.where(GAP, 255, 200).astype("i1"), attributes=attributes)
    assert_gap_stays_out(nd.read(tmp_path / "in.zarr"), 100)


@pytest.mark.parametrize("content", [{"masks": np.eye(4)}, np.full((2, 2), None), np.zeros((2, 2), [("a", object)])])
def test_pickled_objects_are_refused_as_such(content, tmp_path):
    np.save(tmp_path / "cells_seg.npy", content, allow_pickle=True)
    with pytest.raises(ValueError, match="pickled Python objects"):
        nd.read(tmp_path / "cells_seg.npy")
