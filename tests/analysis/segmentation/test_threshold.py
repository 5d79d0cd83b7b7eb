import numpy as np
import pytest
import tifffile
from skimage.filters import threshold_otsu

import napari_denoise as nd
from support import data_path

RNG = np.random.default_rng


def overlap(found, truth):
    return np.count_nonzero(found & truth) / np.count_nonzero(found | truth)


def band(share, shape=(300, 300)):
    return np.arange(np.prod(shape)).reshape(shape) < share * np.prod(shape)


@pytest.mark.parametrize("dark", [False, True])
@pytest.mark.parametrize("share", [0.005, 0.02, 0.05, 0.1, 0.14, 0.16, 0.3, 0.5, 0.8, 0.98])
def test_a_class_of_any_size(share, dark):
    truth = band(share)
    image = RNG(0).normal(100, 1, truth.shape) + (-6 if dark else 6) * truth
    assert overlap(nd.threshold(image, dark=dark) > 0, truth) > 0.95


def test_common_classes_get_otsus_level():
    image = RNG(0).normal(0, 1, (300, 300)) + 4 * band(0.3)
    assert nd.calibrate("threshold", image)["level"] == pytest.approx(threshold_otsu(image, 4096), abs=0.05)


def test_the_rare_class_on_the_side_that_is_asked_for():
    image = RNG(0).normal(0, 1, (300, 300)) - 10 * band(0.02) + 14 * band(0.02)[::-1]
    assert overlap(nd.threshold(image, dark=True) > 0, band(0.02)) > 0.99
    assert overlap(nd.threshold(image) > 0, band(0.02)[::-1]) > 0.99


def test_hot_pixels_do_not_sway_it():
    image = RNG(0).normal(100, 1, (300, 300)) + 8 * band(0.02)
    image[RNG(1).random(image.shape) < 5e-4] = 65535
    assert 102 < nd.calibrate("threshold", image)["level"] < 106


def test_a_small_lake_is_found_anywhere_in_a_large_scene():
    image = RNG(0).standard_normal((2500, 2500), np.float32)
    image[2300:, 2300:] -= 10
    assert -7 < nd.calibrate("threshold", image, dark=True)["level"] < -3


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize(
    ("domain", "form"), [("intensity", np.positive), ("amplitude", np.sqrt), ("db", lambda x: 10 * np.log10(x))]
)
def test_sar_is_judged_in_decibels(domain, form, stated):
    image = form(RNG(0).gamma(10, 0.01, (300, 300)) * np.where(band(0.02), 0.05, 1))
    options = {"dark": True, "domain": domain if stated else None}
    water = nd.threshold(image, **options)
    assert overlap(water > 0, band(0.02)) > 0.95
    np.testing.assert_array_equal(water, image < nd.calibrate("threshold", image, **options)["level"])


@pytest.mark.parametrize("domain", [None, "intensity", "amplitude", "db"])
def test_a_pixel_at_the_level_is_on_neither_side(domain):
    image = np.array([[6, 7, 8]], np.uint8)
    assert nd.threshold(image, level=7, domain=domain).tolist() == [[0, 0, 1]]
    assert nd.threshold(image, level=7, domain=domain, dark=True).tolist() == [[1, 0, 0]]


def test_noise_alone_is_told():
    with pytest.warns(UserWarning, match="no two classes"):
        nd.threshold(RNG(0).normal(size=(200, 200)))


def test_a_real_flood():
    truth = tifffile.imread(data_path("instruments/s1_grd_spain_flood_labels.tif"))
    smooth = nd.denoise(tifffile.imread(data_path("sar/s1_grd_spain_vv_vh_db.tif"))[0])
    assert overlap(nd.threshold(smooth, dark=True, domain="db")[truth >= 0] > 0, truth[truth >= 0] > 0) > 0.6


@pytest.mark.parametrize("level", [150, 200, 500, 5000])
@pytest.mark.parametrize("width", [1, 20])
def test_a_margin_of_zeros_does_not_hide_the_objects(width, level):
    truth = np.roll(band(0.07), 100, 0)
    image = RNG(0).normal(level + 100 * truth, 5)
    image[:width] = 0
    with pytest.warns(UserWarning, match="nodata=0"):
        assert overlap(nd.threshold(image) > 0, truth) > 0.99
