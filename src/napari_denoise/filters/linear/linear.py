"""Filters whose result is a fixed weighted sum of the neighbours, or of their logarithms."""

from typing import Annotated

import numpy as np

from ...engine import Family, Image, Limits, Parser, Plan, Size, Stencil, Tile, operation
from ...engine.stencil import without_halo
from ...kernels.convolution import convolution
from ...kernels.masks import Mask, read_mask, sums_to_zero, weights_of
from ...kernels.separable import Taps, folded, gaussian_taps, halo_of, smooth, smoothing, weighted_mean


@operation(Family.LINEAR, "Mean", volumes=True)
def mean(image: Image, *, size: Size = 3) -> Plan:
    """Replace each pixel by the mean of its window.

    The simplest filter: it divides white noise by the window's width, and blurs edges over that width.

    Returns
    -------
    array
        The mean of the valid pixels of each window.

    References
    ----------
    .. [1] Gonzalez, R. C. and Woods, R. E. (2018). Digital Image Processing, 4th edition. Pearson.

    Examples
    --------
    >>> point = np.zeros((5, 5), np.float32)
    >>> point[2, 2] = 90
    >>> print(nd.mean(point, size=3)[2].round())
    [ 0. 10. 10. 10.  0.]
    """
    return smoothing(_equal_taps(image, size))


def _equal_taps(image: Image, size: int) -> Taps:
    return tuple(np.full(2 * radius + 1, 1 / (2 * radius + 1)) for radius in image.radii(size))


@operation(Family.LINEAR, "Gaussian", volumes=True)
def gaussian(image: Image, *, sigma_spatial: Annotated[float, Limits(0, 250)] = 1.0) -> Plan:
    """Blur with Gaussian weights.

    The fastest way to lower noise, and the baseline for every other filter: it blurs edges as much as
    noise. The weights are cut at four deviations, as in SciPy.

    Parameters
    ----------
    sigma_spatial : float
        Standard deviation of the weights, in pixels. Larger smooths more and blurs more; 0 changes nothing.
        Start at about a third of the width of the smallest detail to keep.

    Returns
    -------
    array
        The blurred image.

    References
    ----------
    .. [1] Gonzalez, R. C. and Woods, R. E. (2018). Digital Image Processing, 4th edition. Pearson.

    Examples
    --------
    >>> step = np.zeros((8, 8), np.float32)
    >>> step[:, 4:] = 100
    >>> print(nd.gaussian(step, sigma_spatial=1)[4, 2:6].round())
    [ 6. 30. 70. 94.]
    """
    axes = zip(image.spacing, image.extent, strict=True)
    taps = tuple(folded(gaussian_taps(sigma_spatial / step), length) for step, length in axes)
    return smoothing(taps)


@operation(Family.LINEAR, "Geometric mean", volumes=True)
def geometric_mean(image: Image, *, size: Size = 3) -> Plan:
    """Replace each pixel by the exponential of its window's mean logarithm.

    For positive data with multiplicative noise or bright outliers, which sway it less than they do the
    mean. Dark pixels spread: a window that holds a zero or a negative value gives 0. It lies below the
    mean, on a flat 4-look field by 11% at size 3.

    Returns
    -------
    array
        The geometric mean of each window, or 0 where the window holds a value of 0 or less.

    References
    ----------
    .. [1] Gonzalez, R. C. and Woods, R. E. (2018). Digital Image Processing, 4th edition. Pearson.

    Examples
    --------
    >>> image = np.ones((5, 5), np.float32)
    >>> image[2, 2] = 512  # the ninth root of this is 2
    >>> print(round(float(nd.geometric_mean(image)[2, 2])), round(float(nd.mean(image)[2, 2])))
    2 58
    """
    taps = _equal_taps(image, size)
    return Stencil(_geometric_mean if size > 1 else weighted_mean, halo_of(taps), (taps,))


def _geometric_mean(tile: Tile, taps: Taps) -> np.ndarray:
    with np.errstate(divide="ignore"):
        logarithms = np.log(np.maximum(tile.values, 0, out=tile.values), out=tile.values)
    means = smooth(logarithms, taps, tile.complete)
    return np.exp(means, out=means)


@operation(Family.LINEAR, "High pass", result="map", volumes=True)
def high_pass(image: Image, *, size: Size = 3) -> Plan:
    """Subtract from each pixel the mean of its window, which leaves detail and noise around 0.

    At size 3 this is the mask with 8/9 in the centre and −1/9 around it. The mean is of the valid pixels,
    so the rim of a hole does not show as an edge.

    Parameters
    ----------
    size : int
        Width of the window in pixels. Larger keeps coarser detail; 1 gives 0 everywhere.

    Returns
    -------
    array
        The difference of each pixel from the mean of its window, which is signed.

    References
    ----------
    .. [1] Gonzalez, R. C. and Woods, R. E. (2018). Digital Image Processing, 4th edition. Pearson.

    Examples
    --------
    >>> image = np.full((5, 5), 100, np.float32)
    >>> image[2, 2] += 9
    >>> print(nd.high_pass(image)[2].round().astype(int))
    [ 0 -1  8 -1  0]
    """
    taps = _equal_taps(image, size)
    return Stencil(_high_pass, halo_of(taps), (taps,))


def _high_pass(tile: Tile, taps: Taps) -> np.ndarray:
    means = weighted_mean(tile, taps)
    return np.subtract(without_halo(tile.values, halo_of(taps)), means, out=means)


@operation(Family.LINEAR, "Convolve")
def convolve(
    image: Image,
    *,
    kernel: Annotated[Mask, Parser(read_mask, "a preset's name or rows of weights")] = "binomial",
    normalize: bool = False,
) -> Plan:
    """Convolve with any mask, typed, pasted or picked by name.

    As in SciPy, the mask is flipped, so a lone bright pixel becomes a copy of it, and its centre is at
    index length // 2. Missing pixels are filled from their valid neighbours first and stay missing in the
    result. So the rim of a hole neither darkens under a smoothing mask nor shows as an edge under a derivative.

    Parameters
    ----------
    kernel : array or str
        One of binomial, box, cross, sharpen, laplacian, sobel_x, sobel_y, prewitt_x and prewitt_y; or rows
        that end in semicolons or line breaks, such as 1 2 1; 2 4 2; 1 2 1. Brackets, commas, decimal commas,
        fractions such as 1/9, and a divisor as in [1 2 1] / 4 are understood. A single row is horizontal.
    normalize : bool
        Divide the weights by their sum, which keeps the brightness. A mask that sums to 0 stays as it is.

    Returns
    -------
    array
        The convolved image, of the same shape as the input.

    References
    ----------
    .. [1] Gonzalez, R. C. and Woods, R. E. (2018). Digital Image Processing, 4th edition. Pearson.

    Examples
    --------
    >>> point = np.zeros((5, 5), np.float32)
    >>> point[2, 2] = 1
    >>> print(nd.convolve(point, kernel="1 2 3; 4 5 6; 7 8 9")[1:4, 1:4].round())
    [[1. 2. 3.]
     [4. 5. 6.]
     [7. 8. 9.]]
    """
    weights = weights_of(kernel)
    if normalize and not sums_to_zero(weights):
        weights /= weights.sum()
    return convolution(weights)
