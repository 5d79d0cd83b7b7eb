"""Measures the speckle of a time series in the ratios between its dates, in which the scene itself cancels.

The test of change needs the looks to about one per cent, which no single image gives where it has texture.
"""

import itertools
from collections.abc import Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from ...noise.estimate.speckle_level import MOST_LOOKS

_LAGS = (1, 2, 3, 4, 6, 8, 12)  # pixels
_SETTLED = 1.015  # The estimate has settled once a longer lag raises it by less than this factor.
_BEYOND_NEIGHBOURS = 4  # the lag beside which the correlation of neighbours is judged
_PATCH = 16  # pixels across
_OUTLYING = 5  # median absolute deviations, beyond which a patch holds the border of a change


class DateSpeckle(NamedTuple):
    looks: float
    correlation: float
    """That of neighbouring pixels."""


def speckle_between(runs: list[np.ndarray]) -> DateSpeckle | None:
    """Each run has the intensities of a window as (date, channel, y, x). None means that they hold too few ratios.

    It compares the ratios at two pixels, so a change of a whole field does not count. As the two move apart, the
    variance of their difference rises until their speckle is unrelated. From there it rises in a straight line, as more
    pairs lie across the border of a change. Traced back to no distance, that line gives the speckle's own variance.
    """
    at_lag = cache(partial(_variance, [ratio for run in runs for ratio in _log_ratios(run)]))
    if np.isnan(nearest := at_lag(1)):
        return None
    variance = 0.0
    for shorter, longer in itertools.pairwise(_LAGS):
        traced = at_lag(shorter) - shorter * max(at_lag(longer) - at_lag(shorter), 0) / (longer - shorter)
        is_settled = traced <= _SETTLED * variance and 2 * variance >= nearest
        variance = float(np.fmax(variance, traced))
        if is_settled:
            break
    variance = variance or nearest
    unrelated = float(np.fmax(variance, at_lag(_BEYOND_NEIGHBOURS)))
    # The logarithm of one intensity has the variance trigamma(looks), and a difference of ratios has four of them.
    looks = np.geomspace(MOST_LOOKS, 0.01, 4000)
    found = np.interp(variance / 4, special.polygamma(1, looks), looks)
    return DateSpeckle(float(found), 1 - nearest / unrelated if unrelated else 0.0)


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
