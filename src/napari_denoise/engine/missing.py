"""Marks missing values in one branch-free pass. NumPy takes several, and mispredicts on scattered gaps."""

from typing import Any

import numpy as np

from .compiling.jit import kernel, span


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
