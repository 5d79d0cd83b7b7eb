"""Speckle filters that treat every element of a covariance or coherency matrix alike."""

from typing import Annotated

import numpy as np

from ...engine import (
    Family,
    Image,
    Looks,
    Off,
    Plan,
    Size,
    Stencil,
    Tile,
    kernel,
    operation,
)
from ...engine.compiling.arithmetic import Masked
from ...engine.compiling.lanes import WIDTH, choose, load, smaller, store
from ...engine.compiling.rows import Rows
from ...engine.missing import fill_where
from ...engine.streaming import Windows
from ...kernels.separable import box_taps, smooth
from ...kernels.speckle import half_windows as half
from ...kernels.speckle.mmse import mmse_weight
from ...kernels.speckle.windows import scratch_for_windows

_RADIUS, _WINDOW = half.RADIUS, half.SIZE


@operation(Family.POLARIMETRY, "Polarimetric boxcar", channels="matrix")
def polarimetric_boxcar(image: Image, *, size: Size = 7) -> Plan:
    """Average every element of a covariance or coherency matrix over the same square window.

    The bands of C2, T2, C3 or T3 lie on `channel_axis`, in the order C11, C12_real, C12_imag and so on, row by row.
    Off the diagonal, negative values and 0 are data. The result has no bias and stays positive semi-definite, but
    edges and point targets are blurred.

    Returns
    -------
    array
        The filtered matrix, with the same bands.

    References
    ----------
    .. [1] Lee, J.-S. and Pottier, E. (2009). Polarimetric Radar Imaging: From Basics to Applications. CRC Press.

    Examples
    --------
    >>> c2 = np.zeros((4, 9, 9), np.float32)
    >>> c2[:, 4, 4] = 9, -18, 0, 36
    >>> print(nd.polarimetric_boxcar(c2, size=3, channel_axis=0)[:, 4, 4].round(3))
    [ 1. -2.  0.  4.]
    """
    return Stencil(_boxcar, size // 2, (size,))


def _boxcar(tile: Tile, size: int) -> np.ndarray:
    return smooth(tile.values, box_taps(size), tile.complete)


@operation(Family.POLARIMETRY, "Polarimetric Lee", channels="matrix", leads=True)
def polarimetric_lee(image: Image, *, looks: Annotated[Looks, Off("local")] = None) -> Plan:
    """Smooth the speckle of a covariance or coherency matrix up to edges, and keep its polarimetric meaning.

    `refined_lee` on the span, which is the sum of the diagonal, gives each pixel one half window and one weight b.
    Every band becomes its own mean m there, plus b(z − m). So no power leaks between the elements, and the matrix
    stays positive semi-definite. The bands are as for `polarimetric_boxcar`.

    Parameters
    ----------
    looks : float
        Equivalent number of looks of the span. Fewer looks smooth more. Left unset, each window estimates them as in
        `refined_lee`.

    Returns
    -------
    array
        The filtered matrix, with the same bands.

    References
    ----------
    .. [1] Lee, J.-S., Grunes, M. R. and de Grandi, G. (1999). Polarimetric SAR speckle filtering and its implication
           for classification. IEEE Transactions on Geoscience and Remote Sensing 37(5).

    Examples
    --------
    >>> c2 = np.random.default_rng(0).gamma(4, size=(4, 32, 32)) * np.reshape([2, -0.1, 0.1, 1], (4, 1, 1))
    >>> result = nd.polarimetric_lee(c2, looks=8, channel_axis=0)
    >>> print(np.allclose(result[0] + result[3], nd.refined_lee(c2[0] + c2[3], looks=8)))
    True
    """
    diagonal = np.flatnonzero(np.array(image.kinds) != "off-diagonal")
    return Stencil(_polarimetric_lee, _RADIUS, (diagonal, 1 / looks if looks else 0.0))


def _polarimetric_lee(tile: Tile, diagonal: np.ndarray, known_speckle: float) -> np.ndarray:
    bands, width = tile.values, tile.values.shape[-1] - 2 * _RADIUS
    if width < WIDTH:
        bands = np.pad(bands, [(0, 0), (0, 0), (0, WIDTH - width)], "edge")
    power = sum((bands[band] for band in diagonal[1:]), bands[diagonal[0]].copy())
    if not tile.complete:  # the power still tells which are missing
        fill_where(bands, np.isnan(power), 0)
    out = np.empty((len(bands), len(power) - 2 * _RADIUS, max(width, WIDTH)), bands.dtype)
    shares, masked = np.empty((_WINDOW**2, WIDTH), bands.dtype), None if tile.complete else True
    windows = Windows.of(power, _WINDOW, scratch_for_windows(Rows.of(power), tile.complete))
    _steered(windows, masked, Rows.of(out), bands, shares, known_speckle)
    return out[..., :width]


@kernel
def _steered(
    power: Windows, masked: Masked, out: Rows, bands: np.ndarray, shares: np.ndarray, known_speckle: float
) -> None:
    for y in range(out.height):
        half.measure_blocks(power, masked, y)
        for step in range(0, out.width, WIDTH):
            x = smaller(step, out.width - WIDTH)
            side_y, side_x, count, m, v, speckle = half.half_window(power, masked, y, x, known_speckle)
            weight = mmse_weight(m, v, speckle)
            # Each offset of the window has one share at these sixteen pixels, which all bands use.
            for dy in range(_WINDOW):
                for dx in range(_WINDOW):
                    belongs = (dy - _RADIUS) * side_y + (dx - _RADIUS) * side_x >= 0
                    store(shares, (dy * _WINDOW + dx) * WIDTH, choose(belongs, (1 - weight) / count, 0))
            for band in range(out.depth):
                corner = (band * bands.shape[1] + y) * power.pitch + x
                total = weight * load(bands, corner + _RADIUS * power.pitch + _RADIUS)
                for dy in range(_WINDOW):
                    start, first = corner + dy * power.pitch, dy * _WINDOW * WIDTH
                    row = load(shares, first) * load(bands, start)
                    for dx in range(1, _WINDOW):
                        row += load(shares, first + dx * WIDTH) * load(bands, start + dx)
                    total += row
                store(out.flat, band * out.plane + y * out.pitch + x, total)
