"""With `keep_faint`, what is wider than the grain passes as through a linear filter."""

import numpy as np
import pytest
from scipy import ndimage

import napari_denoise as nd
from denoising.faint import even_tissue, inserted_discs, invented_pattern
from denoising.scanners import SCANS, Scan, vessel_height
from instruments import phantom, shoot
from support import assert_same, command, data_path, decibels

FLAT = np.full((192, 192), 100.0)
NOISY = {
    "white": lambda: shoot("white", FLAT, np.random.default_rng(0)).noisy,
    "CT": lambda: shoot("CT", FLAT, np.random.default_rng(0)).noisy,
    "photons": lambda: nd.add_poisson_noise(FLAT, gain=4, seed=0),
    "speckle": lambda: nd.add_speckle_noise(FLAT, looks=8, seed=0),
}


@pytest.mark.parametrize("name", NOISY)
def test_faint_discs_stay_under_every_kind_of_noise(name):
    noisy = NOISY[name]()
    noise, anywhere = nd.estimate_noise(noisy), np.ones(noisy.shape, bool)
    kept, faded = (
        inserted_discs(
            lambda image, keep=keep: nd.denoise(image, noise=noise, keep_faint=keep), noisy, anywhere, 9, 0.3
        )
        for keep in (True, False)
    )
    assert kept.kept > max(0.6, faded.kept + 0.15)
    assert kept.fall < 0.03
    assert nd.denoise(noisy, keep_faint=True).std() < 1.3 * ndimage.gaussian_filter(noisy, 2).std()


@pytest.mark.parametrize("looks", [1, 4])
def test_speckle_keeps_its_mean(looks):
    noisy = nd.add_speckle_noise(FLAT, looks=looks, seed=0)
    assert nd.denoise(noisy, domain="intensity", keep_faint=True).mean() == pytest.approx(noisy.mean(), rel=0.003)


def test_the_window_follows_the_grain():
    """A window of one width would bring back a third of this noise."""
    coarse = nd.add_correlated_noise(FLAT, sigma=10, along_y=0.85, along_x=0.85, seed=0)
    assert nd.denoise(coarse, modality="mr").std() < coarse.std() / 2.2


@pytest.mark.parametrize(
    ("modality", "expected"),
    [
        ("ct", True),
        ("mr", True),
        ("x-ray", True),
        ("nuclear", True),
        ("microscopy", False),
        ("oct", False),
        (None, False),
    ],
)
def test_it_is_on_for_diagnostic_scans(modality, expected):
    noisy = NOISY["white"]()[:64, :64]
    assert nd.calibrate("denoise", noisy, modality=modality)["keep_faint"] is expected
    assert_same(nd.denoise(noisy, modality=modality), nd.denoise(noisy, modality=modality, keep_faint=expected))


@pytest.mark.parametrize(("flags", "expected"), [((), True), (("--no-keep-faint",), False)])
def test_the_record_says_which_was_used(flags, expected, tmp_path):
    np.save(tmp_path / "in.npy", NOISY["CT"]())
    command("denoise", tmp_path / "in.npy", tmp_path / "out.tif", "--modality", "ct", *flags)
    assert nd.read(tmp_path / "out.tif").metadata.provenance["parameters"]["keep_faint"] is expected


@pytest.mark.parametrize("name", NOISY)
def test_tiles_are_invisible(name):
    noisy = np.tile(NOISY[name]()[:48], 3)
    assert_same(nd.denoise(noisy, keep_faint=True, tile=201), nd.denoise(noisy, keep_faint=True), 1e-6)


@pytest.mark.parametrize(
    ("kind", "most"), [("turning streaks", 0.04), ("coarser where bright", 0.15), ("heavy tails", 0.04)]
)
def test_noise_that_no_model_fits_leaves_no_pattern(kind, most):
    shot = shoot(kind, phantom(), np.random.default_rng(1))
    result = nd.denoise(shot.noisy)
    assert nd.estimate_noise(shot.noisy).misfit > 0.2
    assert invented_pattern(result, shot.noisy, shot.truth) < most
    assert decibels(shot.truth, result) > decibels(shot.truth, shot.noisy) + 12


def test_a_real_ct_keeps_its_vessel_and_its_discs():
    data_path("instruments")
    ct = Scan.read("quarter-dose CT")
    assert vessel_height(ct.denoised(ct.noisy)) > 80
    kept, fall = inserted_discs(ct.denoised, ct.noisy, even_tissue(ct.noisy.astype(float)), 5, 1)
    assert kept > 0.4
    assert fall < 0.04


@pytest.mark.parametrize("name", SCANS)
def test_real_scans_come_out_as_well_as_by_a_tuned_blur(name):
    data_path("instruments")
    scan = Scan.read(name)
    assert scan.error(scan.denoised(scan.noisy)) < 1.005 * scan.error(scan.best_blur(scan.noisy))
