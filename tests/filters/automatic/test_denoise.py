import numpy as np
import pytest
from scipy import ndimage

import napari_denoise as nd
from napari_denoise.gui.layers.files import samples
from support import assert_same, classic_pictures, data_path, decibels, picture, with_gaussian_noise, with_holes

FLAT = np.full((256, 256), 100, np.float32)


@pytest.fixture(scope="module")
def clean():
    return samples.colour()[0][0][230:430, 200:400]


@pytest.fixture(scope="module")
def fields():
    return samples.sar()[0][0][200:456, 100:356]


def best_blur(clean, noisy):
    return max(decibels(clean, ndimage.gaussian_filter(noisy, width)) for width in (0.7, 1, 1.5, 2, 3))


@pytest.mark.parametrize(("effort", "least"), [("normal", 30.35), ("high", 30.6)])
def test_the_classic_pictures(effort, least):
    scores = [decibels(c, nd.denoise(with_gaussian_noise(c, 25), effort=effort)) for c in classic_pictures().values()]
    assert np.mean(scores) > least


@pytest.mark.parametrize(
    ("name", "target"), [("confocal_bpae_g", 34.2), ("confocal_fish", 32.2), ("widefield_bpae_r", 34.4)]
)
def test_real_microscopy(name, target):
    clean, noisy = (picture(f"microscopy/fmd_{name}_{kind}.png") for kind in ("clean", "noisy"))
    assert decibels(clean, nd.denoise(noisy)) > target


@pytest.mark.parametrize("domain", [None, "amplitude"])
def test_real_speckle(domain):
    dates = np.load(data_path("sar/s1_ramb_1look_amplitude_5dates.npy"))
    result = nd.denoise(dates[0], domain=domain) ** 2
    assert np.log(result / (dates[1:] ** 2).mean(0)).var() <= 0.44
    assert (dates[0] ** 2 / result).mean() == pytest.approx(1, abs=0.02)


def test_collaborative_beats_non_local_means_and_gains_from_colour(clean):
    noisy = with_gaussian_noise(clean, 25)
    apart = np.moveaxis(nd.collaborative(np.moveaxis(noisy, -1, 0), sigma=25), 0, -1)
    together = nd.collaborative(noisy, sigma=25, channel_axis=-1)
    means = nd.nl_means(noisy, sigma=25, channel_axis=-1)
    assert decibels(clean, together) > max(decibels(clean, apart) + 0.2, decibels(clean, means) + 1)


def test_correlated_noise_is_found_and_removed(clean):
    grey, noise = clean.mean(-1), ndimage.gaussian_filter(np.random.default_rng(0).normal(size=clean.shape[:2]), 0.7)
    noisy = (grey + 20 * noise / noise.std()).astype(np.float32)
    as_white = nd.denoise(noisy, noise="Gaussian, sigma 20, white")
    assert decibels(grey, nd.denoise(noisy)) > max(decibels(grey, as_white), best_blur(grey, noisy)) + 1


FIELDS = {
    f"{looks} looks, correlated {rho}": lambda looks=looks, rho=rho: nd.add_speckle_noise(
        FLAT, looks=looks, correlation=rho, seed=2
    )
    for looks in (1, 4)
    for rho in (0, 0.4)
}
COUNTS = {f"{n} photons": lambda n=n: nd.add_poisson_noise(FLAT, gain=100 / n, seed=2) for n in (2, 20)}


@pytest.mark.parametrize("name", FIELDS | COUNTS)
def test_a_flat_field_keeps_its_mean(name):
    noisy = (FIELDS | COUNTS)[name]()
    result = nd.denoise(noisy)
    assert result.mean() == pytest.approx(noisy.mean(), rel=0.01)
    assert result.std() < noisy.std() / 7


@pytest.mark.parametrize("name", FIELDS)
def test_point_targets_are_kept_without_a_halo(name):
    noisy = FIELDS[name]()
    noisy[32::64, 32::64] = 100 * 100
    result = nd.denoise(noisy)
    np.testing.assert_allclose(result[32::64, 32::64], 1e4, rtol=0.2)
    np.testing.assert_allclose([result[32 + step :: 64, 32::64].mean() for step in (1, 2, 4)], 100, rtol=0.1)


