"""Broad bars that drift through a movie go, and a scene that changes stays."""

import numpy as np
import pytest
from scipy import ndimage

import napari_denoise as nd
from instruments import calcium_movie, phantom
from napari_denoise.noise.stack.reading import Stack
from support import assert_same, decibels, with_gaussian_noise, with_holes

SCENE = np.stack([phantom(size=128)] * 8).astype(float)
T, Y, X = np.indices(SCENE.shape, sparse=True)


def bars(amplitude, down, across, step, shape=SCENE.shape):
    """`down` and `across` are the wave's lengths along y and x, and its phase moves by `step` in each frame."""
    t, y, x = np.indices(shape)
    return amplitude * np.sin(2 * np.pi * (y / down + x / across) + step * t)


HUMS = {
    "slanted": bars(30, 45, 90, 1),
    "along the rows": bars(30, 45, np.inf, 1),
    "along the columns": bars(30, np.inf, 50, -2),
    "faint": bars(3, 60, np.inf, 2),
    "as long as the frame": bars(30, 130, np.inf, 1),
    "slow": bars(30, 45, -90, 0.25),
    "alternating": bars(30, 30, 200, np.pi),
    "with an overtone": bars(30, 70, np.inf, 1) + bars(10, 70 / 3, np.inf, 3),
}


@pytest.mark.parametrize("volumetric", [False, True])
@pytest.mark.parametrize("name", HUMS)
def test_bars_are_removed_and_named(name, volumetric):
    noisy = with_gaussian_noise(SCENE, 10)
    with pytest.warns(UserWarning, match="removed pickup"):
        result = nd.denoise(noisy + HUMS[name], volumetric=volumetric)
    assert decibels(SCENE, result) > decibels(SCENE, nd.denoise(noisy, volumetric=volumetric)) - 0.5


def test_they_are_left_out_of_the_estimate_and_kept_on_request():
    noisy = with_gaussian_noise(SCENE, 10) + HUMS["slanted"]
    model = nd.estimate_noise(noisy)
    assert (model.defects, model.sigma) == (("pickup",), pytest.approx(10, rel=0.05))
    assert np.std(nd.denoise(noisy, keep_defects=True) - SCENE - HUMS["slanted"]) < 3


def test_cells_flash_on_under_the_bars():
    movie = calcium_movie(seed=1, frames=40, size=96)
    result = nd.denoise(movie.noisy + bars(2, 40, np.inf, 0.9, movie.noisy.shape))
    assert decibels(movie.truth, result) > decibels(movie.truth, nd.denoise(movie.noisy)) - 0.5


def test_frames_larger_than_the_windows_of_the_sample():
    scene = np.stack([np.tile(phantom(), (3, 3))[:700, :650]] * 10)
    model = nd.estimate_noise(with_gaussian_noise(scene, 10) + bars(10, 420, np.inf, 4.2, scene.shape))
    assert (model.defects, model.sigma) == (("pickup",), pytest.approx(10, rel=0.05))


def test_tiles_are_invisible_among_gaps():
    scene = np.tile(SCENE[:4, :70], 5)
    noisy = with_holes(with_gaussian_noise(scene, 10) + bars(20, 35, 300, 1.3, scene.shape), 0.05)
    result = nd.denoise(noisy)
    assert np.nanstd(result - scene) < 3
    assert_same(nd.denoise(noisy, tile=203), result, 1e-6)


def moving(picture, moves):
    return np.stack([ndimage.shift(picture, each, mode="reflect")[64:192, 64:192] for each in moves])


GRATING = bars(40, 45, 90, 0, (1, 256, 256))[0]
SHAKES = np.random.default_rng(0).normal(0, 2.5, (8, 2))
REAL = {
    "a still grating": SCENE + GRATING[:128, :128],
    "a grating under a flickering lamp": (100 + GRATING[:128, :128]) * (1 + 0.3 * np.sin(2 * T)),
    "a grating that swells and fades": SCENE + GRATING[:128, :128] * (0.5 + 0.5 * np.sin(T)),
    "a wave in part of the field": SCENE + HUMS["slanted"] * (np.hypot(Y - 64, X - 64) < 55),
    "fringes whose phase is stepped": SCENE * (1 + bars(0.8, np.inf, 40, np.pi / 2)),
    "faint fringes": SCENE * (1 + bars(0.1, 45, 90, 1)),
    "a front that crosses the field": SCENE + 60 * np.exp(-((X - 16 * T) ** 2) / 200),
    "a striped specimen that drifts": moving(phantom() + GRATING, np.outer(np.arange(8), (5, 2))),
    "a striped specimen that shakes": moving(phantom() + GRATING, SHAKES),
    "a bare grating that shakes": moving(100 + GRATING, SHAKES),
    "a lattice that drifts": moving(100 + GRATING + GRATING.T, np.outer(np.arange(8), (5, 2))),
}


@pytest.mark.parametrize("name", REAL)
def test_what_is_real_stays(name):
    assert not nd.estimate_noise(with_gaussian_noise(REAL[name], 10)).defects


def test_a_movie_that_flickers_or_shakes_is_judged_from_its_sample(monkeypatch):
    monkeypatch.delattr(Stack, "measured")
    for movie in (SCENE * (1 + 0.3 * np.sin(T)), moving(phantom(), SHAKES)):
        assert not nd.estimate_noise(with_gaussian_noise(movie, 10)).defects


def test_they_go_under_a_stated_level_too():
    noisy = with_gaussian_noise(SCENE, 10) + HUMS["slanted"]
    assert_same(nd.denoise(noisy, noise=nd.calibrate("denoise", noisy)["noise"]), nd.denoise(noisy), 1e-6)
