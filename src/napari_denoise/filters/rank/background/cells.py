"""Cuts a plane into cells of several pixels, which quiets its noise and makes wide windows cheap."""

import math
from typing import NamedTuple

import numpy as np

from ....engine.tiling.grid import even_borders
from ....kernels.lattice import Lattice


class Cells(NamedTuple):
    borders: tuple[np.ndarray, ...]
    """Where the cells start along y and along x, and where the last ones end."""

    @classmethod
    def of(cls, extent: tuple[int, ...], edges: np.ndarray) -> "Cells":
        """Return cells of nearly one size, with about those edges, that cover a plane."""
        counts = (min(length, math.ceil(length / edge)) for length, edge in zip(extent, edges, strict=True))
        return cls(tuple(np.array(even_borders(*each)) for each in zip(extent, counts, strict=True)))

    @property
    def centres(self) -> list[np.ndarray]:
        return [(each[1:] + each[:-1] - 1) / 2 for each in self.borders]

    @property
    def edges(self) -> np.ndarray:
        return np.array([np.diff(each).mean() for each in self.borders])

    def sums(self, values: np.ndarray) -> np.ndarray:
        rows, columns = (each[:-1] for each in self.borders)
        return np.add.reduceat(np.add.reduceat(values, columns, 1, float), rows, 0)

    def means(self, values: np.ndarray) -> np.ndarray:
        """Return the mean of each cell's values that are not NaN, or NaN if it has none."""
        is_missing = np.isnan(values)
        if not is_missing.any():
            return self.sums(values) / np.outer(*map(np.diff, self.borders))
        counts = self.sums(~is_missing)
        return self.sums(np.where(is_missing, 0, values)) / np.where(counts > 0, counts, np.nan)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Return a value for each pixel from one for each cell."""
        return Lattice(values, *self.centres).within((0, 0), [each[-1] for each in self.borders])
