"""Formulas that give noise a variance of about 1 at every brightness. The network was trained on exactly these."""

import math

import numpy as np

MAD = 1.4826
"""The standard deviation of a normal distribution is this many times its median absolute deviation."""
_KNEE = 2 * math.sqrt(3 / 8)
"""Anscombe's transform of no photons."""
_SOFTENING = 0.15
"""The share of its surroundings that is added to a single-look intensity, to cut the dark tail of its logarithm."""


def anscombe(photons: np.ndarray) -> np.ndarray:
    """2√(n + 3/8). Below no light at all it goes on in a straight line, so that it can be undone."""
    return 2 * np.sqrt(np.maximum(photons, 0) + 3 / 8) + np.minimum(photons, 0) * (2 / _KNEE)


def inverse_anscombe(uniform: np.ndarray) -> np.ndarray:
    return np.maximum(uniform, _KNEE) ** 2 / 4 - 3 / 8 + np.minimum(uniform - _KNEE, 0) * (_KNEE / 2)


def darkness(uniform: np.ndarray) -> np.ndarray:
    """From 1 for no photons towards 0 for many: how far the transformed noise still is from Gaussian."""
    return _KNEE / np.maximum(uniform, _KNEE)


def log_deviation(looks: float) -> float:
    """About the standard deviation of the softened logarithm of speckle."""
    return 1 / math.sqrt(looks + 0.2)


def softened_log(intensity: np.ndarray, surroundings: np.ndarray, looks: float) -> np.ndarray:
    return np.log(intensity + surroundings * (_SOFTENING / max(looks, 1))) / log_deviation(looks)
