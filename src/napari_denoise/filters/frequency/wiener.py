"""The Wiener filter, with the signal's spectrum estimated from the image."""

import contextlib
import functools
from typing import Annotated, Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ...engine import Family, Image, NoiseLevel, Off, Parser, Plan, operation
from ...engine.declaring.parameters import parse_number
from ...kernels.convolution import convolution
from ...kernels.fill import filled
from ...kernels.masks import Mask, read_mask, sums_to_zero, weights_of
from ...kernels.separable import gaussian_taps
from ...noise.estimate.level import noise_sigma
from .responses import frequencies, mask_of, response_of

_WIDEST_GAUSSIAN = 30  # pixels; undoing a wider one needs more than the largest mask
_PATCH, _MOST_PATCHES = 64, 512  # Welch's segments: their width in pixels, and enough for a steady mean
_REFINEMENTS = 10  # steps of expectation-maximisation; many more would follow the noise of the spectrum
# The least noise power, as a share of the image's: without any, undoing a blur divides by zero.
_LEAST_NOISE = 1e-6
_COMPLETE = 0.8  # of the valid pixels of the fullest segment; filled ones lack their noise
# The power laws on trial: photographs fall as f⁻², and smoother scenes faster. Their level is that at this frequency.
_SLOPES, _PIVOT = (2, 2.5, 3, 4, 5), 0.1


def _read_psf(value: Any) -> float | Mask:
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            value = parse_number(value)
    mask = read_mask(value)
    weights = weights_of(mask)
    if weights.size == 1 and np.ndim(value) == 0:
        if not 0 <= weights.item() <= _WIDEST_GAUSSIAN:
            raise ValueError(f"a Gaussian width is from 0 to {_WIDEST_GAUSSIAN}")
        return weights.item()
    if weights.sum() < 0 or sums_to_zero(weights):
        raise ValueError("the weights of a blur have a positive sum")
    return 0.0 if weights.size == 1 else mask  # as text, one weight would be read back as a width


@operation(Family.FREQUENCY, "Wiener")
def wiener(
    image: Image,
    *,
    psf: Annotated[float | Mask | None, Parser(_read_psf, "a Gaussian width or rows of weights"), Off()] = None,
    sigma: NoiseLevel = None,
) -> Plan:
    """Remove white noise, and a known blur, with the linear filter of least squared error.

    The gain is H*/(H*H + σ²/S), where H is the response of the blur. The signal's spectrum S is estimated
    from the image: a power law, refined wherever the image shows more than noise. If a deblurred image
    is grainy or rings, raise `sigma`.

    The gain is applied as a mask, the same for every tile, with the border mirrored. It reaches at most 64
    pixels, or up to 256 for a wide blur. Its root-mean-square difference from the uncut gain is under 1%
    with no blur or a Gaussian one. For motion blur it is 18 to 43%, which shows as faint echoes of edges.
    A blur that a mirror changes, such as diagonal motion, also leaves ripples near the border.

    Missing pixels are filled from their valid neighbours first and stay missing in the result.

    Parameters
    ----------
    psf : float, array or str
        The blur to undo: the standard deviation of a Gaussian in pixels, or a mask as `convolve` takes it,
        which is scaled to a sum of 1. Without one, only noise is removed.

    Returns
    -------
    array
        The denoised image, which is also deblurred if `psf` is given.

    References
    ----------
    .. [1] Wiener, N. (1949). Extrapolation, Interpolation, and Smoothing of Stationary Time Series. MIT Press.
    .. [2] Welch, P. D. (1967). The use of fast Fourier transform for the estimation of power spectra: a method based
           on time averaging over short, modified periodograms. IEEE Transactions on Audio and Electroacoustics
           15(2). doi:10.1109/TAU.1967.1161901

    Examples
    --------
    >>> clean = np.zeros((64, 64), np.float32)
    >>> clean[:, 24:28] = clean[:, 32:36] = 100
    >>> blurred = nd.add_gaussian_noise(nd.gaussian(clean, sigma_spatial=2), sigma=0.5, seed=0)
    >>> result = nd.wiener(blurred, psf=2, sigma=0.5)
    >>> print(nd.rmse(clean, result) < 0.7 * nd.rmse(clean, blurred))
    True
    """
    sigma = noise_sigma(image) if sigma is None else sigma
    blur = _blur(psf or 0.0)
    most = min(max(64, 4 * max(blur.shape)), 256)
    side = fft.next_fast_len(4 * most, real=True)
    power = _power_spectrum(image.windows, side)
    if not power.any() or (sigma == 0 and blur.size == 1):
        return convolution(np.ones((1, 1)), sigma=sigma)
    response = response_of(blur, side)
    passed = np.abs(response) ** 2
    signal = _signal_spectrum(power / max(sigma**2, _LEAST_NOISE * power.mean()), _as_in_patches(passed))
    gain = response.conj() * signal / (passed * signal + 1)
    gain[0, 0] = 1
    return convolution(mask_of(gain, most), sigma=sigma)


