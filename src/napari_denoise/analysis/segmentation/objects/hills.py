"""Objects as the hills of a terrain. Each method draws its own terrain; they share the way from there to labels.

Every pixel climbs to a peak, block by block. What is kept of the hills is small, so that they can be joined and
chosen again at once for another sensitivity. Arrays have the axes (z, y, x), even for a plane.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ....engine import Image, Tile, kernel
from ....engine.tiling.progress import phase
from ....kernels.labels.components import root
from ..pieces import Mosaic, Patch, Pieces, Surroundings, swept

BLOCK = {2: (1536, 1536), 3: (64, 256, 256)}


class Terrain(NamedTuple):
    heights: np.ndarray
    """They rise towards the middle of each object, and are NaN in the background."""
    evidence: np.ndarray
    """How strongly each pixel speaks for an object, in the method's own unit."""


class Hills(NamedTuple):
    pixels: np.ndarray
    peaks: np.ndarray
    evidence: np.ndarray
    """The strongest within each hill."""
    ends: np.ndarray
    """Each row holds the numbers of two hills that touch, counted from 0."""
    passes: np.ndarray
    """The highest point of their border, in falling order."""


class Objects(NamedTuple):
    """Hills that were joined. Each object is counted under its highest hill, and the other hills have no pixels."""

    owners: np.ndarray
    pixels: np.ndarray
    evidence: np.ndarray

    def chosen(self, is_kept: np.ndarray) -> np.ndarray:
        """Return the object of each hill, or -1 if that object is not kept."""
        return np.where(is_kept[self.owners], self.owners, -1)


class Landscape(NamedTuple):
    """The hills of a whole plane or volume. They are the nodes of its mosaic."""

    mosaic: Mosaic
    hills: Hills

    @classmethod
    def of(cls, blocks: Sequence[tuple[Pieces, Hills]]) -> "Landscape":
        mosaic, measured = Mosaic.of([pieces for pieces, _ in blocks]), [each for _, each in blocks]
        pixels, peaks, evidence, _, passes = map(np.concatenate, zip(*measured, strict=True))
        ends = np.concatenate([nodes[each.ends] for nodes, each in zip(mosaic.nodes, measured, strict=True)])
        nodes, count, order = np.concatenate(mosaic.nodes), len(mosaic.firsts), np.argsort(-passes, kind="stable")
        totals = np.bincount(nodes, pixels, count), _largest(nodes, peaks, count), _largest(nodes, evidence, count)
        return cls(mosaic, Hills(*totals, ends[order], passes[order]))

    def objects(self, least_rise: float) -> Objects:
        """Join each hill to a higher neighbour, unless its peak rises that far above the pass between them."""
        pixels, peaks, evidence, ends, passes = self.hills
        owners = _joined(peaks, ends, passes, least_rise)
        return Objects(owners, np.bincount(owners, pixels, len(owners)), _largest(owners, evidence, len(owners)))


def landscapes(
    image: Image, draw: Callable[[np.ndarray], Terrain], reach: float, shrunk: int = 1
) -> dict[int, Landscape]:
    """Read the whole image, and return the landscape of each plane or volume.

    `draw` is given a block of (channel, z, y, x) with its surroundings, as far as `reach` pixels of the finest axis.
    The edges of a block are divided by `shrunk`, for a method that needs more memory.
    """
    block = tuple(edge // shrunk for edge in BLOCK[image.ndim])
    margin = tuple(
        (2 + int(reach / step)) * (length > edge)
        for step, length, edge in zip(image.spacing, image.extent, block, strict=True)
    )
    with phase("Segmenting"):
        measured = swept(image, partial(_hills_of_block, draw, margin), margin, block)
    return {plane: Landscape.of(blocks) for plane, blocks in measured.items()}


def _hills_of_block(draw: Callable[[np.ndarray], Terrain], margin: tuple[int, ...], tile: Tile) -> tuple[Pieces, Hills]:
    place, inner = Surroundings.cut(tile, margin, (0,) * len(margin))
    return measured_hills(place, draw(inner.values.reshape(-1, *place.shape)))


def measured_hills(place: Surroundings, terrain: Terrain) -> tuple[Pieces, Hills]:
    patch = Patch.of(place, -terrain.heights)
    labels, count = patch.labels.ravel(), patch.basins + 1
    heights, evidence = (place.of_patch(each).ravel() for each in terrain)
    pixels = np.bincount(patch.labels[tuple(map(slice, patch.core))].ravel(), minlength=count)

    pairs, _ = patch.crossings()
    ends, passes = np.sort(labels[pairs] - 1, 1), heights[pairs].min(1)
    order = np.argsort(-passes, kind="stable")
    highest = order[np.sort(np.unique(ends[order].view(np.int64), return_index=True)[1])]
    peaks, strongest = (_largest(labels, each, count)[1:] for each in (heights, evidence))
    return patch.kept(), Hills(pixels[1:], peaks, strongest, ends[highest], passes[highest])


@kernel
def _largest(groups: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """Return the largest value of each group, or minus infinity if it has none."""
    out = np.full(count, -np.inf, np.float32)
    for at in range(len(groups)):
        if values[at] > out[groups[at]]:
            out[groups[at]] = values[at]
    return out


@kernel
def _joined(peaks: np.ndarray, ends: np.ndarray, passes: np.ndarray, least_rise: float) -> np.ndarray:
    """Return the highest hill of each one's object."""
    owners = np.arange(len(peaks))
    for edge in range(len(ends)):
        a, b = root(owners, np.int64(ends[edge, 0])), root(owners, np.int64(ends[edge, 1]))
        high, low = (a, b) if peaks[a] >= peaks[b] else (b, a)
        if peaks[low] - passes[edge] < least_rise:
            owners[low] = high
    for hill in range(len(owners)):
        owners[hill] = root(owners, np.int64(hill))
    return owners
