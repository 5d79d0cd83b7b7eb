"""A short filter that makes correlated noise white along one axis, and the blur that undoes it."""

import numpy as np

_LENGTH = 64
_SHARPEN_REACH, _BLUR_REACH = 4, 10
# The share of the noise's peak power below which a frequency is not raised further: no model is that exact.
_FLOOR = 0.05
# Correlation at distance d is about ρ^(d^this): 2 after a Gaussian blur, less after real sensors' resampling.
_FALL = 1.7


def whitening_taps(correlation: float) -> tuple[np.ndarray, np.ndarray]:
    """The taps that turn noise of variance 1 with that correlation between neighbours white, and their inverse."""
    if correlation <= 0:
        return np.ones(1), np.ones(1)
    distances = np.abs(np.fft.fftfreq(_LENGTH, 1 / _LENGTH))
    power = np.fft.fft(correlation**distances**_FALL).real.clip(0)
    sharpen = np.where(distances <= _SHARPEN_REACH, np.fft.ifft((power + _FLOOR * power[0]) ** -0.5).real, 0)
    sharpen /= np.sqrt(np.mean(np.fft.fft(sharpen).real ** 2 * power))
    blur = np.fft.ifft(1 / np.fft.fft(sharpen).real).real
    sharpen, blur = (taps[np.abs(np.arange(-n, n + 1))] for taps, n in ((sharpen, _SHARPEN_REACH), (blur, _BLUR_REACH)))
    return sharpen, blur / (blur.sum() * sharpen.sum())
