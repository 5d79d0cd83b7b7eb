import numpy as np
import pytest
from scipy import ndimage

import napari_denoise as nd
from support import scene, windows, with_holes


def plain(window, looks, most):
    deviation, z, seed = looks**-0.5, window[7, 7], np.nanmedian(window[6:9, 6:9]) if window[7, 7] > 0 else np.nan
    near, seen, ring = np.abs(window - seed) <= 2 / 3 * deviation * seed, np.zeros((15, 15), bool), np.pad([[True]], 7)
    while ring.any() and (seen & near).sum() < most:
        new = ndimage.binary_dilation(ring, np.ones((3, 3))) & ~seen
        seen, ring = seen | new, new & near
    if not (seen & near).any():
        return z
    mean = window[seen & near].mean()
    region = window[seen & (near | (np.abs(window - mean) <= 2 * deviation * mean))]
    m, v = region.mean(), region.var(ddof=1) if len(region) > 1 else 0
    return m + (max(0, (v - m * m / looks) / (1 + 1 / looks)) / v * (z - m) if v else 0)


@pytest.mark.parametrize(("looks", "most"), [(30, 50), (4, 9), (1, 225)])
def test_it_is_its_definition(looks, most):
    image = with_holes(scene((20, 24))).astype(float)
    expected = [[plain(window, looks, most) for window in row] for row in windows(image, 15)]
    np.testing.assert_allclose(nd.idan(image, looks=looks, max_pixels=most), expected, rtol=1e-9)


@pytest.mark.parametrize(("looks", "kept"), [(1, 0.65), (4, 0.89)])
def test_it_darkens_as_much_as_its_help_says(looks, kept):
    field = nd.add_speckle_noise(np.ones((200, 200), "f4"), looks=looks, seed=0)
    assert nd.idan(field, looks=looks).mean() == pytest.approx(kept, abs=0.015)
