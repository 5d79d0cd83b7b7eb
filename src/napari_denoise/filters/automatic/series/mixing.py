"""Mixes a frame's own result with what the models of the series give for it."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ....engine.stencil import FitKey
from ....kernels.separable import blurred, gaussian_taps
from ....noise.spectrum import filtered_variance
from ..channel import Channel, Prepared
from .model import Model, spread_over_blocks
from .partition import Partition, overlap

_EVENT_WIDTHS = (0.6, 1.2, 2.5, 5.0)  # pixels: the deviations of the Gaussians that look for what the models lack
_EVENT_TAPS = [gaussian_taps(width, 2.5) for width in _EVENT_WIDTHS]
_SURE_EVENT = (4.0, 5.0)  # deviations of the noise, between which the frame's own result takes over
_SKIRTS = 3  # An event's mark is blurred and then raised by this factor, so that it covers the event's faint edge.
REACH = 2 * (len(_EVENT_TAPS[-1]) // 2)
"""How far a mixed pixel looks."""


@dataclass(frozen=True)
class Mixer:
    partition: Partition
    channels: Sequence[Channel]
    grain: float
    """The share of what the models leave out that is given back, for a strength below 1."""

    def __call__(
        self,
        models: Mapping[FitKey, list[Model]],
        plane: int,
        origin: tuple[int, ...],
        seen: Sequence[Prepared],
        own: np.ndarray,
    ) -> np.ndarray:
        """Improve the estimates of a plane's channels, on the uniform scale. They are right but for `REACH`."""
        corners = np.array([origin, np.add(origin, own.shape[1:])])
        cells = [(self.partition.box(c), self.partition.place_in(c, plane), models[c], weight)
                 for c, weight in self.partition.cells_under(plane, corners)]  # fmt: skip
        canvas, out = corners - self.partition.shift_of(plane), np.empty_like(own)
        for number, (channel, (values, kept)) in enumerate(zip(self.channels, seen, strict=True)):
            totals, shares, weights = np.zeros((3, *values.shape), values.dtype)
            for box, (frame, depth), model, weight in cells:
                (target, source), (low_rank, block_shares) = overlap(canvas, box), model[number]
                totals[target] += weight * low_rank.weighted(frame, depth)[source]
                shares[target] += weight * spread_over_blocks(block_shares[frame])[source]
                weights[target] += weight * low_rank.weights[source]
            is_known = ~kept & (weights > 0)
            shared = np.divide(totals, weights, out=values.copy(), where=is_known)
            shares = np.divide(shares, weights, out=np.ones_like(shares), where=is_known)
            shares = np.maximum(shares, self._events(number, values, shared, origin))
            shared = channel.uniform(shared + self.grain * (values - shared) if self.grain else shared, 1)
            out[number] = shared + shares * (own[number] - shared)
        return out

    @functools.cached_property
    def _pixels_in_windows(self) -> list[list[float]]:
        """For each channel and each width of an event, how many independent pixels its window is worth."""
        spectra = (channel.conditions.spectrum for channel in self.channels)
        return [[1 / filtered_variance(each, np.outer(taps, taps)) for taps in _EVENT_TAPS] for each in spectra]

    def _events(self, number: int, values: np.ndarray, shared: np.ndarray, origin: tuple[int, ...]) -> np.ndarray:
        """Return 1 where the frame surely shows something that the models lack, such as a spark, and 0 far from it."""
        channel, marks = self.channels[number], np.zeros(values.shape, np.float32)
        level = channel.levels.over(origin, values.shape) if channel.levels else 1.0
        both, (possible, sure) = np.stack([values, shared]), _SURE_EVENT
        for taps, pixels in zip(_EVENT_TAPS, self._pixels_in_windows[number], strict=True):
            found, expected = channel.uniform(blurred(both, (taps, taps)), pixels)
            excess = np.abs(found - expected) / level - possible
            if excess.max() > 0:
                np.maximum(marks, _SKIRTS * blurred(np.clip(excess / (sure - possible), 0, 1), (taps, taps)), out=marks)
        return np.minimum(marks, 1)
