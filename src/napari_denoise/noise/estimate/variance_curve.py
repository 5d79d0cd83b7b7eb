"""How the variance of the noise follows the brightness: not at all, in a line, with its square, or freely."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .features import Bands
from .networks import Quantiles, group_variances
from .patches import Patches

_MOST_GROUPS = 14  # points of the curve
_PATCHES_PER_GROUP = 60  # on average, for a variance that is steady enough to fit
# How far a free curve is expected to stray from the nearest law, in a variance's logarithm.
_STRAY = 0.4
_QUIET = 0.05  # of the mean variance
_END_WEIGHT = 0.13  # the groups at the ends hold 1 − 2π · this of the usual number of patches, or a little more
_ROOTS = np.geomspace(1e-4, 30, 200)  # on trial for a line: how far below the darkest group, in spreads of brightness
# A line wins if its misfit is below this share of the constant's, less the margin, and it rises by the factor.
_LINE_SHARE, _LINE_MARGIN, _LINE_RISE = 0.7, 0.2, 1.35
_ANCHOR = 0.1  # the weight of a free curve's distance from the law, beside that of its steps


class Law(NamedTuple):
    """The variance is scale · (x − root)^power."""

    power: int
    root: float
    scale: float
    misfit: float
    """About 1 if the measurements stray from it by their errors."""

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.scale * np.maximum(x - self.root, 0) ** self.power


def misfit(off: np.ndarray) -> np.ndarray:
    """Of departures in standard errors. Texture only ever adds, so an excess costs less than a shortfall."""
    return np.where(off > 0, np.log1p(off**2), 2 * np.sqrt(1 + off**2) - 2).mean(-1)


def robust_weights(off: np.ndarray) -> np.ndarray:
    """For the least squares that minimise `misfit`."""
    return 1 / np.where(off > 0, 1 + off**2, np.sqrt(1 + off**2))


def brightness_groups(patches: Patches) -> list[np.ndarray]:
    """From dark to bright, and smaller at both ends, where few patches cover a wide range."""
    even = np.linspace(0, 1, min(max(len(patches) // _PATCHES_PER_GROUP, 1), _MOST_GROUPS) + 1)
    edges = np.rint(len(patches) * (even - _END_WEIGHT * np.sin(2 * np.pi * even))).astype(int)
    order = np.argsort(patches.means, kind="stable")
    return [order[start:stop] for start, stop in itertools.pairwise(edges)]


@dataclass(frozen=True)
class VarianceCurve:
    """The noise as measured in groups of patches, from dark to bright."""

    means: np.ndarray
    variances: Quantiles
    counts: np.ndarray

    @classmethod
    def of(cls, patches: Patches, bands: Bands) -> "VarianceCurve":
        groups = brightness_groups(patches)
        means = np.array([patches.means[members].mean() for members in groups])
        return cls(means, group_variances(patches, groups, bands), np.array(list(map(len, groups))))

    @cached_property
    def constant(self) -> Law:
        return self.fit(0, np.zeros(1))

    @cached_property
    def is_loud(self) -> np.ndarray:
        """False for the darkest groups if they have next to no noise: there no photon arrived."""
        variances = self.variances.estimate
        return np.logical_or.accumulate(variances >= _QUIET * np.average(variances, weights=self.counts))

    @cached_property
    def line(self) -> Law:
        loud = self.is_loud
        curve = VarianceCurve(self.means[loud], Quantiles(*np.array(self.variances)[:, loud]), self.counts[loud])
        darkest = curve.means[0]
        spread = max(np.ptp(curve.means) or np.sqrt(curve.variances.estimate[0]), 1e-9 * abs(darkest))
        return curve.fit(1, darkest - spread * _ROOTS)

    @cached_property
    def square(self) -> Law:
        return self.fit(2, np.zeros(1)) if self.means[0] > 0 else Law(2, 0.0, 0.0, np.inf)

    def fit(self, power: int, roots: np.ndarray) -> Law:
        """The best law of that power among those with these roots."""
        error = self.variances.error
        scales = self.variances.estimate / (self.means - roots[:, np.newaxis]) ** power
        typical = np.median(scales, 1)
        ratios = np.log(scales / typical[:, np.newaxis])
        shift = np.zeros((len(roots), 1))
        for _ in range(10):
            weights = robust_weights((ratios - shift) / error) / error**2
            shift = (ratios * weights).sum(1, keepdims=True) / weights.sum(1, keepdims=True)
        misfits = misfit((ratios - shift) / error)
        best = np.argmin(misfits)
        return Law(power, float(roots[best]), float(typical[best] * np.exp(shift[best, 0])), float(misfits[best]))

    @cached_property
    def simplest(self) -> Law:
        """The line has a second parameter, so it has to fit clearly better than the constant."""
        darkest, brightest = self.line(self.means[[0, -1]])
        fits_better = self.line.misfit < _LINE_SHARE * self.constant.misfit - _LINE_MARGIN
        return self.line if fits_better and brightest > _LINE_RISE * darkest else self.constant

    @cached_property
    def free(self) -> np.ndarray:
        """The variance at each of the means: as measured where that is sure, and else as its neighbours suggest."""
        law = np.maximum(self.simplest(self.means), self.variances.estimate.min())
        off, weights = np.log(self.variances.estimate / law), 1 / self.variances.error**2
        steps = np.diff(np.eye(len(off)), axis=0)
        prior = (steps.T @ steps + _ANCHOR * np.eye(len(off))) / _STRAY**2
        return law * np.exp(np.linalg.solve(prior + np.diag(weights), weights * off))

    @property
    def deviation(self) -> float:
        """The root of the mean variance. A few very bright targets do not set it for the rest."""
        return float(np.sqrt(np.average(self.free, weights=self.counts)))

    def at(self, values: np.ndarray) -> np.ndarray:
        """The free curve, level beyond its ends."""
        return np.interp(values, self.means, self.free)
