"""What was fitted to one channel of one cell, and the frames that it gives back."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....engine import kernel, span
from .partition import BLOCK, STEP

WINDOW = (np.sin(np.pi * (np.arange(BLOCK) + 0.5) / BLOCK) ** 2).astype(np.float32)
"""The weights across a block. Those of overlapping blocks add up to 1."""


@functools.cache
def _windows(blocks: int) -> np.ndarray:
    """(block, pixel): the weights of a row of blocks."""
    return np.stack([np.pad(WINDOW, (STEP * number, STEP * (blocks - 1 - number))) for number in range(blocks)])


def spread_over_blocks(values: np.ndarray) -> np.ndarray:
    """Return the plane in which each block's value is spread out under its window."""
    return _windows(values.shape[0]).T @ values.astype(np.float32) @ _windows(values.shape[1])


class LonePixels(NamedTuple):
    """Pixels that have a trace of their own, on top of the components."""

    places: np.ndarray
    """([slice, y, x], pixel)"""
    traces: np.ndarray
    """(frame, pixel), in the image's units."""


@dataclass(frozen=True)
class LowRank:
    """A still baseline, and the components of overlapping blocks on top of it."""

    baseline: np.ndarray
    """(slice, y, x)"""
    patterns: np.ndarray
    """(slice, component, y, x), in the image's units and under their windows."""
    traces: np.ndarray
    """(frame, component)"""
    corners: np.ndarray
    """(component, [y, x]): where each one's block starts."""
    lone: LonePixels | None = None

    @property
    def weights(self) -> np.ndarray:
        """The sum of the blocks' windows, which falls to 0 at the cell's edges."""
        return _cell_window(*self.baseline.shape[1:])

    def weighted(self, frame: int, depth: int) -> np.ndarray:
        """Return one plane, times `weights`."""
        out = self.baseline[depth] * self.weights
        _add_components(self.patterns[depth], self.traces[frame], self.corners, out)
        if self.lone and len(here := np.flatnonzero(self.lone.places[0] == depth)):
            _, y, x = self.lone.places[:, here]
            out[y, x] += self.lone.traces[frame, here] * self.weights[y, x]
        return out

    def plane(self, frame: int, depth: int) -> np.ndarray:
        return self.weighted(frame, depth) / self.weights


@functools.lru_cache(maxsize=16)
def _cell_window(height: int, width: int) -> np.ndarray:
    return spread_over_blocks(np.ones((height // STEP - 1, width // STEP - 1)))


@kernel
def _add_components(patterns: np.ndarray, amounts: np.ndarray, corners: np.ndarray, out: np.ndarray) -> None:
    for number in range(len(patterns)):
        top, left, amount = corners[number, 0], corners[number, 1], amounts[number]
        for y in range(BLOCK):
            pattern, row = patterns[number, y], out[top + y, left : left + BLOCK]
            for x in span(BLOCK):
                row[x] += amount * pattern[x]


class Model(NamedTuple):
    low_rank: LowRank
    shares: np.ndarray
    """(frame, block row, block column): how much of the result is best taken from each frame's own result."""
