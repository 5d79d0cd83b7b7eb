"""The filter that answers to spots, and how far it answers to chance. Arrays have the axes (z, y, x)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .....engine import kernel
from .....kernels.extremes import extreme_around
from .....kernels.fill import filled
from .....kernels.separable import blurred, gaussian_taps, halo_of, smooth

_ELONGATION = 2.0  # how much longer a spot is taken to be along z
_HOT = 2.5  # times the range of a pixel's eight neighbours; the middle of a spot of σ 0.8 exceeds them by 2.2
_MEAN_PIT = 0.32  # the mean depth of the pits of Gaussian noise, in deviations of the response
_LEAST_COVERED = 0.1  # the share of the filter's weight that must lie on valid pixels
_SKEW = 0.9  # (z² - 1) / 6z at the z of 5.5 deviations near which spots are told from chance
_ROUNDING = 4  # units in the last place, within which an image without noise is flat
_NOISIEST = 2.0  # the most by which the noise at one place of a blurred image exceeds that of its wider surroundings
_ONE_AROUND = (0, 0), (1, 1), (1, 1)
# These lengths are in widths of the filter.
_TEXTURE_REACH = {2: 24, 3: 10}  # in a plane and in a volume
_NOISE_BLUR = 2.0


class Filtered(NamedTuple):
    values: np.ndarray
    """The image without its gaps and hot pixels."""
    smoothed: np.ndarray
    response: np.ndarray
    """The negative Laplacian of the smoothed image within each plane."""
    noise: np.ndarray
    """The standard deviation that the response gets from the noise between neighbouring pixels."""
    deviation: np.ndarray
    """The standard deviation that the response has by chance, from noise or from the texture of the background."""


@dataclass(frozen=True)
class Filter:
    """A Laplacian of a Gaussian."""

    width: float
    """The Gaussian's σ within a plane, in pixels of the finest axis."""
    spacing: tuple[float, ...]
    photon: float = 0.0
    """The value that one photon adds to a pixel, or 0 if the noise does not come from photons."""
    noise_gain: float = 1.0
    """How much more the noise moves the response than the differences between pixels suggest. A blur raises it."""
    rounding_noise: float = 0.0
    """The deviation that a pixel has from being rounded to a whole number, which a flat patch hides."""

    @property
    def widths(self) -> np.ndarray:
        """The Gaussian's σ in pixels along z, y and x. It is 0 along z for a plane."""
        return self.width * np.array([0, *(np.array([_ELONGATION, 1, 1])[-len(self.spacing) :] / self.spacing)][-3:])

    @property
    def reach(self) -> float:
        """The distance, in pixels of the finest axis, beyond which a pixel has next to no effect on a spot."""
        return (_TEXTURE_REACH[len(self.spacing)] + 4) * self.width

    def cells(self, shape: Sequence[int]) -> float:
        """Return the size of a plane or volume in widths of the filter, or in pixels where they are wider."""
        return float(np.prod(np.maximum(shape / np.maximum(self.widths[-len(shape) :], 1), 1)))

    def __call__(self, grey: np.ndarray) -> Filtered:
        valid, taps = ~np.isnan(grey), [gaussian_taps(width) for width in self.widths]
        complete = filled(grey.astype(np.float32, copy=False), 3, len(taps[-1]))
        values = _without_hot_pixels(np.pad(complete, _ONE_AROUND, "reflect"), self.photon)
        smoothed = blurred(values, taps)
        response, pits = _curvatures(np.pad(smoothed, _ONE_AROUND, "symmetric"))
        rounding = _ROUNDING * np.finfo(np.float32).eps * np.abs(smoothed)
        texture = self._local_mean(pits, valid & (pits > rounding)) / _MEAN_PIT

        # Second differences along both y and x leave little but noise, with 36 times its variance.
        weights = -ndimage.laplace(np.pad(np.outer(*taps[1:]), 1))
        second, third = (float((taps[0] ** power).sum() * (weights**power).sum()) for power in (2, 3))
        squares = np.square(np.diff(np.diff(np.pad(values, _ONE_AROUND, "symmetric"), 2, 1), 2, 2))
        noise_taps = [gaussian_taps(_NOISE_BLUR * width, 3) for width in self.widths]
        noise = np.sqrt(blurred(squares, noise_taps) * (second / 36))
        if self.noise_gain > 1:
            # So little noise is left between blurred pixels that a spot's own curvature would pass for more.
            noise = np.minimum(self.noise_gain * noise, _NOISIEST * texture)
        least = np.maximum(rounding, self.rounding_noise * math.sqrt(second))
        # A few photons form high peaks more often than Gaussian noise does (the Cornish-Fisher correction).
        deviation = np.maximum(np.maximum(texture, noise), least) + _SKEW * self.photon * third / second
        # Beside a border or a gap, the blur had fewer pixels and left more noise.
        covered = smooth(np.pad(valid.astype(np.float32), [(halo, halo) for halo in halo_of(taps)]), taps)
        is_judged = (covered > _LEAST_COVERED) & (min(grey.shape[1:]) >= 3)
        deviation = np.divide(deviation, covered, out=np.full_like(deviation, np.inf), where=is_judged)
        return Filtered(values, smoothed, response, noise, deviation)

    def _local_mean(self, values: np.ndarray, is_counted: np.ndarray) -> np.ndarray:
        reach = _TEXTURE_REACH[len(self.spacing)] * self.width
        window = [1, *(2 * int(reach / step) + 1 for step in self.spacing)][-3:]
        weights = is_counted.astype(np.float32)
        total, count = ndimage.uniform_filter(values * weights, window), ndimage.uniform_filter(weights, window)
        return total / np.maximum(count, 1 / math.prod(window))


