"""Whole pictures, as an estimate of the noise meets them: some are mixed, and some have no flat place."""

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from simulated.pictures import Scenes
from simulated.scenes import coloured, fractal, frequencies, log_uniform, smooth_field, spots, with_graphics


def grain(rng: Generator, size: int) -> np.ndarray:
    """Return texture all over, with no flat place: ridges, cracks or pebbles of one size, with finer detail on them."""
    radius, peak = np.hypot(*frequencies((size, size))), log_uniform(rng, 0.03, 0.18)
    band = np.exp(-(np.log((radius + 1e-3) / peak) ** 2) / log_uniform(rng, 0.03, 1.5))
    field = coloured(rng, band)
    if rng.random() < 0.5:
        y, x = np.indices((size, size))
        flow = np.hypot(y - rng.normal(0, size), x - rng.normal(0, size)) + 3 * smooth_field(rng, 12, size)
        field = 1.5 * np.sin(2 * np.pi * peak * flow + rng.uniform(0.2, 1) * field) + rng.uniform(0, 0.5) * field
    shaped = (np.tanh(field * rng.uniform(0.7, 3)), np.abs(field), np.exp(field / 2))[rng.integers(3)]
    detail = coloured(rng, (radius + peak) ** -rng.uniform(1.2, 3)) * np.exp(0.5 * coloured(rng, band))
    picture = shaped / shaped.std() + rng.uniform(0, 0.6) * detail + rng.uniform(0, 0.7) * fractal(rng, size)
    picture = ndimage.gaussian_filter(picture, rng.uniform(0.2, 0.9))
    return np.maximum(0.5 + rng.choice((-0.16, 0.16)) * (picture - picture.mean()) / picture.std(), 0)


def with_meadow(rng: Generator, scene: np.ndarray, deviation: float) -> np.ndarray:
    """Cover a part of the scene with texture that is as fine as the pixels, as distant grass or sand is."""
    size = len(scene)
    field = smooth_field(rng, size / rng.uniform(3, 8), size)
    is_covered, radius = field > np.quantile(field, rng.uniform(0.4, 0.85)), np.hypot(*frequencies((size, size)))
    texture = coloured(rng, (radius + 0.03) ** -rng.uniform(0.1, 0.7)) * np.exp(0.3 * smooth_field(rng, 3, size))
    meadow = np.quantile(scene, rng.uniform(0.25, 0.75)) + texture * np.clip(
        deviation * log_uniform(rng, 0.7, 5), 0, 0.07
    )
    return np.where(is_covered, meadow.clip(0), scene)


def view(rng: Generator, scenes: Scenes, size: int, kind: str | None = None, deviation: float = 0.05) -> np.ndarray:
    """Return one scene, or a mosaic of four. Some have half the resolution, as coarse scans do."""
    if size >= 96 and rng.random() < 0.25:
        return np.block([[view(rng, scenes, size // 2, kind, deviation) for _ in "lr"] for _ in "tb"])
    if rng.random() < 0.1:
        return grain(rng, size)
    kind = "textures" if rng.random() < 0.06 else kind
    if size <= 128 and rng.random() < 0.25:
        squares = scenes.grey(rng, 2 * size, kind, 2 * deviation).reshape(size, 2, size, 2)
        return squares.mean((1, 3)) if rng.random() < 0.6 else squares[:, 0, :, 0]
    return scenes.grey(rng, size, kind, deviation)


def any_scene(rng: Generator, scenes: Scenes, size: int, deviation: float, kind: str | None = None) -> np.ndarray:
    """Besides full pictures there are empty ones, sparse ones, skies and charts."""
    scene, chance = view(rng, scenes, size, kind, deviation), rng.random()
    if rng.random() < 0.12:
        scene = with_meadow(rng, scene, deviation)
    if chance < 0.08:
        return 0.5 + scene * log_uniform(rng, 1e-3, 0.1) * rng.integers(2)
    if chance < 0.25:
        return scene * np.clip(2 * smooth_field(rng, size / rng.uniform(6, 20), size) - rng.uniform(-1, 3), 0, 1)
    if chance < 0.29:
        stars = spots(rng, int(size**2 * log_uniform(rng, 2e-4, 3e-3)) + 1, size)
        return (
            scene * rng.random()
            + ndimage.gaussian_filter(stars, rng.uniform(0.5, 1.3)) * rng.uniform(15, 150) * deviation
        )
    if chance < 0.33:
        return 0.5 + smooth_field(rng, rng.uniform(3, 30), size) / 6
    if chance < 0.37:  # even shapes with sharp edges
        tones = rng.random(12)[
            np.digitize(smooth_field(rng, size / 14, size), np.sort(rng.normal(size=rng.integers(1, 6))))
        ]
        return ndimage.gaussian_filter(tones, rng.uniform(0, 2))
    return with_graphics(rng, scene) if chance < 0.39 else scene
