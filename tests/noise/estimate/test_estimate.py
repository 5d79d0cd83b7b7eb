import numpy as np
import pytest
import tifffile
from scipy import ndimage
from skimage import data

import napari_denoise as nd
from napari_denoise.engine import Family, Image, operation
from napari_denoise.noise.estimate.level import noise_sigma, speckle_looks
from napari_denoise.running.functions import function_of
from support import classic_pictures, data_path, picture, scene, with_gaussian_noise, with_holes


@function_of
@operation(Family.MEASUREMENT, "Levels", result="measure", channels="joint")
def levels(image: Image) -> tuple:
    """The estimates that defaults follow."""
    return noise_sigma(image), speckle_looks(image)


def landscape():
    """Smooth slopes, edges, and a third of the area under strong fine texture."""
    y, x = np.indices((320, 320))
    clean = 30 + 0.4 * x + 70 * ((y // 45 + x // 70) % 2)
    texture = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=y.shape), 0.8)
    return clean * np.exp(texture * (y < 110))


def speckled(intensity, looks, domain="intensity"):
    noisy = intensity * np.random.default_rng(0).gamma(looks, 1 / looks, intensity.shape)
    return {"intensity": noisy, "amplitude": np.sqrt(noisy), "db": 10 * np.log10(noisy)}[domain]


def assert_gaussian(model, sigma):
    assert (model.kind, model.correlation) == ("gaussian", (0, 0))
    assert model.sigma == pytest.approx(sigma, rel=0.1)


@pytest.mark.parametrize("sigma", [2, 10, 50])
def test_texture_does_not_pass_for_gaussian_noise(sigma):
    noisy = with_gaussian_noise(landscape(), sigma)
    assert_gaussian(nd.estimate_noise(noisy), sigma)
    assert levels(noisy)[0] == pytest.approx(sigma, rel=0.1)


@pytest.mark.parametrize("widths", [(0.55, 0.55), (0.8, 0.8), (0.7, 0)])
def test_correlated_noise_is_that_of_a_pixel(widths):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(320, 320)), widths)
    noise /= noise.std()
    model = nd.estimate_noise(landscape() + 20 * noise)
    assert (model.kind, model.sigma) == ("gaussian", pytest.approx(20, rel=0.1))
    assert model.correlation == pytest.approx([(noise * np.roll(noise, 1, axis)).mean() for axis in (0, 1)], abs=0.07)


@pytest.mark.parametrize(("gain", "offset", "sigma"), [(1, 0, 0), (4, 0, 12), (3, 500, 0)])
def test_photon_noise(gain, offset, sigma):
    clean = landscape()
    noisy = with_gaussian_noise(gain * np.random.default_rng(2).poisson(clean / gain) + offset, sigma)
    model = nd.estimate_noise(noisy)
    assert (model.kind, model.gain) == ("poisson_gaussian", pytest.approx(gain, rel=0.2))
    assert model.gain * (100 + offset - model.offset) + model.sigma**2 == pytest.approx(gain * 100 + sigma**2, rel=0.1)
    assert levels(noisy)[0] == pytest.approx((noisy - offset - clean).std(), rel=0.1)


@pytest.mark.parametrize("domain", ["intensity", "amplitude", "db"])
@pytest.mark.parametrize("looks", [1, 4.4, 12])
@pytest.mark.parametrize("clean", [landscape() ** 2 / 1e5, np.ones((200, 200))], ids=["landscape", "featureless"])
def test_speckle_and_its_domain(clean, looks, domain):
    noisy = speckled(clean, looks, domain)
    for model in (nd.estimate_noise(noisy), nd.estimate_noise(noisy, domain=domain)):
        assert (model.kind, model.domain, model.correlation) == ("speckle", domain, (0, 0))
        assert model.looks == pytest.approx(looks, rel=0.15)


@pytest.mark.parametrize("clean", [landscape(), np.ones((200, 200))], ids=["landscape", "featureless"])
def test_correlated_single_look_speckle(clean):
    real, imaginary = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(2, *clean.shape)), (0, 0.74, 0.74))
    field = real + 1j * imaginary
    power = np.abs(field) ** 2
    expected = np.corrcoef(power[1:].ravel(), power[:-1].ravel())[0, 1]
    for image, domain in ((clean * np.abs(field), "amplitude"), (clean * field, "intensity")):
        model = nd.estimate_noise(image)
        assert (model.kind, model.domain, model.looks) == ("speckle", domain, pytest.approx(1, rel=0.15))
        assert model.correlation == pytest.approx((expected, expected), abs=0.07)


def test_clipping_borders_and_fills_do_not_mislead():
    noisy = with_gaussian_noise(landscape(), 20)
    y, x = np.indices(noisy.shape)
    outside = np.hypot(y - 190, x - 160) > 110
    for image in (noisy.clip(60, 190), *(np.where(outside, fill, noisy) for fill in (0, 120, np.nan))):
        assert_gaussian(nd.estimate_noise(image), 20)
    assert levels(np.where(outside, 0, speckled(landscape(), 4)))[1] == pytest.approx(4, rel=0.15)


