"""Denoises a tile of one frame: by the models of the series, and by the frame's own result wherever that is better."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....engine import Tile
from ....engine.stencil import FitKey, without_halo
from ....kernels.frame import Frame
from ....kernels.separable import Taps, blurred, gaussian_taps
from ....noise.spectrum import filtered_variance
from ..channel import Channel, Prepared
from ..pyramid import Denoiser
from .model import Model, spread_over_blocks
from .partition import Partition, overlap

_EVENT_WIDTHS = (1.2, 2.5, 5.0)  # pixels: the deviations of the Gaussians that look for what the models lack
_EVENT_TAPS = [gaussian_taps(width, 2.5) for width in _EVENT_WIDTHS]
_POSSIBLE_EVENT, _SURE_EVENT = 4.0, 5.0  # deviations of the noise, between which the frame's own result takes over
_LONE_PIXEL = 2  # One pixel must stand out this many times as far, since the noise of a detector has long tails.
_SKIRTS = 3  # An event's mark is blurred and then raised by this factor, so that it covers the event's faint edge.
# Each frame keeps its mean under this window. A narrower one would bring back more noise than the models leave.
_WIDE_WINDOW = (np.full(97, 1 / 97),) * 2

Models = Mapping[FitKey, list[Model]]


@dataclass(frozen=True)
class Mixer:
    alone: Denoiser
    """It gives each frame's own result."""
    partition: Partition
    grain: float
    """The share of what the models leave out that is given back, for a strength below 1."""
    keep_faint: bool

    def _window(self, channel: Channel) -> Taps:
        return channel.window if self.keep_faint else _WIDE_WINDOW

    @cached_property
    def margin(self) -> int:
        """How far around a tile the models are needed: two blurs to find events, and two to keep the mean."""
        windows = [taps for channel in self.alone.prior.channels for taps in self._window(channel)]
        return 2 * (len(_EVENT_TAPS[-1]) // 2) + 2 * (max(map(len, windows)) // 2)

    @cached_property
    def halo(self) -> tuple[int, ...]:
        preparing = np.max([channel.preparing for channel in self.alone.prior.channels], 0)
        return tuple(np.maximum(self.alone.halo, preparing + self.margin).tolist())

    def __call__(self, tile: Tile, models: Models) -> np.ndarray:
        excess = tuple(np.subtract(self.halo, self.alone.halo))
        out = self.alone(tile._replace(values=without_halo(tile.values, excess)))
        frame, stored = Frame.cut(tile, self.halo)
        held, core = np.array([(0, 0), stored.shape[2:]]) + frame.origin[1:], frame.core[:, 1:] + frame.origin[1:]
        around = (core + np.array([[-self.margin], [self.margin]])).clip(0, tile.extent)
        inside = overlap(around, core)[0]
        for number, in_general in enumerate(self.alone.prior.channels):
            channel = in_general.in_plane(tile.plane)
            prepared = channel.prepared(stored[channel.number, 0], tuple(held[0]))
            seen = Prepared(*(each[overlap(held, around)[0]] for each in prepared))
            shared, shares = self._modelled(models, number, tile.plane, around, seen)
            shares = np.maximum(
                shares, _events(channel, self._pixels_in_windows[number], seen.values, shared, tuple(around[0]))
            )
            if self.grain:
                shared += self.grain * (seen.values - shared)
            shared, own = self._with_mean(channel, shared, seen, 1 - shares)[inside], out[channel.number]
            mixed = shared + shares[inside] * (channel.intensity(own) - shared)
            np.copyto(own, channel.stored(mixed, seen, inside), where=shares[inside] < 1)
        return out

    def _modelled(
        self, models: Models, number: int, plane: int, corners: np.ndarray, seen: Prepared
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return what the models give for a box of one plane and channel, and the share of the frame's own result."""
        totals, shares, weights = np.zeros((3, *seen.values.shape), seen.values.dtype)
        canvas = corners - self.partition.shift_of(plane)
        for cell, share_of_span in self.partition.cells_under(plane, corners):
            weight = weights.dtype.type(share_of_span)
            (frame, depth), (low_rank, block_shares) = self.partition.place_in(cell, plane), models[cell][number]
            target, source = overlap(canvas, self.partition.box(cell))
            totals[target] += weight * low_rank.weighted(frame, depth)[source]
            shares[target] += weight * spread_over_blocks(block_shares[frame])[source]
            weights[target] += weight * low_rank.weights[source]
        return np.where(seen.kept, seen.values, totals / weights), np.where(seen.kept, 1, shares / weights)

    @cached_property
    def _pixels_in_windows(self) -> list[list[float]]:
        """For each channel and each width of an event, how many independent pixels its window is worth."""
        spectra = (channel.conditions.spectrum for channel in self.alone.prior.channels)
        return [[1 / filtered_variance(each, np.outer(taps, taps)) for taps in _EVENT_TAPS] for each in spectra]

    def _with_mean(self, channel: Channel, shared: np.ndarray, seen: Prepared, used: np.ndarray) -> np.ndarray:
        """Deal out what the models lost among the pixels around, in proportion to the deviation of their noise.

        `used` is the share that they have in each pixel. The frame's own result keeps its mean by itself.
        """
        deviation, window = channel.scale.deviation(shared), self._window(channel)
        around = blurred(deviation * np.maximum(used, np.finfo(np.float32).eps), window)
        return shared + deviation * blurred((seen.values - shared) * used / around, window)


def _events(
    channel: Channel, pixels_in_windows: list[float], values: np.ndarray, shared: np.ndarray, origin: tuple[int, ...]
) -> np.ndarray:
    """Return 1 where the frame surely shows something that the models lack, such as a spark, and 0 far from it."""
    level = channel.levels.over(origin, values.shape) if channel.levels else np.float32(1)
    expected = channel.scale.forward(shared)
    excess = (channel.scale.forward(values) - expected) / level
    marks = _sureness(excess / _LONE_PIXEL)
    # No single pixel may pass for a wider event.
    tamed = channel.scale.backward(expected + level * excess.clip(-_POSSIBLE_EVENT, _POSSIBLE_EVENT))
    both = np.stack([tamed, shared])
    for taps, pixels in zip(_EVENT_TAPS, pixels_in_windows, strict=True):
        found, expected = channel.scale.of_mean(pixels).forward(blurred(both, (taps, taps)))
        if (sureness := _sureness((found - expected) / level)).any():
            np.maximum(marks, _SKIRTS * blurred(sureness, (taps, taps)), out=marks)
    return np.minimum(marks, 1)


def _sureness(deviations: np.ndarray) -> np.ndarray:
    return np.clip((np.abs(deviations) - _POSSIBLE_EVENT) / (_SURE_EVENT - _POSSIBLE_EVENT), 0, 1)
