"""Describes small blocks of a series by a few components, each of which is a pattern in space times a trace.

A pattern averages all the frames, and a trace all the pixels of the pattern, so both hold little noise.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from ....noise.conditions import Conditions
from ....noise.spectrum import resampled
from ..network.unet import Effort, predict_noise
from .partition import BLOCK
from .traces import denoised_traces

MOST_COMPONENTS = 32
"""In one block. What they leave out of a busier scene is then taken from the frame's own result."""
_COARSE = 8  # cosines along y and x, in which a scene outweighs its noise
_ABOVE_NOISE = 1.08  # times the largest singular value that noise alone gives
_ROTATIONS = 6  # steps of varimax; more change nothing
_LEVEL = 1.15  # of a pattern's noise: its trace was chosen on the same noise, and the light of an event adds more
_RIDGE = 0.5
_PATTERNS_ACROSS = 4  # in the sheet that the network sees, whose sides must be multiples of its grid


class Components(NamedTuple):
    """Blocks with fewer components than the others are filled up with zeros."""

    patterns: np.ndarray
    """(block, component, slice, y, x)"""
    traces: np.ndarray
    """(block, component, frame)"""
    ranks: np.ndarray
    freedom: np.ndarray
    """(block, frame): the covariance between a pixel's noise and its estimate, averaged over the block."""


@dataclass(frozen=True)
class Factoriser:
    conditions: Conditions
    effort: Effort
    strength: float
    is_time: bool
    """Whether neighbouring frames are expected to be alike, which bands need not be."""

    def __call__(self, blocks: np.ndarray, level: float) -> Components:
        """Factorise (block, frame, slice, y, x), which has a mean of 0 over the frames and noise of variance 1.

        `level` is the deviation of that noise in a slow trace, which is above 1 if neighbouring frames share some.
        """
        count, frames, *shape = blocks.shape
        pixels, coarse = blocks.reshape(count, frames, -1), self._coarse(blocks)
        traces, ranks = _leading_traces(coarse / self._coarse_amplitudes, level * self.strength)
        traces = _rotated(traces, traces @ coarse.reshape(count, frames, -1), self._coarse_to_pixels)
        noisy = traces @ pixels
        # The network knows bright things on a dark ground better than the reverse.
        noisy *= np.where((noisy * noisy * noisy).sum(2, keepdims=True) < 0, np.float32(-1), np.float32(1))
        patterns, is_used = np.zeros_like(noisy), np.arange(noisy.shape[1]) < ranks[:, np.newaxis]
        patterns[is_used] = self._denoised(noisy[is_used], level * self.strength * _LEVEL)
        # An estimate of least squared error follows its own noise as far as it fails to remove it.
        followed = np.clip(level**2 - ((noisy - patterns) ** 2).mean(2), 0, None)

        ridge = _RIDGE * np.eye(patterns.shape[1], dtype=np.float32)
        readers = np.linalg.inv((patterns @ patterns.mT).astype(float) + ridge).astype(np.float32) @ patterns
        refitted, variances = readers @ pixels.mT, self._variances(readers.reshape(*is_used.shape, *shape))
        if self.is_time:
            refitted[is_used] = denoised_traces(refitted[is_used], self.strength * np.sqrt(variances[is_used]))
        in_traces = (variances * (patterns**2).mean(2)).sum(1, keepdims=True)
        freedom = in_traces + (followed[..., np.newaxis] * traces**2).sum(1)
        return Components(patterns.reshape(*is_used.shape, *shape), refitted, ranks, freedom)

    @cached_property
    def _cosines(self) -> np.ndarray:
        """(frequency, pixel of a slice)"""
        along = _cosine_basis(BLOCK)[:_COARSE]
        return np.kron(along, along)

    @cached_property
    def _coarse_to_pixels(self) -> np.ndarray:
        """The cosines at every other pixel, which is enough to tell where a pattern lies."""
        return np.ascontiguousarray(self._cosines.reshape(-1, BLOCK, BLOCK)[:, ::2, ::2]).reshape(_COARSE**2, -1)

    @cached_property
    def _noise_variances(self) -> np.ndarray:
        """The variance of the noise in each cosine of a block."""
        return resampled(self.conditions.spectrum, (BLOCK, BLOCK)).astype(np.float32)

    @cached_property
    def _coarse_amplitudes(self) -> np.ndarray:
        return np.sqrt(self._noise_variances[:_COARSE, :_COARSE])

    def _coarse(self, blocks: np.ndarray) -> np.ndarray:
        """Return the coarse cosine coefficients of each slice, as (block, frame, slice, y frequency, x frequency)."""
        return (blocks.reshape(-1, BLOCK**2) @ self._cosines.T).reshape(*blocks.shape[:3], _COARSE, _COARSE)

    def _variances(self, readers: np.ndarray) -> np.ndarray:
        """Return the variance of the noise that each of those weightings of a block's pixels picks up."""
        basis = _cosine_basis(BLOCK)
        return ((basis @ readers @ basis.T) ** 2 * self._noise_variances).sum((2, 3, 4))

    def _denoised(self, patterns: np.ndarray, level: float) -> np.ndarray:
        """The network sees them side by side. Their edges count for little, since the blocks' windows fall to 0."""
        if not len(patterns):
            return patterns
        squares = patterns.reshape(-1, BLOCK, BLOCK)
        padded = np.pad(squares, [(0, -len(squares) % (2 * _PATTERNS_ACROSS)), (0, 0), (0, 0)])
        sheet = (
            padded.reshape(-1, _PATTERNS_ACROSS, BLOCK, BLOCK).swapaxes(1, 2).reshape(1, -1, _PATTERNS_ACROSS * BLOCK)
        )
        noise = predict_noise(
            sheet, np.zeros((), np.float32), np.array(level, np.float32), self.conditions, self.effort
        )
        noise = noise.reshape(-1, BLOCK, _PATTERNS_ACROSS, BLOCK).swapaxes(1, 2).reshape(padded.shape)
        return patterns - noise[: len(squares)].reshape(patterns.shape)


