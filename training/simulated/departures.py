"""The ways in which real noise departs from any model of it. The networks learn not to take them for detail."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage, special

from napari_denoise.noise.spectrum import BLOCK
from simulated import spectra
from simulated.instruments import filtered
from simulated.scenes import coloured, frequencies, log_uniform, smooth_field

_FREQUENCY = np.hypot.outer(np.arange(BLOCK), np.arange(BLOCK))
_IMPORTANCE = 1 / (2 + _FREQUENCY) / np.sum(1 / (2 + _FREQUENCY))  # The scene lies at the low frequencies.
_NEGLIGIBLE = 0.15  # A band with less than this share of the mean variance adds little to the misfit.


@dataclass(frozen=True)
class Departure:
    """Bends noise of variance 1, so that its grain, direction and level change from place to place."""

    bends: tuple[np.ndarray, np.ndarray]
    """Two amplitude responses."""
    share: np.ndarray
    """How much each pixel has of the first of them."""
    levels: np.ndarray
    tails: float
    """The standard deviation of the logarithm of each pixel's own level."""
    skew: float
    spectrum: np.ndarray
    """The spectrum that an estimate would find."""
    misfit: float

    @classmethod
    def draw(cls, rng: Generator, response: np.ndarray, truth: np.ndarray, strongest: float = 1.0) -> "Departure":
        """Return one for noise with that amplitude response, on that scene."""
        size, power = len(truth), response**2 / np.mean(response**2)
        # Each of the three ways is absent now and then, so that the network also meets the others alone.
        bending, wandering, tails = strongest * rng.random(3) * (rng.random(3) < (0.7, 0.7, 0.35))
        bends = [_bend(rng, size, bending) for _ in range(2)]
        bends = [each / np.mean(each**2 * power) ** rng.uniform(0.3, 0.5) for each in bends]
        share = special.ndtr(_field(rng, truth) * log_uniform(rng, 0.7, 6))
        own = np.array([spectra.from_power(each**2 * power) * np.mean(each**2 * power) for each in bends])
        areas = np.array([share.mean(), 1 - share.mean()])
        # An estimate finds the mean of the image, of which a crop may be typical or not.
        told = np.tensordot(areas, own, 1) if rng.random() < 0.55 else spectra.from_power(power)
        logs = 0.3 * wandering * (_field(rng, truth) + rng.normal(0.2, 0.8))
        misfit = np.sqrt(spectral_misfit(own, areas, told) ** 2 + 4 * np.mean(logs**2) + (0.6 * tails) ** 2)
        skew = strongest * rng.normal(0, 0.12) * (rng.random() < 0.25)
        levels = np.exp(logs) / np.sqrt(told.mean())
        return cls((bends[0], bends[1]), share, levels, 0.6 * tails, skew, told / told.mean(), float(misfit))

    def __call__(self, rng: Generator, noise: np.ndarray) -> np.ndarray:
        first, second = (filtered(noise, bend) for bend in self.bends)
        noise = second + self.share * (first - second)
        if self.skew:  # as the logarithm of speckle is, or a few photons
            noise = noise + self.skew * (noise**2 / np.mean(noise**2) - 1)
        if self.tails:  # Each pixel of an sCMOS camera has a read noise of its own.
            noise = noise * rng.lognormal(-0.75 * self.tails**2, self.tails, noise.shape)
        return noise * self.levels


class TwoGrains(NamedTuple):
    """Noise of variance about 1 that is a blend of two unrelated kinds, as in a body CT or an OCT scan."""

    responses: tuple[np.ndarray, np.ndarray]
    share: np.ndarray
    """How much of each pixel's variance is of the first kind."""
    level: float
    """The deviation of the first kind."""

    @classmethod
    def by_brightness(cls, rng: Generator, response: np.ndarray, truth: np.ndarray) -> "TwoGrains":
        """Return noise with that amplitude response, which has another grain where the scene is bright."""
        other = spectra.blur(rng, len(truth), 1.0) + rng.exponential(0.03)
        is_other = (truth > np.quantile(truth, rng.uniform(0.3, 0.9))) == (rng.random() < 0.85)
        share = ndimage.gaussian_filter(1.0 * is_other, rng.uniform(0.7, 2)).clip(0, 1)
        return cls((other, response), share, rng.lognormal(0, 0.25))

    @classmethod
    def by_place(cls, rng: Generator, size: int) -> "TwoGrains":
        """Return streaks whose direction changes across the picture."""
        angle = rng.uniform(0, np.pi) if rng.random() < 0.6 else 0
        across, stretch = log_uniform(rng, 0.2, 0.8), log_uniform(rng, 1.5, 5)
        base = spectra.back_projection(rng, size) if rng.random() < 0.3 else 1
        responses = []
        for turn in (angle, angle + np.pi / 2 + rng.normal(0, 0.25)):
            along, aside = spectra.rotated(size, turn)
            responses.append(base * np.exp(-2 * (np.pi * across) ** 2 * ((stretch * along) ** 2 + aside**2)))
        field = smooth_field(rng, size / rng.uniform(2, 8), size)
        share = special.ndtr((field - field.mean()) / field.std() * log_uniform(rng, 0.7, 3))
        return cls((responses[0], responses[1]), share, rng.lognormal(0, 0.1))

    @property
    def _spectra(self) -> np.ndarray:
        return np.array([spectra.from_power(each**2) for each in self.responses])

    def mixed(self, share: float) -> np.ndarray:
        """Return the spectrum of a picture that has that share of the first kind."""
        return np.tensordot([share, 1 - share], self._spectra, 1)

    @property
    def spectrum(self) -> np.ndarray:
        return self.mixed(self.share.mean())

    def misfit(self, told: np.ndarray) -> float:
        return spectral_misfit(self._spectra, np.array([self.share.mean(), 1 - self.share.mean()]), told)

    def __call__(self, rng: Generator) -> np.ndarray:
        first, second = (coloured(rng, each) for each in self.responses)
        return self.level * np.sqrt(self.share) * first + np.sqrt(1 - self.share) * second


