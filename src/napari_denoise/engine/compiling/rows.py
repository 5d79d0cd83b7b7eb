"""Part of a larger array, as kernels take it. numba would compile one version for a whole array and one for a part."""

from typing import NamedTuple

import numpy as np

from .lanes import WIDTH


class Rows(NamedTuple):
    """Planes of rows, each at least as long as the lanes."""

    flat: np.ndarray
    depth: int
    height: int
    width: int
    plane: int
    """The values from the start of one plane to the next."""
    pitch: int
    """And from one row to the next."""

    @staticmethod
    def suit(array: np.ndarray) -> bool:
        is_forward = min(array.strides, default=0) >= 0 and array.flags.aligned and array.flags.writeable
        return 0 < array.ndim <= 3 and array.shape[-1] >= WIDTH and array.strides[-1] == array.itemsize and is_forward

    @classmethod
    def of(cls, array: np.ndarray) -> "Rows":
        """For an array that suits."""
        shape = (1, 1, *array.shape)[-3:]
        steps = (0, 0, *(stride // array.itemsize for stride in array.strides))[-3:]
        if array.flags.c_contiguous:
            return cls(array.reshape(-1), *shape, *steps[:2])
        reach = sum((length - 1) * step for length, step in zip(shape, steps, strict=True)) + 1
        return cls(np.lib.stride_tricks.as_strided(array, (reach,), (array.itemsize,)), *shape, *steps[:2])
