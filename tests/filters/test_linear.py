import numpy as np
import pytest
from scipy import ndimage

import napari_denoise as nd
from support import assert_same, scene, with_holes


@pytest.mark.parametrize("sigma", [0, 0.1, 0.3, 0.5, 0.8, 1, 1.3, 2, 2.7, 30])
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 2e-6), (np.float64, 1e-13)])
def test_gaussian_equals_scipy(sigma, dtype, tolerance):
    image = scene().astype(dtype)
    assert_same(nd.gaussian(image, sigma_spatial=sigma), ndimage.gaussian_filter(image, sigma), tolerance)


@pytest.mark.parametrize("spacing", [(1, 1, 1), (3, 1, 1), (40, 2, 1), (1, 1, 2)])
@pytest.mark.parametrize("missing", [0, 0.3])
def test_gaussian_of_a_volume_is_a_normalised_convolution(spacing, missing):
    volume = with_holes(scene((9, 20, 37)), missing)
    sigmas, valid = 1.5 / np.array(spacing), np.isfinite(volume)
    total, weight = (ndimage.gaussian_filter(each, sigmas) for each in (np.nan_to_num(volume), 1.0 * valid))
    result = nd.gaussian(volume, sigma_spatial=1.5, volumetric=True, spacing=spacing)
    assert_same(result, np.where(valid, total / weight, np.nan), 2e-6)
