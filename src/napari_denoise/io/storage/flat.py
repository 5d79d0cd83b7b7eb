"""An uncompressed C-order array somewhere in a file: the pixels of RAW, ENVI, .npy, NIfTI and many TIFFs."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...engine.layout import Region
from ...engine.tiling.grid import Grid, shape_of
from ...engine.tiling.progress import report
from ...notes import Note
from ..errors import blaming
from .arrays import LazyArray, reading_edges

_SLAB = 2**23  # bytes


class FlatFile(LazyArray):
    def __init__(self, path: Path, shape: Sequence[int], dtype: Any, offset: int = 0) -> None:
        super().__init__(shape, dtype)
        self._path, self._image, self._offset = path.absolute(), np.dtype(dtype), offset
        needed, size = offset + self.size * self._image.itemsize, path.stat().st_size
        if size < needed:
            raise ValueError(
                f"it is truncated or its header is wrong: {' × '.join(map(str, shape))} {self.dtype} "
                f"needs {needed:,} bytes, and it has {size:,}"
            )
        surplus = f"it has {size - needed:,} bytes more than its header accounts for, so check the header"
        self.notes = (Note(surplus),) if size > needed else ()
        """For a format whose file ends with its pixels: a wrong size or type often shows only in this."""

    def _read(self, region: Region) -> np.ndarray:
        # A map keeps every page that it touched in the process's resident memory, so each serves only a slab.
        out = np.empty(shape_of(region), self.dtype)
        axis = next((axis for axis, length in enumerate(out.shape) if length > 1), 0)
        step = max(1, _SLAB // (math.prod(self.shape[axis + 1 :]) * self._image.itemsize))
        with blaming(self._path):
            for start in range(0, out.shape[axis], step):
                slab = (slice(None),) * axis + (slice(start, start + step),)
                out[slab] = np.memmap(self._path, self._image, "r", self._offset, self.shape)[region][slab]
        return out

    def __setitem__(self, region: Region, values: np.ndarray) -> None:
        """Plain writes, since a full disk kills a process that writes through a map."""
        cut = max([0] + [axis for axis, n in enumerate(values.shape) if n != self.shape[axis]])
        runs = np.ascontiguousarray(values, self._image).reshape(math.prod(values.shape[:cut]), -1)
        strides = np.cumprod((self._image.itemsize, *self.shape[:0:-1]))[::-1].astype(np.int64)
        first = self._offset + int(np.dot([part.start for part in region], strides))
        with self._path.open("r+b") as file:
            for position, run in zip(np.ndindex(values.shape[:cut]), runs, strict=True):
                file.seek(first + sum(i * int(stride) for i, stride in zip(position, strides, strict=False)))
                file.write(run.view(np.uint8).data)


class StridedFile(LazyArray):
    """One band of a raw file, with any number of bytes from one line and one pixel to the next."""

    def __init__(self, path: Path, shape: Sequence[int], dtype: Any, offset: int, strides: Sequence[int]) -> None:
        super().__init__(shape, dtype)
        self._path, self._layout = path.absolute(), (np.dtype(dtype), offset, tuple(strides))
        reaches, size = [stride * (n - 1) for stride, n in zip(strides, shape, strict=True)], path.stat().st_size
        first, last = (offset + sum(end(reach, 0) for reach in reaches) for end in (min, max))
        if first < 0 or last + self.dtype.itemsize > size:
            raise ValueError(
                f"it is truncated or wrongly described: it has {size:,} bytes, and needs {last + self.dtype.itemsize:,}"
            )

    def _read(self, region: Region) -> np.ndarray:
        (dtype, offset, strides), out = self._layout, np.empty(shape_of(region), self.dtype)
        step = max(1, _SLAB // max(1, abs(strides[0])))
        with blaming(self._path):
            for start in range(0, len(out), step):  # in slabs, as `FlatFile` reads
                band = np.ndarray(self.shape, dtype, np.memmap(self._path, mode="r"), offset, strides)
                out[start : start + step] = band[region][start : start + step]
        return out


def append_flat(path: Path, array: Any, dtype: Any = None) -> None:
    """Add the values of an array to the end of a file, block by block."""
    dtype, offset = np.dtype(dtype or array.dtype), path.stat().st_size
    with path.open("r+b") as file:
        file.truncate(offset + math.prod(array.shape) * dtype.itemsize)
    target, grid = FlatFile(path, array.shape, dtype, offset), Grid(array.shape, reading_edges(array))
    for done, index in enumerate(grid.indices(), 1):
        target[grid.region(index)] = array[grid.region(index)]
        report(done, math.prod(grid.counts))
