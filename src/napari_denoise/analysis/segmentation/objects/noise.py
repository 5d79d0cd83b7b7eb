"""How far noise alone moves a blurred image, for the methods that judge objects against it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....engine import Image
from ....kernels.separable import gaussian_taps
from ....noise.estimate.estimate import examine
from ....noise.estimate.level import typical_value
from ....noise.spectrum import correlations_at
from ....noise.stabilise import Stabiliser, stabiliser
from ..pieces import in_three_axes

_ROUNDING = 64  # units in the last place, within which an image without noise is flat


@dataclass(frozen=True)
class Noise:
    scale: Stabiliser | None
    correlation: tuple[float, ...]
    """The correlation of neighbouring pixels along z, y and x."""
    sign: int
    """-1 if the values were negated, to make dark objects bright."""
    strength: float = 1.0

    @classmethod
    def of(cls, grey: Image, sign: int) -> "Noise":
        model = examine(grey, "poisson_gaussian").model
        correlation = tuple(in_three_axes(model.correlation, 0.0).tolist())
        return cls(stabiliser(model, typical_value(grey)), correlation, sign, max(model.levels, default=1.0))

    def reach(self, values: np.ndarray, sigmas: Sequence[float], deviations: float) -> np.ndarray:
        """Return how far that many deviations lead up from the values, after a Gaussian blur of those widths."""
        least = _ROUNDING * np.finfo(values.dtype).eps * np.abs(values)
        if self.scale is None:
            return least
        remaining = math.prod(map(_remaining, sigmas, self.correlation))
        uniform = self.scale.forward(self.sign * values)
        moved = self.scale.backward(uniform + self.sign * deviations * self.strength * remaining)
        return np.maximum(np.abs(moved - self.scale.backward(uniform)), least)


def _remaining(sigma: float, correlation: float) -> float:
    """Return the share of the noise's deviation that a blur along one axis leaves."""
    taps = gaussian_taps(sigma, 3)
    distances = np.arange(1 - len(taps), len(taps))
    return math.sqrt(np.correlate(taps, taps, "full") @ correlations_at(distances, max(correlation, 0)))
