"""Stand-ins for missing pixels, for methods that need complete input."""

import math

import numpy as np

from ..engine import kernel, span

# A neighbourhood with this share of valid pixels settles an estimate; an emptier one leaves room for wider ones.
_ENOUGH = 0.25


def filled(values: np.ndarray, ndim: int, reach: int, beyond: float = 0.0) -> np.ndarray:
    """The float array with each NaN replaced by a weighted mean of the nearest valid pixels.

    The last `ndim` axes are spatial; each index of the others is filled by itself. An estimate depends only
    on the pixels within `reach` along each axis, so it is the same in any tile with that much more halo.
    Where none of them is valid it is `beyond`, which no valid pixel sees through a filter of at most that
    reach. The input is never changed, and is returned itself if it is complete.
    """
    missing = np.isnan(values, order="C")
    if not missing.any():
        return values
    out = np.array(values, order="C")
    np.copyto(out, 0, where=missing)
    trust = (~missing).astype(out.dtype)
    sums, counts, spare = out.copy(), trust.copy(), np.empty_like(out)
    covered, most = 0, 1.0
    while covered < reach:
        step = min(covered + 1, reach - covered)
        for axis in range(-ndim, 0):
            length = math.prod(out.shape[axis:])
            shift = min(step * (length // out.shape[axis]), length)
            _add_neighbours(sums.reshape(-1, length), shift, spare.reshape(-1, length))
            _add_neighbours(counts.reshape(-1, length), shift, sums.reshape(-1, length))
            sums, counts, spare = spare, sums, counts
        covered, most = covered + step, most * 3**ndim
        if not _blend(sums.ravel(), counts.ravel(), 1 / (_ENOUGH * most), out.ravel(), trust.ravel()):
            return out
    np.copyto(out, beyond, where=trust == 0)
    return out


@kernel
def _add_neighbours(rows: np.ndarray, shift: int, out: np.ndarray) -> None:
    for y in range(len(rows)):
        row, total = rows[y], out[y]
        later, later_total = row[shift:], total[shift:]
        for x in span(len(later)):
            total[x] = row[x] + later[x]
        for x in range(len(later), len(row)):
            total[x] = row[x]
        for x in span(len(later)):
            later_total[x] += row[x]


@kernel
def _blend(sums: np.ndarray, counts: np.ndarray, gain: float, out: np.ndarray, trust: np.ndarray) -> int:
    """Mix a wider mean into the estimates whose trust is below 1, and count those that remain so."""
    real = out.dtype.type
    unsettled = 0
    for x in span(len(out)):
        total = min(trust[x] + real(gain) * counts[x], real(1))
        mixed = out[x] + (total - trust[x]) / total * (sums[x] / counts[x] - out[x])
        out[x] = mixed if total > trust[x] else out[x]
        trust[x] = total
        unsettled += total < real(1)
    return unsettled
