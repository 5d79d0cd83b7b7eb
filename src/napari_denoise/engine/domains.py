"""Converts stored values to linear intensity and back, each way in one pass."""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .compiling.arithmetic import LN_2, least_power, logarithm, power_of_two, tiny
from .compiling.jit import inline, kernel
from .compiling.lanes import WIDTH, as_bits, choose, greatest, larger, like, load, load_as, moved, root, smaller, store
from .compiling.rows import Rows

DB = math.log(10) / 10
"""The natural logarithm of the ratio that one decibel is."""
MOST_DB = 1000  # no real value, and its square is still finite
# Each type that a kernel reads for itself costs a compilation. NumPy converts the others first.
_READ_DIRECTLY = np.dtype(np.uint16)


class Reading(NamedTuple):
    """What stored values mean."""

    is_amplitude: bool = False
    is_db: bool = False
    nodata: float = math.nan
    low: float = -math.inf
    high: float = math.inf
    """The limits for the value of greatest magnitude, within which all can be worked on in the type of the result."""


GAPS, VALUES, OUT_OF_RANGE = 1, 2, 4
"""The bits that say what was found: a missing value, a valid one, and a magnitude beyond the limits of the reading."""
NO_MARGINS = (0, 0, 0, 0)

Coding = tuple[bool, float] | None
"""How intensity is stored: whether as decibels or else as amplitude, and what stands in for 0 and less in decibels.

It is `None` for intensity itself, so that nothing is compiled for it.
"""


def to_intensity(stored: np.ndarray, reading: Reading, out: np.ndarray) -> int:
    """With NaN for what is missing and for infinities. `out` is of floats, and may be the stored values themselves.

    It returns the bits of what it found.
    """
    return functools.reduce(operator.or_, _in_rows(rows_to_intensity, stored, out, out.dtype, reading, NO_MARGINS), 0)


def readable(stored: np.ndarray, real: np.dtype) -> np.ndarray:
    """Rows that are long enough, in a form that `rows_to_intensity` takes when it works in `real`."""
    return stored if _is_readable(stored, real) else stored.astype(real, order="C")


def _is_readable(stored: np.ndarray, real: np.dtype) -> bool:
    return stored.dtype in (real, _READ_DIRECTLY) and Rows.suit(stored)


def from_intensity(intensity: np.ndarray, coding: Coding, out: np.ndarray) -> None:
    """`out` may be the intensity itself."""
    if coding is not None:
        _in_rows(_from_intensity, intensity, out, intensity.dtype, coding)
    elif intensity is not out:
        out[...] = intensity


def _in_rows(loop: Callable[..., Any], source: np.ndarray, out: np.ndarray, real: np.dtype, *args: Any) -> list[Any]:
    """Arrays of any shape, type and layout, for a kernel that takes `Rows` and works in `real`. Gives its answers."""
    if out.dtype == real and Rows.suit(out):
        if not _is_readable(source, real):
            out[...], source = source, out
        return [loop(Rows.to_read(source), Rows.of(out), *args)]
    if out.ndim > 3:
        return [answer for pair in zip(source, out, strict=True) for answer in _in_rows(loop, *pair, real, *args)]
    if not out.size:
        return []
    flat = np.empty(max(out.size, WIDTH), real)
    values = flat[: out.size].reshape(out.shape)
    values[...], flat[out.size :] = source, source.flat[0]
    answer = loop(Rows.to_read(flat), Rows.of(flat), *args)
    out[...] = values
    return [answer]


@kernel
def rows_to_intensity(source: Rows, out: Rows, reading: Reading, margins: tuple[int, int, int, int]) -> int:
    """It mirrors a plane into the margins above, below, left and right of `out`, which are no wider than that."""
    is_amplitude, is_db, nodata, low, high = reading
    above, below, left, right = margins
    peak, valid = like(out.flat, -np.inf), -1
    for z in range(out.depth):
        for y in range(-above, out.height + below):
            row = smaller(larger(y, -1 - y), 2 * out.height - 1 - y)
            start, to, last = z * source.plane + row * source.pitch, z * out.plane + y * out.pitch, out.width - WIDTH
            ending = load_as(peak, source.flat, start + last)  # before a step that overlaps it is written
            for x in range(0, out.width, WIDTH):
                value = load_as(peak, source.flat, start + x) if x < last else ending
                is_valid = (abs(value) < np.inf) & (value != nodata)
                value, valid = choose(is_valid, value, np.nan), valid & as_bits(is_valid)
                peak = larger(value if is_db else abs(value), peak)
                if is_amplitude:
                    value *= value
                elif is_db:
                    value = power_of_two(larger(least_power(value), smaller(MOST_DB, value) * (DB / LN_2)))
                store(out.flat, to + smaller(x, last), value)
            for k in range(left + right):
                edge = to if k < left else to + out.width
                moved(out.flat, edge + k - left)[0] = moved(out.flat, edge - 1 - k + left)[0]
    most, gaps = greatest(peak), 0 if valid == (1 << WIDTH) - 1 else GAPS
    if most == -np.inf:
        return gaps
    return gaps | (VALUES if low <= most <= high or most == 0 else VALUES | OUT_OF_RANGE)


@kernel
def _from_intensity(source: Rows, out: Rows, coding: Coding) -> None:
    for z in range(out.depth):
        for y in range(out.height):
            start, to, last = z * source.plane + y * source.pitch, z * out.plane + y * out.pitch, out.width - WIDTH
            ending = load(source.flat, start + last)
            for x in range(0, out.width, WIDTH):
                intensity = load(source.flat, start + x) if x < last else ending
                store(out.flat, to + smaller(x, last), coded(intensity, coding))


@inline
def coded(intensity: Any, coding: Coding) -> Any:
    """Intensity as it is stored."""
    if coding is None:
        return intensity
    is_db, least = coding
    if not is_db:
        return root(larger(0, intensity))
    positive = larger(choose(intensity > 0, intensity, least), tiny(intensity))
    return choose(intensity < np.inf, logarithm(positive) * (1 / DB), intensity)
