"""Three jobs from SAR files to a map or a table, each as a recipe, checked with GDAL's own programs."""

import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import shapely

import napari_denoise as nd
import sentinel_product as made
from sar_files import dated_files
from support import assert_same, command, data_path

pytestmark = [
    pytest.mark.skipif(not shutil.which("gdalinfo"), reason="needs GDAL's programs"),
    pytest.mark.filterwarnings("ignore:geocode. no terrain"),
]


def gdal(*words, text=None):
    return subprocess.run(list(map(str, words)), input=text, capture_output=True, text=True, check=True).stdout


def values_at(path, *place, crs="-wgs84"):
    return list(map(float, gdal("gdallocationinfo", "-valonly", crs, path, *place).split()))


def speckled(truth):
    return (truth * np.random.default_rng(0).gamma(4.4, 1 / 4.4, truth.shape)).astype(np.float32)


def test_a_piece_of_a_product(tmp_path):
    y, x = np.indices((500, 750)) / np.reshape((500, 750), (2, 1, 1))
    longitude, latitude = made.place(y, x)
    is_lake = np.hypot(longitude - 13.4, latitude - 41.5) < 0.08
    sigma0 = np.where(is_lake, 0.01, 0.1) * [[[1]], [[0.25]]]
    numbers = np.sqrt(speckled(sigma0) * made.gain(y, x) ** 2).round().astype("u2")
    product = made.zipped(made.write_product(tmp_path, y.shape, lambda n, top, count: numbers[n, top : top + count]))
    box = [13.1, 41.3, 13.7, 41.7]
    despeckle = {"operation": "denoise", "parameters": {"output_domain": "db"}, "reading": {"backscatter": "sigma0"}}
    nd.write_recipe(tmp_path / "piece.json", [despeckle, "geocode"])
    assert command("run", tmp_path / "piece.json", product, tmp_path / "out", "--bounds", *box).status == 0
    (result,) = (tmp_path / "out").glob("*_geocode.tif")

    info = json.loads(gdal("gdalinfo", "-json", result))
    _, across, shear, _, tilt, down = info["geoTransform"]
    assert (across, shear, tilt, "gcps" in info) == (-down, 0, 0, False)
    assert 'ID["EPSG",32633]' in info["coordinateSystem"]["wkt"]
    assert [(band["description"], band["unit"]) for band in info["bands"]] == [
        ("Sigma0_VV_db", "dB"),
        ("Sigma0_VH_db", "dB"),
    ]
    covered, wanted = shapely.geometry.shape(info["wgs84Extent"]), shapely.box(*box)
    assert covered.covers(wanted) and covered.area < 2.5 * wanted.area
    for place, level in (((13.4, 41.5), -20), ((13.4, 41.565), -20), ((13.4, 41.595), -10), ((13.105, 41.305), -10)):
        assert values_at(result, *place) == pytest.approx([level, level - 6], abs=1)

    flags = ["--bounds", ",".join(map(str, box)), "--backscatter", "sigma0", "--output-domain", "db", "--geocode"]
    assert "no terrain" in command("denoise", product, tmp_path / "command.tif", *flags).err
    in_python = nd.geocode(nd.denoise(nd.read(product, bounds=box, backscatter="sigma0"), output_domain="db"))
    for other in (nd.read(tmp_path / "command.tif"), in_python):
        assert_same(other.data, nd.read(result).data)


