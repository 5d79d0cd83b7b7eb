import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio

import napari_denoise as nd
from support import scene, with_holes


@pytest.mark.parametrize(
    ("dtype", "scale", "shift"),
    [("u1", 0.5, 0), ("u2", 9, 0), ("i2", 9, 0), ("i2", 9, -900), ("f4", 1e-3, 0), ("f8", 1e-3, -0.5)],
)
def test_psnr_equals_scikit_image(dtype, scale, shift):
    reference, image = ((scene((2, 48, 60), seed) * scale + shift).astype(dtype) for seed in (0, 1))
    assert nd.psnr(reference, image, tile=25) == pytest.approx(peak_signal_noise_ratio(reference, image))
    expected = peak_signal_noise_ratio(reference, image, data_range=77)
    assert nd.psnr(reference, image, data_range=77, channel_axis=0) == pytest.approx(expected)


def test_psnr_leaves_out_what_either_image_lacks():
    reference, image = with_holes(scene(seed=0), seed=1), with_holes(scene(seed=1), seed=2)
    image[:20, :20] = np.nan
    valid = ~np.isnan(reference + image)
    expected = peak_signal_noise_ratio(reference[valid], image[valid], data_range=np.ptp(reference[valid]))
    assert nd.psnr(reference, image, tile=16) == pytest.approx(expected)


def test_psnr_of_equal_and_of_missing_images():
    assert nd.psnr(scene(), scene()) == np.inf
    assert np.isnan(nd.psnr(scene(), scene() * np.nan))
