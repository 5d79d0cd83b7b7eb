"""Speckle filters that use only those pixels of the window that speckle could have made from one reflectivity."""

import functools
import math
from typing import Annotated

import numpy as np

from ....engine import Domain, Family, Image, Limits, Looks, Plan, Size, Stencil, Tile, kernel, operation, span
from ....kernels.arithmetic import or_zero, validity
from ....kernels.moments import row_buffers, row_moments
from ....kernels.speckle.mmse import mmse, mmse_of_sums
from ....noise.estimate.level import speckle_looks

_TARGET_PERCENTILE = 98  # of the intensity, above which a pixel is bright (Lee et al., 2009)
_TARGET_PIXELS = 6  # of the nine around a point target


@operation(Family.SPECKLE, "Lee sigma")
def lee_sigma(image: Image, *, size: Size = 7, looks: Looks = None, domain: Domain = "intensity") -> Plan:
    """Average the pixels of the window that lie within two speckle deviations of the centre.

    The range is z(1 ± 2Cu), with Cu² = 1/looks. Where at most (size + 1)/2 pixels lie in it, the result is the mean
    of the four nearest neighbours, which removes lone spots and point targets alike. It leaves dark specks and is
    biased low: it darkens a flat 4-look field by 14%, and more at fewer looks. The improved Lee sigma filter mends
    both.

    Returns
    -------
    array
        The despeckled image, in the domain of the input.

    References
    ----------
    .. [1] Lee, J.-S. (1983). Digital image smoothing and the sigma filter. Computer Vision, Graphics, and Image
           Processing 24(2).

    Examples
    --------
    >>> speckled = nd.add_speckle_noise(np.ones((64, 64), np.float32), looks=4, seed=0)
    >>> result = nd.lee_sigma(speckled, looks=4)
    >>> print(result.std() < 0.8 * speckled.std(), 0.8 < result.mean() < 0.9)  # smoother, but darker
    True True
    """
    looks = looks or speckle_looks(image)
    return Stencil(_lee_sigma, size // 2, (size, 2 / math.sqrt(looks)), {"looks": looks})


@kernel
def _lee_sigma(tile: Tile, size: int, reach: float) -> np.ndarray:
    values, real, radius = tile.values, tile.values.dtype.type, size // 2
    out, scratch = row_buffers(tile, size)
    count, sums = scratch[3], scratch[4]
    step = min(radius, 1)
    for y in range(len(out)):
        row, middle = out[y], y + radius
        z = values[middle, radius : radius + len(row)]
        _sums_in_range(values, y, size, z, 1 - reach, 1 + reach, scratch)
        above, below = values[middle - step, radius:], values[middle + step, radius:]
        left, right = values[middle, radius - step :], values[middle, radius + step :]
        for x in span(len(row)):
            a, b, c, d = above[x], below[x], left[x], right[x]
            neighbours = (validity(a) + validity(b)) + (validity(c) + validity(d))
            nearest = ((or_zero(a) + or_zero(b)) + (or_zero(c) + or_zero(d))) / neighbours
            alone = (count[x] <= real(radius + 1)) & (neighbours > 0)
            row[x] = nearest if alone else z[x] + sums[x] / count[x]
    return out


@operation(Family.SPECKLE, "Improved Lee sigma")
def improved_lee_sigma(
    image: Image,
    *,
    size: Annotated[Size, Limits(3, 255, odd=True)] = 7,
    looks: Looks = None,
    probability: Annotated[float, Limits(0.5, 0.999)] = 0.9,
    target_level: Annotated[float | None, Limits()] = None,
    domain: Domain = "intensity",
) -> Plan:
    """Smooth speckle among the pixels that fit a first estimate, and keep point targets untouched.

    The first estimate x₀ is Kuan's over 3×3. The result is Kuan's over the pixels within [I₁x₀, I₂x₀], a range in
    which speckle has a mean of 1 (Lee and others, 2009). It suits towns and other scenes with many bright targets.
    It darkens a flat 4-look field by 0.4%.

    Parameters
    ----------
    size : int
        Width of the window in pixels. Larger smooths more.
    probability : float
        The share of pure speckle that the range holds. Larger smooths more and blurs more.
    target_level : float
        A pixel is a point target if it and at least five of its eight neighbours exceed this linear intensity.
        Larger keeps fewer. By default it is the image's 98th percentile.

    Returns
    -------
    array
        The despeckled image, in the domain of the input.

    References
    ----------
    .. [1] Lee, J.-S., Wen, J.-H., Ainsworth, T. L., Chen, K.-S. and Chen, A. J. (2009). Improved sigma filter for
           speckle filtering of SAR imagery. IEEE Transactions on Geoscience and Remote Sensing 47(1).
           doi:10.1109/TGRS.2008.2002881

    Examples
    --------
    >>> speckled = nd.add_speckle_noise(np.ones((64, 64), np.float32), looks=4, seed=0)
    >>> speckled[47:50, 47:50] = 100  # a bright target
    >>> result = nd.improved_lee_sigma(speckled, looks=4)
    >>> print(round(float(result[48, 48])), result[:32].std() < speckled[:32].std() / 2)
    100 True
    """
    looks = looks or speckle_looks(image)
    if target_level is None:
        sample = image.values()
        target_level = float(np.percentile(sample, _TARGET_PERCENTILE) if sample.size else np.finfo(np.float32).max)
    args = (size, 1 / looks, *sigma_range(looks, probability), target_level)
    return Stencil(_improved_lee_sigma, size // 2, args, {"looks": looks, "target_level": target_level})


@functools.lru_cache
def sigma_range(looks: float, probability: float) -> tuple[float, float, float]:
    """I₁ and I₂, between which speckle has that probability and a mean of 1, and its variance η² there."""
    from scipy import optimize, special

    def lower(upper: float) -> float:
        """The mean is 1 where I · exp(−I) is equal at both ends."""
        return -special.lambertw(-upper * math.exp(-upper)).real

    def mass(shape: float, upper: float) -> float:
        return special.gammainc(shape, looks * upper) - special.gammainc(shape, looks * lower(upper))

    cu = looks**-0.5
    upper = optimize.brentq(lambda end: mass(looks, end) - probability, 1 + cu / 100, 1 + 10 * cu + 20 * cu**2)
    mean_square = (1 + 1 / looks) * mass(looks + 2, upper) / mass(looks, upper)
    return float(lower(upper)), float(upper), float(mean_square - 1)


@kernel
def _improved_lee_sigma(
    tile: Tile, size: int, speckle: float, low: float, high: float, speckle_in_range: float, target_level: float
) -> np.ndarray:
    values, real, inset = tile.values, tile.values.dtype.type, size // 2 - 1
    level = real(target_level)
    out, scratch = row_buffers(tile, size)
    width = out.shape[1]
    count, sums, squares, bright, first = scratch[3], scratch[4], scratch[5], scratch[6], scratch[7, :width]
    for y in range(len(out)):
        row = out[y]
        z, m, v = row_moments(tile, y + inset, 3, scratch)
        z, m, v = z[inset:], m[inset:], v[inset:]
        for x in span(width):
            first[x] = mmse(z[x], m[x], v[x], real(speckle))
        _sums_in_range(values, y, size, first, low, high, scratch)
        bright[:] = 0
        for neighbour in range(9):
            near = values[y + inset + neighbour // 3, inset + neighbour % 3 :]
            for x in span(width):
                bright[x] += real(near[x] > level)
        for x in span(width):
            estimate = mmse_of_sums(z[x], first[x], count[x], sums[x], squares[x], real(speckle_in_range))
            row[x] = z[x] if (z[x] > level) & (bright[x] >= _TARGET_PIXELS) else estimate
    return out


@kernel
def _sums_in_range(
    values: np.ndarray, y: int, size: int, pivot: np.ndarray, low: float, high: float, scratch: np.ndarray
) -> None:
    """Over each window's pixels from low · pivot to high · pivot, fill scratch rows 3 to 5 with their number,
    and the sums of their differences from the pivot and of the squares of those."""
    real = values.dtype.type
    below, above = real(low - 1), real(high - 1)
    count, sums, squares = scratch[3], scratch[4], scratch[5]
    count[:], sums[:], squares[:] = 0, 0, 0
    for dy in range(size):
        for dx in range(size):
            near = values[y + dy, dx:]
            for x in span(len(pivot)):
                difference, scale = near[x] - pivot[x], abs(pivot[x])
                inside = (difference >= below * scale) & (difference <= above * scale)
                difference = difference if inside else real(0)
                count[x] += real(inside)
                sums[x] += difference
                squares[x] += difference * difference
