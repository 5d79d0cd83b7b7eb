"""Every other row of a bidirectional scan, displaced along the line because the way back is timed a little wrongly.

A slanted scene displaces each row from the one above it too, but always the same way. So each row is compared with the
mean of both its neighbours, in which a slant cancels and the zigzag of a scan does not.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ..estimate.patches import Plane, thinned

_STRETCH = 64  # pixels of a row that are compared at a time, or half as many in a narrow image
_SMALLEST = 32  # rows and columns
_BAND = 34  # rows that are cut from a plane at a time, of which the first and the last serve only as neighbours
_PIXELS_OF_A_PLANE, _MOST_PIXELS = 2**17, 2**21  # A dim movie needs many frames, and has the time for them.
_MOST_ZONES = 12  # along the line, each with a displacement of its own
_FURTHEST, _STEP = 16, 0.25  # pixels
_TRIALS = np.arange(-_FURTHEST, _FURTHEST + _STEP, _STEP)
_SURE, _LIKELY = 6.3, 3.5  # standard errors: the evidence that is needed, and that for a defect which was stated
_FOR_A_CURVE = 1.2  # standard errors more, which a displacement that varies along the line gains from mere noise
_NEGLIGIBLE = 0.1  # pixels; a shift that is smaller does little harm, and is not worth interpolating for
_WORTH_A_TERM = 15.0  # of chi-squared, for a displacement that varies along the line; chance gives it once in 10,000
_LOBES = 6  # of the interpolating sinc, on each side


@dataclass(frozen=True)
class ShiftedRows:
    shifts: np.ndarray
    """At each column, the odd rows show what the even ones do this many pixels further to the right."""
    darkest: float
    """This is the least value in the sample."""

    name = "shifted rows"

    @classmethod
    def measured(cls, planes: Sequence[Plane], width: int, is_stated: bool = False) -> "ShiftedRows | None":
        """Return the displacement in an image of that width, if its planes together show one clearly."""
        bands = _bands(planes)
        if (rows := _Comparison.of(bands, width)) is None:
            return None
        shifts = rows.displacement(np.zeros(width))
        needed = (_LIKELY if is_stated else _SURE) + (_FOR_A_CURVE if np.ptp(shifts) else 0)
        if np.abs(shifts).max() < _NEGLIGIBLE / 2 or rows.evidence(shifts) < needed:
            return None
        # A window favours small lags, so the rows are compared again once they are nearly in line.
        for _ in range(2):
            whole = np.rint(shifts)
            again = _Comparison.of([_in_line(band, whole) for band in bands], width)
            shifts = again.displacement(whole) if again else shifts
        if np.abs(shifts).max() < _NEGLIGIBLE:
            return None
        if np.abs(shifts - round(shifts[0])).max() < _NEGLIGIBLE:
            shifts = np.rint(shifts)
        return cls(shifts, float(np.fmin.reduce([np.fmin.reduce(plane.values, None) for plane in planes])))

    @property
    def halo(self) -> tuple[int, ...]:
        return 1, math.ceil(np.abs(self.shifts).max()) + _LOBES

    def removed(self, plane: np.ndarray, origin: tuple[int, ...]) -> np.ndarray:
        """Move the odd rows into line with the even ones.

        A sinc leaves white noise white, where a blunter kernel would make every other row smoother. It rings, though,
        so near the darkest value, below which nothing may go, the rows move by whole pixels.
        """
        odd = slice(1 - origin[0] % 2, None, 2)
        shifts = self.shifts[origin[1] :][: plane.shape[1]]
        whole = np.rint(shifts)
        around = np.pad(plane, [(1, 1), (0, 0)], "reflect")
        rows, above, below = plane[odd], around[:-2][odd], around[2:][odd]
        # What the scan missed is taken from a row beside it.
        moved = _taken(rows, whole)
        for stand_in in (above, below, rows):
            moved = np.where(np.isnan(moved), stand_in, moved)
        if (shifts != whole).any():
            # The neighbours decide where it is dark, since a choice by the row's own noise would shift its mean.
            is_dark = scipy.ndimage.maximum_filter1d(np.fmin(above, below) <= self.darkest, _LOBES + 1)
            moved = np.where(is_dark, moved, _interpolated(rows, shifts, moved))
        out = plane.copy()
        out[odd] = np.where(np.isnan(rows), np.nan, moved)
        return out


def _taken(rows: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Return the values so many whole pixels to the right of each, and NaN beyond the ends of the rows."""
    columns = np.arange(rows.shape[1]) + shifts.astype(int)
    return np.where((columns >= 0) & (columns < rows.shape[1]), rows.take(columns, 1, mode="clip"), np.nan)


