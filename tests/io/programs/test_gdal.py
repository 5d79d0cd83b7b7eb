"""The system's own GDAL, which QGIS uses, opens a result without a complaint."""

import json
import shutil
import subprocess

import numpy as np
import pytest

import napari_denoise as nd
from files import UTM, gdal_file
from support import scene

pytestmark = pytest.mark.skipif(not shutil.which("gdalinfo"), reason="needs GDAL's programs")


def by_gdalinfo(path):
    run = subprocess.run(["gdalinfo", "-json", "-stats", path], capture_output=True, text=True, check=True)
    assert run.stderr == ""
    return json.loads(run.stdout)


@pytest.mark.parametrize("dtype", [None, "same"])
def test_a_geotiff_is_tiled_with_overviews_and_in_its_place(dtype, tmp_path):
    values = scene((2, 1100, 700)).astype("i2")
    values[:, :30] = -1
    with gdal_file(tmp_path / "in.tif", values, nodata=-1) as file:
        file.scales, file.descriptions = (0.5, 0.25), ("VV", "VH")
    nd.process("median", tmp_path / "in.tif", tmp_path / "out.tif", dtype=dtype)
    found, expected = by_gdalinfo(tmp_path / "out.tif"), nd.median(values, nodata=-1)
    assert found["geoTransform"] == list(UTM["transform"].to_gdal())
    assert 'ID["EPSG",32633]' in found["coordinateSystem"]["wkt"]
    for band, name, scale, own in zip(found["bands"], ("VV", "VH"), (0.5, 0.25), expected, strict=True):
        assert (band["description"], band["block"], len(band["overviews"])) == (name, [512, 512], 3)
        assert band["mean"] * band.get("scale", 1) == pytest.approx(np.nanmean(own) * scale, abs=0.01)


def test_a_mask_survives_in_integers(tmp_path):
    with gdal_file(tmp_path / "in.tif", scene().astype("u2")) as file:
        file.write_mask(np.tri(48, 60, dtype=bool))
    assert not nd.process("median", tmp_path / "in.tif", tmp_path / "out.tif", dtype="same").notes
    assert by_gdalinfo(tmp_path / "out.tif")["bands"][0]["mask"]["flags"] == ["PER_DATASET"]
    np.testing.assert_array_equal(nd.read(tmp_path / "out.tif").data.compute().mask, ~np.tri(48, 60, dtype=bool))


def test_a_plain_tiff(tmp_path):
    found = by_gdalinfo(nd.write(tmp_path / "out.tif", scene()).path)
    assert found["bands"][0]["mean"] == pytest.approx(scene().mean(), abs=0.01)
