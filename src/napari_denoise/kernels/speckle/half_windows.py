"""The half of a 7×7 window that lies on its centre's side of an edge, after Lee."""

from typing import Any

import numpy as np

from ...engine import inline
from ...engine.compiling.arithmetic import Masked, counted, present
from ...engine.compiling.lanes import WIDTH, choose, larger, like, load, smaller, store
from ...engine.streaming import Windows
from .mmse import moments_of_sums, sums_with

SIZE = 7  # the edge masks exist for no other
RADIUS = 3
_KEPT = 8  # rows of blocks in the scratch: their means, and then as many of their v/m²
_RAYS = 4  # the first of the sectors
# No edge parts the three pixels of a ray from the centre, or of a wedge between two rays. These are half of them.
_SECTORS = np.array(
    [[(k * dy, k * dx) for k in (1, 2, 3)] for dy, dx in ((0, 1), (1, 1), (1, 0), (1, -1))]
    + [[(a, side * b) for a, b in ((1, 2), (1, 3), (2, 3))] for side in (1, -1)]
    + [[(b, side * a) for a, b in ((1, 2), (1, 3), (2, 3))] for side in (1, -1)]
)


@inline
def measure_blocks(windows: Windows, masked: Masked, y: int) -> None:
    """Keep the mean and v/m² of the 3×3 blocks of that row's windows; NaN where their valid pixels are too few."""
    values, _, pitch, width, _, scratch = windows
    for top in range(y + 4 if y else 0, y + 5):
        for step in range(0, width - 2, WIDTH):
            x = smaller(step, width - 2 - WIDTH)
            count = sums = squares = like(values, 0)
            for dy in range(3):
                for dx in range(3):
                    value = load(values, (top + dy) * pitch + x + dx)
                    count, sums = count + counted(value, masked), sums + present(value, masked)
            m = sums / count
            for dy in range(3):
                for dx in range(3):
                    difference = present(load(values, (top + dy) * pitch + x + dx) - m, masked)
                    squares += difference * difference
            store(scratch, (top & (_KEPT - 1)) * pitch + x, m)
            store(scratch, ((top & (_KEPT - 1)) + _KEPT) * pitch + x, squares / ((count - 1) * m * m))


@inline
def half_window(windows: Windows, masked: Masked, y: int, x: int, known_speckle: float) -> tuple[Any, ...]:
    """The direction of each pixel's side; the count, mean and variance there; and the speckle's v/m².

    That is estimated if it is given as 0.
    """
    values, _, pitch, _, _, scratch = windows
    rows = (y & (_KEPT - 1)) * pitch + x, ((y + 2) & (_KEPT - 1)) * pitch + x, ((y + 4) & (_KEPT - 1)) * pitch + x
    side_y, side_x = _side(scratch, masked, rows[0], rows[1], rows[2])
    centre = (y + RADIUS) * pitch + x + RADIUS
    z, count = load(values, centre), like(values, 1)
    sums = squares = like(values, 0)
    for pixel in range(3):
        dividing = z
        for sector in range(len(_SECTORS)):
            along = _SECTORS[sector, 0, 0] * side_y + _SECTORS[sector, 0, 1] * side_x
            offset = _SECTORS[sector, pixel, 0] * pitch + _SECTORS[sector, pixel, 1]
            ahead, behind = load(values, centre + offset), load(values, centre - offset)
            count, sums, squares = sums_with(count, sums, squares, choose(along >= 0, ahead, behind) - z, masked)
            if sector < _RAYS:  # both rays of the dividing line belong to the half
                dividing = choose(along == 0, behind, dividing)
        count, sums, squares = sums_with(count, sums, squares, dividing - z, masked)
    count = like(z, SIZE * (RADIUS + 1)) if masked is None else count
    m, v = moments_of_sums(z, count, sums, squares)
    speckle = like(z, known_speckle) if known_speckle else _local_speckle(scratch, rows, _KEPT * pitch)
    return side_y, side_x, count, m, v, speckle


@inline
def _local_speckle(scratch: np.ndarray, rows: tuple[int, int, int], start: int) -> Any:
    """The mean variation of the five flattest of the nine blocks, which are taken to hold no edge."""
    a = b = c = d = e = like(scratch, np.inf)
    for row in rows:
        for dx in range(0, 6, 2):
            new = smaller(load(scratch, start + row + dx), np.inf)
            a, new = smaller(a, new), larger(a, new)
            b, new = smaller(b, new), larger(b, new)
            c, new = smaller(c, new), larger(c, new)
            d, e = smaller(d, new), smaller(e, larger(d, new))
    sums = count = like(a, 0)
    for kept in (a, b, c, d, e):
        sums, count = sums + choose(kept < np.inf, kept, 0), count + choose(kept < np.inf, like(a, 1), 0)
    return sums / larger(count, 1)


@inline
def _side(means: np.ndarray, masked: Masked, above: int, level: int, below: int) -> tuple[Any, Any]:
    """The direction from each pixel to the middle block of the half window that it belongs to."""
    centre = load(means, level + 2)
    east, to_east = _contrast(load(means, level + 4) - centre, load(means, level) - centre, masked)
    south, to_south = _contrast(load(means, below + 2) - centre, load(means, above + 2) - centre, masked)
    south_east, to_south_east = _contrast(load(means, below + 4) - centre, load(means, above) - centre, masked)
    south_west, to_south_west = _contrast(load(means, below) - centre, load(means, above + 4) - centre, masked)
    # Each mask spans three pairs of blocks. One pair alone differs as much across a slanting edge.
    best = (abs(south_east + east - south_west), like(centre, 0), to_east)
    best = _steeper(best, abs(south_east + south + south_west), to_south, like(centre, 0))
    best = _steeper(best, abs(east + south_east + south), to_south_east, to_south_east)
    best = _steeper(best, abs(south + south_west - east), to_south_west, -to_south_west)
    return best[1], best[2]


@inline
def _contrast(ahead: Any, behind: Any, masked: Masked) -> tuple[Any, Any]:
    """Of two opposite blocks less the centre block: their difference, and 1 or −1 for the one nearer to it."""
    nearer = choose((abs(behind) < abs(ahead)) | (ahead != ahead), like(ahead, -1), 1)
    return present(ahead, masked) - present(behind, masked), nearer


@inline
def _steeper(best: tuple[Any, Any, Any], slope: Any, side_y: Any, side_x: Any) -> tuple[Any, Any, Any]:
    wins = slope > best[0]
    return choose(wins, slope, best[0]), choose(wins, side_y, best[1]), choose(wins, side_x, best[2])
