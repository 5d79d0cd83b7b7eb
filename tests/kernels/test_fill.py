import numpy as np
import pytest
from scipy import ndimage

from napari_denoise.kernels.fill import filled
from support import scene, with_holes


def test_a_lone_hole_takes_the_mean_of_its_neighbours():
    image = scene()
    image[9, 9] = np.nan
    result = filled(image, 2, 20)
    assert np.isnan(image[9, 9])
    np.testing.assert_allclose(result, np.nan_to_num(image, nan=np.nanmean(image[8:11, 8:11])), rtol=1e-6)


@pytest.mark.parametrize("reach", [0, 1, 2, 5, 7, 12, 100])
@pytest.mark.parametrize("shape", [(40, 50), (14, 20, 30)])
def test_exactly_the_pixels_within_reach_are_filled(shape, reach):
    image = with_holes(np.full(shape, 7, np.float32), 0.998)
    near = ndimage.maximum_filter(np.isfinite(image), 2 * reach + 1, mode="constant")
    np.testing.assert_allclose(filled(image, len(shape), reach, beyond=-1), np.where(near, 7, -1), rtol=1e-6)


@pytest.mark.parametrize("missing", [0.05, 0.97])
def test_an_estimate_depends_on_its_own_channel_within_reach(missing):
    image = with_holes(scene((2, 60, 70)), missing)
    image[:, :8] = np.nan
    part = filled(image[1, 11:50, 5:61], 2, 6)
    np.testing.assert_array_equal(part[6:-6, 6:-6], filled(image, 2, 6)[1, 17:44, 11:55])
