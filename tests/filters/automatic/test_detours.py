"""Enlarged images and wrapped phase are denoised as what they are, and a note tells when little was done."""

import warnings

import numpy as np
import pytest
from skimage import data

import napari_denoise as nd
from instruments import phantom
from support import assert_same, with_gaussian_noise, with_holes

SMALL = with_gaussian_noise(phantom(2, 96), 15)
Y, X = np.indices((128, 160))


def enlarged(image, factors, start=0):
    for axis, factor in enumerate(factors, -2):
        image = image.take((np.arange(start, int(image.shape[axis] * factor)) / factor).astype(int), axis)
    return image


def notes_of(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        nd.denoise(*arguments, **options)
    return " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("factors", "start"), [((2, 2), 0), ((3, 3), 1), ((2, 1), 0), ((1, 4), 0), ((1.5, 1.5), 0), ((2.37, 1.71), 0)]
)
def test_repeated_pixels_are_denoised_at_their_own_size(factors, start):
    large = enlarged(SMALL, factors, start)
    assert nd.estimate_noise(large).repeats == pytest.approx(factors, abs=0.03)
    assert "repeating its pixels" in notes_of(large)
    assert_same(nd.denoise(large), enlarged(nd.denoise(SMALL), factors, start), 1e-6)


def test_the_defaults_of_other_filters_see_through_repeated_pixels():
    speckled = enlarged(nd.add_speckle_noise(phantom(2, 96), looks=4.4, seed=0), (2, 2))
    assert nd.calibrate("lee", speckled, domain="intensity")["looks"] == pytest.approx(4.4, rel=0.1)
    assert nd.calibrate("nl_means", enlarged(SMALL, (3, 3)))["sigma"] == pytest.approx(15, rel=0.1)


def test_an_enlarged_image_that_is_larger_than_the_sample():
    large = enlarged(with_gaussian_noise(np.zeros((900, 1000)), 5), (2.5, 2))
    assert (model := nd.estimate_noise(large)).repeats == (2.5, 2)
    assert model.sigma == pytest.approx(5, rel=0.03)


def test_one_enlarged_band_among_others_in_tiles():
    wide = with_gaussian_noise(np.tile(phantom(2, 96)[:32], 4), 15)
    plain = with_gaussian_noise(np.zeros((64, 768)), 5)
    bands = np.stack([with_holes(each, 0.001) for each in (enlarged(wide, (2, 2)), plain, plain[::-1])])
    result = nd.denoise(bands, channel_axis=0)
    for band, own in zip(bands, result, strict=True):
        assert_same(own, nd.denoise(band), 1e-6)
    assert_same(nd.denoise(bands, channel_axis=0, tile=251), result, 1e-6)


@pytest.mark.parametrize("options", [{"channel_axis": 0}, {"volumetric": True}])
def test_enlarged_colours_and_stacks(options):
    small = with_gaussian_noise(np.stack([phantom(2, 64)] * 3), 15)
    assert_same(nd.denoise(enlarged(small, (2, 3)), **options), enlarged(nd.denoise(small, **options), (2, 3)), 1e-6)


def test_a_caption_over_an_enlarged_image_stays():
    large = enlarged(SMALL, (2, 2))
    large[21, 31:40] = 255
    assert nd.estimate_noise(large).repeats == (2, 2)
    assert (nd.denoise(large)[21, 31:40] == 255).all()


@pytest.mark.parametrize("block", [8, 13])
def test_a_clean_mosaic_is_no_enlarged_noise(block):
    mosaic = enlarged(np.random.default_rng(0).uniform(0, 255, (16, 16)), (block, block))
    assert not nd.estimate_noise(mosaic).repeats
    np.testing.assert_allclose(nd.denoise(mosaic), mosaic, atol=3)


@pytest.mark.parametrize("spread", [0.1, 0.4])
@pytest.mark.parametrize(("period", "low", "dtype"), [(2 * np.pi, -np.pi, np.float32), (4096, 0, np.uint16)])
@pytest.mark.parametrize("truth", [0.15 * X + 0.05 * Y, ((X - 70) ** 2 + (Y - 60) ** 2) / 400], ids=["ramp", "bowl"])
def test_wrapped_phase_keeps_its_wraps(truth, period, low, dtype, spread):
    noise = np.random.default_rng(0).normal(0, spread, (*truth.shape, 2)) @ (1, 1j)
    stored = (np.angle(np.exp(1j * truth) + noise) % (2 * np.pi) / (2 * np.pi) * period + low).astype(dtype)
    result = nd.denoise(stored)
    before, after = (np.angle(np.exp(1j * ((each - low) / period * 2 * np.pi - truth))) for each in (stored, result))
    assert nd.estimate_noise(stored).period == pytest.approx(period, rel=0.01)
    assert "phase" in notes_of(stored)
    assert after.std() < before.std() / 3
    assert np.abs(after).max() < np.abs(before).max()
    assert_same(nd.denoise(stored, **nd.calibrate("denoise", stored)), result)


@pytest.mark.parametrize("noise", [None, "Gaussian, period 6.283", "Gaussian, sigma 0.3, white"])
def test_a_fill_beside_a_phase_is_no_part_of_its_range(noise):
    truth = 0.15 * X + 0.05 * Y
    stored = np.angle(np.exp(1j * with_gaussian_noise(truth, 0.3)))
    stored[:, :20] = -9999
    result = nd.denoise(stored, noise=noise)
    assert (result[:, :20] == -9999).all()
    assert np.abs(result[:, 20:]).max() <= np.pi
    assert np.angle(np.exp(1j * (result - truth)))[:, 20:].std() < 0.1


def test_black_and_white_stripes_are_no_phase():
    for clip in ((-99, 999), (0, 255)):
        assert not nd.estimate_noise(with_gaussian_noise(255.0 * (X % 24 < 12), 10).clip(*clip)).period


@pytest.mark.parametrize(
    ("image", "options", "why"),
    [
        (np.full((64, 64), 7.0), {}, "no noise shows"),
        (data.camera(), {}, "looks clean"),
        (data.grass(), {}, "texture"),
        (SMALL, {"noise": "Gaussian, sigma 0.5"}, "faint beside its detail"),
        (SMALL, {"strength": 0.1}, "strength is so low"),
        (SMALL, {"noise": "Gaussian, sigma 0"}, "level of 0"),
    ],
    ids=["constant", "clean", "texture", "understated", "weak", "none stated"],
)
def test_a_note_says_why_next_to_nothing_was_removed(image, options, why):
    said = notes_of(image, **options)
    assert "next to nothing was removed" in said
    assert why in said


def test_a_plain_case_has_no_note():
    assert not notes_of(SMALL)
    assert not notes_of(SMALL, strength=0)
