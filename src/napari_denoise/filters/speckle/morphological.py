"""An alternating sequential filter with line segments, after Safa and Flouzat."""

from typing import Annotated

import numpy as np

from ...engine import Domain, Family, Image, Limits, Plan, Tile, kernel, operation
from ...engine.compiling.lanes import WIDTH, larger, load, smaller, store
from ...engine.stencil import without_halo
from ...kernels.wavefront import iterated

_DIRECTIONS = np.array([(0, 1), (1, 0), (1, 1), (1, -1)])


@operation(Family.SPECKLE, "Morphological")
def morphological(
    image: Image, *, size: Annotated[int, Limits(1, 65, odd=True)] = 5, domain: Domain = "intensity"
) -> Plan:
    """Remove dark and bright specks in which no line segment fits, and keep thin lines.

    With segments in four directions, it takes the least of the closings and then the greatest of the openings,
    for each odd length from 3 to `size`. Roads, rivers and edges stay sharp and point targets go. It needs no
    number of looks, and smooths less than the statistical filters. It darkens a flat 4-look field by 5%, and
    single-look data by about a quarter. Reconstructed after Safa and Flouzat.

    Parameters
    ----------
    size : int
        Length of the longest segment in pixels. Larger smooths more and keeps only longer, straighter lines;
        1 changes nothing.

    Returns
    -------
    array
        The despeckled image, in the domain of the input.

    References
    ----------
    .. [1] Safa, F. and Flouzat, G. (1989). Speckle removal on radar imagery based on mathematical morphology. Signal
           Processing.
    .. [2] Soille, P. (2003). Morphological Image Analysis: Principles and Applications, 2nd edition. Springer.

    Examples
    --------
    >>> image = np.ones((16, 16), np.float32)
    >>> image[:, 4] = 9  # a thin line
    >>> image[8, 11] = 9  # a speck
    >>> result = nd.morphological(image)
    >>> print(result[8, [4, 11]])
    [9. 1.]
    """
    return iterated(_alternate, size // 2, 2, (size,), {}, _reach(size // 2))


def _reach(radius: int) -> int:
    """Of a closing and an opening, which are a dilation and an erosion each."""
    return 4 * radius


def _alternate(tile: Tile, stages: range, size: int) -> np.ndarray:
    spare = sum(_reach(size // 2) - _reach(stage + 1) for stage in stages)
    values = np.ascontiguousarray(without_halo(tile.values, (spare, spare)))
    lacking = max(0, WIDTH + 2 * sum(_reach(stage + 1) for stage in stages) - values.shape[1])
    values = np.pad(values, [(0, 0), (0, lacking)]) if lacking else values
    for stage in stages:
        # An opening is the negated closing of the negated image.
        values = _negated_closing(_negated_closing(values, stage + 1), stage + 1)
    return values[:, : values.shape[1] - lacking]


def _negated_closing(values: np.ndarray, radius: int) -> np.ndarray:
    out = np.empty(np.subtract(values.shape, 4 * radius), values.dtype)
    kept = 2 ** (2 * radius).bit_length()
    _close(values, radius, np.empty((kept, len(_DIRECTIONS), values.shape[1]), values.dtype), out)
    return out


@kernel
def _close(values: np.ndarray, radius: int, dilated: np.ndarray, out: np.ndarray) -> None:
    """The last rows of each direction's dilation go round in `dilated`, whose length is a power of two."""
    (height, width), last = values.shape, len(dilated) - 1
    for y in range(radius, height - radius):
        for step in range(radius, width - radius, WIDTH):
            x = smaller(step, width - radius - WIDTH)
            for direction in range(4):
                along = _DIRECTIONS[direction, 0] * width + _DIRECTIONS[direction, 1]
                greatest = load(values, y * width + x)
                for k in range(1, radius + 1):
                    greatest = larger(load(values, y * width + x - k * along), greatest)
                    greatest = larger(load(values, y * width + x + k * along), greatest)
                store(dilated, ((y & last) * 4 + direction) * width + x, greatest)
        # The least value on the four segments through an earlier row, each in its own direction's dilation.
        middle = y - radius
        for step in range(0, out.shape[1] if middle >= 2 * radius else 0, WIDTH):
            x = smaller(step, out.shape[1] - WIDTH)
            least = load(dilated, (middle & last) * 4 * width + x + 2 * radius)
            for k in range(-radius, radius + 1):
                for direction in range(4):
                    row, column = middle + k * _DIRECTIONS[direction, 0], x + 2 * radius + k * _DIRECTIONS[direction, 1]
                    least = smaller(load(dilated, ((row & last) * 4 + direction) * width + column), least)
            store(out, (middle - 2 * radius) * out.shape[1] + x, -least)
