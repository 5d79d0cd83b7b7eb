"""Parts touching objects at their necks: they are the hills of the depth within the foreground."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from .....engine import Image, kernel, span
from ..hills import Landscape, Terrain, landscapes
from ..method import Shown, Survey, strictness
from ..noise import Noise
from .foreground import Foreground

# Lengths and heights are in radii of an object.
_MARGIN = 5  # around a block, beyond which a pixel has next to no effect on it
_DEEPEST = 2.0  # within anything wider, the depth is level
_DEPTH_BLUR = 0.12
_BRIGHTNESS = 0.55  # the height that full brightness adds, so that a dark line parts objects as a neck does
_LEAST_RISE = 0.09  # above the pass to a higher peak, for an object of its own
_SMALLEST = 0.36  # the radius of the smallest object
_FEWEST_VOXELS = 4


def survey_volumes(image: Image, shown: Shown, radius: float) -> Survey:
    grey = image.mapped(shown.grey)
    windows = [shown.sign * window for window in grey.windows]
    foreground = Foreground.of(windows, radius, image.spacing, Noise.of(grey, shown.sign))
    found = landscapes(image, partial(_terrain, shown, foreground), _MARGIN * radius)
    return Survey(radius, found, partial(_objects, radius, math.prod(image.spacing)))


def _terrain(shown: Shown, foreground: Foreground, values: np.ndarray) -> Terrain:
    lit = foreground(shown.sign * shown.grey(values))
    depth = _depth(lit.mask, foreground.spacing, _DEEPEST * foreground.radius) / np.float32(foreground.radius)
    heights = foreground.blurred(depth + np.float32(_BRIGHTNESS) * lit.brightness, _DEPTH_BLUR)
    return Terrain(np.where(lit.mask, heights, np.float32(np.nan)), lit.certainty)


def _objects(radius: float, voxel: float, landscape: Landscape, sensitivity: float) -> np.ndarray:
    objects = landscape.objects(_LEAST_RISE * strictness(sensitivity, 3))
    smallest = 4 / 3 * math.pi * (_SMALLEST * strictness(sensitivity, 1.5) * radius) ** 3 / voxel
    is_large = objects.pixels >= max(smallest, _FEWEST_VOXELS)
    return objects.chosen(is_large & (objects.evidence > strictness(sensitivity, 2)))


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
