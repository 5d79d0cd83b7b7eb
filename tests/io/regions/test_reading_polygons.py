import json
import shutil
import subprocess
import zipfile

import dask.array as da
import numpy as np
import pyogrio
import pytest
import rasterio
import roifile
import shapely
from pyproj import Transformer
from rasterio.control import GroundControlPoint

import napari_denoise as nd
from files import gdal_file
from napari_denoise.io.regions import drawing
from support import command

SHAPE = (60, 80)
FIELDS = [
    shapely.Polygon([(3.3, 2.2), (30.7, 6.1), (24.2, 28.9), (5.4, 20.3)], [[(10.2, 10.1), (18.4, 11.3), (13.1, 17.7)]]),
    shapely.MultiPolygon([shapely.box(40.2, 3.3, 50.9, 9.1), shapely.box(60.3, 40.4, 95.2, 50.6)]),
    shapely.Point(30.3, 45.2).buffer(9.4),
]
"""They are in pixels, and the second leaves the image."""
CROPS = ["wheat", "=maïs", None]
CENTRES = shapely.points(*(np.indices(SHAPE)[::-1] + 0.5))
EXPECTED = sum(label * shapely.contains(field, CENTRES) for label, field in enumerate(FIELDS, 1))


def save(path, shapes, crs, layer=None, **columns):
    columns = {name: np.array(values) for name, values in (columns or {"crop": CROPS}).items()}
    pyogrio.raw.write(
        path,
        shapely.to_wkb(shapes),
        list(columns.values()),
        list(columns),
        layer=layer,
        crs=crs,
        geometry_type="Unknown",
    )
    return path


def on_map(to_map, crs, scene_crs):
    transformer = Transformer.from_crs(scene_crs, crs, always_xy=True)
    return shapely.transform(FIELDS, lambda points: np.transpose(transformer.transform(*to_map(*points.T))))


def in_utm(x, y):
    return 5e5 + 10 * x, 4e6 - 10 * y


