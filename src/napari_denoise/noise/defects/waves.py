"""Finds the plane waves in an image, and describes each for the network that tells pickup from a periodic scene."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

_CROP, _MOST_PIXELS, _SMALLEST = 256, 2**18, 32  # the edge of a crop, the pixels in all crops, and the least edge
_SLOWEST = 0.04  # cycles a pixel; slower waves cannot be told from the scene
_FAINTEST = 0.1  # the least amplitude, in deviations of the noise
_CHANCE = 1e-9  # that noise alone makes a peak at one frequency
_MOST_PEAKS = 12
_SQUARE = 8  # pixels across the squares in which a wave is looked for
RESOLUTION = 0.025
"""Waves whose frequencies are closer than this, in cycles a pixel, are removed as one."""


class Wave(NamedTuple):
    frequency: np.ndarray
    """The wave makes this many cycles a pixel, along y and along x."""
    evidence: np.ndarray
    """These are the features that the deciding network was trained on."""


def waves_in(planes: Sequence[np.ndarray], sigma: float, are_differences: bool) -> list[Wave]:
    """Return the waves of some planes, or of differences between frames, with the strongest first.

    `sigma` is the deviation of the noise. The numbers below only scale the network's inputs.
    """
    crops = _crops(planes)
    # Planes may all show one scene, but every two differences hold a new frame.
    peaks = _peaks(crops, max(1, len(crops) // 2) if are_differences else 1, sigma)
    if not peaks:
        return []
    frequencies = [frequency for frequency, _ in peaks]
    amplitudes = [_amplitudes(crops, each) for each in frequencies]
    powers = np.array([np.median(each) ** 2 / 2 for each in amplitudes]) + 1e-9 * crops.var()
    noise = max(sigma**2, 1e-9 * crops.var())
    scene = max(crops.var() - powers.sum() - noise, noise / 10)
    shared = [3 * are_differences, np.log(len(crops)), np.log(crops[0].size / 2**14), np.log(len(peaks)) * 2]
    waves = []
    for number, ((frequency, prominence), own) in enumerate(zip(peaks, amplitudes, strict=True)):
        ratios = np.log([powers[number] / noise, powers[number] / scene, powers[number] / powers.sum(), prominence])
        over_frames = np.sqrt((own**2).mean(0))
        evenness = [
            *np.quantile(own, (0.1, 0.3, 0.9)) / np.sqrt(2 * powers[number]),
            over_frames.min() / over_frames.max(),
        ]
        alone = [*ratios, *3 * np.array(evenness), *3 * _presence(crops[0], frequency, noise), 4 * np.hypot(*frequency)]
        waves.append(Wave(frequency, np.clip([*shared, *alone, *_kinship(number, frequencies)], -10, 10)))
    return waves


def distance(one: np.ndarray, other: np.ndarray) -> float:
    """Return how far two frequencies are apart, given that a wave and its mirror image are the same."""
    return min(float(np.hypot(*_wrapped(one - sign * other))) for sign in (1, -1))


def _wrapped(frequency: np.ndarray) -> np.ndarray:
    return (frequency + 0.5) % 1 - 0.5


def _kinship(number: int, frequencies: list[np.ndarray]) -> list[float]:
    """Describe how near a wave is to forming a lattice with the others, and to sharing a scanner's source with them."""
    own, others = frequencies[number], frequencies[:number] + frequencies[number + 1 :]
    lengths = [abs(np.log(np.hypot(*own) / np.hypot(*other))) / 10 for other in others]
    overtones = [
        distance(a, times * b) for other in others for a, b in ((own, other), (other, own)) for times in (2, 3)
    ]
    sums = [distance(own, a + sign * b) for a, b in itertools.combinations(others, 2) for sign in (1, -1)]
    # A scanner's pickup keeps its frequency along the line, whichever way a line is scanned.
    along = [abs(own[1] - other[1]) for other in others]
    nearness = [np.exp(-np.array(each) / 0.006) for each in (lengths, overtones, sums, along)]
    # The blocks of a compressed picture repeat every eight pixels.
    blocks = np.exp(-np.hypot(*_wrapped(8 * own)) / 0.02)
    return [*(3 * each.max(initial=0) for each in nearness), 3 * nearness[-1].sum() / len(frequencies), 3 * blocks]


