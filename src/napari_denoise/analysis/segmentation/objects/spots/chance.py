"""Tells spots from the peaks that noise, or a denoiser, leaves by chance."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

_FALSE_IN_EMPTY = 0.01  # the number of spots that an empty field may be expected to give
_FALSE_SHARE = 0.03  # of the spots that are up to twice as high as the faintest
_CROWD_SHARE = 0.25  # as many may be specks, if the spots form a group of their own


class Background(Enum):
    RANDOM = auto()
    """Noise, or a texture that is as random."""
    SPECKS = auto()
    """A denoiser flattens the noise but keeps its highest peaks, which then look like small spots."""
    BLURRED = auto()
    """A blur hides how the noise varies from place to place, so its peaks look like specks where it is strong."""
    CROWD = auto()
    """The spots lie so close that they disturb each other more than the noise does."""


# A cell of an empty field has about _SPECKS / height ** _SPECK_POWER specks above each height.
_SPECKS, _SPECK_POWER = {Background.SPECKS: 0.03, Background.BLURRED: 0.022}, 2.5


class Chance(NamedTuple):
    """What decides how many high peaks a plane or volume has without any spot."""

    cells: float
    """The size of the plane or volume in widths of the filter."""
    background: Background

    def is_exceeded(self, responses: np.ndarray, evidence: np.ndarray, strictness: float = 1.0) -> np.ndarray:
        """Return which peaks are spots."""
        heights = evidence.astype(float) / strictness
        is_spot = _stands_out(heights, noise_peaks(heights, self.cells), _FALSE_SHARE * _count(heights, 1, 2))
        if self.background in _SPECKS and len(evidence):
            if self.background is Background.SPECKS:
                # Specks follow the noise that was removed, which the quiet parts of the image show best.
                heights = responses / np.quantile(responses / evidence, 0.25) / strictness**3
            # Specks grow ever rarer with their height, so a surplus over the lower peaks consists of spots.
            higher, lower = _count(heights, 1, 2), _count(heights, 0, 1)
            allowed = np.maximum(_FALSE_SHARE * higher, _CROWD_SHARE * (higher - lower))
            is_spot &= _stands_out(heights, _SPECKS[self.background] * self.cells / heights**_SPECK_POWER, allowed)
        return is_spot


def noise_peaks(heights: np.ndarray, cells: float) -> np.ndarray:
    """Return the expected number of peaks above each height in the response to Gaussian noise."""
    return 1.5 / (2 * np.pi) ** 1.5 * cells * heights * np.exp(-np.square(heights) / 2)


def _count(heights: np.ndarray, low: float, high: float) -> np.ndarray:
    """Return for each peak how many others are between `low` and `high` times as high."""
    ordered = np.sort(heights)
    return np.searchsorted(ordered, high * heights) - np.searchsorted(ordered, low * heights, "right")


def _stands_out(heights: np.ndarray, by_chance: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Keep the peaks down to the lowest height above which chance gives no more than are allowed."""
    return heights >= heights[by_chance <= _FALSE_IN_EMPTY + allowed].min(initial=np.inf)
