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
