"""Simulated instruments. Each sees a clean scene, and says how its noise is made uniform."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage, special

from napari_denoise.noise import spectrum
from napari_denoise.noise.transforms import anscombe, inverse_anscombe, log_deviation, softened_log
from simulated import spectra
from simulated.scenes import coloured, log_uniform, smooth_field, spots


def filtered(picture: np.ndarray, response: np.ndarray | None) -> np.ndarray:
    if response is None:
        return picture
    transform = fft.rfft2(picture)
    return fft.irfft2(transform * response[:, : transform.shape[1]], picture.shape)


def misjudged(rng: Generator) -> float:
    """Return a factor on a noise level. No estimate is exact, and the network must not draw patterns from its error."""
    return rng.lognormal(0, rng.choice((0.015, 0.05, 0.12), p=(0.6, 0.33, 0.07)))


@dataclass(frozen=True)
class Additive:
    """Gaussian noise of variance 1, on a scene of some contrast."""

    contrast: float
    response: np.ndarray
    optics: np.ndarray | None
    level: float

    @classmethod
    def draw(cls, rng: Generator, size: int, white: float = 0.48) -> "Additive":
        sigma = log_uniform(rng, *[(9, 60), (0.7, 9), (60, 300)][rng.choice(3, p=(0.74, 0.19, 0.07))]) / 255
        response, optics = (np.ones((size, size)), None) if rng.random() < white else spectra.correlated(rng, size)
        return cls(1 / sigma, response, optics, misjudged(rng))

    @property
    def spectrum(self) -> np.ndarray:
        return spectra.from_power(self.response**2)

    @property
    def deviation(self) -> float:
        """The noise's standard deviation, as a share of the scene's range."""
        return 1 / self.contrast

    def observe(self, rng: Generator, scene: np.ndarray, frames: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean of that many frames, and its expectation."""
        truth = filtered(scene * self.contrast, self.optics)
        return truth + coloured(rng, self.response) * (self.level / np.sqrt(frames)), truth

    def forward(self, values: np.ndarray, frames: int = 1) -> np.ndarray:
        return values * np.sqrt(frames)

    def backward(self, uniform: np.ndarray, frames: int = 1) -> np.ndarray:
        return uniform / np.sqrt(frames)


