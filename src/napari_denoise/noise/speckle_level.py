"""Measures speckle: its looks, its correlation, and the domain that its skewness points to."""

import functools
import math
from typing import NamedTuple

import numpy as np

from .flat_areas import flat_noise
from .patches import skewness

_MOST_LOOKS = 1e4


class Speckle(NamedTuple):
    looks: float
    correlation: tuple[float, float]
    """Of the amplitudes, which is within 0.03 of that of the intensities."""
    lean: float
    """The amplitude's skewness over its variation: about 1, but negative if the values were amplitudes already."""


_NO_SPECKLE = Speckle(_MOST_LOOKS, (0.0, 0.0), 1.0)


def measure_speckle(intensity: np.ndarray) -> Speckle:
    """From patches of linear intensity. The work is done on amplitudes, which are nearly Gaussian."""
    intensity = np.maximum(intensity[np.nanmean(intensity, 1) > 0], 0)
    if not len(intensity):
        return _NO_SPECKLE
    amplitude = np.sqrt(intensity / np.nanmean(intensity, 1, keepdims=True))
    amplitude /= np.nanmean(amplitude, 1, keepdims=True)
    noise = flat_noise(amplitude, [slice(None)])
    if not len(noise.variances):
        return _NO_SPECKLE
    variance = float(noise.variances[0])
    looks = float(np.interp(variance, *_amplitude_variances()))
    return Speckle(looks, noise.correlation, skewness(amplitude[noise.flat]) / math.sqrt(variance))


@functools.cache
def _amplitude_variances() -> tuple[np.ndarray, np.ndarray]:
    """The rising variances of amplitude speckle with mean 1, and the looks that give them."""
    looks = np.geomspace(_MOST_LOOKS, 0.1, 1000)
    return np.array([n * math.exp(2 * (math.lgamma(n) - math.lgamma(n + 0.5))) - 1 for n in looks]), looks
