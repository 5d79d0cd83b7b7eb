"""Sample data, generated with its clean truth."""

from typing import Any

import numpy as np
from scipy import ndimage, signal

from ....io.described import Described
from ....io.metadata import Axis, Metadata
from ..origin import ORIGIN, Origin

Layers = list[tuple[np.ndarray, dict[str, Any], str]]


def sar() -> Layers:
    """Fields, a river, roads and a village of point targets, as single-look amplitude."""
    size, random = 768, np.random.default_rng(1)
    y, x = np.indices((size, size), float)
    along, across = 0.94 * x + 0.34 * y, 0.94 * y - 0.34 * x + size / 2
    strip = np.searchsorted(np.cumsum(random.uniform(45, 110, 40)), along)
    plot = (across + random.uniform(0, 150, 41)[strip]) // random.uniform(70, 170, 41)[strip]
    decibels = random.uniform(-15, -6, (41, 30))[strip, plot.astype(int)]
    wood = np.hypot(y - 170, 0.7 * (x - 600)) + 300 * _smooth(random, (size, size), 14) < 95
    decibels = np.where(wood, -6 + 14 * _smooth(random, (size, size), 2), decibels)
    decibels[np.abs(y - 590 - 55 * np.sin(x / 110)) < 16] = -22
    decibels[(np.abs(along - 400) < 3) | (np.abs(across - 620) < 2)] = -20
    for row, column in np.ndindex(5, 6):
        if random.random() < 0.75:
            top, left = 330 + 15 * row + 5 * column, 150 + 15 * column - 5 * row
            decibels[top : top + 2, left : left + 2] = random.uniform(8, 14)
    clean = 10 ** (decibels / 20)
    noisy = clean * np.sqrt(random.exponential(size=clean.shape))
    return _layers("SAR scene", noisy, clean, Metadata.plain(2, domain="amplitude"), contrast_limits=(0, 0.8))


def fluorescence() -> Layers:
    """Nuclei with bright spots and filaments, at a few photons per voxel."""
    shape, random = (24, 256, 256), np.random.default_rng(2)
    z, y, x = np.indices(shape, float)
    density = np.zeros(shape)
    for row, column in np.ndindex(3, 3):
        centre = (random.uniform(9, 15), *(45 + 83 * np.array([row, column]) + random.uniform(-12, 12, 2)))
        radii = (8, *random.uniform(18, 30, 2))
        inside = sum(((axis - at) / radius) ** 2 for axis, at, radius in zip((z, y, x), centre, radii, strict=True)) < 1
        density[inside] = random.uniform(8, 16)
    density *= 1 + 4 * _smooth(random, shape, (1, 3, 3))
    density[(density > 0) & (random.random(shape) < 1e-3)] = 600
    for _ in range(14):
        heading = random.uniform(0, 2 * np.pi) + np.cumsum(random.normal(0, 0.02, 600))
        path = random.uniform(30, 226, (2, 1)) + np.cumsum([np.sin(heading), np.cos(heading)], 1) / 2
        rows, columns = path[:, ((path >= 0) & (path < 256)).all(0)].astype(int)
        density[random.integers(10, 15), rows, columns] += 120
    clean = 1 + ndimage.gaussian_filter(np.maximum(density, 0), (1, 1.2, 1.2))
    noisy = random.poisson(clean) + random.normal(0, 1, shape)
    metadata = Metadata((Axis("z", 0.5, "µm"), Axis("y", 0.2, "µm"), Axis("x", 0.2, "µm")))
    placement = {"scale": (0.5, 0.2, 0.2), "units": ("micrometer",) * 3, "axis_labels": ("z", "y", "x")}
    return _layers("Fluorescence stack", noisy, clean, metadata, contrast_limits=(0, 35), colormap="green", **placement)


