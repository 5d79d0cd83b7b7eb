"""Basins that are found block by block, joined across the blocks, and painted once their regions are known.

The blocks follow from the image's shape alone, so the labels cannot depend on the caller's tiles. Each block is kept
as runs, and its pixels are never needed again. All coordinates have z first, even for a plane.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...engine import Image, Stencil, Tile, kernel
from ...kernels.labels.basins import basins, crossings
from ...kernels.labels.runs import Runs, paint, runs_of
from ...kernels.labels.seams import Seam, join

_NO_PIXEL = np.iinfo(np.int64).max


def in_three_axes(items: Sequence[Any], new: Any) -> np.ndarray:
    return np.array((new, *items)[-3:])


class Surroundings(NamedTuple):
    """A block with a margin, as far as the image goes."""

    origin: np.ndarray
    shape: np.ndarray
    core: np.ndarray
    """The corners of the block within it."""
    extent: np.ndarray

    @classmethod
    def cut(cls, tile: Tile, margin: Sequence[int], halo: Sequence[int]) -> tuple["Surroundings", Tile]:
        """With the tile that has those pixels inside `halo`, from one whose halo is wider by the margin."""
        start, reach = np.array(tile.origin), np.add(margin, halo)
        stop = start + tile.values.shape[-len(start) :] - 2 * reach
        low, high = np.maximum(start - margin, 0), np.minimum(stop + margin, tile.extent)
        index: tuple[Any, ...] = (..., *map(slice, low - start + margin, high - start + reach + halo))
        inner = tile._replace(values=np.ascontiguousarray(tile.values[index]), origin=tuple(low.tolist()))
        core = np.array([in_three_axes(start - low, 0), in_three_axes(stop - low, 1)])
        return cls(in_three_axes(low, 0), in_three_axes(high - low, 1), core, in_three_axes(tile.extent, 1)), inner

    @classmethod
    def whole(cls, shape: Sequence[int]) -> "Surroundings":
        """Return those of a block that is the whole image."""
        origin, extent = np.zeros(3, int), np.array(shape)
        return cls(origin, extent, np.array([origin, extent]), extent)

    @property
    def patch(self) -> np.ndarray:
        """The corners of the block with one more pixel along each axis on which the image goes on."""
        return np.array([self.core[0], np.minimum(self.core[1] + 1, self.shape)])

    def of_patch(self, values: np.ndarray) -> np.ndarray:
        index: tuple[Any, ...] = (..., *map(slice, *self.patch))
        return np.ascontiguousarray(values[index])


class Pieces(NamedTuple):
    """What is kept of a block's labels, which run from 1."""

    box: np.ndarray
    """The corners of the block in the image."""
    runs: Runs
    seam: Seam
    firsts: np.ndarray
    """The first pixel of each piece, as a flat index into the plane."""


class Patch(NamedTuple):
    """The basins of a block's patch. Those that share a pixel with another patch are parts of one basin."""

    place: Surroundings
    labels: np.ndarray
    basins: int

    @classmethod
    def of(cls, place: Surroundings, relief: np.ndarray) -> "Patch":
        """The relief must be right up to two pixels around the block."""
        return cls(place, *basins(relief, place.patch))

    @property
    def core(self) -> np.ndarray:
        """The shape of the block, which starts where the patch does."""
        return self.place.core[1] - self.place.core[0]

    def crossings(self) -> tuple[np.ndarray, np.ndarray]:
        """The pairs of neighbours in different basins that are this block's to count, as rows of flat indices into
        the patch; and the axis of each pair."""
        pixels, axes = crossings(self.labels, self.core)
        strides = np.array(self.labels.strides, np.int32) // self.labels.itemsize
        if len(self.labels) == 1:
            strides[0] = 0
        return np.stack([pixels, pixels + strides[axes]], 1), axes

    def seam(self) -> Seam:
        start, shape = self.place.origin + self.place.core[0], np.array(self.labels.shape)
        faces = [(axis, 0) for axis in np.flatnonzero(start)]
        faces += [(axis, shape[axis] - 1) for axis in np.flatnonzero(shape > self.core)]
        pixels, labels = [np.empty(0, np.int64)], [np.empty(0, np.int32)]
        for axis, at in faces:
            face = self.labels.take([at], axis)
            indices = np.array(np.nonzero(face)) + (start + at * (np.arange(3) == axis))[:, np.newaxis]
            pixels.append(np.ravel_multi_index(tuple(indices), self.place.extent))
            labels.append(face[face > 0])
        found, owners = np.unique(np.concatenate(labels), return_inverse=True)
        return Seam(np.concatenate(pixels), owners.astype(np.int32), found)

    def merged(self, groups: np.ndarray) -> "Patch":
        """With basin k + 1 in the group groups[k], counted from 0."""
        numbers = np.append(0, groups + 1).astype(np.int32)
        return Patch(self.place, numbers.take(self.labels), int(numbers.max()))

    def kept(self) -> Pieces:
        box = self.place.origin + self.place.core
        runs = runs_of(self.labels[tuple(map(slice, self.core))])
        return Pieces(box, runs, self.seam(), _firsts(runs, box, self.place.extent, self.basins))


