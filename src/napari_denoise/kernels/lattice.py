"""A smooth plane that is known only at the nodes of a coarse lattice."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Lattice(NamedTuple):
    values: np.ndarray
    rows: np.ndarray
    """The rising positions of the nodes along y, in pixels."""
    columns: np.ndarray

    def within(self, origin: Sequence[int], shape: Sequence[int]) -> np.ndarray:
        """Return the value at each pixel of a tile."""
        return self.at(origin[0] + np.arange(shape[0]), origin[1] + np.arange(shape[1]))

    def at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the values where rising rows and columns cross. They are linear between the nodes, and beyond."""
        (above, below, down), (left, right, across) = _between(self.rows, rows), _between(self.columns, columns)
        near = self.values[above[0] : below[-1] + 1]
        lines = near[:, left] + (near[:, right] - near[:, left]) * across
        upper = lines[above - above[0]]
        return upper + (lines[below - above[0]] - upper) * down[:, np.newaxis]


def _between(nodes: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the node before and the node after each place, and the share of the way from one to the other."""
    after = np.minimum(np.maximum(np.searchsorted(nodes, places), 1), len(nodes) - 1)
    before = np.maximum(after - 1, 0)
    return before, after, (places - nodes[before]) / np.where(after > before, nodes[after] - nodes[before], np.inf)
