"""Spares the preview from reading again what it has just read."""

import numpy as np

from ....engine.layout import Region
from ....engine.tiling.grid import overlap, relative, shape_of
from ....io.storage.arrays import LazyArray

_MOST = 2**26  # bytes


class Remembered(LazyArray):
    """It keeps the last region, so that a change of a parameter reads nothing, and a pan only the new strips."""

    def __init__(self, base: LazyArray) -> None:
        super().__init__(base.shape, base.dtype, base.grain)
        self._base = base
        self._last: tuple[Region, np.ndarray] = ((slice(0, 0),) * self.ndim, np.empty(0))

    def _read(self, region: Region) -> np.ndarray:
        known, values = self._last
        shared = overlap(region, known)
        if shared == region:
            return values[relative(region, known)].copy()
        if min(shape_of(shared)) <= 0 or self.may_mask:
            out = self._base[region]
        else:
            out = np.empty(shape_of(region), self.dtype)
            out[relative(shared, region)] = values[relative(shared, known)]
            for axis, (whole, part) in enumerate(zip(region, shared, strict=True)):
                for side in slice(whole.start, part.start), slice(part.stop, whole.stop):
                    strip = (*shared[:axis], side, *region[axis + 1 :])
                    out[relative(strip, region)] = self._base[strip]
        if out.nbytes <= _MOST:
            self._last = (region, out.copy())
        return out
