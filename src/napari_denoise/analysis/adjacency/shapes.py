"""The axes and the perimeter of each region, as scikit-image defines them, for pixels of any shape."""

import numpy as np

from ...engine import Labels, Tile, kernel
from ...engine.stencil import within_image
from ...engine.tiling.progress import phase
from .counting import numbered, rows_of

_HALO = 2  # pixels, since a pixel's neighbours must be known to lie on the outline too
_PARTS = 6  # of a step, of which each pixel of an outline takes a whole number


def axis_lengths(spreads: np.ndarray, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the longest and the shortest axis of the ellipse or ellipsoid that has each region's covariance.

    `vectors` say where one pixel leads along each axis, for each region or for all.
    """
    ndim = spreads.shape[-1]
    variances = np.linalg.eigvalsh(np.nan_to_num(vectors.swapaxes(1, 2) @ spreads @ vectors))[:, -ndim:]
    lengths = 2 * np.sqrt((ndim + 2) * np.maximum(variances, 0))
    return lengths[:, -1], lengths[:, 0]


def perimeters(labels: Labels, background: int | None, vectors: np.ndarray) -> np.ndarray:
    """Return the length of the line through the centres of the outermost pixels, for each label in each plane."""
    with phase("Measuring outlines"):
        ids, planes, steps = map(np.concatenate, zip(*labels.sweep(_tile_steps, _HALO, (background,)), strict=True))
    _, places = rows_of(ids, planes)
    down, across = vectors.swapaxes(0, 1)
    along_y, along_x, *diagonals = np.linalg.norm([down, across, down + across, down - across], axis=2)
    lengths = (along_y, along_x, np.mean(diagonals, 0))
    return np.sum([np.bincount(places, own) * length for own, length in zip(steps.T, lengths, strict=True)], 0) / _PARTS


def _tile_steps(tile: Tile, background: int | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    ids, numbers = numbered(tile.values, background, within_image(tile, (_HALO, _HALO)))
    steps, is_inside = _steps(numbers, len(ids))
    return ids[is_inside], np.full(np.count_nonzero(is_inside), tile.plane), steps[is_inside]


@kernel
def _steps(numbers: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Count the parts of steps along y, along x and along a diagonal, and tell which labels lie inside the halo."""
    height, width = numbers.shape
    rim = np.zeros_like(numbers)
    for y in range(1, height - 1):
        above, row, below = numbers[y - 1], numbers[y], numbers[y + 1]
        for x in range(1, width - 1):
            own = row[x]
            rim[y, x] = own * ((above[x] != own) | (below[x] != own) | (row[x - 1] != own) | (row[x + 1] != own))
    steps, is_inside = np.zeros((count + 1, 3), np.int64), np.zeros(count + 1, np.bool_)
    for y in range(_HALO, height - _HALO):
        above, row, below = rim[y - 1], rim[y], rim[y + 1]
        for x in range(_HALO, width - _HALO):
            is_inside[numbers[y, x]], own = True, row[x]
            if own == 0:
                continue
            upright, level = (above[x] == own) + (below[x] == own), (row[x - 1] == own) + (row[x + 1] == own)
            slanted = (above[x - 1] == own) + (above[x + 1] == own) + (below[x - 1] == own) + (below[x + 1] == own)
            straight = upright + level
            if 2 <= straight <= 3 and slanted <= 2:
                straight_parts, slanted_parts = _PARTS, 0
            elif straight == 1 and 1 <= slanted <= 2:
                straight_parts, slanted_parts = _PARTS // 2, _PARTS // 2
            elif (straight == 0 and slanted == 2) or (straight == 1 and slanted == 3):
                straight_parts, slanted_parts = 0, _PARTS
            else:
                continue
            steps[own, 0] += straight_parts * upright // max(straight, 1)
            steps[own, 1] += straight_parts * level // max(straight, 1)
            steps[own, 2] += slanted_parts
    return steps[1:], is_inside[1:]
