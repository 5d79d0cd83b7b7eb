"""The half of a 7×7 window that lies on its centre's side of an edge, after Lee."""

from typing import Any

import numpy as np

from ...engine import inline, kernel, span
from ..arithmetic import or_zero, validity

RADIUS = 3  # the edge masks exist for 7×7 only
_FLATTEST_BLOCKS = 5  # of the nine, which are taken to hold no edge
COUNT, SUMS, SQUARES, SIDE_Y, SIDE_X, SPECKLE = 0, 1, 2, 5, 6, 7
"""The rows that `half_windows` fills."""


@kernel
def half_windows(
    values: np.ndarray, means: np.ndarray, variations: np.ndarray, y: int, known_speckle: float, scratch: np.ndarray
) -> None:
    """For row `y` of the result: each pixel's side, the sums over it, and the speckle's v/m², estimated if it is 0."""
    width = values.shape[1] - 2 * RADIUS
    scratch[SPECKLE][:] = known_speckle
    if not known_speckle:
        _local_speckle(variations, y, scratch[SPECKLE][:width], scratch)
    side_y, side_x = scratch[SIDE_Y], scratch[SIDE_X]
    _choose_side(means, y, side_y[:width], side_x)
    _half_window_sums(values, y + RADIUS, side_y, side_x, scratch[COUNT], scratch[SUMS], scratch[SQUARES])


@kernel
def blocks(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and v/m² of each 3×3 block, by its first corner; NaN where its valid pixels are too few.

    `row_moments` has no answer around a missing centre, which a block beside a valid pixel may have.
    """
    real, shape = values.dtype.type, (values.shape[0] - 2, values.shape[1] - 2)
    means, variations = np.empty(shape, values.dtype), np.empty(shape, values.dtype)
    for y in range(shape[0]):
        mean, variation, a, b, c = means[y], variations[y], values[y], values[y + 1], values[y + 2]
        for x in span(shape[1]):
            x1, x2 = x + np.uint64(1), x + np.uint64(2)
            block = (a[x], a[x1], a[x2], b[x], b[x1], b[x2], c[x], c[x1], c[x2])
            count = total = squares = real(0)
            for value in block:
                count += validity(value)
                total += or_zero(value)
            m = total / count
            for value in block:
                squares += or_zero(value - m) * or_zero(value - m)
            mean[x], variation[x] = m, squares / ((count - real(1)) * m * m)
    return means, variations


@kernel
def _local_speckle(variations: np.ndarray, y: int, speckle: np.ndarray, least: np.ndarray) -> None:
    """The mean of the smallest variations among each window's nine blocks, kept in order in the rows of `least`."""
    real, width = variations.dtype.type, len(speckle)
    for rank in range(_FLATTEST_BLOCKS):
        least[rank][:] = np.inf
    for block in range(9):
        variation = variations[y + block // 3 * 2, block % 3 * 2 :]
        for x in span(width):
            speckle[x] = variation[x] if variation[x] == variation[x] else real(np.inf)
        for rank in range(min(block + 1, _FLATTEST_BLOCKS)):
            kept = least[rank]
            for x in span(width):
                kept[x], speckle[x] = min(kept[x], speckle[x]), max(kept[x], speckle[x])
    speckle[:] = 0
    for rank in range(_FLATTEST_BLOCKS):
        kept, share = least[rank], real(1 / (rank + 1))
        for x in span(width):
            speckle[x] += (kept[x] - speckle[x]) * share if kept[x] < real(np.inf) else real(0)


@kernel
def _choose_side(means: np.ndarray, y: int, side_y: np.ndarray, side_x: np.ndarray) -> None:
    """The direction from each pixel to the middle block of the half window that it belongs to."""
    real = means.dtype.type
    zero = real(0)
    above, level, below = means[y], means[y + 2], means[y + 4]
    for x in span(len(side_y)):
        x2, x4 = x + np.uint64(2), x + np.uint64(4)
        centre = level[x2]
        east, to_east = _contrast(level[x4] - centre, level[x] - centre)
        south, to_south = _contrast(below[x2] - centre, above[x2] - centre)
        south_east, to_south_east = _contrast(below[x4] - centre, above[x] - centre)
        south_west, to_south_west = _contrast(below[x] - centre, above[x4] - centre)
        # Each mask spans three pairs of blocks. One pair alone differs as much across a slanting edge.
        best = (abs(south_east + east - south_west), zero, to_east)
        best = _steeper(best, (abs(south_east + south + south_west), to_south, zero))
        best = _steeper(best, (abs(east + south_east + south), to_south_east, to_south_east))
        best = _steeper(best, (abs(south + south_west - east), to_south_west, -to_south_west))
        _, side_y[x], side_x[x] = best


@inline
def _contrast(ahead: Any, behind: Any) -> tuple[Any, Any]:
    """Of two opposite blocks less the centre block: their difference, and 1 or −1 for the one nearer to it."""
    real = type(ahead)
    nearer = real(-1) if (abs(behind) < abs(ahead)) | (ahead != ahead) else real(1)
    return or_zero(ahead) - or_zero(behind), nearer


@inline
def _steeper(best: Any, other: Any) -> Any:
    return other if other[0] > best[0] else best


@kernel
def _half_window_sums(
    values: np.ndarray,
    y: int,
    side_y: np.ndarray,
    side_x: np.ndarray,
    count: np.ndarray,
    sums: np.ndarray,
    squares: np.ndarray,
) -> None:
    """Sum the differences from the centre over each half window, its dividing line included."""
    real, z = values.dtype.type, values[y, RADIUS:-RADIUS]
    count[:], sums[:], squares[:] = 1, 0, 0
    for dy in range(RADIUS + 1):
        for dx in range(-RADIUS if dy else 1, RADIUS + 1):
            ahead, behind = values[y + dy, RADIUS + dx :], values[y - dy, RADIUS - dx :]
            for x in span(len(z)):
                a, b = ahead[x] - z[x], behind[x] - z[x]
                along = real(dy) * side_y[x] + real(dx) * side_x[x]
                has_a, has_b = (along >= 0) & (a == a), (along <= 0) & (b == b)
                a, b = a if has_a else real(0), b if has_b else real(0)
                count[x] += real(has_a) + real(has_b)
                sums[x] += a + b
                squares[x] += a * a + b * b
