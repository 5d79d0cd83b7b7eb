import dask.array as da
import numpy as np
import pytest
from scipy import fft, optimize
from skimage.restoration import denoise_tv_chambolle

import napari_denoise as nd
from napari_denoise.engine.declaring.catalogue import find
from support import assert_same, classic_pictures, decibels, picture, scene, with_gaussian_noise, with_holes

BOTH = pytest.mark.parametrize("method", ["total_variation", "tikhonov"])


def minimiser(image, weight, penalty, spacing):
    """A general optimiser on the energy of a (channel, ...) image. `penalty` gives value and derivative at |∇u|²."""

    def energy(flat):
        u = flat.reshape(image.shape) + 0 * image
        slopes = [np.nan_to_num(np.diff(u, axis=axis, append=np.nan)) / h for axis, h in enumerate(spacing, 1)]
        value, derivative = penalty(np.square(slopes).sum((0, 1)))
        gradient = error = np.nan_to_num(u - image)
        for axis, (slope, h) in enumerate(zip(slopes, spacing, strict=True), 1):
            gradient = gradient - np.diff(2 * weight * derivative * slope, axis=axis, prepend=0) / h
        return weight * value.sum() + np.square(error).sum() / 2, gradient.ravel()

    start = np.nan_to_num(image).ravel()
    found = optimize.minimize(energy, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-15, "gtol": 1e-8})
    return found.x.reshape(image.shape) + 0 * image


@pytest.mark.parametrize("shape", [(30, 32), (6, 15, 19)])
def test_total_variation_converges_to_scikit_images(shape):
    image = scene(shape).astype(float)
    result = nd.total_variation(image, weight=12, tolerance=0, max_iterations=300, volumetric=len(shape) == 3)
    np.testing.assert_allclose(result, denoise_tv_chambolle(image, 12, eps=0, max_num_iter=6000), atol=0.05)


def test_channels_that_are_not_joint_are_solved_alone():
    image = np.stack([scene(seed=1), scene(seed=2)[::-1]])
    apart = nd.total_variation(image, weight=20, iterations=30, channel_axis=0, joint_channels=False)
    assert_same(apart, nd.total_variation(image, weight=20, iterations=30))


@pytest.mark.parametrize("missing", [0, 0.15])
@pytest.mark.parametrize(
    ("shape", "spacing"), [((1, 15, 20), (1, 2)), ((3, 15, 16), (1, 1)), ((2, 4, 6, 19), (3, 1, 1.5))]
)
def test_both_reach_the_minimum_of_their_energy(shape, spacing, missing):
    image = scene(shape) + with_holes(np.zeros(shape[1:]), missing)
    arguments = {"channel_axis": 0, "volumetric": len(spacing) == 3, "spacing": spacing, "tolerance": 1e-7}
    expected = minimiser(image, 15, lambda s: (np.sqrt(s + 9), 0.5 / np.sqrt(s + 9)), spacing)
    assert_same(nd.total_variation(image, weight=15, epsilon=3, **arguments), expected)
    assert_same(nd.tikhonov(image, weight=2, **arguments), minimiser(image, 2, lambda s: (s / 2, 0.5), spacing))


@pytest.mark.parametrize("weight", [0.01, 1, 100])
def test_tikhonov_equals_the_closed_form(weight):
    image = scene()
    y, x = (4 * np.sin(np.pi * np.arange(n) / (2 * n)) ** 2 for n in image.shape)
    assert_same(nd.tikhonov(image, weight=weight), fft.idctn(fft.dctn(image) / (1 + weight * np.add.outer(y, x))))


def test_the_iterations_are_counted_exactly_across_rounds_and_tiles():
    image = with_holes(scene((20, 300)).astype(float))
    u, p = image, np.zeros((2, *image.shape))
    for k in range(131):
        tau = (k + 2) / 8
        slopes = np.nan_to_num([np.diff(u, axis=axis, append=np.nan) for axis in (0, 1)])
        p = (p + tau * slopes) / (1 + tau * np.hypot(*slopes) / 200)
        u = u + 3.2 / (k + 4) * (image - u + sum(np.diff(p[axis], axis=axis, prepend=0) for axis in (0, 1)))
    arguments = {"weight": 200, "tolerance": 0, "max_iterations": 131}
    assert_same(nd.total_variation(image, tile=70, **arguments), u, 1e-9)
    assert_same(nd.total_variation(da.from_array(image, 100), **arguments).compute(), u, 1e-9)


@BOTH
def test_rounds_keep_alpha_and_the_rest_of_an_incomplete_colour(method):
    image = np.moveaxis(scene((4, 20, 30)), 0, -1)
    image[5, 6, 1] = np.nan
    arguments = {"weight": 5, "iterations": 130, "channel_axis": -1}
    result = find(method).apply([image], arguments, alpha=True).compute()
    np.testing.assert_array_equal(result[..., 3], image[..., 3])
    np.testing.assert_array_equal(result[5, 6], image[5, 6])
    assert_same(result[..., :3], getattr(nd, method)(image[..., :3], **arguments | {"iterations": 128}), 1e-3)


@BOTH
def test_the_tolerance_settles_the_count(method):
    def count(image=None, **arguments):
        return nd.calibrate(method, scene() if image is None else image, weight=10, **arguments)["iterations"]

    assert 1 < count(tolerance=1e-2) < count(tolerance=1e-4) < 200
    assert count(tolerance=1e-4, max_iterations=7) == 7
    assert count(scene() + 60_000) == pytest.approx(count(), abs=1)
    mostly_blank = np.pad(scene(), (500, 0), constant_values=np.nan)
    assert count(mostly_blank) == pytest.approx(count(), rel=0.2)


def test_without_a_tolerance_nothing_is_read_to_calibrate():
    def fail(block):
        pytest.fail("the image was read")

    image = da.zeros((50, 50)).map_blocks(fail, meta=np.empty((0, 0)))
    assert nd.calibrate("total_variation", image, weight=1, tolerance=0, max_iterations=50)["iterations"] == 50


@BOTH
@pytest.mark.parametrize("arguments", [{"weight": 0}, {"weight": 1e-300}, {"max_iterations": 0}])
def test_no_smoothing_changes_nothing(method, arguments):
    assert_same(getattr(nd, method)(scene(), **arguments), scene(), 1e-7)


@pytest.mark.parametrize(("method", "least"), [("total_variation", 27.5), ("tikhonov", 25)])
def test_defaults_on_the_classic_pictures(method, least):
    pictures = classic_pictures().values()
    assert np.mean([decibels(clean, getattr(nd, method)(with_gaussian_noise(clean, 25))) for clean in pictures]) > least


def test_joint_channels_do_better_on_a_photograph():
    clean = picture("colour/kodim23.png")[128:384, 128:384]
    noisy = with_gaussian_noise(clean, 25)
    joint, apart = (nd.total_variation(noisy, channel_axis=-1, joint_channels=each) for each in (True, False))
    assert decibels(clean, joint) > decibels(clean, apart) + 0.3
