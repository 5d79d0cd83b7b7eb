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
from ....noise.spectrum import like_noise, resampled
from ..network.unet import NO_DARKNESS, Effort, predict_noise
from .partition import BLOCK
from .traces import denoised_traces

PROBE = 0.3
"""The deviation of the noise that is added to see how far the network follows it, as a share of what is there."""
_MOST_COMPONENTS = 32  # in a block; what they leave out of a busier scene is taken from the frame's own result
_COARSE = 8  # cosines along y and x, in which a scene outweighs its noise
_ABOVE_NOISE = 1.08  # times the largest singular value that noise alone gives
_ROTATIONS = 6  # steps of varimax; more change nothing
_LEVEL = 1.15  # of a pattern's noise: its trace was chosen on the same noise, and the light of an event adds more
_RIDGE = 0.5  # It keeps the fit of the traces stable where two patterns are nearly alike, or one is empty.
_ONE_OFF = 0.5  # of a trace's energy, beyond the share that every frame has
_PLAIN = 20  # deviations of the noise; every block catches an event that is as strong
_PATTERNS_ACROSS = 4  # in the sheet that the network sees, whose sides must be multiples of its grid


def _cosine_basis(length: int) -> np.ndarray:
    """Return the matrix of the discrete cosine transform, with a row for each frequency."""
    return scipy.fft.dct(np.eye(length, dtype=np.float32), norm="ortho", axis=0)


