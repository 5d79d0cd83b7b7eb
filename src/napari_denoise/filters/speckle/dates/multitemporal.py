"""Quegan's filter for a stack of co-registered dates."""

import numpy as np

from ....engine import Domain, Family, Image, Plan, Size, Stencil, Tile, kernel, operation, scratch_rows, span
from ....kernels.separable import box_taps, smooth
from .single import notes_on_dates


@operation(Family.SPECKLE, "Multitemporal", channels="dates")
def multitemporal(image: Image, *, size: Size = 7, domain: Domain = "intensity") -> Plan:
    """Average the speckle over co-registered dates on the first axis, and keep each date's own brightness.

    With Eₖ the window's mean on date k, the result is Eₖ times the mean of Iᵢ/Eᵢ over the valid dates (Quegan).
    Detail that the dates share keeps its full resolution, and N dates give nearly N times the looks; a single
    image comes back unchanged. It keeps the mean of a flat 4-look field within 1%.

    Parameters
    ----------
    size : int
        Width of the window in pixels. Larger removes a little more speckle, and blurs what changes between
        dates more; 1 changes nothing.

    Returns
    -------
    array
        The despeckled stack, with every date in its place and in the domain of the input.

    References
    ----------
    .. [1] Quegan, S. and Yu, J. J. (2001). Filtering of multichannel SAR images. IEEE Transactions on Geoscience and
           Remote Sensing 39(11). doi:10.1109/36.964973

    Examples
    --------
    >>> dates = np.ones((8, 64, 64), np.float32)
    >>> dates[0] = 5  # one date is brighter
    >>> speckled = nd.add_speckle_noise(dates, looks=1, seed=0)
    >>> result = nd.multitemporal(speckled)
    >>> print(round(float(result[0].mean())), result[0].std() < speckled[0].std() / 2)
    5 True
    """
    return Stencil(_multitemporal, size // 2, (size,), notes=notes_on_dates(image))


def _multitemporal(tile: Tile, size: int) -> np.ndarray:
    taps = box_taps(size)
    means = smooth(tile.values, taps, tile.complete)
    _share_detail(tile.values, means, size // 2)
    return means


@kernel
def _share_detail(dates: np.ndarray, means: np.ndarray, halo: int) -> None:
    """Multiply the means by the mean ratio. A date whose window holds no signal has no ratio to give."""
    (_, height, width), real = means.shape, means.dtype.type
    scratch = scratch_rows(2, width, means)
    ratio, count = scratch[0], scratch[1]
    for y in range(height):
        scratch[:] = 0
        for date in range(len(dates)):
            z, m = dates[date, y + halo, halo:], means[date, y]
            for x in span(width):
                usable = (m[x] > 0) & (z[x] == z[x])
                ratio[x] += z[x] / m[x] if usable else real(0)
                count[x] += real(1) if usable else real(0)
        for x in span(width):
            ratio[x] = ratio[x] / count[x] if count[x] > 0 else real(1)
        for date in range(len(dates)):
            m = means[date, y]
            for x in span(width):
                m[x] *= ratio[x]
