"""Finds broad plane waves whose phase changes from frame to frame, and tells them from a scene that changes.

In one frame such a wave cannot be told from shading, but in the difference of two frames the scene cancels. All the
frames here are binned, and lengths are counted in their cells.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ..defects.bars import as_complex, basis

_MOST_WAVES = 4  # the hum and its overtones
_CHANCE = 1e-9  # that noise alone makes a peak at one frequency
_LEAST_PROMINENCE = 6.0  # over the power at frequencies nearby; that of a changing scene varies by less
_PARTS = 6  # along each side, in each of which a wave must show
_EVEN = 0.6  # of its usual amplitude; a wave that surely has less somewhere is part of the scene
_STRONG = 0.3  # of the first wave's power; the overtones of a hum have less
_PURE = 0.04  # of a wave's power, at any frequency beside it
_STANDARD_ERRORS = 3.5
_MEDIAN_SQUARE = 0.455  # of a normal variable whose variance is 1
# These are offsets from a frequency, in cycles across a frame: four lines through it, and a square around it.
_LINES = np.array([np.outer((-4, -3, -2, -1, 1, 2, 3, 4), way) for way in ((0, 1), (1, 0), (1, 1), (1, -1))])
_CLOSE = np.moveaxis(np.indices((5, 5)) - 2, 0, -1)


@dataclass(frozen=True)
class _Fit:
    """The least-squares fit of some waves to each of some frames, as (frame, y, x)."""

    frames: np.ndarray
    known: np.ndarray
    frequencies: np.ndarray

    @cached_property
    def _basis(self) -> np.ndarray:
        return basis(self.frequencies, *map(np.arange, self.known.shape)) * self.known

    @cached_property
    def terms(self) -> np.ndarray:
        design = self._basis.reshape(len(self._basis), -1)
        return np.linalg.lstsq(design @ design.T, design @ self.frames.reshape(len(self.frames), -1).T, 1e-9)[0].T

    @cached_property
    def rest(self) -> np.ndarray:
        return self.frames - np.tensordot(self.terms, self._basis, 1)

    def wave(self, number: int) -> np.ndarray:
        own = [1 + number, 1 + number + len(self.frequencies)]
        return np.tensordot(self.terms[:, own], self._basis[own], 1)

    def _left_beside(self, number: int, offsets: np.ndarray) -> np.ndarray:
        """Return the power that is left so many cycles from a wave's frequency, as a share of the wave's own."""
        shape, own = np.array(self.known.shape), self.wave(number)
        power = (np.abs(scipy.fft.fft2(self.rest)) ** 2).mean(0) / self.known.sum()
        places = (np.rint(self.frequencies[number] * shape).astype(int) + offsets) % shape
        return power[places[..., 0], places[..., 1]] / (own.var((1, 2)).mean() * own[0].size / 2 or math.nan)

    def is_peak(self, number: int, prominence: float) -> bool:
        """Tell whether a wave has that many times the power of frequencies nearby. The ridge of an edge has not."""
        return bool(np.median(self._left_beside(number, _LINES), 1).max() < 1 / prominence)

    @property
    def is_a_pulse(self) -> bool:
        """Whether the first wave has a strong one close beside it, as the waves that make up a passing front have."""
        return bool(self._left_beside(0, _CLOSE).max() > _STRONG)

    @property
    def is_a_swell(self) -> bool:
        """Whether the first wave has only one crest in the frame and is impure, as a broad front that passes is."""
        has_one_crest = np.hypot(*self.frequencies[0] * self.known.shape) < 2
        return bool(has_one_crest and self._left_beside(0, _CLOSE).max() > _PURE)

    def is_even(self, number: int) -> bool:
        """Tell whether the wave is as strong in each part of the field as in the whole, as far as can be measured."""
        own, starts = self.wave(number), [np.arange(_PARTS) * length // _PARTS for length in self.known.shape]
        excess, energy = (
            np.add.reduceat(np.add.reduceat(each * own, starts[0], 1), starts[1], 2) for each in (self.rest, own)
        )
        total = energy.sum(0)
        is_seen = total > 0.1 * total.mean()
        factors, errors = self._factors(excess[:, is_seen], energy[:, is_seen])
        return bool((-factors < np.maximum(1 - _EVEN, _STANDARD_ERRORS * errors)).all())

    def follows(self, scene: np.ndarray, brightness: float) -> bool:
        """Tell whether the first wave grows with the scene around its mean brightness, as fringes of light do."""
        pattern = self.wave(0) * scene
        if not pattern.any():
            return False
        growth, error = self._factors(*((each * pattern).sum((1, 2)) for each in (self.rest, pattern)))
        # It is nearer to being in proportion to the brightness than to being constant.
        return bool(growth > _STANDARD_ERRORS * error and growth * brightness > 0.5)

    def _factors(self, products: np.ndarray, energies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return how much of a pattern the rest holds, and the standard error of that.

        The arguments are, for each frame, the sums of the pattern's products with the rest and with itself.
        """
        total = energies.sum(0)
        factors = products.sum(0) / total
        # A true factor is the same in every frame, and what is left over that is chance.
        scatter = np.sqrt(((products - factors * energies) ** 2).sum(0)) / total
        noise = np.sqrt(np.median(self.rest[:, self.known] ** 2) / _MEDIAN_SQUARE / total)
        return factors, np.maximum(scatter, noise)


