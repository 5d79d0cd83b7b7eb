"""Nodata values mean what they mean to GDAL, and a maker's tags what they mean to the maker."""

import numpy as np
import pytest
import rasterio
import tifffile

import napari_denoise as nd
from files import by_gdal, gdal_file, pixels
from support import assert_same


@pytest.mark.parametrize("scale", [1, 2])
@pytest.mark.parametrize(
    ("dtype", "stored", "nodata"),
    [
        ("f4", np.finfo("f4").min, -3.40282e38),
        ("f4", np.finfo("f4").max, 3.4e38),
        ("f8", np.finfo("f8").min, -1.79769e308),
        ("f8", np.float32(-9999.9), -9999.9),
        ("f4", -9999.01, -9999),
    ],
)
def test_a_nodata_value_that_was_rounded(dtype, stored, nodata, scale, tmp_path):
    values = np.full((8, 8), 3, dtype)
    values[:2] = stored
    with gdal_file(tmp_path / "in.tif", values, nodata=nodata) as file:
        file.scales = [scale]
    assert_same(np.isnan(nd.mean(nd.read(tmp_path / "in.tif"))), np.isnan(by_gdal(tmp_path / "in.tif")[0]))


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(
    ("dtype", "nodata"),
    [("i2", 32767), ("i2", -32768), ("u2", 65535), ("i4", 2**31 - 1), ("u1", 300), ("i2", -2.5), ("f4", -np.inf)],
)
def test_the_value_of_a_tile_that_was_never_written(dtype, nodata, tmp_path):
    tiles, tag = iter([np.ones((16, 16), dtype), None]), (42113, "s", 0, str(nodata), True)
    tifffile.imwrite(tmp_path / "in.tif", tiles, shape=(16, 32), dtype=dtype, tile=(16, 16), extratags=[tag])
    with rasterio.open(tmp_path / "in.tif") as file:
        assert_same(pixels(tmp_path / "in.tif"), file.read(1))


def test_the_pixel_size_of_an_fei_microscope(tmp_path):
    header = (34682, "s", 0, "[Scan]\r\nPixelWidth=7.5e-009\r\nPixelHeight=1e-008\r\n", True)
    tifffile.imwrite(tmp_path / "in.tif", np.zeros((8, 8), "u1"), resolution=(600, 600), extratags=[header])
    assert nd.read(tmp_path / "in.tif").metadata.axes == (nd.Axis("y", 0.01, "µm"), nd.Axis("x", 0.0075, "µm"))


@pytest.mark.filterwarnings("ignore:.*channel name")
def test_the_words_of_a_channel_name_stay_apart(tmp_path):
    like = nd.Metadata.plain(3, 0, channel_names=("Alexa\u00a0488", "DAPI\n2 ms\0"))
    written = nd.write(tmp_path / "out.ome.tif", np.ones((2, 8, 8), "u2"), like=like)
    assert nd.read(written.path).metadata.channel_names == ("Alexa\u00a0488", "DAPI 2 ms")
    assert sum("was written as 'DAPI 2 ms'" in str(note) for note in written.notes) == 1
