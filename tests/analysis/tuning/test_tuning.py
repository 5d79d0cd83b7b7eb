import itertools

import dask.array as da
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import napari_denoise as nd
from napari_denoise.analysis.tuning.tuning import tune_arrays
from napari_denoise.engine.declaring.catalogue import catalogue, find
from napari_denoise.engine.tiling.progress import Cancelled, watching
from support import decibels, picture, scene, with_gaussian_noise, with_holes

SMOOTHERS = [operation for operation in catalogue().values() if operation.is_general_filter]
GRIDS = {
    "bilateral": {"sigma_spatial": [1, 1.5, 2.2], "sigma_range": [20, 28, 40, 56, 80], "iterations": [1, 2, 3]},
    "kruskal_dijkstra": {
        "threshold": [40, 60, 90, 140],
        "center_weight": [0, 0.15, 0.3],
        "min_component": [0, 1, 4, 9],
    },
}


def drawing(size=128):
    y, x = np.indices((size, size))
    return (70 + 80 * ((y // 29 + x // 37) % 2) + 25 * np.sin(x / 4) * (y > size / 2) + 20 * y / size).astype("f4")


def regret(name, grid, clean, noisy, found, **fixed):
    """How many decibels the tuned parameters are below the best of the grid, on the whole image."""
    run = getattr(nd, name)
    points = (dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values()))
    best = max(decibels(clean, run(noisy, **point, **fixed)) for point in points)
    return [best - decibels(clean, run(noisy, **each.parameters)) for each in found]


@pytest.mark.parametrize("source", ["generated", "classic/boats.png", "colour/lena.png"])
@pytest.mark.parametrize("name", GRIDS)
def test_it_matches_an_exhaustive_grid(name, source):
    clean = drawing() if source == "generated" else picture(source)[200:328, 200:328]
    noisy, fixed = with_gaussian_noise(clean, 20), {"channel_axis": -1} if clean.ndim == 3 else {}
    found = [nd.tune(name, noisy, reference, **fixed) for reference in (clean, None)]
    with_reference, without = regret(name, GRIDS[name], clean, noisy, found, **fixed)
    assert with_reference < 0.1
    assert without < 0.5


def noisy_pair(kind):
    clean, random = drawing(256), np.random.default_rng(0)
    if kind == "correlated":
        noise = gaussian_filter(random.normal(size=clean.shape), 0.8)
        return clean, clean + 20 * noise / noise.std()
    if kind == "photons":
        return clean, 5.0 * random.poisson(clean / 5)
    if kind == "speckle":
        return clean, clean * np.sqrt(random.gamma(2, 1 / 2, clean.shape))
    return tuple(picture(f"microscopy/fmd_{kind}_{which}.png") for which in ("clean", "noisy"))


@pytest.mark.parametrize("kind", ["correlated", "photons", "speckle", "confocal_fish", "widefield_bpae_r"])
def test_it_needs_no_reference_for_other_kinds_of_noise(kind):
    clean, noisy = (each.astype("f4") for each in noisy_pair(kind))
    name, grid, fixed = "gaussian", {"sigma_spatial": np.geomspace(0.5, 6, 15)}, {}
    if kind == "speckle":
        name, grid, fixed = "lee", {"size": [3, 5, 7, 11], "looks": [1, 1.4, 2, 3]}, {"domain": "amplitude"}
    assert regret(name, grid, clean, noisy, [nd.tune(name, noisy, **fixed)], **fixed)[0] < 0.5


def test_thresholds_are_judged_fairly_with_about_one_photon_in_a_pixel():
    clean, noisy = (each[128:384, 128:384] for each in noisy_pair("confocal_fish"))
    found = [nd.tune("kruskal_dijkstra", noisy)]
    assert regret("kruskal_dijkstra", GRIDS["kruskal_dijkstra"], clean, noisy, found)[0] < 0.5


def test_the_estimated_error_is_near_the_true_one():
    clean = drawing(256)
    noisy = with_holes(with_gaussian_noise(clean, 20), 0.02)
    found = nd.tune(nd.gaussian, noisy, metric="rmse")
    assert found.score == pytest.approx(nd.rmse(clean, nd.gaussian(noisy, **found.parameters)), rel=0.2)


@pytest.mark.parametrize("metric", ["psnr", "ssim", "fcss", "mse", "rmse", "mae"])
def test_the_score_is_the_metric_and_the_best_of_the_table(metric):
    clean = drawing(64)
    noisy = with_gaussian_noise(clean, 20)
    found = nd.tune("gaussian", noisy, clean, metric)
    assert found.score == pytest.approx(getattr(nd, metric)(clean, nd.gaussian(noisy, **found.parameters)), rel=1e-5)
    best = (max if metric in ("psnr", "ssim", "fcss") else min)(found.trials, key=lambda trial: trial["score"])
    assert best == found.parameters | {"score": found.score}
    assert found.trials[0]["sigma_spatial"] == 1 != found.parameters["sigma_spatial"]


@pytest.mark.parametrize("operation", SMOOTHERS, ids=lambda operation: operation.name)
def test_every_smoother_gives_the_score_that_its_parameters_earn(operation):
    """Only the first number is searched, to keep this short."""
    noisy, clean = scene((32, 40)), scene((32, 40), seed=1)
    numbers = [p for p in operation.parameters if p.type in (int, float)]
    found = nd.tune(getattr(nd, operation.name), noisy, clean, "mse", **{p.name: p.default for p in numbers[1:]})
    result = getattr(nd, operation.name)(noisy, **found.parameters).reshape(-1, *noisy.shape)[-1]
    assert found.score == pytest.approx(np.mean((result - clean) ** 2), rel=1e-3)
    assert found.score <= found.trials[0]["score"]


@pytest.mark.parametrize(
    ("name", "shape", "options"),
    [
        ("gaussian", (2, 3, 40, 40), {}),
        ("gaussian", (12, 40, 40), {"volumetric": True, "spacing": (2, 1, 1)}),
        ("adaptive_wiener", (2, 3, 40, 40), {"channel_axis": 1}),
        ("multitemporal", (3, 40, 40, 2), {"channel_axis": -1}),
    ],
)
def test_axes_and_missing_pixels_mean_what_they_mean_to_the_operation(name, shape, options):
    random = np.random.default_rng(0)
    clean = 100 + 300 * gaussian_filter(random.normal(size=shape), 2).astype("f4")
    noisy = np.where(random.random(shape) < 0.05, -9999, with_gaussian_noise(clean, 15))
    found = nd.tune(name, noisy, clean, "mse", nodata=-9999, **options)
    assert found.score == pytest.approx(np.nanmean((getattr(nd, name)(noisy, **found.parameters) - clean) ** 2), 1e-4)
    assert nd.tune(name, noisy, nodata=-9999, **options).parameters.keys() == found.parameters.keys()


def test_complex_values_are_tuned_as_their_amplitude():
    real, imaginary = np.random.default_rng(0).normal(size=(2, 128, 128))
    field = (drawing() * (real + 1j * imaginary)).astype("c8")
    expected = nd.tune("boxcar", np.abs(field), domain="amplitude")
    assert nd.tune("boxcar", field, domain="amplitude").score == pytest.approx(expected.score, abs=0.01)
    assert nd.tune("boxcar", field).parameters == {"size": expected.parameters["size"]}


def test_alpha_is_left_out():
    colour = np.stack([scene(seed=seed) for seed in range(3)], -1)
    with_alpha = np.dstack([colour, np.ones(colour.shape[:2], "f4")])
    found = tune_arrays(find("adaptive_wiener"), with_alpha, None, "psnr", {"channel_axis": -1}, alpha=True)
    assert found == nd.tune("adaptive_wiener", colour, channel_axis=-1)


def test_a_large_lazy_image_that_is_mostly_missing_gives_the_same_as_in_memory():
    noisy = np.full((2200, 2100), np.nan, "f4")
    noisy[1500:, 1400:] = with_gaussian_noise(drawing(700), 20)
    found = nd.tune("gaussian", da.from_array(noisy, 500))
    assert found == nd.tune("gaussian", noisy)
    grid = {"sigma_spatial": np.geomspace(0.5, 2, 9)}
    assert regret("gaussian", grid, drawing(700), noisy[1500:, 1400:], [found])[0] < 0.5


def test_a_solver_keeps_its_stopping_rule_and_fixed_values_stay():
    assert nd.tune("tikhonov", scene()).parameters.keys() == {"weight"}
    found = nd.tune("lee", scene(), size=5)
    assert found.parameters["size"] == 5
    assert found.trials[0] == {"looks": nd.calibrate("lee", scene())["looks"], "score": found.trials[0]["score"]}


def test_a_constant_image_has_no_error():
    assert nd.tune("lee", np.zeros((20, 20)), metric="mse").score == 0


def test_a_watcher_sees_one_rising_count_and_can_cancel():
    counts = []

    def watcher(phase, done, total):
        if phase == "Tuning":
            counts.append(done)
            if done == 3:
                raise Cancelled

    with watching(watcher), pytest.raises(Cancelled):
        nd.tune("gaussian", scene())
    assert counts == sorted(counts)
    assert set(counts) == {0, 1, 2, 3}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("edges", scene()), "a filter that smooths"),
        (("psnr", scene()), "a filter that smooths"),
        (("lee", scene(), None, "snr"), "metric must be one of"),
        (("lee", scene(), None, "ssim"), "needs a reference"),
        (("lee", scene(), scene()[1:]), "shapes differ"),
        (("lee", scene() * np.nan), "no valid pixel"),
        (("lee", scene(), scene() * np.nan), "valid in both"),
    ],
)
def test_errors_name_their_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        nd.tune(*arguments)
