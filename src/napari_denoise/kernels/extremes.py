"""The least or greatest value in a box, at a cost that grows with the logarithm of its sides."""

from collections.abc import Sequence

import numpy as np


def window_extreme(values: np.ndarray, window: Sequence[int], pick: np.ufunc) -> np.ndarray:
    """Reduce each box that fits in the array. `np.fmin` and `np.fmax` leave missing values out."""
    for axis, side in enumerate(window):
        before, covered = (slice(None),) * axis, 1
        while covered < side:
            step = min(covered, side - covered)
            values = pick(values[(*before, slice(-step))], values[(*before, slice(step, None))])
            covered += step
    return values


def extreme_around(values: np.ndarray, window: Sequence[int], pick: np.ufunc) -> np.ndarray:
    """For the box of odd sides around each value, as far as the array goes. One axis at a time is padded."""
    for axis, side in enumerate(window):
        reach = [min(side // 2, values.shape[axis]) * (each == axis) for each in range(values.ndim)]
        padded = np.pad(values, [(each, each) for each in reach], "edge")
        values = window_extreme(padded, [2 * each + 1 for each in reach], pick)
    return values
