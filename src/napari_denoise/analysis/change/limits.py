"""The values that the statistics of the omnibus test exceed by chance, as seldom as the significance says.

Each statistic is minus the logarithm of a likelihood ratio: that some groups of gamma-distributed intensities have one
mean, against that each has its own. Its moment generating function is a ratio of gamma functions, from which a
saddlepoint gives the far tail. The usual chi-squared series is not close enough there for few looks.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

Groups = Sequence[tuple[np.ndarray | int, np.ndarray | float]]
"""The groups of dates whose means a test compares. Each pair is a number of equal groups, and the looks in one."""

_BISECTIONS = 40


def limits(dates: int, channels: int, looks: float, significance: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the limits for all dates being alike, and for the latest being like those before it.

    Both are tables by the number of channels that are tested, and the sum of the dates that each has after its first.
    Channels that have different numbers of dates count as having their mean.
    """
    polarisations = np.arange(1, channels + 1)[:, np.newaxis]
    count = 1 + np.maximum(np.arange(1, channels * (dates - 1) + 1) / polarisations, 1)
    tests: list[Groups] = [[(count, looks)], [(1, (count - 1) * looks), (1, looks)]]
    whole, latest = (
        np.pad(_limit(groups, polarisations, significance), ((1, 0), (1, 0)), constant_values=np.inf)
        for groups in tests
    )
    return whole, latest


def _limit(groups: Groups, polarisations: np.ndarray, significance: float) -> np.ndarray:
    """Search the saddlepoint, from 0 at the mean of the statistic to 1 at infinity."""
    low, high = np.zeros(1), np.ones(1)
    for _ in range(_BISECTIONS):
        saddle = (low + high) / 2
        cumulant, value, variance = polarisations * _cumulants(groups, saddle)
        # This is Barndorff-Nielsen's normal deviate for the chance of exceeding that value.
        root = np.sqrt(np.maximum(2 * (saddle * value - cumulant), 1e-12))
        deviate = root + np.log(saddle * np.sqrt(variance) / root) / root
        is_beyond = special.ndtr(-deviate) < significance
        low, high = np.where(is_beyond, low, saddle), np.where(is_beyond, saddle, high)
    return value


def _cumulants(groups: Groups, saddle: np.ndarray) -> np.ndarray:
    """Return the cumulant generating function of one channel's statistic, and its first two derivatives."""

    def of_group(looks: np.ndarray | float) -> np.ndarray:
        tilted, offset = np.atleast_2d(looks * (1 - saddle)), looks * np.log(looks)
        cumulant = special.gammaln(tilted) - special.gammaln(looks) + saddle * offset
        return np.array([cumulant, offset - looks * special.digamma(tilted), looks**2 * special.polygamma(1, tilted)])

    pooled = sum(count * looks for count, looks in groups)
    return sum(count * of_group(looks) for count, looks in groups) - of_group(pooled)
