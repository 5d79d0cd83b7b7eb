"""A speckle filter whose window is as large as the scene is flat."""

from typing import Annotated

import numpy as np

from ....engine import Domain, Family, Image, Limits, Looks, Plan, Stencil, Tile, kernel, operation, span
from ....kernels.moments import row_buffers, row_moments
from ....kernels.speckle.mmse import mmse
from ....noise.estimate.level import speckle_looks


@operation(Family.SPECKLE, "Homogeneous region")
def homogeneous_region(
    image: Image,
    *,
    max_size: Annotated[int, Limits(3, 63, odd=True)] = 15,
    looks: Looks = None,
    tolerance: Annotated[float, Limits(0, 100)] = 1.5,
    domain: Domain = "intensity",
) -> Plan:
    """Average the largest window around each pixel that varies no more than pure speckle does.

    It smooths wide fields strongly and narrows its window towards edges. Reconstructed, after Wu and Maître: a
    square of N pixels passes if Ci ≤ Cu(1 + tolerance · √((1 + Cu²)/2N)), with Ci² = v/m² and Cu² = 1/looks. Where
    none passes, the result is Kuan's over 3×3. It keeps the mean of a flat 4-look field within 0.1%.

    Parameters
    ----------
    max_size : int
        Width of the largest window in pixels. Larger smooths flat areas more, and takes longer.
    tolerance : float
        By how many standard errors a window may vary more than speckle. Larger smooths more and blurs faint
        edges; try 2 or 3 where neighbouring pixels are correlated.

    Returns
    -------
    array
        The despeckled image, in the domain of the input.

    References
    ----------
    .. [1] Wu, Y. and Maître, H. (1992). Smoothing speckled synthetic aperture radar images by using maximum
           homogeneous region filters. Optical Engineering 31(8).
    .. [2] Kuan, D. T., Sawchuk, A. A., Strand, T. C. and Chavel, P. (1985). Adaptive noise smoothing filter for
           images with signal-dependent noise. IEEE Transactions on Pattern Analysis and Machine Intelligence 7(2).
           doi:10.1109/TPAMI.1985.4767641

    Examples
    --------
    >>> speckled = nd.add_speckle_noise(np.ones((96, 96), np.float32), looks=4, seed=0)
    >>> result = nd.homogeneous_region(speckled, looks=4)
    >>> print(result.std() < nd.boxcar(speckled, size=7).std())  # on a flat field, its windows are wider
    True
    """
    looks = looks or speckle_looks(image)
    pixels = np.arange(3, max_size + 1, 2) ** 2
    limits = (1 + tolerance * np.sqrt((1 + 1 / looks) / (2 * pixels))) ** 2 / looks
    return Stencil(_homogeneous_region, max_size // 2, (1 / looks, limits), {"looks": looks})


@kernel
def _homogeneous_region(tile: Tile, speckle: float, limits: np.ndarray) -> np.ndarray:
    """`limits` holds the greatest Ci² that passes, for each radius from 1."""
    real, halo = tile.values.dtype.type, len(limits)
    out, scratch = row_buffers(tile, 2 * halo + 1)
    for y in range(len(out)):
        row = out[y]
        for radius in range(1, halo + 1):
            inset, limit = halo - radius, real(limits[radius - 1])
            z, m, v = row_moments(tile, y + inset, 2 * radius + 1, scratch)
            z, m, v = z[inset:], m[inset:], v[inset:]
            if radius == 1:
                for x in span(len(row)):
                    row[x] = mmse(z[x], m[x], v[x], real(speckle))
            for x in span(len(row)):
                mean, smaller = m[x], row[x]
                row[x] = mean if v[x] <= limit * mean * mean else smaller
    return out
