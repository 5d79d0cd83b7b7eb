"""Every public test file opens with the values that its mainstream reader gives, and survives a run."""

import warnings

import nibabel
import numpy as np
import pydicom
import pytest
import rasterio
import tifffile
import zarr
from PIL import Image

import napari_denoise as nd
from support import assert_same, command, data_path, public_files

FILES = [name for name in public_files() if not name.endswith(".hdr")]
every_file = pytest.mark.parametrize("name", FILES or ["formats/photo.jpg"])


def mainstream(path):
    if path.suffix == ".tif":
        with tifffile.TiffFile(path) as tiff:
            page, values = tiff.pages.first, tiff.asarray()
            if page.photometric == 3 and not tiff.is_imagej:
                return np.asarray(Image.open(path).convert("RGB"))
            return np.asarray(Image.open(path)) if page.photometric == 0 else values
    if path.suffix in (".png", ".jpg") and path.name != "rgb_16bit.png":
        picture = Image.open(path)
        return np.asarray(picture.convert({"P": "RGB", "1": "L"}.get(picture.mode, picture.mode)))
    if path.suffix == ".dcm":
        file = pydicom.dcmread(path)
        return pydicom.pixels.apply_modality_lut(file.pixel_array, file)
    if path.suffix in (".npy", ".gz", ".zarr"):
        readers = {
            ".npy": np.load,
            ".gz": lambda p: nibabel.load(p).get_fdata().T,
            ".zarr": lambda p: zarr.open(p)["0"][:],
        }
        return readers[path.suffix](path)
    with warnings.catch_warnings(action="ignore"), rasterio.open(path) as file:
        return np.moveaxis(file.read(), 0, -1).squeeze()


@every_file
def test_values(name):
    expected, actual = mainstream(data_path(name)), nd.read(data_path(name)).data.compute()
    assert actual.shape == expected.shape
    np.testing.assert_allclose(actual, expected, rtol=1e-6)
    assert command("info", data_path(name)).status == 0


@pytest.mark.parametrize("name", [name for name in FILES if not name.startswith(("classic", "colour", "expected"))])
@pytest.mark.parametrize("extension", ["tif", "ome.zarr"])
def test_a_run_needs_no_flag_and_keeps_the_metadata(name, extension, tmp_path):
    source, target = nd.read(data_path(name)), tmp_path / f"out.{extension}"
    operation = "boxcar" if source.data.dtype.kind == "c" else "gaussian"
    assert command(operation, data_path(name), target).status == 0
    result, before = nd.read(target), source.metadata
    after = result.metadata
    assert (after.colour, after.alpha) == (before.colour, before.alpha)
    assert after.channel_names == before.channel_names or before.colour == "rgb" or before.alpha
    for axis, length in zip(before.axes, source.data.shape, strict=True):
        if axis.step and axis.name != "c" and length > 1:
            assert (after.axis(axis.name).step, after.axis(axis.name).unit) == (pytest.approx(axis.step), axis.unit)
    if extension == "tif":
        assert (
            after.geo is None
            if before.geo is None
            else (after.geo.transform, after.geo.gcps) == (before.geo.transform, before.geo.gcps)
        )
        np.testing.assert_equal(after.nodata, before.fill if before.nodata is None else before.nodata)
    if not before.alpha:
        expected = getattr(nd, operation)(source.data.compute(), **after.provenance["parameters"])
        actual = result.data.compute()
        actual = np.where(actual == after.nodata, np.nan, actual)
        if before.channel_axis is not None and actual.ndim == expected.ndim:
            actual = np.moveaxis(actual, after.channel_axis, before.channel_axis)
        assert_same(actual.squeeze(), expected.squeeze())


@pytest.mark.parametrize(
    ("name", "axes", "steps"),
    [
        ("formats/imagej_hyperstack_zc.tif", "zcyx", "µm"),
        ("formats/multichannel_zseries.ome.tif", "czyx", None),
        ("formats/tiny_v04.ome.zarr", "tczyx", "µm"),
        ("formats/rgb_planar_lzw.tif", "cyx", None),
        ("sar/s1_grd_spain_vv_vh_db.tif", "cyx", None),
        ("sar/s1_rtc_gamma0_vv_nodata.tif", "yx", "m"),
        ("medical/ct_head.dcm", "yx", "mm"),
        ("medical/mr_epi_4d.nii.gz", "tzyx", "mm"),
    ],
)
def test_axes_and_units(name, axes, steps):
    metadata = nd.read(data_path(name)).metadata
    assert ("".join(metadata.names), metadata.axis("x").unit) == (axes, steps)
