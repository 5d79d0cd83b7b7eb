"""Speckle filters that weigh a pixel against its window's mean m and variance v.

Cu² = 1/looks is the variation that speckle alone causes, and Ci² = v/m² the window's.
"""

from typing import Annotated

import numpy as np

from ..engine import Domain, Family, Image, Limits, Looks, Plan, Size, Stencil, Tile, kernel, operation, span
from ..kernels.moments import row_buffers, row_moments
from ..kernels.rings import decaying_mean, rings
from ..noise.level import speckle_looks


@operation(Family.SPECKLE, "Boxcar")
def boxcar(image: Image, *, size: Size = 7, domain: Domain = "intensity") -> Plan:
    """Average the intensity over a square window.

    The plain multilook: it removes the most speckle for its size, and blurs edges and point targets.
    """
    return Stencil(_boxcar, size // 2, (size,))


@kernel
def _boxcar(tile: Tile, size: int) -> np.ndarray:
    out, scratch = row_buffers(tile, size)
    for y in range(len(out)):
        row = out[y]
        _, mean, _ = row_moments(tile, y, size, scratch)
        for x in span(len(row)):
            row[x] = mean[x]
    return out


@operation(Family.SPECKLE, "Lee")
def lee(image: Image, *, size: Size = 7, looks: Looks = None, domain: Domain = "intensity") -> Plan:
    """Smooth speckle where the window is flat, and keep the pixel where it is not.

    The result is m + W(z − m), with W = max(0, 1 − Cu²/Ci²). A fast first choice for SAR; some speckle
    remains along edges and around bright targets.
    """
    looks = looks or speckle_looks(image)
    return Stencil(_lee, size // 2, (size, 1 / looks, 1.0), {"looks": looks})


@operation(Family.SPECKLE, "Kuan")
def kuan(image: Image, *, size: Size = 7, looks: Looks = None, domain: Domain = "intensity") -> Plan:
    """Smooth speckle with the linear estimate of least squared error.

    Lee's filter with its weight divided by 1 + Cu², so it smooths more near edges, above all at few looks.
    """
    looks = looks or speckle_looks(image)
    return Stencil(_lee, size // 2, (size, 1 / looks, 1 / (1 + 1 / looks)), {"looks": looks})


@kernel
def _lee(tile: Tile, size: int, speckle: float, most_weight: float) -> np.ndarray:
    real = tile.values.dtype.type
    cu2, most = real(speckle), real(most_weight)
    out, scratch = row_buffers(tile, size)
    for y in range(len(out)):
        row = out[y]
        z, m, v = row_moments(tile, y, size, scratch)
        for x in span(len(row)):
            weight = real(1) - cu2 * m[x] * m[x] / v[x]
            weight = weight if weight > 0 else real(0)  # NaN too, from a window of zeros
            row[x] = m[x] + most * weight * (z[x] - m[x])
    return out


@operation(Family.SPECKLE, "Frost")
def frost(
    image: Image,
    *,
    size: Size = 7,
    damping: Annotated[float, Limits(0, 1000)] = 2.0,
    domain: Domain = "intensity",
) -> Plan:
    """Average with weights that fall off faster where the window varies more.

    A pixel at distance d weighs exp(−damping · Ci² · d). It needs no number of looks.

    Parameters
    ----------
    damping : float
        Larger keeps more detail and more speckle; 0 is the boxcar. For single-look data, try 0.5.
    """
    return Stencil(_frost, size // 2, (size, damping, rings(size)))


@kernel
def _frost(tile: Tile, size: int, damping: float, offsets: np.ndarray) -> np.ndarray:
    real = tile.values.dtype.type
    out, scratch = row_buffers(tile, size)
    rate = scratch[7]
    for y in range(len(out)):
        row = out[y]
        _, m, v = row_moments(tile, y, size, scratch)
        for x in span(len(row)):
            rate[x] = real(damping) * v[x] / (m[x] * m[x]) if damping > 0 else real(0)
        decaying_mean(tile, y, offsets, rate, row, scratch)
    return out


@operation(Family.SPECKLE, "Gamma-MAP")
def gamma_map(image: Image, *, size: Size = 7, looks: Looks = None, domain: Domain = "intensity") -> Plan:
    """Estimate the most probable reflectivity of a Gamma-distributed scene.

    The result is m where Ci ≤ Cu, the pixel itself where Ci ≥ √2 Cu, and the posterior's mode between
    them. It keeps point targets well. The mode lies below the mean, so it darkens a flat field a little.
    """
    looks = looks or speckle_looks(image)
    return Stencil(_gamma_map, size // 2, (size, looks), {"looks": looks})


@kernel
def _gamma_map(tile: Tile, size: int, looks: float) -> np.ndarray:
    real = tile.values.dtype.type
    n, cu2 = real(looks), real(1 / looks)
    out, scratch = row_buffers(tile, size)
    for y in range(len(out)):
        row = out[y]
        z, m, v = row_moments(tile, y, size, scratch)
        for x in span(len(row)):
            ci2 = v[x] / (m[x] * m[x])
            # The usual root, divided through by a and by m, so that nothing in it can overflow.
            inverse_a = (ci2 - cu2) / (real(1) + cu2)
            b = real(1) - (n + real(1)) * inverse_a
            root = np.sqrt(max(b * b + real(4) * n * inverse_a * z[x] / m[x], real(0)))
            estimate = m[x] * (b + root) * real(0.5)
            estimate = z[x] if ci2 >= real(2) * cu2 else estimate
            row[x] = estimate if ci2 > cu2 else m[x]
    return out
