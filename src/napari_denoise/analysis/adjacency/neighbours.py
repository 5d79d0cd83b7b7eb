"""Counts the neighbours of each label: those that touch it, or all within a radius."""

from collections import defaultdict
from functools import partial
from typing import Annotated

import numpy as np
from scipy import sparse

from ...engine import Labels, Limits, Off, Tile
from ...engine.tiling.progress import phase
from ...engine.tiling.scheduling import run_here
from ...kernels.labels.distant_pairs import Block, Disc, distant_pairs
from ...kernels.labels.pairs import forward_offsets, touching_offsets
from ...kernels.labels.runs import runs_of
from ..segmentation.pieces import in_three_axes
from .counting import Pairs, numbered, pair_counts, summed

Radius = Annotated[float | None, Limits(1, 100_000), Off()]
# Gaussian weights are summed as whole multiples of this, so that the order of the tiles cannot show.
_WEIGHT_STEP = 2.0**-24
_BLOCK = {2: (1024, 1024), 3: (64, 256, 256)}
# Labels that change at more than this share of the pixels are quicker to count pixel by pixel, up to this radius.
_SPECKLED, _NEAR = 0.25, 16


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
        return summed(run_here(calls), by_plane)


def _as_runs(tile: Tile, background: int | None) -> tuple[int, np.ndarray, Block]:
    ids, numbers = numbered(tile.values, background)
    start, shape = in_three_axes(tile.origin, 0), in_three_axes(numbers.shape, 1)
    runs = runs_of(numbers.view(np.int32).reshape(shape))
    return tile.plane, ids, Block(np.array([start, start + shape]), runs, len(ids))


def _between_blocks(plane: int, ids: np.ndarray, here: Block, others: np.ndarray, there: Block, disc: Disc) -> Pairs:
    own, other, weights = distant_pairs(here, there, disc).T
    is_pair = weights > _WEIGHT_STEP  # Only rounding is left of a lone pixel's steps to itself.
    met, places = np.unique(
        np.append(ids[own[is_pair].astype(int) - 1], others[other[is_pair].astype(int) - 1]), return_inverse=True
    )
    known = np.union1d(met, ids) if here is there else met
    low, high = np.searchsorted(known, met).astype(np.int32)[places].reshape(2, -1)
    return Pairs(plane, known, low, high, weights[is_pair])


def _gaussian_neighbourhood(radius: float, spacing: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    offsets = forward_offsets((int(radius),) * len(spacing))
    distance = np.linalg.norm(offsets * np.array(spacing), axis=1)
    near = distance <= radius
    weights = np.exp(-0.5 * (distance[near] / (radius / 2)) ** 2)
    return offsets[near], np.rint(weights / _WEIGHT_STEP).astype(np.int64)