@kernel
def _firsts(runs: Runs, box: np.ndarray, extent: np.ndarray, count: int) -> np.ndarray:
    firsts = np.full(count + 1, _NO_PIXEL)
    for row in range(len(runs.rows) - 1):
        z, y = divmod(row, box[1, 1] - box[0, 1])
        start, x = ((box[0, 0] + z) * extent[1] + box[0, 1] + y) * extent[2] + box[0, 2], 0
        for run in range(runs.rows[row], runs.rows[row + 1]):
            firsts[runs.labels[run]] = min(firsts[runs.labels[run]], start + x)
            x = runs.stops[run]
    return firsts[1:]


def swept(
    image: Image, work: Callable[[Tile], tuple[Pieces, Any]], halo: tuple[int, ...], block: tuple[int, ...]
) -> dict[int, list[tuple[Pieces, Any]]]:
    """The pieces of each block of each plane, with whatever `work` measured of them."""
    planes = defaultdict(list)
    for plane, answer in image.sweep(_with_plane, halo, (work,), block=block):
        planes[plane].append(answer)
    return dict(sorted(planes.items()))


def _with_plane(tile: Tile, work: Callable[[Tile], Any]) -> tuple[int, Any]:
    return tile.plane, work(tile)


class Mosaic(NamedTuple):
    """The pieces of a plane or a volume. A *node* is a piece together with its parts in other blocks."""

    boxes: np.ndarray
    runs: list[Runs]
    nodes: list[np.ndarray]
    """For each block, the node of each piece, from 0."""
    firsts: np.ndarray
    """The first pixel of each node."""

    @classmethod
    def of(cls, blocks: Sequence[Pieces]) -> "Mosaic":
        count, shared = join([block.seam for block in blocks])
        nodes = []
        for block, joined in zip(blocks, shared, strict=True):
            own = np.full(len(block.firsts), -1, np.int32)
            own[block.seam.labels - 1] = joined
            inner = np.flatnonzero(own < 0)
            own[inner] = count + np.arange(len(inner))
            count += len(inner)
            nodes.append(own)
        firsts = np.full(count, _NO_PIXEL)
        np.minimum.at(firsts, np.concatenate(nodes), np.concatenate([block.firsts for block in blocks]))
        return cls(np.array([block.box for block in blocks]), [block.runs for block in blocks], nodes, firsts)

    def numbers(self, regions: np.ndarray, before: int) -> np.ndarray:
        """The label of each node: that of its region in reading order, or 0 where the region is given as -1."""
        inside = regions >= 0
        firsts = np.full(len(regions), _NO_PIXEL)
        np.minimum.at(firsts, regions[inside], self.firsts[inside])
        ranks = np.empty(len(regions), np.int64)
        ranks[np.argsort(firsts)] = before + 1 + np.arange(len(regions))
        return np.where(inside, ranks[regions], 0)


def painted(planes: Mapping[int, tuple[Mosaic, np.ndarray]], chosen: dict[str, Any]) -> Stencil:
    """The stencil that labels each plane, given the region of each of its nodes. No two planes share a label."""
    numbers, total = {}, 0
    for plane, (mosaic, regions) in planes.items():
        numbers[plane] = mosaic.numbers(regions, total)
        total = int(numbers[plane].max(initial=total))
    dtype = np.int32 if total < 2**31 else np.int64
    painting = {plane: (planes[plane][0], own.astype(dtype)) for plane, own in numbers.items()}
    return Stencil(_painted, 0, (painting,), chosen, dtype=dtype, channels=0)


def _painted(tile: Tile, painting: Mapping[int, tuple[Mosaic, np.ndarray]]) -> np.ndarray:
    mosaic, numbers = painting[tile.plane]
    start = in_three_axes(tile.origin, 0)
    out = np.empty(in_three_axes(tile.values.shape[-len(tile.origin) :], 1), numbers.dtype)
    lows, highs = np.maximum(mosaic.boxes[:, 0], start), np.minimum(mosaic.boxes[:, 1], start + out.shape)
    for block in np.flatnonzero((lows < highs).all(1)):
        (corner, end), table = mosaic.boxes[block], np.append(out.dtype.type(0), numbers[mosaic.nodes[block]])
        part = np.empty(highs[block] - lows[block], out.dtype)
        paint(mosaic.runs[block], end[1] - corner[1], table, lows[block] - corner, part)
        out[tuple(map(slice, lows[block] - start, highs[block] - start))] = part
    return out
