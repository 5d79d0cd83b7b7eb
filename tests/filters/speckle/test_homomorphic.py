import numpy as np
import pytest
from scipy import ndimage, special

import napari_denoise as nd
from napari_denoise.engine.declaring.catalogue import find
from support import assert_same, scene, with_holes

METHODS = find("homomorphic").by_name["method"].choices


def flat_field(looks):
    return np.random.default_rng(1).gamma(looks, 1 / looks, (128, 128)).astype(np.float32)


@pytest.mark.parametrize("looks", [1, 4.4])
def test_a_wide_blur_has_the_textbook_bias_removed(looks):
    field = flat_field(looks)
    expected = np.exp(ndimage.gaussian_filter(np.log(field), 8) - special.digamma(looks) + np.log(looks))
    result = nd.homomorphic(field, method="gaussian", settings="sigma_spatial=8", looks=looks)
    np.testing.assert_allclose(result, expected, rtol=0.003)


def test_the_noise_level_comes_from_the_looks_and_lasts_through_rounds():
    image = with_holes(scene())
    noise = np.random.default_rng(0).normal(0, np.sqrt(special.polygamma(1, 200)), (256, 256))
    kappa = nd.calibrate("perona_malik", noise)["kappa"]
    result = nd.homomorphic(image, method=nd.perona_malik, settings={"iterations": 131}, looks=200, tile=32)
    ratio = result / np.exp(nd.perona_malik(np.log(image), iterations=131, kappa=kappa))
    assert np.nanmean(np.abs(ratio - 1)) < 0.005


def test_a_solver_carries_its_state_through_rounds_in_each_channel():
    image, settings = np.stack([scene(), scene(seed=1)], -1), {"weight": 0.3, "iterations": 131}
    result = nd.homomorphic(image, method="total_variation", settings=settings, looks=30, channel_axis=-1, tile=32)
    ratio = result[..., 1] / np.exp(nd.total_variation(np.log(image[..., 1]), **settings))
    np.testing.assert_allclose(ratio, np.exp(np.log(30) - special.digamma(30)), rtol=0.002)


@pytest.mark.parametrize("method", METHODS)
def test_each_method_smooths_a_flat_field_and_keeps_its_mean(method):
    field = flat_field(4)
    result = nd.homomorphic(field, method=method)
    assert result.mean() / field.mean() == pytest.approx(1, abs=0.02)
    assert result.std() < field.std() / 2


@pytest.mark.parametrize("method", METHODS)
def test_each_method_with_zeros_holes_channels_and_tiles(method):
    image = with_holes(np.stack([scene(), 50 * flat_field(2)[:48, :60]], -1), 0.05)
    image[10:20, 10:20] = 0
    result = nd.homomorphic(image, method=method, channel_axis=-1, tile=32)
    np.testing.assert_array_equal(np.isfinite(result), np.isfinite(image))
    assert_same(result[..., 1], nd.homomorphic(image[..., 1], method=method))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": nd.lee}, "method must be one of 'gaussian'"),
        ({"method": "median", "settings": "sise=3"}, "settings must be among size, even for median, not 'sise'"),
        ({"method": "median", "settings": {"size": 4}}, "size must be an odd integer"),
    ],
)
def test_a_wrong_method_or_setting_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        nd.homomorphic(scene(), **arguments)


@pytest.mark.parametrize("off", [{"directional": False}, "directional=False", "directional=no"])
def test_a_switch_of_the_inner_filter_can_be_turned_off(off):
    image = scene()
    result = nd.homomorphic(image, settings=off, looks=30)
    sigma = np.sqrt(special.polygamma(1, 30))
    ratio = result / np.exp(nd.hermite(np.log(image), directional=False, sigma=sigma))
    assert ratio.std() < 1e-3 * ratio.mean()
    np.testing.assert_array_equal(
        nd.homomorphic(image, **nd.calibrate("homomorphic", image, settings=off, looks=30)), result
    )
