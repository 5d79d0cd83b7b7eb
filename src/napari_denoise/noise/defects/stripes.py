"""Offsets that whole rows or columns have each to themselves, as a camera's read-out or a scanner gives them.

Down the rows, a stripe gives the same profile all along it, and a scene does not. So in each band of vertical
frequencies, a robust mean along the row is the stripes' own profile, as far as the columns agree on it.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from ...kernels.separable import gaussian_taps

_BIN = 8  # pixels of a row that are averaged first
_REACH = 16  # bins on each side that an offset is taken from
_EVERY = 4  # bins between the places at which it is taken
_SEGMENT = 8  # bins in each of the two neighbouring stretches that must agree, for stripes to be found
_FEWEST_ROWS = 24  # in fewer, chance agrees too often
_MOST_PIXELS = 2**19  # of the sample, to find them in
_MAD = 1.4826  # a normal distribution's deviation, in median absolute deviations
_AGREEMENT = (2.4, 1.8)  # the power of the stretches' common steps over their differences': in all, and the fine
_BROADBAND = 0.7  # their steps' fine power over its mean: 1.8 if each row is on its own, and little for smooth layers
_EDGE = 4  # a step of this many deviations of the stripes' steps is an edge of the scene
_BAND_ENDS = (2.0, 5.0, 12.0)  # rows, as Gaussian widths; beyond the last, stripes cannot be told from shading
_CAUTION = 0.15  # the share of the bins' variance about their mean that is taken as the error of that mean
_BIN_SCATTER = 3  # the scatter of one bin's step, over `Stripes.scatter`
_CUT_OFF = 1.3  # robust deviations at which a value has a quarter of the full weight
_TRUNCATE = 2.5  # deviations of a Gaussian


def _binned_steps(plane: np.ndarray, start: int = 0) -> np.ndarray:
    """(row, bin), NaN where nothing is known. The bins lie on the grid of an image in which the plane starts there."""
    margins = (start % _BIN, -(start + plane.shape[1]) % _BIN)
    steps = np.pad(np.diff(plane, axis=0), [(0, 0), margins], constant_values=np.nan)
    known = ~np.isnan(steps)
    steps[~known] = 0
    sums, counts, changes = (sum(a[:, k::_BIN] * 1.0 for k in range(_BIN)) for a in (steps, known, np.abs(steps)))
    return np.where(changes > 0, sums / np.maximum(counts, 1), np.nan)  # a constant fill has no stripes


def _median(values: np.ndarray) -> np.ndarray:
    """Along the last axis and without NaN, far quicker than NumPy's for many short rows."""
    ordered, count = np.sort(values), (~np.isnan(values)).sum(-1, keepdims=True)
    return (np.take_along_axis(ordered, (count - 1) // 2, -1) + np.take_along_axis(ordered, count // 2, -1)) / 2


def _robust_mean(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Along the last axis: an M-estimate of the densest values, and their robust deviation; 0 if none is known."""
    middle = _median(values)
    scale = _MAD * _median(np.abs(values - middle))
    for _ in range(2):
        off = values - middle
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            weights = np.nan_to_num(1 / (1 + (off / (_CUT_OFF * scale)) ** 2) ** 2)
        middle += (np.nan_to_num(off) * weights).sum(-1, keepdims=True) / weights.sum(-1, keepdims=True).clip(1)
    return np.nan_to_num(middle[..., 0]), np.nan_to_num(scale[..., 0])


def _bands() -> Iterator[np.ndarray]:
    """The taps of each band: a difference of Gaussians."""
    for finer, coarser in itertools.pairwise(gaussian_taps(width, _TRUNCATE) for width in (0, *_BAND_ENDS)):
        yield np.pad(finer, (len(coarser) - len(finer)) // 2) - coarser


def _filtered(steps: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """The profile that has these steps, under taps that sum to 0. Beyond the border it is mirrored."""
    reach, rows = len(taps) // 2, len(steps) + 1
    period = np.concatenate([steps, 0 * steps[:1], -steps[::-1], 0 * steps[:1]])
    around = period[np.arange(-reach, rows + reach) % len(period)]
    return scipy.ndimage.correlate1d(around, -np.cumsum(taps)[:-1], 0)[reach : reach + rows]


@dataclass(frozen=True)
class Stripes:
    strength: float
    """The standard deviation of the offsets."""
    scatter: float
    """That of the error of one step, by noise and by the scene."""
    columns: bool

    @classmethod
    def measured(cls, planes: Sequence[np.ndarray], columns: bool) -> "Stripes":
        """With a strength of 0 unless most rows, at most frequencies, show them: a horizon or a grating does not."""
        variances, weights, budget = [], [], _MOST_PIXELS
        for plane in (each.T if columns else each for each in planes):
            if budget > 0 and len(plane) >= _FEWEST_ROWS and plane.shape[1] >= 4 * _BIN:
                middle = plane[max(0, len(plane) // 2 - 256) :][:512, max(0, plane.shape[1] // 2 - 256) :][:, :512]
                found = _step_variances(_binned_steps(middle.astype(float)))
                variances += found
                weights += [len(middle)] * len(found)
                budget -= middle.size
        if not variances:
            return cls(0.0, 0.0, columns)
        common, apart, common_fine, apart_fine = np.median(variances, 0)
        needed, needed_fine = np.multiply(_AGREEMENT, 1 + 8 / math.sqrt(sum(weights)))
        is_striped = common > needed * apart and common_fine > max(needed_fine * apart_fine, _BROADBAND * common)
        strength = math.sqrt(min(common - apart, common_fine - apart_fine) / 2) if is_striped else 0.0
        return cls(strength, math.sqrt(apart), columns)

    @property
    def name(self) -> str:
        return "column stripes" if self.columns else "row stripes"

    @property
    def halo(self) -> tuple[int, ...]:
        return (round((_TRUNCATE + 1) * _BAND_ENDS[-1]), (_REACH + _EVERY + 1) * _BIN)[:: -1 if self.columns else 1]

    def removed(self, plane: np.ndarray, origin: tuple[int, ...]) -> np.ndarray:
        rows, start = (plane.T, origin[0]) if self.columns else (plane, origin[1])
        if len(rows) < 2:
            return plane
        steps, first = _binned_steps(rows.astype(float), start), start // _BIN % _EVERY
        edge = _EDGE * math.hypot(math.sqrt(2) * self.strength, _BIN_SCATTER * self.scatter)
        unknown = np.pad(np.isnan(steps), [(1, 1), (0, 0)], constant_values=True)
        steps = np.nan_to_num(steps * np.clip(3 - 2 * np.abs(steps) / edge, 0, 1))
        offsets = np.zeros(())
        for taps, width in zip(_bands(), _BAND_ENDS, strict=True):
            band = np.where(unknown[1:] & unknown[:-1], np.nan, _filtered(steps, taps))
            band = np.pad(band, [(0, 0), (_REACH + first, _REACH + 2 * _EVERY)], constant_values=np.nan)
            common, spread = _robust_mean(sliding_window_view(band, 2 * _REACH + 1, 1)[:, ::_EVERY])
            error = _CAUTION * scipy.ndimage.gaussian_filter1d(
                np.minimum(spread / self.strength, 1e9) ** 2, width / 3, 0, truncate=_TRUNCATE
            )
            offsets = offsets + common / (1 + error / (taps @ taps))
        node, within = np.divmod(np.arange(rows.shape[1]) + start % (_BIN * _EVERY), _BIN * _EVERY)
        offsets = offsets[:, node] + np.diff(offsets)[:, node] * (within / (_BIN * _EVERY))
        return plane - (offsets.T if self.columns else offsets).astype(plane.dtype)


def _step_variances(bins: np.ndarray) -> list[np.ndarray]:
    """For each two neighbouring stretches: the robust variance of the mean and of half the difference of their steps,
    and then the median power of both at the finer frequencies."""
    length = min(_SEGMENT, bins.shape[1] // 2)
    stretches = bins[:, : bins.shape[1] // length * length].reshape(len(bins), -1, length)
    steps, found = _median(stretches)[..., 0].T, []
    for left, right in itertools.pairwise(steps):
        both = np.stack([left + right, left - right])[:, ~np.isnan(left + right)] / 2
        if both.shape[1] >= _FEWEST_ROWS - 1:
            both = both - np.median(both, 1, keepdims=True)
            window = np.hanning(both.shape[1])
            power = np.abs(np.fft.rfft(both * window)[:, both.shape[1] * 3 // 10 :]) ** 2 / (window @ window)
            found.append(np.concatenate([(_MAD * np.median(np.abs(both), 1)) ** 2, np.median(power, 1) / math.log(2)]))
    return found
