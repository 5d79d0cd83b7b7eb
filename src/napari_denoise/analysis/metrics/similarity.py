"""How alike an image and a reference are in structure, averaged over the windows that lie within them."""

import math
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np

from ...engine import Family, Image, Limits, Tile, kernel, operation, span
from ...engine.compiling.arithmetic import or_zero, validity
from ...engine.compiling.lanes import WIDTH, choose, larger, like, load, smaller, store, total
from ...kernels.separable import Taps, gaussian_taps, halo_of, smooth
from .metrics import DataRange, default_range, errors

# From Wang et al.: the Gaussian window, 11 pixels wide, and the terms that keep dark and flat windows stable.
_SIGMA, _TRUNCATE = 1.5, 3.5
_C1, _C2 = 0.01**2, 0.03**2
_FUZZY_SIZE = 4  # the window of FCSS
_FUZZY_AREA = _FUZZY_SIZE**2


@operation(Family.MEASUREMENT, "SSIM", result="measure", channels="joint", volumes=True)
def ssim(
    reference: Image,
    image: Image,
    *,
    data_range: DataRange = None,
    size: Annotated[int, Limits(3, 255, odd=True)] = 7,
    gaussian: bool = False,
) -> float:
    """Measure the structural similarity to a clean reference (Wang et al., 2004).

    It compares the means, contrasts and patterns of the two images window by window, and averages over windows,
    channels and planes. With the same `data_range` it equals scikit-image's. Values that are missing in either
    image belong to no window.

    Parameters
    ----------
    size : int
        Width of the window in pixels. Larger compares coarser structure.
    gaussian : bool
        Use the paper's window instead: a Gaussian of deviation 1.5, 11 pixels wide, with variances over N.

    Returns
    -------
    float
        The mean similarity, which is 1 for equal images and near 0 for unrelated ones, or NaN if no value is valid
        in both.

    References
    ----------
    .. [1] Wang, Z., Bovik, A. C., Sheikh, H. R. and Simoncelli, E. P. (2004). Image quality assessment: from error
           visibility to structural similarity. IEEE Transactions on Image Processing 13(4).
           doi:10.1109/TIP.2003.819861

    Examples
    --------
    >>> flat = np.full((64, 64), 128, np.float32)
    >>> texture, other = (nd.add_gaussian_noise(flat, sigma=40, seed=seed) for seed in (0, 1))
    >>> print(round(nd.ssim(texture, texture, data_range=255), 2), nd.ssim(texture, other, data_range=255) < 0.1)
    1.0 True
    """
    if gaussian:
        taps = [gaussian_taps(_SIGMA / step, _TRUNCATE) for step in reference.spacing]
    else:
        taps = [np.full(2 * radius + 1, 1 / (2 * radius + 1)) for radius in reference.radii(size)]
    _check_fit(reference, tuple(map(len, taps)))
    if data_range is None:
        found = errors(reference, image)
        data_range = default_range(reference.dtype, found.lowest, found.highest)
    return _mean(reference.sweep(_ssim_sums, halo_of(taps), (taps, data_range, not gaussian), [image]))


def _ssim_sums(reference: Tile, image: Tile, taps: Taps, data_range: float, unbiased: bool) -> tuple[float, float]:
    halo, area = halo_of(taps), math.prod(map(len, taps)) if unbiased else 0
    total = count = 0.0
    for a, b in zip(*_whole_windows(reference, image, halo, halo), strict=True):
        a /= data_range
        b /= data_range
        valid = ~np.isnan(a)
        centres = valid[*(slice(h, n - h) for h, n in zip(halo, a.shape, strict=True))]
        if valid.all():
            share = np.ones(centres.shape)
        else:
            share = np.where(centres, smooth(valid.astype(float), taps), 0)
            a[~valid] = b[~valid] = 0
        sum_a, sum_b, squares, products = (smooth(values, taps).ravel() for values in (a, b, a * a + b * b, a * b))
        total += _ssim_total(sum_a, sum_b, squares, products, share.ravel(), area)
        count += np.count_nonzero(centres)
    return total, count


