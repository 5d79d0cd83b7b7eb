"""Convolution of a plane with any mask of odd sides: directly for few weights, by FFT for many."""

import numpy as np
import scipy

from ..engine import Stencil, Tile, kernel, span
from ..engine.stencil import without_halo
from .extremes import window_extreme
from .fill import filled

_MOST_DIRECT = 500  # weights
# An FFT spreads the rounding error of its largest value everywhere, which spoils values this much smaller.
_FFT_RANGE = 1e-8


def convolution(weights: np.ndarray, **chosen: float) -> Stencil:
    """The stencil that convolves with the weights, after filling missing pixels from their valid neighbours."""
    reach = max(weights.shape) // 2
    halo = tuple(side // 2 + reach for side in weights.shape)
    return Stencil(_fill_and_convolve, halo, (weights, reach), chosen, detail_only=abs(weights.sum() - 1) > 0.5)


def _fill_and_convolve(tile: Tile, weights: np.ndarray, reach: int) -> np.ndarray:
    values = tile.values if tile.complete else filled(tile.values, 2, reach)
    rows, columns = np.nonzero(flipped := weights[::-1, ::-1])
    if len(rows) > _MOST_DIRECT:
        return _by_fft(without_halo(values, (reach, reach)), weights).astype(values.dtype)
    out = np.zeros(np.subtract(values.shape, weights.shape) + 1 - 2 * reach, values.dtype)
    starts = (rows + reach) * values.shape[1] + columns + reach
    _weigh(values, starts, flipped[rows, columns].astype(values.dtype), out)
    return out


@kernel
def _weigh(values: np.ndarray, starts: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    grouped = len(starts) // 4 * 4
    for y in range(len(out)):
        row, flat = out[y], values.reshape(-1)[y * values.shape[1] :]
        # Four weights at a time, since loading and storing the row costs more than one does.
        for k in range(0, grouped, 4):
            a, b, c, d = flat[starts[k] :], flat[starts[k + 1] :], flat[starts[k + 2] :], flat[starts[k + 3] :]
            wa, wb, wc, wd = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
            for x in span(len(row)):
                row[x] += wa * a[x] + wb * b[x] + wc * c[x] + wd * d[x]
        for k in range(grouped, len(starts)):
            a, wa = flat[starts[k] :], weights[k]
            for x in span(len(row)):
                row[x] += wa * a[x]


def _by_fft(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    height, width = shape = [scipy.fft.next_fast_len(length, real=True) for length in values.shape]
    spectrum = scipy.fft.rfft2(values.astype(np.float64), shape)
    spectrum *= scipy.fft.fft(scipy.fft.rfft(weights, width), height, axis=0)
    out = scipy.fft.irfft2(spectrum, shape, overwrite_x=True)
    out = out[weights.shape[0] - 1 : values.shape[0], weights.shape[1] - 1 : values.shape[1]]

    sizes = np.abs(values)
    large = sizes > _FFT_RANGE * sizes.max()
    if weights.size <= large.size - np.count_nonzero(large) < large.size:
        reached = window_extreme(large, weights.shape, np.logical_or)
        if not reached.all():
            return np.where(reached, out, _by_fft(np.where(large, 0, values), weights))
    return out
