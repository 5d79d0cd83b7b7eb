"""What befalls a scene between the specimen and the file. None of it changes what the objects are."""

import io
import warnings

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage

import napari_denoise as nd
from objects.scene import Scene, blur, fibres, field, specks
from simulated.scenes import log_uniform


def with_background(rng: Generator, scene: Scene) -> np.ndarray:
    """Return the values with haze, cytoplasm, fibres or fine debris around the objects."""
    values, labels, radius = scene
    size = len(labels)
    if rng.random() < 0.4:
        width = log_uniform(rng, max(4, 1.5 * radius), max(80, 3 * radius))
        haze = np.exp(rng.uniform(0.2, 0.7) * field(rng, size, width))
        values = values + log_uniform(rng, 0.03, np.clip(0.2 * width / radius, 0.1, 2)) * haze
    if rng.random() < 0.3:
        glow = blur(np.clip(values, 0, 3), min(radius * rng.uniform(0.4, 1.2), 25))
        if rng.random() < 0.5:
            glow = np.tanh(rng.uniform(2, 10) * glow * np.exp(0.5 * field(rng, size, radius / 2))) ** 2 / 2.5
        values = values + rng.uniform(0.1, 0.7) * glow * np.exp(rng.uniform(0, 0.3) * field(rng, size, 1 + radius / 10))
    elif rng.random() < 0.25 and labels.any():  # The stain also fills the cells.
        distances = ndimage.distance_transform_edt(labels == 0) * np.exp(rng.uniform(0, 0.4) * field(rng, size, radius))
        cells = blur(distances < radius * rng.uniform(0.5, 2), rng.uniform(0.7, 2))
        values = values + log_uniform(rng, 0.2, 0.9) * cells * np.exp(rng.uniform(0, 0.15) * field(rng, size, 2))
    if rng.random() < 0.1:
        values = values + log_uniform(rng, 0.05, 0.5) * fibres(rng, size, rng.uniform(15, 60), rng.uniform(0.7, 2))
    if radius > 9 and rng.random() < 0.25:
        values = values + log_uniform(rng, 0.1, 1) * specks(rng, size, log_uniform(rng, 2, 60), rng.uniform(0.6, 1.3))
    return values


def illumination(rng: Generator, size: int) -> np.ndarray:
    """Return the light at each pixel, under a vignette, a slope, or the steps of a mosaic."""
    y, x = (np.linspace(-1, 1, size, dtype=np.float32) + rng.normal(0, 0.4) for _ in range(2))
    choice = rng.random()
    if choice < 0.62:
        return np.exp(-log_uniform(rng, 0.02, 0.7) * (y[:, None] ** 2 + x**2) ** rng.choice((1, 1, 1.5)))
    if choice < 0.88:
        return np.exp(rng.normal(0, 0.3) * y[:, None] + rng.normal(0, 0.3) * x)
    return rng.uniform(0.8, 1, (2, 2))[(y[:, None] > 0).astype(int), (x > 0).astype(int)]


def noisy(rng: Generator, values: np.ndarray, deviation: float) -> np.ndarray:
    """Add noise that has about that deviation at the brightness of an object."""
    choice, size = rng.random(), len(values)
    if choice < 0.55:
        background = log_uniform(rng, 0.005, 5)
        photons = (background + 0.5) / deviation**2
        counts = rng.poisson(np.maximum(values + background, 0) * photons) / photons - background
        if choice < 0.05:
            return rng.gamma(np.maximum(counts + background, 0) * photons) / photons - background
        return blur(counts, rng.uniform(0.5, 1)) if choice < 0.12 else counts
    if choice < 0.85:
        return values + deviation * rng.standard_normal(values.shape, np.float32)
    if choice < 0.95:
        width = rng.uniform(0.5, 1.5)
        return values + deviation / (1 + 2 * width) * field(rng, size, width)
    looks = max(1, 1 / deviation**2)
    return (values + 0.3) * rng.gamma(looks, 1 / looks, values.shape) - 0.3


def denoised(values: np.ndarray) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"):
        return nd.denoise(values.astype(np.float32))


def with_defects(rng: Generator, values: np.ndarray, height: float = np.inf) -> np.ndarray:
    """Add what a camera and a file do: hot pixels, stripes, dead columns, clipping, rounding and compression.

    `height` is that of a usual object above the background, if there are any.
    """
    size, values = len(values), values.astype(np.float32)
    low, high = np.quantile(values[::2, ::2], (0.02, 0.99))
    span = np.clip(high - low, 1e-6, 1.5 * height)  # One very bright object must not set the size of the defects.
    if rng.random() < 0.18:
        hot = rng.random(values.shape, np.float32) < log_uniform(rng, 5e-5, 4e-3)
        heights = log_uniform(rng, 1, 200) * span * rng.uniform(rng.choice((0.1, 1)), 1, hot.sum())
        values[hot] += heights if rng.random() < 0.9 else -np.minimum(heights, 5 * span)
    if rng.random() < 0.06:  # A cosmic ray or a saturated speck covers a few pixels.
        for y, x in rng.integers(size, size=(rng.integers(1, 4), 2)):
            values[y : y + rng.integers(1, 4), x : x + rng.integers(1, 4)] = low + span * log_uniform(rng, 5, 500)
    if rng.random() < 0.05:
        values += (
            log_uniform(rng, 0.01, 0.15) * span * rng.normal(size=size) * (rng.random(size) < rng.choice((0.03, 1)))
        )
    if rng.random() < 0.03:
        values[:, rng.integers(size, size=rng.integers(1, 4))] = low + span * rng.choice((-1, 0, 3))
    if rng.random() < 0.08:
        values = np.minimum(values, low + (high - low) * rng.uniform(0.5, 1))
    if rng.random() < 0.1:
        floor = np.quantile(values[::2, ::2], rng.uniform(0.05, 0.75))
        values = np.maximum(values, min(floor, np.quantile(values[::2, ::2], 0.2) + 0.2 * height))
    if rng.random() < 0.12:
        step = span / log_uniform(rng, 4, 60)
        values = np.round(values / step + rng.random()) * step
    if rng.random() < 0.04:
        file = io.BytesIO()
        grey = np.clip((values - low) / max(high - low, span) * rng.uniform(80, 230) + 10, 0, 255).astype(np.uint8)
        Image.fromarray(grey).save(file, "JPEG", quality=int(rng.integers(40, 95)))
        values = np.array(Image.open(file), np.float32)
    return values


def margin(rng: Generator, size: int) -> np.ndarray:
    """Return where registration or stitching left no data, along one to four sides."""
    y, x = np.indices((size, size), np.float32) - size / 2
    tilt = rng.choice((0, rng.uniform(-0.5, 0.5)), p=(0.7, 0.3))
    angles = tilt + np.pi / 2 * rng.permutation(4)[: rng.integers(1, 5)]
    return np.any([y * np.cos(a) + x * np.sin(a) > size / 2 - log_uniform(rng, 3, size / 3) for a in angles], 0)