def test_sar_domains_agree_and_a_zero_border_stays_out(fields):
    amplitude = nd.add_speckle_noise(fields, looks=2, domain="amplitude", seed=1)
    expected = nd.denoise(amplitude, domain="amplitude")
    for result in (
        nd.denoise(amplitude),
        np.sqrt(nd.denoise(amplitude**2)),
        10 ** (nd.denoise(20 * np.log10(amplitude)) / 20),
    ):
        assert np.median(np.abs(result / expected - 1)) < 0.01
    amplitude[:, :60] = 0
    result = nd.denoise(amplitude)
    assert not result[:, :60].any()
    assert np.median(result[:, 60:63] / fields[:, 60:63]) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("make", [samples.sar, samples.fluorescence, samples.colour])
def test_a_clean_image_is_left_alone(make):
    clean, keywords, _ = make()[0]
    clean = clean[10:14] if make is samples.fluorescence else clean
    result = nd.denoise(clean, channel_axis=-1 if keywords.get("rgb") else None)
    assert nd.psnr(clean, result, data_range=keywords["contrast_limits"][1]) > 40


@pytest.mark.parametrize("spacing", [None, (5, 1, 1)])
def test_a_volume_beats_its_planes(spacing):
    clean, noisy = (layer[0][6:18, 10:100, 10:100] for layer in samples.fluorescence())
    assert decibels(clean, nd.denoise(noisy, volumetric=True, spacing=spacing)) > decibels(clean, nd.denoise(noisy))


@pytest.mark.parametrize(
    "noise", ["speckle, 1 look, amplitude, correlated 0.4", "Poisson, gain 0.02, white", "Gaussian, sigma 0.1, white"]
)
def test_tiles_are_invisible_beyond_the_halo(noise):
    """The contract's images are smaller than this filter's reach."""
    image = with_holes(samples.sar()[1][0][:, 130:200], 0.02)
    for turned in (image, image.T):
        np.testing.assert_array_equal(nd.denoise(turned, noise=noise, tile=301), nd.denoise(turned, noise=noise))


def test_tiles_of_a_volume_are_invisible_beyond_the_halo():
    for shape, tile in (((70, 32, 32), 33), ((4, 32, 260), 101)):
        volume = with_gaussian_noise(np.indices(shape).sum(0) // 20 % 2 * 50.0, 20)
        assert_same(*(nd.collaborative(volume, sigma=20, volumetric=True, tile=edge) for edge in (tile, 1000)), 1e-6)


def test_each_channel_has_its_own_noise(clean):
    noisy = np.stack(
        [with_gaussian_noise(clean[..., 0], 10), nd.add_poisson_noise(clean[..., 1], gain=8, seed=0), 0 * clean[..., 2]]
    )
    words = nd.calibrate("denoise", noisy, channel_axis=0)["noise"].split(" | ")
    assert [each.partition(",")[0] for each in words] == ["Gaussian", "Poisson-Gaussian", "Gaussian"]
    result = nd.denoise(noisy, channel_axis=0)
    assert all(decibels(clean[..., c], result[c]) > decibels(clean[..., c], noisy[c]) + 7 for c in (0, 1))
    assert not result[2].any()


def test_the_user_overrules_the_estimate(clean):
    noisy = with_gaussian_noise(clean[..., 0], 20)
    assert_same(nd.denoise(noisy, noise=nd.estimate_noise(noisy)), nd.denoise(noisy))
    assert_same(nd.denoise(noisy, strength=0), noisy)
    assert nd.calibrate("denoise", noisy, noise="gaussian, σ = 7,5")["noise"] == "Gaussian, sigma 7.5, white"
    assert nd.calibrate("denoise", noisy, noise="poisson")["noise"].startswith("Poisson-Gaussian, gain")
    removed = [np.std(noisy - nd.denoise(noisy, strength=strength)) for strength in (0.5, 1, 3)]
    assert removed == sorted(removed)
    for wrong in (
        "pink",
        "sigma 3",
        "gaussian, 4 looks",
        "speckle, 0 looks",
        "gaussian, correlated 2",
        "gaussian | speckle",
        3,
    ):
        with pytest.raises(ValueError, match=r"^noise must"):
            nd.denoise(noisy, noise=wrong)


def test_bright_scatterers_keep_their_intensity():
    random, (y, x) = np.random.default_rng(0), np.indices((192, 192))
    places, heights = random.uniform(8, 184, (60, 2)), random.uniform(10, 200, 60)
    town = 1 + sum(h * np.exp(-((y - a) ** 2 + (x - b) ** 2) / 2.4) for (a, b), h in zip(places, heights, strict=True))
    speckled = (town * random.gamma(1, 1, town.shape)).astype(np.float32)
    result = nd.denoise(speckled, noise="speckle, 1 look, intensity, white")
    assert result.sum() / speckled.sum() == pytest.approx(1, abs=0.03)
