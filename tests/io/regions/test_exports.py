import csv
import json
import shutil
import subprocess

import networkx as nx
import numpy as np
import pyogrio
import pytest
import rasterio
from rasterio.features import rasterize
from scipy import sparse

import napari_denoise as nd
from files import UTM, gdal_file
from napari_denoise.analysis.adjacency import outlines
from support import command

LABELS = np.kron(np.array([[3, 7, 7], [0, 7, 90]], np.int32), np.ones((4, 5), np.int32))
TANGLE = np.random.default_rng(0).choice([0, 1, 2, 5], (40, 50), p=[0.1, 0.6, 0.2, 0.1]).astype(np.int32)
"""It has holes, islands in holes, and regions that touch themselves at a corner."""


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, values in (("labels", LABELS), ("scene", LABELS / 2), ("tangle", TANGLE)):
        with gdal_file(f"{name}.tif", values):
            pass
    return tmp_path


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


@pytest.mark.parametrize("block", [(1024, 1024), (7, 9)])
def test_polygons_cover_their_pixels_and_no_others(block, files, monkeypatch):
    monkeypatch.setattr(outlines, "_BLOCK", block)
    monkeypatch.setattr(outlines, "_SIDES_AT_ONCE", 50)
    assert command("region-table", "tangle.tif", "out.geojson").status == 0
    content = json.loads((files / "out.geojson").read_text("utf-8"))
    assert "32633" in content["crs"]["properties"]["name"]
    shapes = [(each["geometry"], each["properties"]["label"]) for each in content["features"]]
    np.testing.assert_array_equal(rasterize(shapes, TANGLE.shape, transform=UTM["transform"]), TANGLE)
    for feature in content["features"]:
        rings = [np.array(ring) - (5e5, 4e6) for part in feature["geometry"]["coordinates"] for ring in part]
        signed = sum((ring[:-1, 0] @ ring[1:, 1] - ring[1:, 0] @ ring[:-1, 1]) / 2 for ring in rings)
        assert signed == feature["properties"]["area"]


@pytest.mark.skipif(not shutil.which("ogrinfo"), reason="GDAL's programs are not installed")
def test_gdal_finds_the_polygons_valid(files, monkeypatch):
    monkeypatch.setattr(outlines, "_BLOCK", (16, 16))
    nd.write_polygons("out.gpkg", nd.read("tangle.tif"))
    query = "select sum(ST_IsValid(geom)) as valid, sum(ST_Area(geom)) as area from regions"
    said = subprocess.run(["ogrinfo", "out.gpkg", "-sql", query], capture_output=True, text=True, check=True).stdout
    assert "valid (Integer) = 3" in said
    assert f"= {100 * np.count_nonzero(TANGLE)}\n" in said


def test_a_crs_without_a_code_needs_a_geopackage(files):
    crs = "+proj=laea +lat_0=12.5 +lon_0=34.5 +datum=WGS84"
    metadata = nd.Metadata.plain(2, geo=nd.Georeference(crs, (10, 0, 0, 0, -10, 0)))
    with pytest.raises(ValueError, match=r"write a \.gpkg"):
        nd.write_polygons("out.geojson", LABELS, metadata=metadata)
    nd.write_polygons("out.gpkg", LABELS, metadata=metadata, table={"label": [7], "name": ["<é>"]})
    info, _, _, (labels, names) = pyogrio.raw.read("out.gpkg")
    assert rasterio.CRS.from_user_input(info["crs"]) == rasterio.CRS.from_proj4(crs)
    assert (labels.tolist(), names.tolist()) == ([3, 7, 90], [None, "<é>", None])


def test_a_stack_and_an_image_without_regions(files):
    nd.write_polygons("stack.gpkg", np.stack([LABELS == 3, LABELS * 0, LABELS]))
    assert np.transpose(pyogrio.raw.read("stack.gpkg")[3]).tolist() == [[1, 0], [3, 2], [7, 2], [90, 2]]
    nd.write_polygons("none.gpkg", LABELS * 0, table=nd.region_table(LABELS * 0))
    assert pyogrio.read_info("none.gpkg")["features"] == 0
    assert "area" in pyogrio.read_info("none.gpkg")["fields"]


def test_a_forgotten_georeference_is_told(files):
    with pytest.warns(UserWarning, match="the coordinates are pixels"):
        nd.write_polygons("out.gpkg", LABELS, table=nd.region_table(LABELS, nd.read("scene.tif")))


