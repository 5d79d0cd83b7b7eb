"""Denoises a tile of one frame: by the models of the series, and by the frame's own result wherever that is better."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....engine import Tile
from ....engine.stencil import FitKey
from ....kernels.separable import Taps, blurred
from ..channel import Channel, Prepared
from ..pyramid import Denoiser
from .events import EVENT_REACH, SPARK_REACH, Events, pixels_in_windows, with_full_sparks
from .model import Model, spread_over_blocks
from .partition import Partition, common_part, grown

# Each frame keeps its mean under this window. A narrower one would bring back more noise than the models leave.
_WIDE_WINDOW = (np.full(97, 1 / 97),) * 2

Models = Mapping[FitKey, list[Model]]


class _Contribution(NamedTuple):
    """What the series gives for one channel of a tile, with a margin of `SPARK_REACH`."""

    channel: Channel
    seen: Prepared
    modelled: np.ndarray
    own: np.ndarray
    """The share of the frame's own result in each pixel."""
    sparks: np.ndarray


@dataclass(frozen=True)
class Mixer:
    alone: Denoiser
    """It gives each frame's own result."""
    partition: Partition
    strength: float
    keep_faint: bool

    def _window(self, channel: Channel) -> Taps:
        return channel.window if self.keep_faint else _WIDE_WINDOW

    @cached_property
    def margin(self) -> int:
        """How far around a tile the models are needed: for events, and then for the two blurs that keep the mean."""
        windows = [taps for channel in self.alone.prior.channels for taps in self._window(channel)]
        return EVENT_REACH + SPARK_REACH + 2 * (max(map(len, windows)) // 2)

    @cached_property
    def halo(self) -> tuple[int, ...]:
        preparing = np.max([channel.preparing for channel in self.alone.prior.channels], 0)
        return tuple(np.maximum(np.add(self.alone.halo, SPARK_REACH), preparing + self.margin).tolist())

    def __call__(self, tile: Tile, models: Models) -> np.ndarray:
        held = np.array([(0, 0), tile.values.shape[1:]]) + tile.origin - self.halo
        core = grown(held, np.negative(self.halo))
        near, around = (grown(core, each).clip(0, tile.extent) for each in (SPARK_REACH, self.margin))
        parts = [
            self._contribution(tile, models, number, held, around, near)
            for number in range(len(self.alone.prior.channels))
        ]
        # The frame's own result takes most of the time, and many tiles have no use for it.
        if any(part.own.any(where=~part.seen.kept) for part in parts):
            with_halo = tile.values[:, *common_part(held, grown(near, self.alone.halo))[0]]
            out = self.alone(tile._replace(values=with_halo, origin=tuple(near[0].tolist())))
        else:
            out = tile.values[:, *common_part(held, near)[0]].copy()
        inside = common_part(near, core)[0]
        for channel, seen, modelled, own, sparks in parts:
            plane = out[channel.number]
            mixed = np.where(own > 0, modelled + own * (channel.intensity(plane) - modelled), modelled)
            mixed = with_full_sparks(np.where(seen.kept, seen.values, mixed), seen.values, sparks)
            is_mixed = ~seen.kept & ((own < 1) | (sparks > 0))
            np.copyto(plane[inside], channel.stored(mixed[inside], seen, inside), where=is_mixed[inside])
        return out[:, *inside]

    def _contribution(
        self, tile: Tile, models: Models, number: int, held: np.ndarray, around: np.ndarray, near: np.ndarray
    ) -> _Contribution:
        """Work in the box `around` for an answer in the box `near`. The tile's values fill the box `held`."""
        channel = self.alone.prior.channels[number].in_plane(tile.plane)
        read = grown(around, channel.preparing).clip(0, tile.extent)
        prepared = channel.measurable(tile.values[channel.number][common_part(held, read)[0]], tuple(read[0]))
        seen = Prepared(*(each[common_part(read, around)[0]] for each in prepared))
        modelled, own = self._modelled(models, number, tile.plane, around, seen)
        unevenness = channel.levels.over(tuple(around[0]), own.shape) if channel.levels else 1.0
        level = max(self.strength, 1) * unevenness
        events = Events.of(channel, self._pixels_in_windows[number], seen.values, modelled, level)
        # Where the models are of no use anyway, everything would pass for a spark.
        sparks, own = events.sparks * (1 - own), np.maximum(own, events.of_any_width)
        if self.strength < 1:
            # This is about the share of the noise that the network leaves when it is told too low a level.
            modelled += (1 - self.strength**2) ** 2 * (seen.values - modelled)
        modelled, index = self._with_mean(channel, modelled, seen, 1 - own), common_part(around, near)[0]
        return _Contribution(
            channel, Prepared(*(each[index] for each in seen)), modelled[index], own[index], sparks[index]
        )

    def _modelled(
        self, models: Models, number: int, plane: int, corners: np.ndarray, seen: Prepared
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return what the models give for a box of one plane and channel, and the share of the frame's own result."""
        totals, shares, mean_noise, weights = np.zeros((4, *seen.values.shape), seen.values.dtype)
        scale = self.alone.prior.channels[number].scale
        canvas = corners - self.partition.shift_of(plane)
        for cell, share_of_span in self.partition.cells_under(plane, corners):
            weight = weights.dtype.type(share_of_span)
            (frame, depth), (low_rank, block_shares) = self.partition.place_in(cell, plane), models[cell][number]
            target, source = common_part(canvas, self.partition.box(cell))
            totals[target] += weight * low_rank.weighted(frame, depth)[source]
            shares[target] += weight * spread_over_blocks(block_shares[frame])[source]
            weights[target] += (window := weight * low_rank.weights[source])
            mean_noise[target] += window * scale.deviation(low_rank.baseline[depth][source]) / len(block_shares) ** 0.5
        modelled = totals / weights
        # The models carry the noise of the bright frames into the dark ones, such as a flooded date of a SAR stack.
        # The frame's own result takes over as the variance of its noise falls from twice that of the mean to once.
        in_dark = 2 - np.minimum(scale.deviation(modelled) * weights / mean_noise, 2) ** 2
        own = np.maximum(shares / weights, np.minimum(in_dark, 1))
        return np.where(seen.kept, seen.values, modelled), np.where(seen.kept, 1, own)

    @cached_property
    def _pixels_in_windows(self) -> list[list[float]]:
        return [pixels_in_windows(channel) for channel in self.alone.prior.channels]

    def _with_mean(self, channel: Channel, modelled: np.ndarray, seen: Prepared, used: np.ndarray) -> np.ndarray:
        """Deal out what the models lost among the pixels around, in proportion to the deviation of their noise.

        `used` is the share that they have in each pixel. The frame's own result keeps its mean by itself.
        """
        deviation, window = channel.scale.deviation(modelled), self._window(channel)
        around = blurred(deviation * np.maximum(used, np.finfo(np.float32).eps), window)
        return modelled + deviation * blurred((seen.values - modelled) * used / around, window)
