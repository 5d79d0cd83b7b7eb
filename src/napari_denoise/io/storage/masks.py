"""The ways in which a file marks missing pixels, as masked arrays."""

import copy
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ...engine.layout import Region
from ...engine.prepare import Encoding
from ...engine.tiling.grid import shape_of
from .arrays import LazyArray, Mapped, grain_of


def _masked(values: np.ndarray, missing: np.ndarray) -> np.ndarray:
    if not missing.any():
        return values
    return np.ma.MaskedArray(values, np.broadcast_to(missing, values.shape).copy())


def _replacing(region: Region, axis: int, part: slice) -> Region:
    return (*region[:axis], part, *region[axis + 1 :])


def with_nan(array: Any) -> Any:
    """Return an array with NaN where it is masked, for libraries that take no masked arrays."""
    if not getattr(array, "may_mask", False):
        return array
    dtype = Encoding(phase=array.dtype.kind == "c").working_dtype(array.dtype)
    return Mapped(array, partial(_filled, dtype), dtype)


def _filled(dtype: np.dtype, values: np.ndarray) -> np.ndarray:
    return np.ma.filled(values.astype(dtype), np.nan)


class Absent(LazyArray):
    """A frame that was never taken, and so is missing everywhere."""

    may_mask = True

    def _read(self, region: Region) -> np.ndarray:
        return np.ma.MaskedArray(np.full(shape_of(region), np.nan if self.dtype.kind in "fc" else 0, self.dtype), True)


def with_exact_nodata(array: Any, nodata: float | None) -> Any:
    """Return an array in which every float that GDAL takes for the nodata value is exactly that value.

    Programs round the value when they write it as text, as -3.40282e+38 for the lowest float32.
    """
    if not nodata or not math.isfinite(nodata) or array.dtype.name not in ("float32", "float64"):
        return array
    return Mapped(array, partial(_snapped, nodata), array.dtype)


def _snapped(nodata: float, values: np.ndarray) -> np.ndarray:
    """This is GDAL's comparison. Near the end of the type's range its sum overflows, and any difference passes."""
    with np.errstate(over="ignore", invalid="ignore"):
        marker = values.dtype.type(nodata)
        is_near = np.abs(values - marker) < np.abs(values + marker) * (2 * np.finfo(np.float32).eps)
    return np.where(is_near, marker, values) if is_near.any() else values


class Masking(LazyArray):
    may_mask = True

    def __init__(self, base: Any) -> None:
        super().__init__(base.shape, base.dtype, grain_of(base))
        self._base = base

    @property
    def unmasked(self) -> Any:
        return self._base

    def over(self, base: Any) -> "Masking":
        """The same mask, over a copy of the same values."""
        other = copy.copy(self)
        Masking.__init__(other, base)
        return other


class WithoutValue(Masking):
    """Values of which one stands for "missing"."""

    def __init__(self, base: Any, nodata: float) -> None:
        super().__init__(base)
        self._nodata = nodata

    def _read(self, region: Region) -> np.ndarray:
        values = np.asanyarray(self._base[region])
        with np.errstate(over="ignore"):  # a nodata value beyond the type's range matches nothing
            return _masked(values, np.ma.getdata(values) == self._nodata)


class Masked(Masking):
    """Values that are missing wherever a mask over their plane is 0."""

    def __init__(self, base: Any, mask: Any, plane: tuple[int, int]) -> None:
        super().__init__(base)
        self._mask, self._plane = mask, plane

    def _read(self, region: Region) -> np.ndarray:
        valid = self._mask[tuple(region[axis] for axis in self._plane)]
        others = tuple(axis for axis in range(self.ndim) if axis not in self._plane)
        return _masked(self._base[region], np.expand_dims(valid == 0, others))


class UnderAlpha(Masking):
    """Colours that are missing wherever the last channel, their opacity, is 0."""

    def __init__(self, base: Any, channel_axis: int) -> None:
        super().__init__(base)
        self._axis = channel_axis

    def _read(self, region: Region) -> np.ndarray:
        last, channels = self.shape[self._axis] - 1, region[self._axis]
        opacity = np.asarray(self._base[_replacing(region, self._axis, slice(last, last + 1))])
        colours = (np.arange(channels.start, channels.stop) < last).reshape(-1, *[1] * (self.ndim - self._axis - 1))
        return _masked(np.asanyarray(self._base[region]), (opacity == 0) & colours)


class UnlikeKey(LazyArray):
    """The mask of a plane of colours, one of which stands for "missing"."""

    def __init__(self, base: Any, channel_axis: int, key: Sequence[float]) -> None:
        super().__init__(np.delete(base.shape, channel_axis).tolist(), bool)
        self._base, self._axis, self._key = base, channel_axis, tuple(key)

    def _read(self, region: Region) -> np.ndarray:
        values = self._base[(*region[: self._axis], slice(None), *region[self._axis :])]
        return (np.moveaxis(values, self._axis, -1) != np.array(self._key).astype(values.dtype)).any(-1)
