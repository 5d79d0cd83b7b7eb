"""Counts the pairs of neighbouring pixels that carry each two labels, tile by tile."""

from collections import defaultdict
from functools import partial
from typing import Annotated, Literal, NamedTuple

import numpy as np
from scipy import sparse

from ...engine import Help, Image, Labels, Limits, Off, Tile
from ...engine.prepare import Encoding
from ...engine.stencil import within_image
from ...engine.tiling.progress import phase
from ...engine.tiling.scheduling import run_here
from ...kernels.labels.distant_pairs import Block, Disc, distant_pairs
from ...kernels.labels.pairs import forward_offsets, margin_of, sparse_pairs, touching_offsets
from ...kernels.labels.runs import runs_of
from ..segmentation.pieces import in_three_axes

Connectivity = Annotated[
    Literal[4, 8, 6, 26],
    Help(
        "With 4, pixels touch along their sides; with 8, at their corners too. In a volume that makes 6 and 26 "
        "neighbours, and either spelling serves."
    ),
]
Radius = Annotated[float | None, Limits(1, 100_000), Off()]
# Gaussian weights are summed as whole multiples of this, so that the order of the tiles cannot show.
_WEIGHT_STEP = 2.0**-24
_PAIRS_AT_ONCE = 2**22  # merged in one step, which bounds the memory that their sorting takes
_BLOCK = {2: (1024, 1024), 3: (64, 256, 256)}
# Labels that change at more than this share of the pixels are quicker to count pixel by pixel, up to this radius.
_SPECKLED, _NEAR = 0.25, 16


class _Pairs(NamedTuple):
    """One tile's unordered pairs. All tiles' are held at once, so each array has the narrowest type."""

    plane: int
    ids: np.ndarray
    low: np.ndarray
    high: np.ndarray
    weight: np.ndarray


def neighbour_counts(
    labels: Labels, connectivity: int, radius: float | None, background: int | None, by_plane: bool = False
) -> tuple[np.ndarray, sparse.csr_array]:
    """Return the labels that occur, and the symmetric matrix of their ordered pairs of neighbouring pixels.

    With `by_plane`, a label has a row and a column for each plane that it lies in.
    """
    if radius is None:
        return pair_counts(
            labels, touching_offsets(labels.ndim, corners=connectivity in (8, 26)), background, by_plane=by_plane
        )
    if radius > _NEAR or not _is_speckled(labels):
        return _distant_counts(labels, radius, background, by_plane)
    offsets, weights = _gaussian_neighbourhood(radius, labels.spacing)
    ids, counts = pair_counts(labels, offsets, background, weights, by_plane)
    return ids, counts * _WEIGHT_STEP


def _is_speckled(labels: Labels) -> bool:
    changes = sum(np.count_nonzero(np.diff(np.ma.getdata(window))) for window in labels.windows)
    return bool(changes > _SPECKLED * sum(window.size for window in labels.windows))


def _distant_counts(
    labels: Labels, radius: float, background: int | None, by_plane: bool
) -> tuple[np.ndarray, sparse.csr_array]:
    spacing, planes = in_three_axes(labels.spacing, 1.0), defaultdict(list)
    disc = Disc.of(radius, spacing, in_three_axes(labels.extent, 1))
    with phase("Finding neighbours"):
        for plane, ids, block in labels.sweep(_as_runs, args=(background,), block=_BLOCK[labels.ndim]):
            planes[plane].append((ids, block))
        calls = []
        for plane, blocks in planes.items():
            lows, highs = np.array([block.box for _, block in blocks]).swapaxes(0, 1)
            for here, low, high in zip(blocks, lows, highs, strict=True):
                gaps = np.maximum(np.maximum(lows - high, low - highs) + 1, 0) * spacing
                near = np.flatnonzero(np.linalg.norm(gaps, axis=1) <= radius)
                calls += [partial(_between_blocks, plane, *here, *blocks[other], disc) for other in near]
        tiles = run_here(calls)
        ids, forward = _total_by_plane(tiles) if by_plane else _total(tiles)
    return ids, forward + forward.T


def _as_runs(tile: Tile, background: int | None) -> tuple[int, np.ndarray, Block]:
    ids, numbers = numbered(tile.values, background)
    start, shape = in_three_axes(tile.origin, 0), in_three_axes(numbers.shape, 1)
    runs = runs_of(numbers.view(np.int32).reshape(shape))
    return tile.plane, ids, Block(np.array([start, start + shape]), runs, len(ids))


def _between_blocks(plane: int, ids: np.ndarray, here: Block, others: np.ndarray, there: Block, disc: Disc) -> _Pairs:
    own, other, weights = distant_pairs(here, there, disc).T
    is_pair = weights > _WEIGHT_STEP  # Only rounding is left of a lone pixel's steps to itself.
    met, places = np.unique(
        np.append(ids[own[is_pair].astype(int) - 1], others[other[is_pair].astype(int) - 1]), return_inverse=True
    )
    known = np.union1d(met, ids) if here is there else met
    low, high = np.searchsorted(known, met).astype(np.int32)[places].reshape(2, -1)
    return _Pairs(plane, known, low, high, weights[is_pair])


