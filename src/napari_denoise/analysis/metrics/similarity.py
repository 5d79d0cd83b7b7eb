"""How alike an image and a reference are in structure, averaged over the windows that lie within them."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np

from ...engine import Family, Image, Limits, Tile, kernel, operation, span
from ...engine.compiling.arithmetic import or_zero, validity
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
    return _fcss_total(a, b, np.linalg.norm(a, axis=0), np.linalg.norm(b, axis=0), t)


@kernel
def _fcss_total(
    a: np.ndarray, b: np.ndarray, lengths_a: np.ndarray, lengths_b: np.ndarray, t: float
) -> tuple[float, float]:
    width = a.shape[2] - _FUZZY_SIZE + 1
    near_a, near_b = np.empty((_FUZZY_AREA, width)), np.empty((_FUZZY_AREA, width))
    mean_a, mean_b, counts = np.empty(width), np.empty(width), np.empty(width)
    contrast_a, contrast_b, scores = np.empty(width), np.empty(width), np.empty(width)
    total = weight = 0.0
    for y in range(a.shape[1] - _FUZZY_SIZE + 1):
        _fuzzy_metric(a, y, t, near_a, mean_a, counts)
        _fuzzy_metric(b, y, t, near_b, mean_b, counts)
        _window_means(lengths_a, y, mean_a, counts)
        _window_means(lengths_b, y, mean_b, counts)
        _spread(near_a, contrast_a, scores)
        _spread(near_b, contrast_b, scores)
        scores[:] = 0
        for k in range(_FUZZY_AREA):
            m, other = near_a[k], near_b[k]
            for x in span(width):
                scores[x] += or_zero(1 - abs(m[x] - other[x]))
        for x in span(width):
            power = mean_a[x] ** 2 + mean_b[x] ** 2
            luminance = 2 * mean_a[x] * mean_b[x] / power if power > 0 else 1.0
            scores[x] *= (1 - abs(contrast_a[x] - contrast_b[x])) * luminance
        for x in span(width):
            total += scores[x]
            weight += counts[x]
    return total, weight


@kernel
def _spread(near: np.ndarray, out: np.ndarray, least: np.ndarray) -> None:
    """C = max M − min M. A comparison with a missing M is false, which leaves it out."""
    out[:] = 0
    least[:] = 1
    for k in range(len(near)):
        m = near[k]
        for x in span(len(out)):
            out[x], least[x] = m[x] if m[x] > out[x] else out[x], m[x] if m[x] < least[x] else least[x]
    for x in span(len(out)):
        out[x] -= least[x]


@kernel
def _fuzzy_metric(values: np.ndarray, y: int, t: float, out: np.ndarray, means: np.ndarray, counts: np.ndarray) -> None:
    """M for each pixel of the windows that start in row `y`; NaN where it is missing."""
    for c in range(len(values)):
        _window_means(values[c], y, means, counts)
        for k in range(_FUZZY_AREA):
            row, product = values[c, y + k // _FUZZY_SIZE, k % _FUZZY_SIZE :], out[k]
            for x in span(len(means)):
                low, high = min(row[x], means[x]) + t, max(row[x], means[x]) + t
                ratio = low / high if low > 0 else 1.0 if low == high else 0.0
                product[x] = (product[x] if c else 1.0) * ratio if row[x] == row[x] else np.nan


@kernel
def _window_means(plane: np.ndarray, y: int, means: np.ndarray, counts: np.ndarray) -> None:
    for x in span(len(means)):
        means[x] = counts[x] = 0.0
    for k in range(_FUZZY_AREA):
        row = plane[y + k // _FUZZY_SIZE, k % _FUZZY_SIZE :]
        for x in span(len(means)):
            means[x] += or_zero(row[x])
            counts[x] += validity(row[x])
    for x in span(len(means)):
        means[x] /= counts[x]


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
