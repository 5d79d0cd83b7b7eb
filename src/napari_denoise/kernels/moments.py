"""The mean and variance of the valid pixels in a square window."""

import numpy as np

from ..engine import Tile, kernel, scratch_rows, span


@kernel
def row_buffers(tile: Tile, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The array for a tile's result, and the scratch rows that `row_moments` needs."""
    height, width = tile.values.shape
    out = np.empty((height - size + 1, width - size + 1), tile.values.dtype)
    scratch = scratch_rows(7, width, tile.values)
    scratch.fill(0)
    return out, scratch


@kernel
def row_moments(tile: Tile, y: int, size: int, scratch: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The centre pixels, and the mean and variance (over N − 1) of their windows, for row `y` of the result.

    Each window is summed afresh, as a running sum would carry one bright pixel's rounding error along
    the row. Sums are of differences from the centre, so a large offset does not cancel the variance away.
    """
    values, real = tile.values, tile.values.dtype.type
    width = values.shape[1] - size + 1
    centre = values[y + size // 2, size // 2 : size // 2 + width]
    mean, variance = scratch[0, :width], scratch[1, :width]
    if tile.complete:
        _complete_sums(values[y : y + size], centre, mean, variance, scratch)
        share, spread_share = real(1 / size**2), real(1 / max(1, size**2 - 1))
        for x in span(width):
            offset = mean[x] * share
            variance[x] = max(variance[x] - offset * mean[x], real(0)) * spread_share
            mean[x] = centre[x] + offset
    else:
        count = scratch[2, :width]
        _masked_sums(values[y : y + size], centre, mean, variance, count, scratch)
        for x in span(width):
            offset = mean[x] / count[x]
            variance[x] = max(variance[x] - offset * mean[x], real(0)) / max(count[x] - real(1), real(1))
            mean[x] = centre[x] + offset
    return centre, mean, variance


@kernel
def _complete_sums(
    rows: np.ndarray, centre: np.ndarray, first: np.ndarray, second: np.ndarray, scratch: np.ndarray
) -> None:
    size, width, real = len(rows), len(centre), rows.dtype.type
    pivot, sums, squares = rows[size // 2], scratch[3], scratch[4]
    sums[:] = 0
    squares[:] = 0
    for dy in range(size // 2):
        above, below = rows[dy], rows[size - 1 - dy]
        for x in span(len(pivot)):
            a, b = above[x] - pivot[x], below[x] - pivot[x]
            sums[x] += a + b
            squares[x] += a * a + b * b

    # Move each column's sums from its own pivot to the window's centre.
    n, middle = real(size), size // 2
    s0, q0 = sums[middle : middle + width], squares[middle : middle + width]
    for x in span(width):
        first[x], second[x] = s0[x], q0[x]
    for left in range(middle):
        right = size - 1 - left
        p1, s1, q1 = pivot[left : left + width], sums[left : left + width], squares[left : left + width]
        p2, s2, q2 = pivot[right : right + width], sums[right : right + width], squares[right : right + width]
        for x in span(width):
            a, b = p1[x] - centre[x], p2[x] - centre[x]
            moved1, moved2 = s1[x] + n * a, s2[x] + n * b
            first[x] += moved1 + moved2
            second[x] += (q1[x] + a * (s1[x] + moved1)) + (q2[x] + b * (s2[x] + moved2))


@kernel
def _masked_sums(
    rows: np.ndarray,
    centre: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    count: np.ndarray,
    scratch: np.ndarray,
) -> None:
    size, width, real = len(rows), len(centre), rows.dtype.type
    sums, squares, counts, pivot = scratch[3], scratch[4], scratch[5], scratch[6]
    middle = rows[size // 2]
    for x in span(len(middle)):
        pivot[x], sums[x], squares[x], counts[x] = middle[x], 0, 0, 0
    for dy in range(size):
        row = rows[dy]
        for x in span(len(row)):
            value, own = row[x], pivot[x]
            own = own if own == own else value  # any valid pixel of the column serves
            difference = value - own if value == value else real(0)
            pivot[x] = own
            sums[x] += difference
            squares[x] += difference * difference
            counts[x] += real(1) if value == value else real(0)

    first[:] = 0
    second[:] = 0
    count[:] = 0
    for dx in range(size):
        p, s, q, n = (
            pivot[dx : dx + width],
            sums[dx : dx + width],
            squares[dx : dx + width],
            counts[dx : dx + width],
        )
        for x in span(width):
            shift = p[x] - centre[x]
            shift = shift if shift == shift else real(0)
            moved = s[x] + n[x] * shift
            first[x] += moved
            second[x] += q[x] + shift * (s[x] + moved)
            count[x] += n[x]
