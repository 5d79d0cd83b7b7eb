"""Draws one example: a scene under some mishaps, as the network reads it, with what it should answer."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import ndimage
from skimage.segmentation import find_boundaries

from napari_denoise.analysis.segmentation.objects.network.contrasts import contrasts
from napari_denoise.analysis.segmentation.objects.network.unet import KINDS
from objects import mishaps, tissue
from objects.nuclei import colony, nuclei, side_by_side, textured, unequal
from objects.outlined import Outlined, enlarged
from objects.scene import Scene, blur, field, means_within
from simulated.scenes import log_uniform

_SHARES = {"nuclei": 0.68, "stained": 0.21, "membranes": 0.11}
_EMPTY = {"nuclei": 0.12, "stained": 0.11, "membranes": 0.2}  # the share of the examples that hold no object
_VISIBLE = 5  # standard errors of its mean brightness, below which an object counts as lost in the noise


class Example(NamedTuple):
    contrasts: np.ndarray
    targets: np.ndarray
    """For each pixel: whether it lies in an object, its depth there from 0 to 1, and its weight in the loss."""
    kind: int


def _radius(rng: Generator, size: int) -> float:
    """Return a radius that suits a square of that size. Large squares are mostly spent on large objects."""
    return log_uniform(rng, 3 if rng.random() < 0.5 else size / 14, size / 3.7)


def _real(rng: Generator, outlined: Outlined, kind: str, size: int) -> Scene:
    radius = _radius(rng, size if kind == "fluorescent" else size * 2 // 3)  # Real sections blur when enlarged.
    return outlined.view(rng, kind, size, radius if rng.random() < size / 380 else None)


def _nuclei(rng: Generator, outlined: Outlined, size: int) -> tuple[Scene, bool]:
    """Return a fluorescent scene, and whether it is real and so has noise of its own."""
    is_real = rng.random() < 0.68
    if is_real:
        scene = _real(rng, outlined, "fluorescent", size)
    elif rng.random() < (size - 80) / 800:
        scene = nuclei(rng, size, log_uniform(rng, max(15, size / 8), size / 4), dividing=0.55)
    else:
        scene = nuclei(rng, size, _radius(rng, size) if rng.random() < 0.72 else log_uniform(rng, 2.4, 4.5))
    if size > 140 and rng.random() < 0.16:
        scene, is_real = colony(rng, size, log_uniform(rng, 3.5, size / 22)), False
    if is_real and rng.random() < (0.6 if scene.radius > 24 else 0.15):
        scene = textured(rng, scene)
    if rng.random() < 0.08:
        other = outlined.view(rng, "fluorescent", size, _radius(rng, size))
        scene = side_by_side(*sorted((scene, other), key=lambda each: -each.radius))
    if rng.random() < 0.15:
        scene = scene._replace(values=np.maximum(scene.values + 0.15, 0) ** log_uniform(rng, 0.6, 1.5))
        scene = scene._replace(values=scene.values - np.quantile(scene.values[::4, ::4], 0.2))
    if rng.random() < 0.25:
        scene = unequal(rng, scene)
    if rng.random() < 0.08:
        scene = scene._replace(values=blur(scene.values, *rng.uniform(0.3, min(0.5 + scene.radius / 6, 5), 2)))
    return scene, is_real


def _fluorescence(rng: Generator, scene: Scene, is_real: bool, kind: str) -> Scene:
    """Return the scene as a microscope records it."""
    size, labels = len(scene.labels), scene.labels
    values = mishaps.with_background(rng, scene) if rng.random() < (0.35 if is_real else 0.7) else scene.values
    light = mishaps.illumination(rng, size) if rng.random() < 0.25 else np.float32(1)
    pedestal = log_uniform(rng, 0.1, 10)
    values = (values + pedestal) * light
    values = values - values.min() if np.ndim(light) else values - pedestal
    if rng.random() < (0.42 if is_real else 0.82):
        most = 0.6 if kind == "membranes" else np.clip(scene.radius / 9, 0.45, 1.5)
        deviation = log_uniform(rng, 0.02 if rng.random() < 0.6 else most / 3, most)
        values = mishaps.noisy(rng, values, deviation)
        if kind == "nuclei":
            evidence = means_within(scene.values * light, labels) * np.sqrt(np.bincount(labels.ravel())) / deviation
            is_visible = evidence > _VISIBLE
            labels = labels * is_visible[labels] if is_visible[1:].any() else labels
        if rng.random() < 0.16:
            values = mishaps.denoised(values)
    elif is_real and rng.random() < 0.06:
        values = mishaps.denoised(values)
    return Scene(mishaps.with_defects(rng, values, height=1), labels, scene.radius)


def _empty(rng: Generator, size: int) -> Scene:
    """Return a well without cells."""
    values = np.full((size, size), log_uniform(rng, 0.02, rng.choice((3, 3000), p=(0.2, 0.8))), np.float32)
    if rng.random() < 0.5:
        values *= mishaps.illumination(rng, size)
    if rng.random() < 0.25:
        values *= np.exp(log_uniform(rng, 0.005, 0.2) * field(rng, size, log_uniform(rng, 3, 60)))
    choice = rng.random()
    if choice < 0.55:
        values = rng.poisson(values)
    elif choice < 0.68:
        values = values / values.mean() + log_uniform(rng, 0.01, 1) * field(rng, size, log_uniform(rng, 0.6, 3))
    elif choice < 0.95:
        values = mishaps.noisy(rng, values / values.mean(), log_uniform(rng, 0.005, 1))
    if rng.random() < 0.07:  # Only the peaks of the noise pass the black level, and the image was enlarged.
        part = round(size / rng.uniform(1.5, 4))
        peaks = blur(values[:part, :part], rng.uniform(0.1, 0.8))
        peaks = np.maximum(peaks, np.quantile(peaks, rng.uniform(0.5, 0.8)))
        values = enlarged(rng, Scene(peaks, np.zeros(peaks.shape, np.int32), 10), size).values
    elif rng.random() < 0.55:
        values = mishaps.denoised(mishaps.with_defects(rng, values) if rng.random() < 0.5 else values)
    else:
        values = mishaps.with_defects(rng, values)
    return Scene(values, np.zeros((size, size), np.int32), 10)


def _nearly_empty(rng: Generator, size: int) -> Scene:
    """Return a well with a few small, faint objects, which must not be mistaken for the specks of an empty one."""
    radius, level = log_uniform(rng, 2.8, 5.5), log_uniform(rng, 2, 300)
    values, labels, _ = nuclei(rng, size, radius, most=rng.integers(1, 6))
    if rng.random() < 0.5:
        values = blur(values, radius / 2.5)
    height = log_uniform(rng, 10, 45) * np.sqrt(level * max(labels.max(), 1) / max(np.square(values).sum(), 1))
    mottle = log_uniform(rng, 0.05, 0.4) * np.sqrt(level) * field(rng, size, log_uniform(rng, 3, 20))
    counts = rng.poisson(np.maximum(level + mottle + height * values, 0))
    return Scene(mishaps.denoised(counts) if rng.random() < 0.5 else counts, labels, radius)


def _section(rng: Generator, outlined: Outlined, size: int) -> Scene:
    """Return the light that a stained section lets through."""
    choice = rng.random()
    if choice < 0.72:
        scene = tissue.restained(rng, _real(rng, outlined, "stained", size))
    elif choice < 0.82:
        scene = tissue.section(rng, _real(rng, outlined, "fluorescent", size))
    else:
        scene = tissue.section(rng, nuclei(rng, size, _radius(rng, size)))
    colours = np.moveaxis(np.exp(-scene.values), -1, 0)
    if rng.random() < 0.2:
        colours = blur(colours, rng.uniform(0.4, 0.6 + scene.radius / 10))
    if rng.random() < 0.15:
        colours = colours * mishaps.illumination(rng, size) ** 0.4
    if choice > 0.72 or rng.random() < 0.35:
        noise = rng.standard_normal((rng.choice((1, 3)), size, size), np.float32)
        colours = colours + log_uniform(rng, 0.004, 0.08) * blur(noise, rng.uniform(0.1, 0.8))
    return scene._replace(values=colours.astype(np.float32))


def _targets(labels: np.ndarray) -> np.ndarray:
    inside = labels > 0
    # An object's outermost pixels lie half a pixel deep, and the edge of the image is no outline.
    rim = find_boundaries(labels, mode="inner")
    depths = (ndimage.distance_transform_edt(~rim) + 0.5) * inside if rim.any() else inside * 1.0
    deepest = np.ones(labels.max() + 1)
    np.maximum.at(deepest, labels.ravel(), depths.ravel())
    # Small objects have few pixels, and would otherwise count for too little. So would the line between two objects.
    weights = np.clip(9 / deepest, 1, 2.5)
    weights[0] = 1
    lowest = ndimage.minimum_filter(np.where(inside, labels, labels.max() + 1), 5)
    between = ndimage.maximum_filter(labels, 5) > lowest
    return np.stack([inside, depths / deepest[labels], ndimage.maximum_filter(weights[labels], 5) + between], -1)


def recorded(rng: Generator, outlined: Outlined, size: int) -> tuple[Scene, str]:
    """Return a scene as its file holds it, with its kind. A stained one has the axes (colour, y, x)."""
    kind = rng.choice(list(_SHARES), p=list(_SHARES.values()))
    if rng.random() < _EMPTY[kind]:
        scene = _empty(rng, size)
        if kind == "stained":
            tints = rng.normal(0, rng.choice((0, 0.7)) * scene.values.std(), (3, size, size))
            scene = scene._replace(values=tints + rng.choice((1, -1)) * scene.values)
    elif kind == "stained":
        scene = _section(rng, outlined, size)
    elif kind == "membranes":
        scene = _fluorescence(
            rng, tissue.membranes(rng, size, max(_radius(rng, size), rng.uniform(4, 12))), False, kind
        )
    elif rng.random() < 0.1:
        scene = _nearly_empty(rng, size)
    elif rng.random() < 0.03:  # Someone asks for dark nuclei in a section.
        scene = _section(rng, outlined, size)
        scene = scene._replace(values=-scene.values.mean(0))
    else:
        scene = _fluorescence(rng, *_nuclei(rng, outlined, size), kind)
    if rng.random() < 0.12:
        is_blank, (low, high) = mishaps.margin(rng, size), np.quantile(scene.values[..., ::2, ::2], (0.05, 0.99))
        step = (high - low) * log_uniform(rng, 0.1, 15)
        blank = low - step if rng.random() < 0.85 else high + min(step, 3 * (high - low))
        scene = Scene(np.where(is_blank, blank, scene.values), scene.labels * ~is_blank, scene.radius)
    return scene._replace(values=scene.values.astype(np.float32)), kind


def draw(rng: Generator, outlined: Outlined, size: int) -> Example:
    # Some images were enlarged after they were taken, with their noise.
    zoom = rng.uniform(1.5, min(4, size / 50)) if rng.random() < size / 1000 else 1
    scene, kind = recorded(rng, outlined, round(size / zoom))
    values, labels, _ = scene if zoom == 1 else enlarged(rng, scene, size)
    if kind == "stained":
        red, green, blue = values
        read = contrasts(-values.mean(0), np.stack([red - green, blue - green]) if rng.random() < 0.88 else ())
    else:
        read = contrasts(values)
    return Example(read[1:-1, 1:-1], _targets(labels).astype(np.float32), KINDS.index(kind))
