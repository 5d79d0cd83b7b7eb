"""Puts a channel on a scale where its noise has variance 1 at every brightness, and back."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy

from .model import NoiseModel
from .transforms import anscombe, inverse_anscombe, log_deviation

_DECIBEL = math.log(10) / 10
_TABLE_STEPS = 16  # between two values of a curve, so that the transform has no visible kink
_LEAST_INTENSITY = 1e-12  # of the typical one
_LEAST_PHOTONS = 0.02  # a pixel; without this floor, one stray photon in the dark would count as many deviations


class Stabiliser(Protocol):
    def forward(self, values: np.ndarray) -> np.ndarray: ...

    def backward(self, uniform: np.ndarray) -> np.ndarray: ...

    def of_mean(self, count: float) -> "Stabiliser":
        """For the mean of that many independent frames."""

    def deviation(self, clean: np.ndarray) -> np.ndarray:
        """Return the standard deviation of the noise at those values. It is above 0."""


@dataclass(frozen=True)
class Additive:
    sigma: float
    level: float
    """A typical value, taken off so that float32 keeps the noise's digits."""

    def forward(self, values: np.ndarray) -> np.ndarray:
        return (values - self.level) / self.sigma

    def backward(self, uniform: np.ndarray) -> np.ndarray:
        return uniform * self.sigma + self.level

    def of_mean(self, count: float) -> "Additive":
        return Additive(self.sigma / math.sqrt(count), self.level)

    def deviation(self, clean: np.ndarray) -> np.ndarray:
        return np.full_like(clean, self.sigma)


@dataclass(frozen=True)
class Photons:
    """The generalised Anscombe transform."""

    gain: float
    dark: float
    """The value at which the variance would be 0."""

    def forward(self, values: np.ndarray) -> np.ndarray:
        return anscombe((values - self.dark) / self.gain)

    def backward(self, uniform: np.ndarray) -> np.ndarray:
        return inverse_anscombe(uniform) * self.gain + self.dark

    def of_mean(self, count: float) -> "Photons":
        return Photons(self.gain / count, self.dark)

    def deviation(self, clean: np.ndarray) -> np.ndarray:
        return self.gain * np.sqrt(np.maximum((clean - self.dark) / self.gain, _LEAST_PHOTONS))


@dataclass(frozen=True)
class Tabulated:
    """The integral of 1/σ over the values, for any curve of σ. Beyond the table, σ stays as at its ends."""

    values: np.ndarray
    uniform: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, sigmas: np.ndarray) -> "Tabulated":
        places = np.linspace(0, len(values) - 1, _TABLE_STEPS * (len(values) - 1) + 1)
        fine = np.unique(np.interp(places, np.arange(len(values)), values))
        steps = np.diff(fine) / np.interp((fine[1:] + fine[:-1]) / 2, values, sigmas)
        return cls(fine, np.concatenate([[0], np.cumsum(steps)]))

    def forward(self, values: np.ndarray) -> np.ndarray:
        return _looked_up(values, self.values, self.uniform)

    def backward(self, uniform: np.ndarray) -> np.ndarray:
        return _looked_up(uniform, self.uniform, self.values)

    def of_mean(self, count: float) -> "Tabulated":
        return Tabulated(self.values, self.uniform * math.sqrt(count))

    def deviation(self, clean: np.ndarray) -> np.ndarray:
        sigmas = np.diff(self.values) / np.diff(self.uniform)
        return np.interp(clean, (self.values[1:] + self.values[:-1]) / 2, sigmas).astype(clean.dtype)


def _looked_up(x: np.ndarray, known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    below, above = (np.diff(wanted) / np.diff(known))[[0, -1]]
    beyond = below * np.minimum(x - known[0], 0) + above * np.maximum(x - known[-1], 0)
    return (np.interp(x, known, wanted) + beyond).astype(x.dtype)


@dataclass(frozen=True)
class Speckle:
    """The logarithm of intensity."""

    looks: float
    level: float

    def ratio_at(self, chance: float) -> float:
        """The ratio to the clean intensity that speckle exceeds with that chance."""
        return float(scipy.special.gammainccinv(self.looks, chance)) / self.looks

    def forward(self, values: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(values / self.level, _LEAST_INTENSITY)) / log_deviation(self.looks)

    def backward(self, uniform: np.ndarray) -> np.ndarray:
        return np.exp(np.clip(uniform * log_deviation(self.looks), -60, 60)) * self.level

    def of_mean(self, count: float) -> "Speckle":
        return Speckle(self.looks * count, self.level)

    def deviation(self, clean: np.ndarray) -> np.ndarray:
        return np.maximum(clean, _LEAST_INTENSITY * self.level) / math.sqrt(self.looks)


def stabiliser(model: NoiseModel, level: float) -> Stabiliser | None:
    """For a channel with that typical value, as intensity if it is speckled; None if it has no noise."""
    if model.kind == "speckle":
        return Speckle(model.looks or 1.0, level) if level > 0 else None
    if model.gain > 0:
        return Photons(model.gain, model.offset - model.sigma**2 / model.gain)
    if model.sigma > 0 and model.curve:
        return Tabulated.of(np.array(model.curve[::2]), model.sigma * np.array(model.curve[1::2]))
    return Additive(model.sigma, level) if model.sigma > 0 else None


@dataclass(frozen=True)
class LevelMap:
    """`NoiseModel.levels` at any pixel: the cosine series through their logarithms."""

    coefficients: np.ndarray
    extent: tuple[int, ...]

    @staticmethod
    def cosines(positions: np.ndarray, length: int, count: int) -> np.ndarray:
        """(position, order)"""
        return np.cos(np.pi * np.outer((positions + 0.5) / length, np.arange(count)))

    @classmethod
    def of(cls, levels: tuple[float, ...], extent: tuple[int, ...]) -> "LevelMap":
        side = math.isqrt(len(levels))
        inverse = np.linalg.inv(cls.cosines(np.arange(side), side, side))
        return cls(inverse @ np.log(levels).reshape(side, side) @ inverse.T, extent[-2:])

    def _along(self, axis: int, positions: np.ndarray) -> np.ndarray:
        return self.cosines(positions, self.extent[axis], len(self.coefficients))

    def at(self, points: np.ndarray) -> np.ndarray:
        """For (point, [y, x])."""
        return np.exp((self._along(0, points[:, 0]) @ self.coefficients * self._along(1, points[:, 1])).sum(1))

    def over(self, origin: tuple[int, ...], shape: tuple[int, ...]) -> np.ndarray:
        """For a box, by plain sums, which unlike a BLAS round the same way wherever a pixel lies in its tile."""
        along_y, along_x = (self._along(axis, origin[axis] + np.arange(shape[axis])) for axis in (0, 1))
        rows = (along_y[:, :, np.newaxis] * self.coefficients).sum(1).astype(np.float32)
        return np.exp(sum(map(np.multiply.outer, rows.T, along_x.T.astype(np.float32))))


def to_intensity(values: np.ndarray, domain: str | None) -> np.ndarray:
    return (
        values**2 if domain == "amplitude" else np.exp(np.minimum(values * _DECIBEL, 80)) if domain == "db" else values
    )


def from_intensity(values: np.ndarray, domain: str | None) -> np.ndarray:
    if domain == "db":
        return np.log(np.maximum(values, np.finfo(values.dtype).tiny)) / _DECIBEL
    return np.sqrt(np.maximum(values, 0)) if domain == "amplitude" else values
