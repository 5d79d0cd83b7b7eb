"""Draws the examples that the two estimating networks learn from: whole pictures, whose noise is known."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator
from scipy import ndimage

from napari_denoise.noise.estimate.features import Bands, spectrum_features
from napari_denoise.noise.estimate.patches import Patches, Plane, coarse_patches, thinned, usable_pixels
from napari_denoise.noise.spectrum import BLOCK, LEAST_VARIANCE, WHITE
from simulated.instruments import Additive, Photons, radar, with_limits
from simulated.pictures import Scenes
from simulated.scenes import coloured, fractal, log_uniform, smooth_field, spots
from simulated.views import view

_SIZES, _SIZE_SHARES = (16, 32, 48, 64, 96, 128, 192, 256), (0.03, 0.05, 0.08, 0.14, 0.2, 0.27, 0.17, 0.06)
_GROUPS = 8  # for the level network, from each picture


@dataclass(frozen=True)
class Picture:
    noisy: np.ndarray
    noise: np.ndarray
    """Its own noise, or another draw of it."""
    spectrum: np.ndarray
    follows_brightness: bool = False
    levels: np.ndarray | None = None
    neighbour: np.ndarray | None = None


def _rounded(rng: Generator, picture: Picture) -> Picture:
    """To steps of about the noise's deviation, or less. Their error is white."""
    step = log_uniform(rng, 0.05, 1.5)
    noisy, floor = np.round(picture.noisy / step) * step, step**2 / 12
    spectrum = (picture.spectrum + floor) / (1 + floor)
    return replace(picture, noisy=noisy, noise=picture.noise + noisy - picture.noisy, spectrum=spectrum)


def _developed(rng: Generator, draw: Callable[[], np.ndarray], spectrum: np.ndarray) -> Picture:
    """Through a tone curve, which bends the noise's distribution: a gamma, a logarithm, or a soft or hard ceiling."""
    one, other = draw(), draw()
    low, top = one.min(), np.quantile(one, rng.uniform(0.7, 0.999)) - one.min() + 1e-9
    power, knee = rng.uniform(0.4, 0.8), log_uniform(rng, 0.02, 0.3)
    curve = (lambda x: x**power, lambda x: np.log(x + knee), np.tanh, lambda x: np.minimum(x, 1))[rng.integers(4)]
    one, other = (curve(np.maximum(each - low, 0) / top) for each in (one, other))
    return Picture(one, (one - other) / np.sqrt(2), spectrum, True)


def _additive(rng: Generator, scenes: Scenes, size: int) -> Picture:
    instrument = replace(Additive.draw(rng, size, white=0.45), level=1.0)
    if rng.random() < 0.5:
        instrument = replace(instrument, contrast=log_uniform(rng, 1, 200))
    scene, chance = view(rng, scenes, size) * rng.choice((-1, 1), p=(0.2, 0.8)), rng.random()
    if chance < 0.06:  # hardly any scene, as in the difference of two frames
        scene = scene * log_uniform(rng, 0.003, 0.1) + 0.002 * fractal(rng, size)
    elif chance < 0.15:  # hardly any noise; photographs have their own, and cannot serve
        kind = rng.choice([*scenes.generated, "shading"])
        scene = smooth_field(rng, rng.uniform(3, 12), size) / 5 if kind == "shading" else view(rng, scenes, size, kind)
        instrument = replace(instrument, contrast=log_uniform(rng, 30, 5000))
    elif chance < 0.2:  # stars, or hot pixels
        points = spots(rng, int(size**2 * log_uniform(rng, 2e-4, 3e-3)) + 1, size)
        points = ndimage.gaussian_filter(points, rng.uniform(0, 1.2))
        scene = scene + points * log_uniform(rng, 15, 150) / instrument.contrast
    spectrum, chance = instrument.spectrum, rng.random()
    noisy, truth = instrument.observe(rng, scene)
    if chance < 0.2:
        field = smooth_field(rng, size / 6, size) if rng.random() < 0.6 else ndimage.gaussian_filter(truth, 1)
        levels = np.exp(rng.uniform(-0.6, 0.6) * np.tanh((field - field.mean()) / (field.std() + 1e-9)))
        return Picture(truth + (noisy - truth) * levels, (noisy - truth) * levels, spectrum, levels=levels)
    if chance < 0.28:  # the magnitude of MR, over a background with no signal
        truth = np.maximum(truth - np.quantile(truth, rng.uniform(0, 0.5)), 0)
        one, other = (
            np.hypot(truth + coloured(rng, instrument.response), coloured(rng, instrument.response)) for _ in "ab"
        )
        return _rounded(rng, Picture(one, (one - other) / np.sqrt(2), spectrum, True))
    if chance < 0.32:
        return _developed(rng, lambda: instrument.observe(rng, scene)[0], spectrum)
    noisy, truth = with_limits(rng, noisy, truth)
    picture = Picture(noisy, noisy - truth, spectrum)
    return _rounded(rng, picture) if rng.random() < 0.3 else picture


