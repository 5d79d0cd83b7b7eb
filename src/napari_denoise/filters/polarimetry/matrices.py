"""Speckle filters that treat every element of a covariance or coherency matrix alike."""

from typing import Annotated

import numpy as np

from ...engine import Family, Image, Looks, Off, Plan, Size, Stencil, Tile, kernel, operation, scratch_rows, span
from ...kernels.arithmetic import or_zero
from ...kernels.lanes import WIDTH, load, store
from ...kernels.separable import box_taps, smooth
from ...kernels.speckle import half_windows as half
from ...kernels.speckle.mmse import mmse_weight, moments_of_sums

_RADIUS, _WINDOW = half.RADIUS, 2 * half.RADIUS + 1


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
    power = sum((bands[band] for band in diagonal[1:]), bands[diagonal[0]])
    return _steered(bands, power, tile.complete, known_speckle)[..., :width]


@kernel
def _steered(bands: np.ndarray, power: np.ndarray, complete: bool, known_speckle: float) -> np.ndarray:
    height, width = power.shape[0] - 2 * _RADIUS, power.shape[1] - 2 * _RADIUS
    out, flat = np.empty((len(bands), height, width), bands.dtype), bands.reshape(-1)
    for index in span(0 if complete else len(flat)):  # the span still tells which are missing
        flat[index] = or_zero(flat[index])
    means, variations = half.blocks(power)
    scratch = scratch_rows(8, power.shape[1], power)
    scratch.fill(0)
    taps, weight = scratch_rows(_WINDOW**2, WIDTH, power), scratch[3]
    for y in range(height):
        half.half_windows(power, means, variations, y, known_speckle, scratch)
        z, count, speckle = power[y + _RADIUS, _RADIUS:], scratch[half.COUNT], scratch[half.SPECKLE]
        sums, squares = scratch[half.SUMS], scratch[half.SQUARES]
        for x in span(width):
            m, v = moments_of_sums(z[x], count[x], sums[x], squares[x])
            weight[x] = mmse_weight(m, v, speckle[x])
            count[x] = (power.dtype.type(1) - weight[x]) / count[x]  # now the share of each pixel of the half window
        for block in range(0, width, WIDTH):
            x = min(block, width - WIDTH)  # the last block overlaps
            _shares(scratch[half.SIDE_Y, x:], scratch[half.SIDE_X, x:], count[x:], taps)
            for band in range(len(bands)):
                corner = band * power.size + y * power.shape[1] + x
                total = load(weight, x) * load(flat, corner + _RADIUS * power.shape[1] + _RADIUS)
                for dy in range(_WINDOW):
                    start, tap = corner + dy * power.shape[1], dy * _WINDOW * WIDTH
                    row = load(taps, tap) * load(flat, start)
                    for dx in range(1, _WINDOW):
                        row += load(taps, tap + dx * WIDTH) * load(flat, start + dx)
                    total += row
                store(out, (band * height + y) * width + x, total)
    return out


@kernel
def _shares(side_y: np.ndarray, side_x: np.ndarray, share: np.ndarray, taps: np.ndarray) -> None:
    """For each offset in the window, its weight at sixteen pixels. All bands then use the same."""
    real = taps.dtype.type
    for offset in range(_WINDOW**2):
        dy, dx, row = real(offset // _WINDOW - _RADIUS), real(offset % _WINDOW - _RADIUS), taps[offset]
        for x in span(len(row)):
            own = share[x]
            row[x] = own if dy * side_y[x] + dx * side_x[x] >= 0 else real(0)
