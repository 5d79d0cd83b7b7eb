"""Denoises a tile. In a stack, the mean of some planes is denoised first, and guides each of them.

The network then sees a plane's difference from its guide, so what that plane alone shows, such as a flash, stays in
it. The means are themselves guided by means of more planes. Their groups start at the stack's first plane.
"""

import functools
from dataclasses import dataclass

import numpy as np

from ...engine import Tile
from ...kernels.frame import Frame
from ...noise.spectrum import correlations_at
from ...noise.stack.reading import first_plane
from .channel import Channel, Prepared
from .prior import Guide, Prior


@dataclass(frozen=True)
class Denoiser:
    prior: Prior
    sizes: tuple[int, ...]
    """How many planes each level takes the mean of, from 1 up."""
    depth_correlation: float
    ndim: int

    @functools.cached_property
    def margins(self) -> list[int]:
        """How far around the tile each level's estimate must be right, and last how far its input."""
        margins = [max(channel.restoring for channel in self.prior.channels)]
        for size in self.sizes:
            margins.append(margins[-1] + self.prior.reach(is_guided=size < self.sizes[-1]))
        return margins

    @property
    def halo(self) -> tuple[int, ...]:
        preparing = np.max([channel.preparing for channel in self.prior.channels], 0)
        depth = sum(self.sizes[1:]) + self.sizes[-1] // 2
        return (depth, *(preparing + self.margins[-1]).tolist())[-self.ndim :]

    def independent(self, count: int) -> float:
        """How many independent planes the mean of that many is worth."""
        distances = np.subtract.outer(np.arange(count), np.arange(count))
        return float(1 / correlations_at(distances, self.depth_correlation).mean())

    def __call__(self, tile: Tile) -> np.ndarray:
        frame, stored = Frame.cut(tile, self.halo)
        out, work = stored[(slice(None), *frame.inside)].copy(), _Levels(self, frame, stored, tile)
        (first, _, _), (last, _, _) = frame.core
        inside = work.within(0, self.margins[0])
        for z in range(first, last):
            estimate = work.uniform(0, z + frame.origin[0])
            for channel, own, seen in zip(work.channels(z), estimate, work.prepared(z), strict=True):
                near = Prepared(*(each[work.within(self.margins[0])] for each in seen))
                values, kept = channel.restored(own, near, inside)
                np.copyto(out[channel.number, z - first], values, where=~kept)
        return out if self.ndim == 3 else out[:, 0]


class _Levels:
    """The pyramid over one tile. Each part is computed when it is first needed, and kept while it may be again."""

    def __init__(self, denoiser: Denoiser, frame: Frame, stored: np.ndarray, tile: Tile) -> None:
        self._denoiser, self._frame, self._stored = denoiser, frame, stored
        self._depth = tile.extent[0] if len(tile.extent) == 3 else 1
        self._first = first_plane(tile)
        self._prepared: dict[int, list[Prepared]] = {}
        self._clean: dict[tuple[int, int], np.ndarray] = {}

    def _box(self, margin: int | None) -> np.ndarray:
        shape = self._stored.shape[2:]
        return (
            np.array([(0, 0), shape])
            if margin is None
            else self._frame.around(np.full(3, margin))[:, 1:].clip(0, shape)
        )

    def within(self, margin: int, outer: int | None = None) -> tuple[slice, ...]:
        """The tile and that margin, in an array that holds the outer margin, or else the whole halo."""
        return tuple(map(slice, *(self._box(margin) - self._box(outer)[0])))

    def channels(self, z: int) -> list[Channel]:
        """Return the channels as they are in that plane of the tile."""
        number = self._first + int(self._frame.origin[0]) + z
        return [channel.in_plane(number) for channel in self._denoiser.prior.channels]

    def _weights(self, planes: range) -> np.ndarray:
        """Return the weight in a mean of each plane, as (channel, plane). A noisy plane must not spoil the others."""
        channels = self._denoiser.prior.channels
        return np.array([[channel.level_of(self._first + z) ** -2 for z in planes] for channel in channels])

    def _factors(self, planes: range) -> list[float]:
        """Return, for each channel, the level that planes of equal noise would need to give as good a mean."""
        return (self._weights(planes).mean(1) ** -0.5).tolist()

    def prepared(self, z: int) -> list[Prepared]:
        if z not in self._prepared:
            origin, channels = tuple(self._frame.origin[1:]), self.channels(z)
            self._prepared[z] = [channel.prepared(self._stored[channel.number, z], origin) for channel in channels]
        return self._prepared[z]

    def _planes(self, level: int, group: int) -> range:
        size = self._denoiser.sizes[level]
        return range(group * size, min((group + 1) * size, self._depth))

    def uniform(self, level: int, group: int) -> np.ndarray:
        """The estimate for a group's mean, on its uniform scale."""
        denoiser, planes = self._denoiser, self._planes(level, group)
        margin, outer = denoiser.margins[level : level + 2]
        members = zip(*(self.prepared(z - self._frame.origin[0]) for z in planes), strict=True)
        parts = [[each.values[self.within(outer)] for each in channel] for channel in members]
        means = [_mean(*each) for each in zip(parts, self._weights(planes).tolist(), strict=True)]
        guide = self._guide(level + 1, planes) if level + 1 < len(denoiser.sizes) else None
        origin = tuple(self._frame.origin[1:] + self._box(outer)[0])
        estimate = denoiser.prior(means, origin, denoiser.independent(len(planes)), guide, self._factors(planes))
        return estimate[(slice(None), *self.within(margin, outer))]

    def _denoised(self, level: int, group: int) -> np.ndarray:
        if (level, group) not in self._clean:
            planes = self._planes(level, group)
            counts = [self._denoiser.independent(len(planes)) / factor**2 for factor in self._factors(planes)]
            parts = zip(self._denoiser.prior.channels, counts, self.uniform(level, group), strict=True)
            self._clean[level, group] = np.stack(
                [channel.scale.of_mean(n).backward(own.astype(self._stored.dtype)) for channel, n, own in parts]
            )
            self._clean.pop((level, group - 3), None)
        return self._clean[level, group]

    def _guide(self, level: int, planes: range) -> Guide:
        """From the two groups of that level on either side of the planes, each by its nearness and its size."""
        size, independent = self._denoiser.sizes[level], self._denoiser.independent
        place = (np.mean(planes) - (size - 1) / 2) / size
        before = int(np.floor(place))
        nearness = {before: before + 1 - place, before + 1: place - before}
        counts = {group: len(self._planes(level, group)) for group in nearness if group >= 0 and nearness[group] > 0}
        weights = {group: float(nearness[group] * count) for group, count in counts.items() if count}
        values = sum(self._denoised(level, group) * (each / sum(weights.values())) for group, each in weights.items())
        frames = independent(min(size, self._depth)) / independent(len(planes))
        around = range(min(weights) * size, min((max(weights) + 1) * size, self._depth))
        gains = self._weights(around).mean(1) / self._weights(planes).mean(1)
        return Guide(np.asarray(values), np.maximum(frames * gains, 1).tolist())


def _mean(planes: list[np.ndarray], weights: list[float]) -> np.ndarray:
    if len(planes) == 1:
        return planes[0]
    terms = [plane if weight == 1 else plane * weight for plane, weight in zip(planes, weights, strict=True)]
    return sum(terms[1:], terms[0]) / sum(weights)
