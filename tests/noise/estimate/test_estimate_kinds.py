"""The kind of noise is told right where the variance curve alone would mislead."""

import dataclasses
import io

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage
from skimage import data

import napari_denoise as nd
from napari_denoise.noise.estimate.decision import evidence
from napari_denoise.noise.estimate.patches import Plane
from napari_denoise.noise.estimate.survey import Survey
from support import classic_pictures, data_path, picture, with_gaussian_noise


def smoothed_noise(shape, widths, seed=0):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), widths)
    return noise / noise.std()


def photons(mean, seed=0):
    return np.random.default_rng(seed).poisson(mean).astype(np.float32)


def as_bytes(image):
    return image.round().clip(0, 255).astype(np.uint8)


@pytest.mark.parametrize("mean", [0.05, 0.5, 2, 20, 100])
def test_flat_fields_of_photons(mean):
    model = nd.estimate_noise(3 * photons(np.full((200, 200), mean)))
    assert model == nd.NoiseModel("poisson_gaussian", gain=pytest.approx(3, rel=0.1))


def test_a_few_photons_have_no_offset():
    model = nd.estimate_noise(60 * photons(data.camera() / 60))
    assert model == nd.NoiseModel("poisson_gaussian", gain=pytest.approx(60, rel=0.1))


@pytest.mark.parametrize(("mean", "sigma"), [(100, 10), (128, 25), (40, 25)])
def test_flat_fields_of_rounded_and_clipped_gaussian_noise(mean, sigma):
    noisy = as_bytes(with_gaussian_noise(np.full((200, 200), mean), sigma))
    assert nd.estimate_noise(noisy) == nd.NoiseModel("gaussian", pytest.approx(noisy.std(), rel=0.05))


@pytest.mark.parametrize(("domain", "power"), [("intensity", 1), ("amplitude", 0.5)])
@pytest.mark.parametrize("looks", [1, 4])
def test_flat_speckle_with_point_targets_or_rounded(looks, domain, power):
    intensity = 400 * np.random.default_rng(0).gamma(looks, 1 / looks, (200, 200))
    with_points = intensity.copy()
    with_points[8::24, 8::24] = 4e4
    for image in (with_points**power, np.round(intensity**power)):
        model = nd.estimate_noise(image)
        assert (model.kind, model.domain, model.looks) == ("speckle", domain, pytest.approx(looks, rel=0.15))


def test_stretched_and_clipped_decibels_are_additive():
    decibels = 10 * np.log10(np.random.default_rng(0).exponential(size=(300, 300)))
    model = nd.estimate_noise(as_bytes(6 * decibels + np.linspace(10, 160, 300)))
    assert (model.kind, model.sigma) == ("gaussian", pytest.approx(6 * decibels.std(), rel=0.15))


@pytest.mark.parametrize("width", [0, 0.55, 0.77])
def test_correlation_along_z(width):
    noise = smoothed_noise((24, 128, 128), (width, 0, 0))
    clean = np.stack([data.camera()[100 + z : 228 + z, 200:328] for z in range(24)])
    model = nd.estimate_noise(clean + 15 * noise, volumetric=True)
    assert (model.kind, model.sigma) == ("gaussian", pytest.approx(15, rel=0.1))
    assert model.correlation == pytest.approx(((noise[1:] * noise[:-1]).mean(), 0, 0), abs=0.05)


def test_three_correlations_in_words():
    assert str(nd.NoiseModel("gaussian", 2, correlation=(0.4, 0, 0))).endswith("correlated 0.4 by 0.0 by 0.0")


@pytest.mark.parametrize("name", ["camera", "brick", "coins", "moon"])
@pytest.mark.parametrize("unit", [1, 257, 1 / 255])
def test_clean_photographs_have_faint_gaussian_noise(name, unit):
    model = nd.estimate_noise(getattr(data, name)().astype(np.float32) * np.float32(unit))
    assert model.kind == "gaussian"
    assert model.sigma < 2.5 * unit


@pytest.mark.parametrize("quality", [85, 95])
def test_compressed_noise_is_measured_alike_wherever_its_blocks_lie(quality):
    noisy = ndimage.gaussian_filter(data.camera() * 0.8 + 20, 2) + 6 * smoothed_noise((512, 512), 0.7)
    Image.fromarray(as_bytes(noisy)).save(file := io.BytesIO(), "JPEG", quality=quality)
    stored = np.asarray(Image.open(file))
    for start in (0, 1, 3):
        assert nd.estimate_noise(stored[start:, start:]).sigma == pytest.approx(6, rel=0.2)


def test_faint_noise_is_still_measured():
    model = nd.estimate_noise(as_bytes(with_gaussian_noise(ndimage.gaussian_filter(data.camera() * 0.8 + 20, 2), 4)))
    assert model == nd.NoiseModel("gaussian", pytest.approx(4, rel=0.1))


