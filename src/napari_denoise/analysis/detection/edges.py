"""The gradient of an image, and the edges where it is steep."""

import math
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np

from ...engine import Family, Image, Limits, Plan, Stencil, Threshold, Tile, inline, kernel, operation, span
from ...engine.compiling.arithmetic import or_zero
from ...engine.stencil import without_halo
from ...kernels.separable import gaussian_taps, smooth
from ...noise.estimate.level import noise_sigma
from .hysteresis import hysteresis

_CANNY_BLUR = 1.5  # pixels; near the 1.4 that textbooks use
# The share of a flat, noisy field that the default threshold lets through. With Canny each such pixel starts a run.
_FALSE_SHARE = {"sobel": 1e-3, "roberts": 1e-3, "canny": 3e-5}
_BINS = 256  # of the histogram of gradients, as is usual for Otsu's method
_TOP_PERCENTILE = 99  # ends that histogram, since a few very bright targets must not set the level for the rest


@operation(Family.DETECTION, "Gradient magnitude", result="map", channels="vector")
def gradient_magnitude(
    image: Image,
    *,
    method: Literal["sobel", "roberts"] = "sobel",
    sigma_spatial: Annotated[float, Limits(0, 32)] = 0.0,
) -> Plan:
    """Measure how steeply the image changes, in its units per pixel.

    A ramp that rises by 1 from pixel to pixel gives 1, and a sharp step gives half its height with Sobel's masks.
    For colours it is the root of the channels' summed squares. A missing neighbour makes no edge.

    Parameters
    ----------
    method : str
        Sobel's masks are 3×3. Roberts's are 2×2, reaching down and right: finer, and more sensitive to noise.
    sigma_spatial : float
        Deviation of a Gaussian blur that comes first, in pixels. Larger ignores noise and fine texture.

    Returns
    -------
    array
        The length of the gradient, in the image's units per pixel, with no channel axis.

    References
    ----------
    .. [1] Gonzalez, R. C. and Woods, R. E. (2018). Digital Image Processing, 4th edition. Pearson.
    .. [2] Roberts, L. G. (1963). Machine Perception of Three-Dimensional Solids. PhD thesis, Massachusetts Institute
           of Technology.

    Examples
    --------
    >>> y, x = np.indices((8, 8), np.float32)
    >>> print(nd.gradient_magnitude(3 * y + 4 * x)[4, 2:6].round(1))
    [5. 5. 5. 5.]
    """
    return _gradient_stencil(gaussian_taps(sigma_spatial), method == "roberts")