def test_flood_and_change(tmp_path):
    truth = np.ones((4, 2, 160, 200)) * [[[0.15]], [[0.03]]]
    truth[2:, :, 40:100, 50:150] /= 30
    files = dated_files(tmp_path / "dates", speckled(truth))
    flood, dry = (501_000, 4_649_300), (500_200, 4_649_900)

    water = [
        {"operation": "denoise", "channels": [0]},
        {"operation": "threshold", "parameters": {"dark": True}},
        "label_mask",
        {"operation": "write_polygons", "name": "water", "parameters": {"format": "gpkg"}},
        {"operation": "log_ratio", "channels": [0], "files": {"first": files[0]}},
    ]
    (outcome,) = nd.run_recipe(water, files[3], tmp_path / "water")
    polygons = json.loads(gdal("ogr2ogr", "-f", "GeoJSON", "/vsistdout/", outcome.outputs[3]))["features"]
    (lake,) = (shapely.geometry.shape(each["geometry"]) for each in polygons)
    true = shapely.box(500_500, 4_649_000, 501_500, 4_649_600)
    assert lake.intersection(true).area > 0.97 * lake.union(true).area
    assert np.median(nd.read(outcome.outputs[4]).data[45:95, 55:145].compute()) == pytest.approx(-14.4, abs=0.5)

    change = [
        {"operation": "detect_change", "reading": {"stack": True}},
        {"operation": "region_table", "inputs": {"image": None}},
    ]
    (outcome,) = nd.run_recipe(change, tmp_path / "dates", tmp_path / "change")
    assert [values_at(outcome.outputs[0], *place, crs="-geoloc") for place in (flood, dry)] == [[2], [0]]
    areas = pd.read_csv(outcome.outputs[1], index_col="changed_on")["area"]
    assert areas["2024-01-25"] == pytest.approx(true.area, rel=0.01)
    assert areas.sum() - areas["2024-01-25"] < 2000

    nd.write(files[0], speckled(truth[0] * 2), like=nd.read(files[1]), overwrite=True)
    assert nd.run_recipe(water, files[3], tmp_path / "water")[0].status == "done"


@pytest.mark.parametrize("domain", ["intensity", "db"])
def test_fields_through_the_season(domain, tmp_path):
    truth, levels = np.full((3, 2, 100, 120), 0.5), {"=wheat": [-12, -9, -15], "maïs": [-16, -13, -8]}
    for left, own in zip((10, 70), levels.values(), strict=True):
        truth[..., 20:80, left : left + 40] = 10 ** (np.add.outer(own, [0, -6]) / 10)[..., None, None]
    values = speckled(truth)
    files = dated_files(tmp_path / "dates", values if domain == "intensity" else 10 * np.log10(values), domain)
    boxes = (shapely.box(500_000 + west, 4_649_200, 500_400 + west, 4_649_800) for west in (100, 700))
    listed = "name,WKT\n" + "".join(f'{name},"{box.wkt}"\n' for name, box in zip(levels, boxes, strict=True))
    (tmp_path / "fields.csv").write_text(listed, "utf-8")
    reprojection = ["-s_srs", "EPSG:32633", "-t_srs", "EPSG:4326", "-select", "name"]
    gdal("ogr2ogr", *reprojection, fields := tmp_path / "fields.gpkg", tmp_path / "fields.csv")

    steps = [{"operation": "read_polygons", "parameters": {"path": fields}, "reading": {"stack": True}}, "region_table"]
    (outcome,) = nd.run_recipe(steps, files, tmp_path / "out")
    table = pd.read_csv(outcome.outputs[1])
    assert table["name"].str.lstrip("'").tolist() == np.repeat(list(levels), 3).tolist()
    assert table["date"].tolist() == ["2024-01-01", "2024-01-13", "2024-01-25"] * 2
    assert set(table["area"]) == {240_000}
    np.testing.assert_allclose(
        table.filter(like="decibels"), np.add.outer(np.ravel([*levels.values()]), [0, -6]), atol=0.15
    )
    assert table.filter(like="decibels_VV").iloc[0, 0] == pytest.approx(
        10 * np.log10(values[0, 0, 20:80, 10:50].mean()), abs=1e-4
    )
    assert values_at(outcome.outputs[0], 500_900, 4_649_500, crs="-geoloc") == [2]

    for name, images in (("folder", [tmp_path / "dates"]), ("list", files)):
        command("region-table", fields, tmp_path / f"{name}.csv", *(f"--image={each}" for each in images))
        assert (tmp_path / f"{name}.csv").read_bytes() == outcome.outputs[1].read_bytes()


def test_fields_on_real_dates_that_do_not_say_what_they_hold():
    dates = nd.read(data_path("sar_products/opera"))
    values = dates.data.compute()
    table = nd.region_table(field := np.isfinite(values).all(0).astype("u1"), dates)
    assert table["date"].tolist() == ["2024-02-04", "2024-02-16", "2024-02-28"]
    np.testing.assert_allclose(table["decibels"], 10 * np.log10(values[:, field > 0].mean(1)), atol=1e-3)
