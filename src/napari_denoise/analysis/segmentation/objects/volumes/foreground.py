"""Tells the pixels of bright objects from an uneven, noisy background. Arrays have the axes (z, y, x)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .....kernels.extremes import extreme_around
from .....kernels.separable import gaussian_taps, halo_of, smooth
from ..noise import Noise
from .trend import trend

# Lengths are in radii of an object.
_LEAST_BLUR, _MOST_BLUR = 0.06, 0.5
_NARROWEST = 0.5  # pixels, for any blur
_BACKGROUND = 4.5  # the width of the opening; whatever is wider is background
_BACKGROUND_BLUR = 0.8
_PEAK_BLUR, _PEAK_WINDOW = 0.2, 0.9
_SHARPENING = 0.5  # the blur whose loss is added again, which deepens the dark line between two objects
_OUTLINE = 0.5  # of the brightness nearby, where an object ends
_DIMMEST = 0.9  # of Otsu's threshold
_WANTED_CONTRAST = 10  # deviations of the blurred noise, at which an outline is smooth
_SINKING = 2.0  # deviations by which the opening of noise lies below its mean
_ABOVE_NOISE, _BEYOND_NOISE = 2.0, 6.5  # deviations above the background, of any pixel and of an object's peak


class Lit(NamedTuple):
    mask: np.ndarray
    brightness: np.ndarray
    """Relative to that of the objects nearby."""
    certainty: np.ndarray
    """The height above the background, where 1 is more than noise alone would reach."""


@dataclass(frozen=True)
class Foreground:
    radius: float
    spacing: tuple[float, ...]
    noise: Noise
    blur: float = _MOST_BLUR
    threshold: float = 0.0

    @classmethod
    def of(cls, windows: Sequence[np.ndarray], radius: float, spacing: tuple[float, ...], noise: Noise) -> "Foreground":
        """With no more blur than the noise calls for."""
        found = cls(radius, spacing, noise)
        excess, background = found._sampled(windows)
        if not len(excess):
            return found
        bright = excess[
            excess > np.maximum(noise.reach(background, found.sigmas(_MOST_BLUR), _BEYOND_NOISE), _otsu(excess))
        ]
        contrast, level = np.median(bright) if len(bright) else 0, np.median(background, keepdims=True)
        blurs = np.geomspace(_LEAST_BLUR, _MOST_BLUR, 10).tolist()
        enough = (blur for blur in blurs if noise.reach(level, found.sigmas(blur), _WANTED_CONTRAST) < contrast)
        found = replace(found, blur=next(enough, _MOST_BLUR))
        return replace(found, threshold=_otsu(found._sampled(windows)[0]))

    def __call__(self, values: np.ndarray) -> Lit:
        excess, background = self._excess(values)
        sigmas, valid = self.sigmas(self.blur), ~np.isnan(values)
        sharp = 2 * excess - self.blurred(excess, _SHARPENING)
        nearby = extreme_around(np.nan_to_num(self.blurred(excess, _PEAK_BLUR)), self._window(_PEAK_WINDOW), np.maximum)
        nearby = self.blurred(nearby, _PEAK_BLUR / 2)
        floor = np.maximum(self.noise.reach(background, sigmas, _ABOVE_NOISE), _DIMMEST * self.threshold)
        mask = _with_holes((excess > floor) & (sharp > _OUTLINE * nearby) | ~valid, excess > floor / 2) & valid
        with np.errstate(invalid="ignore", divide="ignore"):
            brightness = np.nan_to_num(excess / np.maximum(nearby, floor), posinf=0).astype(np.float32)
        # Beside a border or a gap, the blur had fewer pixels and left more noise.
        margins = self._margins(self.blur)
        covered = smooth(np.pad(valid.astype(np.float32), margins), self._taps(self.blur))
        beyond_noise = self.noise.reach(background, sigmas, _BEYOND_NOISE)
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            return Lit(mask, brightness, (excess * np.sqrt(covered) / beyond_noise).astype(np.float32))

    def sigmas(self, radii: float) -> list[float]:
        return [max(radii * self.radius, _NARROWEST) / step for step in self.spacing]

    def blurred(self, values: np.ndarray, radii: float) -> np.ndarray:
        """Without the missing pixels."""
        return smooth(np.pad(values, self._margins(radii), "symmetric"), self._taps(radii), not np.isnan(values).any())

    def _taps(self, radii: float) -> list[np.ndarray]:
        return [gaussian_taps(sigma, 2.5) for sigma in self.sigmas(radii)]

    def _margins(self, radii: float) -> list[tuple[int, int]]:
        return [(reach, reach) for reach in halo_of(self._taps(radii))]

    def _window(self, radii: float) -> list[int]:
        return [int(radii * self.radius / step) | 1 for step in self.spacing]

    def _excess(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What lies above the background, and the background; NaN where a pixel is missing."""
        missing, window, smoothed = np.isnan(values), self._window(_BACKGROUND), self.blurred(values, self.blur)
        smoothed[missing] = np.nan
        slope = trend(smoothed, window)
        smoothed -= slope
        smoothed[missing] = np.inf
        background = extreme_around(smoothed, window, np.minimum)
        background[missing] = -np.inf
        background = extreme_around(background, window, np.maximum)
        background[missing] = smoothed[missing] = np.nan
        background = self.blurred(background, _BACKGROUND_BLUR) + slope
        background += self.noise.reach(background, self.sigmas(self.blur), _SINKING)
        return np.maximum(smoothed + slope - background, 0), background

    def _sampled(self, windows: Sequence[np.ndarray]) -> np.ndarray:
        parts = [np.stack(self._excess(window)).reshape(2, -1) for window in windows]
        sample = np.concatenate([np.empty((2, 0), np.float32), *parts], 1)
        return sample[:, ~np.isnan(sample[0])]


def _otsu(excess: np.ndarray) -> float:
    """On the square root, so that a few bright objects do not set it above the dim ones."""
    from skimage.filters import threshold_otsu

    return float(threshold_otsu(np.sqrt(excess.astype(float)))) ** 2


def _with_holes(mask: np.ndarray, above: np.ndarray) -> np.ndarray:
    """Fill what each plane encloses, unless it sinks to the background, as a gap between touching objects does."""
    within_planes = np.pad(ndimage.generate_binary_structure(2, 1)[np.newaxis], ((1, 1), (0, 0), (0, 0)))
    gaps, count = ndimage.label(~mask, within_planes)
    is_hole = np.ones(count + 1, bool)
    for reaching in (gaps[~above & ~mask], gaps[:, [0, -1]], gaps[..., [0, -1]]):
        is_hole[reaching] = False
    return mask | is_hole[gaps]
