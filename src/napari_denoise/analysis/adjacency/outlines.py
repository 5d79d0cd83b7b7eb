"""The outline of each region as rings of pixel corners.

GDAL's own tracer takes a whole plane in one call, which cannot be cancelled and stops every other Python thread.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...engine import Labels, Tile, kernel
from ...engine.tiling.progress import phase, report
from ..segmentation.pieces import Mosaic, Patch, Pieces, Surroundings, swept
from .counting import numbered

_BLOCK = (1024, 1024)
_SIDES_AT_ONCE = 2**18
_HEADINGS = ((0, 1), (1, 0), (0, -1), (-1, 0))
"""Right, down, left and up, as (dy, dx). A side has its region on its right hand."""


class Outlines(NamedTuple):
    """Some of a plane's regions, each whole. A *part* is a region's pixels that are joined by their sides."""

    plane: int
    labels: np.ndarray
    """Of each part, in rising order."""
    parts: np.ndarray
    """Where the rings of each part start, and last their total. The first is its outer ring, and the rest are holes."""
    rings: np.ndarray
    """Where the corners of each ring start, and last their total."""
    corners: np.ndarray
    """Rows of (y, x), from the image's upper left corner. Each ring ends where it began."""


def outlines(labels: Labels, background: int | None) -> Iterator[Outlines]:
    with phase("Outlining"):
        planes = swept(labels, partial(_block, background), (1, 1), _BLOCK)
    for plane in list(planes):
        yield from _plane(plane, planes.pop(plane), labels.extent[1])


def _block(background: int | None, tile: Tile) -> tuple[Pieces, tuple[np.ndarray, np.ndarray]]:
    from skimage.measure import label

    ids, numbers = numbered(tile.values, background)
    place, inner = Surroundings.cut(tile._replace(values=numbers.view(np.int32)), (1, 1), (0, 0))
    own = place.of_patch(inner.values[np.newaxis])
    parts, count = label(own[0], return_num=True, connectivity=1)
    patch, owners = Patch(place, parts.astype(np.int32)[np.newaxis], count), np.zeros(count + 1, np.int64)
    owners[parts] = own[0]
    # Beyond the image there is no region.
    margins = np.stack([1 - place.core[0], 1 - place.shape + place.core[1]], 1)[1:]
    sides = _sides(np.pad(inner.values, margins), patch.labels[0]).copy()
    sides[:, 1:3] += tile.origin
    return patch.kept(), (ids[owners[1:] - 1], sides)


@kernel
def _sides(numbers: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """Rows of the part from 0, the y and x of the start, and 4 · length + heading, for numbers with a margin of 1."""
    height, width = numbers.shape[0] - 2, numbers.shape[1] - 2
    sides, count = np.empty((4 * height * width, 4), np.int32), 0
    for heading in range(4):
        dy, dx = _HEADINGS[heading]
        for y in range(height):
            for x in range(width):
                own = numbers[y + 1, x + 1]
                if own == 0 or numbers[y + 1 - dx, x + 1 + dy] == own:
                    continue
                v, u, length = y - dy, x - dx, 0
                if (
                    0 <= v < height
                    and 0 <= u < width
                    and numbers[v + 1, u + 1] == own != numbers[v + 1 - dx, u + 1 + dy]
                ):
                    continue  # the side began earlier
                v, u = y, x
                while (
                    0 <= v < height
                    and 0 <= u < width
                    and numbers[v + 1, u + 1] == own != numbers[v + 1 - dx, u + 1 + dy]
                ):
                    v, u, length = v + dy, u + dx, length + 1
                sides[count, 0], sides[count, 3] = parts[y, x] - 1, 4 * length + heading
                sides[count, 1], sides[count, 2] = y + (heading >= 2), x + (heading == 1 or heading == 2)
                count += 1
    return sides[:count]


def _plane(plane: int, blocks: list[tuple[Pieces, tuple[np.ndarray, np.ndarray]]], width: int) -> Iterator[Outlines]:
    mosaic = Mosaic.of([pieces for pieces, _ in blocks])
    labels = np.empty(len(mosaic.firsts), blocks[0][1][0].dtype)
    for nodes, (_, (ids, _)) in zip(mosaic.nodes, blocks, strict=True):
        labels[nodes] = ids
    order = np.lexsort((mosaic.firsts, labels))
    labels, ranks = labels[order], np.argsort(order)
    for nodes, (_, (_, own)) in zip(mosaic.nodes, blocks, strict=True):
        own[:, 0] = ranks[nodes][own[:, 0]]
    sides = np.concatenate([own for _, (_, own) in blocks])
    blocks.clear()
    by_part = np.argsort(sides[:, 0], kind="stable")
    starts, first = np.append(0, np.bincount(sides[:, 0], minlength=len(labels)).cumsum()), 0
    while first < len(labels):
        with phase("Writing polygons"):
            report(first, len(labels))
        enough = min(int(np.searchsorted(starts, starts[first] + _SIDES_AT_ONCE)), len(labels))
        last = int(np.searchsorted(labels, labels[enough - 1], "right"))
        some = sides[by_part[starts[first] : starts[last]]].astype(np.int64)
        keys = 4 * (some[:, 1] * (width + 1) + some[:, 2]) + some[:, 3] % 4
        order = np.lexsort((keys, some[:, 0]))
        traced = _traced(keys[order], some[order, 3] // 4, starts[first : last + 1] - starts[first], width + 1)
        yield Outlines(plane, labels[first:last], *traced)
        first = last


@kernel
def _traced(
    keys: np.ndarray, lengths: np.ndarray, starts: np.ndarray, stride: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Link each part's sides, sorted by 4 · corner + heading, into rings.

    Where a part touches itself at a corner, the path turns away from it. Each ring then bounds one piece of the outside
    and never touches itself, as GIS programs demand.
    """
    parts, rings = np.zeros(len(starts), np.int64), np.zeros(len(keys) // 4 + 1, np.int64)
    corners = np.empty((len(keys) + len(keys) // 4, 2), np.int64)
    used, ring, count = np.zeros(len(keys), np.bool_), 0, 0
    for part in range(len(starts) - 1):
        low, high = starts[part], starts[part + 1]
        for begin in range(low, high):
            side, before = begin, -1
            while not used[side]:
                used[side] = True
                corner, heading = divmod(keys[side], 4)
                if heading != before:
                    corners[count, 0], corners[count, 1] = divmod(corner, stride)
                    count += 1
                before, corner = (
                    heading,
                    corner + lengths[side] * (_HEADINGS[heading][0] * stride + _HEADINGS[heading][1]),
                )
                side = low + np.searchsorted(keys[low:high], 4 * corner)
                if side + 1 < high and keys[side + 1] == 4 * corner + (heading + 3) % 4:
                    side += 1
            if before >= 0:
                corners[count, 0], corners[count, 1] = corners[rings[ring], 0], corners[rings[ring], 1]
                count, ring = count + 1, ring + 1
                rings[ring] = count
        parts[part + 1] = ring
    return parts, rings[: ring + 1], corners[:count]
