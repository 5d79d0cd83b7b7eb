"""Makes a channel's noise uniform, with variance 1, and turns an estimate back without bias.

Given an estimate of the clean image, the noisy one is described anew as that estimate plus its own departure from
it. That makes the noise more nearly Gaussian than any one transform does, and keeps its mean at 0.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import gammainccinv, gammaln

from .model import NoiseModel

_DECIBEL = math.log(10) / 10


class Stabiliser(Protocol):
    def forward(self, values: np.ndarray) -> np.ndarray:
        """Where clean values lie on the uniform scale."""

    def backward(self, estimate: np.ndarray) -> np.ndarray: ...

    def departure(self, values: np.ndarray, estimate: np.ndarray) -> np.ndarray:
        """The noise on the uniform scale, if the estimate is right."""


@dataclass(frozen=True)
class Additive:
    sigma: float
    level: float
    """A typical value, taken off so that float32 keeps the noise's digits."""

    def forward(self, values: np.ndarray) -> np.ndarray:
        return (values - self.level) / self.sigma

    def backward(self, estimate: np.ndarray) -> np.ndarray:
        return estimate * self.sigma + self.level

    def departure(self, values: np.ndarray, estimate: np.ndarray) -> np.ndarray:
        return self.forward(values) - estimate


@dataclass(frozen=True)
class Photons:
    """The generalised Anscombe transform, 2√(n + 3/8) for a variance of n photons."""

    gain: float
    dark: float
    """The value at which the variance would be 0."""

    def _photons(self, values: np.ndarray) -> np.ndarray:
        return (values - self.dark) / self.gain

    def forward(self, values: np.ndarray) -> np.ndarray:
        # Below no light at all it goes on in a straight line, so that it can be undone.
        photons = self._photons(values)
        return 2 * np.sqrt(np.maximum(photons, 0) + 3 / 8) + np.minimum(photons, 0) / math.sqrt(3 / 8)

    def backward(self, estimate: np.ndarray) -> np.ndarray:
        knee = 2 * math.sqrt(3 / 8)
        photons = np.maximum(estimate, knee) ** 2 / 4 - 3 / 8 + np.minimum(estimate - knee, 0) * (knee / 2)
        return photons * self.gain + self.dark

    def departure(self, values: np.ndarray, estimate: np.ndarray) -> np.ndarray:
        # The transform of n photons falls short by 1/(4√n) on average.
        return self.forward(values) - estimate + 0.5 / np.maximum(estimate, 2) * np.clip(estimate - 1.22, 0, 1)


@dataclass(frozen=True)
class Speckle:
    """The logarithm of intensity. Its own noise has a long dark tail, so departures are a power of the ratio."""

    looks: float
    level: float
    _POWER = 0.7

    def _moment(self, power: float) -> float:
        return math.exp(gammaln(self.looks + power) - gammaln(self.looks)) / self.looks**power

    @property
    def _deviation(self) -> float:
        return math.sqrt(self._moment(2 * self._POWER) / self._moment(self._POWER) ** 2 - 1) / self._POWER

    def ratio_at(self, chance: float) -> float:
        """The ratio to the clean intensity that speckle exceeds with that chance."""
        return float(gammainccinv(self.looks, chance)) / self.looks

    def forward(self, values: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(values / self.level, 1e-12)) / self._deviation

    def backward(self, estimate: np.ndarray) -> np.ndarray:
        return np.exp(np.clip(estimate * self._deviation, -60, 60)) * self.level

    def departure(self, values: np.ndarray, estimate: np.ndarray) -> np.ndarray:
        ratio, top = np.maximum(values / self.backward(estimate), 0), self.ratio_at(1e-3)
        usual = (np.minimum(ratio, top) ** self._POWER / self._moment(self._POWER) - 1) / self._POWER
        # Far above the estimate it is the estimate that is wrong, and a power would overshoot.
        return (usual + np.log(np.maximum(ratio / top, 1))) / self._deviation


def stabiliser(model: NoiseModel, level: float) -> Stabiliser | None:
    """For a channel with that typical value, as intensity if it is speckled; None if it has no noise."""
    if model.kind == "speckle":
        return Speckle(model.looks or 1.0, level) if level > 0 else None
    if model.gain > 0:
        return Photons(model.gain, model.offset - model.sigma**2 / model.gain)
    return Additive(model.sigma, level) if model.sigma > 0 else None


def to_intensity(values: np.ndarray, domain: str | None) -> np.ndarray:
    return (
        values**2 if domain == "amplitude" else np.exp(np.minimum(values * _DECIBEL, 80)) if domain == "db" else values
    )


def from_intensity(values: np.ndarray, domain: str | None) -> np.ndarray:
    if domain == "db":
        return np.log(np.maximum(values, np.finfo(values.dtype).tiny)) / _DECIBEL
    return np.sqrt(np.maximum(values, 0)) if domain == "amplitude" else values
