"""Lets one label image serve every plane and channel of an image."""

from dataclasses import dataclass
from typing import Any

import dask
import numpy as np

from .layout import Layout, Region


def broadcast(labels: Any, layout: Layout, name: str) -> Any:
    """Labels in the image's shape, from labels that may lack its channel axis, or all but its spatial axes."""
    shape, given = layout.shape, tuple(labels.shape)
    roles: tuple[str, ...] = layout.roles
    roles = layout.with_whole(roles, "channel")
    for lacking in ((), ("channel",), ("channel", "plane")):
        if given == tuple(length for length, role in zip(shape, roles, strict=True) if role not in lacking):
            return _repeated(labels, shape, tuple(axis for axis, role in enumerate(roles) if role in lacking))
    raise ValueError(f"the shapes differ: {name} is {given}, and must be {layout.extent} or the image's {shape}")


def _repeated(array: Any, shape: tuple[int, ...], added: tuple[int, ...]) -> Any:
    if added and not dask.is_dask_collection(array):
        return _Repeated(array, shape, np.dtype(array.dtype), added)
    for axis in added:
        array = np.stack([array] * shape[axis], axis)  # dask's broadcast_to would drop a mask
    return array


@dataclass(frozen=True)
class _Repeated:
    """An array with added axes, which repeats only what is sliced from it."""

    base: Any
    shape: tuple[int, ...]
    dtype: np.dtype
    added: tuple[int, ...]

    def __getitem__(self, region: Region) -> np.ndarray:
        values = np.asanyarray(self.base[tuple(part for axis, part in enumerate(region) if axis not in self.added)])
        for axis in self.added:
            values = np.expand_dims(values, axis).repeat(region[axis].stop - region[axis].start, axis)
        return values
