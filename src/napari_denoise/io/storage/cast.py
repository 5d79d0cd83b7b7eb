"""Turns a result into the type and the nodata value that its file stores."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...engine.layout import Region
from .packing import Packing

_OFF_NODATA = 0.99999  # GDAL matches nodata to within a few units in the last place


class Losses(NamedTuple):
    clipped: int = 0
    """How many values lay outside the type's range."""
    unmarked: int = 0
    """How many missing values became 0, since an integer file without a nodata value cannot mark them."""
    rounded: int = 0
    """How many integers had more digits than a floating-point type holds."""


@dataclass(frozen=True)
class Cast:
    dtype: np.dtype
    nodata: float | None
    """What missing values become, if not NaN."""
    marker: float | None = None
    """A value that marks missing pixels in the blocks, as NaN and a mask always do."""
    packings: tuple[Packing, ...] = ()
    """What to undo before rounding: one for all, or one for each index along `channel_axis`."""
    channel_axis: int | None = None

    def __call__(self, block: np.ndarray, region: Region = ()) -> tuple[np.ndarray, Losses]:
        if self.packings:
            block = self._packed(block, region)
        values = np.ma.getdata(block)
        if values.dtype == self.dtype and values is block and self.nodata is None and self.marker is None:
            return values, Losses()
        missing = ~np.isfinite(values) if values.dtype.kind in "fc" else np.zeros(values.shape, bool)
        if values is not block:
            missing |= np.ma.getmaskarray(block)
        if self.marker is not None:
            with np.errstate(over="ignore"):
                missing |= values == self.marker
        count = int(np.count_nonzero(missing))
        values = np.where(missing, values.dtype.type(0), values) if count else values
        out, clipped = self._converted(values)
        rounded = _count_changed(values, out) - clipped if values.dtype.kind in "iu" and out.dtype.kind == "f" else 0

        if self.nodata is not None and (mistaken := out == self.nodata).any():
            out = np.where(mistaken, self._beside_nodata(), out)
        blank = self.nodata if self.nodata is not None else np.nan if self.dtype.kind in "fc" else 0
        if count:
            out = np.where(missing, self.dtype.type(blank), out)
        return out, Losses(clipped, count if self.nodata is None and self.dtype.kind in "iub" else 0, rounded)

    def _packed(self, block: np.ndarray, region: Region) -> np.ndarray:
        factors = np.array([packing[:2] for packing in self.packings]).T
        if len(self.packings) > 1 and self.channel_axis is not None:
            factors = factors[:, region[self.channel_axis]].reshape(2, -1, *[1] * (block.ndim - self.channel_axis - 1))
        return (block - factors[1]) / factors[0]

    def _converted(self, values: np.ndarray) -> tuple[np.ndarray, int]:
        if np.can_cast(values.dtype, self.dtype) or self.dtype.kind == "c":
            return values.astype(self.dtype, copy=False), 0
        low, high = _range(self.dtype)
        if self.dtype.kind != "f" and values.dtype.kind == "f":
            values = np.rint(values.astype(np.float64) if self.dtype.itemsize > 2 else values.astype(np.float32))
        below, above = values < low, values > high
        with np.errstate(invalid="ignore", over="ignore"):
            out = values.astype(self.dtype)
        # A float cannot hold the top of a 64-bit integer, so equality counts here.
        out[below], out[values >= high] = low, high
        return out, int(below.sum() + above.sum())

    def _beside_nodata(self) -> np.generic:
        """The value for a valid pixel that would read as missing."""
        nodata = self.dtype.type(self.nodata)
        if self.dtype.kind == "c":
            return nodata
        if self.dtype.kind == "f":
            return self.dtype.type(np.finfo(self.dtype).tiny if nodata == 0 else nodata * _OFF_NODATA)
        return self.dtype.type(int(nodata) + (1 if nodata < _range(self.dtype)[1] else -1))


def _count_changed(integers: np.ndarray, floats: np.ndarray) -> int:
    """Compare them as integers, since NumPy would compare as floats and so see no change in 64-bit ones."""
    if np.iinfo(integers.dtype).bits <= np.finfo(floats.dtype).nmant:
        return 0
    beyond = floats >= np.float64(np.iinfo(integers.dtype).max + 1)  # rounded up, out of the integers' range
    return int(np.count_nonzero(beyond | (np.where(beyond, 0, floats).astype(integers.dtype) != integers)))


def _range(dtype: np.dtype) -> tuple[float, float]:
    if dtype.kind == "b":
        return 0, 1
    if dtype.kind == "f":
        return float(np.finfo(dtype).min), float(np.finfo(dtype).max)
    return np.iinfo(dtype).min, np.iinfo(dtype).max


def can_hold(dtype: np.dtype, value: float | None) -> bool:
    """Whether a finite nodata value exists in a type."""
    if value is None or not np.isfinite(value) or dtype.kind == "b":
        return False
    low, high = _range(np.finfo(dtype).dtype if dtype.kind == "c" else dtype)
    return low <= value <= high and (dtype.kind in "fc" or value == int(value))
