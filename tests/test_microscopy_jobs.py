"""Three jobs from a file to a table, each in Python and as a recipe on a folder, against what was generated."""

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage

import napari_denoise as nd

pytestmark = pytest.mark.filterwarnings("ignore:run_recipe. .*stands apart")
ON_RAW = {"image": "source"}


def calibrated(**steps):
    return nd.Metadata(tuple(nd.Axis(name, step, "s" if name == "t" else "µm") for name, step in steps.items()))


def nearest(table, centres):
    places = np.transpose([table[name] for name in ("slice", "row", "column") if name in table])
    return np.linalg.norm(places[:, None] - centres, axis=2).argmin(1)


@pytest.fixture
def folders(tmp_path):
    (tmp_path / "in").mkdir()
    return tmp_path / "in", tmp_path / "out"


def test_control_against_treated(folders):
    (images, results), truth = folders, {"control.tif": (10, 120, 30), "treated.tif": (12, 90, 40)}
    centres = [(y, x) for y in (3, 50, 100, 150) for x in (40, 90, 140)]  # The first three are cut by the edge.
    distances = np.min([np.hypot(*(np.indices((190, 180)).T - centre).T) for centre in centres], 0)
    for seed, (name, (radius, nucleus, cytoplasm)) in enumerate(truth.items()):
        clean = np.select([distances < radius, distances < radius + 9], [nucleus * 4, cytoplasm * 4], 20)
        nd.write(images / name, np.random.default_rng(seed).poisson(clean).astype("u2"), like=calibrated(y=0.5, x=0.5))
    steps = [
        "denoise",
        "segment_objects",
        {"operation": "select_objects", "parameters": {"drop_edge": True}},
        {"operation": "region_table", "name": "nuclei", "inputs": ON_RAW},
        {"operation": "write_polygons", "name": "RoiSet"},
        {
            "operation": "grow_objects",
            "parameters": {"distance": 3, "ring": True},
            "inputs": {"labels": "segment_objects"},
        },
        {"operation": "region_table", "name": "ring", "inputs": ON_RAW},
    ]
    nd.run_recipe(steps, images, results)

    together = pd.read_csv(results / "nuclei.csv")
    for name, (radius, nucleus, cytoplasm) in truth.items():
        own, raw = together[together["file"] == name], nd.read(images / name)
        assert sorted(nearest(own, centres)) == list(range(3, 12))
        np.testing.assert_allclose(own["area"], np.pi * (radius / 2) ** 2, rtol=0.08)
        np.testing.assert_allclose(own["major_axis"], radius, rtol=0.06)
        np.testing.assert_allclose(own[["mean", "ring_mean"]], [[nucleus * 4, cytoplasm * 4]] * 9, rtol=0.1)
        assert (own["deviation"] > 0.8 * np.sqrt(nucleus * 4)).all()  # which only the raw image has

        found = nd.segment_objects(nd.denoise(raw))
        nuclei, rings = (
            nd.select_objects(found, drop_edge=True),
            nd.grow_objects(found, distance=3, ring=True, pixel_size="0.5 µm"),
        )
        table = pd.DataFrame(nd.region_table(nuclei, raw)).merge(
            pd.DataFrame(nd.region_table(rings, raw)), "left", "label"
        )
        np.testing.assert_allclose(table[["area_x", "mean_x", "mean_y"]], own[["area", "mean", "ring_mean"]])
        np.testing.assert_array_equal(nd.read_polygons(results / name.replace(".tif", "_RoiSet.zip"), raw)[0], nuclei)


def test_calcium_traces(folders):
    (images, results), rng = folders, np.random.default_rng(0)
    centres = [(y, x) for y in (22, 48, 74) for x in (22, 48, 74)] + rng.integers(-5, 6, (9, 2))
    frames = np.arange(120)
    starts = 10 + 11 * np.arange(9)[:, None]
    traces = 6 + 14 * (frames >= starts) * np.exp(np.minimum(starts - frames, 0) / 10)
    cells = [np.hypot(*(np.indices((96, 96)).T - centre).T) < 6 for centre in centres]
    still = 2 + np.tensordot(traces.T, cells, 1)
    movie = [np.roll(frame, rng.integers(-3, 4, 2), (0, 1)) for frame in still]
    nd.write(images / "mouse.ome.tif", rng.poisson(movie).astype("u2"), like=calibrated(t=0.1, y=1, x=1))
    steps = [
        "denoise",
        "align",
        {"operation": "project", "parameters": {"how": "deviation"}},
        "segment_objects",
        {"operation": "region_table", "inputs": {"image": "align"}},
    ]
    nd.run_recipe(steps, images, results)

    table = pd.read_csv(results / "region_table.csv")
    found, own = table.pivot(index="label", columns="t", values="mean"), nearest(table[table["t"] == 0], centres)
    assert (sorted(own), table["time"].max()) == (list(range(9)), pytest.approx(11.9))
    assert found.to_numpy().argmax(1).tolist() == starts[own, 0].tolist()
    np.testing.assert_allclose(found, 2 + traces[own], rtol=0.2)
    assert (results / "region_table.html").read_text("utf-8").count("<polyline") == 9

    steady = nd.align(nd.denoise(nd.read(images / "mouse.ome.tif").to_xarray()))
    np.testing.assert_allclose(
        nd.region_table(nd.segment_objects(nd.project(steady, how="deviation")), steady)["mean"],
        table["mean"],
        rtol=1e-4,
    )


def test_objects_in_a_stack(folders):
    (images, results), steps = folders, (0.4, 0.2, 0.2)
    centres, radii = np.array([(10, 25, 25), (12, 30, 70), (9, 70, 30), (14, 72, 72)]), np.array([1.2, 1.6, 2, 2.4])
    places = np.moveaxis(np.indices((24, 96, 96)), 0, -1)
    inside = np.any(
        [np.linalg.norm((places - at) * steps, axis=-1) < r for at, r in zip(centres, radii, strict=True)], 0
    )
    clean = 20 + places[..., 2] + 2 * places[..., 0] + 80 * ndimage.gaussian_filter(1.0 * inside, (0.5, 0.8, 0.8))
    stack = np.random.default_rng(0).poisson(clean).astype("u2")
    nd.write(images / "cell.ome.tif", stack, like=calibrated(**dict(zip("zyx", steps, strict=True))))
    recipe = [
        {"operation": "denoise", "parameters": {"volumetric": True}},
        "subtract_background",
        "threshold",
        {"operation": "label_mask", "parameters": {"volumetric": True}},
        {"operation": "select_objects", "parameters": {"min_area": 1}},
        "region_table",
    ]
    nd.run_recipe(recipe, images, results)

    table = pd.read_csv(results / "region_table.csv")
    own = nearest(table, centres)
    assert (sorted(own), set(table["unit"])) == ([0, 1, 2, 3], {"µm³"})
    np.testing.assert_allclose(table["volume"], 4 / 3 * np.pi * radii[own] ** 3, rtol=0.15)

    flat = nd.subtract_background(nd.denoise(nd.read(images / "cell.ome.tif").to_xarray(), volumetric=True))
    objects = nd.select_objects(nd.label_mask(nd.threshold(flat), volumetric=True), min_area=1)
    np.testing.assert_allclose(nd.region_table(objects, flat)["volume"], table["volume"])
