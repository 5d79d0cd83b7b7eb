"""The 3×3 window as a graph of 9 nodes and 20 edges, weighted by colour distance, for a row of windows at once.

Nodes are numbered in raster order, so the centre is 4. The tile is (channel, y, x) with a halo of 1. Neighbouring
windows share their edges, so each length is computed once, and kept while the three rows that hold it go by::

    lengths = length_buffer(values)
    for y in range(height):
        advance(values, y, lengths)
        edge(lengths, y, (4, 5))[x]  # from the centre of window x to its right neighbour

An edge to a missing pixel has the length NaN.
"""

import math
from typing import Any

import numpy as np

from ..engine import inline, kernel, scratch_rows, span

CENTRE = 4
EDGES = tuple((a, b) for b in range(9) for a in range(b) if b // 3 - a // 3 <= 1 and abs(b % 3 - a % 3) <= 1)
"""The pairs of nodes that an edge joins, the lower first."""


def noise_distance(sigma: float, channels: int, share: float) -> float:
    """The length that this share of the edges stay within, on a flat field under Gaussian noise."""
    from scipy.special import gammaincinv

    return 2 * sigma * math.sqrt(gammaincinv(channels / 2, share))


@inline
def length_buffer(values: np.ndarray) -> np.ndarray:
    return scratch_rows(12, values.shape[2], values)


@inline
def edge(lengths: np.ndarray, y: int, nodes: tuple[int, int]) -> np.ndarray:
    """The length of one of `EDGES` in each window of row `y`. The row is longer than the result's."""
    a, b = nodes  # as two arguments, each pair of constants would be compiled anew
    kind = 0 if a // 3 == b // 3 else b - a - 1
    return lengths[(y + b // 3) % 3 * 4 + kind, min(a % 3, b % 3) :]


@kernel
def advance(values: np.ndarray, y: int, lengths: np.ndarray) -> None:
    """Make `lengths` ready for row `y` of the result. Rows must come in order, from 0."""
    for row in range(y + 2 if y else 0, y + 3):
        for kind in range(4 if row else 1):  # horizontal; then from the row above: leftward, down, rightward
            above, start, end = row - (kind > 0), int(kind == 1), int(kind in (0, 3))
            out, count = lengths[row % 3 * 4 + kind], values.shape[2] - start - end
            a, b = values[0, above, start:], values[0, row, end:]
            if len(values) == 1:
                for x in span(count):
                    out[x] = abs(a[x] - b[x])
                continue
            for x in span(count):
                out[x] = (a[x] - b[x]) * (a[x] - b[x])
            for channel in range(1, len(values)):
                a, b = values[channel, above, start:], values[channel, row, end:]
                for x in span(count):
                    out[x] += (a[x] - b[x]) * (a[x] - b[x])
            for x in span(count):
                out[x] = np.sqrt(out[x])


@kernel
def centre_component(lengths: np.ndarray, y: int, threshold: float, members: np.ndarray) -> None:
    """Set bit n of each of `members` (uint16) if edges within the threshold lead from the centre to node n."""
    t = lengths.dtype.type(threshold)
    # Each name is a pair of nodes. One slice serves the same edge further right, at x + 1 and x + 2.
    e01, e34, e67 = edge(lengths, y, (0, 1)), edge(lengths, y, (3, 4)), edge(lengths, y, (6, 7))
    e03, e04, e13 = edge(lengths, y, (0, 3)), edge(lengths, y, (0, 4)), edge(lengths, y, (1, 3))
    e36, e37, e46 = edge(lengths, y, (3, 6)), edge(lengths, y, (3, 7)), edge(lengths, y, (4, 6))
    for x in span(len(members)):
        x1, x2 = x + np.uint64(1), x + np.uint64(2)
        # A corner's edges: to the centre, to the side before it clockwise, and to the side after it.
        nw = e04[x] <= t, e03[x] <= t, e01[x] <= t
        ne = e13[x1] <= t, e01[x1] <= t, e03[x2] <= t
        se = e37[x1] <= t, e36[x2] <= t, e67[x1] <= t
        sw = e46[x] <= t, e67[x] <= t, e36[x] <= t
        # Without the corners the sides form a ring, and each is reached directly or through a corner.
        north, east = _side(e03[x1] <= t, nw, ne), _side(e34[x1] <= t, ne, se)
        south, west = _side(e36[x1] <= t, se, sw), _side(e34[x] <= t, sw, nw)
        w_n, n_e = (e13[x] <= t) | (nw[1] & nw[2]), (e04[x1] <= t) | (ne[1] & ne[2])
        e_s, s_w = (e46[x1] <= t) | (se[1] & se[2]), (e37[x] <= t) | (sw[1] & sw[2])
        for _ in range(2):  # a path along the ring has at most three steps
            north, south = north | (west & w_n) | (east & n_e), south | (east & e_s) | (west & s_w)
            east, west = east | (north & n_e) | (south & e_s), west | (south & s_w) | (north & w_n)
        top = _corner(nw, west, north) | north << 1 | _corner(ne, north, east) << 2
        bottom = _corner(sw, south, west) | south << 1 | _corner(se, east, south) << 2
        members[x] = top | west << 3 | 1 << CENTRE | east << 5 | bottom << 6


@inline
def _side(direct: Any, before: Any, after: Any) -> Any:
    return direct | (before[0] & before[2]) | (after[0] & after[1])


@inline
def _corner(edges: Any, before: Any, after: Any) -> Any:
    return edges[0] | (edges[1] & before) | (edges[2] & after)


@inline
def member_count(members: Any) -> Any:
    """How many nodes a value from `centre_component` holds."""
    pairs = members - (members >> 1 & 0x55)
    fours = (pairs & 0x33) + (pairs >> 2 & 0x33)
    return (fours & 15) + (fours >> 4) + (members >> 8)