@dataclass(frozen=True)
class FramePairs:
    """Pairs of frames that lie close in time, as (pair, y, x) with NaN where missing."""

    earlier: np.ndarray
    later: np.ndarray

    @cached_property
    def _known(self) -> np.ndarray:
        return np.isfinite(self.earlier + self.later).mean(0) > 0.5

    def _centred(self, frames: np.ndarray) -> np.ndarray:
        is_valid = np.isfinite(self.earlier + self.later) & self._known
        means = np.where(is_valid, frames, 0).sum((1, 2)) / np.maximum(is_valid.sum((1, 2)), 1)
        return np.where(is_valid, frames - means[:, np.newaxis, np.newaxis], 0)

    def _fit(self, frequencies: np.ndarray) -> _Fit:
        """Fit waves to the differences, less the flicker of the whole scene's brightness that shows beside them.

        On an empty scene no wave passes for flicker, since at a steady amplitude its change is at right angles to it.
        """
        changes, scenes = self._centred(self.later - self.earlier), self._centred(self.later + self.earlier)
        own, scene = (_Fit(each, self._known, frequencies).rest for each in (changes, scenes))
        flicker = (own * scene).sum((1, 2)) / ((scene**2).sum((1, 2)) + np.finfo(float).tiny)
        changes -= flicker[:, np.newaxis, np.newaxis] * scenes
        # What the rounding of a noiseless scene leaves is no change.
        return _Fit(changes * (np.abs(changes).max() > 1e-5 * np.abs(scenes).max()), self._known, frequencies)

    def waves(self, slowest: float, fastest: float) -> np.ndarray:
        """Return the frequencies of the waves that are no part of the scene, as (wave, [y, x]).

        They make at least `slowest` cycles across a frame, and at most `fastest` in a cell.
        """
        fit = self._fit(np.empty((0, 2)))
        if self._known.sum() < _PARTS**2 * 4 or not fit.frames.any():
            return fit.frequencies
        independent = max(1, len(self.earlier) // 2)
        needed = max(_LEAST_PROMINENCE, scipy.special.gammainccinv(independent, _CHANCE) / independent)
        for number in range(_MOST_WAVES):
            trial = _with_strongest_wave(fit, slowest, fastest)
            if not trial.is_peak(number, needed / 3):  # Refining its frequency would not gain that much.
                break
            trial = _refined(self._fit(_refined(trial).frequencies))
            cycles = (trial.frequencies[-1] - [[0, 0], *fit.frequencies, *-fit.frequencies]) * self._known.shape
            if np.hypot(*cycles.T).min() < slowest or not trial.is_peak(number, needed):
                break
            if not trial.is_even(number) or (number == 0 and trial.is_a_pulse):
                break
            fit = trial
        if len(fit.frequencies) and (fit.is_a_swell or self._are_fringes(fit) or self._are_scene(fit.frequencies)):
            return fit.frequencies[:0]
        return fit.frequencies

    def _are_fringes(self, fit: _Fit) -> bool:
        """Tell whether the waves modulate the light, as in an interferometer, whereas a hum is added to the signal."""
        means = (self.earlier + self.later) / 2
        scene = _Fit(self._centred(means), self._known, fit.frequencies).rest.mean(0)
        return fit.follows(scene, abs(float(np.nanmean(means))))

    def _are_scene(self, frequencies: np.ndarray) -> bool:
        """Tell whether the waves move as the rest of the scene does, or form a lattice with nothing still beside it."""
        before, after = (_Fit(self._centred(each), self._known, frequencies) for each in (self.earlier, self.later))
        moves = _displacements(before.rest, after.rest)
        first, second = as_complex(before.terms)[:, 0], as_complex(after.terms)[:, 0]
        carried = first * np.exp(-2j * np.pi * moves @ frequencies[0])
        if np.sum(np.abs(second - carried) ** 2) < np.sum(np.abs(second - first) ** 2) / 2:
            return True
        # Layers show no displacement along themselves, so the one that the wave implies is tried as well.
        implied = np.outer(
            np.angle(first * second.conj()) / (2 * np.pi), frequencies[0] / (frequencies[0] @ frequencies[0])
        )
        with_it, still, against = (_mismatches(before.rest, after.rest, sign * implied) for sign in (1, 0, -1))
        votes = np.sign(against - with_it)
        if with_it.sum() < still.sum() and votes.sum() > _STANDARD_ERRORS * math.sqrt(len(votes) / 2):
            return True
        along = frequencies[0] / np.hypot(*frequencies[0])
        across = np.abs(frequencies @ [along[1], -along[0]]) * min(self._known.shape)
        return bool(across.max() > 1 and np.median(np.hypot(*moves.T)) > 0.5)


def _with_strongest_wave(fit: _Fit, slowest: float, fastest: float) -> _Fit:
    shape = 2 * np.array(fit.known.shape)
    power = (np.abs(scipy.fft.rfft2(fit.rest, shape)) ** 2).sum(0)
    fy, fx = np.meshgrid(scipy.fft.fftfreq(shape[0]), scipy.fft.rfftfreq(shape[1]), indexing="ij")
    is_allowed = (np.hypot(fy * shape[0], fx * shape[1]) >= 2 * slowest) & (np.hypot(fy, fx) <= fastest)
    best = np.argmax(power * is_allowed)
    return _Fit(fit.frames, fit.known, np.vstack([fit.frequencies, (fy.flat[best], fx.flat[best])]))


def _refined(fit: _Fit) -> _Fit:
    """Improve the frequencies by Gauss-Newton steps, in which each frame keeps an amplitude and a phase of its own."""
    shape = np.array(fit.known.shape)
    places = np.indices(fit.known.shape) - (shape[:, np.newaxis, np.newaxis] - 1) / 2
    for _ in range(3):
        terms = basis(fit.frequencies, *map(np.arange, shape))[1:] * fit.known
        steps = []
        for amplitudes, cosine, sine in zip(as_complex(fit.terms).T, *np.split(terms, 2), strict=True):
            turning = 2 * np.pi * np.multiply.outer(1j * amplitudes, cosine + 1j * sine).real
            slopes = np.array([_Fit(turning * each, fit.known, fit.frequencies).rest.ravel() for each in places])
            steps.append(np.linalg.lstsq(slopes @ slopes.T, slopes @ fit.rest.ravel(), 1e-9)[0])
        fit = _Fit(fit.frames, fit.known, fit.frequencies + np.clip(steps, -0.25 / shape, 0.25 / shape))
    return fit


def _mismatches(before: np.ndarray, after: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """Return, for each pair, the sum of squares by which the frames differ once the first has been moved."""
    moved = [scipy.ndimage.shift(*each, mode="nearest") for each in zip(before, moves, strict=True)]
    return ((after - moved) ** 2).sum((1, 2))


def _displacements(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Return how far the scene moved within each pair, as (pair, [y, x]), from the peak of their correlation."""
    shape = np.array(before.shape[1:])
    window = np.outer(*(scipy.signal.windows.tukey(length + 2)[1:-1] for length in shape))
    cross = scipy.fft.rfft2(after * window) * scipy.fft.rfft2(before * window).conj()
    moves = []
    for surface in scipy.fft.irfft2(cross / np.sqrt(np.abs(cross) + np.finfo(float).tiny), shape):
        peak = np.array(np.unravel_index(surface.argmax(), surface.shape))
        sides = (surface[tuple(((peak + np.outer((-1, 0, 1), way)) % shape).T)] for way in ((1, 0), (0, 1)))
        fractions = [(c - a) / 2 / (2 * b - a - c or math.inf) for a, b, c in sides]
        moves.append((peak + shape // 2) % shape - shape // 2 + fractions)
    return np.array(moves)
