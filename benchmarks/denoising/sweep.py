"""Images that sweep the kind of noise, its level, the gain, the looks, the domain, the stored type and the range.

`denoise` must do about as well on each by itself as when it is told the truth, or say that it is in doubt.
"""

import itertools
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import ndimage
from skimage import data

import napari_denoise as nd
from instruments import phantom

_EDGE = 192


class Trial(NamedTuple):
    name: str
    noisy: np.ndarray
    truth: np.ndarray
    told: str
    """The true noise, as `denoise` takes it."""


def _scenes(rng: Generator) -> Iterator[np.ndarray]:
    """Yield, without end and with values from 0 to 1: even shapes, cells on a dark ground, and two photographs."""
    while True:
        yield phantom(int(rng.integers(100)), _EDGE) / 190
        nuclei = ndimage.distance_transform_edt(rng.random((_EDGE, _EDGE)) > 5e-4) < rng.uniform(5, 12)
        yield 0.02 + 0.98 * ndimage.gaussian_filter(1.0 * nuclei, 1.5)
        for photograph in (data.camera(), data.astronaut()[..., 1]):
            y, x = rng.integers(0, 512 - _EDGE, 2)
            yield 0.02 + photograph[y : y + _EDGE, x : x + _EDGE] / 260
        yield phantom(int(rng.integers(100)), _EDGE) ** 2 / 190**2


def _stored(values: np.ndarray, dtype: type) -> np.ndarray:
    if np.issubdtype(dtype, np.integer):
        values = values.round().clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
    return values.astype(dtype)


def _gaussian(rng: Generator, scenes: Iterator[np.ndarray]) -> Iterator[Trial]:
    ranges = [(np.uint8, 45, 160), (np.uint16, 100, 120), (np.uint16, 2000, 9000), (np.int16, -1000, 1500)]
    ranges += [(np.float32, -25, 20), (np.float32, 0, 1e-3)]
    for (dtype, low, span), share in itertools.product(ranges, (0.012, 0.025, 0.05, 0.12)):
        truth, sigma = low + span * next(scenes), share * span
        noisy = _stored(truth + rng.normal(0, sigma, truth.shape), dtype)
        told = f"Gaussian, sigma {np.std(noisy - truth)}, white"
        yield Trial(f"sigma {sigma:.3g} on {low} + {span} as {dtype.__name__}", noisy, truth, told)


def _photons(rng: Generator, scenes: Iterator[np.ndarray]) -> Iterator[Trial]:
    cameras = [(np.uint16, 1, 0, 0), (np.uint16, 0.25, 100, 1), (np.uint16, 2, 400, 3), (np.float32, 0.003, 0, 0.004)]
    for (dtype, gain, offset, read), peak in itertools.product(cameras, (5, 30, 160, 400, 1000, 6000)):
        light = peak * next(scenes)
        noisy = _stored(offset + gain * rng.poisson(light) + rng.normal(0, read, light.shape), dtype)
        told = f"Poisson-Gaussian, gain {gain}, offset {offset}, sigma {read}, white"
        yield Trial(f"{peak} photons of gain {gain} as {dtype.__name__}", noisy, offset + gain * light, told)
    for peak in (10, 60, 400):
        light, gain = peak * next(scenes), 130 / peak
        told = f"Poisson-Gaussian, gain {gain}, white"
        yield Trial(f"{peak} photons as uint8", _stored(gain * rng.poisson(light), np.uint8), gain * light, told)


def _speckle(rng: Generator, scenes: Iterator[np.ndarray]) -> Iterator[Trial]:
    forms = {
        ("intensity", np.float32): np.asarray,
        ("amplitude", np.float32): np.sqrt,
        ("amplitude", np.uint16): lambda intensity: 600 * np.sqrt(intensity),
        ("db", np.float32): lambda intensity: 10 * np.log10(intensity),
    }
    for ((domain, dtype), form), looks, width in itertools.product(forms.items(), (1, 4, 10), (0, 0.8)):
        intensity = 10 ** (1.5 * next(scenes) - 2.2)
        fields = ndimage.gaussian_filter(rng.normal(size=(2 * looks, _EDGE, _EDGE)), (0, width, width), mode="wrap")
        noisy = _stored(form(intensity * np.mean(fields**2, 0) / np.mean(fields**2)), dtype)
        name = f"{looks} looks of width {width} in {domain} as {dtype.__name__}"
        yield Trial(name, noisy, form(intensity), f"speckle, {looks} looks, {domain}")


def trials(seed: int) -> list[Trial]:
    rng = np.random.default_rng(seed)
    scenes = _scenes(rng)
    return [trial for family in (_gaussian, _photons, _speckle) for trial in family(rng, scenes)]


def shortfall(trial: Trial) -> tuple[float, bool]:
    """Return by how many decibels the blind result is worse than the told one, and whether it came with a note."""
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        blind = nd.denoise(trial.noisy)
        is_noted = bool(notes)
        told = nd.denoise(trial.noisy, noise=trial.told)
    return float(10 * np.log10(np.mean((blind - trial.truth) ** 2) / np.mean((told - trial.truth) ** 2))), is_noted
