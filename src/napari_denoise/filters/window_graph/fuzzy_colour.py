"""Fuzzy noise reduction of colour images, and its blends with the mean that the window's graph steers."""

from typing import Annotated, Any, Literal

import numpy as np

from ...engine import Family, Image, Parser, Plan, Stencil, Threshold, kernel, operation, span
from ...engine.compiling.arithmetic import or_zero
from ...engine.declaring.parameters import number_sequence
from ...kernels.colour.colour_distances import EUCLIDEAN
from ...kernels.colour.flat_windows import RUN, ColourSize, flat, in_blocks, pulled, windows_of
from ...kernels.colour.window_graph import (
    FLAT_SHARE,
    component_sizes,
    graph_of,
    graph_weights,
    noise_distance,
    tree_weights,
)
from ...kernels.separable import smooth
from ...noise.estimate.level import noise_sigma

Coefficient = Literal["ratio", "spread"]
_RANK_STEPS = 32  # quantiles of the sample, between which a value's rank is interpolated


@operation(Family.GRAPH, "Fuzzy noise reduction", channels="vector")
def fnrm(image: Image, *, size: ColourSize = 3) -> Plan:
    """Average each channel over the neighbours whose colour is like the centre's (Schulte et al.).

    For mild Gaussian noise in colour photographs. It needs no noise level, and keeps edges of brightness well; an
    edge of colour alone is softened. In each pair of channels, a neighbour's similarity is 1 − d/(the window's
    largest d), and its weight in a channel is the product over that channel's two pairs. A second stage smooths the
    differences between channels, which removes coloured grain; it also mixes channels that show unrelated things,
    such as different stains.

    Grey counts as three equal channels. With more than three, each is paired with the one before and the one after it.

    Returns
    -------
    array
        The smoothed image, in the units of the input.

    References
    ----------
    .. [1] Schulte, S., De Witte, V. and Kerre, E. E. (2007). A fuzzy noise reduction method for color images. IEEE
           Transactions on Image Processing.
    .. [2] Pérez-Benito, C., Morillas, S., Jordán, C. and Conejero, J. A. (2017). Smoothing vs. sharpening of colour
           images: Together or separated. Applied Mathematics and Nonlinear Sciences 2(1).
           doi:10.21042/AMNS.2017.1.00025

    Examples
    --------
    >>> clean = np.full((32, 32, 3), (90, 60, 40), np.float32)
    >>> clean[:, 16:] += 120  # an edge between shade and light
    >>> noisy = nd.add_gaussian_noise(clean, sigma=10, seed=0, channel_axis=-1)
    >>> result = nd.fnrm(noisy, channel_axis=-1)
    >>> print(round(nd.rmse(clean, noisy)), nd.rmse(clean, result) < 6)
    10 True
    """
    halo = 2 * (size // 2)
    return Stencil(in_blocks, halo, (halo, _fnrm, size))


def _fnrm(values: np.ndarray, size: int) -> np.ndarray:
    colours, windows = flat(values), windows_of(size, values.shape[2])

    def similarity(channel: int) -> np.ndarray:
        """In the pair of this channel and the one before it."""
        pair = colours if len(colours) <= 2 else colours[[channel - 1, channel]]
        small = np.empty((len(windows.neighbours), colours.shape[1]), values.dtype)
        distances = EUCLIDEAN.distances(pair, windows.steps)
        _similarity(distances, windows.centre, windows.spokes, small, np.empty(RUN, values.dtype))
        return small

    means = np.empty_like(colours)
    before = first = similarity(0)
    for channel in range(len(colours)):
        after = similarity(channel + 1) if len(colours) > max(2, channel + 1) else first
        means[channel] = pulled(colours[channel : channel + 1], windows, before * after, own=1)
        before = after

    # The mean of F(neighbour) − e is the centre's brightness plus the mean of the neighbours' colour casts.
    first_stage = windows.crop(means)
    brightness = first_stage.mean(0, keepdims=True)
    centres = _inner(brightness, size // 2)
    return centres if len(colours) == 1 else centres + _box_mean(first_stage - brightness, size)


@kernel
def _similarity(distances: np.ndarray, centre: int, spokes: np.ndarray, out: np.ndarray, largest: np.ndarray) -> None:
    real, length = out.dtype.type, out.shape[1] - 2 * centre
    for start in range(0, length, RUN):
        count = min(RUN, length - start)
        for x in span(count):
            largest[x] = 0
        for n in range(len(spokes)):
            d = distances[spokes[n, 0], start + spokes[n, 1] :]
            for x in span(count):
                largest[x] = max(largest[x], or_zero(d[x]))
        for n in range(len(spokes)):
            d, small = distances[spokes[n, 0], start + spokes[n, 1] :], out[n, start:]
            for x in span(count):
                similarity = real(1) - d[x] / largest[x]
                small[x] = similarity if similarity > 0 else real(0)  # NaN too, from a missing pixel or a flat window
    # NumPy multiplies whole planes, and would warn of what the memory held.
    for n in range(len(spokes)):
        for x in range(length, out.shape[1]):
            out[n, x] = 0


def _inner(values: np.ndarray, margin: int) -> np.ndarray:
    return values[:, margin : values.shape[1] - margin, margin : values.shape[2] - margin]


def _box_mean(values: np.ndarray, size: int) -> np.ndarray:
    taps = np.full(size, 1 / size)
    return smooth(values, (np.ones(1), taps, taps), complete=not np.isnan(values[0]).any())


def _blend(values: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """α · mean + (1 − α) · FNRM, for values with a halo of 2."""
    detailed = _fnrm(values, 3)
    return detailed + alpha * (_box_mean(_inner(values, 1), 3) - detailed)


@operation(Family.GRAPH, "Soft switching", channels="vector")
def ssgd(image: Image, *, coefficient: Coefficient = "ratio") -> Plan:
    """Blend the 3×3 mean, where the image is flat, with fuzzy noise reduction, where it has detail.

    For Gaussian noise in colour photographs; it smooths more than `fnrm` alone. A window is flat where its minimum
    and maximum spanning trees weigh about the same. Reconstructed: the share of the mean is the rank of the window's
    coefficient, from 0 to 1, within the image. So it needs no noise level, and it also softens a clean image.

    Parameters
    ----------
    coefficient : str
        With w₋ and w₊ the weights of the two trees and w the whole graph's, "ratio" is log(w₋/w₊), which ignores
        contrast, and "spread" is −(w₊ − w₋)²/w, which protects strong edges more than faint ones.

    Returns
    -------
    array
        The smoothed image, in the units of the input.

    References
    ----------
    .. [1] Pérez-Benito, C., Morillas, S., Jordán, C. and Conejero, J. A. (2017). Smoothing vs. sharpening of colour
           images: Together or separated. Applied Mathematics and Nonlinear Sciences 2(1).
           doi:10.21042/AMNS.2017.1.00025
    .. [2] Kruskal, J. B. (1956). On the shortest spanning subtree of a graph and the traveling salesman problem.
           Proceedings of the American Mathematical Society 7(1). doi:10.1090/S0002-9939-1956-0078686-7

    Examples
    --------
    >>> clean = np.full((32, 32, 3), (200, 60, 40), np.float32)
    >>> noisy = nd.add_gaussian_noise(clean, sigma=20, seed=0, channel_axis=-1)
    >>> blended, fuzzy = nd.ssgd(noisy, channel_axis=-1), nd.fnrm(noisy, channel_axis=-1)
    >>> print(nd.rmse(clean, blended) < nd.rmse(clean, fuzzy) < nd.rmse(clean, noisy))
    True
    """
    found = image.filtered(Stencil(in_blocks, 1, (1, _flatness, coefficient)))
    sample = np.concatenate([window[0].ravel() for window in found.windows] or [np.empty(0)])
    sample = np.sort(sample[~np.isnan(sample)])
    knots = sample[np.linspace(0, len(sample) - 1, _RANK_STEPS + 1).astype(int)] if len(sample) else np.zeros(2)
    return Stencil(in_blocks, 2, (2, _ssgd, coefficient, knots))


def _flatness(values: np.ndarray, coefficient: Coefficient) -> np.ndarray:
    """The coefficient of each window. The ratio goes without its logarithm, which changes no rank."""
    graph = graph_of(values)
    least, most = tree_weights(*graph)
    excess = most - least
    scale = most if coefficient == "ratio" else graph_weights(*graph)
    relative = excess / np.maximum(scale, np.finfo(values.dtype).tiny)
    return -relative if coefficient == "ratio" else -relative * excess


def _ssgd(values: np.ndarray, coefficient: Coefficient, knots: np.ndarray) -> np.ndarray:
    flatness = _flatness(np.ascontiguousarray(_inner(values, 1)), coefficient)
    ranks = np.zeros_like(flatness)
    _add_ranks(flatness, knots.astype(float), ranks)
    return _blend(values, ranks)


@kernel
def _add_ranks(coefficients: np.ndarray, knots: np.ndarray, ranks: np.ndarray) -> None:
    """Interpolate between quantiles as a sum of ramps, which vectorises where a search does not."""
    real = ranks.dtype.type
    rise = real(1 / (len(knots) - 1))
    for k in range(len(knots) - 1):
        foot, slope = real(knots[k]), real(rise / (knots[k + 1] - knots[k]))
        for y in range(len(ranks)):
            row, rank = coefficients[y], ranks[y]
            for x in span(len(row)):
                ramp = (row[x] - foot) * slope
                ramp = ramp if ramp > 0 else real(0)  # NaN too, at two equal knots
                rank[x] += ramp if ramp < rise else rise


def _nine_shares(value: Any) -> tuple[float, ...]:
    shares = number_sequence(value)
    if len(shares) != 9:
        raise ValueError(f"there are {len(shares)}")
    if not 0 <= min(shares) <= max(shares) <= 1:
        raise ValueError("one is outside that range")
    return shares


Shares = Annotated[tuple[float, ...], Parser(_nine_shares, "nine numbers from 0 to 1")]


@operation(Family.GRAPH, "Soft switching, Kruskal", channels="vector")
def ssgd_kruskal(
    image: Image, *, threshold: Threshold = None, weights: Shares = (0.0, 0.0, 0.0, 0.0, 0.0, 0.2, 0.2, 0.7, 0.9)
) -> Plan:
    """Blend the 3×3 mean with fuzzy noise reduction, by the homogeneity of each window.

    For Gaussian noise in colour photographs. Unlike `ssgd`, it judges flatness against the noise level.

    Parameters
    ----------
    threshold : float
        The largest step that joins two neighbours, in the image's units. Larger calls more of the image flat, and
        smooths more. The estimate is that of `homogeneity`.
    weights : tuple of float
        The share of the mean where 1, 2, ... 9 pixels of the window are joined to its centre. Larger smooths more.

    Returns
    -------
    array
        The smoothed image, in the units of the input.

    References
    ----------
    .. [1] Pérez-Benito, C., Morillas, S., Jordán, C. and Conejero, J. A. (2017). Smoothing vs. sharpening of colour
           images: Together or separated. Applied Mathematics and Nonlinear Sciences 2(1).
           doi:10.21042/AMNS.2017.1.00025
    .. [2] Kruskal, J. B. (1956). On the shortest spanning subtree of a graph and the traveling salesman problem.
           Proceedings of the American Mathematical Society 7(1). doi:10.1090/S0002-9939-1956-0078686-7

    Examples
    --------
    >>> clean = np.full((32, 32, 3), 50, np.float32)
    >>> clean[:, 16:] = 200
    >>> noisy = nd.add_gaussian_noise(clean, sigma=10, seed=0, channel_axis=-1)
    >>> result = nd.ssgd_kruskal(noisy, threshold=30, channel_axis=-1)
    >>> print(round(nd.rmse(clean, noisy)), nd.rmse(clean, result) < 5)
    10 True
    """
    if threshold is None:
        threshold = noise_distance(noise_sigma(image), image.channels, FLAT_SHARE)
    return Stencil(in_blocks, 2, (2, _ssgd_kruskal, float(threshold), weights), {"threshold": threshold})


def _ssgd_kruskal(values: np.ndarray, threshold: float, weights: tuple[float, ...]) -> np.ndarray:
    sizes = component_sizes(np.ascontiguousarray(_inner(values, 1)), threshold)
    return _blend(values, np.array(weights, values.dtype).take(sizes - 1))
