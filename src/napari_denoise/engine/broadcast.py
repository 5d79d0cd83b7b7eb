"""Lets one label image serve every plane and channel of an image."""

from dataclasses import dataclass
from typing import Any

import dask
import numpy as np

from .layout import Region


def broadcast(array: Any, shape: tuple[int, ...]) -> Any:
    """Repeat an array along its axes of length 1, so that it has that shape."""
    short = tuple(axis for axis, length in enumerate(shape) if array.shape[axis] != length)
    if short and not dask.is_dask_collection(array):
        return _Repeated(array, shape, np.dtype(array.dtype), short)
    for axis in short:
        array = np.concatenate([array] * shape[axis], axis)  # dask's broadcast_to would drop a mask
    return array


@dataclass(frozen=True)
class _Repeated:
    """An array that repeats only what is sliced from it."""

    base: Any
    shape: tuple[int, ...]
    dtype: np.dtype
    short: tuple[int, ...]

    def __getitem__(self, region: Region) -> np.ndarray:
        index = tuple(slice(0, 1) if axis in self.short else part for axis, part in enumerate(region))
        values = np.asanyarray(self.base[index])
        for axis in self.short:
            values = values.repeat(region[axis].stop - region[axis].start, axis)
        return values