_BASIS = _cosine_basis(BLOCK)
_COSINES = np.kron(_BASIS[:_COARSE], _BASIS[:_COARSE])  # a row for each coarse frequency of a slice
_SPARSE_COSINES = np.kron(_BASIS[:_COARSE, ::2], _BASIS[:_COARSE, ::2])  # Every other pixel tells where a pattern lies.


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
        """Factorise (block, frame, slice, y, x), which has had its baseline taken off and has noise of variance 1.

        `level` is the deviation of that noise in a slow trace, which is above 1 if neighbouring frames share some.
        """
        count, frames, *shape = blocks.shape
        pixels, coarse = blocks.reshape(count, frames, -1), self._coarse(blocks)
        traces, ranks = _leading_traces(coarse / self._amplitudes[:_COARSE, :_COARSE], level * self.strength)
        traces = _rotated(traces, traces @ coarse.reshape(count, frames, -1))
        noisy = traces @ pixels
        # The network knows bright things on a dark ground better than the reverse.
        noisy *= np.where((noisy * noisy * noisy).sum(2, keepdims=True) < 0, np.float32(-1), np.float32(1))
        patterns, is_used = np.zeros_like(noisy), np.arange(noisy.shape[1]) < ranks[:, np.newaxis]
        followed = np.zeros(is_used.shape)
        if is_used.any():
            patterns[is_used], followed[is_used] = self._denoised(noisy[is_used], level)

        # Each reader is the weighting of the pixels that gives a trace by least squares.
        precise, ridge = patterns.astype(float), _RIDGE * np.eye(patterns.shape[1])
        readers = np.linalg.solve(precise @ precise.mT + ridge, precise).astype(np.float32)
        refitted = readers @ pixels.mT
        reader_spectra = self._spectra(readers)
        variances = (reader_spectra**2).sum(2)
        in_traces = (reader_spectra * self._spectra(patterns)).sum((1, 2))[:, np.newaxis] / pixels.shape[2]
        if self.is_time:
            refitted[is_used] = denoised_traces(refitted[is_used], self.strength * np.sqrt(variances[is_used]))
        refitted[_faint_one_offs(refitted, variances)] = 0
        freedom = in_traces + (followed[..., np.newaxis] * traces**2).sum(1)
        return Components(patterns.reshape(*is_used.shape, *shape), refitted, ranks, freedom)

    @cached_property
    def _amplitudes(self) -> np.ndarray:
        """The deviation of the noise in each cosine of a block."""
        return np.sqrt(resampled(self.conditions.spectrum, (BLOCK, BLOCK)), dtype=np.float32)

    def _coarse(self, blocks: np.ndarray) -> np.ndarray:
        """Return the coarse cosine coefficients of each slice, as (block, frame, slice, y frequency, x frequency)."""
        return (blocks.reshape(-1, BLOCK**2) @ _COSINES.T).reshape(*blocks.shape[:3], _COARSE, _COARSE)

    def _spectra(self, weights: np.ndarray) -> np.ndarray:
        """Transform weightings of a block's pixels, so that their products give the covariance of their noise."""
        cosines = _BASIS @ weights.reshape(-1, BLOCK, BLOCK) @ _BASIS.T
        return (cosines * self._amplitudes).reshape(weights.shape)

    def _denoised(self, patterns: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
        """Also return the covariance of each result with its noise, from how far it follows a little more."""
        probe = np.resize(self._probe, patterns.shape) * np.float32(level)
        both = np.stack([patterns, patterns + PROBE * probe])
        squares = both.reshape(-1, BLOCK, BLOCK)
        # The network sees them side by side. Their edges count for little, since the blocks' windows fall to 0.
        padded = np.pad(squares, [(0, -len(squares) % (2 * _PATTERNS_ACROSS)), (0, 0), (0, 0)])
        sheet = padded.reshape(-1, _PATTERNS_ACROSS, BLOCK, BLOCK).swapaxes(1, 2)
        told = np.array(level * self.strength * _LEVEL, np.float32)
        noise = predict_noise(
            sheet.reshape(1, -1, _PATTERNS_ACROSS * BLOCK), NO_DARKNESS, told, self.conditions, self.effort
        )
        noise = noise.reshape(sheet.shape).swapaxes(1, 2).reshape(padded.shape)
        denoised, probed = both - noise[: len(squares)].reshape(both.shape)
        return denoised, (probe * (probed - denoised)).mean(1) / PROBE

    @cached_property
    def _probe(self) -> np.ndarray:
        return like_noise(self.conditions.spectrum, (8 * BLOCK, BLOCK), np.random.default_rng(0))


def _faint_one_offs(traces: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Mark the frames that have a faint component to themselves.

    Only some of the overlapping blocks catch such an event, and the part that they miss would be too faint to be found
    again. Left out altogether, it is found in the frame and taken from its own result.
    """
    energies = traces * traces
    is_one_off = energies > (_ONE_OFF + 1 / traces.shape[2]) * energies.sum(2, keepdims=True)
    return is_one_off & (energies < _PLAIN**2 * variances[..., np.newaxis])


def _leading_traces(coarse: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the singular vectors that stand above noise of that level, as (block, component, frame), and how many."""
    count, frames, slices = coarse.shape[:3]
    along_z = _cosine_basis(slices)[: math.ceil(slices / 2)]
    rows = (along_z @ coarse.reshape(count, frames, slices, -1)).reshape(count, frames, -1).astype(float)
    is_short = frames < rows.shape[2]
    energies, vectors = np.linalg.eigh(rows @ rows.mT if is_short else rows.mT @ rows)
    energies, vectors = energies[:, ::-1][:, :_MOST_COMPONENTS], vectors[..., ::-1][..., :_MOST_COMPONENTS]
    threshold = _ABOVE_NOISE * level * (math.sqrt(frames) + math.sqrt(rows.shape[2]))
    is_signal = np.greater(energies, threshold**2)
    ranks = is_signal.sum(1)
    vectors = (vectors * is_signal[:, np.newaxis])[..., : ranks.max()]
    if not is_short:
        vectors = rows @ vectors / np.sqrt(np.maximum(energies[:, np.newaxis, : ranks.max()], 1))
    return np.ascontiguousarray(vectors.mT, np.float32), ranks


def _rotated(traces: np.ndarray, coarse: np.ndarray) -> np.ndarray:
    """Turn each block's components by varimax, so that each pattern tends to hold one cell and is easier to denoise."""
    count, rank, _ = traces.shape
    if rank < 2:
        return traces
    loadings = (coarse.reshape(-1, _COARSE**2) @ _SPARSE_COSINES).reshape(count, rank, -1).astype(float)
    is_used = np.any(traces, 2)
    unused = np.eye(rank) * ~is_used[..., np.newaxis]
    rotation = np.broadcast_to(np.eye(rank), unused.shape)
    for _ in range(_ROTATIONS):
        turned = rotation @ loadings
        squares = turned * turned
        left, _, right = np.linalg.svd((turned * (squares - squares.mean(2, keepdims=True))) @ loadings.mT + unused)
        rotation = left @ right
    return (rotation * is_used[..., np.newaxis]).astype(np.float32) @ traces