def pair_counts(
    labels: Labels,
    offsets: np.ndarray,
    background: int | None,
    weights: np.ndarray | None = None,
    by_plane: bool = False,
) -> tuple[np.ndarray, sparse.csr_array]:
    weights = np.ones(len(offsets), np.int64) if weights is None else weights
    with phase("Finding neighbours"):
        tiles = labels.sweep(_count_tile, margin_of(offsets), (offsets, weights, background))
        ids, upper = _total_by_plane(tiles) if by_plane else _total(tiles)
    return ids, upper + upper.T


def counts_of_values(image: Image) -> tuple[np.ndarray, sparse.csr_array]:
    """The matrix, with 4 neighbours, of an image whose one joint channel holds labels."""
    offsets = touching_offsets(image.ndim)
    ids, upper = _total(image.sweep(_count_values, margin_of(offsets), (offsets,)))
    if len(ids) and max(-int(ids[0]), int(ids[-1])) >= 2**53:  # the tiles are floats, in which those run together
        raise ValueError("labels must be smaller than 2**53 here: number them afresh")
    return ids, upper + upper.T


def _count_values(tile: Tile, offsets: np.ndarray) -> _Pairs:
    labels, complete = Encoding(labels=True).prepare(tile.values[0], ())
    return _count_tile(tile._replace(values=labels, complete=complete), offsets, np.ones(len(offsets), np.int64), None)


def _gaussian_neighbourhood(radius: float, spacing: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    offsets = forward_offsets((int(radius),) * len(spacing))
    distance = np.linalg.norm(offsets * np.array(spacing), axis=1)
    near = distance <= radius
    weights = np.exp(-0.5 * (distance[near] / (radius / 2)) ** 2)
    return offsets[near], np.rint(weights / _WEIGHT_STEP).astype(np.int64)


def _count_tile(tile: Tile, offsets: np.ndarray, weights: np.ndarray, background: int | None) -> _Pairs:
    ids, numbers = numbered(tile.values, background, within_image(tile, margin_of(offsets)))
    pairs = sparse_pairs(numbers, len(ids), offsets, weights)
    return _Pairs(
        tile.plane, ids, *(part.astype(np.min_scalar_type(part.max(initial=0))) for part in (*pairs.coords, pairs.data))
    )


def numbered(labels: np.ndarray, background: int | None, part: tuple[slice, ...] = ()) -> tuple[np.ndarray, np.ndarray]:
    """The labels in a part, and each pixel's place among them from 1; 0 outside, in the background and where masked."""
    values, counted = np.ma.getdata(labels), np.zeros(labels.shape, bool)
    counted[part] = ~np.ma.getmaskarray(labels)[part] if np.ma.is_masked(labels) else True
    if background is not None:
        counted &= values != background
    numbers = np.zeros(values.shape, np.uint32)
    ids, numbers[counted] = _renumbered(values[counted])
    return ids, numbers


def _renumbered(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values in rising order, and the place of each value among them, counted from 1."""
    if not len(values):
        return values, values
    least = values.min()
    if int(values.max()) - int(least) < len(values):  # a table of the whole range is quicker than sorting
        above = (values - least).view(np.int64)
        occurs = np.bincount(above) > 0
        return np.flatnonzero(occurs).astype(values.dtype) + least, np.cumsum(occurs, dtype=np.uint32)[above]
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    ids, places = np.unique(values[starts], return_inverse=True)
    return ids, np.repeat(places.astype(np.uint32) + 1, np.diff(starts, append=len(values)))


def _total(tiles: list[_Pairs]) -> tuple[np.ndarray, sparse.csr_array]:
    """The ids of all tiles, and the sum of their pairs, each in one direction. The list is used up."""
    ids = np.sort(np.concatenate([tile.ids for tile in tiles]))
    ids = np.append(ids[:1], ids[1:][ids[1:] != ids[:-1]])
    index_type = np.int32 if len(ids) < 2**31 else np.int64
    dtype = np.float64 if tiles[0].weight.dtype.kind == "f" else np.int64
    total = sparse.csr_array((len(ids), len(ids)), dtype=dtype)
    while tiles:
        batch, size = [], 0
        while tiles and size < _PAIRS_AT_ONCE:
            tile = tiles.pop()
            places = np.searchsorted(ids, tile.ids).astype(index_type)
            batch.append((places[tile.low], places[tile.high], tile.weight.astype(dtype)))
            size += len(tile.weight)
        low, high, weight = map(np.concatenate, zip(*batch, strict=True))
        total += sparse.csr_array((weight, (low, high)), shape=total.shape)
    return ids, total


def _total_by_plane(tiles: list[_Pairs]) -> tuple[np.ndarray, sparse.csr_array]:
    counts = [len(tile.ids) for tile in tiles]
    ids, places = rows_of(
        np.concatenate([tile.ids for tile in tiles]), np.repeat([tile.plane for tile in tiles], counts)
    )
    parts = np.split(places, np.cumsum(counts)[:-1])
    return ids, _total([tile._replace(ids=rows) for tile, rows in zip(tiles, parts, strict=True)])[1]


def rows_of(labels: np.ndarray, planes: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Give a row to each label, or to each label in each plane. Return each row's label, and each entry's row."""
    ids, places = np.unique(labels, return_inverse=True)
    if planes is None:
        return ids, places
    count = int(planes.max(initial=0)) + 1
    keys, places = np.unique(places * count + planes.astype(np.int64), return_inverse=True)
    return ids[keys // count], places


def between_labels(counts: sparse.csr_array) -> sparse.csr_array:
    """Return the counts without their diagonal."""
    return (counts - sparse.diags_array(counts.diagonal(), dtype=counts.dtype)).tocsr()
