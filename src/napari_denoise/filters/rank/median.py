"""The median filter."""

import math
from typing import Literal

import numpy as np

from ...engine import Family, Image, Plan, Size, Stencil, Tile, operation, unchanged
from .networks import network_median
from .sliding_ranks import sliding_median

# In pixels. A network for a larger window would still run faster, but takes too long to compile.
_LARGEST_NETWORK = 169


@operation(Family.RANK, "Median", volumes=True, picks="middle")
def median(image: Image, *, size: Size = 3, even: Literal["mean", "lower"] = "mean") -> Plan:
    """Replace each pixel by the middle value of its window.

    The first choice for hot pixels and salt-and-pepper noise. It keeps straight edges, rounds corners, and
    removes lines thinner than half the window.

    Parameters
    ----------
    even
        Where missing pixels leave an even number of values: the mean of the middle two, or the lower, which makes
        no new value and is taken for a class map.

    Returns
    -------
    array
        The median of the valid pixels of each window.

    References
    ----------
    .. [1] Gonzalez, R. C. and Woods, R. E. (2018). Digital Image Processing, 4th edition. Pearson.

    Examples
    --------
    >>> image = np.zeros((5, 8), np.float32)
    >>> image[:, 4:] = 10
    >>> image[2, 1] = 255  # an impulse, which goes while the edge stays
    >>> print(nd.median(image)[2])
    [ 0.  0.  0.  0. 10. 10. 10. 10.]
    """
    radii = image.radii(size)
    pixels = math.prod(2 * radius + 1 for radius in radii)
    if pixels == 1:
        return Stencil(unchanged, 0)
    usual = network_median(radii) if pixels <= _LARGEST_NETWORK else Stencil(sliding_median, radii, (radii,))
    return usual if even == "mean" else Stencil(_lower_median, radii, (radii, usual))


def _lower_median(tile: Tile, radii: tuple[int, ...], usual: Stencil) -> np.ndarray:
    """The greatest value of each window that is not above its median."""
    middle = usual(tile)
    if tile.complete:
        return middle
    lower = np.full_like(middle, np.nan)
    for start in np.ndindex(*(2 * radius + 1 for radius in radii)):
        values = tile.values[tuple(slice(at, at + length) for at, length in zip(start, middle.shape, strict=True))]
        np.fmax(lower, values, out=lower, where=values <= middle)
    return lower
