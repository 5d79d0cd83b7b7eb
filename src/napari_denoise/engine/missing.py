"""Finds and marks missing values in one branch-free pass. NumPy takes several, and mispredicts on scattered gaps."""

from typing import Any

import numpy as np

from .jit import kernel, span


def survey(values: np.ndarray) -> tuple[float, bool]:
    """The greatest valid magnitude in a contiguous float array, and whether all is valid. Infinities become NaN."""
    bits = values.reshape(-1).view(f"i{values.itemsize}")
    infinity, magnitude = np.array(np.inf, values.dtype).view(bits.dtype)[()], bits.dtype.type(np.iinfo(bits.dtype).max)
    peak, top, infinite = _survey(bits, magnitude, infinity)
    if infinite:
        fill_where(values, np.isinf(values), np.nan)
    return float(np.array(peak, bits.dtype).view(values.dtype)), top < infinity


@kernel
def _survey(bits: np.ndarray, magnitude: Any, infinity: Any) -> tuple[Any, Any, Any]:
    """As integers, magnitudes keep their order, and infinity and then NaN come after every finite one."""
    whole = bits.dtype.type
    peak, top, infinite = whole(0), whole(0), whole(0)
    for x in span(len(bits)):
        size = whole(bits[x] & magnitude)
        peak, top = max(peak, size if size < infinity else whole(0)), max(top, size)
        infinite = whole(infinite | whole(size == infinity))
    return peak, top, infinite


def fill_where(values: np.ndarray, where: np.ndarray, fill: float) -> None:
    """Set a contiguous array to `fill` where a mask over its last axes is true."""
    if values.dtype.kind == "c":
        np.copyto(values, fill, where=where)
        return
    unsigned = np.dtype(f"u{values.itemsize}")  # one compiled loop for each width, whatever the type
    rows, mask = values.reshape(-1, where.size).view(unsigned), np.ascontiguousarray(where).reshape(-1).view(np.uint8)
    for row in rows:
        _fill_where(row, mask, np.array(fill, values.dtype).view(unsigned)[()])


@kernel
def _fill_where(values: np.ndarray, where: np.ndarray, fill: Any) -> None:
    for x in span(len(values)):
        # As arithmetic, or LLVM would make a conditional store of it, which is slow without AVX-512.
        chosen = values.dtype.type(0) - values.dtype.type(where[x] != 0)
        values[x] ^= (values[x] ^ fill) & chosen
