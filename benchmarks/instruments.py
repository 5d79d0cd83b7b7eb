"""Noise as instruments make it, with all that a peer could be told of it. Pictures have values from 0 to 255."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage

Response = Callable[[np.ndarray, np.ndarray], np.ndarray]

RESPONSES: dict[str, Response] = {
    "CT": lambda y, x: np.hypot(y, x) ** 0.5 * np.cos(np.pi / 2 * np.minimum(np.hypot(y, x) / 0.35, 1)) ** 2,
    "streaks": lambda y, x: 1 / np.abs(1 - 0.7 * np.exp(2j * np.pi * x)),
    "mottle": lambda y, x: np.sqrt(0.02 + np.exp(-4 * np.pi**2 * (y**2 + x**2))),
    "zero-filled MR": lambda y, x: 1.0 * (np.maximum(np.abs(y), np.abs(x)) < 0.25),
}
DEFECTS = ("row stripes", "pickup", "hot pixels")
KINDS = (*RESPONSES, "uneven", "white", "few photons")
MISFITTING = ("turning streaks", "coarser where bright", "heavy tails", "repeated pixels")
"""No one spectrum and level describe these."""
PHOTON = 128.0


@dataclass(frozen=True)
class Shot:
    noisy: np.ndarray
    truth: np.ndarray
    sigma: np.ndarray | float = 10.0
    """At each pixel."""
    response: np.ndarray | None = None
    """The noise's amplitude at each frequency, with a mean square of 1."""


def _shaped(picture: np.ndarray, response: np.ndarray) -> np.ndarray:
    return fft.ifft2(fft.fft2(picture) * response).real


def _grain(rng: Generator, shape: tuple[int, ...], widths: tuple[float, float]) -> np.ndarray:
    """Return noise of variance 1 that was blurred by those widths along y and x."""
    response = ndimage.fourier_gaussian(np.ones(shape), widths)
    return _shaped(rng.normal(size=shape), response / np.sqrt(np.mean(response**2)))


def _misfitting(kind: str, clean: np.ndarray, rng: Generator) -> Shot:
    shape = clean.shape
    if kind == "turning streaks":  # As in a body CT, the grain turns from level at the left to upright at the right.
        turn = np.linspace(0, np.pi / 2, shape[1])
        noise = 15 * (np.cos(turn) * _grain(rng, shape, (0.4, 1.4)) + np.sin(turn) * _grain(rng, shape, (1.4, 0.4)))
    elif kind == "coarser where bright":  # as in OCT
        share = ndimage.gaussian_filter(1.0 * (clean > np.quantile(clean, 0.7)), 1).clip(0, 1)
        noise = 25 * (np.sqrt(share) * _grain(rng, shape, (0.55, 0.55)) + np.sqrt(1 - share) * rng.normal(size=shape))
    elif kind == "heavy tails":  # Each pixel of an sCMOS camera has a read noise of its own.
        noise = 12 * rng.normal(size=shape) * rng.lognormal(0, 0.45, shape)
    else:
        small = clean[::2, ::2]
        clean, noise = (each.repeat(2, 0).repeat(2, 1) for each in (small, 15 * rng.normal(size=small.shape)))
    return Shot(clean + noise, clean, float(noise.std()))


def shoot(kind: str, clean: np.ndarray, rng: Generator) -> Shot:
    if kind in MISFITTING:
        return _misfitting(kind, clean, rng)
    if kind == "few photons":
        return Shot(PHOTON * rng.poisson(clean.clip(0) / PHOTON), clean)
    noise, (y, x) = rng.normal(size=clean.shape), np.indices(clean.shape)
    if kind in RESPONSES:
        response = RESPONSES[kind](*np.meshgrid(*map(fft.fftfreq, clean.shape), indexing="ij"))
        truth = _shaped(clean, response) if kind == "zero-filled MR" else clean
        response = response / np.sqrt(np.mean(response**2))
        return Shot(truth + 15 * _shaped(noise, response), truth, 15.0, response)
    if kind == "uneven":
        sigma = 6 + 18 * np.exp(-((2 * y / y.max() - 1) ** 2 + (2 * x / x.max() - 1) ** 2) / 0.4)
        return Shot(clean + sigma * noise, clean, sigma)
    defect = {
        "white": lambda: 0,
        "row stripes": lambda: rng.normal(0, 6, (len(clean), 1)),
        "pickup": lambda: 10 * np.sin(2 * np.pi * (0.061 * y + 0.173 * x)),
        "hot pixels": lambda: (rng.random(clean.shape) < 0.002) * rng.uniform(150, 1500, clean.shape),
    }[kind]
    return Shot(clean + 10 * noise + defect(), clean)


def phantom(seed: int = 0, size: int = 256) -> np.ndarray:
    """Flat ellipses, faint and strong. Any texture in a result is invented."""
    rng, picture, grid = np.random.default_rng(seed), np.full((size, size), 90.0), np.indices((size, size)).T
    for tone in (150, 50, 190, 110, 70, 100, 130, 80):
        centre, radii = size * rng.uniform(0.15, 0.85, 2), size * rng.uniform(0.03, 0.2, 2)
        picture[(((grid - centre) / radii) ** 2).sum(-1).T < 1] = tone
    return ndimage.gaussian_filter(picture, 1)


def calcium_movie(seed: int = 0, frames: int = 96, size: int = 128) -> Shot:
    """Photon counts of ring-shaped cells that flash, and fade over ten frames."""
    rng, grid = np.random.default_rng(seed), np.indices((size, size))
    neuropil = 1 + 6 * ndimage.gaussian_filter(rng.normal(size=(size, size)), 1.5).clip(0)
    truth = np.tile(neuropil, (frames, 1, 1))
    for centre in rng.uniform(6, size - 6, (40, 2)):
        ring = np.exp(-((np.hypot(*(grid - centre[:, None, None])) - 3) ** 2) / 3)
        glow = np.convolve(rng.random(frames) < 0.03, np.exp(-np.arange(40) / 10))[:frames]
        truth += np.multiply.outer(1 + 6 * glow, ring)
    return Shot(rng.poisson(truth).astype(float), truth)
