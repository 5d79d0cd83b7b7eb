"""The midpoint and the mode of a window."""

import numpy as np

from ...engine import Family, Image, Plan, Size, Stencil, Tile, kernel, operation, scratch_rows, span
from ...kernels.extremes import window_extreme

# Up to this width, comparing all pairs of pixels along a row at once beats a sliding histogram.
_WIDEST_COMPARED = 7


@operation(Family.RANK, "Midpoint", volumes=True)
def midpoint(image: Image, *, size: Size = 3) -> Plan:
    """Replace each pixel by the mean of its window's least and greatest value.

    For noise with hard bounds, such as uniform noise, on flat areas. It blurs edges, and spreads a single
    outlier over the whole window.

    Returns
    -------
    array
        The value halfway between the least and the greatest of each window.

    References
    ----------
    .. [1] Gonzalez, R. C. and Woods, R. E. (2018). Digital Image Processing, 4th edition. Pearson.

    Examples
    --------
    >>> flat = np.full((64, 64), 100, np.float32)
    >>> noisy = nd.add_uniform_noise(flat, low=-10, high=10, seed=0)
    >>> print(nd.rmse(flat, nd.midpoint(noisy, size=7)) < nd.rmse(flat, nd.mean(noisy, size=7)) / 2)
    True
    """
    radii = image.radii(size)
    return Stencil(_midpoint, radii, ([2 * radius + 1 for radius in radii],))


def _midpoint(tile: Tile, window: list[int]) -> np.ndarray:
    total = window_extreme(tile.values, window, np.fmin) + window_extreme(tile.values, window, np.fmax)
    return np.multiply(total, 0.5, out=total)


@operation(Family.RANK, "Mode", picks="commonest")
def mode(image: Image, *, size: Size = 3) -> Plan:
    """Replace each pixel by the most frequent value of its window, the smallest on a tie.

    For class maps, masks and other images of few values: it removes stray pixels and never makes a new
    value. Where all values differ, as in a noisy photograph, it gives the window's minimum.
    Of a file with a palette, the class numbers are filtered. Channels are filtered each by itself, so a class
    map that is stored as red, green and blue can gain a new colour: use `vector_median` there.

    Returns
    -------
    array
        The most frequent value of each window.

    References
    ----------
    .. [1] Gonzalez, R. C. and Woods, R. E. (2018). Digital Image Processing, 4th edition. Pearson.

    Examples
    --------
    >>> classes = np.full((5, 6), 1, np.float32)
    >>> classes[:, 3:] = 7
    >>> classes[2, 1] = 4  # a stray pixel
    >>> print(nd.mode(classes)[2])
    [1. 1. 1. 7. 7. 7.]
    """
    return Stencil(_compared_mode if size <= _WIDEST_COMPARED else _counted_mode, size // 2, (size,))


@kernel
def _compared_mode(tile: Tile, size: int) -> np.ndarray:
    values, real = tile.values, tile.values.dtype.type
    width = values.shape[1] - size + 1
    out = np.empty((len(values) - size + 1, width), values.dtype)
    scratch = scratch_rows(2, width, values)
    count, most = scratch[0], scratch[1]
    for y in range(len(out)):
        best = out[y]
        for x in span(width):
            best[x], most[x], count[x] = np.nan, 0, 0
        for first in range(size * size):
            own = values[y + first // size, first % size :]
            # A value's first occurrence sees all the others after it. NaN equals nothing, so it counts 0.
            for dy in range(first // size, size):
                for dx in range(first % size if dy == first // size else 0, size):
                    other = values[y + dy, dx:]
                    for x in span(width):
                        count[x] += real(1) if own[x] == other[x] else real(0)
            for x in span(width):
                value, found, leader, lead = own[x], count[x], best[x], most[x]
                best[x] = value if (found > lead) | ((found == lead) & (value < leader)) else leader
                most[x], count[x] = max(found, lead), 0
    return out


def _counted_mode(tile: Tile, size: int) -> np.ndarray:
    levels, ranks = np.unique(tile.values, return_inverse=True)  # NaN comes last, once
    out = np.empty(np.subtract(tile.values.shape, size - 1), np.int64)
    columns = np.ascontiguousarray(ranks.reshape(tile.values.shape).T)
    _slide(columns, size, (levels == levels).astype(np.int32), np.zeros(len(levels), np.int32), out)
    return levels[out]


@kernel
def _slide(columns: np.ndarray, size: int, votes: np.ndarray, counts: np.ndarray, out: np.ndarray) -> None:
    for y in range(len(out)):
        best = 0
        for x in range(len(columns) + size):
            lead = counts[best]
            if x >= size:
                for rank in columns[x - size, y : y + size]:
                    counts[rank] -= votes[rank]
            if x >= len(columns):
                continue
            for rank in columns[x, y : y + size]:
                counts[rank] += votes[rank]
            # Only the new column can hold a new winner, unless the old one has lost ground.
            for column in range(x if counts[best] >= lead else x - size + 1, x + 1):
                for rank in columns[column, y : y + size]:
                    if counts[rank] > counts[best] or (counts[rank] == counts[best] and rank < best):
                        best = rank
            if x >= size - 1:
                out[y, x - size + 1] = best
