"""Arrays that read only what is sliced from them, and that pickle small so that workers read for themselves."""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import dask
import numpy as np
from cachetools import LRUCache, cached

from ...engine.layout import Region


class LazyArray(ABC):
    chunks = None
    """No preference: the engine takes the array for a lazy one, and chooses its own blocks."""

    @property
    def may_mask(self) -> bool:
        """Whether a slice may be a masked array."""
        return getattr(getattr(self, "_base", None), "may_mask", False)

    def __init__(self, shape: Sequence[int], dtype: Any, grain: Sequence[int] | None = None) -> None:
        self.shape, self.dtype = tuple(map(int, shape)), np.dtype(dtype).newbyteorder("=")
        self.ndim, self.size = len(self.shape), math.prod(self.shape)
        self.grain = tuple(grain or (1,) * self.ndim)
        """The shape of what has to be decoded to get one pixel."""

    @abstractmethod
    def _read(self, region: Region) -> np.ndarray:
        """The values in a region that is not empty."""

    def __getitem__(self, index: Any) -> np.ndarray:
        index = index if isinstance(index, tuple) else (index,)
        at = next((n for n, part in enumerate(index) if part is Ellipsis), len(index))
        rest = index[at + 1 :]
        index = (*index[:at], *[slice(None)] * (self.ndim - at - len(rest)), *rest)
        wanted = [range(length)[part] for length, part in zip(self.shape, index, strict=True)]
        if not all(isinstance(part, int) or part for part in wanted):
            return np.empty([len(part) for part in wanted if isinstance(part, range)], self.dtype)
        ends = [(part, part) if isinstance(part, int) else sorted((part[0], part[-1])) for part in wanted]
        values = self._read(tuple(slice(first, last + 1) for first, last in ends))
        return values[tuple(0 if isinstance(part, int) else slice(None, None, part.step) for part in wanted)]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[...], dtype)

    def __len__(self) -> int:
        return self.shape[0]


def grain_of(array: Any) -> tuple[int, ...]:
    return getattr(array, "grain", (1,) * len(array.shape))


