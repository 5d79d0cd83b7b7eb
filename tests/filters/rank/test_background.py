import numpy as np
import pytest

import napari_denoise as nd
from napari_denoise.filters.rank.background import subtract

Y, X = np.indices((256, 300))
FLOORS = {"ramp": 200 + 0.8 * X + 0.3 * Y, "vignette": 300 * np.exp(-((Y - 128) ** 2 + (X - 150) ** 2) / 6e4)}


def discs(radius, apart=4):
    step = int(apart * radius)
    return np.hypot((Y + step // 3) % step - step / 2, X % step - step / 2) < radius


def noisy(clean, sigma):
    return (clean + np.random.default_rng(0).normal(0, sigma, clean.shape)).astype(np.float32)


@pytest.mark.parametrize("floor", FLOORS.values(), ids=FLOORS)
@pytest.mark.parametrize("sigma", [0, 5, 20])
@pytest.mark.parametrize(("radius", "apart"), [(3, 4), (7, 4), (10, 2.4), (14, 4), (20, 3), (30, 4)])
def test_the_floor_goes_and_the_discs_keep_their_height(radius, apart, sigma, floor):
    inside = discs(radius, apart)
    flat = nd.subtract_background(noisy(floor + 100 * inside, sigma))
    assert (flat[inside].mean(), flat[~inside].mean()) == (pytest.approx(100, abs=4), pytest.approx(0, abs=2))


@pytest.mark.parametrize("radius", [15, 40, 100, 1e9])
def test_any_radius_above_that_of_the_objects_serves(radius):
    flat = nd.subtract_background(FLOORS["ramp"] + 100 * discs(10), radius=radius)
    np.testing.assert_allclose(flat, 100 * discs(10), atol=5)


def test_a_few_photons_are_left_around_zero():
    photons = np.random.default_rng(0).poisson(2, X.shape)
    assert abs(nd.subtract_background(photons).mean()) < 0.06


@pytest.mark.parametrize("radius", [20, 24, 26, 60])
def test_blocks_leave_no_seam(radius, monkeypatch):
    monkeypatch.setattr(subtract, "_BLOCK", (100, 100))
    monkeypatch.setattr(subtract, "_WIDEST_IN_BLOCK", 25)
    flat = nd.subtract_background(FLOORS["ramp"] + 100 * discs(8), radius=radius)
    np.testing.assert_allclose(flat, 100 * discs(8), atol=3)


def test_each_plane_has_its_floor_and_the_radius_is_in_the_files_unit(tmp_path):
    stack = np.stack([noisy(scale * FLOORS["ramp"] + 100 * discs(10), 2) for scale in (1, 3)])
    nd.write(
        tmp_path / "in.tif", stack, like=nd.Metadata((nd.Axis("z"), nd.Axis("y", 0.25, "µm"), nd.Axis("x", 0.25, "µm")))
    )
    flat = nd.subtract_background(nd.read(tmp_path / "in.tif"), radius=6).compute()
    np.testing.assert_allclose(flat, [nd.subtract_background(plane, radius=24) for plane in stack], atol=1e-3)


def test_hot_pixels_do_not_shrink_the_radius():
    image = noisy(100 + 50 * discs(30), 3)
    image[np.random.default_rng(1).random(image.shape) < 4e-4] = 4095
    assert np.median(nd.subtract_background(image)[discs(30)]) == pytest.approx(50, abs=1)


def test_what_is_lit_only_for_a_moment_is_kept():
    movie = np.full((12, *X.shape), 100.0)
    movie[3] += 100 * discs(35)
    assert nd.subtract_background(noisy(movie, 3))[3][discs(35)].mean() == pytest.approx(100, abs=2)


def test_a_margin_of_zeros_is_told():
    with pytest.warns(UserWarning, match="nodata=0"):
        nd.subtract_background(np.pad(noisy(FLOORS["ramp"], 3), 3))
