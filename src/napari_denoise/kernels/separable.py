"""Convolution with a mask that is the product of one symmetric row of taps for each axis."""

from collections.abc import Sequence

import numpy as np

from ..engine import Tile, kernel, scratch_rows, span
from .arithmetic import or_zero, validity
from .lanes import WIDTH, load, spread, store

Taps = Sequence[np.ndarray]
"""The weights along each axis of a plane or volume: each row symmetric, and of odd length."""

NARROWEST = 0.01
"""In pixels. A Gaussian this narrow gives no neighbour any weight, so it can stand in for one of width 0."""

_ONE_TAP = np.ones(1)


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


def weighted_mean(tile: Tile, taps: Taps) -> np.ndarray:
    """The kernel of a stencil with `halo_of(taps)`, for taps that sum to 1. See `smooth`."""
    return smooth(tile.values, taps, tile.complete)


def smooth(values: np.ndarray, taps: Taps, complete: bool = True) -> np.ndarray:
    """Convolve a float plane or volume, which loses `halo_of(taps)` on each side.

    Unless it is `complete`, NaN is left out and each sum is divided by the weight of the valid values.
    """
    shape = tuple(length - 2 * halo for length, halo in zip(values.shape, halo_of(taps), strict=True))
    volume = np.ascontiguousarray(values).reshape(-1, *values.shape[-2:])
    along_z, along_y, along_x = (np.array(row, values.dtype) for row in (_ONE_TAP, *taps)[-3:])
    out = np.empty(shape, values.dtype)
    target = out.reshape(-1, *shape[-2:])
    if complete:
        _convolve(volume, along_z, along_y, along_x, target)
        return out

    weight = np.empty_like(target)
    filled, valid = _split(volume.reshape(-1))
    _convolve(filled.reshape(volume.shape), along_z, along_y, along_x, target)
    _convolve(valid.reshape(volume.shape), along_z, along_y, along_x, weight)
    with np.errstate(invalid="ignore"):  # a window with no valid value gives NaN
        np.divide(target, weight, out=target)
    return out


def blurred(values: np.ndarray, taps: Taps) -> np.ndarray:
    """A complete (..., y, x) array convolved along its last two or three axes, mirrored at its ends."""
    if all(len(row) == 1 for row in taps):
        return values
    padded = np.pad(values, [(0, 0)] * (values.ndim - len(taps)) + [(h, h) for h in halo_of(taps)], "symmetric")
    # With one tap along it, any number of leading planes is one volume.
    return smooth(padded.reshape(-1, *padded.shape[-2:]), (_ONE_TAP, *taps)[-3:]).reshape(values.shape)


@kernel
def _split(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    filled, valid = np.empty_like(values), np.empty_like(values)
    for x in span(len(values)):
        filled[x], valid[x] = or_zero(values[x]), validity(values[x])
    return filled, valid


@kernel
def _convolve(
    volume: np.ndarray, along_z: np.ndarray, along_y: np.ndarray, along_x: np.ndarray, out: np.ndarray
) -> None:
    _, height, width = volume.shape
    area, flat = height * width, volume.reshape(-1)
    plane = np.empty(area, volume.dtype)
    row = scratch_rows(1, width, volume)[0, :width]
    for z in range(len(out)):
        if len(along_z) > 1 or along_z[0] != 1:
            for start in range(0, area, width):
                weigh_row(flat, z * area + start, area, along_z, plane[start : start + width])
            source = plane
        else:
            source = flat[z * area :]
        for y in range(out.shape[1]):
            weigh_row(source, y * width, width, along_y, row)
            weigh_row(row, np.int64(0), np.int64(1), along_x, out[z, y])  # literals would compile it again


@kernel
def weigh_row(
    flat: np.ndarray, start: int | np.int64, stride: int | np.int64, taps: np.ndarray, out: np.ndarray
) -> None:
    """out[x] = Σ taps[k] · flat[start + k · stride + x], for symmetric taps of the values' own type."""
    radius = len(taps) // 2
    middle = start + radius * stride
    if len(out) < 4 * WIDTH:
        for x in range(len(out)):
            total = taps[radius] * flat[middle + x]
            for k in range(1, radius + 1):
                total += taps[radius + k] * (flat[middle + x + k * stride] + flat[middle + x - k * stride])
            out[x] = total
        return
    for block in range(0, len(out), 4 * WIDTH):
        x = min(block, len(out) - 4 * WIDTH)  # the last block overlaps
        at, weight = middle + x, spread(taps, radius)
        s0, s1 = weight * load(flat, at), weight * load(flat, at + WIDTH)
        s2, s3 = weight * load(flat, at + 2 * WIDTH), weight * load(flat, at + 3 * WIDTH)
        for k in range(1, radius + 1):
            a, b, weight = at + k * stride, at - k * stride, spread(taps, radius + k)
            s0 += weight * (load(flat, a) + load(flat, b))
            s1 += weight * (load(flat, a + WIDTH) + load(flat, b + WIDTH))
            s2 += weight * (load(flat, a + 2 * WIDTH) + load(flat, b + 2 * WIDTH))
            s3 += weight * (load(flat, a + 3 * WIDTH) + load(flat, b + 3 * WIDTH))
        store(out, x, s0)
        store(out, x + WIDTH, s1)
        store(out, x + 2 * WIDTH, s2)
        store(out, x + 3 * WIDTH, s3)
