"""Parts touching objects at their necks: a watershed of the depth within them, whose shallow basins join again."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....engine import kernel, span
from ....kernels.labels.components import root
from ..pieces import Mosaic, Patch, Pieces, Surroundings
from .foreground import Foreground, Lit

# Lengths and heights are in radii of an object.
_DEEPEST = 2.0  # within anything wider, the depth is level
_DEPTH_BLUR = 0.12
_BRIGHTNESS = 0.55  # the height that full brightness adds, so that a dark line parts objects as a neck does
_LEAST_PEAK = 0.09  # above the pass to a higher one, for an object of its own
_SMALLEST = 0.36  # the radius of the smallest object
_FEWEST_PIXELS = 4


class Hills(NamedTuple):
    """What is measured of a block's basins."""

    pixels: np.ndarray
    peaks: np.ndarray
    is_certain: np.ndarray
    ends: np.ndarray
    """For each two that touch, their numbers from 0."""
    passes: np.ndarray
    """The highest point of their border."""


def hills(place: Surroundings, lit: Lit, foreground: Foreground) -> tuple[Pieces, Hills]:
    depth = _depth(lit.mask, foreground.spacing, _DEEPEST * foreground.radius) / np.float32(foreground.radius)
    heights = foreground.blurred(depth + np.float32(_BRIGHTNESS) * lit.brightness, _DEPTH_BLUR)
    patch = Patch.of(place, np.where(lit.mask, -heights, np.float32(np.nan)))
    labels, heights, count = patch.labels.ravel(), place.of_patch(heights).ravel(), patch.basins + 1
    peaks = np.zeros(count, np.float32)
    np.maximum.at(peaks, labels, heights)
    pixels = np.bincount(patch.labels[tuple(map(slice, patch.core))].ravel(), minlength=count)
    is_certain = np.bincount(labels[place.of_patch(lit.is_certain).ravel()], minlength=count) > 0

    pairs, _ = patch.crossings()
    ends, passes = np.sort(labels[pairs] - 1, 1), heights[pairs].min(1)
    order = np.argsort(-passes, kind="stable")
    highest = order[np.unique(ends[order].view(np.int64), return_index=True)[1]]
    return patch.kept(), Hills(pixels[1:], peaks[1:], is_certain[1:], ends[highest], passes[highest])


def _depth(mask: np.ndarray, spacing: Sequence[float], most: float) -> np.ndarray:
    """The distance to the background, up to `most`. SciPy's transform needs ten times the memory."""
    squares = np.where(mask, np.float32(most**2), np.float32(0))
    for axis, step in enumerate(spacing):
        rows = squares.reshape(math.prod(squares.shape[:axis]), -1)
        stride, reach = math.prod(squares.shape[axis + 1 :]), min(int(most / step), squares.shape[axis] - 1)
        if reach:
            squares = _nearest(rows, stride, ((np.arange(reach + 1) * step) ** 2).astype(np.float32)).reshape(
                mask.shape
            )
    return np.sqrt(squares)


@kernel
def _nearest(rows: np.ndarray, stride: int, squares: np.ndarray) -> np.ndarray:
    """The least of each value and those k strides away plus squares[k]."""
    out = rows.copy()
    for y in range(len(rows)):
        for k in range(1, len(squares)):
            early, late, early_out, late_out = rows[y], rows[y, k * stride :], out[y], out[y, k * stride :]
            for x in span(len(late)):
                early_out[x] = min(early_out[x], late[x] + squares[k])
            for x in span(len(late)):
                late_out[x] = min(late_out[x], early[x] + squares[k])
    return out


def objects(
    blocks: Sequence[tuple[Pieces, Hills]], radius: float, spacing: Sequence[float]
) -> tuple[Mosaic, np.ndarray]:
    """The object of each node of a plane or volume, or -1 if it is too small or too faint."""
    mosaic, measured = Mosaic.of([pieces for pieces, _ in blocks]), [each for _, each in blocks]
    pixels, peaks, is_certain, _, passes = map(np.concatenate, zip(*measured, strict=True))
    ends = np.concatenate([nodes[each.ends] for nodes, each in zip(mosaic.nodes, measured, strict=True)])
    nodes, tops = np.concatenate(mosaic.nodes), np.zeros(len(mosaic.firsts), np.float32)
    np.maximum.at(tops, nodes, peaks)
    order = np.argsort(-passes, kind="stable")
    owners = _joined(tops, ends[order], passes[order])

    ndim = len(spacing)
    least = math.pi * (_SMALLEST * radius) ** ndim * (4 / 3 if ndim == 3 else 1) / math.prod(spacing)
    sizes, certain = (np.bincount(owners[nodes], each, len(owners)) for each in (pixels, is_certain))
    return mosaic, np.where(((sizes >= max(least, _FEWEST_PIXELS)) & (certain > 0))[owners], owners, -1)


@kernel
def _joined(peaks: np.ndarray, ends: np.ndarray, passes: np.ndarray) -> np.ndarray:
    """The highest hill of each one's object, for passes in falling order."""
    owners = np.arange(len(peaks))
    for edge in range(len(ends)):
        a, b = root(owners, np.int64(ends[edge, 0])), root(owners, np.int64(ends[edge, 1]))
        high, low = (a, b) if peaks[a] >= peaks[b] else (b, a)
        if peaks[low] - passes[edge] < _LEAST_PEAK:
            owners[low] = high
    for hill in range(len(owners)):
        owners[hill] = root(owners, np.int64(hill))
    return owners
