"""Draws the examples from which hot pixels and stripes are learned, with the scenes that only look like them."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from napari_denoise.noise.defects.hot_pixels import HotPixels
from napari_denoise.noise.defects.stripes import Agreement
from napari_denoise.noise.spectrum import correlation_of
from simulated import files
from simulated.pictures import Scenes
from simulated.scenes import coloured, log_uniform, smooth_field, spots
from simulated.spectra import from_power
from simulated.views import view

_FAINTEST_STRIPES = 0.13  # deviations of the noise; fainter ones are not worth a note
Example = dict[str, np.ndarray | float]


def draw_hot_pixels(rng: Generator, scenes: Scenes) -> Iterator[Example]:
    """Yield one image as it is and with hot pixels, each if it has any spike."""
    file = files.draw(rng, scenes, int(rng.choice((64, 128, 256), p=(0.15, 0.45, 0.4))))
    if file.candidate in ("intensity", "amplitude", "db"):  # Nobody looks for hot pixels in speckle.
        return
    values, size = file.values, len(file.values)
    tones = np.array_split(np.argsort(ndimage.uniform_filter(values, 8)[::2, ::2], None), 8)
    means = np.array([(values - file.noise)[::2, ::2].ravel()[each].mean() for each in tones])
    variances = np.array([file.noise[::2, ::2].ravel()[each].var() for each in tones]) * rng.lognormal(0, 0.3)
    variances = np.maximum(variances, (np.ptp(values) * log_uniform(rng, 5e-4, 6e-3) + 1e-9) ** 2)
    hot = HotPixels.above(np.sort(means), variances, np.sqrt(variances.mean()))
    correlation = 0 if file.is_white else correlation_of(from_power(np.abs(np.fft.fft2(file.noise)) ** 2 + 1e-9)).max()
    if rng.random() < 0.2:  # stars or beads, as sharp as a lens can draw them
        stars = spots(rng, rng.integers(3, size), size) ** 2 * log_uniform(rng, 2, 60) * hot.heights.mean()
        values = values + ndimage.gaussian_filter(stars, rng.uniform(0.5, 0.9))
    elif rng.random() < 0.1:  # glints, which lie where the scene has texture
        glints = spots(rng, int(size**2 * log_uniform(rng, 1e-3, 3e-2)), size) ** 2 * (smooth_field(rng, 8, size) > 0)
        scene = values - file.noise
        ground = ndimage.gaussian_filter(np.abs(scene - ndimage.gaussian_filter(scene, 2)), 2)
        values = values + ndimage.gaussian_filter(glints, rng.uniform(0.2, 0.6)) * ground * log_uniform(rng, 2, 30)
    trials = [(values, False)]
    if rng.random() < (0.5 if correlation < 0.25 else 0.12):
        is_hot = rng.random(values.shape) < log_uniform(rng, 2e-5, 0.03 if rng.random() < 0.3 else 5e-3)
        if rng.random() < 0.2:  # pairs
            is_hot |= np.roll(is_hot & (rng.random(values.shape) < rng.random()), 1, rng.integers(2))
        typical = hot.heights.mean() * log_uniform(rng, 2, 40)
        typical = max(typical, np.ptp(values) * log_uniform(rng, 0.3, 10) * (rng.random() < 0.2))
        heights = (rng.uniform(0.1, 2, values.shape), rng.lognormal(0, rng.random(), values.shape))[rng.integers(2)]
        spoilt = values + is_hot * typical * heights
        spoilt = np.minimum(spoilt, values.max() + rng.integers(2) * typical) if rng.random() < 0.25 else spoilt
        # To remove a few hot pixels is not worth losing many glints of the scene.
        is_worth = np.var(hot.removed(values, (0, 0)) - values) < np.var(spoilt - values)
        trials += [(spoilt, is_worth)] * bool((spoilt - values > 1.5 * hot.heights.mean()).any())
    for image, is_there in trials:
        if (features := hot.evidence([image], correlation)) is not None:
            yield {"features": features, "is_there": is_there}


def _level_structure(rng: Generator, size: int) -> np.ndarray:
    """Return a part of a scene that runs along the rows: layers, bars, a grating, a wall, or a few lines and edges."""
    y, x = np.indices((size, size))
    period = log_uniform(rng, 2.5, 30) if rng.random() < 0.6 else rng.integers(3, 25)
    match rng.integers(5):
        case 0:
            profile = ndimage.gaussian_filter1d(rng.normal(size=size), log_uniform(rng, 0.8, 4))
        case 1:
            profile = ndimage.gaussian_filter1d(
                1.0 * (y[:, 0] % period < rng.uniform(0.1, 0.6) * period), rng.random() + 0.01
            )
        case 2:
            profile = np.sin(2 * np.pi * y[:, 0] / period)
        case 3:
            joints = (y[:, 0] + rng.normal(0, 0.7, size).cumsum() * 0.3) % max(period, 6) < 2
            profile = ndimage.gaussian_filter1d(joints * rng.lognormal(0, 0.3, size), rng.uniform(0.5, 1.2))
        case _:
            profile = np.zeros(size)
            profile[rng.integers(size, size=rng.integers(1, 8))] = 1
            profile = (profile * rng.normal(size=size)).cumsum() if rng.random() < 0.5 else profile
    slope = rng.normal(0, 0.01) * rng.integers(2)
    return np.interp(y + slope * x, y[:, 0], profile) / (profile.std() + 1e-9)


def _stripes(rng: Generator, size: int) -> np.ndarray:
    """Return random offsets of the rows, with a deviation of 1. A read-out often adds a short pattern to them."""
    profile = rng.standard_t(rng.choice((3, 30)), size)
    profile = ndimage.gaussian_filter1d(profile, rng.uniform(0.01, 0.5)) if rng.random() < 0.3 else profile
    profile = profile / profile.std()
    if rng.random() < 0.3:
        profile = profile + np.resize(rng.normal(0, rng.uniform(0.3, 2), rng.choice((2, 2, 4, 8))), size)
    drift = smooth_field(rng, rng.uniform(15, 60), size) * rng.uniform(0, 0.4) * rng.integers(2)
    return profile[:, np.newaxis] * (1 + drift)


def draw_stripes(rng: Generator, scenes: Scenes) -> Iterator[Example]:
    """Yield one image as it is, and perhaps with stripes."""
    size = int(rng.choice((32, 64, 128, 256), p=(0.05, 0.15, 0.4, 0.4)))
    if (chance := rng.random()) < 0.35:
        file = files.draw(rng, scenes, size)
        values, sigma = file.values, max(file.noise.std(), np.ptp(file.values) / 400, 1e-6)
    elif chance < 0.5:  # bright objects on a dim ground
        objects = np.clip(log_uniform(rng, 1, 20) * (smooth_field(rng, size / 14, size) - rng.uniform(0, 1.2)), 0, 1)
        ground = log_uniform(rng, 5, 500)
        values, sigma = 1.0 * rng.poisson(ground * (1 + objects * log_uniform(rng, 2, 60))), np.sqrt(ground)
    else:
        contrast = log_uniform(rng, 0.5, 200)
        values, sigma = contrast * view(rng, scenes, size) + coloured(rng, np.ones((size, size))), 1
    if rng.random() < 0.35:
        values = values + _level_structure(rng, size) * sigma * log_uniform(rng, 0.3, 15)
    trials = [(values, False)]
    if rng.random() < 0.45:
        strength = log_uniform(rng, 0.07, 12 if rng.random() < 0.6 else 1)
        stripes = sigma * strength * _stripes(rng, size)
        if rng.random() < (0.8 if 0.35 <= chance < 0.5 else 0.25):  # gains
            light = ndimage.gaussian_filter(values, 1) - values.min() + sigma
            stripes = stripes * light / np.median(light)
        trials.append((values + stripes, strength > _FAINTEST_STRIPES))
    step = sigma * log_uniform(rng, 0.2, 1.2) if rng.random() < 0.3 else sigma * 1e-6
    for image, is_there in trials:
        # Several stretches of a wide image, or several planes, show the same rows.
        if agreement := Agreement.of([np.round(image / step)]):
            agreement = Agreement(np.tile(agreement.powers, (rng.choice((1, 1, 3)), 1, 1)), agreement.rows)
            yield {"features": agreement.evidence, "is_there": is_there}