def _photons(rng: Generator, scenes: Scenes, size: int) -> Picture:
    instrument, chance = Photons.draw(rng, size), rng.random()
    if chance < 0.15:
        instrument = replace(instrument, peak=instrument.peak * 10, background=instrument.background * 10)
    elif chance < 0.45:  # single photons, on a quiet floor
        rate = log_uniform(rng, 0.008, 2)
        instrument = replace(instrument, peak=rate * log_uniform(rng, 0.2, 8), background=rate)
        instrument = replace(instrument, read=log_uniform(rng, 0.005, 0.3))
    scene = view(rng, scenes, size, "cells" if rng.random() < 0.5 else None)
    if rng.random() < 0.25:
        return _developed(rng, lambda: instrument.observe(rng, scene)[0], instrument.spectrum)
    noisy, truth = instrument.observe(rng, scene)
    if rng.random() < 0.2:  # the difference of two frames of photons has no skew
        other, changed = instrument.observe(rng, scene * np.exp(rng.random() ** 3 * smooth_field(rng, 4, size)))
        return Picture(noisy, (noisy - truth - other + changed) / np.sqrt(2), instrument.spectrum, True, None, other)
    return Picture(noisy, noisy - truth, instrument.spectrum, True)


def _speckle(rng: Generator, scenes: Scenes, size: int) -> Picture:
    noisy, truth, spectrum, _ = radar(rng, view(rng, scenes, size) * (1 if rng.random() < 0.8 else 0.1))
    speckle, power = noisy / truth, rng.choice((0, 0.5, 1), p=(0.25, 0.6, 0.15))
    if power:
        return Picture(noisy**power, noisy**power - truth**power * np.mean(speckle**power), spectrum, True)
    return Picture(np.log(noisy + 1e-9), np.log(speckle + 1e-9), spectrum)


def _other(rng: Generator, scenes: Scenes, size: int) -> Picture:
    """White noise that is uniform, two-valued or heavy-tailed."""
    draws = (lambda: rng.uniform(-2, 2, (size, size)), lambda: rng.laplace(size=(size, size)))
    noise = (*draws, lambda: np.tanh(3 * rng.normal(rng.normal(0, 0.5), 1, (size, size))))[rng.integers(3)]()
    return Picture(view(rng, scenes, size) * log_uniform(rng, 0.5, 30) + noise, noise, WHITE)


def _group(rng: Generator, patches: Patches) -> np.ndarray:
    """Patches of like brightness, or near each other, or all of them."""
    chance = rng.random()
    if chance < 0.15:
        return np.arange(len(patches))
    count = min(len(patches), int(log_uniform(rng, 12, 500)))
    if chance < 0.7:
        start = np.clip(rng.integers(len(patches)) - count // 2, 0, len(patches) - count)
        return np.argsort(patches.means)[start : start + count]
    return np.argsort(np.abs(patches.centres - patches.centres[rng.integers(len(patches))]).max(1))[:count]


def _evening(rng: Generator, picture: Picture, fine: Patches, actual: np.ndarray) -> Callable[[Patches], np.ndarray]:
    """The variance that the estimate supposes at each patch before it looks at the spectrum, which is never exact."""
    groups = np.array_split(np.argsort(fine.means), np.clip(len(fine) // 50, 1, 14))
    means, variances = (np.array([each[group].mean() for group in groups]) for each in (fine.means, actual))
    variances = (variances + 1e-12) ** (rng.normal(1, 0.1) * picture.follows_brightness)
    variances *= rng.lognormal(0, rng.choice((0, 0.1)), len(groups))
    levels = picture.levels if picture.levels is not None and rng.random() < 0.6 else np.ones(picture.noisy.shape)
    return lambda patches: np.interp(patches.means, means, variances) * levels[tuple(patches.centres.T)] ** 2


def draw(rng: Generator, scenes: Scenes) -> dict[str, list[np.ndarray]]:
    """Features and targets by name. A picture with no usable patch gives none."""
    size = int(rng.choice(_SIZES, p=_SIZE_SHARES))
    picture = (_additive, _photons, _speckle, _other)[rng.choice(4, p=(0.58, 0.28, 0.115, 0.025))](rng, scenes, size)
    planes = [Plane(picture.noisy, (0, 0), picture.neighbour)]
    fine, coarse = Patches.of(*usable_pixels(planes, 1500)), coarse_patches(planes)
    if not len(fine):
        return {}
    noise = sliding_window_view(picture.noise, (BLOCK, BLOCK))[tuple(fine.centres.T - BLOCK // 2)]
    actual = noise.var((1, 2)) * BLOCK**2 / picture.spectrum.ravel()[1:].sum()

    supposed = _evening(rng, picture, fine, actual)
    scales = supposed(fine)
    own, shared, unit = spectrum_features(fine.divided(scales), coarse.divided(supposed(coarse)))
    variances = np.maximum(picture.spectrum, LEAST_VARIANCE) * np.mean(actual / scales)
    found = {"own": [own], "shared": [shared], "variances": [np.log(variances.ravel() / unit + 1e-9)]}

    shape = picture.spectrum
    if np.ptp(shape) > 1e-6 or rng.random() < 0.3:
        shape = (shape + LEAST_VARIANCE) ** rng.normal(1, 0.04) * rng.lognormal(0, 0.05, shape.shape)
    bands = Bands(shape / shape.mean())
    for _ in range(_GROUPS):
        members = thinned(_group(rng, fine), 1200)
        by = scales[members] if len(members) == len(fine) or rng.random() < 0.3 else np.ones(len(members))
        (features,), (unit,) = bands.level_features(fine[members].divided(by), np.arange(len(members))[np.newaxis])
        found.setdefault("features", []).append(features)
        found.setdefault("level", []).append(np.log(np.mean(actual[members] / by) / unit + 1e-9))
    return found
