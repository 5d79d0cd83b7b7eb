"""Denoises a tile of one frame: by the models of the series, and by the frame's own result wherever that is better."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....engine import Tile
from ....engine.stencil import FitKey, without_halo
from ....kernels.frame import Frame
from ....kernels.separable import Taps, blurred
from ..channel import Channel, Prepared
from ..pyramid import Denoiser
from .events import EVENT_REACH, events, pixels_in_windows
from .model import Model, spread_over_blocks
from .partition import Partition, overlap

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
        """How far around a tile the models are needed: to find events, and then for two blurs that keep the mean."""
        windows = [taps for channel in self.alone.prior.channels for taps in self._window(channel)]
        return EVENT_REACH + 2 * (max(map(len, windows)) // 2)

    @cached_property
    def halo(self) -> tuple[int, ...]:
        preparing = np.max([channel.preparing for channel in self.alone.prior.channels], 0)
        return tuple(np.maximum(self.alone.halo, preparing + self.margin).tolist())

    def __call__(self, tile: Tile, models: Models) -> np.ndarray:
        frame, stored = Frame.cut(tile, self.halo)
        held, core = np.array([(0, 0), stored.shape[2:]]) + frame.origin[1:], frame.core[:, 1:] + frame.origin[1:]
        around = (core + np.array([[-self.margin], [self.margin]])).clip(0, tile.extent)
        inside, origin = overlap(around, core)[0], tuple(around[0])
        parts = []
        for number, in_any_plane in enumerate(self.alone.prior.channels):
            channel = in_any_plane.in_plane(tile.plane)
            prepared = channel.prepared(stored[channel.number, 0], tuple(held[0]))
            seen = Prepared(*(each[overlap(held, around)[0]] for each in prepared))
            shared, shares = self._modelled(models, number, tile.plane, around, seen)
            np.maximum(
                shares, events(channel, self._pixels_in_windows[number], seen.values, shared, origin), out=shares
            )
            if self.grain:
                shared += self.grain * (seen.values - shared)
            shared = self._with_mean(channel, shared, seen, 1 - shares)
            parts.append((channel, seen, shared[inside], shares[inside]))

        # The frame's own result takes most of the time, and many tiles have no use for it.
        if any(shares.any(where=~seen.kept[inside]) for _, seen, _, shares in parts):
            excess = tuple(np.subtract(self.halo, self.alone.halo))
            out = self.alone(tile._replace(values=without_halo(tile.values, excess)))
        else:
            out = without_halo(tile.values, self.halo).copy()
        for channel, seen, shared, shares in parts:
            own = out[channel.number]
            mixed = np.where(shares > 0, shared + shares * (channel.intensity(own) - shared), shared)
            np.copyto(own, channel.stored(mixed, seen, inside), where=shares < 1)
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
        return [pixels_in_windows(channel) for channel in self.alone.prior.channels]

    def _with_mean(self, channel: Channel, shared: np.ndarray, seen: Prepared, used: np.ndarray) -> np.ndarray:
        """Deal out what the models lost among the pixels around, in proportion to the deviation of their noise.

        `used` is the share that they have in each pixel. The frame's own result keeps its mean by itself.
        """
        deviation, window = channel.scale.deviation(shared), self._window(channel)
        around = blurred(deviation * np.maximum(used, np.finfo(np.float32).eps), window)
        return shared + deviation * blurred((seen.values - shared) * used / around, window)