def colour() -> Layers:
    """Shaded discs, stripes and a sky, under Gaussian noise of σ = 25."""
    size, random = 512, np.random.default_rng(3)
    y, x = np.indices((size, size, 1), float)[:2] / size
    clean = np.array([70, 120, 200]) * (1 - y) + np.array([240, 200, 150]) * y
    stripes = np.where(np.sin(200 * (x - 0.5) / (y + 0.2)) > 0, [60, 130, 60], [150, 170, 70])
    clean = np.where(y > 0.7 + 0.04 * np.sin(7 * x), stripes, clean)
    for _ in range(14):
        (row, column), radius = random.uniform((0.1, 0.05), (0.7, 0.95)), random.uniform(0.03, 0.11)
        light = 1.05 - 0.4 * np.hypot(y - row + radius / 3, x - column + radius / 3) / radius
        clean = np.where(np.hypot(y - row, x - column) < radius, light * random.uniform(30, 240, 3), clean)
    clean = ndimage.gaussian_filter(clean, (0.6, 0.6, 0))
    noisy = clean + random.normal(0, 25, clean.shape)
    metadata = Metadata.plain(3, -1, colour="rgb")
    return _layers("Colour image", noisy, clean, metadata, contrast_limits=(0, 255), rgb=True)


def nuclei() -> Layers:
    """Oval nuclei of unequal brightness, some of them touching, in uneven light and at few photons."""
    size, random = 512, np.random.default_rng(4)
    y, x = np.indices((size, size), float)
    centres, density = np.empty((0, 2)), np.zeros((size, size))
    for centre in random.normal(size / 2, size / 3.5, (420, 2)):
        if (np.linalg.norm(centres - centre, axis=1) > 24).all():
            centres = np.vstack([centres, centre])
            turned = (x - centre[1] + 1j * (y - centre[0])) * np.exp(1j * random.uniform(0, np.pi))
            inside = np.hypot(turned.real / random.uniform(12, 15), turned.imag / random.uniform(9, 12)) < 1
            density[inside] = random.uniform(18, 40)
    density *= 1 + _smooth(random, density.shape, 2)
    clean = 3 + 14 * x / size + ndimage.gaussian_filter(density, 1.2)
    metadata = Metadata((Axis("y", 0.5, "µm"), Axis("x", 0.5, "µm")))
    placement = {"scale": (0.5, 0.5), "units": ("micrometer",) * 2, "axis_labels": ("y", "x")}
    return _layers("Nuclei", random.poisson(clean), clean, metadata, contrast_limits=(0, 60), **placement)


def calcium() -> Layers:
    """Ring-shaped neurons that flash in a mottled neuropil, at a few photons a pixel, while the brain shakes."""
    frames, size, random = 200, 136, np.random.default_rng(5)
    y, x = np.indices((size, size), np.float32)
    centres = random.uniform(8, size - 8, (45, 2))
    cells = [np.exp(-((np.hypot(y - row, x - column) - 3.5) ** 2) / 4) for row, column in centres]
    spikes = random.random((frames, len(cells))) < random.uniform(0, 0.04, len(cells))
    traces = 1 + signal.lfilter([7], [1, -0.9], spikes, axis=0)
    still = 1.5 + 5 * np.abs(_smooth(random, (size, size), 1.5)) + np.tensordot(traces, cells, 1)
    corners = np.rint(4 + 3 * _smooth(random, (frames, 2), (1.5, 0))).astype(int).clip(0, 8)
    clean = np.stack(
        [each[top : top + 128, left : left + 128] for each, (top, left) in zip(still, corners, strict=True)]
    )
    metadata = Metadata((Axis("t", 0.1, "s"), Axis("y", 1.5, "µm"), Axis("x", 1.5, "µm")))
    placement = {"scale": (0.1, 1.5, 1.5), "units": ("second", *["micrometer"] * 2), "axis_labels": ("t", "y", "x")}
    return _layers("Calcium movie", random.poisson(clean), clean, metadata, contrast_limits=(0, 12), **placement)


def _smooth(random: np.random.Generator, shape: tuple[int, ...], width: Any) -> np.ndarray:
    return ndimage.gaussian_filter(random.normal(size=shape), width)


def _layers(name: str, noisy: np.ndarray, clean: np.ndarray, metadata: Metadata, **keywords: Any) -> Layers:
    """The truth lies hidden under the noisy image."""
    return [
        (
            array,
            keywords
            | {"name": title, "visible": title == name, "metadata": {ORIGIN: Origin(Described([array], metadata))}},
            "image",
        )
        for title, array in ((f"{name} (clean)", clean.astype(np.float32)), (name, noisy.astype(np.float32)))
    ]
