"""Draws the examples from which pickup is learned, with the periodic scenes that only look like it."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from napari_denoise.noise.defects.waves import RESOLUTION, distance, waves_in
from simulated import spectra
from simulated.pictures import Scenes
from simulated.scenes import coloured, log_uniform, smooth_field
from simulated.stored import through_jpeg
from simulated.views import view

_FAINT = 2  # deviations of the noise; a lone sine that is stronger than this and than all else is the scene


def _frequency(rng: Generator) -> np.ndarray:
    angle = rng.uniform(0, np.pi) if rng.random() < 0.7 else rng.integers(2) * np.pi / 2
    return log_uniform(rng, 0.04, 0.5) * np.array([np.sin(angle), np.cos(angle)])


def _phases(rng: Generator, frequency: np.ndarray, size: int) -> np.ndarray:
    return 2 * np.pi * (np.tensordot(frequency, np.indices((size, size)), 1) + rng.random())


def _lattice(rng: Generator, size: int) -> np.ndarray:
    """Return two or three waves that cross, as those of a crystal, a fabric or a grid do."""
    first, is_hexagonal = _frequency(rng), rng.random() < 0.35
    angles = (
        np.pi / 3 * np.arange(3) if is_hexagonal else np.array([0, np.pi / 2 + rng.normal(0, 0.2) * rng.integers(2)])
    )
    stretches = rng.lognormal(0, 0.01 if is_hexagonal or rng.random() < 0.5 else 0.35, len(angles))
    turned = (first @ (1, 1j)) * np.exp(1j * angles) * stretches
    return sum(np.sin(_phases(rng, np.array([each.real, each.imag]), size)) * rng.lognormal(0, 0.2) for each in turned)


def _periodic(rng: Generator, size: int, contrast: float) -> np.ndarray:
    """Return a periodic part of a scene whose other parts have that standard deviation. The noise's is 1."""
    phases, strength = _phases(rng, _frequency(rng), size), log_uniform(rng, 0.3, 20)
    phases = phases + smooth_field(rng, size / 6, size) * rng.uniform(0, 2) * rng.integers(2)
    places = np.clip(3 * smooth_field(rng, size / rng.uniform(4, 12), size) - rng.uniform(-1.5, 3), 0, 1)
    match rng.integers(7):
        case 0:
            return np.sin(phases) * max(_FAINT, 0.7 * contrast) * log_uniform(rng, 1, 8)
        case 1:
            return np.sin(phases) * strength * places
        case 2:  # bars, or the joints of a wall
            pattern = 1.0 * (np.sin(phases / rng.integers(1, 4)) > rng.uniform(-0.3, 0.97))
            return ndimage.gaussian_filter(pattern, rng.uniform(0, 1)) * 3 * strength * rng.choice((-1, 1))
        case 3:  # a wall in perspective, whose thin joints have many overtones
            y, x = np.indices((size, size)) / size - 0.5
            courses = x * size / rng.uniform(12, 60) / (1 + rng.normal(0, 0.2) * y) + rng.normal(0, 0.5) * y
            bricks = y * size / rng.uniform(30, 150) + 0.5 * np.floor(courses)
            joints = (courses % 1 < rng.uniform(0.08, 0.3)) | (bricks % 1 < rng.uniform(0.02, 0.08))
            pattern = ndimage.gaussian_filter(1.0 * joints, rng.uniform(0.4, 1.5))
            return (pattern.T if rng.random() < 0.5 else pattern) * 5 * strength * rng.choice((-1, 1))
        case 4:
            pattern = np.exp(_lattice(rng, size) * rng.uniform(0.1, 1))
            return pattern / pattern.std() * strength * (places if rng.random() < 0.4 else 1)
    return _lattice(rng, size) * max(0.3, 0.35 * contrast) * log_uniform(rng, 1, 8)


def _scan(rng: Generator, frequency: np.ndarray, size: int, wander: float, both_ways: bool) -> np.ndarray:
    """Return one frame's pickup, whose phase wanders from line to line."""
    wave = np.sin(_phases(rng, frequency, size) + rng.normal(0, wander, (size, 1)).cumsum(0))
    if both_ways:
        wave[1::2] = wave[1::2, ::-1]
    return wave


def _compressed(rng: Generator, frame: np.ndarray) -> np.ndarray:
    step = np.ptp(frame) / 255
    return through_jpeg((frame - frame.min()) / step, int(rng.uniform(30, 95))) * step


def draw(rng: Generator, scenes: Scenes) -> Iterator[dict[str, np.ndarray | float]]:
    """Yield each wave of one image or short movie."""
    is_movie = rng.random() < 0.3
    size = int(rng.choice((32, 64, 128) if is_movie else (64, 128, 256), p=(0.15, 0.45, 0.4)))
    scene = view(rng, scenes, size) * log_uniform(rng, 1, 300) * (rng.random() < 0.75)
    contrast, has_pattern = scene.std(), rng.random() < 0.4
    scene = scene + _periodic(rng, size, contrast) if has_pattern else scene
    response = np.ones(scene.shape) if rng.random() < 0.7 else spectra.correlated(rng, size)[0]

    # Several sources are as often a lattice, unless they are slight beside the scene or change between frames.
    count = rng.choice(4, p=(0.75, 0.25, 0, 0) if has_pattern else (0.2, 0.5, 0.22, 0.08))
    strongest = max(_FAINT, 0.7 * contrast) if count == 1 or is_movie else 0.35 * contrast + 0.2
    sources = [(_frequency(rng), strongest * log_uniform(rng, 0.07, 1) ** rng.uniform(0.5, 1)) for _ in range(count)]
    wander, both_ways = log_uniform(rng, 0.01, 0.4) * (rng.random() < 0.4), rng.random() < 0.1 + 0.3 * is_movie
    envelope, drift = 1 + smooth_field(rng, size / 4, size) * rng.uniform(0, 0.15), rng.normal(0, 0.6, 2)
    frames = []
    for number in range(rng.integers(3, 14) if is_movie else 1):
        moved = ndimage.shift(scene, drift * number, order=1, mode="reflect") if number else scene
        pickup = sum(height * _scan(rng, each, size, wander, both_ways) for each, height in sources)
        frames.append(moved + envelope * pickup + coloured(rng, response))
    frames = [_compressed(rng, frames[0])] if not is_movie and rng.random() < 0.12 else frames
    differences = [(frames[n] - frames[n + lag]) / np.sqrt(2) for lag in (1, 2) for n in range(len(frames) - 2)]

    sigma = rng.lognormal(0, 0.2)
    for frequency, evidence in (*waves_in(frames, sigma, False), *waves_in(differences, sigma, True)):
        # Lines that run both ways, or that wander, spread a source over the frequencies along y.
        errors = [
            abs(frequency[1] - abs(each[1])) if both_ways or wander else distance(frequency, each)
            for each, _ in sources
        ]
        yield {"features": evidence, "is_there": min(errors, default=1) < RESOLUTION / 2}
