"""Random amplitude responses of noise, on the frequencies of `numpy.fft.fft2`."""

import functools

import numpy as np
from numpy.random import Generator
from scipy import fft

from napari_denoise.noise.spectrum import DCT
from simulated.scenes import frequencies, log_uniform


def from_power(power: np.ndarray) -> np.ndarray:
    """The spectrum of noise with that power at each frequency of `numpy.fft.fft2`."""
    variances = _responses(power.shape[0]) @ power @ _responses(power.shape[1]).T
    return variances / variances.mean()


@functools.cache
def _responses(length: int) -> np.ndarray:
    return np.abs(fft.fft(DCT, length)) ** 2


def rotated(size: int, angle: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the frequencies along a direction at that angle to y, and across it."""
    fy, fx = frequencies((size, size))
    return fy * np.cos(angle) + fx * np.sin(angle), fx * np.cos(angle) - fy * np.sin(angle)


def _turned(rng: Generator, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies, for half the draws stretched along one axis, and for some of those turned."""
    if rng.random() < 0.5:
        return frequencies((size, size))
    angle = rng.uniform(0, np.pi) if rng.random() < 0.2 else rng.integers(2) * np.pi / 2
    stretch = log_uniform(rng, 1, 1.8)
    along, across = rotated(size, angle)
    return along * stretch, across / stretch


def blur(rng: Generator, size: int, widest: float = 1.6) -> np.ndarray:
    """An intensifier, a demosaicked sensor or a resampled image."""
    return np.exp(-2 * (np.pi * log_uniform(rng, 0.35, widest) * np.hypot(*_turned(rng, size))) ** 2)


def glow(rng: Generator, size: int) -> np.ndarray:
    """Wide skirts of correlation, from a scintillator or from a colour camera's processing."""
    skirts = (1 + (np.hypot(*_turned(rng, size)) / log_uniform(rng, 0.04, 0.2)) ** 2) ** -rng.uniform(0.4, 1.2)
    rest = rng.exponential(0.1)
    return np.sqrt((skirts + rest) / (1 + rest))


def ripple(rng: Generator, size: int) -> np.ndarray:
    """No instrument follows a formula."""
    fy, fx = frequencies((size, size))
    waves = [np.cos(2 * np.pi * (y * fy + x * fx)) for y, x in ((0, 1), (1, 0), (0, 2), (2, 0))]
    waves += [np.cos(2 * np.pi * k * np.hypot(fy, fx)) for k in (1, 2, 3)]
    logarithm = sum(rng.normal(0, 0.06) * wave for wave in waves)
    return np.exp(logarithm - logarithm[0, 0])


def irregular(rng: Generator, size: int) -> np.ndarray | float:
    """A factor on any response."""
    return (glow(rng, size) if rng.random() < 0.35 else 1) * (ripple(rng, size) if rng.random() < 0.4 else 1)


def lag(rng: Generator, size: int) -> np.ndarray:
    """A detector that is slower than the scan."""
    along = rng.permutation([rng.uniform(0.1, 0.85), rng.uniform(0, 0.6) * (rng.random() < 0.3)])
    down, across = (
        (1 - rho) / np.abs(1 - rho * np.exp(2j * np.pi * f))
        for rho, f in zip(along, frequencies((size, size)), strict=True)
    )
    return down * across


def back_projection(rng: Generator, size: int) -> np.ndarray:
    """CT: a ramp, under a reconstruction kernel from soft to sharp."""
    radius, cutoff = np.hypot(*_turned(rng, size)), log_uniform(rng, 0.22, 0.9)
    window = np.cos(np.pi / 2 * np.minimum(radius / cutoff, 1)) ** rng.uniform(0.7, 2.5)
    return (radius + rng.exponential(0.015)) ** rng.uniform(0.3, 0.6) * window


def band_limit(rng: Generator, size: int, narrowest: float = 0.13) -> np.ndarray:
    """MR or SAR on a finer grid than it was measured on, with or without a taper."""
    cutoffs = [log_uniform(rng, narrowest, 0.55) for _ in "yx"]
    cutoffs = cutoffs[:1] * 2 if rng.random() < 0.5 else cutoffs
    y, x = (np.abs(f) / cutoff for f, cutoff in zip(frequencies((size, size)), cutoffs, strict=True))
    taper = rng.choice((0, rng.uniform(0, 0.46)))
    inside = (np.hypot(y, x) if rng.random() < 0.25 else np.maximum(y, x)) < 1
    return inside * (1 - taper + taper * np.cos(np.pi * y)) * (1 - taper + taper * np.cos(np.pi * x))


def correlated(rng: Generator, size: int) -> tuple[np.ndarray, np.ndarray | None]:
    """A response, and the one that the scene shares with the noise, if any."""
    kind = rng.choice(6, p=(0.29, 0.18, 0.2, 0.24, 0.04, 0.05))
    if kind == 5:  # sharpened
        return 1 + rng.uniform(0.2, 1.5) * (1 - blur(rng, size)), None
    shape = (blur, lag, back_projection, band_limit, glow)[kind](rng, size)
    floor = log_uniform(rng, 0.002, 1) * np.mean(shape**2) * (rng.random() < (0.8 if kind == 0 else 0.25))
    shared = kind not in (2, 4) and rng.random() < (0.85 if kind == 3 else 0.3)
    return np.sqrt(shape**2 + floor) * (1 if kind == 2 else irregular(rng, size)), shape if shared else None
