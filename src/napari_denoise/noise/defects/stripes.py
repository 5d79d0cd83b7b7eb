"""Offsets or gains that whole rows or columns have each to themselves, as a camera's read-out or a scanner gives them.

Down the rows, a stripe gives the same profile all along it, and a scene does not. So in each band of vertical
frequencies, a robust mean along the row is the stripes' own profile, as far as the columns agree on it.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from ...kernels.separable import gaussian_taps
from ..estimate.networks import outputs
from ..transforms import MAD

_BIN = 8  # pixels of a row that are averaged first
_REACH = 16  # bins on each side that an offset is taken from
_EVERY = 4  # bins between the places at which it is taken
_SEGMENT = 8  # bins in each of the two neighbouring stretches that must agree, for stripes to be found
_FEWEST_ROWS = 24  # in fewer, chance agrees too often
_MOST_PIXELS = 2**19  # of the sample, to find them in
_EDGE = 4  # a step of this many deviations of the stripes' steps is an edge of the scene
_BAND_ENDS = (2.0, 5.0, 12.0)  # rows, as Gaussian widths; beyond the last, stripes cannot be told from shading
_CAUTION = 0.15  # the share of the bins' variance about their mean that is taken as the error of that mean
_BIN_SCATTER = 3  # the scatter of one bin's step, over `Stripes.scatter`
_CUT_OFF = 1.3  # robust deviations at which a value has a quarter of the full weight
_KNEES = (0.5, 0.12, 0.03)  # those of `Gain` that are tried, as shares of the range of the values
_GAIN_MARGIN = 0.9  # Only offsets keep the mean exactly, so gains must leave less than this share of what they do.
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
    scale = MAD * _median(np.abs(values - middle))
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
class Gain:
    """The scale on which stripes that grow with the brightness are offsets.

    Their height goes with hypot(knee, x − dark), as that of a mixture of offsets and gains does.
    """

    dark: float
    knee: float
    usual: float
    """The value at which a step keeps its size."""

    @property
    def _unit(self) -> float:
        return math.hypot(self.knee, self.usual - self.dark)

    def forward(self, values: np.ndarray) -> np.ndarray:
        return np.arcsinh((values - self.dark) / self.knee) * self._unit

    def backward(self, values: np.ndarray) -> np.ndarray:
        return np.sinh(values / self._unit) * self.knee + self.dark


@dataclass(frozen=True)
class Stripes:
    strength: float
    """The standard deviation of the offsets, at the usual brightness."""
    scatter: float
    """That of the error of one step, by noise and by the scene."""
    columns: bool
    gain: Gain | None = None

    @classmethod
    def measured(cls, planes: Sequence[np.ndarray], columns: bool) -> "Stripes":
        """The strength is 0 unless the rows differ at random, as those of a horizon, a grating or layers do not."""
        parts = samples(planes, columns)
        if (agreement := Agreement.of(parts)) is None:
            return cls(0.0, 0.0, columns)
        is_striped = outputs("stripes", agreement.evidence[np.newaxis]).mean() > 0
        found = cls(agreement.strength if is_striped else 0.0, agreement.scatter, False)
        return replace(found._with_best_gain(parts[0]) if found.strength else found, columns=columns)

    def _with_best_gain(self, rows: np.ndarray) -> "Stripes":
        """Choose the scale whose removal leaves the smallest steps between those rows."""
        dark, usual, bright = np.nanquantile(rows, (0.02, 0.5, 0.98)).tolist()
        gains = [Gain(dark, share * (bright - dark), usual) for share in _KNEES if bright > dark]

        def left_by(trial: Stripes) -> float:
            steps = _binned_steps(trial.removed(rows, (0, 0)))
            return float(np.nansum(steps**2)) / (_GAIN_MARGIN if trial.gain else 1)

        return min((replace(self, gain=gain) for gain in (None, *gains)), key=left_by)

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
        rows = self.gain.forward(rows.astype(float)) if self.gain else rows.astype(float)
        rows = rows - self._offsets(rows, start)
        rows = self.gain.backward(rows) if self.gain else rows
        return np.ascontiguousarray(rows.T if self.columns else rows, plane.dtype)

    def _offsets(self, rows: np.ndarray, start: int) -> np.ndarray:
        """Return the stripes' offset at each pixel of rows that start at that column of the image."""
        steps, first = _binned_steps(rows, start), start // _BIN % _EVERY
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
        return offsets[:, node] + np.diff(offsets)[:, node] * (within / (_BIN * _EVERY))


def samples(planes: Sequence[np.ndarray], columns: bool) -> list[np.ndarray]:
    """Return the middles of the first planes that are large enough, turned so that the stripes would be rows."""
    parts: list[np.ndarray] = []
    for plane in (each.T if columns else each for each in planes):
        if (
            sum(each.size for each in parts) < _MOST_PIXELS
            and (np.array(plane.shape) >= (_FEWEST_ROWS, 4 * _BIN)).all()
        ):
            parts.append(plane[tuple(slice(max(0, n // 2 - 256), max(512, n // 2 + 256)) for n in plane.shape)])
    return [each.astype(float) for each in parts if not np.isnan(each).all()]


@dataclass(frozen=True)
class Agreement:
    """How alike the steps from row to row are in neighbouring stretches of the rows. Stripes give both the same."""

    powers: np.ndarray
    """(pair of stretches, [their mean, half their difference], measure).

    The measures are the robust variance, the median power in each third of the frequencies, and the mean power.
    """
    rows: int

    @classmethod
    def of(cls, parts: Sequence[np.ndarray]) -> "Agreement | None":
        powers = [each for part in parts for each in _step_powers(_binned_steps(part))]
        return cls(np.array(powers), len(parts[0])) if powers and np.median(powers, 0)[0, 0] > 0 else None

    @property
    def strength(self) -> float:
        common, apart = np.median(self.powers, 0)
        return math.sqrt(max(0.0, (common - apart)[[0, 3]].min()) / 2)

    @property
    def scatter(self) -> float:
        return math.sqrt(np.median(self.powers[:, 1, 0]))

    @property
    def evidence(self) -> np.ndarray:
        """The features that the deciding network was trained on."""
        logs = np.log(self.powers / np.median(self.powers[:, 0, 0]) + 1e-3)
        ratios = np.quantile(logs[:, 0] - logs[:, 1], (0.2, 0.5, 0.8), 0)
        counts = np.log([min(self.rows, 256) / 128, min(len(logs), 7)])
        return np.concatenate([np.median(logs, 0).ravel(), 2 * ratios.ravel(), counts]).clip(-8, 8)


def _step_powers(bins: np.ndarray) -> Iterator[np.ndarray]:
    """Yield `Agreement.powers` for each two neighbouring stretches."""
    length = min(_SEGMENT, bins.shape[1] // 2)
    stretches = bins[:, : bins.shape[1] // length * length].reshape(len(bins), -1, length)
    for left, right in itertools.pairwise(_median(stretches)[..., 0].T):
        both = np.stack([left + right, left - right])[:, ~np.isnan(left + right)] / 2
        if both.shape[1] >= _FEWEST_ROWS - 1:
            both, window = both - _median(both), np.hanning(both.shape[1])
            power = np.abs(np.fft.rfft(both * window)) ** 2 / (window @ window)
            thirds = [_median(each) / math.log(2) for each in np.array_split(power, 3, 1)]
            yield np.hstack([(MAD * _median(np.abs(both))) ** 2, *thirds, power.mean(1, keepdims=True)])
