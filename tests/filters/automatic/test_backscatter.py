"""`denoise` keeps the level of SAR backscatter in each form that processors store it in, and keeps its targets."""

import numpy as np
import pytest
from scipy import ndimage

import napari_denoise as nd
from instruments import phantom
from support import assert_same

FIELDS = (phantom(5) / 400) ** 2


def speckle(looks, seed, shape=FIELDS.shape, width=0.9):
    """Neighbours correlate by about 0.5, as in a Sentinel-1 GRD."""
    fields = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(2 * looks, *shape)), (0, width, width))
    return np.mean(fields**2, 0) / np.mean(fields**2)


def bias(result, truth):
    return abs(np.median(10 * np.log10(result / truth)))


@pytest.mark.parametrize("looks", [2, 4, 9])
@pytest.mark.parametrize("seed", range(2))
def test_correlated_speckle_keeps_its_level_in_each_domain(looks, seed):
    intensity = FIELDS * speckle(looks, seed)
    assert bias(nd.denoise(intensity), FIELDS) < 0.15
    assert bias(nd.denoise(np.sqrt(intensity)) ** 2, FIELDS) < 0.15
    assert bias(10 ** (nd.denoise(10 * np.log10(intensity)) / 10), FIELDS) < 0.15


def test_polarisations_in_the_band_names_say_that_it_is_sar(tmp_path):
    bands = np.float32(10 * np.log10([FIELDS * speckle(30, seed) for seed in (1, 2)]))
    metadata = nd.Metadata((nd.Axis("c"), nd.Axis("y"), nd.Axis("x")), channel_names=("VV", "VH"))
    nd.write(tmp_path / "in.ome.tif", bands, like=metadata)
    used = nd.process("denoise", tmp_path / "in.ome.tif", tmp_path / "out.ome.tif").parameters
    assert (used["modality"], used["noise"].count("db")) == ("sar", 2)


@pytest.mark.parametrize("floor", [1e-3, 2e-3, 5e-3])
@pytest.mark.parametrize("domain", [None, "intensity"])
def test_water_after_thermal_noise_removal(floor, domain):
    truth = np.where(np.indices((256, 256))[1] < 128, 0.025, 1.3e-3)
    scene = np.float32((truth + floor) * speckle(4, 0) - floor)
    result = nd.denoise(scene, domain=domain)
    water, before = result[16:-16, 144:-16], scene[16:-16, 144:-16]
    assert nd.estimate_noise(scene, domain="intensity").offset == pytest.approx(-floor, rel=0.3)
    assert water.std() < before.std() / 6
    assert water.mean() == pytest.approx(before.mean(), rel=0.05)
    assert_same(nd.denoise(scene, **nd.calibrate("denoise", scene, domain=domain)), result)
    stated = nd.denoise(scene, noise="speckle, 4 looks, intensity, correlated 0.5")
    assert stated[16:-16, 144:-16].mean() == pytest.approx(before.mean(), rel=0.05)


@pytest.mark.parametrize(("looks", "height"), [(1, 15), (1, 18), (4, 12), (4, 15)])
def test_a_boat_stands_above_the_clutter(looks, height):
    boats = np.zeros((256, 256))
    boats[16::32, 16::32] = 1
    spread = ndimage.gaussian_filter(boats, 0.45)
    scene = speckle(looks, 0, width=0.6) + spread / spread.max() * 10 ** (height / 10)
    assert np.median(10 * np.log10(nd.denoise(scene, domain="intensity") / scene)[boats > 0]) > -3


def test_a_border_of_zeros_in_decibels_gets_a_note():
    scene = 0.1 * speckle(4, 1, (128, 128))
    scene[:, :32] = 0
    with pytest.warns(UserWarning, match="nodata=0"):
        nd.denoise(scene, domain="intensity", output_domain="db")
