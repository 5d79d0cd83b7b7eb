"""The speckle filters that choose which pixels of the window to use, each against a pixel-by-pixel version."""

import re

import numpy as np
import pytest

import napari_denoise as nd
from napari_denoise.filters.speckle.selective.lee_sigma import sigma_range
from support import assert_same, scene, windows, with_holes

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # NumPy's, for sets with no valid pixel
DY, DX = np.indices((7, 7)) - 3


@pytest.fixture(params=[0, 0.3], ids=["complete", "holes"])
def image(request):
    y, x = np.indices((22, 30))
    clean = np.where(np.hypot(y - 10, x - 14) < 8, 6.0, 1.0)
    clean[3:7, 24:28] = 200
    return with_holes(clean * np.random.default_rng(0).gamma(3, 1 / 3, clean.shape), request.param)


def each_pixel(image, size, estimate):
    result, around = np.full(image.shape, np.nan), windows(image, size)
    for at in zip(*np.nonzero(np.isfinite(image)), strict=True):
        result[at] = estimate(image[at], around[at])
    return result


def middle(window, size):
    start = (len(window) - size) // 2
    return window[start : start + size, start : start + size]


def mmse(z, pixels, speckle):
    m, v = np.nanmean(pixels), np.nanvar(pixels, ddof=1)
    return m + max(0, (v - m * m * speckle) / (1 + speckle)) / v * (z - m) if v > 0 else m


@pytest.mark.parametrize("looks", [3, None])
def test_refined_lee(image, looks):
    def estimate(z, window):
        blocks = np.lib.stride_tricks.sliding_window_view(window, (3, 3))[::2, ::2]
        means = np.nanmean(blocks, (2, 3))
        flattest = np.sort(np.nanvar(blocks, (2, 3), ddof=1) / means**2, axis=None)[:5]
        contrast = means - means[1, 1]

        def gradient(side):
            return abs(np.nansum(np.sign(middle(side[0] * DY + side[1] * DX, 3)) * contrast))

        sy, sx = max([(0, 1), (1, 0), (1, 1), (1, -1)], key=gradient)
        sign = min([1, -1], key=lambda s: np.nan_to_num(abs(contrast[1 + s * sy, 1 + s * sx]), nan=np.inf))
        return mmse(z, window[sign * (sy * DY + sx * DX) >= 0], 1 / looks if looks else np.nanmean(flattest))

    # Mirroring makes directions tie at the border, and rounding then chooses.
    inner = np.s_[1:-1, 1:-1]
    assert_same(nd.refined_lee(image, looks=looks)[inner], each_pixel(image, 7, estimate)[inner])


@pytest.mark.parametrize("turns", range(4))
def test_refined_lee_keeps_a_step_that_lee_blurs(turns):
    step = np.rot90(np.repeat([[1.0, 2.0]], 10, 1).repeat(20, 0), turns)
    assert_same(nd.refined_lee(step, looks=1), step)
    assert np.abs(nd.lee(step, looks=1) - step).max() > 0.4


@pytest.mark.parametrize(("size", "looks"), [(3, 3), (7, 20)])
def test_lee_sigma(image, size, looks):
    def estimate(z, window):
        alike, nearest = window[abs(window - z) <= 2 * z / np.sqrt(looks)], middle(window, 3).ravel()[1::2]
        return np.nanmean(alike if alike.size > (size + 1) / 2 or np.isnan(nearest).all() else nearest)

    assert_same(nd.lee_sigma(image, size=size, looks=looks), each_pixel(image, size, estimate))


@pytest.mark.parametrize(("looks", "published"), [(1, (0.0838, 3.932, 0.8188)), (4, (0.3772, 2.089, 0.3990))])
def test_the_sigma_range_is_the_published_one(looks, published):
    low, high, variance = sigma_range(looks, 0.9)
    assert (low, high, np.sqrt(variance)) == pytest.approx(published, rel=1e-3)


@pytest.mark.parametrize("looks", [0.01, 4.4, 1e6])
@pytest.mark.parametrize("probability", [0.5, 0.999])
def test_the_sigma_range_holds_its_share_of_drawn_speckle(looks, probability):
    low, high, variance = sigma_range(looks, probability)
    speckle = np.random.default_rng(0).gamma(looks, 1 / looks, 400_000)
    inside = speckle[(speckle >= low) & (speckle <= high)]
    assert inside.size / speckle.size == pytest.approx(probability, abs=0.003)
    assert inside.mean() == pytest.approx(1, abs=0.01 * np.sqrt(variance))
    assert inside.var() == pytest.approx(variance, rel=0.1)


@pytest.mark.parametrize(("size", "probability", "level"), [(3, 0.5, 8), (7, 0.9, None)])
def test_improved_lee_sigma(image, size, probability, level):
    low, high, variance = sigma_range(3, probability)
    bright = level or np.nanpercentile(image, 98)

    def estimate(z, window):
        if z > bright and (middle(window, 3) > bright).sum() > 5:
            return z
        first = mmse(z, middle(window, 3), 1 / 3)
        alike = window[(window >= low * first) & (window <= high * first)]
        return mmse(z, alike, variance) if alike.size else first

    result = nd.improved_lee_sigma(image, size=size, looks=3, probability=probability, target_level=level)
    np.testing.assert_allclose(result, each_pixel(image, size, estimate), rtol=1e-6)


@pytest.mark.parametrize(("max_size", "tolerance"), [(3, 0), (9, 2)])
def test_homogeneous_region(image, max_size, tolerance):
    def estimate(z, window):
        for size in range(max_size, 1, -2):
            pixels = middle(window, size)
            limit = np.sqrt(1 / 3) * (1 + tolerance * np.sqrt((1 + 1 / 3) / (2 * size**2)))
            if np.nanstd(pixels, ddof=1) <= limit * np.nanmean(pixels):
                return np.nanmean(pixels)
        return mmse(z, middle(window, 3), 1 / 3)

    result = nd.homogeneous_region(image, max_size=max_size, looks=3, tolerance=tolerance)
    assert_same(result, each_pixel(image, max_size, estimate))


@pytest.mark.parametrize(
    "function",
    [
        *(nd.boxcar, nd.lee, nd.kuan, nd.frost, nd.gamma_map, nd.gaussian_map, nd.enhanced_lee, nd.enhanced_frost),
        *(nd.refined_lee, nd.lee_sigma, nd.improved_lee_sigma, nd.homogeneous_region),
    ],
    ids=lambda function: function.__name__,
)
def test_the_stated_bias_is_the_measured_one(function):
    word, percent = re.search(r"4-look field (by|within) ([\d.]+)%", " ".join(function.__doc__.split())).groups()
    flat = np.random.default_rng(0).gamma(4, 1 / 4, (400, 400)).astype(np.float32)
    darkening = 100 * (1 - function(flat).mean() / flat.mean())
    assert darkening == pytest.approx(float(percent) if word == "by" else 0, rel=0.05, abs=0.1 + 0.05 * (word == "by"))


def test_the_sigma_range_tells_apart_values_whose_squares_vanish():
    image = scene((64, 128))
    image[:, :64] *= np.float32(1e-26)
    single, double = (nd.lee_sigma(each, looks=30, domain="intensity") for each in (image, image.astype(float)))
    np.testing.assert_allclose(single, double, rtol=1e-4)


def test_improved_lee_sigma_gives_a_saturated_area_back_exactly():
    assert (nd.improved_lee_sigma(np.full((9, 70), 255, np.uint8), looks=4, domain="intensity") == 255).all()
