"""Learns from a sample which labels belong together, and averages neighbours by that affinity."""

from collections.abc import Sequence

import numpy as np

from ...engine import Tile, kernel, scratch_rows, span
from ...engine.compiling.arithmetic import or_zero
from ...engine.stencil import without_halo
from .bins import Bins
from .pairs import margin_of, tabulate_pairs, touching_offsets

# Smaller factors of a weight change nothing, and their products would be denormal, and slow.
_NEGLIGIBLE = 1e-12


def sample_adjacency(windows: Sequence[np.ndarray], bins: Bins) -> np.ndarray:
    """A, over the pixels that share a side in the windows. Row and column k stand for label k + 1."""
    table = np.zeros((bins.count + 1, bins.count + 1), np.int64)
    for window in windows:
        offsets = touching_offsets(window.ndim - 1)
        tabulate_pairs(np.pad(bins.label(window), 1), offsets, np.ones(len(offsets), np.int64), table)
    return (table + table.T)[1:, 1:]


def affinity_table(adjacency: np.ndarray, power: int) -> np.ndarray:
    """((P + Pᵀ)/2) to a matrix power, up to a factor. It is indexed by label, so missing pixels weigh 0."""
    transition = adjacency / np.maximum(adjacency.sum(axis=1, keepdims=True), 1)
    affinity = np.linalg.matrix_power((transition + transition.T) / 2, power)
    affinity /= affinity.max() or 1
    return np.pad(np.where(affinity > _NEGLIGIBLE, affinity, 0), (1, 0)).astype(np.float32)


def affinity_mean(
    tile: Tile, bins: Bins, table: np.ndarray, offsets: np.ndarray, spatial_weights: np.ndarray
) -> np.ndarray:
    """The mean weighted by table[label of centre, label of neighbour] · spatial_weights, which is 1 at the centre.

    Each of the forward `offsets` stands for its opposite too, and the tile's halo is their margin.
    A pixel whose weights are all 0 keeps its value.
    """
    halo, shape = margin_of(offsets), tile.values.shape
    inner = np.zeros(shape[1:-1], bool)
    without_halo(inner, halo[:-1])[...] = True
    row_strides = np.array(inner.strides)
    matters = spatial_weights > _NEGLIGIBLE
    steps = np.stack([offsets[matters, :-1] @ row_strides, offsets[matters, -1]], axis=1)

    labels = bins.label(tile.values).reshape(-1, shape[-1])
    values = tile.values.reshape(len(tile.values), *labels.shape)
    if not tile.complete:
        _zero_missing(values.ravel())
    out = np.empty(without_halo(tile.values, halo).shape, values.dtype)
    rows = out.reshape(len(out), -1, out.shape[-1])
    _weighted_mean(values, labels, inner.ravel(), table, steps, spatial_weights[matters].astype(values.dtype), rows)
    return out


@kernel
def _zero_missing(values: np.ndarray) -> None:
    for x in span(len(values)):
        values[x] = or_zero(values[x])


@kernel
def _weighted_mean(
    values: np.ndarray,
    labels: np.ndarray,
    inner: np.ndarray,
    table: np.ndarray,
    steps: np.ndarray,
    spatial_weights: np.ndarray,
    out: np.ndarray,
) -> None:
    """`values` is (channel, row, x), with a volume's planes one after another; `inner` marks the rows of `out`.

    Looking a weight up is the slow part. The table is symmetric, so each weight serves both pixels of its
    pair, and a ring of rows holds the sums of the pixels that are yet to come.
    """
    channels, height, padded = values.shape
    width, real = out.shape[2], values.dtype.type
    margin, ring = (padded - width) // 2, 1
    for k in range(len(steps)):
        ring = max(ring, steps[k, 0] + 1)
    sums = scratch_rows(ring * (channels + 1), width, values)  # of weighted differences, then of weights
    sums[:] = 0
    weights, keys, affinity = scratch_rows(1, padded, values)[0], np.empty(padded, np.uint32), table.ravel()
    done = 0
    for y in range(height):
        own, here = labels[y], y % ring * (channels + 1)
        for x in span(padded):
            keys[x] = own[x] * len(table)
        for k in range(len(steps)):
            other, dx, near = y + steps[k, 0], steps[k, 1], spatial_weights[k]
            if other >= height or not (inner[y] or inner[other]):
                continue
            start = margin - max(dx, 0)
            first, second = keys[start:], labels[other, start + dx :]
            for x in span(width + abs(dx)):
                weights[x] = affinity[first[x] + second[x]]
            if inner[y]:
                _add(values, y, other, margin, dx, weights[max(dx, 0) :], near, sums, here)
            if inner[other]:
                _add(values, other, y, margin, -dx, weights[max(-dx, 0) :], near, sums, other % ring * (channels + 1))
        if inner[y]:
            total, first, second = sums[here + channels], keys[margin:], own[margin:]
            for x in span(width):
                total[x] += affinity[first[x] + second[x]]
            for c in range(channels):
                row, centre, change = out[c, done], values[c, y, margin:], sums[here + c]
                for x in span(width):
                    row[x] = centre[x] + (change[x] / total[x] if total[x] > 0 else real(0))
                change[:] = 0
            total[:] = 0
            done += 1


@kernel
def _add(
    values: np.ndarray,
    y: int,
    other: int,
    margin: int,
    dx: int,
    weights: np.ndarray,
    near: float,
    sums: np.ndarray,
    at: int,
) -> None:
    """Add to the sums of row `y`, which start at row `at` of `sums`, its neighbours `dx` along in row `other`."""
    width, total = values.shape[2] - 2 * margin, sums[at + len(values)]
    for c in range(len(values)):
        centre, neighbour, change = values[c, y, margin:], values[c, other, margin + dx :], sums[at + c]
        for x in span(width):
            weight = near * weights[x]
            change[x] += weight * (neighbour[x] - centre[x])
            if c == 0:
                total[x] += weight
