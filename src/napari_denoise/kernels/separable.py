"""Convolution with a mask that is the product of one symmetric row of taps for each axis."""

from collections.abc import Sequence

import numpy as np

from ..engine import Stencil, Tile, kernel
from ..engine.compiling.arithmetic import or_zero, validity
from ..engine.compiling.lanes import WIDTH, choose, load, smaller, spread, store
from ..engine.compiling.rows import Rows

Taps = Sequence[np.ndarray]
"""The weights along each axis of a plane or volume: each row symmetric, and of odd length."""

NARROWEST = 0.01
"""In pixels. A Gaussian this narrow gives no neighbour any weight, so it can stand in for one of width 0."""

_ONE_TAP = np.ones(1)
_STEP = 4 * WIDTH  # values at a time, so that no sum waits for the one before


def gaussian_taps(sigma: float, truncate: float = 4.0) -> np.ndarray:
    """A Gaussian cut at `truncate` deviations, with a sum of 1."""
    radius = int(truncate * sigma + 0.5)
    if radius == 0:
        return np.ones(1)
    weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    return weights / weights.sum()


def box_taps(size: int) -> Taps:
    """The mean of a square window, in each plane of a stack."""
    return _ONE_TAP, *[np.full(size, 1 / size)] * 2


def folded(taps: np.ndarray, length: int) -> np.ndarray:
    """Taps with the same effect on a mirrored axis of that length, which reach no farther than it is long."""
    radius = len(taps) // 2
    if radius <= length:
        return taps
    # The mirrored axis repeats after twice its length.
    period = np.bincount((np.arange(-radius, radius + 1) + length) % (2 * length), taps)
    return np.concatenate([period[:1] / 2, period[1:], period[:1] / 2])


