"""Square windows, sixteen at a time, and their means and variances from plain sums.

The rounding of such sums is 1e-7 of the squared mean. That would swamp the variance of data with a large offset, for
which there is `row_moments`; but a speckle filter only compares it with the squared mean over the number of looks.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...engine import Stencil, Tile, inline
from ...engine.compiling.arithmetic import Masked, counted, present
from ...engine.compiling.lanes import WIDTH, choose, larger, like, load, smaller, store
from ...engine.compiling.rows import Rows

_SCRATCH_ROWS = 16


class Windows(NamedTuple):
    """The window of the result's pixel (y, x) starts at `values[y * pitch + x]`."""

    values: np.ndarray
    pitch: int
    size: int
    scratch: np.ndarray
    """Sixteen rows, each as long as those of the values."""


def windows_of(values: np.ndarray, size: int) -> Windows:
    """Of a plane that is wide enough for sixteen of them."""
    return Windows(values.reshape(-1), values.shape[1], size, np.empty(_SCRATCH_ROWS * values.shape[1], values.dtype))


def windowed(loop: Callable[..., None], size: int, *args: Any, chosen: Mapping[str, Any] | None = None) -> Stencil:
    """The stencil of a kernel ``loop(windows, masked, out, *args)``, which gives each of its answers to `put`."""
    return Stencil(_run, size // 2, (loop, size, args), chosen or {}, fills=True)


def _run(
    tile: Tile, loop: Callable[..., None], size: int, args: tuple[Any, ...], out: np.ndarray | None = None
) -> np.ndarray:
    values, (height, width) = tile.values, (length - size + 1 for length in tile.values.shape)
    if width < WIDTH:
        values = np.pad(values, [(0, 0), (0, WIDTH - width)], "edge")
    if out is None:
        out = np.empty((height, max(width, WIDTH)), values.dtype)
    loop(windows_of(values, size), None if tile.complete else True, Rows.of(out), *args)
    return out[:, :width]


@inline
def put(out: Rows, masked: Masked, y: int, x: int, z: Any, answer: Any) -> None:
    """Where the centre z is missing, so is the result."""
    store(out.flat, y * out.pitch + x, answer if masked is None else choose(z == z, answer, z))


@inline
def start_row(windows: Windows, masked: Masked, y: int) -> None:
    """Sum down the columns of that row's windows, for `moments`."""
    values, pitch, size, scratch = windows
    for step in range(0, pitch, WIDTH):
        x = smaller(step, pitch - WIDTH)
        sums = squares = count = like(values, 0)
        for row in range(y, y + size):
            value = load(values, row * pitch + x)
            count += counted(value, masked)
            value = present(value, masked)
            sums, squares = sums + value, squares + value * value
        store(scratch, x, sums)
        store(scratch, pitch + x, squares)
        if masked is not None:
            store(scratch, 2 * pitch + x, count)


@inline
def moments(windows: Windows, masked: Masked, y: int, x: int) -> tuple[Any, Any, Any]:
    """The centre pixels, and the mean and variance (over N − 1) of their windows."""
    values, pitch, size, scratch = windows
    sums = squares = count = like(values, 0)
    for column in range(x, x + size):
        sums, squares = sums + load(scratch, column), squares + load(scratch, pitch + column)
        if masked is not None:
            count += load(scratch, 2 * pitch + column)
    count = like(values, size * size) if masked is None else count
    fewer = larger(count - 1, 1)
    both = 1 / (count * fewer)  # one division for the two
    m = sums * (both * fewer)
    return load(values, (y + (size >> 1)) * pitch + x + (size >> 1)), m, larger(squares - m * sums, 0) * (both * count)
