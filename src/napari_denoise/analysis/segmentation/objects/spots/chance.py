"""Tells spots from the peaks that noise, or a denoiser, leaves by chance."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .filtering import Filter, summits

_FALSE_IN_EMPTY = 0.01  # the number of spots that an empty field may be expected to give
_FALSE_SHARE = 0.03  # of the spots that are up to twice as high as the faintest
_CROWD_SHARE = 0.25  # as many may be specks, if the spots form a group of their own
_SMOOTH = 2.5  # the ratio of the deviation to the pixels' noise, above which an image may have been denoised
_WEAK = 4.0, 6.0  # deviations, the heights between which specks are counted
_FEW = 3  # so many weak peaks may well be faint spots
# A cell of an empty field that was denoised has about _SPECKS / height ** _SPECK_POWER specks above each height.
_SPECKS, _SPECK_POWER = 0.03, 2.5


class Chance(NamedTuple):
    """What decides how many high peaks a plane or volume has without any spot."""

    cells: float
    """The size of the plane or volume in widths of the filter."""
    has_specks: bool

    def is_exceeded(self, responses: np.ndarray, evidence: np.ndarray, strictness: float = 1.0) -> np.ndarray:
        """Return which peaks are spots."""
        heights = evidence.astype(float) / strictness
        is_spot = _stands_out(heights, _noise_peaks(heights, self.cells), _FALSE_SHARE * _count(heights, 1, 2))
        if self.has_specks and len(evidence):
            # Specks follow the noise that was removed, which the quiet parts of the image show best.
            heights = responses / np.quantile(responses / evidence, 0.25) / strictness**3
            # Specks grow ever rarer with their height, so a surplus over the lower peaks consists of spots.
            higher, lower = _count(heights, 1, 2), _count(heights, 0, 1)
            allowed = np.maximum(_FALSE_SHARE * higher, _CROWD_SHARE * (higher - lower))
            is_spot &= _stands_out(heights, _SPECKS * self.cells / heights**_SPECK_POWER, allowed)
        return is_spot


def has_specks(windows: Sequence[np.ndarray], spot_filter: Filter) -> bool:
    """Return whether the image is smooth from pixel to pixel and yet has far more weak peaks than noise would.

    A denoiser flattens the noise but keeps its highest peaks, which then look like small spots.
    """
    smooth, rough, weak, cells = 0, 0, 0, 0.0
    for window in windows:
        seen = spot_filter(window)
        smooth += int(np.count_nonzero((seen.deviation > _SMOOTH * seen.noise) & (seen.noise > 0) & ~np.isnan(window)))
        rough += int(np.count_nonzero(seen.deviation < _SMOOTH * seen.noise))
        weak += int(np.count_nonzero(summits(seen, _WEAK[0]) & (seen.response < _WEAK[1] * seen.deviation)))
        cells += spot_filter.cells(window.shape)
    return bool(smooth > rough and weak > _FEW + 1.5 * _noise_peaks(np.array(_WEAK[0]), cells))


def _noise_peaks(heights: np.ndarray, cells: float) -> np.ndarray:
    """Return the expected number of peaks above each height in the response to Gaussian noise."""
    return 1.5 / (2 * np.pi) ** 1.5 * cells * heights * np.exp(-np.square(heights) / 2)


def _count(heights: np.ndarray, low: float, high: float) -> np.ndarray:
    """Return for each peak how many others are between `low` and `high` times as high."""
    ordered = np.sort(heights)
    return np.searchsorted(ordered, high * heights) - np.searchsorted(ordered, low * heights, "right")


def _stands_out(heights: np.ndarray, by_chance: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Keep the peaks down to the lowest height above which chance gives no more than are allowed."""
    return heights >= heights[by_chance <= _FALSE_IN_EMPTY + allowed].min(initial=np.inf)
