"""The compiled loop over the pieces of a block. Python would take longer for each than the kernel does."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..compiling.arithmetic import Masked
from ..compiling.jit import call_at, inline, kernel
from ..compiling.lanes import WIDTH, moved, prefetch, smaller, store
from ..compiling.rows import Rows, aligned_empty
from ..domains import GAPS, OUT_OF_RANGE, VALUES, Coding, Reading, coded

CUT = np.dtype([(name, np.int64) for name in ("start", "length", "first", "count", "before", "after")])
"""A piece along one axis: where it lies in the result, the stored values that it reads, and the margins they lack."""


class Windows(NamedTuple):
    """Prepared values. The window of the result's pixel (z, y, x) starts at `z * plane + y * pitch + x`."""

    values: np.ndarray
    plane: int
    pitch: int
    width: int
    """Of the values, with their halo."""
    size: int
    """The width of a window."""
    scratch: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, size: int, scratch: int) -> "Windows":
        """With room for so many values in the scratch."""
        rows = Rows.of(values)
        return cls(rows.flat, rows.plane, rows.pitch, rows.width, size, aligned_empty((scratch,), values.dtype))


class Target(NamedTuple):
    """Where and how the result is stored."""

    rows: Rows
    coding: Coding
    ahead: Rows
    """The stored values that come next."""


class Feed(NamedTuple):
    """The stored values of a block, and its pieces, which are numbered down one column after another."""

    stored: Rows
    reading: Reading
    converter: int
    """The address of `rows_to_intensity`."""
    down: np.ndarray
    across: np.ndarray


@inline
def put(out: Target, z: int, y: int, x: int, values: Any) -> None:
    """Write sixteen pixels of the result."""
    store(out.rows.flat, z * out.rows.plane + y * out.rows.pitch + x, coded(values, out.coding))
    prefetch(out.ahead.flat, y * out.ahead.pitch + x)


def streaming(function: Callable[..., None]) -> Callable[..., int]:
    """Compile ``function(windows, masked, out, *args)`` for `Streamed`. It writes a piece, missing pixels and all.

    It gets arrays of floats in the type of the values.
    """
    piece = kernel(function)

    def pieces(feed: Feed, first: int, buffer: Windows, masked: Masked, out: Rows, coding: Coding, *args: Any) -> int:
        """From the first, which is in the buffer, to one that needs another version, whose number it returns."""
        (stored, reading, converter, down, across), (values, plane, pitch, _, size, scratch) = feed, buffer
        count, ahead, found = len(down) * len(across), stored, VALUES
        for number in range(first, count):
            y, x = down[number % len(down)], across[number // len(down)]
            if number > first:
                inside = Rows(moved(values, y.before * pitch + x.before), 1, y.count, x.count, 0, pitch)
                found = call_at(converter, (ahead, inside, reading, (y.before, y.after, x.before, x.after)))
                if (found & (GAPS | OUT_OF_RANGE)) != (0 if masked is None else GAPS):
                    return number
            windows = Windows(values, plane, pitch, x.before + x.count + x.after, size, scratch)
            flat = moved(out.flat, y.start * out.pitch + x.start)
            rows = Rows(flat, out.depth, y.length, x.length, out.plane, out.pitch)
            next_y, next_x = down[(number + 1) % len(down)], across[(number + 1) % count // len(down)]
            start = next_y.first * stored.pitch + next_x.first
            ahead = Rows(moved(stored.flat, start), 1, next_y.count, next_x.count, 0, stored.pitch)
            if masked is not None:  # noqa: SIM102, numba drops only a branch that asks nothing else
                if not found & VALUES:
                    _blank(rows)
                    continue
            piece(windows, masked, Target(rows, coding, ahead), *args)
        return count

    pieces.__qualname__ = f"{function.__module__.rpartition('.')[2]}.{function.__qualname__}.pieces"  # in the cache
    return kernel(pieces)


@kernel
def _blank(out: Rows) -> None:
    for y in range(out.height):
        for x in range(0, out.width, WIDTH):
            store(out.flat, y * out.pitch + smaller(x, out.width - WIDTH), np.nan)
