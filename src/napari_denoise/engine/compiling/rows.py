"""Part of a larger array, as kernels take it. numba would compile one version for a whole array and one for a part."""

import math
from typing import NamedTuple

import numpy as np

from .jit import scratch_rows
from .lanes import WIDTH


class Rows(NamedTuple):
    """Planes of rows, each at least as long as the lanes."""

    flat: np.ndarray
    """The first row. `load` and `store` reach the others from it."""
    depth: int
    height: int
    width: int
    plane: int
    """The values from the start of one plane to the next."""
    pitch: int
    """And from one row to the next."""

    @staticmethod
    def suit(array: np.ndarray) -> bool:
        is_plain = 0 < array.ndim <= 3 and array.size > 0 and array.flags.aligned
        return is_plain and array.shape[-1] >= WIDTH and array.strides[-1] == array.itemsize

    @classmethod
    def of(cls, array: np.ndarray) -> "Rows":
        """For an array that suits."""
        array = array[(np.newaxis,) * (3 - array.ndim)]
        (depth, height, width), (plane, pitch, step) = array.shape, array.strides
        return cls(array[0, 0], depth, height, width, plane // step, pitch // step)

    @classmethod
    def to_read(cls, array: np.ndarray) -> "Rows":
        """The same whether the array can be written or not, so that one version of a kernel serves."""
        rows = cls.of(array)
        rows.flat.flags.writeable = False
        return rows


def aligned_empty(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """With each row starting on a cache line, since a load across two takes twice as long."""
    *outer, width = shape
    rows = scratch_rows(math.prod(outer), width, np.empty(0, dtype))
    return rows.reshape(*outer, rows.shape[1])[..., :width]


def whole_lanes(length: int) -> int:
    return -(-length // WIDTH) * WIDTH
