"""Clean scenes that are generated from a seed. Their values lie in about 0..1."""

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage, spatial

SIZE = 256


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def frequencies(shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    return fft.fftfreq(shape[0])[:, None], fft.fftfreq(shape[1])[None]


def coloured(rng: Generator, response: np.ndarray) -> np.ndarray:
    """A Gaussian field of variance 1 with that amplitude response, which must be real and even."""
    white = fft.rfft2(rng.standard_normal(response.shape, np.float32))
    half = response[:, : white.shape[1]] / np.sqrt(np.mean(response**2))
    return fft.irfft2(white * half.astype(np.float32), response.shape)


def smooth_field(rng: Generator, width: float, size: int = SIZE) -> np.ndarray:
    radius = np.hypot(*frequencies((size, size)))
    return coloured(rng, np.exp(-2 * (np.pi * width * radius) ** 2))


def fractal(rng: Generator, size: int = SIZE) -> np.ndarray:
    radius = np.hypot(*frequencies((size, size)))
    return coloured(rng, (radius + log_uniform(rng, 0.005, 0.05)) ** -rng.uniform(1, 2.2))


def stretched(picture: np.ndarray) -> np.ndarray:
    low, high = np.percentile(picture, (0.1, 99.8))
    return np.maximum((picture - low) / max(high - low, 1e-6), 0)


def dead_leaves(rng: Generator) -> np.ndarray:
    """Shapes of every size that hide each other: plain, shaded, grainy or striped."""
    size = 2 * SIZE
    picture, grain = np.full((size, size), 0.5), fractal(rng, size)
    smallest, striped = log_uniform(rng, 3, 30), rng.choice((0, 0.15, 0.6))
    for radius in np.minimum(smallest / np.sqrt(rng.random(int(min(2500, 8e4 / smallest**2)) + 60)), 200):
        centre = rng.uniform(0, size, 2)
        box = tuple(slice(max(0, int(c - 1.5 * radius)), min(size, int(c + 1.5 * radius) + 1)) for c in centre)
        y, x = (axis - c for axis, c in zip(np.ogrid[box], centre, strict=True))
        angle = rng.uniform(0, np.pi) if rng.random() < 0.8 else 0
        along, across = y * np.cos(angle) + x * np.sin(angle), x * np.cos(angle) - y * np.sin(angle)
        thin = across * log_uniform(rng, 1, 8 if rng.random() < 0.3 else 2)
        inside = np.hypot(along, thin) < radius if rng.random() < 0.6 else np.maximum(abs(along), abs(thin)) < radius
        fill = rng.random() + rng.normal(0, 0.1) * along / radius + rng.exponential(0.03) * grain[box]
        if radius > 20 and rng.random() < striped:
            phase = (across + rng.normal(0, 0.2) * along**2 / radius) * 2 * np.pi / log_uniform(rng, 5, 24)
            weave = np.sin(along * rng.uniform(0.3, 1)) if rng.random() < 0.2 else 1
            fill = fill + rng.uniform(0.04, 0.3) * np.sin(phase) * weave
        np.copyto(picture[box], fill, where=inside)
    return stretched(ndimage.gaussian_filter(picture, log_uniform(rng, 0.6, 2.5))[::2, ::2])


def spots(rng: Generator, count: int, size: int = SIZE) -> np.ndarray:
    picture = np.zeros((size, size))
    np.add.at(picture, tuple(rng.integers(0, size, (2, count))), rng.lognormal(0, 0.7, count))
    return picture


def _fibres(rng: Generator) -> np.ndarray:
    picture, heading, spread = np.zeros((2 * SIZE, 2 * SIZE)), rng.uniform(0, np.pi), log_uniform(rng, 0.15, 3)
    bend, length = log_uniform(rng, 0.003, 0.15), log_uniform(rng, 20, 400)
    for _ in range(int(log_uniform(rng, 2e3, 1e5) / length) + 3):
        steps = int(rng.exponential(length)) + 6
        angles = heading + rng.normal(0, spread) + np.cumsum(rng.normal(0, bend, steps))
        path = rng.uniform(0, 2 * SIZE, (2, 1)) + np.cumsum([np.sin(angles), np.cos(angles)], 1)
        np.add.at(picture, tuple(path.astype(int) % (2 * SIZE)), rng.lognormal(0, 0.8))
    return ndimage.gaussian_filter(picture, 0.9)[::2, ::2]


def _nearest_two(rng: Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's distances to, and numbers of, the nearest two of some points, on a gently warped grid."""
    grid = np.indices((SIZE, SIZE)) + rng.uniform(0.5, 3) * np.stack([smooth_field(rng, 9) for _ in "yx"])
    return spatial.KDTree(rng.uniform(0, SIZE, (count, 2))).query(np.moveaxis(grid, 0, -1), 2)


def _membranes(rng: Generator) -> np.ndarray:
    distances, _ = _nearest_two(rng, int(log_uniform(rng, 15, 400)))
    return np.exp(-(np.diff(distances)[..., 0] ** 2) / log_uniform(rng, 1, 12))


def _nuclei(rng: Generator) -> np.ndarray:
    radius = log_uniform(rng, 2, 25)
    count = int(log_uniform(rng, 0.03, 0.5) * (SIZE / radius) ** 2 / 2) + 3
    distances, numbers = _nearest_two(rng, count)
    depth = radius * rng.lognormal(0, 0.2, count)[numbers[..., 0]] - distances[..., 0]
    rim = rng.choice((0, 1.5)) * np.exp(-np.abs(depth) / 2)
    chromatin = np.exp(rng.uniform(0.05, 0.4) * smooth_field(rng, log_uniform(rng, 0.7, 3)))
    return np.clip(depth, 0, 1) * (chromatin + rim) * rng.lognormal(0, 0.4, count)[numbers[..., 0]]


def _vesicles(rng: Generator) -> np.ndarray:
    return ndimage.gaussian_filter(spots(rng, int(log_uniform(rng, 30, 5000))), log_uniform(rng, 0.5, 2))


def cells(rng: Generator) -> np.ndarray:
    """Fluorescence: fibres, membranes, nuclei and vesicles, unevenly stained, through a lens, over a haze."""
    picture = np.zeros((SIZE, SIZE))
    for part in rng.choice(4, rng.integers(1, 4), p=(0.4, 0.15, 0.25, 0.2)):
        stain = np.exp(rng.uniform(0.1, 0.6) * fractal(rng))
        if rng.random() < 0.5:
            stain *= np.clip(4 * smooth_field(rng, 18) + 2, 0.02, 1)
        picture += rng.uniform(0.3, 1) * stretched((_fibres, _membranes, _nuclei, _vesicles)[part](rng) * stain)
    haze = rng.exponential(0.6) * ndimage.gaussian_filter(picture, rng.uniform(3, 12))
    return stretched(ndimage.gaussian_filter(picture, log_uniform(rng, 0.5, 2.6)) + haze)


def organs(rng: Generator) -> np.ndarray:
    """A section through a body: winding regions of even tone and any contrast, some with a wall or a texture."""
    picture, contrast = np.zeros((SIZE, SIZE)), log_uniform(rng, 0.03, 1)
    for _ in range(rng.integers(3, 9)):
        field = smooth_field(rng, log_uniform(rng, 3, 25)) + rng.exponential(0.05) * fractal(rng)
        depth = (field - rng.uniform(0, 1.8)) / (np.hypot(*np.gradient(field)) + 1e-6)  # pixels from the outline
        inside = np.clip(depth if rng.random() < 0.7 else rng.uniform(1, 4) - np.abs(depth), 0, 1)
        tone = rng.normal() * (contrast if rng.random() < 0.7 else 1)
        picture += inside * (tone + contrast * rng.exponential(0.05) * fractal(rng) - picture)
    return stretched(ndimage.gaussian_filter(picture, log_uniform(rng, 0.4, 1.6)))


def textures(rng: Generator) -> np.ndarray:
    """Texture all over: ridges that follow a flow, packed grains, or rough ground."""
    kind = rng.integers(3)
    if kind == 0:
        y, x = np.indices((SIZE, SIZE))
        angle = rng.uniform(0, np.pi)
        flow = y * np.cos(angle) + x * np.sin(angle) + rng.uniform(3, 14) * smooth_field(rng, 22)
        phase = (flow + rng.uniform(0.1, 1) * fractal(rng)) * 2 * np.pi / log_uniform(rng, 4, 14)
        picture = np.tanh(rng.uniform(0.5, 2) * np.sin(phase)) * np.exp(0.3 * fractal(rng))
    elif kind == 1:
        radius = log_uniform(rng, 1.2, 5)
        distances, _ = _nearest_two(rng, int(rng.uniform(0.04, 0.2) * (SIZE / radius) ** 2))
        picture = rng.choice((-3, 3)) * np.exp(-((distances[..., 0] / radius) ** 2)) * np.exp(0.2 * fractal(rng))
    else:
        picture = np.abs(fractal(rng)) * rng.normal() + fractal(rng) * np.exp(0.4 * smooth_field(rng, 8))
    return stretched(picture + rng.uniform(0, 0.5) * fractal(rng))


def with_gratings(rng: Generator, scene: np.ndarray, faintest: float) -> np.ndarray:
    """Under areas of fine lines or weave, as cloth, sarcomeres and lattices have, down to the finest possible."""
    size = len(scene)
    (y, x), fields = np.indices(scene.shape), [smooth_field(rng, rng.uniform(9, 20), size) for _ in range(3)]
    regions = np.argmax([*fields, np.full(scene.shape, rng.uniform(-2, 1))], 0) * (rng.random() < 0.8)
    for number, field in enumerate(fields):
        angle = rng.uniform(0, np.pi) if rng.random() < 0.8 else rng.integers(2) * np.pi / 2
        warp, period = rng.exponential(1.5) * fields[number - 1], log_uniform(rng, 2.4, 12)
        along, across = y * np.cos(angle) + x * np.sin(angle) + warp, x * np.cos(angle) - y * np.sin(angle) + field
        waves = np.sin(2 * np.pi * along / period)
        waves += (period > 5) * rng.normal(0, 0.3) * np.sin(4 * np.pi * along / period + rng.uniform(0, 6))
        if (chance := rng.random()) < 0.3:
            waves += np.sin(2 * np.pi * across / (period * log_uniform(rng, 0.85, 1.7)))
        elif chance < 0.42:  # hexagonal
            waves += sum(np.cos(np.pi * (along + side * 3**0.5 * across) / period) for side in (-1, 1))
        depth = max(log_uniform(rng, 0.03, 0.25), faintest) * np.exp(0.3 * fields[number - 2])
        scene = scene + (regions == number) * (depth * waves + rng.normal(0, 0.08))
    return scene


def with_graphics(rng: Generator, scene: np.ndarray) -> np.ndarray:
    """Under sharp boxes and strokes, as captions, scale bars and test charts have."""
    scene, tones = scene * rng.random() ** 2, rng.random(4)
    for _ in range(rng.integers(6, 60)):
        (y, x), (height, width) = rng.integers(0, len(scene), 2), (round(log_uniform(rng, 1, 40)) for _ in "yx")
        scene[y : y + height, x : x + width] = rng.choice(tones)
    return scene