def with_limits(rng: Generator, noisy: np.ndarray, truth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Additive noise as files hold it: now and then clipped at one end, or blanked outside a field."""
    chance = rng.random()
    if chance < 0.06:
        sign = rng.choice((-1, 1))
        limit = np.quantile(sign * truth, rng.uniform(0, 0.4)) - rng.uniform(0, 1)
        above = sign * truth - limit
        mean = limit + above * special.ndtr(above) + np.exp(-(above**2) / 2) / np.sqrt(2 * np.pi)
        return sign * np.maximum(sign * noisy, limit), sign * mean
    if chance < 0.09:
        outside, fill = smooth_field(rng, 16, len(noisy)) > 0.6, truth.min() - rng.exponential(10)
        return np.where(outside, fill, noisy), np.where(outside, fill, truth)
    return noisy, truth


@dataclass(frozen=True)
class Photons:
    """Counts, in units of the gain: pulses of varying height, perhaps spread over neighbours, and read noise."""

    peak: float
    background: float
    excess: float
    """The variance of a pulse's height."""
    read: float
    response: np.ndarray | None
    level: float

    @classmethod
    def draw(cls, rng: Generator, size: int) -> "Photons":
        peak = log_uniform(rng, *[(3, 150), (0.15, 3)][rng.random() < 0.27])
        response = None
        if rng.random() < 0.3:
            shapes = (spectra.lag, partial(spectra.blur, widest=1.2), partial(spectra.band_limit, narrowest=0.25))
            response = shapes[rng.choice(3, p=(0.35, 0.45, 0.2))](rng, size) * spectra.irregular(rng, size)
        excess = rng.uniform(0.05, 1) * (rng.random() < 0.55)
        read = log_uniform(rng, 0.03, 2) * (rng.random() < 0.6)
        return cls(peak, peak * log_uniform(rng, 0.003, 0.3), excess, read, response, misjudged(rng))

    @property
    def spectrum(self) -> np.ndarray:
        return spectrum.WHITE if self.response is None else spectra.from_power(self.response**2)

    @property
    def deviation(self) -> float:
        """The noise's standard deviation at a usual brightness, as a share of the scene's range."""
        return np.sqrt(self.peak / 5 + self.background + self.read**2) / self.peak

    def observe(self, rng: Generator, scene: np.ndarray, frames: int = 1) -> tuple[np.ndarray, np.ndarray]:
        truth = np.maximum(scene, 0) * self.peak + self.background
        gain = (1 + self.excess) * (1 if self.response is None else np.mean(self.response**2)) / self.level**2
        counts = rng.poisson(truth * gain * frames).astype(float)
        counts = rng.gamma(counts / self.excess, self.excess) if self.excess else counts
        noisy = filtered(counts, self.response) / (gain * frames)
        if self.read:
            flat = np.ones(scene.shape)
            noisy += coloured(rng, flat if self.response is None else self.response) * self.read / np.sqrt(frames)
        return noisy, filtered(truth, self.response)

    def forward(self, values: np.ndarray, frames: int = 1) -> np.ndarray:
        return anscombe((values + self.read**2) * frames)

    def backward(self, uniform: np.ndarray, frames: int = 1) -> np.ndarray:
        return inverse_anscombe(uniform) / frames - self.read**2


def radar(rng: Generator, scene: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """A speckled intensity, its truth, the spectrum, and the looks."""
    size = len(scene)
    if rng.random() < 0.5:
        intensity = (scene + log_uniform(rng, 0.02, 0.3)) ** 2
    else:
        intensity = np.exp(scene * rng.uniform(1.5, 7))
    if rng.random() < 0.6:
        scatterers = spots(rng, int(size**2 * log_uniform(rng, 3e-4, 2e-2)), size) ** 2
        scatterers *= np.clip(smooth_field(rng, 6, size) + 0.3, 0, 1) * log_uniform(rng, 2, 40)
        intensity *= 1 + ndimage.gaussian_filter(scatterers, rng.uniform(0.3, 0.9, 2))
    if rng.random() < 0.15:  # boats or pylons, 10 to 25 dB above the ground around them
        targets = np.zeros(scene.shape)
        places = tuple(rng.integers(0, size, (2, int(size**2 * log_uniform(rng, 3e-4, 2e-3)) + 1)))
        targets[places] = 10 ** rng.uniform(1, 2.5, len(places[0]))
        intensity *= 1 + targets
    if rng.random() < 0.45:
        looks = 1.0 if rng.random() < 0.5 else log_uniform(rng, 1, 12)
        speckle, variances = rng.gamma(looks, 1 / looks, scene.shape), spectrum.WHITE
    else:
        looks = float(rng.choice((1, 1, 1, 1, 2, 3, 4, 4, 5, 5, 7, 10)))
        response = spectra.band_limit(rng, size, 0.28) if rng.random() < 0.6 else spectra.blur(rng, size, 0.95)
        speckle = np.mean([coloured(rng, response) ** 2 for _ in range(2 * int(looks))], 0)
        correlation = (fft.ifft2(response**2).real / np.mean(response**2)) ** 2
        # The logarithm lowers the correlation of few looks a little.
        variances = spectra.from_power(fft.fft2(correlation * (1 - 0.2 / looks * (1 - correlation))).real)
        intensity = ndimage.gaussian_filter(intensity, 0.45)
    return (intensity * speckle).astype(np.float32), intensity, variances, looks


def speckled(rng: Generator, scene: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """As `radar`, on the uniform scale."""
    noisy, intensity, variances, looks = radar(rng, scene)
    looks = max(1.0, looks * misjudged(rng) ** 2)
    amplitude = ndimage.gaussian_filter(np.sqrt(noisy), 1.5, truncate=2.7)
    return softened_log(noisy, amplitude**2, looks), np.log(intensity) / log_deviation(looks), variances, looks
