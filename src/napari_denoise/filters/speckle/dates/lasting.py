"""The mean of a stack's dates, without the small things that are bright on only a few of them, such as ships."""

import math

import numpy as np

from ....kernels.separable import box_taps, smooth

_NEAR, _WIDE = 1, 12  # the radii of a pixel's window and of its surroundings
REACH = _NEAR + _WIDE
"""How many pixels of halo the mean needs."""
_DEVIATIONS = 2.2  # of the speckle's amplitude above its usual level, at which a date has half its weight
_INDEPENDENT = 4  # pixels in a window, where neighbours are correlated


def lasting_mean(dates: np.ndarray, looks: float) -> np.ndarray:
    """Return the plane without its halo. A date loses weight where its pixel or its window is far above the median."""
    pixels = dates[:, REACH:-REACH, REACH:-REACH]
    pixel_limit, window_limit = ((1 + _DEVIATIONS / math.sqrt(count * looks)) ** 2 for count in (1, _INDEPENDENT))
    total, weights = np.zeros((2, *pixels.shape[1:]), pixels.dtype)
    with np.errstate(all="ignore"):
        windows = _local_mean(dates, _NEAR)
        usual = _lower_median(windows)
        rises = np.where((windows > 0) & (usual > 0), windows / usual, np.nan)
        # A whole field that is brighter on some date is no ship, and its detail is still wanted in the mean.
        gains = np.exp(np.maximum(_local_mean(np.log(rises), _WIDE), 0))
        inside = np.s_[..., _WIDE:-_WIDE, _WIDE:-_WIDE]
        usual_pixel = np.maximum(_lower_median(pixels / gains), usual[inside])
        for pixel, rise, gain in zip(pixels, rises[inside], gains, strict=True):
            excess = np.maximum(pixel / (pixel_limit * usual_pixel), rise / window_limit) / gain
            weight = np.where(excess > 0, 1 / (1 + np.square(excess * excess * excess)), 1)
            np.add(total, weight * pixel, total, where=(is_valid := ~np.isnan(pixel)))
            np.add(weights, weight, weights, where=is_valid)
        return total / weights


def _local_mean(dates: np.ndarray, radius: int) -> np.ndarray:
    return smooth(dates, box_taps(2 * radius + 1), not np.isnan(dates).any())


def _lower_median(dates: np.ndarray) -> np.ndarray:
    """Return each pixel's median over its valid dates. If their number is even, it is the lower of the middle two."""
    middle = np.maximum(np.count_nonzero(~np.isnan(dates), axis=0) - 1, 0) // 2
    return np.take_along_axis(np.sort(dates, axis=0), middle[np.newaxis], 0)[0]
