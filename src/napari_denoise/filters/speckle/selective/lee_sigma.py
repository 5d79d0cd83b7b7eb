"""Speckle filters that use only those pixels of the window that speckle could have made from one reflectivity."""

import functools
import math
from typing import Annotated, Any

import numpy as np

from ....engine import Domain, Family, Image, Limits, Looks, Plan, Size, inline, operation
from ....engine.compiling.arithmetic import Masked, counted, present
from ....engine.compiling.lanes import HAS_AVX_512, choose, like, load, smaller
from ....engine.streaming import Windows
from ....kernels.speckle.mmse import mmse_of_sums, sums_with
from ....kernels.speckle.windows import centre_of, each_window, share_nothing, windowed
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
    return windowed(_lee_sigma, size, 2 / math.sqrt(looks), chosen={"looks": looks})


@each_window(share_nothing)
def _lee_sigma(windows: Windows, masked: Masked, y: int, x: int, reach: float) -> Any:
    values, pitch, radius = windows.values, windows.pitch, windows.size >> 1
    beside = smaller(radius, 1)
    centre = centre_of(windows, y, x)
    z = load(values, centre)
    count, sums, _ = _sums_in_range(windows, y, x, z, 1 - reach, 1 + reach)
    a, b = load(values, centre - beside * pitch), load(values, centre + beside * pitch)
    c, d = load(values, centre - beside), load(values, centre + beside)
    neighbours = (counted(a, masked) + counted(b, masked)) + (counted(c, masked) + counted(d, masked))
    nearest = (present(a, masked) + present(b, masked)) + (present(c, masked) + present(d, masked))
    alone = (count <= radius + 1) & (neighbours > 0)
    return choose(alone, nearest / neighbours, z + sums / count)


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
    args = (1 / looks, *sigma_range(looks, probability), target_level)
    return windowed(_improved_lee_sigma, size, *args, chosen={"looks": looks, "target_level": target_level})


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


@each_window(share_nothing)
def _improved_lee_sigma(
    windows: Windows,
    masked: Masked,
    y: int,
    x: int,
    speckle: float,
    low: float,
    high: float,
    speckle_in_range: float,
    target_level: float,
) -> Any:
    values, pitch = windows.values, windows.pitch
    centre = centre_of(windows, y, x)
    z = load(values, centre)
    count = sums = squares = bright = like(z, 0)
    for dy in range(-1, 2):
        for dx in range(-1, 2):
            value = load(values, centre + dy * pitch + dx)
            count, sums, squares = sums_with(count, sums, squares, value - z, masked)
            bright += choose(value > target_level, like(z, 1), 0)
    first = mmse_of_sums(z, z, count, sums, squares, like(z, speckle))
    count, sums, squares = _sums_in_range(windows, y, x, first, low, high)
    estimate = mmse_of_sums(z, first, count, sums, squares, like(z, speckle_in_range))
    return choose((z > target_level) & (bright >= _TARGET_PIXELS), z, estimate)


@inline
def _sums_in_range(windows: Windows, y: int, x: int, pivot: Any, low: float, high: float) -> tuple[Any, Any, Any]:
    """Of each window's pixels from low · pivot to high · pivot: their number, and the sums of their differences from
    the pivot and of the squares of those."""
    values, _, pitch, _, size, _ = windows
    bounds = (pivot + (low - 1) * abs(pivot), pivot + (high - 1) * abs(pivot))
    centre, zero = centre_of(windows, y, x), like(pivot, 0)
    own, spare = _with((zero, zero, zero), load(values, centre), bounds), (zero, zero, zero)
    for dy in range((size >> 1) + 1):  # two opposite pixels at a time
        for step in range(dy * pitch - (size >> 1) if dy else 1, dy * pitch + (size >> 1) + 1):
            own = _with(own, load(values, centre + step), bounds)
            if HAS_AVX_512:  # it has the registers for sums that need not wait for the others
                spare = _with(spare, load(values, centre - step), bounds)
            else:
                own = _with(own, load(values, centre - step), bounds)
    count, sums = own[0] + spare[0], own[1] + spare[1]
    differences = sums - count * pivot
    return count, differences, own[2] + spare[2] - pivot * (sums + differences)


@inline
def _with(totals: Any, value: Any, bounds: Any) -> tuple[Any, Any, Any]:
    (count, sums, squares), inside = totals, (value >= bounds[0]) & (value <= bounds[1])
    kept = choose(inside, value, 0)
    # The same either way, but only AVX-512 can multiply and add under a mask.
    squares = choose(inside, squares + value * value, squares) if HAS_AVX_512 else squares + kept * kept
    return count + choose(inside, like(count, 1), 0), sums + kept, squares
