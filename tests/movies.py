"""Generated movies with known shifts."""

import numpy as np
from scipy import ndimage

from napari_denoise.engine import Image
from napari_denoise.engine.declaring.vocabulary import Options
from napari_denoise.engine.prepare import Encoding
from napari_denoise.engine.source import Source


def texture(edge=160, grain=2, seed=0):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(edge, edge)), grain)
    return np.exp(0.5 * field / field.std())


def flashing_cells(frames, edge=160, seed=0):
    """Rings on a faint texture, each of which flashes now and then."""
    rng, (y, x) = np.random.default_rng(seed), np.indices((edge, edge))
    movie = np.repeat(texture(edge, 1.5, seed)[None], frames, 0)
    for row, column in rng.uniform(0, edge, (50, 2)):
        trace = 1 + 6 * np.convolve(rng.random(frames) < 0.03, np.exp(-np.arange(40) / 10))[:frames]
        movie += trace[:, None, None] * np.exp(-((np.hypot(y - row, x - column) - 3) ** 2) / 3)
    return movie


def filmed(scene, shifts, edge=96, photons=5):
    """The middle of a scene, or of each of its frames, with its content at those shifts and that mean brightness."""
    grid = np.indices((edge, edge)) + (scene.shape[-1] - edge) // 2
    splines = [ndimage.spline_filter(each) for each in scene.reshape(-1, *scene.shape[-2:])]
    frames = [
        ndimage.map_coordinates(splines[time % len(splines)], grid - np.reshape(shift, (2, 1, 1)), prefilter=False)
        for time, shift in enumerate(shifts)
    ]
    return np.clip(frames, 0, None) * photons / np.mean(frames)


def counted(movie, seed=0):
    return np.random.default_rng(seed).poisson(movie).astype(np.float32)


def shake(frames, pixels=2.5, seed=0):
    return np.random.default_rng(seed).normal(0, pixels, (frames, 2))


def worst_error(found, true):
    """The largest error along an axis, apart from a shift of the whole movie."""
    errors = np.subtract(found, true)
    return np.abs(errors - np.median(errors, 0)).max()


def as_image(array, letters="tyx"):
    """The array as an operation with joint channels sees it."""
    options = Options(channel_axis=letters.index("c") if "c" in letters else None)
    return Image(Source.of(array, options, Encoding(), "joint", False, letters))
