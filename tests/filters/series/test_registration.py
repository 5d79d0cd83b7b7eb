"""Shifts that were put into generated movies are found again."""

import dask.array as da
import numpy as np
import pytest

from instruments import phantom
from movies import as_image, counted, filmed, flashing_cells, shake, texture, worst_error
from napari_denoise.engine.tiling.progress import Cancelled, watching
from napari_denoise.filters.series.matching import View, match
from napari_denoise.filters.series.registration import register, steadying_shifts

Y, X = np.indices((160, 160))
SCENES = {
    "cells": lambda: flashing_cells(70),
    "fine": lambda: texture(grain=1),
    "coarse": lambda: texture(grain=3),
    "bead": lambda: 1 + 30 * np.exp(-((Y - 70) ** 2 + (X - 90) ** 2) / 8),
    "square": lambda: 1 + 3.0 * (np.maximum(abs(Y - 80), abs(X - 80)) < 20),
}


def find_shifts(image, axis):
    return register(image, axis).shifts


def with_defect(movie, defect):
    rng, (y, x) = np.random.default_rng(1), np.indices(movie.shape[1:])
    phases = rng.uniform(0, 7, (len(movie), 1, 1))
    return {
        "hot pixels": lambda: counted(movie) + 500 * (rng.random(y.shape) < 0.003),
        "cosmic rays": lambda: counted(movie) + 5000 * (rng.random(movie.shape) < 0.001),
        "fixed pattern": lambda: counted(movie) + rng.normal(0, 3, y.shape),
        "stripes": lambda: counted(movie) + rng.normal(0, 5, x.shape[1]),
        "pickup": lambda: counted(movie) + 4 * np.sin(0.7 * y + 0.9 * x + phases),
        "vignetting": lambda: counted(2 * movie * np.exp(-((y - 48) ** 2 + (x - 48) ** 2) / 2700)),
        "bleaching": lambda: counted(movie * np.geomspace(3, 0.5, len(movie))[:, None, None]),
        "gaps": lambda: np.where((rng.random(movie.shape) < 0.05) | (y + x < 40), np.nan, counted(movie)),
        "offset": lambda: (counted(movie).astype(float) + 1e9) * 1e-30,
    }[defect]()


DEFECTS = [
    "hot pixels",
    "cosmic rays",
    "fixed pattern",
    "stripes",
    "pickup",
    "vignetting",
    "bleaching",
    "gaps",
    "offset",
]


@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.parametrize(("frames", "pixels"), [(70, 0.3), (70, 2.5), (70, 6), (2, 2.5), (5, 2.5)])
def test_known_shifts_at_five_photons(scene, frames, pixels):
    true = shake(frames, pixels)
    found = find_shifts(as_image(counted(filmed(SCENES[scene](), true))), 0)
    assert worst_error(found, true) < 0.3
    assert (np.quantile(found, 0.5, axis=0, method="lower") == 0).all()


@pytest.mark.parametrize("defect", DEFECTS)
def test_defects_neither_hold_frames_back_nor_move_them(defect):
    true = shake(70)
    assert worst_error(find_shifts(as_image(with_defect(filmed(texture(), true), defect)), 0), true) < 0.3
    still = as_image(with_defect(filmed(texture(), 0 * true), defect))
    assert np.abs(find_shifts(still, 0)).max() < 0.3
    assert not steadying_shifts(still, 0).any()


@pytest.mark.parametrize(("pixels", "allowed"), [(3, 0.3), (120, 0.5)])
def test_a_long_drift_is_followed_without_adding_up_errors(pixels, allowed):
    """The longer drift passes over four fields of view, of which the first and the last have nothing in common."""
    true = np.linspace(-1, 1, 1500)[:, None] * [pixels, -pixels / 2]
    movie = counted(filmed(texture(340), true, edge=64, photons=20)) + np.random.default_rng(0).normal(0, 2, (64, 64))
    assert worst_error(find_shifts(as_image(movie), 0), true) < allowed


@pytest.mark.parametrize("blank", ["dark", 0, np.nan])
def test_blank_frames_go_with_their_neighbours(blank):
    true, is_open = shake(200), np.ones(200, bool)
    is_open[:3] = is_open[50:130] = is_open[150] = False
    movie = counted(filmed(texture(), true))
    movie[~is_open] = counted(np.ones_like(movie), 1)[~is_open] if blank == "dark" else blank
    found, placed, _ = register(as_image(movie), 0)
    np.testing.assert_array_equal(placed, is_open)
    assert worst_error(found[is_open], true[is_open]) < 0.3
    np.testing.assert_allclose(found[150], (found[149] + found[151]) / 2)


