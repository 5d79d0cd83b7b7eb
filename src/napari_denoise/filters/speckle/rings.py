"""A window mean whose weights fall with distance, at a rate of each pixel's own."""

import math
from typing import Any

import numpy as np

from ...engine import inline, span
from ...engine.compiling.arithmetic import Masked, counted, decay, present
from ...engine.compiling.lanes import WIDTH, like, load, smaller, store
from ...engine.streaming import Windows
from ...kernels.speckle.windows import MOMENT_ROWS, sum_columns

_RING = np.dtype([("far", "i8"), ("near", "i8"), ("step", "f8"), ("share", "f4")])


def rings(size: int) -> np.ndarray:
    """Each stands for the offsets (±far, ±near) and (±near, ±far), of which only a `share` are distinct.

    They go outwards along one direction after another. The first of a direction has its distance as `step`, and the
    others 0, since they lie that much farther each.
    """
    radius = size // 2
    directions = [(a, b) for a in range(1, radius + 1) for b in range(a + 1) if math.gcd(a, b) == 1]
    found = [
        (k * a, k * b, math.hypot(a, b) if k == 1 else 0, 0.5 if b in (0, a) else 1)
        for a, b in directions
        for k in range(1, radius // a + 1)
    ]
    return np.array(found, _RING)


@inline
def fold_rows(windows: Windows, masked: Masked, y: int) -> None:
    """For `moments`, and for `decaying_mean`: add up each two rows that lie equally far above and below."""
    sum_columns(windows, masked, y)
    values, _, pitch, width, size, scratch = windows
    middle = (y + (size >> 1)) * pitch
    for dy in range((size >> 1) + 1):
        for step in range(0, width, WIDTH):
            x = smaller(step, width - WIDTH)
            above, below = load(values, middle - dy * pitch + x), load(values, middle + dy * pitch + x)
            store(scratch, (MOMENT_ROWS + 2 * dy) * pitch + x, present(above, masked) + present(below, masked))
            if masked is not None:
                store(scratch, (MOMENT_ROWS + 2 * dy + 1) * pitch + x, counted(above, masked) + counted(below, masked))


@inline
def decaying_mean(windows: Windows, masked: Masked, x: int, offsets: np.ndarray, z: Any, rate: Any) -> Any:
    """The mean of the windows around z, weighted by exp(−rate · distance)."""
    pitch, middle = windows.pitch, MOMENT_ROWS * windows.pitch + x + (windows.size >> 1)
    change = like(z, 0)
    factor = weight = total = like(z, 1)
    for number in span(len(offsets)):
        ring = offsets[number]
        if ring.step:
            factor, weight = decay(rate * ring.step), like(z, 1)
        weight *= factor
        far, near = middle + 2 * ring.far * pitch, middle + 2 * ring.near * pitch
        sums = _four(windows.scratch, far, near, ring)
        count = like(z, 8) if masked is None else _four(windows.scratch, far + pitch, near + pitch, ring)
        change, total = change + weight * ring.share * (sums - count * z), total + weight * ring.share * count
    return z + change / total


@inline
def _four(folded: np.ndarray, far: int, near: int, ring: Any) -> Any:
    upright = load(folded, far - ring.near) + load(folded, far + ring.near)
    return upright + (load(folded, near - ring.far) + load(folded, near + ring.far))
