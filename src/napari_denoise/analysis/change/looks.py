"""Measures the speckle of a time series in the ratios between its dates, in which the scene itself cancels.

The test of change needs the looks to about one per cent, which no single image gives where it has texture.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ...noise.estimate.speckle_level import MOST_LOOKS

_LAGS = (1, 2, 3, 4, 6, 8, 12)  # pixels
_LEVEL = 1.015  # If the next lag has no more than this many times the variance, the speckle has lost its correlation.
_PATCH = 16  # pixels across
_OUTLYING = 5  # median absolute deviations, beyond which a patch holds the border of a change


class DateSpeckle(NamedTuple):
    looks: float
    correlation: float
    """That of neighbouring pixels."""


def speckle_between(runs: list[np.ndarray]) -> DateSpeckle | None:
    """Each run has the intensities of a window as (date, channel, y, x). None means that they hold too few ratios.

    It compares the ratios at two pixels, so a change of a whole field does not count. The two are moved apart until
    their speckle is unrelated.
    """
    ratios = [ratio for run in runs for ratio in _log_ratios(run)]
    variances = [_variance(ratios, _LAGS[0])]
    if np.isnan(variances[0]):
        return None
    for lag in _LAGS[1:]:
        variances.append(_variance(ratios, lag))
        if not variances[-1] > _LEVEL * variances[-2]:
            break
    variance = np.nanmax(variances)
    # The logarithm of one intensity has the variance trigamma(looks), and a difference of ratios has four of them.
    looks = np.geomspace(MOST_LOOKS, 0.01, 4000)
    found = np.interp(variance / 4, special.polygamma(1, looks), looks)
    return DateSpeckle(float(found), float(1 - variances[0] / variance) if variance else 0.0)


def _log_ratios(run: np.ndarray) -> Iterator[np.ndarray]:
    """Yield each date's ratio to the latest valid value before it."""
    latest, *later = np.log(np.where(run > 0, run, np.nan))
    for date in later:
        yield from date - latest
        latest = np.where(np.isnan(date), latest, date)


def _variance(ratios: list[np.ndarray], lag: int) -> float:
    """Return the mean square of the differences at that distance, in the patches that nothing but speckle fills."""
    planes = [plane for ratio in ratios for plane in (ratio, ratio.T) if len(plane) > lag]
    sums, counts = np.hstack([np.empty((2, 0)), *(_by_patch((each[lag:] - each[:-lag]) ** 2) for each in planes)])
    sums, counts = sums[counts > 0], counts[counts > 0]
    if not len(counts):
        return np.nan
    # The cube root makes a mean square nearly Gaussian.
    levels = np.cbrt(sums / counts)
    middle = np.quantile(levels, 0.5, weights=counts, method="inverted_cdf")
    excess = (levels - middle) * np.sqrt(counts)
    is_plain = np.abs(excess) <= _OUTLYING * np.median(np.abs(excess))
    return float(sums[is_plain].sum() / counts[is_plain].sum())


def _by_patch(squares: np.ndarray) -> np.ndarray:
    """Return the sum of the valid values in each patch, and their number."""
    is_valid = ~np.isnan(squares)
    totals = np.stack([np.where(is_valid, squares, 0), is_valid])
    for axis in (2, 1):
        totals = np.add.reduceat(totals, range(0, totals.shape[axis], _PATCH), axis)
    return totals.reshape(2, -1)