def _interpolated(rows: np.ndarray, shifts: np.ndarray, nearest: np.ndarray) -> np.ndarray:
    """Apply Lanczos's kernel to the differences from the nearest pixel, so that a missing one counts as equal to it."""
    whole, offsets = np.rint(shifts), np.arange(-_LOBES, _LOBES + 1)
    distances = offsets[:, np.newaxis] - (shifts - whole)
    taps = np.sinc(distances) * np.sinc(distances / (_LOBES + 1))
    out = nearest.copy()
    for offset, weights in zip(offsets, (taps / taps.sum(0)).astype(rows.dtype), strict=True):
        out += np.nan_to_num(_taken(rows, whole + offset) - nearest) * weights
    return out


def _in_line(band: Plane, whole: np.ndarray) -> Plane:
    values = band.values.copy()
    values[1::2] = _taken(values[1::2], whole[band.origin[1] :][: values.shape[1]])
    return band._replace(values=values)


def _bands(planes: Sequence[Plane]) -> list[Plane]:
    """Return bands of rows from all over the planes. Each starts with an even row."""
    bands = [
        Plane(values[start : start + _BAND], (origin[0] + start, origin[1]))
        for values, origin, _ in planes
        if min(values.shape) >= _SMALLEST
        for start in range(origin[0] % 2, len(values) - _BAND // 4, _BAND - 2)
    ]
    # Windows that start at the same place are those of a stack's planes, or of channels.
    depth = len(planes) / max(len({plane.origin for plane in planes}), 1)
    pixels = min(_PIXELS_OF_A_PLANE * depth, _MOST_PIXELS)
    chosen = thinned(np.arange(len(bands)), math.ceil(pixels / bands[0].values.size)) if bands else ()
    return [bands[number] for number in chosen]


@dataclass(frozen=True)
class _Comparison:
    """The cross-spectra of odd rows with even ones, weighted so that they add up to a logarithm of likelihood."""

    spectra: np.ndarray
    """(place, frequency): a place is a stretch of a pair of rows, in all the planes together."""
    columns: np.ndarray
    """Each place has its middle at this column."""
    width: int

    @classmethod
    def of(cls, bands: Sequence[Plane], width: int) -> "_Comparison | None":
        """Return None if the rows have nothing in common."""
        if not bands:
            return None
        length = min(_STRETCH if width >= 4 * _STRETCH else _STRETCH // 2, *(band.values.shape[1] for band in bands))
        places: dict[tuple[int, ...], np.ndarray] = {}
        power, shared = np.zeros(length // 2), np.zeros(length // 2, complex)
        for band in bands:
            spectra, starts = _spectra(band.values, length)
            power += (spectra[2:].real ** 2 + spectra[2:].imag ** 2).sum((0, 1), float)
            shared += (spectra[2:] * spectra[:-2].conj()).sum((0, 1), complex)
            products = spectra[1:-1] * (spectra[2:] + spectra[:-2]).conj()
            odd, even = products[0:-1:2], products[1::2]
            for start, own in zip(starts, (odd + even.conj()).swapaxes(0, 1), strict=True):
                place = (band.origin[0], band.origin[1] + start + length // 2, len(own))
                places[place] = places.get(place, 0) + own.astype(complex)
        if not (np.isfinite(power).all() and power.any()):
            return None
        # Rows two apart are in line whatever the shift, and so tell without bias at which frequencies the scene shows.
        power += 1e-9 * power.max()
        coherence = np.minimum((np.abs(shared) + shared.real) / 2 / power, 0.95)
        weights = coherence / (1 - coherence**2) / power
        columns = np.concatenate([np.full(count, column) for _, column, count in places])
        spectra = np.concatenate(list(places.values())) * weights
        return cls(spectra, columns, width) if spectra.any() else None

    @cached_property
    def _frequencies(self) -> np.ndarray:
        """These are in radians a pixel."""
        return np.pi * np.arange(1, self.spectra.shape[1] + 1) / self.spectra.shape[1]

    def _turned(self, shifts: np.ndarray) -> np.ndarray:
        columns, owners = np.unique(self.columns, return_inverse=True)
        return np.exp(1j * np.outer(shifts[columns], self._frequencies))[owners]

    def evidence(self, shifts: np.ndarray) -> float:
        """Return by how many standard errors the rows agree better with this displacement than with its opposite.

        Without a defect, each place is as likely to favour either, whatever the scene and the noise are. The frames
        of a movie may show one scene, and so count as one.
        """
        turned = self._turned(shifts)
        votes = -(self.spectra.imag * turned.imag).sum(1)
        # A chequerboard comes into line at a displacement too, but just as well at its opposite.
        if 4 * votes.sum() <= (self.spectra * (turned - 1)).real.sum():
            return 0.0
        # A few very bright places must not outweigh all the others.
        votes = np.arcsinh(votes / (np.abs(votes).mean() or 1))
        # Chernoff's bound on the chance of such a total from random signs holds for few places as for many.
        scaled = np.outer(np.geomspace(0.5, 8, 9) * max(votes.sum(), 0) / (votes @ votes or 1), votes)
        surprise = (math.log(2) - np.logaddexp(0, -2 * scaled)).sum(1).max()
        return math.sqrt(2 * max(surprise, 0))

    def displacement(self, applied: np.ndarray) -> np.ndarray:
        """Return the displacement at each column, for rows that have already been moved by `applied`.

        It is the same all along the line, or the lowest polynomial that fits clearly better than that.
        """
        zones = self.columns * _MOST_ZONES // self.width
        members = (zones == np.unique(zones)[:, np.newaxis]) * 1.0
        centres = members @ self.columns / members.sum(1)
        # The pixels under a window were not all moved alike.
        seen = scipy.ndimage.gaussian_filter1d(applied, self.spectra.shape[1] / 4)
        spectra = self.spectra * self._turned(-seen) if applied.any() else self.spectra
        turns = np.exp(1j * np.outer(self._frequencies, _TRIALS))
        scores = ((members @ spectra.real) @ turns.real) - ((members @ spectra.imag) @ turns.imag)
        # A grating fits again a whole period further on, and then the smaller displacement is the likelier.
        scores -= 1e-3 * np.abs(scores).max(1, keepdims=True) * np.abs(_TRIALS)
        shifts = np.full(self.width, _peak(scores.sum(0)))
        if len(centres) < 3:
            return shifts
        path = _best_path(scores, np.diff(centres))
        local = np.array([_peak(own, at) for own, at in zip(scores, path, strict=True)])
        # The error of each zone follows from how much its places disagree about the slope at its peak.
        turned = spectra * np.exp(1j * np.outer(local, self._frequencies))[members.argmax(0)]
        slopes, curvatures = turned.imag @ self._frequencies, members @ (turned.real @ self._frequencies**2)
        errors = np.hypot(np.sqrt(members @ slopes**2) / np.maximum(curvatures, 1e-30), _NEGLIGIBLE / 2)
        return _simplest_curve(centres, local, errors, shifts)


def _spectra(rows: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the spectra of the rows' steps as (row, stretch, frequency), and where each stretch starts."""
    steps = np.diff(rows, append=rows[:, -1:])
    steps[np.isnan(steps)] = 0
    count = math.ceil(1.5 * (rows.shape[1] - length) / length) + 1
    starts = np.linspace(0, rows.shape[1] - length, count).astype(int)
    stretches = steps[:, starts[:, np.newaxis] + np.arange(length)] * np.sin(np.pi * (np.arange(length) + 0.5) / length)
    return scipy.fft.rfft(stretches)[..., 1:], starts


def _peak(scores: np.ndarray, at: int | None = None) -> float:
    """Return the top of the parabola through the scores around that trial, or around the best."""
    at = int(np.clip(scores.argmax() if at is None else at, 1, len(scores) - 2))
    before, own, after = scores[at - 1 : at + 2]
    bend = 2 * own - before - after
    return float(_TRIALS[at] + _STEP * (np.clip((after - before) / 2 / bend, -2, 2) if bend > 0 else 0))


def _best_path(scores: np.ndarray, distances: np.ndarray) -> list[int]:
    """Return the trial in each zone that gives the best total, if a change between zones costs as its square."""
    changes = np.subtract.outer(_TRIALS, _TRIALS) ** 2 * np.abs(scores).max(1).mean()
    totals, origins = scores[0], []
    for own, distance in zip(scores[1:], distances, strict=True):
        candidates = totals - changes / (4 * distance)
        origins.append(candidates.argmax(1))
        totals = own + candidates.max(1)
    path = [int(totals.argmax())]
    for origin in reversed(origins):
        path.append(int(origin[path[-1]]))
    return path[::-1]


def _simplest_curve(centres: np.ndarray, local: np.ndarray, errors: np.ndarray, constant: np.ndarray) -> np.ndarray:
    """Return the constant, or a polynomial through the zones' own displacements whose terms are worth their price."""

    def cost(curve: np.ndarray) -> float:
        # Beyond three standard errors the cost grows slowly, since a zone may have settled on a wrong peak.
        return float(9 * np.log1p(((curve[centres.astype(int)] - local) / errors / 3) ** 2).sum())

    best, least = constant, cost(constant)
    for degree in range(1, min(4, len(centres) - 1) + 1):
        fitted = np.polynomial.Polynomial.fit(centres, local, degree, w=1 / np.minimum(errors, _FURTHEST))
        curve = fitted(np.arange(len(constant))).clip(local.min() - 2, local.max() + 2)
        if (total := cost(curve) + _WORTH_A_TERM * math.sqrt(degree)) < least:
            best, least = curve, total
    return best