def test_a_wide_frame_is_matched_where_it_has_structure():
    true, movie = shake(6), np.full((6, 700, 1500), 5.0)
    movie[:, 500:596, 1250:1346] = filmed(texture(), true, photons=20) - 15
    image = as_image(counted(movie.clip(0)))
    assert worst_error(find_shifts(image, 0), true) < 0.3
    assert worst_error(steadying_shifts(image, 0), true) < 1


def test_channels_and_slices_share_a_shift_and_positions_do_not():
    true = np.stack([shake(6, seed=seed) for seed in (0, 1)])
    stacks = [[filmed(texture(seed=z), each, edge=64, photons=20) for z in range(3)] for each in true]
    noise = 1000 * np.random.default_rng(0).normal(size=np.shape(stacks))
    array = np.stack([noise, counted(np.array(stacks))]).transpose(1, 3, 0, 2, 4, 5)
    found = find_shifts(as_image(array, "?tczyx"), 1)
    assert found.shape == (2, 6, 3, 2)
    assert (found == found[:, :, :1]).all()
    assert max(map(worst_error, found[:, :, 0], true)) < 0.3


@pytest.mark.parametrize("shape", [(1, 40, 40), (9, 1, 1), (9, 7, 90), (9, 8, 8), (100, 48, 48), (2, 200, 200)])
def test_noise_does_not_move(shape):
    for seed in range(3):
        image = as_image(np.random.default_rng(seed).normal(size=shape))
        assert not find_shifts(image, 0).any()
        assert not steadying_shifts(image, 0).any()


@pytest.mark.parametrize("photons", [0.02, 0.05, 0.1, 0.3, 1, 5, 100])
def test_steadying_at_any_light(photons):
    cells, true = flashing_cells(70), shake(70)
    assert not steadying_shifts(as_image(counted(filmed(cells, 0 * true, photons=photons))), 0).any()
    found = steadying_shifts(as_image(counted(filmed(cells, true, photons=photons))), 0)
    assert found.dtype.kind == "i"
    assert np.std(found - true, 0).max() <= (0.35 if photons >= 1 else np.std(true, 0).max())


@pytest.mark.parametrize("photons", [0.005, 0.02, 0.05, 0.1, 0.3])
def test_a_few_photons_are_not_fitted_to_each_other(photons):
    still = np.repeat(filmed(texture(), [[0, 0]], edge=64, photons=photons), 200, 0)
    assert np.abs(find_shifts(as_image(counted(still)), 0)).max() < 4


def test_steadying_leaves_spots_that_wander_each_by_itself():
    rng, (y, x) = np.random.default_rng(0), np.indices((96, 96))
    tracks = (rng.uniform(0, 96, (30, 1, 2)) + np.cumsum(rng.normal(0, 1.2, (30, 70, 2)), 1)) % 96
    spots = sum(np.exp(-((y - each[:, :1, None]) ** 2 + (x - each[:, 1:, None]) ** 2) / 4.5) for each in tracks)
    assert not steadying_shifts(as_image(counted(4 + 16 * spots)), 0).any()


@pytest.mark.parametrize("time", [1, 31, 32, 33, 63])
def test_steadying_finds_a_single_jump_anywhere(time):
    true = (np.arange(64) >= time)[:, None] * [3, -4]
    assert worst_error(steadying_shifts(as_image(counted(filmed(texture(), true))), 0), true) == 0


@pytest.mark.parametrize("seed", range(4))
def test_steadying_follows_jumps_of_a_quarter_of_the_frame(seed):
    rng, scene = np.random.default_rng(seed), phantom(size=120)
    corners = rng.integers(0, 25, (30, 2))
    movie = np.array([scene[y : y + 96, x : x + 96] for y, x in corners]) + rng.normal(0, 20, (30, 96, 96))
    assert worst_error(steadying_shifts(as_image(movie), 0), -corners) == 0


def test_chunks_change_nothing_and_a_run_can_be_cancelled():
    movie = counted(filmed(texture(), shake(100)))
    lazy = as_image(da.from_array(movie, (7, 40, 50)))
    np.testing.assert_array_equal(find_shifts(lazy, 0), find_shifts(as_image(movie), 0))

    def cancel(phase, done, total):
        if done:
            raise Cancelled

    with watching(cancel), pytest.raises(Cancelled):
        find_shifts(lazy, 0)


@pytest.mark.parametrize("expected", [(0, 48), (-55, 10)])
def test_an_offset_does_not_wrap_round_to_the_far_side_of_the_frame(expected):
    """A scene and its negative have no peak, so the expected place alone decides."""
    scene, box = np.random.default_rng(0).normal(size=(1, 96, 96)), (slice(0, 96),) * 2
    found = match(View(scene, box, {}), View(-scene, box, {}), expected)
    assert np.abs(found.offset - expected).max() < 12
