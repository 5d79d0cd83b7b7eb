"""Physical values, from the numbers that a file packs them into."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...engine.layout import Region
from ...engine.prepare import result_dtype
from .arrays import LazyArray, grain_of


class Packing(NamedTuple):
    """A physical value is the stored one times `scale`, plus `offset`."""

    scale: float = 1.0
    offset: float = 0.0
    missing: tuple[tuple[float, float], ...] = ()
    """Ranges of stored values that mark missing pixels, with both ends."""

    def unpack(self, stored: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):  # a marker may lie at the end of its type's range
            values = stored * np.float64(self.scale) + self.offset
            for low, high in self.missing:
                values[(stored >= low) & (stored <= high)] = np.nan
        return values


class Unpacked(LazyArray):
    """Floats, which are NaN where missing. There is one packing for all, or one for each index along `axis`."""

    def __init__(self, base: Any, packings: Sequence[Packing], axis: int | None = None) -> None:
        stored = np.dtype(base.dtype)
        super().__init__(base.shape, stored if stored.kind == "c" else result_dtype(stored), grain_of(base))
        self._base, self._packings, self._axis = base, tuple(packings), axis if len(set(packings)) > 1 else None

    def _read(self, region: Region) -> np.ndarray:
        stored = np.asarray(self._base[region])
        if self._axis is None:
            return self._packings[0].unpack(stored).astype(self.dtype)
        bands = zip(self._packings[region[self._axis]], np.moveaxis(stored, self._axis, 0), strict=True)
        return np.stack([packing.unpack(band) for packing, band in bands], self._axis).astype(self.dtype)
