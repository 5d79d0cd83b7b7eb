"""Stains that lie in the same places stay apart, or else a note says that they did not."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_denoise as nd
from support import assert_same, decibels, with_gaussian_noise


def stains(count, dtype=np.uint16):
    rng = np.random.default_rng(0)
    common, *own = (
        each / each.std() for each in ndimage.gaussian_filter(rng.normal(size=(count + 1, 128, 128)), (0, 2, 2))
    )
    return rng.poisson(np.clip(20 + 6 * common + 1.5 * np.array(own), 0, None)).astype(dtype)


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
@pytest.mark.parametrize(
    ("count", "modality"), [(2, None), (2, "microscopy"), (3, "microscopy"), (4, "microscopy"), (3, "mr")]
)
def test_they_come_out_as_they_would_alone(count, modality, dtype):
    noisy = stains(count, dtype)
    alone = np.stack([nd.denoise(each, modality=modality) for each in noisy])
    assert_same(nd.denoise(noisy, channel_axis=0, modality=modality), alone, 1e-6)


@pytest.mark.parametrize("count", [3, 4])
def test_where_nothing_tells_them_from_colours_a_note_does(count):
    with pytest.warns(UserWarning, match='channels.*give modality="microscopy"'):
        nd.denoise(stains(count), channel_axis=0)


def test_histology_keeps_the_gain_of_its_colours():
    clean = data.immunohistochemistry()[100:292, 100:292]
    noisy = with_gaussian_noise(clean, 15)
    with pytest.warns(UserWarning, match="channels.*bright-field"):
        result = nd.denoise(noisy.clip(0, 255).astype(np.uint8), channel_axis=-1, modality="microscopy")
    assert decibels(clean, result) > decibels(clean, nd.denoise(noisy.transpose(2, 0, 1)).transpose(1, 2, 0)) + 1
