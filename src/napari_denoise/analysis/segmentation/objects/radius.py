"""The usual radius of an image's bright objects, from the peaks of its scale space (Lindeberg, 1998)."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ....kernels.extremes import extreme_around
from ....kernels.fill import filled
from ....kernels.separable import blurred, gaussian_taps

_WITHOUT_OBJECTS = 4.0  # pixels; any radius finds nothing in such an image
_STEPS = 3  # scales in an octave
_RATIO = 2 ** (1 / _STEPS)
_FINEST = 0.8  # pixels of an octave, the width of its first Gaussian
_NOISE_GAIN = 0.315  # the deviation of white noise in a difference of two Gaussians, over that in the narrower
_SIGNIFICANT = 5  # deviations
_MOST_PEAKS = 500  # of a plane and a scale, the strongest first
_TRIMMED = 0.3  # the share of the plain blobs whose weight is cut down
_MOST_DIRECTIONS = 0.35  # a quantile below the half in which a peak on the rim of a larger object falls
_CHANCE_FALL = 1.5  # deviations, the steepest fall along a ray through noise
_RAYS = np.exp(2j * np.pi * np.arange(16) / 16)
_PLACES = np.arange(3, 11) / 6  # in radii, along a ray
_FILL = 32  # pixels from which a missing one gets its stand-in

Deviation = Callable[[np.ndarray, float], np.ndarray]
"""That of the noise at some values, after a Gaussian blur of some width."""


class _Level(NamedTuple):
    values: np.ndarray
    sigma: float
    step: int
    """Both in pixels of the image."""


def usual_radius(planes: Sequence[np.ndarray], deviation: Deviation) -> float:
    """The middle of the blobs' radii. A blob counts by its area and by how sharply it ends, so that neither specks
    within objects nor hills of the background count for much."""
    found = [each for plane in planes if not np.isnan(plane).all() for each in _blobs(plane, deviation)]
    radii, falls = np.concatenate([np.empty((2, 0)), *found], 1)
    if not falls.any():
        return _WITHOUT_OBJECTS
    order = np.argsort(radii)
    sharpness = (falls / falls.max()) ** 2
    weights, plain = sharpness * radii**2, sharpness.sum() ** 2 / (sharpness**2).sum()
    # Among many plain blobs, the heaviest few are the tissue or the colony that they make up.
    weights = np.cumsum(np.minimum(weights, np.sort(weights)[-1 - int(plain * _TRIMMED)])[order])
    middle = radii[order][np.searchsorted(weights, weights[-1] * np.linspace(0.3, 0.7, 9))]
    return float(f"{np.exp(np.log(middle).mean()):.3g}")


def _blobs(plane: np.ndarray, deviation: Deviation) -> Iterator[np.ndarray]:
    """For each scale, a row of radii and a row of falls."""
    values, step = filled(plane, 2, _FILL, float(np.nanmedian(plane))), 1
    levels = [_Level(_blurred(values, _FINEST), _FINEST, 1)]
    while min(levels[-1].values.shape) >= 8:
        for _ in range(_STEPS + 2):
            last = levels[-1]
            wider = _blurred(last.values, last.sigma / step * np.sqrt(_RATIO**2 - 1))
            levels.append(_Level(wider, last.sigma * _RATIO, step))
        octave = levels[-_STEPS - 3 :]
        responses = -np.diff([level.values for level in octave], axis=0)
        is_peak = (responses == extreme_around(responses, (3,) * responses.ndim, np.maximum)) & (responses > 0)
        for number in range(step > 1, _STEPS + 1):
            level, radius = octave[number], octave[number].sigma * np.sqrt(2 * _RATIO)
            points = np.argwhere(is_peak[number])
            heights, noise = responses[number][tuple(points.T)], deviation(level.values[tuple(points.T)], level.sigma)
            inside = ((points * step >= radius) & (points * step < np.subtract(plane.shape, radius))).all(1)
            kept = np.flatnonzero(inside & (heights > _SIGNIFICANT * _NOISE_GAIN * noise))
            kept = kept[np.argsort(-heights[kept], kind="stable")[:_MOST_PEAKS]]
            sharp = min(levels, key=lambda each: abs(each.sigma - radius / 12))
            by_chance = _CHANCE_FALL * deviation(level.values[tuple(points[kept].T)], sharp.sigma)
            falls = _falls(sharp, points[kept] * step, radius) - by_chance
            yield np.stack([np.full(len(kept), radius), falls.clip(0)])
        step *= 2
        levels.append(_Level(octave[_STEPS].values[::2, ::2], octave[_STEPS].sigma, step))


def _blurred(values: np.ndarray, sigma: float) -> np.ndarray:
    return blurred(values, (gaussian_taps(sigma, 3),) * 2)


def _falls(level: _Level, centres: np.ndarray, radius: float) -> np.ndarray:
    """For each blob, the steepest fall over a short step on the way out, that most directions have."""
    offsets = radius * np.outer(_RAYS, _PLACES)
    points = (
        centres.T[..., np.newaxis, np.newaxis] + np.stack([offsets.real, offsets.imag])[:, np.newaxis]
    ) / level.step
    profiles = ndimage.map_coordinates(level.values, points, order=1, mode="nearest")
    apart = 2 if radius < 12 else 1
    return np.quantile((profiles[..., :-apart] - profiles[..., apart:]).max(-1), _MOST_DIRECTIONS, -1)
