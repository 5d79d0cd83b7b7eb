"""What in a speckled scene is not speckle: point targets, bright scatterers, and borders of zeros."""

import numpy as np

from ...kernels.separable import Taps, blurred, gaussian_taps

REACH = 5
"""Of `point_targets`: a ring of boxes, and the neighbours that stand in."""
_BOX = np.full(3, 1 / 3)
_SPOT = (gaussian_taps(1.0),) * 2  # about a resolution cell
# A spot this many times brighter than its district starts to count as a scatterer, and fully counts as one.
_SCATTERER_CONTRAST = (3, 8)


def point_targets(intensity: np.ndarray, ratio: float) -> tuple[np.ndarray, np.ndarray]:
    """The pixels that many times brighter than each of the eight 3×3 boxes around theirs, and for each
    a stand-in that casts no halo: the brightest of its neighbours that is no point.

    A line or an edge runs through one of the boxes, so it is no point.
    """
    height, width = intensity.shape
    boxes = np.pad(blurred(intensity, (_BOX, _BOX)), 3, "reflect")
    ring = [boxes[y : y + height, x : x + width] for y in (0, 3, 6) for x in (0, 3, 6) if (y, x) != (3, 3)]
    brightest = ring[0].copy()
    for box in ring[1:]:
        np.maximum(brightest, box, out=brightest)
    points = intensity > ratio * brightest
    y, x = np.nonzero(points)
    others = np.pad(np.where(points, brightest, intensity), 1, "symmetric")
    return points, np.max([others[y + dy, x + dx] for dy, dx in np.ndindex(3, 3)], 0)


def scatterer_gain(intensity: np.ndarray, estimate: np.ndarray, district: Taps) -> np.ndarray:
    """The factor that gives bright spots their intensity back, and is 1 elsewhere.

    Smoothing a logarithm lowers its peaks, and in a town those hold most of the backscatter.
    """
    tiny = np.finfo(estimate.dtype).tiny
    spots = np.maximum(blurred(estimate, _SPOT), tiny)
    low, high = _SCATTERER_CONTRAST
    weight = np.clip((spots / np.maximum(blurred(estimate, district), tiny) - low) / (high - low), 0, 1)
    return (np.maximum(blurred(intensity, _SPOT), 0) / spots) ** weight


def zero_areas(intensity: np.ndarray, floor: float) -> np.ndarray:
    """Every 3×3 square of zeros. Speckle is never 0 so often; a scene's unimaged border is.

    `floor` has been added to the stored intensity.
    """
    zeros = intensity == floor
    if zeros.sum() < 9:
        return np.zeros_like(zeros)
    full = blurred(zeros.astype(np.float32), (_BOX, _BOX)) > 8.5 / 9
    return blurred(full.astype(np.float32), (_BOX, _BOX)) > 0