def summits(seen: Filtered, least: float) -> np.ndarray:
    """Return the mask of the local maxima of the response that are higher than that many deviations."""
    is_highest = seen.response == extreme_around(seen.response, (3, 3, 3), np.maximum)
    return is_highest & (seen.response > least * seen.deviation)


@kernel
def _without_hot_pixels(padded: np.ndarray, photon: float) -> np.ndarray:
    """Replace the pixels that lie far above or below their neighbours. A lone photon stays.

    The brightest neighbour is left out, since it may be hot too.
    """
    out = padded[:, 1:-1, 1:-1].copy()
    for z in range(out.shape[0]):
        for y in range(out.shape[1]):
            a, b, c, row = padded[z, y], padded[z, y + 1], padded[z, y + 2], out[z, y]
            for x in range(len(row)):
                highest, high, low = max(b[x], b[x + 2]), min(b[x], b[x + 2]), min(b[x], b[x + 2])
                for value in (a[x], a[x + 1], a[x + 2], c[x], c[x + 1], c[x + 2]):
                    highest, high, low = max(highest, value), max(high, min(highest, value)), min(low, value)
                if max(row[x] - high, low - row[x]) > _HOT * (high - low + photon):
                    row[x] = (high + low) / 2
    return out


@kernel
def _curvatures(padded: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the negative Laplacian, and the depth of the pits: the lesser principal curvature where it is positive.

    Chance makes as many pits as peaks, whereas spots, edges and ridges make next to none.
    """
    shape = padded.shape[0], padded.shape[1] - 2, padded.shape[2] - 2
    response, pits = np.empty(shape, np.float32), np.empty(shape, np.float32)
    for z in range(shape[0]):
        for y in range(shape[1]):
            a, b, c = padded[z, y], padded[z, y + 1], padded[z, y + 2]
            for x in range(shape[2]):
                yy, xx = a[x + 1] - 2.0 * b[x + 1] + c[x + 1], b[x] - 2.0 * b[x + 1] + b[x + 2]
                xy = (a[x] - a[x + 2] + c[x + 2] - c[x]) / 4
                response[z, y, x] = -(xx + yy)
                pits[z, y, x] = max((xx + yy - math.sqrt((xx - yy) ** 2 + 4 * xy**2)) / 2, 0)
    return response, pits