@operation(Family.DETECTION, "Edges", result="labels", channels="vector")
def edges(
    image: Image,
    *,
    method: Literal["sobel", "roberts", "canny"] = "sobel",
    threshold: Threshold = None,
    sigma_spatial: Annotated[float | None, Limits(0, 32)] = None,
    low_ratio: Annotated[float, Limits(0, 1)] = 0.5,
) -> Plan:
    """Mark with 1 the pixels where `gradient_magnitude` exceeds a threshold.

    Parameters
    ----------
    method : str
        Sobel and Roberts mark every steep pixel. Canny thins Sobel's edges to their crests and follows them
        through weaker stretches, for which it reads the whole image once before any of the result is ready.
    threshold : float
        The gradient that an edge exceeds, in the image's units per pixel. Larger marks fewer edges. The estimate
        is Otsu's split of the gradients, or what the noise rarely reaches if that is more.
    sigma_spatial : float
        Deviation of a Gaussian blur that comes first, in pixels. Larger ignores noise and fine texture, and
        rounds corners. By default it is 1.5 for Canny and 0 otherwise.
    low_ratio : float
        For Canny: an edge goes on while its gradient exceeds this share of the threshold. Larger breaks edges up.

    Returns
    -------
    array
        A mask that is 1 on edges and 0 elsewhere, with no channel axis.

    References
    ----------
    .. [1] Canny, J. (1986). A computational approach to edge detection. IEEE Transactions on Pattern Analysis and
           Machine Intelligence 8. doi:10.1109/TPAMI.1986.4767851
    .. [2] Otsu, N. (1979). A threshold selection method from gray-level histograms. IEEE Transactions on Systems,
           Man, and Cybernetics 9(1). doi:10.1109/TSMC.1979.4310076
    .. [3] Gonzalez, R. C. and Woods, R. E. (2018). Digital Image Processing, 4th edition. Pearson.

    Examples
    --------
    >>> step = np.zeros((8, 8), np.float32)
    >>> step[:, 4:] = 100
    >>> print(nd.edges(step, threshold=10)[4])
    [0 0 0 1 1 0 0 0]
    >>> print(nd.edges(step, method="canny", threshold=10)[4].sum())  # thinned to one pixel
    1
    """
    if sigma_spatial is None:
        sigma_spatial = _CANNY_BLUR if method == "canny" else 0.0
    taps = gaussian_taps(sigma_spatial)
    gradient = _gradient_stencil(taps, method == "roberts")
    threshold = _edge_threshold(image, gradient, len(taps), _FALSE_SHARE[method]) if threshold is None else threshold
    chosen = {"threshold": threshold, "sigma_spatial": sigma_spatial}
    if method == "canny":
        crests = partial(_crests, taps=taps, low=float(low_ratio * threshold))
        return hysteresis(image, crests, len(taps) // 2 + 2, threshold, chosen)
    return Stencil(_steep, gradient.halo, (gradient, threshold), chosen, dtype=np.uint8, channels=0)


def _edge_threshold(image: Image, gradient: Stencil, blur_width: int, false_share: float) -> float:
    from scipy.special import chdtri

    magnitudes = np.concatenate([window[0].ravel() for window in image.filtered(gradient).windows] or [np.empty(0)])
    steep = magnitudes[magnitudes > 0]
    if not steep.size:
        return 0.0
    top = float(np.percentile(steep[:: len(steep) // 2**16 | 1], _TOP_PERCENTILE))
    split = top * _otsu(np.minimum(magnitudes[magnitudes >= 0] / top, 1))

    # Of pure noise, the squared gradient is χ² with two degrees of freedom for each channel.
    impulse = np.pad(np.ones((1, 1, 1), magnitudes.dtype), [(0, 0), *[(blur_width + 1,) * 2] * 2])
    gain = float(np.square(gradient(Tile(impulse, True, (0, 0), impulse.shape[1:], 0, 0))).sum()) / 2
    noise = noise_sigma(image) * math.sqrt(gain * chdtri(2 * image.channels, false_share))
    # A blur leaves rounding errors in a constant area next to missing pixels.
    rounding = 8 * float(np.finfo(magnitudes.dtype).eps * np.median(np.abs(image.values()[::7]))) * (blur_width > 1)
    return max(split, noise, rounding)


def _otsu(values: np.ndarray) -> float:
    """Otsu's threshold of values from 0 to 1, moved to the middle of any gap that it falls in."""
    from skimage.filters import threshold_otsu

    counts = np.bincount((values * _BINS).astype(np.intp))
    used = np.flatnonzero(counts)
    if len(used) == 1:
        return (_BINS / 2 + 1) / _BINS
    below = int(threshold_otsu(hist=(counts[used], used)))
    return float(below + 1 + used[used > below][0]) / 2 / _BINS


def _gradient_stencil(taps: np.ndarray, roberts: bool) -> Stencil:
    return Stencil(_gradient, len(taps) // 2 + 1, (taps, roberts), channels=0)


def _gradient(tile: Tile, taps: np.ndarray, roberts: bool) -> np.ndarray:
    return _magnitude(_blurred(tile, taps), roberts)


def _steep(tile: Tile, gradient: Stencil, threshold: float) -> np.ndarray:
    return (gradient(tile) > threshold).view(np.uint8)


def _crests(tile: Tile, taps: np.ndarray, low: float) -> np.ndarray:
    blurred = _blurred(tile, taps)
    crests = _thin(blurred, _magnitude(blurred, False), low)
    if not tile.complete:
        crests[np.isnan(without_halo(tile.values[0], (len(taps) // 2 + 2,) * 2))] = np.nan
    return crests


def _blurred(tile: Tile, taps: np.ndarray) -> np.ndarray:
    if len(taps) == 1:
        return tile.values
    blurred = np.stack([smooth(plane, (taps, taps)) for plane in tile.values])
    if not tile.complete:
        # Only next to missing pixels: the rest must round as in a complete tile, or tiling would move a crest.
        for plane, out in zip(tile.values, blurred, strict=True):
            np.copyto(out, smooth(plane, (taps, taps), complete=False), where=np.isnan(out))
    return blurred


@inline
def _sobel(above: np.ndarray, here: np.ndarray, below: np.ndarray, x: Any) -> tuple[Any, Any]:
    """The slopes along y and x at column x + 1, for an unsigned x. A missing neighbour counts as the centre."""
    real, middle, right = here.dtype.type, x + np.uint64(1), x + np.uint64(2)
    z = here[middle]
    falling = or_zero(below[right] - z) - or_zero(above[x] - z)
    rising = or_zero(below[x] - z) - or_zero(above[right] - z)
    down = or_zero(below[middle] - z) - or_zero(above[middle] - z)
    across = or_zero(here[right] - z) - or_zero(here[x] - z)
    return (falling + rising + down + down) * real(1 / 8), (falling - rising + across + across) * real(1 / 8)


@kernel
def _magnitude(values: np.ndarray, roberts: bool) -> np.ndarray:
    height, width, real = values.shape[1] - 2, values.shape[2] - 2, values.dtype.type
    out = np.zeros((height, width), values.dtype)
    for y in range(height):
        row = out[y]
        for c in range(len(values)):
            above, here, below = values[c, y], values[c, y + 1], values[c, y + 2]
            if roberts:
                centre, right, under, corner = here[1:], here[2:], below[1:], below[2:]
                for x in span(width):
                    a, b = or_zero(corner[x] - centre[x]), or_zero(under[x] - right[x])
                    row[x] += (a * a + b * b) * real(0.5)
            else:
                for x in span(width):
                    a, b = _sobel(above, here, below, x)
                    row[x] += a * a + b * b
        for x in span(width):
            row[x] = np.sqrt(row[x])
    return out


@kernel
def _thin(values: np.ndarray, magnitude: np.ndarray, low: float) -> np.ndarray:
    """The magnitude where it exceeds `low` and peaks along the steepest channel's gradient; NaN elsewhere."""
    height, width = magnitude.shape[0] - 2, magnitude.shape[1] - 2
    out = np.empty((height, width), values.dtype)
    for y in range(1, height + 1):
        for x in range(1, width + 1):
            m, crest = magnitude[y, x], False
            if m > low:
                gy = gx = 0.0
                for c in range(len(values)):
                    a, b = _sobel(values[c, y], values[c, y + 1], values[c, y + 2], np.uint64(x))
                    if a * a + b * b > gy * gy + gx * gx:
                        gy, gx = a, b
                # The gradient's line passes between a side neighbour (dy, dx) and a corner neighbour (1, lean).
                lean, share = 1 if gy * gx >= 0 else -1, min(abs(gy), abs(gx)) / max(abs(gy), abs(gx))
                dy, dx = (1, 0) if abs(gy) >= abs(gx) else (0, lean)
                ahead = (1 - share) * magnitude[y + dy, x + dx] + share * magnitude[y + 1, x + lean]
                behind = (1 - share) * magnitude[y - dy, x - dx] + share * magnitude[y - 1, x - lean]
                crest = m >= ahead and m > behind  # of the two equal sides of a sharp step, only one
            out[y - 1, x - 1] = m if crest else np.nan
    return out
