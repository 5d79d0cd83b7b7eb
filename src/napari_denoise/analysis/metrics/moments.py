"""The count, mean and variance of the values under each label, found tile by tile."""

from typing import NamedTuple

import numpy as np


class Moments(NamedTuple):
    """An entry for each label, in rising order."""

    ids: np.ndarray
    counts: np.ndarray
    sums: np.ndarray
    squares: np.ndarray
    """Of the differences from the label's mean, so that a large mean does not cancel them away."""

    @property
    def means(self) -> np.ndarray:
        return self.sums / np.where(self.counts > 0, self.counts, np.nan)

    @property
    def variances(self) -> np.ndarray:
        return self.squares / np.where(self.counts > 1, self.counts - 1, np.nan)

    def of(self, ids: np.ndarray) -> "Moments":
        """The entries of these labels, which include all its own; empty ones for the others."""
        columns = [np.zeros(len(ids), column.dtype) for column in self[1:]]
        for wide, column in zip(columns, self[1:], strict=True):
            wide[np.searchsorted(ids, self.ids)] = column
        return Moments(ids, *columns)


def moments(values: np.ndarray, ids: np.ndarray, group: np.ndarray) -> Moments:
    """`group` holds the place of each value's label among the ids."""
    if len(ids) == 1 and len(values):  # plain sums vectorise, and counting into bins does not
        total = values.sum(dtype=np.float64, keepdims=True)
        differences = values - total / len(values)
        return Moments(ids, np.array([len(values)]), total, np.square(differences, out=differences).sum(keepdims=True))
    counts, sums = np.bincount(group, minlength=len(ids)), np.bincount(group, values, len(ids))
    differences = values - (sums / np.maximum(counts, 1))[group]
    return Moments(ids, counts, sums, np.bincount(group, differences**2, len(ids)))


def pooled(tiles: list[Moments]) -> Moments:
    labels, counts, sums, squares = map(np.concatenate, zip(*tiles, strict=True))
    ids, group = np.unique(labels, return_inverse=True)
    count, total = np.bincount(group, counts).astype(np.int64), np.bincount(group, sums)
    shift = sums / np.maximum(counts, 1) - (total / np.maximum(count, 1))[group]
    return Moments(ids, count, total, np.bincount(group, squares + counts * shift**2))
