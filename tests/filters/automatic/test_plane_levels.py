"""Planes that differ in their noise each come out as they would alone, and planes that do not keep one model."""

import re

import numpy as np
import pytest
from skimage import data

import napari_denoise as nd
from instruments import phantom
from napari_denoise.noise.stack.reading import Stack
from support import assert_same, with_holes

SCENE = np.stack([phantom(size=96)] * 6).astype(float)


def by_plane(*values):
    return np.reshape(values, (-1, 1, 1))


def with_sigmas(clean, *sigmas):
    return clean + np.random.default_rng(0).normal(size=clean.shape) * by_plane(*sigmas), clean


def with_gains(light, *gains, offset=0):
    return np.random.default_rng(0).poisson(light) * by_plane(*gains) + offset, light * by_plane(*gains) + offset


def errors(result, clean):
    return 10 * np.log10(np.mean((result - clean) ** 2, (-2, -1)))


HUNDREDFOLD = np.geomspace(1, 100, 6)
LOOKS = by_plane(2, 2, 2, 8, 8, 8)
STACKS = {
    "one noisy plane": with_sigmas(SCENE, 4, 4, 4, 4, 25, 4),
    "one quiet plane": with_sigmas(SCENE, 25, 3, 25, 25, 25, 25),
    "two planes": with_sigmas(SCENE[:2], 3, 30),
    "noise that rises with depth": with_sigmas(SCENE, *np.linspace(5, 20, 6)),
    "bands whose noise follows their brightness": with_sigmas(SCENE * by_plane(*HUNDREDFOLD), *10 * HUNDREDFOLD),
    "bands of photons": with_gains(SCENE / 4, *HUNDREDFOLD),
    "a gain that changes over an even scene": with_gains(20 + SCENE / 40, 1, 1, 1, 16, 16, 16),
    "a gain that changes": with_gains(SCENE / 8, 1, 1, 1, 4, 4, 4, offset=100),
    "a gain that changes in the dark": with_gains(SCENE / 200, 1, 1, 1, 4, 4, 4),
    "dates with other looks": (SCENE * np.random.default_rng(0).gamma(LOOKS, 1 / LOOKS, SCENE.shape), SCENE),
}


@pytest.mark.parametrize("name", STACKS)
def test_each_plane_comes_out_as_it_would_alone(name):
    noisy, clean = STACKS[name]
    with pytest.warns(UserWarning, match="differs from plane to plane"):
        together = nd.denoise(noisy)
    assert (errors(together, clean) - errors(np.stack([nd.denoise(each) for each in noisy]), clean)).max() < 0.5


@pytest.mark.parametrize("ratio", [0.8, 0.9, 1.05, 1.1, 1.15, 1.2, 1.4])
def test_little_is_lost_where_a_difference_begins_to_show(ratio):
    noisy, clean = with_sigmas(SCENE, 10, 10, 10, 10, 10, 10 * ratio)
    assert errors(nd.denoise(noisy)[-1], clean[-1]) < errors(nd.denoise(noisy[-1]), clean[-1]) + 0.5


@pytest.mark.parametrize("volumetric", [False, True])
def test_the_levels_are_counted_over_all_leading_axes(volumetric):
    sigmas = (5, 20, 10, 10, 40, 10)
    noisy = with_holes(with_sigmas(SCENE, *sigmas)[0], 0.02).reshape(2, 3, 96, 96)
    model = nd.estimate_noise(noisy, volumetric=volumetric)
    assert "varying between planes" in str(model)
    np.testing.assert_allclose(model.sigma * np.array(model.plane_levels), sigmas, rtol=0.06)


def test_neighbours_guide_a_plane_by_their_worth():
    noisy, clean = STACKS["one noisy plane"]
    gains = errors(nd.denoise(noisy), clean) - errors(nd.denoise(noisy, volumetric=True), clean)
    assert gains.min() > 1.5


@pytest.mark.parametrize("volumetric", [False, True])
def test_tiles_are_invisible(volumetric):
    noisy, _ = with_sigmas(np.tile(SCENE[:4, :40], 7), 5, 20, 10, 10)
    assert_same(*(nd.denoise(noisy, volumetric=volumetric, tile=edge) for edge in (301, 1000)), 1e-6)


def test_the_recorded_noise_gives_the_same_pixels_and_a_stated_level_holds_everywhere():
    noisy, _ = STACKS["one noisy plane"]
    recorded = str(nd.calibrate("denoise", noisy)["noise"])
    assert_same(nd.denoise(noisy, noise=recorded), nd.denoise(noisy), 1e-6)
    assert "planes" not in str(nd.calibrate("denoise", noisy, noise="Gaussian, sigma 4")["noise"])
    with pytest.raises(ValueError, match=r"each of the 3 planes.*leave out the numbers"):
        nd.denoise(noisy[:3], noise=recorded)
    without_numbers = re.sub(r"(?<=between planes) \[.*?]", "", recorded)
    assert_same(nd.denoise(noisy[:1:-1], noise=without_numbers), nd.denoise(noisy)[:1:-1], 0.02)


def test_an_enlarged_stack_and_a_stack_of_colours():
    noisy, _ = STACKS["one noisy plane"]
    for image, options in (
        (np.kron(noisy, np.ones((2, 2))), {}),
        (np.stack([noisy, noisy[:, ::-1]]), {"channel_axis": 0}),
    ):
        levels = nd.estimate_noise(image, **options).plane_levels
        np.testing.assert_allclose(levels, (1, 1, 1, 1, 25 / 4, 1), rtol=0.06)


PHOTOGRAPHS = np.stack([getattr(data, name)()[100:228, 100:228] for name in ("camera", "grass", "brick", "moon")])
ALIKE = {
    "one level": with_sigmas(SCENE, 10)[0],
    "photographs of unlike texture": with_sigmas(PHOTOGRAPHS.astype(float), 5)[0],
    "photons on planes of unlike brightness": with_gains(SCENE * by_plane(*HUNDREDFOLD) / 50, 1)[0],
    "speckle on dates of unlike brightness": SCENE
    * by_plane(*HUNDREDFOLD)
    * np.random.default_rng(0).gamma(2, 0.5, SCENE.shape),
    "a dim movie that bleaches": with_gains(SCENE * by_plane(*np.linspace(1, 0.3, 6)) / 200, 1)[0],
}


@pytest.mark.parametrize("name", ALIKE)
def test_planes_with_one_model_keep_it_and_only_their_sample_is_read(name, monkeypatch):
    monkeypatch.delattr(Stack, "measured")
    assert not nd.estimate_noise(ALIKE[name]).plane_levels