def halo_of(taps: Taps) -> tuple[int, ...]:
    return tuple(len(row) // 2 for row in taps)


def smoothing(taps: Taps) -> Stencil:
    """For taps that sum to 1."""
    return Stencil(weighted_mean, halo_of(taps), (taps,), fills=True)


def weighted_mean(tile: Tile, taps: Taps, out: np.ndarray | None = None) -> np.ndarray:
    """`smooth`, in which a missing pixel stays so."""
    return smooth(tile.values, taps, tile.complete, out, keeps_gaps=True)


def smooth(
    values: np.ndarray, taps: Taps, complete: bool = True, out: np.ndarray | None = None, keeps_gaps: bool = False
) -> np.ndarray:
    """Convolve a float plane or volume, which loses `halo_of(taps)` on each side.

    Unless it is `complete`, NaN is left out and each sum is divided by the weight of the valid values.
    """
    *outer, width = (length - 2 * halo for length, halo in zip(values.shape, halo_of(taps), strict=True))
    if out is None:
        out = np.empty((*outer, width), values.dtype)
    if width < _STEP:
        wide = np.zeros((*values.shape[:-1], values.shape[-1] + _STEP - width), values.dtype)
        wide[..., : values.shape[-1]] = values
        out[...] = smooth(wide, taps, complete, keeps_gaps=keeps_gaps)[..., :width]
        return out
    along_z, along_y, along_x = (np.array(row, values.dtype) for row in (_ONE_TAP, *taps)[-3:])
    layers = np.ascontiguousarray(values).reshape(1, -1, *values.shape[-2:])
    if not complete:
        flat, layers = layers.reshape(-1), np.empty((2, *layers.shape[1:]), values.dtype)
        _split(flat, layers)
    is_deep = len(along_z) > 1 or along_z[0] != 1
    planes = np.empty(layers[:, 0].size if is_deep else 0, values.dtype)
    rows = np.empty(3 * values.shape[-1], values.dtype)
    gaps = None if complete else keeps_gaps
    _convolve(layers.reshape(-1), layers.shape, along_z, along_y, along_x, planes, rows, gaps, Rows.of(out))
    return out


def blurred(values: np.ndarray, taps: Taps) -> np.ndarray:
    """A complete (..., y, x) array convolved along its last two or three axes, mirrored at its ends."""
    if all(len(row) == 1 for row in taps):
        return values
    padded = np.pad(values, [(0, 0)] * (values.ndim - len(taps)) + [(h, h) for h in halo_of(taps)], "symmetric")
    # With one tap along it, any number of leading planes is one volume.
    return smooth(padded.reshape(-1, *padded.shape[-2:]), (_ONE_TAP, *taps)[-3:]).reshape(values.shape)


@kernel
def _split(values: np.ndarray, layers: np.ndarray) -> None:
    for step in range(0, len(values), WIDTH):
        at = smaller(step, len(values) - WIDTH)
        store(layers, at, or_zero(load(values, at)))
        store(layers, len(values) + at, validity(load(values, at)))


@kernel
def _convolve(
    layers: np.ndarray,
    shape: tuple[int, int, int, int],
    along_z: np.ndarray,
    along_y: np.ndarray,
    along_x: np.ndarray,
    planes: np.ndarray,
    rows: np.ndarray,
    keeps_gaps: bool | None,
    out: Rows,
) -> None:
    """The first layer is a volume. A second is the validity of its values, whose convolution divides the first's.

    Without one, `keeps_gaps` is `None`, and that step is not compiled.
    """
    count, depth, height, width = shape
    area, source = height * width, planes if len(planes) else layers
    middle = ((depth + (len(along_z) >> 1)) * height + (len(along_y) >> 1)) * width + (len(along_x) >> 1)
    for z in range(out.depth):
        for layer in range(count if len(planes) else 0):
            _weigh(layers, (layer * depth + z) * area, area, along_z, planes, layer * area, area)
        for y in range(out.height):
            to = z * out.plane + y * out.pitch
            for layer in range(count):
                start = (layer if len(planes) else layer * depth + z) * area + y * width
                _weigh(source, start, width, along_y, rows, 0, width)
                target, at = (out.flat, to) if count == 1 else (rows, (1 + layer) * width)
                _weigh(rows, 0, 1, along_x, target, at, out.width)
            if keeps_gaps is None:
                continue
            for step in range(0, out.width, WIDTH):
                x = smaller(step, out.width - WIDTH)
                mean = load(rows, width + x) / load(rows, 2 * width + x)  # NaN for a window with no valid value
                if keeps_gaps:
                    mean = choose(load(layers, middle + z * area + y * width + x) > 0, mean, np.nan)
                store(out.flat, to + x, mean)


@kernel
def _weigh(flat: np.ndarray, start: int, stride: int, taps: np.ndarray, out: np.ndarray, to: int, length: int) -> None:
    """out[to + x] = Σ taps[k] · flat[start + k · stride + x], for symmetric taps."""
    radius = len(taps) >> 1
    for step in range(0, length, _STEP):
        x = smaller(step, length - _STEP)  # the last step overlaps
        at, weight = start + radius * stride + x, spread(taps, radius)
        s0, s1 = weight * load(flat, at), weight * load(flat, at + WIDTH)
        s2, s3 = weight * load(flat, at + 2 * WIDTH), weight * load(flat, at + 3 * WIDTH)
        for k in range(1, radius + 1):
            a, b, weight = at + k * stride, at - k * stride, spread(taps, radius + k)
            s0 += weight * (load(flat, a) + load(flat, b))
            s1 += weight * (load(flat, a + WIDTH) + load(flat, b + WIDTH))
            s2 += weight * (load(flat, a + 2 * WIDTH) + load(flat, b + 2 * WIDTH))
            s3 += weight * (load(flat, a + 3 * WIDTH) + load(flat, b + 3 * WIDTH))
        store(out, to + x, s0)
        store(out, to + x + WIDTH, s1)
        store(out, to + x + 2 * WIDTH, s2)
        store(out, to + x + 3 * WIDTH, s3)