def _cosine_basis(length: int) -> np.ndarray:
    return scipy.fft.dct(np.eye(length, dtype=np.float32), norm="ortho", axis=0)


def _leading_traces(coarse: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the singular vectors that stand above noise of that level, as (block, component, frame), and how many."""
    count, frames, slices = coarse.shape[:3]
    along_z = _cosine_basis(slices)[: math.ceil(slices / 2)]
    rows = (along_z @ coarse.reshape(count, frames, slices, -1)).reshape(count, frames, -1).astype(float)
    is_short = frames < rows.shape[2]
    energies, vectors = np.linalg.eigh(rows @ rows.mT if is_short else rows.mT @ rows)
    energies, vectors = energies[:, ::-1][:, :MOST_COMPONENTS], vectors[..., ::-1][..., :MOST_COMPONENTS]
    is_signal = energies > (_ABOVE_NOISE * level * (math.sqrt(frames) + math.sqrt(rows.shape[2]))) ** 2
    ranks = is_signal.sum(1)
    vectors = (vectors * is_signal[:, np.newaxis])[..., : ranks.max()]
    if not is_short:
        vectors = rows @ vectors / np.sqrt(np.maximum(energies[:, np.newaxis, : ranks.max()], 1))
    return np.ascontiguousarray(vectors.mT, np.float32), ranks


def _rotated(traces: np.ndarray, coarse: np.ndarray, to_pixels: np.ndarray) -> np.ndarray:
    """Turn each block's components by varimax, so that each pattern tends to hold one cell and is easier to denoise."""
    count, rank, _ = traces.shape
    if rank < 2:
        return traces
    loadings = (coarse.reshape(-1, len(to_pixels)) @ to_pixels).reshape(count, rank, -1).astype(float)
    is_used = traces.any(2)
    unused = np.eye(rank) * ~is_used[..., np.newaxis]
    rotation = np.broadcast_to(np.eye(rank), unused.shape)
    for _ in range(_ROTATIONS):
        turned = rotation @ loadings
        squares = turned * turned
        left, _, right = np.linalg.svd((turned * (squares - squares.mean(2, keepdims=True))) @ loadings.mT + unused)
        rotation = left @ right
    return (rotation * is_used[..., np.newaxis]).astype(np.float32) @ traces
