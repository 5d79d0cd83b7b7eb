import os
import sys

import numpy as np
import pytest
import rasterio
import tifffile
from PIL import Image
from rasterio.control import GroundControlPoint
from rasterio.rpc import RPC

import napari_denoise as nd
from files import UTM, gdal_file
from napari_denoise.io.formats.geo.tags import without_point_names
from support import command, scene

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
WORLD = "10\n0\n0\n-10\n500005\n3999995\n"


@pytest.mark.parametrize(
    "crs",
    ["EPSG:32633", "epsg:32633", 32633, "+proj=utm +zone=33 +datum=WGS84", rasterio.CRS.from_epsg(32633).to_wkt()],
)
def test_the_ways_to_name_a_crs(crs, tmp_path):
    geo = nd.Georeference(crs, tuple(UTM["transform"]))
    with rasterio.open(nd.write(tmp_path / "out.tif", scene(), like=nd.Metadata.plain(2, geo=geo)).path) as file:
        assert (file.crs.to_epsg(), file.transform) == (32633, UTM["transform"])


@pytest.mark.parametrize("crs", ["EPSG:0", "somewhere", "https://example.invalid/crs", "/etc/hostname"])
def test_a_wrong_crs(crs, tmp_path):
    with pytest.raises(ValueError, match="crs must be WKT"):
        nd.write(tmp_path / "out.tif", scene(), like=nd.Metadata.plain(2, geo=nd.Georeference(crs)))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("target", ["out.tif", "out.ome.tif"])
@pytest.mark.parametrize(
    ("name", "world"), [("a.tiff", "a.tfw"), ("a.png", "a.PGW"), ("a.jpg", "a.wld"), ("a.bmp", "a.bpw")]
)
def test_a_world_file(name, world, target, tmp_path):
    Image.fromarray(scene().astype("u1")).save(tmp_path / name)
    (tmp_path / world).write_text(WORLD)
    with rasterio.open(nd.process("median", tmp_path / name, tmp_path / target).path) as file:
        assert file.transform == UTM["transform"]


@pytest.mark.parametrize("sidecar", ["rpb", "rpctxt"])
def test_rpcs_beside_the_image(sidecar, tmp_path):
    constant, linear = np.eye(20)[:2].tolist()
    rpcs = RPC(0, 500, 47, 0.1, constant, linear, 16, 16, 8, 0.1, constant, linear, 24, 24)
    with gdal_file(
        tmp_path / "in.tif", scene(), crs=None, transform=None, rpcs=rpcs, profile="baseline", **{sidecar: True}
    ):
        pass
    (tmp_path / "in.tif.aux.xml").unlink(missing_ok=True)
    with rasterio.open(nd.process("median", tmp_path / "in.tif", tmp_path / "out.tif").path) as file:
        assert (file.rpcs.lat_off, file.rpcs.long_off) == (47, 8)


@pytest.mark.parametrize(
    "place",
    [
        {"crs": "+proj=ob_tran +o_proj=longlat +o_lon_p=0 +o_lat_p=30 +lon_0=10 +datum=WGS84"},
        {
            "crs": "EPSG:4326",
            "transform": None,
            "gcps": [GroundControlPoint(n / 9, n % 9, n / 1e3, 4) for n in range(11_500)],
        },
    ],
    ids=["rotated pole", "many control points"],
)
def test_what_geotiff_cannot_hold_goes_to_a_sidecar(place, tmp_path):
    with gdal_file(tmp_path / "in.tif", scene(), **place):
        pass
    for sidecar in tmp_path.glob("*.aux.xml"):
        sidecar.write_bytes(without_point_names(sidecar.read_bytes()))
    nd.process("median", tmp_path / "in.tif", tmp_path / "out.tif")
    with rasterio.open(tmp_path / "in.tif") as before, rasterio.open(tmp_path / "out.tif") as after:
        assert before.crs or before.gcps[0]
        assert not any(point.id for point in after.gcps[0])
        assert (after.crs, len(after.gcps[0]), after.gcps[1]) == (before.crs, len(before.gcps[0]), before.gcps[1])


def test_overwriting_drops_the_old_sidecars_but_not_another_images(tmp_path):
    for name in ("out.tif", "other.tif", "other.png"):
        nd.write(tmp_path / name, scene().astype("u1"))
    for name in ("out.tfw", "out.tif.aux.xml", "out.tif.ovr", "out.tif.msk", "other.wld"):
        (tmp_path / name).write_text(WORLD)
    for name in ("out.tif", "other.tif"):
        nd.write(tmp_path / name, scene(), overwrite=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["other.png", "other.tif", "other.wld", "out.tif"]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_name_that_is_not_utf_8(tmp_path):
    folder = tmp_path / os.fsdecode(b"Z\xfcrich")
    folder.mkdir()
    tifffile.imwrite(tmp_path / "in.tif", scene())
    source = (tmp_path / "in.tif").rename(folder / os.fsdecode(b"\xe9t\xe9.tif"))
    source.with_suffix(".tfw").write_text(WORLD)
    assert command("median", source, folder / "out.tif").status == 0
    assert nd.read(folder / "out.tif").metadata.geo.transform == UTM["transform"][:6]
