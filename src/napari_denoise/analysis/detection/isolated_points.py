"""Pixels that stand out from their eight neighbours."""

import math
from typing import Literal

import numpy as np

from ...engine import Family, Image, Plan, Stencil, Threshold, Tile, kernel, operation, scratch_rows, span
from ...engine.compiling.arithmetic import or_zero, validity
from ...noise.estimate.level import noise_sigma

# The default thresholds, in typical steps between neighbours. Gaussian noise passes them less than once in 10000.
_STEPS = {"minimum": 4, "laplacian": 40}


@operation(Family.DETECTION, "Isolated points", result="labels", channels="vector")
def isolated_points(
    image: Image, *, method: Literal["minimum", "laplacian"] = "minimum", threshold: Threshold = None
) -> Plan:
    """Mark with 1 the pixels that stand out from their eight neighbours, such as hot pixels and impulses.

    Colours are compared by their distance. Only the neighbours that exist count, so points on the border or next
    to missing pixels are found too.

    Parameters
    ----------
    method : str
        "minimum" takes the least difference from a neighbour, so it passes over edges and lines. "laplacian" takes
        the size of the 8/−1 mask's response, which is 8 times the height of a lone point; it also finds points
        that touch, but responds to lines, sharp edges and the neighbours of a very strong point.
    threshold : float
        What that measure exceeds at a point, in the image's units. Larger marks fewer. The estimate is 4 times the
        median step between neighbours for "minimum", and 40 times for "laplacian".

    Returns
    -------
    array
        A mask that is 1 at isolated points and 0 elsewhere, with no channel axis.

    References
    ----------
    .. [1] Gonzalez, R. C. and Woods, R. E. (2018). Digital Image Processing, 4th edition. Pearson.

    Examples
    --------
    >>> image = np.zeros((9, 9), np.float32)
    >>> image[:, 6] = 100  # a line
    >>> image[4, 2] = 100  # a point
    >>> print(np.argwhere(nd.isolated_points(image, threshold=50)).tolist())
    [[4, 2]]
    """
    threshold = _STEPS[method] * _typical_step(image) if threshold is None else threshold
    args = (method == "laplacian", float(threshold))
    return Stencil(_isolated, 1, args, {"threshold": threshold}, dtype=np.uint8, channels=0)


def _typical_step(image: Image) -> float:
    """The median distance between neighbours, which follows texture as well as noise, and ignores the points."""
    parts = [np.linalg.norm(np.diff(window, axis=axis), axis=0).ravel() for window in image.windows for axis in (1, 2)]
    steps = np.concatenate(parts or [np.empty(0)])
    steps = steps[~np.isnan(steps)]
    # Where most neighbours are equal, as in a wide blank border, the rest may still be noisy.
    return (float(np.median(steps)) if steps.size else 0.0) or noise_sigma(image) * math.sqrt(image.channels)


def _isolated(tile: Tile, laplacian: bool, threshold: float) -> np.ndarray:
    # In the mirror beyond the border a pixel would be its own neighbour.
    for axis, (start, extent) in enumerate(zip(tile.origin, tile.extent, strict=True), 1):
        along = np.moveaxis(tile.values, axis, 0)
        along[: int(start == 0)] = along[extent - start + 1 :] = np.nan
    return ((_laplacian if laplacian else _least_difference)(tile.values) > threshold).view(np.uint8)


@kernel
def _least_difference(values: np.ndarray) -> np.ndarray:
    height, width = values.shape[1] - 2, values.shape[2] - 2
    out, squares = np.empty((height, width), values.dtype), scratch_rows(1, width, values)[0]
    for y in range(height):
        row = out[y]
        for x in span(width):
            row[x] = np.inf
        for k in (0, 1, 2, 3, 5, 6, 7, 8):
            for c in range(len(values)):
                centre, neighbour = values[c, y + 1, 1:], values[c, y + k // 3, k % 3 :]
                for x in span(width):
                    difference = centre[x] - neighbour[x]
                    squares[x] = squares[x] + difference * difference if c else difference * difference
            for x in span(width):
                row[x] = squares[x] if squares[x] < row[x] else row[x]
        for x in span(width):
            row[x] = np.sqrt(row[x]) if row[x] < np.inf else np.nan
    return out


@kernel
def _laplacian(values: np.ndarray) -> np.ndarray:
    """8 times the distance from the mean of the valid neighbours."""
    height, width, real = values.shape[1] - 2, values.shape[2] - 2, values.dtype.type
    out, scratch = np.zeros((height, width), values.dtype), scratch_rows(2, width, values)
    sums, counts = scratch[0], scratch[1]
    for y in range(height):
        row = out[y]
        for c in range(len(values)):
            centre = values[c, y + 1, 1:]
            for x in span(width):
                sums[x], counts[x] = 0, -1  # the centre is no neighbour
            for k in range(9):
                neighbour = values[c, y + k // 3, k % 3 :]
                for x in span(width):
                    sums[x] += or_zero(centre[x] - neighbour[x])
                    counts[x] += validity(neighbour[x])
            for x in span(width):
                response = sums[x] * (real(8) / counts[x])
                row[x] += response * response
        for x in span(width):
            row[x] = np.sqrt(row[x])
    return out
