"""The interferometric coherence of two co-registered complex images."""

import numpy as np

from ...engine import Complex, Family, Plan, Size, Stencil, Tile, kernel, operation, span
from ...engine.compiling.lanes import choose, root, smaller
from ...kernels.separable import Taps, box_taps, smooth


@operation(Family.POLARIMETRY, "Coherence", result="map")
def coherence(first: Complex, second: Complex, *, size: Size = 7) -> Plan:
    """Measure how alike two co-registered complex images are around each pixel, from 0 to 1.

    It is |Σab*| / √(Σaa* · Σbb*) over the window's pixels that are valid in both, and 0 where either has no signal.
    Unrelated images give about 0.18 at size 5 and 0.13 at size 7. Fringes lower it, so remove the flat-earth and
    topographic phase from one image first where they are dense.

    Parameters
    ----------
    first : array
        A single-look complex image.
    second : array
        Another, on the same grid.
    size : int
        Width of the window in pixels. Larger lowers the bias and the noise of the estimate, and blurs it.

    Returns
    -------
    array
        The coherence, which is missing where either image is.

    References
    ----------
    .. [1] Touzi, R., Lopes, A., Bruniquel, J. and Vachon, P. W. (1999). Coherence estimation for SAR imagery. IEEE
           Transactions on Geoscience and Remote Sensing 37(1).

    Examples
    --------
    >>> a, b = np.random.default_rng(0).normal(size=(2, 64, 64, 2)) @ [1, 1j]
    >>> print(nd.coherence(a, 2j * a).mean().round(2), nd.coherence(a, b).mean().round(1))
    1.0 0.1
    """
    return Stencil(_coherence, size // 2, (box_taps(size),))


def _coherence(first: Tile, second: Tile, taps: Taps) -> np.ndarray:
    a, b = first.values, second.values.astype(first.values.dtype, copy=False)
    products = np.empty((4, *a.shape), a.real.dtype)
    _multiply(a.reshape(-1), b.reshape(-1), products.reshape(4, -1))
    means = smooth(products, taps)
    _normalise(means.reshape(4, -1), (result := np.empty_like(means[0])).reshape(-1))
    if not second.complete:
        halo = len(taps[-1]) // 2
        result[np.isnan(b[halo : len(b) - halo, halo : b.shape[1] - halo])] = np.nan
    return result


@kernel
def _multiply(first: np.ndarray, second: np.ndarray, out: np.ndarray) -> None:
    zero = first.dtype.type(0)
    for x in span(len(first)):
        a, b = first[x], second[x]
        a, b = (a, b) if (a.real == a.real) & (b.real == b.real) else (zero, zero)
        out[0, x], out[1, x] = a.real * b.real + a.imag * b.imag, a.imag * b.real - a.real * b.imag
        out[2, x], out[3, x] = a.real * a.real + a.imag * a.imag, b.real * b.real + b.imag * b.imag


@kernel
def _normalise(means: np.ndarray, out: np.ndarray) -> None:
    real, imaginary, own, other = means[0], means[1], means[2], means[3]
    for x in span(len(out)):
        scale = root(own[x]) * root(other[x])
        a, b = real[x] / scale, imaginary[x] / scale
        out[x] = choose(scale > 0, smaller(root(a * a + b * b), 1), 0)