def as_dask(array: Any, names: Sequence[str]) -> Any:
    """Cut an array with axes of those names into chunks of whole grains, about a megapixel each."""
    import dask.array as da

    wanted = [{"y": 1024, "x": 1024, "c": 4}.get(name, 1) for name in names]
    chunks = tuple(grain * max(1, edge // grain) for grain, edge in zip(grain_of(array), wanted, strict=True))
    meta = np.empty((0,) * len(chunks), array.dtype)
    return da.from_array(array, chunks, name=False, asarray=False, fancy=False, meta=meta)


class Sliced(LazyArray):
    """Another library's lazy array, freed of its chunking."""

    def __init__(self, base: Any, grain: Sequence[int] | None = None) -> None:
        super().__init__(base.shape, base.dtype, grain)
        self._base = base

    def _read(self, region: Region) -> np.ndarray:
        return np.asarray(self._base[region], self.dtype)


class _Transposed(LazyArray):
    def __init__(self, base: Any, order: Sequence[int]) -> None:
        super().__init__([base.shape[axis] for axis in order], base.dtype, [grain_of(base)[axis] for axis in order])
        self._base, self._order = base, tuple(order)

    def _read(self, region: Region) -> np.ndarray:
        return np.asanyarray(self._base[self._stored(region)]).transpose(self._order)

    def __setitem__(self, region: Region, values: np.ndarray) -> None:
        self._base[self._stored(region)] = values.transpose(np.argsort(self._order))

    def _stored(self, region: Region) -> Region:
        return tuple(region[self._order.index(axis)] for axis in range(self.ndim))


def transposed(array: Any, order: Sequence[int]) -> Any:
    if list(order) == sorted(order):
        return array
    return array.transpose(order) if hasattr(array, "transpose") else _Transposed(array, order)


def is_indexable(array: Any) -> bool:
    """Tell whether indexing gives a view or a lazy array, and so reads nothing."""
    return isinstance(array, np.ndarray) or dask.is_dask_collection(array)


def taken(array: Any, indices: Mapping[int, int]) -> Any:
    """Return what lies at one index of each of some axes, without reading it."""
    if not indices:
        return array
    index = tuple(indices.get(axis, slice(None)) for axis in range(len(array.shape)))
    return array[index] if is_indexable(array) else Taken(array, indices)


def with_leading_axes(array: Any, count: int) -> Any:
    if not count:
        return array
    return array[(np.newaxis,) * count] if is_indexable(array) else Stacked([array], [1] * count)


def cropped(array: Any, region: Region) -> Any:
    """Return a region of an array, without reading it."""
    return array[region] if is_indexable(array) else _Cropped(array, region)


class _Cropped(LazyArray):
    def __init__(self, base: Any, region: Region) -> None:
        ranges = [range(length)[part] for length, part in zip(base.shape, region, strict=True)]
        super().__init__(list(map(len, ranges)), base.dtype, grain_of(base))
        self._base, self._starts = base, [each.start for each in ranges]

    def _read(self, region: Region) -> np.ndarray:
        pairs = zip(region, self._starts, strict=True)
        return np.asanyarray(self._base[tuple(slice(start + part.start, start + part.stop) for part, start in pairs)])


def flipped(array: Any, axes: tuple[int, ...]) -> Any:
    if not axes:
        return array
    return np.flip(array, axes) if is_indexable(array) else _Flipped(array, axes)


class _Flipped(LazyArray):
    def __init__(self, base: Any, axes: tuple[int, ...]) -> None:
        super().__init__(base.shape, base.dtype, grain_of(base))
        self._base, self._axes = base, axes

    def _read(self, region: Region) -> np.ndarray:
        mirrored = tuple(
            slice(length - part.stop, length - part.start) if axis in self._axes else part
            for axis, (part, length) in enumerate(zip(region, self.shape, strict=True))
        )
        return np.flip(self._base[mirrored], self._axes)


class Mapped(LazyArray):
    """A function of each value. With `channels`, it gives that many values on a new last axis."""

    def __init__(self, base: Any, function: Callable[[np.ndarray], Any], dtype: Any, channels: int = 0) -> None:
        added = (channels,) if channels else ()
        super().__init__((*base.shape, *added), dtype, (*grain_of(base), *added))
        self._base, self._function = base, function

    def _read(self, region: Region) -> np.ndarray:
        ndim = len(self._base.shape)
        values = np.asanyarray(self._function(self._base[region[:ndim]]), self.dtype)
        return values[(slice(None),) * ndim + region[ndim:]]


class Stacked(LazyArray):
    """Equal arrays, in C order over new leading axes."""

    def __init__(self, parts: Sequence[Any], leading: Sequence[int]) -> None:
        dtype = np.result_type(*{part.dtype for part in parts})
        super().__init__((*leading, *parts[0].shape), dtype, (1,) * len(leading) + grain_of(parts[0]))
        self._parts, self._leading = parts, tuple(leading)

    @property
    def may_mask(self) -> bool:
        return any(getattr(part, "may_mask", False) for part in self._parts)

    def _read(self, region: Region) -> np.ndarray:
        depth = len(self._leading)
        numbers = np.arange(len(self._parts)).reshape(self._leading)[region[:depth]]
        out = np.empty([part.stop - part.start for part in region], self.dtype)
        for position, number in np.ndenumerate(numbers):
            part = self._parts[int(number)][region[depth:]]
            out = np.ma.asarray(out) if np.ma.is_masked(part) else out
            out[position] = part
        return out


def byte_count(array: Any) -> int:
    return math.prod(array.shape) * np.dtype(array.dtype).itemsize


def reading_edges(array: Any, pixels: int = 2**22) -> tuple[int, ...]:
    """A block of about that many pixels that is cheap to read: whole grains, and long rows."""
    edges = list(map(min, grain_of(array), array.shape))
    for axis in reversed(range(len(edges))):
        edges[axis] = min(array.shape[axis], edges[axis] * max(1, pixels // math.prod(edges)))
    return tuple(edges)


class Taken(LazyArray):
    """What lies at one index of each of some axes."""

    def __init__(self, base: Any, indices: Mapping[int, int]) -> None:
        kept = [axis for axis in range(len(base.shape)) if axis not in indices]
        super().__init__([base.shape[axis] for axis in kept], base.dtype, [grain_of(base)[axis] for axis in kept])
        self._base, self._indices = base, dict(indices)

    def _read(self, region: Region) -> np.ndarray:
        parts, axes = iter(region), range(len(self._base.shape))
        index = tuple(self._indices[axis] if axis in self._indices else next(parts) for axis in axes)
        return np.asanyarray(self._base[index])


def keeping_decoded(decode: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    """Keeps the latest tiles or frames that a decoder gave, since neighbouring blocks share them."""
    return cached(LRUCache(2**26, getsizeof=lambda values: values.nbytes + 1024), lock=threading.Lock())(decode)
