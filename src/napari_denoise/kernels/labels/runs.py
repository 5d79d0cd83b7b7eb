"""Labels as runs along their rows, which take a fraction of the memory and can be read anywhere."""

from typing import NamedTuple

import numpy as np

from ...engine import kernel


class Runs(NamedTuple):
    rows: np.ndarray
    """Where the runs of each row of (z, y) start, and last their total."""
    stops: np.ndarray
    """The column after each run."""
    labels: np.ndarray


def runs_of(labels: np.ndarray) -> Runs:
    """Of a (z, y, x) array less than 65,536 pixels wide."""
    rows, stops, found = _encode(np.ascontiguousarray(labels).reshape(-1, labels.shape[2]))
    return Runs(rows, stops.copy(), found.astype(np.uint16 if found.max() < 2**16 else np.int32))


@kernel
def _encode(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    height, width = labels.shape
    rows, stops, found = (
        np.zeros(height + 1, np.int32),
        np.empty(labels.size, np.uint16),
        np.empty(labels.size, np.int32),
    )
    count = 0
    for y in range(height):
        row = labels[y]
        for x in range(width):
            stops[count], found[count] = x + 1, row[x]
            count += x + 1 == width or row[x + 1] != row[x]
        rows[y + 1] = count
    return rows, stops[:count], found[:count]


@kernel
def paint(runs: Runs, height: int, numbers: np.ndarray, corner: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` with the numbers of the labels from that corner on, in planes of that height."""
    left, right = corner[2], corner[2] + out.shape[2]
    for z in range(out.shape[0]):
        for y in range(out.shape[1]):
            row, x = (corner[0] + z) * height + corner[1] + y, left
            run = runs.rows[row]
            while x < right:
                stop, number = min(np.int64(runs.stops[run]), right), numbers[runs.labels[run]]
                while x < stop:
                    out[z, y, x - left] = number
                    x += 1
                run += 1
