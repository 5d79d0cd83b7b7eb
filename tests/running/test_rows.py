"""A table has a row for each label at each time, and its sizes are those of one time."""

import json

import numpy as np
import pytest
import tifffile
import xarray as xr

import napari_denoise as nd
from files import gdal_file
from support import command

FIELDS = np.zeros((16, 20), "u2")
FIELDS[2:12, 2:12], FIELDS[2:12, 12:17] = 1, 2
MOVIE = np.arange(1, 5, dtype="f4")[:, None, None] * np.ones((16, 20), "f4")


def test_fields_keep_their_size_over_the_dates(tmp_path):
    like = nd.Metadata.plain(2, geo=nd.Georeference("EPSG:32633", (10, 0, 5e5, 0, -10, 4e6)))
    dates = nd.read([nd.write(tmp_path / f"S1A_2024010{n}_VV.tif", MOVIE[n - 1], like=like).path for n in range(1, 5)])
    table = nd.region_table(FIELDS, dates, domain="intensity")
    assert table["area"].tolist() == [10_000] * 4 + [5_000] * 4
    assert (table["t"].tolist(), table["mean"].tolist()) == ([0, 1, 2, 3] * 2, [1, 2, 3, 4] * 2)
    assert table["date"][:2].tolist() == ["2024-01-01", "2024-01-02"]
    assert nd.adjacency_matrix(FIELDS, dates, background=0).length[0, 1] == 100

    nd.write_polygons(tmp_path / "fields.geojson", FIELDS, table=table, metadata=dates.metadata)
    features = json.loads((tmp_path / "fields.geojson").read_text())["features"]
    assert [(each["properties"]["label"], each["properties"]["mean"]) for each in features] == [
        (label, mean) for label in (1, 2) for mean in (1, 2, 3, 4)
    ]


@pytest.mark.parametrize("tile", [None, 5])
def test_a_moving_cell_is_measured_in_each_frame(tile, tmp_path):
    labels = np.zeros((3, 12, 20), "i4")
    labels[:, 2:8, 0:4] = 9
    for frame in (0, 2):
        labels[frame, 2:8, 6 - frame : 12] = 4
    table = nd.region_table(labels, axes="tyx", tile=tile)
    columns = [table[name].tolist() for name in ("label", "t", "area", "column", "neighbours")]
    assert columns == [
        [4, 4, 9, 9, 9],
        [0, 2, 0, 1, 2],
        [36, 48, 24, 24, 24],
        [8.5, 7.5, 1.5, 1.5, 1.5],
        [0, 1, 0, 0, 1],
    ]
    nd.write_polygons(tmp_path / "cells.geojson", labels, table=table)
    features = json.loads((tmp_path / "cells.geojson").read_text())["features"]
    assert [each["properties"]["area"] for each in features] == [36, 24, 24, 48, 24]
    with pytest.warns(UserWarning, match="summed over every step along t"):
        nd.adjacency_matrix(labels, axes="tyx")


def test_time_is_never_a_depth(tmp_path):
    tags = {"axes": "TYX", "finterval": 0.5, "unit": "um"}
    tifffile.imwrite(tmp_path / "movie.tif", MOVIE, imagej=True, resolution=(2, 2), metadata=tags)
    with pytest.warns(UserWarning, match="its axis t is no depth"):
        table = nd.region_table(FIELDS, nd.read(tmp_path / "movie.tif"), volumetric=True)
    assert "centroid_z" not in table
    assert [table[name][3] for name in ("area", "unit", "time", "time_unit")] == [25, "µm²", 1.5, "s"]


@pytest.mark.parametrize("lacking", ["", "t", "z", "tz"])
def test_labels_may_lack_any_axis_but_the_plane(lacking):
    times = xr.DataArray([0, 1, 5], dims="time", attrs={"units": "min"})
    coordinates = {"time": times, "z": ("z", [0, 2, 4], {"units": "um"})}
    coordinates |= {
        name: (name, 0.5 * np.arange(n), {"units": "um"}) for name, n in zip("yx", FIELDS.shape, strict=True)
    }
    image = xr.DataArray(np.repeat(MOVIE[:3, None], 3, 1), coordinates)
    labels = image.copy(data=np.broadcast_to(FIELDS == 1, image.shape))
    labels = labels.isel({{"t": "time", "z": "z"}[letter]: 0 for letter in lacking})
    table = nd.region_table(labels, image, volumetric=True)
    assert (table["volume"].tolist(), table["unit"][0]) == ([150] * 3, "µm³")
    assert (table["mean"].tolist(), table["time"].tolist()) == ([1, 2, 3], [0, 1, 5])


@pytest.mark.parametrize(("depth", "neighbours"), [(0.5, 1), (1.9, 1), (2.1, 0), (4, 0)])
def test_a_radius_counts_in_the_shortest_side_of_a_voxel(depth, neighbours):
    labels = np.array([1, 0, 0, 2])[:, None, None] * np.ones((4, 4), int)
    options = {"radius": 12, "volumetric": True, "pixel_size": f"{depth} 0.5 0.5 µm"}
    assert nd.region_table(labels, **options)["neighbours"].tolist() == [neighbours] * 2
    assert bool(nd.adjacency_matrix(labels, background=0, **options).counts[0, 1]) == neighbours


def test_a_recipe_takes_the_bands_of_an_interleaved_file_for_dates_in_every_step(tmp_path):
    with gdal_file(tmp_path / "in.tif", MOVIE * (FIELDS > 0), interleave="pixel"):
        pass
    steps = [{"operation": name, "parameters": {"axes": "tyx"}} for name in ("median", "quantize", "region_table")]
    (outcome,) = nd.run_recipe(steps, tmp_path / "in.tif", tmp_path / "out")
    assert all(nd.read(path).metadata.geo and nd.read(path).data.shape == MOVIE.shape for path in outcome.outputs[:2])
    table = np.genfromtxt(outcome.outputs[2], delimiter=",", names=True, encoding="utf-8")
    assert np.bincount(table["t"].astype(int), table["pixels"]).tolist() == [FIELDS.size] * 4


def test_polygons_lie_in_the_planes_that_axes_names(tmp_path):
    labels = np.zeros((30, 40, 6), "u1")
    labels[5:10, 20:30, 2] = 1
    np.save(tmp_path / "in.npy", labels)
    command("region-table", tmp_path / "in.npy", tmp_path / "out.geojson", "--axes", "yxt")
    (feature,) = json.loads((tmp_path / "out.geojson").read_text())["features"]
    assert (feature["properties"]["t"], feature["properties"]["area"]) == (2, 50)
    assert np.ptp(feature["geometry"]["coordinates"][0][0], axis=0).tolist() == [10, 5]
