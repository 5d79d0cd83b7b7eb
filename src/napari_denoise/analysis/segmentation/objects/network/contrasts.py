"""What the network reads: how each pixel stands out from its surroundings, near and far.

No gain and no offset of the image changes these contrasts, and a bright object disturbs them only close by. The
weights depend on the exact formulas, so train again after a change here.
"""

from collections.abc import Iterable

import numpy as np

from .....engine import kernel, span
from .....kernels.extremes import extreme_around
from .....kernels.separable import blurred, gaussian_taps

CELL = 4
"""The surroundings are measured in square cells of this many pixels a side."""
CONTRASTS = 6
"""Three with the mean at different ranges, one with the darkest cell nearby, and two of colour."""

_RANGES = (1, 4, 16)  # cells, the widths of the Gaussian means
_DARKEST_WITHIN = (9, 9)  # cells
# These shares of the widest spread are added to the narrower ones, so that a flat patch is not blown up.
_LEAST_SPREAD, _LEAST_NOISE = 0.01, 0.003
_ROUNDING = 256  # units in the last place, within which an image counts as flat


def contrasts(grey: np.ndarray, tints: Iterable[np.ndarray] = ()) -> np.ndarray:
    """Return the contrasts as (y, x, contrast), with a border of zeros one pixel wide.

    The planes are complete, and their sides multiples of `CELL`. Objects are bright in `grey`.
    `tints` holds two differences between colour channels, if there are any.
    """
    grey = _with_margin_raised(grey)
    means, deviations = _cells(grey)
    centres = [_smoothed(means, width) for width in _RANGES]
    *narrow, wide = (
        _smoothed(np.abs(means - centre) + deviations, width) for centre, width in zip(centres, _RANGES, strict=True)
    )
    precision = np.finfo(grey.dtype)
    wide += _ROUNDING * precision.eps * np.abs(centres[-1]) + np.sqrt(precision.tiny)
    darkest, quietest = (
        _smoothed(extreme_around(each, _DARKEST_WITHIN, np.minimum), 2) for each in (means, deviations)
    )

    spreads = [*(each + _LEAST_SPREAD * wide for each in narrow), wide]
    comparisons = [(grey, centre, spread) for centre, spread in zip(centres, spreads, strict=True)]
    comparisons.append((grey, darkest, 4 * (quietest + _LEAST_NOISE * wide)))
    comparisons += [(tint, _smoothed(_cells(tint)[0], _RANGES[-1]), wide) for tint in tints]
    out = np.zeros((grey.shape[0] + 2, grey.shape[1] + 2, CONTRASTS), np.float32)
    for number, (values, centre, spread) in enumerate(comparisons):
        _compare(values, np.pad(centre, 1, "edge"), np.pad(spread, 1, "edge"), out, number)
    return np.arcsinh(out, out=out)


def _with_margin_raised(grey: np.ndarray) -> np.ndarray:
    """Let no value lie further below the others than their own range, as zeros do beside a camera's offset."""
    sample = grey[::5, ::5]
    others = sample[sample > sample.min()]
    low, high = np.quantile(others, (0.02, 0.998), method="higher") if len(others) else (0, 0)
    return np.maximum(grey, grey.dtype.type(low - (high - low))) if high > low else grey


def _smoothed(cells: np.ndarray, sigma: float) -> np.ndarray:
    return blurred(cells, (gaussian_taps(sigma, 2.5),) * 2)


@kernel
def _cells(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean of each cell, and the mean absolute deviation from it."""
    means = np.empty((values.shape[0] // CELL, values.shape[1] // CELL), values.dtype)
    deviations = np.empty_like(means)
    for row in range(means.shape[0]):
        for column in range(means.shape[1]):
            total = distance = 0.0
            for y in range(CELL):
                for x in range(CELL):
                    total += values[CELL * row + y, CELL * column + x]
            mean = total / CELL**2
            for y in range(CELL):
                for x in range(CELL):
                    distance += abs(values[CELL * row + y, CELL * column + x] - mean)
            means[row, column], deviations[row, column] = mean, distance / CELL**2
    return means, deviations


@kernel
def _interpolate_row(cells: np.ndarray, y: int, out: np.ndarray) -> None:
    """Write one row of pixels, linear between the middles of cells that have a border of one more cell."""
    real = cells.dtype.type
    row, down = (y + CELL // 2) // CELL, real(((y + CELL // 2) % CELL + 0.5) / CELL)
    upper, lower = cells[row], cells[row + 1]
    for column in range(len(upper) - 1):
        left = upper[column] + down * (lower[column] - upper[column])
        right = upper[column + 1] + down * (lower[column + 1] - upper[column + 1])
        for x in range(CELL):
            out[CELL * column + x] = left + real((x + 0.5) / CELL) * (right - left)


@kernel
def _compare(values: np.ndarray, centres: np.ndarray, spreads: np.ndarray, out: np.ndarray, number: int) -> None:
    """Write (value - centre) / spread as the contrast of that number."""
    centre, spread = np.empty(values.shape[1] + CELL, values.dtype), np.empty(values.shape[1] + CELL, values.dtype)
    for y in range(len(values)):
        _interpolate_row(centres, y, centre)
        _interpolate_row(spreads, y, spread)
        row, own_centre, own_spread = values[y], centre[CELL // 2 :], spread[CELL // 2 :]
        for x in span(len(row)):
            own_centre[x] = (row[x] - own_centre[x]) / own_spread[x]
        for x in span(len(row)):
            out[y + 1, x + np.uint64(1), number] = own_centre[x]
