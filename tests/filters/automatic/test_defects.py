"""Hot pixels, pickup and stripes go, in `denoise` and by themselves, and what only looks like them stays."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage
from skimage import data

import napari_denoise as nd
from denoising.scanners import column_scatter, hot_pixel_loss
from instruments import phantom, shoot
from support import assert_same, command, data_path, decibels, picture, with_gaussian_noise, with_holes

CLEAN = phantom(3)
Y, X = np.indices(CLEAN.shape)
OPERATIONS = {"row stripes": nd.remove_stripes, "pickup": nd.remove_pickup, "hot pixels": nd.remove_hot_pixels}


def shot(kind):
    return shoot(kind, CLEAN, np.random.default_rng(1)).noisy


@pytest.mark.parametrize(("kind", "loss"), [("row stripes", 4.5), ("pickup", 0.5), ("hot pixels", 0.3)])
def test_denoise_removes_and_names_each(kind, loss):
    assert nd.estimate_noise(shot(kind)).defects == (kind,)
    with pytest.warns(UserWarning, match=f"removed {kind}; to turn that off, give keep_defects=True"):
        result = nd.denoise(shot(kind))
    assert decibels(CLEAN, result) > decibels(CLEAN, nd.denoise(shot("white"))) - loss
    assert decibels(CLEAN, nd.denoise(shot(kind), keep_defects=True)) < decibels(CLEAN, result) - 4


def test_the_command_names_them(tmp_path):
    np.save(tmp_path / "in.npy", nd.add_hot_pixel_noise(shot("row stripes").T, seed=0))
    said = command("denoise", tmp_path / "in.npy", tmp_path / "out.npy")
    assert "hot pixels, column stripes" in said.out
    assert "removed hot pixels and column stripes" in said.err


@pytest.mark.parametrize("kind", OPERATIONS)
def test_each_operation_removes_its_own_and_leaves_the_noise(kind):
    plain = shot("white")
    assert np.std(OPERATIONS[kind](shot(kind)) - plain) < np.std(shot(kind) - plain) / 2.5
    assert np.mean(OPERATIONS[kind](plain) != plain) < 1e-4


@pytest.mark.parametrize("kind", OPERATIONS)
def test_tiles_are_invisible_beyond_the_halo(kind):
    image = with_holes(shoot(kind, np.tile(CLEAN[:130], 3), np.random.default_rng(1)).noisy, 0.01)
    for turned in (image, image.T):
        assert nd.estimate_noise(turned).defects
        for function in (OPERATIONS[kind], nd.denoise):
            assert_same(function(turned, tile=203), function(turned), 1e-6)


def test_two_waves_and_a_wave_that_drifts():
    waves = 8 * np.sin(0.5 * Y + 1.9 * X) + 6 * np.sin(0.9 * Y - 0.3 * X)
    assert np.std(nd.remove_pickup(shot("white") + waves) - shot("white")) < 1
    movie = with_gaussian_noise(np.stack([CLEAN[:64, :64]] * 12), 10)
    assert np.std(nd.remove_pickup(nd.add_pickup_noise(movie, amplitude=5, seed=0)) - movie) < 1.2


def test_pairs_of_hot_pixels_go():
    noisy = shot("white")
    noisy[20::40, 20::40] += 400
    noisy[20::40, 21::80] += 300
    assert np.abs(nd.denoise(noisy) - CLEAN).max() < 40


def stars(width):
    points = np.zeros(CLEAN.shape)
    points[16::32, 16::32] = np.geomspace(120, 3000, 64).reshape(8, 8)
    spots = ndimage.gaussian_filter(points, width)
    return spots * (points.max() / spots.max())


@pytest.mark.parametrize("width", [0.6, 0.8, 1.5], ids=["undersampled stars", "small spots", "stars"])
def test_stars_and_small_spots_stay_while_hot_pixels_go(width):
    sky = 100 + stars(width)
    noisy = with_gaussian_noise(sky, 10)
    assert not nd.estimate_noise(noisy).defects
    noisy[::32, ::32] += 500
    for result in (nd.denoise(noisy), nd.remove_hot_pixels(noisy)):
        np.testing.assert_allclose(result[16::32, 16::32], sky[16::32, 16::32], rtol=0.03, atol=35)
        assert result[::32, ::32].max() < 140


def test_point_targets_of_a_sar_scene_stay():
    noisy = nd.add_speckle_noise(CLEAN, looks=4, seed=0)
    noisy[16::32, 16::32] = 2e4
    for result in (nd.denoise(noisy), nd.remove_hot_pixels(noisy)):
        np.testing.assert_array_equal(result[16::32, 16::32], 2e4)


def test_single_photons_are_no_hot_pixels():
    photons = np.random.default_rng(0).poisson(0.004, (6, 128, 128))
    assert not nd.estimate_noise(with_gaussian_noise(500 * photons, 5)).defects


SCENES = {
    "square lattice": 15 * (np.cos(X * 0.9) + np.cos(Y * 0.9)),
    "hexagonal lattice": sum(8 * np.cos(0.8 * (X * np.cos(a) + Y * np.sin(a))) for a in (0.2, 1.247, 2.294)),
    "rectangular lattice": 15 * (np.cos(X * 1.05) + np.cos(Y * 0.7)),
    "layers": ndimage.gaussian_filter1d(np.random.default_rng(0).normal(0, 40, 256), 1)[Y],
    "strong grating": 60 * np.sin(0.7 * X + 0.3 * Y),
    "bars": 30.0 * (Y % 10 < 3),
    "striped patch": 15 * np.sin(X + 0.4 * Y) * (np.hypot(Y - 90, X - 90) < 70),
    "horizon": 25.0 * (Y > 100),
    "line of cells": 60 * np.exp(-((Y - 128) ** 2) / 8) * (1 + np.cos(X / 2)),
    "thin lines": 80.0 * np.isin(Y, (40, 97, 180)),
}


@pytest.mark.parametrize("name", SCENES)
def test_periodic_and_straight_scenes_stay(name):
    noisy, pattern = with_gaussian_noise(100 + SCENES[name], 10), SCENES[name] - SCENES[name].mean()
    assert not nd.estimate_noise(noisy).defects
    assert (nd.denoise(noisy) * pattern).sum() / (pattern**2).sum() > 0.9
    for function in OPERATIONS.values():
        assert np.mean(function(noisy) != noisy) < 1e-4


@pytest.mark.parametrize("sigma", [0, 10])
def test_a_brick_wall_is_no_pickup(sigma):
    for clean in (data.brick()[:256, :256], data.brick()[256:, 128:384]):
        assert not nd.estimate_noise(with_gaussian_noise(clean, sigma)).defects


def test_hot_pixels_do_not_hide_pickup():
    noisy = nd.add_hot_pixel_noise(shot("pickup"), seed=0)
    assert nd.calibrate("remove_pickup", noisy)["frequencies"] == pytest.approx((0.061, 0.173), abs=1e-3)


def test_without_clear_hot_pixels_none_is_removed():
    for image in (data.camera(), np.random.default_rng(0).poisson(0.05, (128, 128))):
        with pytest.warns(UserWarning, match="no pixel is clearly hot"):
            assert_same(nd.remove_hot_pixels(image), image.astype(float), 0)


def test_a_horizon_stays_among_stripes():
    clean = 100 + 80.0 * (Y > 127)
    result = nd.remove_stripes(nd.add_stripe_noise(with_gaussian_noise(clean, 10), sigma=6, seed=0))
    assert result[128:131].mean() - result[125:128].mean() == pytest.approx(80, abs=12)


def test_changing_anatomy_is_no_pickup():
    assert not nd.estimate_noise(tifffile.imread(data_path("real_noise/mr_diffusion.tif"))).defects


def test_real_cameras():
    def scatter(image):
        means = image.mean(1)
        return np.std(means - ndimage.uniform_filter1d(means, 15))

    striped = tifffile.imread(data_path("real_noise/camera_row_stripes.tif"))
    assert scatter(nd.denoise(striped)) < scatter(striped) / 4
    sky = tifffile.imread(data_path("real_noise/camera_hot_pixels.tif"))
    result = nd.denoise(sky)
    assert result[119, 371] < 350 < 1000 < sky[119, 371]
    assert result[435, 435] == pytest.approx(sky[435, 435], rel=0.03)
    assert "pickup" in nd.estimate_noise(tifffile.imread(data_path("real_noise/scanimage_pickup.tif"))).defects


@pytest.mark.parametrize("columns", [False, True])
@pytest.mark.parametrize("offset", [0, 400])
def test_lines_that_differ_in_gain(columns, offset):
    rng = np.random.default_rng(2)
    light = 50 + 1500 * ndimage.gaussian_filter(1.0 * (CLEAN > 100), 1.5)
    gains = 1 + rng.normal(0, 0.05, (1, 256) if columns else (256, 1))
    noisy = offset + rng.poisson(light) * gains
    result = nd.denoise(noisy)
    assert np.std(result - light) < np.std(noisy - light) / 3
    assert_same(nd.denoise(noisy, tile=101), result, 1e-6)


@pytest.mark.parametrize("name", ["grass", "gravel", "brick", "coins"])
def test_defects_on_a_busy_scene(name):
    clean = getattr(data, name)()
    assert hot_pixel_loss(clean) < 0.5
    noisy = with_gaussian_noise(clean, 5)
    striped = nd.add_stripe_noise(noisy, sigma=15, seed=0)
    assert np.std(nd.denoise(striped) - clean) < np.std(striped - clean) / 1.5


def test_a_thermal_camera_loses_its_stripes():
    street = picture("instruments/thermal_07.png")
    for function in (nd.denoise, nd.remove_stripes):
        assert column_scatter(function(street)) < column_scatter(street) / 2
