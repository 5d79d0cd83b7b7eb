"""The aligned frames of one channel in one cell, and the level of their noise at each place and time."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....kernels.separable import blurred, gaussian_taps
from ....noise.estimate.frames import FAR
from ....noise.spectrum import filtered_variance
from ..channel import Channel
from .model import spread_over_blocks
from .partition import STEP

_AROUND_PIXEL = (gaussian_taps(0.8),) * 2  # The mean is blurred by this much before it sets the level of the noise.
_BIN = STEP // 4  # pixels that are summed along y and x before the noise is measured
_HAAR = np.array([[[1, 1], [-1, -1]], [[1, -1], [1, -1]], [[1, -1], [-1, 1]]], np.float32)
_MOST_CORRECTION = 1.5  # of the model's deviation; what a measurement finds beyond it is rather a scene that changes
_MOST_PERSISTENCE = 0.8  # It triples the deviation of the noise in a slow trace.
_CHANCE = 3  # standard errors, by which a measured persistence is lowered


def square_sums(values: np.ndarray, edge: int = STEP) -> np.ndarray:
    """Sum the last two axes over squares, four of which make a block."""
    *leading, height, width = values.shape
    rows = values.reshape(-1, edge, width).sum(1, dtype=np.result_type(values, np.float32))
    return (rows.reshape(-1, edge) @ np.ones(edge, rows.dtype)).reshape(*leading, height // edge, width // edge)


def block_sums(squares: np.ndarray) -> np.ndarray:
    """Turn sums over squares, as (frame, slice, row, column), into sums over blocks, as (frame, row, column)."""
    total = squares.sum(1)
    return total[:, :-1, :-1] + total[:, 1:, :-1] + total[:, :-1, 1:] + total[:, 1:, 1:]


@dataclass
class Clip:
    channel: Channel
    values: np.ndarray
    """(frame, slice, y, x), with 0 where `valid` is false."""
    valid: np.ndarray
    origin: tuple[int, ...]
    plane_levels: np.ndarray
    """(frame, slice): the factor on the deviation that the channel's model gives."""
    is_time: bool

    @cached_property
    def _valid_in_squares(self) -> np.ndarray:
        return square_sums(self.valid)

    @cached_property
    def _plain_mean(self) -> np.ndarray:
        return self._weighted_mean(np.ones(self.plane_levels.shape))[0]

    def _weighted_mean(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the complete mean over the frames, and the total weight at each pixel."""
        totals, counts = (np.einsum("tz,tzyx->zyx", weights, each) for each in (self.values, self.valid))
        mean = np.divide(totals, counts, out=np.full_like(totals, np.nan), where=counts > 0)
        return self.channel.completed(mean.astype(self.values.dtype)), counts

    @cached_property
    def deviation(self) -> np.ndarray:
        """(slice, y, x): the deviation of the noise at each pixel's mean brightness, by the model."""
        return self.deviation_at(blurred(self._plain_mean, _AROUND_PIXEL))

    def deviation_at(self, clean: np.ndarray) -> np.ndarray:
        deviation, levels = self.channel.scale.deviation(clean), self.channel.levels
        return deviation * levels.over(self.origin, clean.shape[-2:]) if levels else deviation

    @cached_property
    def _modelled_variances(self) -> np.ndarray:
        """(frame, slice, row, column): the variance in each square, as a share of that which `deviation` gives."""
        counts = self._valid_in_squares
        usual = square_sums(self._plain_mean) / STEP**2
        change = square_sums(np.where(self.valid, self.values - self._plain_mean, 0)) / np.maximum(counts, 1)
        ratios = self.channel.scale.deviation(usual + change) / self.channel.scale.deviation(usual)
        return (ratios * self.plane_levels[..., np.newaxis, np.newaxis]) ** 2

    @cached_property
    def pooled(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean in which noisy frames count for less, and how many frames of the usual noise each pixel is worth."""
        return self._weighted_mean(1 / self._modelled_variances.mean((2, 3)))

    def freedom_of(self, baseline: np.ndarray) -> np.ndarray:
        """Return how much of the mean's noise is still in the denoised mean, for a pixel of each block."""
        mean, counts = self.pooled
        is_seen = counts > 0
        variance = np.divide(1, counts, out=np.zeros_like(counts), where=is_seen)
        left = variance - ((mean - baseline) / self.deviation) ** 2
        sums, pixels = block_sums(square_sums(np.stack([left * is_seen, is_seen])))
        return np.maximum(sums, 0) / np.maximum(pixels, 1)

    def centred(self, baseline: np.ndarray) -> np.ndarray:
        """Return the differences from a baseline in units of `deviation`, and 0 where a pixel is missing."""
        out = np.subtract(self.values, baseline).astype(np.float32, copy=False)
        out /= self.deviation
        out *= self.valid
        return out

    @cached_property
    def levels(self) -> np.ndarray:
        """(frame, block row, block column): the deviation of the noise of the centred values."""
        modelled = block_sums(self._modelled_variances) / (4 * self.values.shape[1])
        return np.sqrt(modelled * self._measured[0], dtype=np.float32)

    @property
    def slow_level(self) -> float:
        """The factor on `levels` for a slow trace, which is above 1 if neighbouring frames share some noise."""
        persistence = self._measured[1]
        return math.sqrt(max((1 + persistence) / (1 - persistence), self._copies))

    @cached_property
    def _copies(self) -> float:
        """How many times a frame is repeated on average, as in a video whose frame rate was raised."""
        frames = [frame for frame in self.values if np.ptp(frame)]  # Blank frames have no noise to share.
        repeats = sum(np.array_equal(*pair) for pair in itertools.pairwise(frames))
        return len(frames) / (len(frames) - repeats) if frames else 1.0

    @property
    def level_of_mean(self) -> np.ndarray:
        """(y, x): the deviation of the noise of the pooled mean, over what the model gives it."""
        variances = self._measured[0].mean(0)
        return self.slow_level * np.sqrt(spread_over_blocks(variances) / spread_over_blocks(np.ones_like(variances)))

    @cached_property
    def _measured(self) -> tuple[np.ndarray, float]:
        """The variance of the noise over the model's in each frame and block, and its correlation between frames.

        Both come from the steps between frames, which in a set of bands would be full of the scene.
        """
        frames, _, rows, columns = self._valid_in_squares.shape
        if not self.is_time or frames < 3:
            return np.ones((frames, rows - 1, columns - 1)), 0.0
        detail, lag = self._detail(), min(FAR, (frames - 1) // 2)
        earlier, later, neighbour = (detail - np.roll(detail, each, 0) for each in (lag, -lag, 1))
        # A frame's own noise is in its steps to an earlier and to a later frame. The onset of an event is in only one.
        products = earlier * later
        found, counts = (block_sums(square_sums(each, 2)) for each in (np.nan_to_num(products), np.isfinite(products)))
        ratios = np.divide(found, counts, out=np.ones_like(found), where=counts > 0)
        by_frame = np.median(ratios, (1, 2), keepdims=True).clip(1, _MOST_CORRECTION**2)
        correction = (by_frame * np.median(ratios / by_frame, 0)).clip(1, _MOST_CORRECTION**2)
        # What neighbouring frames share, as after a rolling average, is missing from their difference.
        far, near = (np.nansum(each * each) / max(1, 2 * np.isfinite(each).sum()) for each in (earlier, neighbour))
        chance = _CHANCE / math.sqrt(1 + np.isfinite(neighbour).sum())
        persistence = 1 - near / min(far, 1) - chance if far else 0
        return correction, float(np.clip(persistence, 0, _MOST_PERSISTENCE))

    def _detail(self) -> np.ndarray:
        """Return Haar coefficients of the scale at which components are sought, as (frame, slice and direction, y, x).

        By the model their noise has variance 1. They are NaN where most pixels are missing.
        """
        known = square_sums(self.valid, _BIN) / _BIN**2
        bins = square_sums(self.centred(self._plain_mean), _BIN) / np.sqrt(np.where(known > 0.5, known, np.nan))
        corners = [bins[..., y::2, x::2] for y, x in np.ndindex(2, 2)]
        levels = np.sqrt(self._modelled_variances, dtype=np.float32).repeat(2, 2).repeat(2, 3)
        details = []
        for signs in _HAAR:
            variance = filtered_variance(self.channel.conditions.spectrum, np.kron(signs, np.ones((_BIN, _BIN))))
            total = sum(sign * corner for sign, corner in zip(signs.ravel(), corners, strict=True))
            details.append(total / (levels * math.sqrt(variance)))
        return np.concatenate(details, 1)