def spectral_misfit(own: np.ndarray, areas: np.ndarray, told: np.ndarray) -> float:
    """Return how far the spectra of several parts of a picture, with those shares of its area, are from one."""
    ratios = np.log((own + _NEGLIGIBLE * told.mean()) / (told + _NEGLIGIBLE * told.mean()))
    return float(np.sqrt(areas @ (ratios**2 * _IMPORTANCE).sum((1, 2))))


def _bend(rng: Generator, size: int, strength: float) -> np.ndarray:
    """Return an amplitude response that makes noise coarser or finer, and streaks it in some direction."""
    fy, fx = frequencies((size, size))
    angle = rng.uniform(0, np.pi) if rng.random() < 0.7 else rng.integers(2) * np.pi / 2
    along, radius = spectra.rotated(size, angle)[0] ** 2, fy**2 + fx**2
    logarithm = -rng.normal(1.5, 4) * np.minimum(radius, 0.3)
    if rng.random() < 0.4:  # the streaks of a CT, which are long and of any width
        logarithm = logarithm + rng.uniform(0, 1.3) * np.exp(-log_uniform(rng, 2, 30) * along / (radius + 1e-9))
    elif rng.random() < 0.6:  # a grain that is drawn out
        logarithm = logarithm - np.minimum(log_uniform(rng, 3, 40) * along, 3)
    return np.exp(strength * logarithm)


def _field(rng: Generator, truth: np.ndarray) -> np.ndarray:
    """Return a field of variance about 1 that follows the place, the scene's brightness or its edges."""
    chance = rng.random()
    if chance < 0.55:
        return smooth_field(rng, log_uniform(rng, 7, 30), len(truth))
    followed = truth if chance < 0.9 else np.sqrt(np.hypot(*np.gradient(truth)))
    followed = ndimage.gaussian_filter(followed, rng.uniform(1, 2.5))
    middle = np.quantile(followed[::4, ::4], rng.uniform(0.2, 0.8))
    return np.clip((followed - middle) / (followed.std() + 1e-9), -2, 2) * rng.choice((-1, 1))


def with_traces(rng: Generator, noisy: np.ndarray) -> np.ndarray:
    """Now and then add what is too faint for any estimate: coarser noise in places, or what is left of stripes."""
    size = len(noisy)
    if rng.random() < 0.08:
        response = spectra.lag(rng, size) if rng.random() < 0.5 else spectra.blur(rng, size, 0.9)
        places = np.clip(smooth_field(rng, 14, size) + 0.7, 0, 1)
        noisy = noisy + coloured(rng, response) * rng.uniform(0.12, 0.38) * places
    if rng.random() < 0.08:
        lines = ndimage.gaussian_filter1d(rng.normal(size=noisy.shape), log_uniform(rng, 8, 60), rng.integers(2))
        noisy = noisy + lines * (rng.uniform(0.05, 0.2) / lines.std())
    return noisy


def compressed(rng: Generator, noisy: np.ndarray, truth: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Round the cosines of 8×8 blocks as JPEG does. Return both planes on the new noise's scale, and its spectrum."""
    steps = log_uniform(rng, 0.2, 1.6) * (1 + (_FREQUENCY / rng.uniform(2.5, 6)) ** 2)
    shift = tuple(rng.integers(0, BLOCK, 2))

    def rounded(plane: np.ndarray) -> np.ndarray:
        blocks = np.roll(plane, shift, (0, 1)).reshape(len(plane) // BLOCK, BLOCK, -1, BLOCK).swapaxes(1, 2)
        cosines = np.round(fft.dctn(blocks, axes=(2, 3), norm="ortho") / steps) * steps
        blocks = fft.idctn(cosines, axes=(2, 3), norm="ortho")
        return np.roll(blocks.swapaxes(1, 2).reshape(plane.shape), np.negative(shift), (0, 1))

    power = np.abs(fft.fft2(rounded(noisy - truth))) ** 2 / noisy.size + 1e-3
    deviation = np.sqrt(power.mean())
    return rounded(noisy) / deviation, truth / deviation, spectra.from_power(power)
