"""A window mean whose weights fall with distance, at a rate of each pixel's own."""

import math
from typing import Any

import numpy as np

from ...engine import inline, span
from ...engine.compiling.arithmetic import Masked, counted, decay, present
from ...engine.compiling.lanes import like, load
from ...kernels.speckle.windows import Windows


def rings(size: int) -> np.ndarray:
    """Each (dy, dx, distance) with dy > 0 and dx ≥ 0, nearest first. It stands for its four quarter turns."""
    offsets = [(dy, dx, math.hypot(dy, dx)) for dy in range(1, size // 2 + 1) for dx in range(size // 2 + 1)]
    return np.array(sorted(offsets, key=lambda offset: offset[2]), [("dy", "i8"), ("dx", "i8"), ("distance", "f8")])


@inline
def decaying_mean(windows: Windows, masked: Masked, y: int, x: int, offsets: np.ndarray, rate: Any) -> Any:
    """The mean of the windows, weighted by exp(−rate · distance)."""
    values, pitch, size, _ = windows
    centre = (y + (size >> 1)) * pitch + x + (size >> 1)
    z, change, last = load(values, centre), like(values, 0), 0.0
    weight = total = like(values, 1)
    for ring in span(len(offsets)):
        offset = offsets[ring]
        if offset.distance != last:  # equal distances share one exponential
            last, weight = offset.distance, decay(rate * offset.distance)
        ahead, across = offset.dy * pitch + offset.dx, offset.dy - offset.dx * pitch
        a, b = load(values, centre + ahead), load(values, centre - ahead)
        c, d = load(values, centre + across), load(values, centre - across)
        count = (counted(a, masked) + counted(b, masked)) + (counted(c, masked) + counted(d, masked))
        sums = (present(a, masked) + present(b, masked)) + (present(c, masked) + present(d, masked))
        change, total = change + weight * (sums - count * z), total + weight * count
    return z + change / total