@pytest.fixture
def scene(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with gdal_file("scene.tif", np.ones((2, *SHAPE), "f4")):
        pass
    return nd.read("scene.tif")


@pytest.mark.parametrize("crs", ["EPSG:32633", "EPSG:4326", "EPSG:3857"])
@pytest.mark.parametrize("name", ["a.gpkg", "a.geojson", "a.shp", "a.shp.zip"])
def test_any_format_in_any_coordinate_system(name, crs, scene):
    labels, table = nd.read_polygons(save(name, on_map(in_utm, crs, 32633), crs), scene)
    assert isinstance(labels, da.Array)
    np.testing.assert_array_equal(labels, EXPECTED)
    assert {name: column.tolist() for name, column in table.items()} == {"label": [1, 2, 3], "crop": CROPS}


@pytest.mark.skipif(not shutil.which("gdal_rasterize"), reason="GDAL's programs are not installed")
def test_against_gdal_even_where_an_outline_runs_through_centres(scene, monkeypatch):
    monkeypatch.setattr(drawing, "_BLOCK", (16, 16))
    shapes = [*FIELDS, shapely.box(2.5, 30.5, 12.5, 40.5), shapely.box(20, 20, 45, 40)]
    save(
        "a.gpkg",
        shapely.transform(shapes, lambda points: np.transpose(in_utm(*points.T))),
        "EPSG:32633",
        n=[1, 2, 3, 4, 5],
    )
    with gdal_file("burnt.tif", np.zeros(SHAPE, "i4")):
        pass
    subprocess.run(["gdal_rasterize", "-q", "-a", "n", "a.gpkg", "burnt.tif"], check=True)
    with pytest.warns(UserWarning, match="labels 1, 3, 5 overlap"):
        labels, _ = nd.read_polygons("a.gpkg", scene)
    np.testing.assert_array_equal(labels, nd.read("burnt.tif").data)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:32660"])
@pytest.mark.parametrize("has_control_points", [False, True])
def test_a_scene_across_the_antimeridian(has_control_points, crs, tmp_path):
    def in_degrees(x, y):
        return 179.97 + x / 1000, 50 - y / 1000

    points = [
        GroundControlPoint(y, x, (in_degrees(x, y)[0] + 180) % 360 - 180, in_degrees(x, y)[1])
        for y in (0, 60)
        for x in (0, 80)
    ]
    place = (
        {"gcps": points, "transform": None}
        if has_control_points
        else {"transform": rasterio.Affine(1e-3, 0, 179.97, 0, -1e-3, 50)}
    )
    with gdal_file(tmp_path / "scene.tif", np.ones(SHAPE, "f4"), crs="EPSG:4326", **place):
        pass
    shapes = on_map(in_degrees, crs, 4326)
    shapes[1] = shapely.transform(shapes[1], lambda points: points - (360 * (crs == "EPSG:4326"), 0))
    labels, _ = nd.read_polygons(save(tmp_path / "a.gpkg", shapes, crs), nd.read(tmp_path / "scene.tif"))
    np.testing.assert_array_equal(labels, EXPECTED)


def test_what_gets_no_pixel_keeps_its_row_and_is_told(scene):
    shapes = [on_map(in_utm, 4326, 32633)[0], shapely.box(-170, -5, -160, 5), shapely.Point(15, 36), None]
    with pytest.warns(UserWarning, match="labels 2, 3, 4 got no pixel"):
        labels, table = nd.read_polygons(save("a.geojson", shapes, "EPSG:4326", label=[7, 7, 8, 9]), scene)
    np.testing.assert_array_equal(labels, EXPECTED == 1)
    assert (table["label"].tolist(), table["label_2"].tolist()) == ([1, 2, 3, 4], [7, 7, 8, 9])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_geojson_in_pixels_as_qupath_writes_it(encoding, tmp_path, recwarn):
    features = [
        {
            "type": "Feature",
            "properties": {"name": "tumeur é"},
            "geometry": json.loads(shapely.to_geojson(shapely.box(100, 2, 104, 5))),
        }
    ]
    (tmp_path / "a!.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False), encoding
    )
    labels, table = nd.read_polygons(tmp_path / "a!.geojson", np.zeros((20, 200, 3), np.uint8))
    assert (labels.shape, labels[2:5, 100:104].sum(), labels.sum(), table["name"][0]) == ((20, 200), 12, 12, "tumeur é")
    assert not recwarn


@pytest.mark.parametrize("name", ["a.zip", "a.gpkg", "a.geojson"])
@pytest.mark.parametrize("axes", ["yx", "zyx", "tzyx", "xyz"])
def test_our_own_polygons_come_back_as_they_were(axes, name, tmp_path):
    labels = np.random.default_rng(0).choice([0, 1, 2, 50], [{"t": 2, "z": 3, "y": 12, "x": 15}[each] for each in axes])
    nd.write_polygons(tmp_path / name, labels, axes=axes)
    np.testing.assert_array_equal(nd.read_polygons(tmp_path / name, labels, axes=axes)[0], labels)


def test_outlines_drawn_in_one_frame_can_serve_all(tmp_path):
    square = np.array([(1, 1), (4, 1), (4, 4), (1, 4)])
    roifile.roiwrite(
        tmp_path / "RoiSet.zip", [roifile.ImagejRoi.frompoints(square + 4 * t, name=f"<{t}>", t=t) for t in (0, 2)]
    )
    with zipfile.ZipFile(tmp_path / "RoiSet.zip", "a") as archive:
        archive.writestr("__MACOSX/._a.roi", "no outline")
    with pytest.warns(UserWarning, match="to measure it in all of them, give flatten=True"):
        assert nd.read_polygons(tmp_path / "RoiSet.zip", np.zeros((3, 16, 16)))[0].sum((1, 2)).tolist() == [9, 0, 18]
    labels, table = nd.read_polygons(tmp_path / "RoiSet.zip", np.zeros((3, 16, 16)), flatten=True)
    assert (labels.shape, labels.sum(), table["name"].tolist()) == ((16, 16), 27, ["<0>", "<2>"])
    with pytest.raises(ValueError, match="planes that the image does not have"):
        nd.read_polygons(tmp_path / "RoiSet.zip", np.zeros((2, 16, 16)))


def test_the_layers_of_a_geopackage(scene):
    shapes = on_map(in_utm, 32633, 32633)
    save(save("a.gpkg", shapes[:1], "EPSG:32633", "farms", n=[1]), shapes, "EPSG:32633", "fields")
    with pytest.warns(UserWarning, match="farms, fields, the first was read"):
        nd.read_polygons("a.gpkg", scene)
    np.testing.assert_array_equal(nd.read_polygons("a.gpkg", scene, layer="fields")[0], EXPECTED)


def test_a_data_array_gives_one_that_knows_its_place(scene):
    labels, _ = nd.read_polygons(save("a.gpkg", on_map(in_utm, 4326, 32633), "EPSG:4326"), scene.to_xarray())
    np.testing.assert_array_equal(nd.region_table(labels)["area"], 100 * np.bincount(EXPECTED.ravel())[1:])


def test_what_cannot_be_read_names_the_cause(scene, tmp_path):
    save("map.gpkg", on_map(in_utm, 32633, 32633), "EPSG:32633")
    (tmp_path / "other.geojson").write_text("<OGRVRTDataSource/>")
    (tmp_path / "cut.zip").write_bytes(b"PK\3\4")
    with zipfile.ZipFile("pictures.zip", "w") as archive:
        archive.writestr("a.png", "")
    for name, reason in {
        "map.gpkg": "the image has no coordinate system",
        "other.geojson": "not what a name",
        "cut.zip": "not a zip",
        "pictures.zip": "neither",
        "a.kml": "must end in",
    }.items():
        with pytest.raises(ValueError, match=f"{name}.*{reason}"):
            nd.read_polygons(name, np.zeros(SHAPE))


def test_on_the_command_line_and_in_a_recipe(scene, tmp_path):
    save("scene.gpkg", on_map(in_utm, 4326, 32633), "EPSG:4326")
    assert command("read-polygons", "scene.gpkg", "scene.tif", "fields.tif", "--table", "fields.csv").status == 0
    np.testing.assert_array_equal(nd.read("fields.tif").data, EXPECTED)
    assert nd.read("fields.tif").metadata.geo == scene.metadata.geo
    assert (tmp_path / "fields.csv").read_text("utf-8").splitlines() == ["label,crop", "1,wheat", "2,'=maïs", "3,"]

    large = {"operation": "select_objects", "parameters": {"max_area": 30_000}}
    steps = [{"operation": "read_polygons", "parameters": {"path": "{name}.gpkg"}}, large, "region_table"]
    rows = nd.run_recipe(steps, "scene.tif", "out")[0].outputs[-1].read_text("utf-8").splitlines()
    assert [(row.split(",")[0], row.split(",")[-1]) for row in rows] == [("label", "crop"), ("2", "'=maïs"), ("3", "")]
    assert nd.run_recipe(steps, "scene.tif", "out")[0].status == "skipped"
    save("scene.gpkg", on_map(in_utm, 4326, 32633)[::-1], "EPSG:4326")
    assert nd.run_recipe(steps, "scene.tif", "out")[0].status == "done"


@pytest.mark.parametrize("name", ["Area", "fid", "geom"])
def test_any_name_of_the_users_goes_into_a_geopackage(name, tmp_path):
    own = np.array(["a", np.nan, "c"], object)
    nd.write_polygons(tmp_path / "a.gpkg", EXPECTED, table=nd.region_table(EXPECTED) | {name: own})
    about, _, _, columns = pyogrio.raw.read(tmp_path / "a.gpkg")
    assert (about["fields"][-1], columns[-1].tolist()) == (name.replace("Area", "Area_2"), ["a", None, "c"])


@pytest.mark.parametrize(
    ("crs", "place", "box", "columns"),
    [
        ("EPSG:3857", (1000, 0, 19_980_000, 0, -1000, 0), (-179.95, -9, -179.85, 9), range(63, 74)),
        ("EPSG:4326", (4.5, 0, 0, 0, -1, 30), (-9, -80, 9, 80), [0, 1, 78, 79]),
        ("EPSG:4326", (0.01, 0, 179.6, 0, -0.01, 0), (-180, -23, 180, 23), range(80)),
    ],
)
def test_polygons_on_the_seam_of_a_map(crs, place, box, columns, tmp_path):
    with gdal_file(tmp_path / "map.tif", np.ones(SHAPE, "u1"), crs=crs, transform=rasterio.Affine(*place)):
        pass
    path = save(tmp_path / "a.gpkg", [shapely.box(*box)], "EPSG:4326", n=[1])
    assert np.flatnonzero(nd.read_polygons(path, nd.read(tmp_path / "map.tif"))[0][5].compute()).tolist() == list(
        columns
    )


@pytest.mark.parametrize("name", ["a.zip", "a.gpkg"])
@pytest.mark.parametrize("planes", [(), (2,)])
def test_the_outlines_of_a_movie_are_not_merged_unasked(planes, name, tmp_path):
    nd.write_polygons(tmp_path / name, np.eye(3, dtype=int)[:, np.newaxis].repeat(6, 1).repeat(2, 2))
    with pytest.raises(ValueError, match=r"planes that the image does not have.*flatten"):
        nd.read_polygons(tmp_path / name, np.zeros((*planes, 6, 6)))


def test_an_outline_that_is_added_in_imagej(tmp_path):
    nd.write_polygons(tmp_path / "a.zip", np.tile([4, 9, 0, 0, 0, 0], (5, 1, 1)), axes="tyx")
    roifile.roiwrite(
        tmp_path / "a.zip", roifile.ImagejRoi.frompoints([(3, 0), (4, 0), (4, 1), (3, 1)], name="new", z=3, t=1)
    )
    labels, _ = nd.read_polygons(tmp_path / "a.zip", np.zeros((5, 1, 6)), axes="tyx")
    assert labels[:3, 0, :4].tolist() == [[4, 9, 0, 0], [4, 9, 0, 10], [4, 9, 0, 0]]


def test_a_zipped_folder_and_a_bare_list_of_features(scene, tmp_path):
    (tmp_path / "farm").mkdir()
    save("farm/f.shp", on_map(in_utm, 4326, 32633), "EPSG:4326")
    np.testing.assert_array_equal(nd.read_polygons(shutil.make_archive("farm", "zip", ".", "farm"), scene)[0], EXPECTED)
    features = [
        {"type": "Feature", "properties": {"n": n}, "geometry": json.loads(shapely.to_geojson(field))}
        for n, field in zip([7, None, 9], FIELDS, strict=True)
    ]
    (tmp_path / "a.geojson").write_text(json.dumps(features))
    with pytest.warns(UserWarning, match="not taken for degrees"):
        labels, table = nd.read_polygons("a.geojson", np.zeros(SHAPE))
    assert (labels.tolist(), list(map(str, table["n"]))) == (EXPECTED.tolist(), ["7", "None", "9"])
