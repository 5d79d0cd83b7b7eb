"""Sums a Gaussian of the distance over all pairs of pixels within a radius, for each two labels.

It works on runs along the rows, and the sum over two runs has a closed form. So the cost follows the outlines of the
regions and not their areas, and no halo is needed. Positions are (z, y, x), even in a plane.
"""

from typing import NamedTuple

import numpy as np

from ...engine import inline, kernel
from .runs import Runs


class Disc(NamedTuple):
    """The pixels within the radius, row by row, without the rows that lead backwards."""

    rows: np.ndarray
    """Each holds dz, dy and the greatest dx."""
    weights: np.ndarray
    """The Gaussian in the middle of each row. It is halved for the centre's own row, whose pairs are met twice."""
    totals: np.ndarray
    """Running sums of the Gaussian along x, and of dx times it, with dx = 0 in the middle and a first sum of 0."""

    @classmethod
    def of(cls, radius: float, spacing: np.ndarray, extent: np.ndarray) -> "Disc":
        reach = np.minimum(radius // spacing + 1, extent - 1).astype(int)
        dz, dy = (each.ravel() for each in np.mgrid[: reach[0] + 1, -reach[1] : reach[1] + 1])
        dx = np.arange(-reach[2], reach[2] + 1)
        squares, along = (dz * spacing[0]) ** 2 + (dy * spacing[1]) ** 2, (dx * spacing[2]) ** 2
        widths = np.searchsorted(along[reach[2] :], radius**2 * (1 + 1e-12) - squares, "right") - 1
        is_kept = (widths >= 0) & ((dz > 0) | (dy >= 0))
        weights, gaussian = np.exp(-2 * squares / radius**2), np.exp(-2 * along / radius**2)
        totals = np.pad(np.cumsum([gaussian, dx * gaussian], 1), [(0, 0), (1, 0)])
        return cls(np.stack([dz, dy, widths], 1)[is_kept], (weights / (1 + (squares == 0)))[is_kept], totals)


class Block(NamedTuple):
    """A part of an image, whose labels run from 1, with 0 for pixels that are left out."""

    box: np.ndarray
    """Its two corners in the image."""
    runs: Runs
    labels: int


@inline
def _summed_twice(totals: np.ndarray, width: int, dx: int) -> float:
    """Return the Gaussian, cut off beyond `width`, summed up to each place and again over the places up to `dx`."""
    middle = totals.shape[1] // 2
    first, last = middle - width - 1, middle + max(min(dx, width), -width - 1)
    return (dx + 1) * (totals[0, last] - totals[0, first]) - (totals[1, last] - totals[1, first])


@kernel
def distant_pairs(here: Block, there: Block, disc: Disc) -> np.ndarray:
    """Return rows of a label of `here`, one of `there`, and the weight of all the steps from one to the other."""
    runs, others, shift = here.runs, there.runs, here.box[0] - there.box[0]
    height, (depth, other_height, other_width) = here.box[1, 1] - here.box[0, 1], there.box[1] - there.box[0]
    rows = np.repeat(np.arange(len(runs.rows) - 1), np.diff(runs.rows))
    order = np.argsort(runs.labels, kind="mergesort")
    sums, met, found = np.zeros(there.labels + 1), [0][:0], [0.0][:0]
    last_met_by = np.zeros(there.labels + 1, np.int64)
    for place, run in enumerate(order):
        own, row = np.int64(runs.labels[run]), rows[run]
        if own == 0:
            continue
        start, stop = shift[2] + (runs.stops[run - 1] if run > runs.rows[row] else 0), shift[2] + runs.stops[run]
        own_z, own_y = row // height + shift[0], row % height + shift[1]
        for line in range(len(disc.rows)):
            z, y, width = own_z + disc.rows[line, 0], own_y + disc.rows[line, 1], disc.rows[line, 2]
            if not (0 <= z < depth and 0 <= y < other_height and stop + width > 0 and start - width < other_width):
                continue
            first, last = others.rows[z * other_height + y], others.rows[z * other_height + y + 1]
            other = first + np.searchsorted(others.stops[first:last], start - width, "right")
            left = int(others.stops[other - 1]) if other > first else 0
            while other < last and left < stop + width:
                label, right = int(others.labels[other]), int(others.stops[other])
                if label:
                    if last_met_by[label] != own:
                        last_met_by[label] = own
                        met.append(label)
                    sums[label] += disc.weights[line] * (
                        _summed_twice(disc.totals, width, right - 1 - start)
                        - _summed_twice(disc.totals, width, left - 1 - start)
                        - _summed_twice(disc.totals, width, right - 1 - stop)
                        + _summed_twice(disc.totals, width, left - 1 - stop)
                    )
                other, left = other + 1, right
        if not shift.any():
            sums[own] -= (stop - start) / 2  # A pixel is not its own neighbour.
        if place + 1 == len(order) or runs.labels[order[place + 1]] != own:
            for label in met:
                found.extend((float(own), float(label), sums[label]))
                sums[label] = 0
            met.clear()
    return np.array(found).reshape(-1, 3)