@kernel
def _ssim_total(
    a: np.ndarray, b: np.ndarray, squares: np.ndarray, products: np.ndarray, share: np.ndarray, area: int
) -> float:
    """From weighted sums over the valid `share` of each window, for a range of 1. No `area` gives variances over N."""
    total = 0.0
    for x in span(len(a)):
        if share[x] > 0:
            scale, n = 1 / share[x], share[x] * area
            unbias = n / (n - 1) if round(n) > 1 else 1.0
            mean_a, mean_b = a[x] * scale, b[x] * scale
            agreement, power = mean_a * mean_b, mean_a * mean_a + mean_b * mean_b
            covariance, variances = unbias * (products[x] * scale - agreement), unbias * (squares[x] * scale - power)
            above = (2 * agreement + _C1) * (2 * covariance + _C2)
            total += above / ((power + _C1) * (variances + _C2))
    return total


@operation(Family.MEASUREMENT, "Fuzzy colour similarity", result="measure", channels="vector")
def fcss(reference: Image, image: Image, *, data_range: DataRange = None) -> float:
    """Measure the fuzzy colour structural similarity to a clean reference.

    Unlike `ssim`, it takes each colour as a whole. In each 4×4 window, M is the product over channels of
    (min + t)/(max + t) between a pixel and the window's mean, C is the range of M, and Λ is the mean length of the
    colours. The score is the mean over windows of (1 − |C − C′|) · mean(1 − |M − M′|) · 2ΛΛ′/(Λ² + Λ′²).
    Pixels that are missing in either image belong to no window, and a window counts by its valid pixels.
    Reconstructed: t is 256/255 of `data_range`, and larger by as much as the reference goes below 0.

    Returns
    -------
    float
        A score from 0 to 1, where equal images score 1, or NaN if no pixel is valid in both.

    References
    ----------
    .. [1] Grečova, S. and Morillas, S. (2016). Perceptual similarity between color images using fuzzy metrics.
           Journal of Visual Communication and Image Representation.
    .. [2] Wang, Z., Bovik, A. C., Sheikh, H. R. and Simoncelli, E. P. (2004). Image quality assessment: from error
           visibility to structural similarity. IEEE Transactions on Image Processing 13(4).
           doi:10.1109/TIP.2003.819861

    Examples
    --------
    >>> clean = np.full((32, 32, 3), (200, 120, 40), np.float32)
    >>> noisy = nd.add_gaussian_noise(clean, sigma=30, seed=0, channel_axis=-1)
    >>> for image in (clean, noisy):
    ...     print(round(nd.fcss(clean, image, data_range=255, channel_axis=-1), 1))
    1.0
    0.6
    """
    _check_fit(reference, (_FUZZY_SIZE, _FUZZY_SIZE))
    found = errors(reference, image)
    data_range = data_range or default_range(reference.dtype, found.lowest, found.highest)
    t = data_range * 256 / 255 - min(found.lowest, 0)
    return _mean(reference.sweep(_fcss_sums, _FUZZY_SIZE - 1, (t,), [image]))


def _fcss_sums(reference: Tile, image: Tile, t: float) -> tuple[float, float]:
    a, b = _whole_windows(reference, image, (0, 0), (_FUZZY_SIZE - 1,) * 2)
    if not a.size:
        return 0.0, 0.0
    width = a.shape[2] - _FUZZY_SIZE + 1
    # After the channels comes the length of each colour. Lanes run on into windows that do not count.
    planes = (np.concatenate([each, np.sqrt(np.einsum("cyx,cyx->yx", each, each))[np.newaxis]]) for each in (a, b))
    a, b = (np.pad(each, [(0, 0), (0, 0), (0, -width % WIDTH)]) for each in planes)
    return _fcss_total(a, b, t, 1.0 * (np.arange(width + -width % WIDTH) < width), np.empty((2, _FUZZY_AREA * WIDTH)))