def test_the_table_as_csv(files):
    assert command("region-table", "labels.tif", "out.csv", "--image", "scene.tif").status == 0
    first = rows(files / "out.csv")[0]
    assert [first[key] for key in ("label", "area", "unit", "mean", "neighbours")] == ["3", "2000.0", "m²", "1.5", "1"]
    nd.write_table("text.csv", {"=name": ["=1+1"], "value": [np.nan]})
    assert rows(files / "text.csv") == [{"'=name": "'=1+1", "value": ""}]


def test_the_graph_and_the_matrix(files):
    for name, *options in (["g.graphml"], ["g.csv", "--edge-list"], ["m.npz", "--values", "contrast"]):
        result = command("adjacency-matrix", "labels.tif", name, "--image", "scene.tif", "--background", 0, *options)
        assert result.status == 0, result.err
    expected = [
        ("3", "7", {"count": 4, "length": 40, "contrast": 2}),
        ("7", "90", {"count": 9, "length": 90, "contrast": 41.5}),
    ]
    assert list(nx.read_graphml("g.graphml").edges(data=True)) == expected
    assert [list(row.values()) for row in rows(files / "g.csv")] == [
        ["3", "7", "4", "40.0", "2.0"],
        ["7", "90", "9", "90.0", "41.5"],
    ]
    assert sparse.load_npz("m.npz").toarray()[1].tolist() == [2, 0, 41.5]


def test_graphml_keeps_text_as_text(files):
    nd.write_graph("g.graphml", nd.adjacency_matrix(LABELS), table={"label": [7], '<a b="c">': ["</data>\1&"]})
    assert dict(nx.read_graphml("g.graphml").nodes) == {"7": {'<a b="c">': "</data> &"}, "0": {}, "3": {}, "90": {}}


def test_a_segmented_volume_is_measured_as_one(files):
    nd.write("cube.ome.tif", np.kron([[[1, 5]], [[9, 13]]], np.ones((6, 16, 16), "f4")))
    assert command("segment", "cube.ome.tif", "parts.ome.tif", "--volumetric", "--no-denoise").status == 0
    assert command("region-table", "parts.ome.tif", "out.csv").status == 0
    assert [(row["volume"], row["neighbours"]) for row in rows(files / "out.csv")] == [("1536.0", "2")] * 4


def test_bad_requests_lose_nothing(files):
    (files / "old.gpkg").write_text("old")
    for words, reason in (
        (["region-table", "labels.tif", "old.gpkg"], "exists"),
        (["region-table", "labels.tif", "out.shp"], ".csv, .gpkg, .geojson or .zip"),
        (["region-table", "scene.tif", "out.gpkg"], "whole numbers"),
        (["adjacency-matrix", "labels.tif", "out.npz", "--values", "contrast"], "--image"),
    ):
        result = command(*words)
        assert (result.status, reason in result.err) == (1, True), result.err
    assert (files / "old.gpkg").read_text() == "old"
    assert {path.name for path in files.iterdir()} == {"labels.tif", "scene.tif", "tangle.tif", "old.gpkg"}


@pytest.mark.parametrize("name", ["!Projects/a.gpkg", "a.zip!b/a.geojson"])
def test_polygons_go_into_any_folder(name, tmp_path):
    (tmp_path / name).parent.mkdir()
    nd.write_polygons(tmp_path / name, LABELS)
    moved = (tmp_path / name).rename(tmp_path / name.partition("/")[2])  # pyogrio itself cannot read it there
    assert pyogrio.read_info(moved)["features"] == 3


def test_geojson_takes_its_own_coordinate_system(tmp_path):
    place = nd.Metadata.plain(2, geo=nd.Georeference("OGC:CRS84", (0.5, 0, 10, 0, -0.5, 50)))
    nd.write_polygons(tmp_path / "a.geojson", [[1]], metadata=place)
    (feature,) = json.loads((tmp_path / "a.geojson").read_text())["features"]
    assert [10, 50] in feature["geometry"]["coordinates"][0][0]


@pytest.mark.parametrize("name", ["a.geojson", "a.gpkg"])
def test_polygons_that_do_not_fit_are_an_error_and_the_old_file_stays(name, tmp_path):
    resource = pytest.importorskip("resource")
    nd.write_polygons(tmp_path / name, TANGLE)
    old, limits = (tmp_path / name).read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(old) - 100, limits[1]))
    try:
        with pytest.raises(OSError, match=name):
            nd.write_polygons(tmp_path / name, TANGLE, overwrite=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (tmp_path / name).read_bytes() == old
