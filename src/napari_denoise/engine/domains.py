"""Converts stored values to linear intensity and back, each way in one pass."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .compiling.arithmetic import least_power, logarithm, power_of_two
from .compiling.jit import inline, kernel
from .compiling.lanes import WIDTH, choose, larger, load, load_as, root, smaller, store
from .compiling.rows import Rows

DB = math.log(10) / 10
"""The natural logarithm of the ratio that one decibel is."""
_LN_2 = math.log(2)
MOST_DB = 1000  # no real value, and its square is still finite
# Each type that a kernel reads for itself costs a compilation. NumPy converts the others first.
_READ_DIRECTLY = np.dtype(np.uint16)


def to_intensity(stored: np.ndarray, domain: str | None, nodata: float, out: np.ndarray) -> tuple[float, float, bool]:
    """With NaN for `nodata` and for infinities. `out` is of floats, and may be the stored values themselves.

    It returns the least and the greatest valid stored value, and whether all are valid.
    """
    found = np.empty((3, WIDTH), out.dtype)
    found[0], found[1], found[2] = np.inf, -np.inf, 0
    _in_rows(_to_intensity, stored, out, out.dtype, domain == "amplitude", domain == "db", nodata, found)
    lows, highs, gaps = found.tolist()
    return min(lows), max(highs), not any(gaps)


def from_intensity(intensity: np.ndarray, domain: str, least: float, out: np.ndarray) -> None:
    """`out` may be the intensity itself. In decibels, `least` stands in for 0 and less."""
    tiny = float(np.finfo(intensity.dtype).tiny)
    _in_rows(_from_intensity, intensity, out, intensity.dtype, domain == "db", float(least), tiny)


def _in_rows(loop: Callable[..., None], source: np.ndarray, out: np.ndarray, real: np.dtype, *args: Any) -> None:
    """Arrays of any shape, type and layout, for a kernel that takes `Rows` and works in `real`."""
    if out.ndim > 3:
        for index in range(len(out)):
            _in_rows(loop, source[index], out[index], real, *args)
    elif out.dtype == real and Rows.suit(out):
        if not (source.dtype in (real, _READ_DIRECTLY) and Rows.suit(source)):
            out[...], source = source, out
        loop(Rows.of(source), Rows.of(out), *args)
    elif out.size:
        flat = np.empty(max(out.size, WIDTH), real)
        values = flat[: out.size].reshape(out.shape)
        values[...], flat[out.size :] = source, source.flat[0]
        loop(Rows.of(flat), Rows.of(flat), *args)
        out[...] = values


@kernel
def _to_intensity(source: Rows, out: Rows, is_amplitude: bool, is_db: bool, nodata: float, found: np.ndarray) -> None:
    low, high, gaps = load(found, 0), load(found, WIDTH), load(found, 2 * WIDTH)
    for z in range(out.depth):
        for y in range(out.height):
            start, to, last = z * source.plane + y * source.pitch, z * out.plane + y * out.pitch, out.width - WIDTH
            ending = load_as(low, source.flat, start + last)  # before a step that overlaps it is written
            for x in range(0, out.width, WIDTH):
                value = load_as(low, source.flat, start + x) if x < last else ending
                value = choose((abs(value) < np.inf) & (value != nodata), value, np.nan)
                low, high, gaps = smaller(value, low), larger(value, high), gaps + value * 0
                if is_amplitude:
                    value *= value
                elif is_db:
                    value = power_of_two(larger(least_power(value), smaller(MOST_DB, value) * (DB / _LN_2)))
                store(out.flat, to + smaller(x, last), value)
    store(found, 0, low)
    store(found, WIDTH, high)
    store(found, 2 * WIDTH, gaps)


@kernel
def _from_intensity(source: Rows, out: Rows, is_db: bool, least: float, tiny: float) -> None:
    for z in range(out.depth):
        for y in range(out.height):
            start, to, last = z * source.plane + y * source.pitch, z * out.plane + y * out.pitch, out.width - WIDTH
            ending = load(source.flat, start + last)
            for x in range(0, out.width, WIDTH):
                intensity = load(source.flat, start + x) if x < last else ending
                value = _decibels(intensity, least, tiny) if is_db else root(larger(0, intensity))
                store(out.flat, to + smaller(x, last), value)


@inline
def _decibels(intensity: Any, least: float, tiny: float) -> Any:
    positive = larger(choose(intensity > 0, intensity, least), tiny)
    return choose(intensity < np.inf, logarithm(positive) * (1 / DB), intensity)
