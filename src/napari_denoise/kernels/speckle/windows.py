"""Square windows, sixteen at a time, and their means and variances from plain sums.

The rounding of such sums is 1e-7 of the squared mean. That would swamp the variance of data with a large offset, for
which there is `row_moments`; but a speckle filter only compares it with the squared mean over the number of looks.
"""

from collections.abc import Callable, Mapping
from typing import Any

from ...engine import Stencil, inline
from ...engine.compiling.arithmetic import Masked, counted, present
from ...engine.compiling.lanes import WIDTH, choose, like, load, smaller, store
from ...engine.compiling.rows import Rows
from ...engine.streaming import Streamed, Target, Windows, put, streaming
from .mmse import moments_of_sums

MOMENT_ROWS = 3
"""The rows of the scratch that `sum_columns` takes."""
_SCRATCH_ROWS = 16  # and as many again as the values have, which is more than a window

Loop = Callable[..., int]


def each_window(start_row: Callable[[Windows, Masked, int], None]) -> Callable[[Callable[..., Any]], Loop]:
    """Makes a filter's loop from ``formula(windows, masked, y, x, *args)``, its answer for sixteen pixels.

    `start_row` works out in the scratch what the windows of a row share.
    """

    def around(formula: Callable[..., Any]) -> Loop:
        answer = inline(formula)

        def loop(windows: Windows, masked: Masked, out: Target, *args: Any) -> None:
            for y in range(out.rows.height):
                start_row(windows, masked, y)
                for step in range(0, out.rows.width, WIDTH):
                    x = smaller(step, out.rows.width - WIDTH)
                    values = answer(windows, masked, y, x, *args)
                    if masked is not None:  # where the centre is missing, so is the result
                        z = load(windows.values, centre_of(windows, y, x))
                        values = choose(z == z, values, z)
                    put(out, 0, y, x, values)

        loop.__module__, loop.__qualname__ = formula.__module__, f"{formula.__name__}.loop"
        return streaming(loop)

    return around


def scratch_for_windows(values: Rows, complete: bool) -> int:
    return (_SCRATCH_ROWS + values.height) * values.pitch


def windowed(loop: Loop, size: int, *args: Any, chosen: Mapping[str, Any] | None = None) -> Stencil:
    """The stencil of a loop from `each_window`."""
    return Stencil(Streamed(loop, (size // 2,) * 2, scratch_for_windows), size // 2, args, chosen or {})


@inline
def centre_of(windows: Windows, y: int, x: int) -> int:
    return (y + (windows.size >> 1)) * windows.pitch + x + (windows.size >> 1)


@inline
def share_nothing(windows: Windows, masked: Masked, y: int) -> None:
    """For a formula that reads only the values."""


@inline
def sum_columns(windows: Windows, masked: Masked, y: int) -> None:
    """For `moments`."""
    values, _, pitch, width, size, scratch = windows
    for step in range(0, width, WIDTH):
        x = smaller(step, width - WIDTH)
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
    values, _, pitch, _, size, scratch = windows
    sums = squares = count = like(values, 0)
    for column in range(x, x + size):
        sums, squares = sums + load(scratch, column), squares + load(scratch, pitch + column)
        if masked is not None:
            count += load(scratch, 2 * pitch + column)
    count = like(values, size * size) if masked is None else count
    m, v = moments_of_sums(like(values, 0), count, sums, squares)
    return load(values, centre_of(windows, y, x)), m, v
