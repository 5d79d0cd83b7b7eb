"""The rows of a bidirectional scan are brought into line, and no other image's rows are moved."""

import numpy as np
import pytest
from scipy import ndimage

import napari_denoise as nd
from instruments import calcium_movie
from napari_denoise.noise.defects.shifted_rows import ShiftedRows
from napari_denoise.noise.estimate.patches import Plane
from support import assert_same, decibels, with_gaussian_noise, with_holes

Y, X = np.indices((128, 256))
ALONG = np.linspace(-1, 1, 256)


def beads(shape=Y.shape):
    return 20 + 3000 * ndimage.gaussian_filter(1.0 * (np.random.default_rng(0).random(shape) > 0.985), 2.5)


def scanned(scene, shift, seed=1):
    """Count the photons of a scene whose odd rows were recorded `shift` pixels too far to the right."""
    y, x = np.indices(scene.shape[-2:])
    planes = scene.reshape(-1, *y.shape)
    moved = [ndimage.map_coordinates(each, [y, x - shift * (y % 2)], mode="reflect") for each in planes]
    return np.random.default_rng(seed).poisson(np.reshape(moved, scene.shape).clip(0)).astype(np.uint16)


def measured(image):
    planes = [Plane(each) for each in image.astype(np.float32).reshape(-1, *image.shape[-2:])]
    return ShiftedRows.measured(planes, image.shape[-1])


SHIFTS = {
    **{f"{shift} pixels": shift for shift in (0.5, -1, 1.5, 3, -6.3, 10)},
    "most in the middle": 5 * np.sqrt(1 - 0.8 * ALONG**2),
    "from left to right": 3 * ALONG,
}


@pytest.mark.parametrize("name", SHIFTS)
def test_a_scan_comes_out_as_if_its_rows_had_been_in_line(name):
    scene, inner = beads(), (slice(None), slice(12, -12))
    noisy = scanned(scene, SHIFTS[name])
    assert np.std(measured(noisy).shifts - SHIFTS[name]) < 0.2
    model = nd.estimate_noise(noisy)
    assert model.defects == ("shifted rows",)
    assert model.gain == pytest.approx(1, abs=0.12)
    with pytest.warns(UserWarning, match="shifted rows.*keep_defects=True"):
        result = nd.denoise(noisy)
    assert decibels(scene[inner], result[inner]) > decibels(scene[inner], nd.denoise(scanned(scene, 0))[inner]) - 0.6


@pytest.mark.parametrize("shift", [0.05, 0.1, 0.15, 0.2, 0.3])
def test_little_is_lost_where_a_shift_begins_to_count(shift):
    scene = beads()
    assert decibels(scene, nd.denoise(scanned(scene, shift))) > decibels(scene, nd.denoise(scanned(scene, 0))) - 0.5


def test_a_dim_movie_pools_its_frames_and_keeps_its_mean():
    movie = scanned(calcium_movie(seed=1, frames=60, size=96).truth / 10, 2.5)
    assert measured(movie[0]) is None
    np.testing.assert_allclose(measured(movie).shifts, 2.5, atol=0.2)
    assert nd.denoise(movie).mean() == pytest.approx(movie.mean(), rel=0.005)


def test_mending_leaves_the_noise_white_and_level():
    noise = np.random.default_rng(0).normal(size=(256, 256))
    moved = ShiftedRows(np.full(256, 2.5), -np.inf).removed(noise, (0, 0))[1::2]
    assert moved.std() == pytest.approx(1, abs=0.05)
    assert abs(np.mean(moved[:, 1:] * moved[:, :-1])) < 0.1


def test_tiles_are_invisible_and_gaps_stay_where_they_are():
    shift = 2.4 + 2 * np.linspace(-1, 1, 700)
    noisy = with_holes(scanned(beads((330, 700)), shift).astype(np.float32), 0.02)
    with pytest.warns(UserWarning, match="shifted rows"):
        result = nd.denoise(noisy)
    assert_same(nd.denoise(noisy, tile=151), result, 1e-6)
    np.testing.assert_array_equal(np.isnan(result), np.isnan(noisy))


def test_keep_defects_leaves_the_rows_and_the_words_can_be_passed_back():
    noisy = scanned(beads(), 3)
    assert measured(nd.denoise(noisy, keep_defects=True)) is not None
    assert_same(nd.denoise(noisy, noise=str(nd.calibrate("denoise", noisy)["noise"])), nd.denoise(noisy), 1e-6)


def test_slanted_textures_gratings_and_stripes_are_no_scan():
    rng = np.random.default_rng(0)
    streaks = ndimage.gaussian_filter(rng.normal(size=(300, 300)), (0.7, 8))
    scenes = [200 * ndimage.rotate(streaks, angle)[90:218, 90:218] for angle in range(0, 180, 15)]
    waves = [
        np.sin(2 * np.pi * (down * Y + across * X)) for down in (0, 0.1, 0.25, 0.5) for across in (0.03, 0.11, 0.3)
    ]
    scenes += [50 * each for wave in waves for each in (wave, np.sign(wave))]
    scenes += [beads() + 30 * (Y % 2), beads() * rng.normal(1, 0.2, (128, 1))]
    for scene in scenes:
        assert measured(scene) is None
        assert measured(with_gaussian_noise(scene, 5)) is None