def _blur(psf: float | Mask) -> np.ndarray:
    weights = np.outer(*[gaussian_taps(psf)] * 2) if isinstance(psf, float) else weights_of(psf)
    return weights / weights.sum()


def _power_spectrum(windows: list[np.ndarray], side: int) -> np.ndarray:
    """Welch's estimate from the most complete patches, on the grid of `frequencies(side)`."""
    patches = []
    for window in windows:
        shape = np.minimum(window.shape, _PATCH)
        views = sliding_window_view(window, tuple(shape))[:: _PATCH // 2, :: _PATCH // 2]
        patches += [patch for row in views for patch in row]
    shares = np.array([np.count_nonzero(patch == patch) for patch in patches])
    best = np.flatnonzero(shares > _COMPLETE * shares.max(initial=0))
    power, energy = np.zeros((2 * _PATCH, _PATCH + 1)), 0.0
    for index in best[:: len(best) // _MOST_PATCHES + 1]:
        patch = patches[index]
        taper = _plane_taper(patch.shape)
        values = filled(patch, 2, _PATCH).astype(np.float64)
        # Along the rows first, so that those of the padding need no transform.
        spectrum = fft.fft(fft.rfft((values - values.mean()) * taper, 2 * _PATCH), 2 * _PATCH, axis=0)
        power += spectrum.real**2 + spectrum.imag**2
        energy += (taper[patch == patch] ** 2).sum()
    # The autocorrelation is shorter than a patch, so it carries the spectrum to any grid exactly.
    correlation = fft.fftshift(fft.irfft2(power / (energy or 1)))[1:, 1:]
    return np.maximum(response_of(correlation, side).real, 0)


@functools.lru_cache(16)
def _plane_taper(shape: tuple[int, ...]) -> np.ndarray:
    return np.outer(*map(_taper, shape))


def _taper(length: int) -> np.ndarray:
    return np.hanning(length + 2)[1:-1]


def _as_in_patches(power: np.ndarray) -> np.ndarray:
    """A spectrum as Welch's estimate shows it. That fills the zeros of a blur, which must not pass for signal."""
    side, taper = len(power), _taper(_PATCH)
    overlap = fft.irfft(np.abs(fft.rfft(taper, side)) ** 2, side) / (taper @ taper)
    return np.abs(fft.rfft2(fft.irfft2(power, (side, side)) * np.outer(overlap, overlap)))


def _signal_spectrum(power: np.ndarray, passed: np.ndarray) -> np.ndarray:
    """The S for which `power` is about passed · S + 1, in units of the noise's power."""
    scale = np.hypot(frequencies(len(power)), 1 / _PATCH) / _PIVOT
    some = (slice(None, None, len(power) // 48),) * 2
    levels = np.logspace(-3, 7, 41)[:, np.newaxis, np.newaxis]
    fits = []
    for slope in _SLOPES:
        expected = levels * (passed[some] * scale[some] ** -slope) + 1
        misfit = (np.log(expected) + power[some] / expected).sum((1, 2))  # Whittle's likelihood
        fits.append((misfit.min(), levels[misfit.argmin()].item(), slope))
    _, level, slope = min(fits)
    signal = level * scale**-slope
    # Expectation-maximisation follows the image where the signal shows, and keeps the law where it does not.
    for _ in range(_REFINEMENTS):
        uncertain = signal / (passed * signal + 1)
        signal = uncertain + passed * uncertain**2 * power
    return signal