@pytest.mark.parametrize("share", [0.1, 0.5])
def test_scattered_missing_pixels(share):
    assert_gaussian(nd.estimate_noise(with_holes(with_gaussian_noise(landscape(), 20), share, seed=3)), 20)
    assert levels(with_holes(speckled(landscape(), 1), share, seed=3))[1] == pytest.approx(1, rel=0.15)


@pytest.mark.parametrize("factor", [2.0**-41, 2.0, 2.0**50])
def test_levels_follow_the_units_exactly(factor):
    for image in (scene(), with_gaussian_noise(landscape(), 10)):
        sigma, looks = levels(image)
        assert levels(image * np.float32(factor)) == (sigma * factor, looks)


@pytest.mark.parametrize(
    "image",
    [np.full((30, 30), 7), np.zeros((1, 1)), np.full((9, 9), np.nan), np.kron(np.eye(5), np.ones((13, 13)))],
    ids=["constant", "one pixel", "missing", "blocks"],
)
def test_images_without_noise(image):
    assert nd.estimate_noise(image) == nd.NoiseModel("gaussian")
    assert levels(image) == (0, 1e4)


@pytest.mark.parametrize("shape", [(2, 2), (3, 3), (1, 9), (8, 8), (12, 30), (300, 1), (3, 500)])
def test_small_and_thin_images(shape):
    for seed in range(10):
        image = with_gaussian_noise(np.full(shape, 100), 10, seed)
        sigma, looks = levels(image)
        assert (7 < sigma < 13) if image.size >= 300 else (0 <= sigma < 30)
        assert 0 < looks <= 1e4
        assert "nan" not in str(nd.estimate_noise(image))


@pytest.mark.parametrize("sigma", [0, 1, 3])
def test_smooth_shading_is_not_correlated_noise(sigma):
    y, x = np.indices((128, 128))
    model = nd.estimate_noise(with_gaussian_noise(100 * np.sin(x / 5) * np.cos(y / 7), sigma))
    assert (model.sigma, model.correlation) == (pytest.approx(sigma, abs=0.4), (0, 0))


def test_a_clean_photograph_has_little_noise():
    assert levels(data.camera())[0] < 3


def test_the_model_in_words():
    speckle = nd.NoiseModel("speckle", looks=1.02, domain="amplitude", correlation=(0.42, 0.38))
    assert str(speckle) == "speckle, 1.0 looks, amplitude, correlated 0.4"
    assert str(nd.NoiseModel("gaussian", 25, correlation=(0.6, 0))) == "Gaussian, sigma 25, correlated 0.6 by 0.0"
    assert str(nd.NoiseModel("poisson_gaussian", gain=2.5, offset=100)) == "Poisson-Gaussian, gain 2.5, offset 100"


def test_classic_and_colour_pictures():
    for clean in classic_pictures().values():
        assert_gaussian(nd.estimate_noise(with_gaussian_noise(clean, 10)), 10)
        assert levels(clean)[0] < 6
    assert_gaussian(nd.estimate_noise(with_gaussian_noise(picture("colour/kodim05.png"), 10), channel_axis=-1), 10)


@pytest.mark.parametrize("name", ["confocal_bpae_g", "confocal_fish", "twophoton_mice", "widefield_bpae_r"])
def test_real_microscopy(name):
    noisy, clean = (picture(f"microscopy/fmd_{name}_{which}.png") for which in ("noisy", "clean"))
    model = nd.estimate_noise(noisy)
    assert model.kind == "poisson_gaussian"
    assert model.correlation == pytest.approx((0.65, 0.65) if "widefield" in name else (0, 0), abs=0.1)
    assert levels(noisy)[0] == pytest.approx((noisy - clean).std(), rel=0.15)


def test_real_sar():
    model = nd.estimate_noise(np.load(data_path("sar/s1_ramb_1look_amplitude_5dates.npy")))
    assert (model.domain, model.looks) == ("amplitude", pytest.approx(1, rel=0.15))
    assert model.correlation == pytest.approx((0.4, 0.4), abs=0.1)
    model = nd.estimate_noise(tifffile.imread(data_path("sar/s1_grd_spain_vv_vh_db.tif")))
    assert (model.domain, model.looks) == ("db", pytest.approx(4.4, rel=0.3))


@pytest.mark.parametrize("kind", ["gaussian", "poisson_gaussian", "speckle"])
def test_a_given_kind_is_fitted(kind):
    for image in (with_gaussian_noise(landscape(), 10), speckled(landscape(), 4, "db"), np.zeros((9, 9))):
        assert nd.estimate_noise(image, kind=kind).kind == kind