def _presence(crop: np.ndarray, frequency: np.ndarray, noise: float) -> np.ndarray:
    """Return the share of the wave that small squares hold: the flat ones, and two quantiles of all.

    Pickup lies on flat squares too, but the wave of a brick wall is only in its joints.
    """
    crop = crop[: len(crop) // _SQUARE * _SQUARE, : crop.shape[1] // _SQUARE * _SQUARE]
    carrier = np.outer(*(np.exp(2j * np.pi * f * np.arange(n)) for f, n in zip(frequency, crop.shape, strict=True)))
    own, carrier = (each.reshape(-1, _SQUARE, crop.shape[1] // _SQUARE, _SQUARE) for each in (crop, carrier))
    own, carrier = (each - each.mean((1, 3), keepdims=True) for each in (own, carrier))
    found, sizes = (own * carrier.conj()).sum((1, 3)), (np.abs(carrier) ** 2).sum((1, 3))
    around = scipy.ndimage.uniform_filter(found, 5) / sizes
    energies = ((around[:, np.newaxis, :, np.newaxis] * carrier).real ** 2).sum((1, 3)) * 2 + 1e-9 * noise
    held, flatness = (found * around.conj()).real, 1 / (own.var((1, 3)) + noise) ** 2
    return np.array([np.sum(held * flatness) / np.sum(energies * flatness), *np.quantile(held / energies, (0.2, 0.5))])


def _crops(planes: Sequence[np.ndarray]) -> np.ndarray:
    """Return equal parts from all over the planes, as (crop, y, x), without their means and with 0 where missing."""
    planes = [plane for plane in planes if min(plane.shape) >= _SMALLEST]
    if not planes:
        return np.empty((0, _SMALLEST, _SMALLEST))
    shape = np.minimum(np.median([plane.shape for plane in planes], 0), _CROP).astype(int)
    parts = [
        plane[y : y + shape[0], x : x + shape[1]]
        for plane in planes
        if (plane.shape >= shape).all()
        for y, x in itertools.product(
            *(np.linspace(0, n - edge, round(n / edge)).astype(int) for n, edge in zip(plane.shape, shape, strict=True))
        )
    ]
    chosen = np.linspace(0, len(parts) - 1, min(len(parts), _MOST_PIXELS // shape.prod())).astype(int)
    crops = np.array([parts[number] for number in chosen], float).reshape(-1, *shape)
    crops = crops[np.isnan(crops).mean((1, 2)) < 0.5]
    return np.nan_to_num(crops - np.nanmean(crops, (1, 2), keepdims=True))


def _peaks(crops: np.ndarray, independent: int, sigma: float) -> list[tuple[np.ndarray, float]]:
    """Return the frequency and the prominence of each narrow peak of the mean periodogram, with the highest first.

    `independent` is how many of the crops count as unrelated. The ridge of an edge or of stripes is no peak.
    """
    if not crops.any():
        return []
    prominence = np.divide(*scipy.special.gammainccinv(independent, (_CHANCE, 0.5)))
    shape = np.array(crops.shape[1:])
    window = np.outer(*(np.hanning(n + 2)[1:-1] for n in shape))
    unit = np.abs(crops).max()
    power = (np.abs(scipy.fft.fft2((crops * (window / unit)).astype(np.float32))) ** 2).mean(0)
    # Twice the root of this is the amplitude of a wave.
    power = power.astype(float) * (unit / window.sum()) ** 2 + (1e-6 * unit) ** 2
    fy, fx = np.meshgrid(*map(scipy.fft.fftfreq, shape), indexing="ij", sparse=True)
    is_peak = (power == scipy.ndimage.maximum_filter(power, 3, mode="wrap")) & (
        np.hypot(fy, fx) > max(_SLOWEST, 8 / shape.min())
    )
    places = np.argwhere(is_peak & (power > max((_FAINTEST * sigma / 2) ** 2, prominence / 2 * np.median(power))))

    def around(offsets: np.ndarray) -> np.ndarray:
        return power[tuple(np.moveaxis((places[:, np.newaxis] + offsets) % shape, -1, 0))]

    steps = np.array([*range(-9, -2), *range(3, 10)])  # beyond the window's own main lobe
    lines = (np.outer(steps, direction) for direction in ((0, 1), (1, 0), (1, 1), (1, -1)))
    heights = power[tuple(places.T)]
    ratios = heights / np.max([np.median(around(line), 1) for line in lines], 0)
    order = [number for number in np.argsort(-heights, kind="stable") if ratios[number] > prominence]
    places = places[order]

    # The top of the parabola through three logarithms.
    logs = [np.log(around(np.outer((-1, 0, 1), direction))).T for direction in ((1, 0), (0, 1))]
    shifts = np.transpose([(a - c) / (2 * (a - 2 * b + c) - 1e-12) for a, b, c in logs])
    peaks: list[tuple[np.ndarray, float]] = []
    for frequency, ratio in zip(_wrapped((places + shifts) / shape), ratios[order], strict=True):
        if len(peaks) < _MOST_PEAKS and all(distance(frequency, other) > RESOLUTION for other, _ in peaks):
            peaks.append((frequency if frequency[1] >= 0 else -frequency, ratio / prominence))
    return peaks


def _amplitudes(crops: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    """Return the wave's amplitude in each ninth of each crop, as (crop, y, x)."""
    waves = []
    for length, each in zip(crops.shape[1:], frequency, strict=True):
        thirds = np.kron(np.eye(3), np.hanning(length // 3 + 2)[1:-1])
        thirds = np.pad(thirds / thirds.sum(1, keepdims=True), [(0, 0), (0, length % 3)])
        waves.append(thirds * np.exp(2j * np.pi * each * np.arange(length)))
    return 2 * np.abs(waves[0] @ (crops @ waves[1].real.T + 1j * (crops @ waves[1].imag.T)))