@pytest.mark.parametrize("factor", [2.0**-30, 2.0**90])
def test_models_follow_the_units_exactly(factor):
    clean = data.camera()[::2, ::2].astype(np.float32)
    for image in (clean, with_gaussian_noise(4 * photons(clean / 4), 3), clean * smoothed_noise(clean.shape, 0) ** 2):
        model = nd.estimate_noise(image.astype(np.float32))
        scaled = {name: getattr(model, name) * factor for name in ("sigma", "gain", "offset")}
        assert nd.estimate_noise((image * factor).astype(np.float32)) == dataclasses.replace(model, **scaled)


@pytest.mark.filterwarnings("error")
def test_a_ramp_has_no_noise():
    assert nd.estimate_noise(np.indices((9, 9)).sum(0)).sigma < 1e-9


def test_clean_references():
    references = [np.load(data_path(f"sar/s1_ramb_clean_amplitude_{number}.npy")) for number in (0, 1)]
    for clean in (*classic_pictures().values(), *references):
        model = nd.estimate_noise(clean)
        assert model.kind == "gaussian"
        assert model.sigma < 2.5


@pytest.mark.parametrize("name", ["confocal_bpae_g", "confocal_fish", "twophoton_mice"])
def test_the_mean_of_fifty_frames_has_a_fiftieth_of_their_gain(name):
    one, mean = (nd.estimate_noise(picture(f"microscopy/fmd_{name}_{which}.png")) for which in ("noisy", "clean"))
    assert (mean.kind, mean.gain) == ("poisson_gaussian", pytest.approx(one.gain / 50, rel=0.25))


def test_the_means_of_fifty_frames_have_little_noise_in_their_quiet_tones():
    paths = sorted(data_path("microscopy").glob("fmd*clean.png"))
    assert len(paths) == 4
    for path in paths:
        clean = picture(f"microscopy/{path.name}")
        model = nd.estimate_noise(clean)
        assert np.sqrt(model.gain * max(0, np.quantile(clean, 0.25) - model.offset) + model.sigma**2) < 2.5


def test_the_features_that_rest_on_the_survey_are_counted_rightly():
    survey = Survey([Plane(with_gaussian_noise(data.camera()[:128, :128], 10))])
    direct = [*evidence._values(survey, 0), *evidence._ratios(survey)]
    assert evidence.evidence(survey, 0)[evidence.SURVEYED_FEATURES :] == pytest.approx(np.clip(direct, -12, 12))


def test_classic_pictures_under_each_noise():
    ratios = []
    for seed, clean in enumerate(classic_pictures().values()):
        for sigma in (15, 50):
            model = nd.estimate_noise(as_bytes(with_gaussian_noise(clean, sigma, seed)))
            assert model == nd.NoiseModel("gaussian", pytest.approx(sigma, rel=0.1))
            ratios.append(model.sigma / sigma)
        model = nd.estimate_noise(with_gaussian_noise(4 * photons(clean / 4, seed), 5))
        assert (model.kind, model.gain) == ("poisson_gaussian", pytest.approx(4, rel=0.2))
        model = nd.estimate_noise(clean * np.sqrt(np.random.default_rng(seed).gamma(4, 1 / 4, clean.shape)))
        assert (model.domain, model.looks) == ("amplitude", pytest.approx(4, rel=0.15))
    assert np.mean(ratios) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("name", ["envisat_slc_complex64", "s1_slc_cint16_gcps"])
def test_real_sar_files(name):
    assert nd.estimate_noise(np.abs(tifffile.imread(data_path(f"sar/{name}.tif")))).domain == "amplitude"


@pytest.mark.parametrize(
    ("name", "domain"), [("s1_grd_amplitude_gcps", "amplitude"), ("s1_rtc_gamma0_vv_nodata", "intensity")]
)
def test_sar_whose_speckle_was_averaged_away_needs_its_modality(name, domain):
    image = tifffile.imread(data_path(f"sar/{name}.tif"))
    assert nd.estimate_noise(image, modality="sar").domain == domain
    assert (nd.estimate_noise(image).unsure, nd.estimate_noise(image).defects) == (True, ())


def test_real_speckle_under_strong_texture():
    assert nd.estimate_noise(nd.read(data_path("sar_products/opera/rtc_vh_20240204.tif")).data).domain == "intensity"
    town = nd.read(data_path("sar_products/insar/s1_slc_20230319.tif")).data
    assert (nd.estimate_noise(np.abs(town)).kind, nd.estimate_noise(town).looks) == ("speckle", 1)


def test_small_crops_of_real_single_look_speckle():
    amplitude = np.load(data_path("sar/s1_ramb_1look_amplitude_5dates.npy"))
    for date, start in enumerate(range(0, 200, 40)):
        crop = amplitude[date, start : start + 64, 190 - start : 254 - start]
        assert (nd.estimate_noise(crop).domain, nd.estimate_noise(crop**2).domain) == ("amplitude", "intensity")
