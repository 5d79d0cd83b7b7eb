"""Counts the pairs of neighbouring pixels that carry each two labels, tile by tile."""

from typing import Annotated, Literal, NamedTuple

import numpy as np
from scipy import sparse

from ...engine import Help, Image, Labels, Tile
from ...engine.prepare import Encoding
from ...engine.stencil import within_image
from ...engine.tiling.progress import phase
from ...kernels.labels.pairs import margin_of, sparse_pairs, touching_offsets

Connectivity = Annotated[
    Literal[4, 8, 6, 26],
    Help(
        "With 4, pixels touch along their sides; with 8, at their corners too. In a volume that makes 6 and 26 "
        "neighbours, and either spelling serves."
    ),
]
_PAIRS_AT_ONCE = 2**22  # merged in one step, which bounds the memory that their sorting takes


class Pairs(NamedTuple):
    """One tile's unordered pairs. All tiles' are held at once, so each array has the narrowest type."""

    plane: int
    ids: np.ndarray
    low: np.ndarray
    high: np.ndarray
    weight: np.ndarray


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
        return summed(tiles, by_plane)


def summed(tiles: list[Pairs], by_plane: bool = False) -> tuple[np.ndarray, sparse.csr_array]:
    """Return the labels of all tiles, and the symmetric matrix of their pairs. The list may be used up."""
    ids, forward = _total_by_plane(tiles) if by_plane else _total(tiles)
    return ids, forward + forward.T


def counts_of_values(image: Image) -> tuple[np.ndarray, sparse.csr_array]:
    """The matrix, with 4 neighbours, of an image whose one joint channel holds labels."""
    offsets = touching_offsets(image.ndim)
    ids, counts = summed(image.sweep(_count_values, margin_of(offsets), (offsets,)))
    if len(ids) and max(-int(ids[0]), int(ids[-1])) >= 2**53:  # the tiles are floats, in which those run together
        raise ValueError("labels must be smaller than 2**53 here: number them afresh")
    return ids, counts


def _count_values(tile: Tile, offsets: np.ndarray) -> Pairs:
    labels, complete = Encoding(labels=True).prepare(tile.values[0], ())
    return _count_tile(tile._replace(values=labels, complete=complete), offsets, np.ones(len(offsets), np.int64), None)


def _count_tile(tile: Tile, offsets: np.ndarray, weights: np.ndarray, background: int | None) -> Pairs:
    ids, numbers = numbered(tile.values, background, within_image(tile, margin_of(offsets)))
    pairs = sparse_pairs(numbers, len(ids), offsets, weights)
    return Pairs(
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


def _total(tiles: list[Pairs]) -> tuple[np.ndarray, sparse.csr_array]:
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


def _total_by_plane(tiles: list[Pairs]) -> tuple[np.ndarray, sparse.csr_array]:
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