@kernel
def _fcss_total(a: np.ndarray, b: np.ndarray, t: float, counts: np.ndarray, near: np.ndarray) -> tuple[float, float]:
    """`counts` is 1 or 0 for each column of windows."""
    sums = weights = 0.0
    for y in range(a.shape[1] - _FUZZY_SIZE + 1):
        row_sums = row_weights = like(a, 0)
        for x in range(0, len(counts), WIDTH):
            contrast_a, mean_a, count = _fuzzy_metric(a, y * a.shape[2] + x, t, near[0])
            contrast_b, mean_b, _ = _fuzzy_metric(b, y * a.shape[2] + x, t, near[1])
            structure, power = like(a, 0), mean_a * mean_a + mean_b * mean_b
            for at in range(0, near.shape[1], WIDTH):
                structure += or_zero(1 - abs(load(near[0], at) - load(near[1], at)))
            score = structure * (1 - abs(contrast_a - contrast_b)) * choose(power > 0, 2 * mean_a * mean_b / power, 1)
            row_sums, row_weights = row_sums + score * load(counts, x), row_weights + count * load(counts, x)
        sums, weights = sums + total(row_sums), weights + total(row_weights)
    return sums, weights


@kernel
def _fuzzy_metric(values: np.ndarray, corner: int, t: float, near: np.ndarray) -> tuple[Any, Any, Any]:
    """Leaves M for each pixel of the windows in `near`, or NaN where it is missing.

    It returns C = max M − min M, the mean length of the colours, and their number.
    """
    planes, height, pitch = values.shape
    greatest, least, mean, count = like(values, 0), like(values, 1), like(values, 0), like(values, 0)
    for c in range(planes):
        start, mean, count = c * height * pitch + corner, like(values, 0), like(values, 0)
        for dy in range(_FUZZY_SIZE):
            for dx in range(_FUZZY_SIZE):
                value = load(values, start + dy * pitch + dx)
                mean, count = mean + or_zero(value), count + validity(value)
        mean = mean / count
        for k in range(_FUZZY_AREA if c < planes - 1 else 0):
            value = load(values, start + k // _FUZZY_SIZE * pitch + k % _FUZZY_SIZE)
            low, high = smaller(value, mean) + t, larger(value, mean) + t
            ratio = choose(low > 0, low / high, choose(low == high, like(low, 1), 0))
            store(near, k * WIDTH, choose(value == value, load(near, k * WIDTH) * ratio if c else ratio, value))
    for at in range(0, len(near), WIDTH):
        greatest, least = larger(load(near, at), greatest), smaller(load(near, at), least)
    return greatest - least, mean, count


def _check_fit(image: Image, window: tuple[int, ...]) -> None:
    if any(length < width for length, width in zip(image.extent, window, strict=True)):
        raise ValueError(
            f"the images must be at least as large as the window, {window}, but they are {image.extent}; "
            "if one of those axes holds colours, give it as channel_axis"
        )


def _whole_windows(
    reference: Tile, image: Tile, before: Sequence[int], halo: Sequence[int]
) -> tuple[np.ndarray, np.ndarray]:
    """The values under those of the tiles' windows that lie within the image, NaN where either tile lacks one.

    A pixel's window starts `before` it and ends a `halo` after it. Without any such window there are no channels.
    """
    part = [
        slice(max(h - back, h - start), min(length, h + extent - start))
        for back, h, start, length, extent in zip(
            before, halo, reference.origin, reference.values.shape[1:], reference.extent, strict=True
        )
    ]
    fits = all(each.stop - each.start > back + h for each, back, h in zip(part, before, halo, strict=True))
    a, b = (tile.values[: None if fits else 0, *part].astype(float, order="C") for tile in (reference, image))
    if not (reference.complete and image.complete):
        missing = np.isnan(a) | np.isnan(b)
        a[missing] = b[missing] = np.nan
    return a, b


def _mean(tiles: Sequence[tuple[float, float]]) -> float:
    total, weight = map(math.fsum, zip(*tiles, strict=True))
    return total / weight if weight else math.nan
