"""Convolution with a mask that is the product of one symmetric row of taps for each axis."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..engine import Stencil, Tile, inline, kernel
from ..engine.compiling.arithmetic import Masked, or_zero, validity
from ..engine.compiling.lanes import WIDTH, choose, load, smaller, spread, store
from ..engine.compiling.rows import Rows
from ..engine.streaming import Streamed, Target, Windows, put, streaming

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
    """For taps that sum to 1. A missing pixel stays so."""
    return Stencil(Streamed(_convolve, halo_of(taps), _scratch), halo_of(taps), (*_in_three(taps), True))


def weighted_mean(tile: Tile, taps: Taps) -> np.ndarray:
    return smoothing(taps)(tile)


def smooth(values: np.ndarray, taps: Taps, complete: bool = True) -> np.ndarray:
    """Convolve a float plane or volume, which loses `halo_of(taps)` on each side.

    Unless it is `complete`, NaN is left out and each sum is divided by the weight of the valid values.
    """
    return Streamed(_convolve, halo_of(taps), _scratch).whole(values, complete, *_in_three(taps), False)


def _in_three(taps: Taps) -> list[np.ndarray]:
    return [np.asarray(row, float) for row in (_ONE_TAP, *taps)[-3:]]


def blurred(values: np.ndarray, taps: Taps) -> np.ndarray:
    """A complete (..., y, x) array convolved along its last two or three axes, mirrored at its ends."""
    if all(len(row) == 1 for row in taps):
        return values
    padded = np.pad(values, [(0, 0)] * (values.ndim - len(taps)) + [(h, h) for h in halo_of(taps)], "symmetric")
    # With one tap along it, any number of leading planes is one volume.
    return smooth(padded.reshape(-1, *padded.shape[-2:]), (_ONE_TAP, *taps)[-3:]).reshape(values.shape)


def _scratch(values: Rows, complete: bool) -> int:
    return (
        (1 + values.height) * values.pitch if complete else 2 * (1 + values.height * (1 + values.depth)) * values.pitch
    )


@streaming
def _convolve(
    windows: Windows,
    masked: Masked,
    out: Target,
    along_z: np.ndarray,
    along_y: np.ndarray,
    along_x: np.ndarray,
    keeps_gaps: bool,
) -> None:
    """With gaps there are two layers: the values with 0 in them, and their validity, whose convolution divides.

    The scratch holds a row of each layer, a plane of each, and then the two layers.
    """
    values, _, pitch, width, _, scratch = windows
    area, is_deep = (out.rows.height + len(along_y) - 1) * pitch, len(along_z) > 1 or along_z[0] != 1
    count, volume = 1 if masked is None else 2, (out.rows.depth + len(along_z) - 1) * area
    planes, layers, first = count * pitch, values, 0
    if masked is not None:
        layers, first = scratch, 2 * (pitch + area)
        for step in range(0, volume, WIDTH):
            at = smaller(step, volume - WIDTH)
            store(scratch, first + at, or_zero(load(values, at)))
            store(scratch, first + volume + at, validity(load(values, at)))
    middle = (len(along_z) >> 1) * area + (len(along_y) >> 1) * pitch + (len(along_x) >> 1)
    for z in range(out.rows.depth):
        for layer in range(count if is_deep else 0):
            _weigh(layers, first + layer * volume + z * area, area, along_z, scratch, planes + layer * area, area)
        for y in range(out.rows.height):
            for layer in range(count):
                start = planes + layer * area if is_deep else first + layer * volume + z * area
                _weigh(scratch if is_deep else layers, start + y * pitch, pitch, along_y, scratch, layer * pitch, width)
            for step in range(0, out.rows.width, _STEP):
                x = smaller(step, out.rows.width - _STEP)
                sums = weights = _weighted_sums(scratch, x, 1, along_x)
                if masked is not None:
                    weights = _weighted_sums(scratch, pitch + x, 1, along_x)
                for k in range(4):
                    mean = sums[k]
                    if masked is not None:
                        centre = load(values, middle + z * area + y * pitch + x + k * WIDTH) if keeps_gaps else mean
                        mean = choose(centre == centre, mean / weights[k], np.nan)  # NaN too if no value is valid
                    put(out, z, y, x + k * WIDTH, mean)


@kernel
def _weigh(flat: np.ndarray, start: int, stride: int, taps: np.ndarray, out: np.ndarray, to: int, length: int) -> None:
    for step in range(0, length, _STEP):
        x = smaller(step, length - _STEP)
        sums = _weighted_sums(flat, start + x, stride, taps)
        for k in range(4):
            store(out, to + x + k * WIDTH, sums[k])


@inline
def _weighted_sums(flat: np.ndarray, start: int, stride: int, taps: np.ndarray) -> tuple[Any, Any, Any, Any]:
    """Σ taps[k] · flat[start + k · stride + x] for a step of x, and for symmetric taps."""
    radius = len(taps) >> 1
    at, weight = start + radius * stride, spread(taps, radius)
    s0, s1 = weight * load(flat, at), weight * load(flat, at + WIDTH)
    s2, s3 = weight * load(flat, at + 2 * WIDTH), weight * load(flat, at + 3 * WIDTH)
    for k in range(1, radius + 1):
        a, b, weight = at + k * stride, at - k * stride, spread(taps, radius + k)
        s0 += weight * (load(flat, a) + load(flat, b))
        s1 += weight * (load(flat, a + WIDTH) + load(flat, b + WIDTH))
        s2 += weight * (load(flat, a + 2 * WIDTH) + load(flat, b + 2 * WIDTH))
        s3 += weight * (load(flat, a + 3 * WIDTH) + load(flat, b + 3 * WIDTH))
    return s0, s1, s2, s3
