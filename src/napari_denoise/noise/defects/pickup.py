"""Periodic pickup: faint plane waves from mains hum, a motor or a clock, which lie over the whole image."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...kernels.separable import blurred, gaussian_taps
from ..estimate.networks import outputs
from .waves import RESOLUTION, distance, waves_in

_MOST_WAVES = 8  # each costs four blurs of the image
_WINDOW = 0.5 / RESOLUTION  # pixels: the Gaussian over which a wave's amplitude and phase are taken as constant
_SHADING = gaussian_taps(4.0, 2.5)  # what this blur keeps is scene, and is taken out before a wave is fitted
_TRUNCATE = 2.4  # deviations of `_WINDOW`; longer tails would only widen the halo
_LEAST_PASSED = 0.2  # of a slow wave, after the shading is taken out; dividing by less would raise the noise

Frequency = tuple[float, float]
"""In cycles a pixel along y and along x."""


@dataclass(frozen=True)
class Pickup:
    frequencies: tuple[Frequency, ...]
    extent: tuple[int, ...]

    name = "pickup"

    @classmethod
    def measured(
        cls, planes: Sequence[np.ndarray], differences: Sequence[np.ndarray], sigma: float, extent: tuple[int, ...]
    ) -> "Pickup":
        """Find it in some planes and in some differences between frames, given the deviation of the noise.

        A wave that changes from frame to frame is no still scene, and shows the better the more frames there are.
        """
        found: list[np.ndarray] = []
        for frequency, evidence in (*waves_in(planes, sigma, False), *waves_in(differences, sigma, True)):
            is_new = all(distance(frequency, other) > RESOLUTION for other in found)
            if is_new and outputs("pickup", evidence[np.newaxis]).mean() > 0:
                found.append(frequency)
        return cls(tuple((round(float(y), 5), round(float(x), 5)) for y, x in found[:_MOST_WAVES]), extent[-2:])

    @property
    def _window(self) -> tuple[np.ndarray, ...]:
        """The phase of a scanner's pickup wanders from line to line; a small frame is scanned in few."""
        return gaussian_taps(min(_WINDOW, self.extent[0] / 10), _TRUNCATE), gaussian_taps(_WINDOW, _TRUNCATE)

    @property
    def halo(self) -> tuple[int, ...]:
        return tuple(len(taps) // 2 + len(_SHADING) // 2 for taps in self._window)

    def removed(self, plane: np.ndarray, origin: tuple[int, ...]) -> np.ndarray:
        """Each wave is demodulated around each pixel, so it may drift, and differ between frames."""
        known = ~np.isnan(plane)

        def local_mean(values: np.ndarray, taps: tuple[np.ndarray, ...], weight: np.ndarray) -> np.ndarray:
            return blurred(np.where(known, values, 0), taps) / weight

        shading, window = (_SHADING,) * 2, self._window
        near, wide = (np.maximum(blurred(known.astype(plane.dtype), taps), 1e-6) for taps in (shading, window))
        detail, out = plane - local_mean(plane, shading, near), plane.copy()
        for frequency in self.frequencies:
            passed = 1 - _response(shading, frequency)
            y, x = (2 * np.pi * f * (o + np.arange(n)) for f, o, n in zip(frequency, origin, plane.shape, strict=True))
            cos_y, sin_y, cos_x, sin_x = (f(a).astype(plane.dtype) for a in (y, x) for f in (np.cos, np.sin))
            waves = np.outer(cos_y, cos_x) - np.outer(sin_y, sin_x), np.outer(sin_y, cos_x) + np.outer(cos_y, sin_x)
            # Near waves catch part of each other, and at half a cycle a pixel a wave is its own mirror image.
            offsets = [np.add(frequency, np.multiply(side, each)) for each in self.frequencies for side in (1, -1)]
            overlap = sum(abs(_response(window, offset)) for offset in offsets)
            for wave in waves:
                out -= wave * local_mean(detail * wave, window, wide) * (2 / overlap / max(passed, _LEAST_PASSED))
        return out


def _response(taps: Sequence[np.ndarray], frequency: Iterable[float]) -> float:
    """The share of a wave that a blur lets through."""
    return math.prod(
        float(row @ np.cos(2 * np.pi * each * (np.arange(len(row)) - len(row) // 2)))
        for row, each in zip(taps, frequency, strict=True)
    )
