"""Periodic pickup: faint plane waves from mains hum, a motor or a clock, which lie over the whole image."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from ...kernels.separable import blurred, gaussian_taps

_CROP, _MOST_CROPS, _SMALLEST = 256, 2**18, 32  # pixels across, in all, and across
_SLOWEST = 0.04  # cycles a pixel; slower waves cannot be told from the scene
_PROMINENCE = 30  # over the median power around it; chance reaches that at one frequency in a billion
_LEAST_PROMINENCE = 5  # in the mean of many frames
_MOST_WAVES = 8  # each costs four blurs of the image
_FAINTEST, FAINT = 0.1, 2.0  # amplitudes, in deviations of the noise
OVERLAID = 0.25  # a stronger wave is pickup only if its variance is below this share of the scene's
_EVEN = 0.5  # its amplitude in the weakest parts of the image, as a share of the usual
_SQUARE, _PRESENT = 6, 0.65  # pixels, and the least share of the wave that most squares so wide must hold
_WINDOW = 20.0  # pixels: the Gaussian over which a wave's amplitude and phase are taken as constant
_SHADING = gaussian_taps(4.0, 2.5)  # what this blur keeps is scene, and is taken out before a wave is fitted
_TRUNCATE = 2.4  # deviations of `_WINDOW`; longer tails would only widen the halo
_LEAST_PASSED = 0.2  # of a slow wave, after the shading is taken out; dividing by less would raise the noise
_WEAKEST, _WEAK_SQUARES = 0.1, 0.3  # quantiles: of the parts of the image for `_EVEN`, of the squares for `_PRESENT`
_AVERAGING = 0.6  # the power of the number of frames by which chance peaks fall
_SAME_LENGTH, _SAME_FREQUENCY = 0.08, 0.005  # as a ratio, and in cycles a pixel: about one step of the periodogram

Frequency = tuple[float, float]
"""In cycles a pixel along y and along x."""


class _Peak(NamedTuple):
    frequency: np.ndarray
    amplitudes: np.ndarray
    """(crop, y, x), in each ninth of each crop."""

    @property
    def amplitude(self) -> float:
        return float(np.median(self.amplitudes))

    @property
    def is_even(self) -> bool:
        return bool(np.quantile(self.amplitudes, _WEAKEST) > _EVEN * self.amplitude)

    @property
    def is_even_over_frames(self) -> bool:
        """Many frames allow a stricter test, which a changing scene fails even where noise fills the rest."""
        amplitudes = np.sqrt((self.amplitudes**2).mean(0))
        return bool(amplitudes.min() > _EVEN * amplitudes.max())


@dataclass(frozen=True)
class Pickup:
    frequencies: tuple[Frequency, ...]
    extent: tuple[int, ...]

    name = "pickup"

    @classmethod
    def measured(
        cls, planes: Sequence[np.ndarray], differences: Sequence[np.ndarray], sigma: float, extent: tuple[int, ...]
    ) -> "Pickup":
        """From some planes, some differences between frames, and the deviation of the noise."""
        crops = _crops(planes)
        peaks = _peaks(crops, _PROMINENCE, sigma)
        pattern = sum(peak.amplitude**2 / 2 for peak in peaks)
        scene = np.mean([crop.var() for crop in crops] or [0]) - pattern - sigma**2
        # Several waves are a lattice, unless they are slight beside another scene.
        if _is_lattice(peaks) or (len(peaks) > 1 and pattern > OVERLAID * scene / 2):
            peaks = []
        found = [
            peak
            for peak in peaks
            if (peak.amplitude < FAINT * sigma or peak.amplitude**2 / 2 < OVERLAID * scene)
            and peak.is_even
            and _is_everywhere(peak, crops[0], sigma)
        ]

        # A wave that changes from frame to frame is no still scene, and shows the better the more frames there are.
        crops = _crops(differences)
        peaks = _peaks(crops, max(_PROMINENCE / max(len(crops), 1) ** _AVERAGING, _LEAST_PROMINENCE), sigma)
        # One source keeps its frequency along the scan, whichever way a line is scanned. A drifting lattice does not.
        if _is_lattice(peaks):
            along = np.array([peak.frequency[1] for peak in peaks])
            alike = np.abs(np.subtract.outer(along, along)) < 2 / crops.shape[2]
            source = list(itertools.compress(peaks, alike[alike.sum(1).argmax()]))
            peaks = source if len(source) > len(peaks) / 2 else []
        peaks = [peak for peak in peaks if peak.is_even_over_frames]
        found += [peak for peak in peaks if peak.amplitude < FAINT * sigma and not _is_among(peak, found)]
        return cls(tuple((round(float(y), 5), round(float(x), 5)) for (y, x), _ in found[:_MOST_WAVES]), extent[-2:])

    @property
    def _window(self) -> tuple[np.ndarray, ...]:
        """The phase of a scanner's pickup wanders from line to line; a small frame is scanned in few."""
        return gaussian_taps(min(_WINDOW, self.extent[0] / 10), _TRUNCATE), gaussian_taps(_WINDOW, _TRUNCATE)

    @property
    def halo(self) -> tuple[int, ...]:
        return tuple(len(taps) // 2 + len(_SHADING) // 2 for taps in self._window)

    def removed(self, plane: np.ndarray, origin: tuple[int, ...]) -> np.ndarray:
        """Each wave is demodulated around each pixel, so it may drift, and differ between frames."""
        known = ~np.isnan(plane)

        def local_mean(values: np.ndarray, taps: tuple[np.ndarray, ...], weight: np.ndarray) -> np.ndarray:
            return blurred(np.where(known, values, 0), taps) / weight

        shading, window = (_SHADING,) * 2, self._window
        near, wide = (np.maximum(blurred(known.astype(plane.dtype), taps), 1e-6) for taps in (shading, window))
        detail, out = plane - local_mean(plane, shading, near), plane.copy()
        for frequency in self.frequencies:
            passed = 1 - _response(shading, frequency)
            y, x = (2 * np.pi * f * (o + np.arange(n)) for f, o, n in zip(frequency, origin, plane.shape, strict=True))
            cos_y, sin_y, cos_x, sin_x = (f(a).astype(plane.dtype) for a in (y, x) for f in (np.cos, np.sin))
            waves = np.outer(cos_y, cos_x) - np.outer(sin_y, sin_x), np.outer(sin_y, cos_x) + np.outer(cos_y, sin_x)
            # Near waves catch part of each other, and at half a cycle a pixel a wave is its own mirror image.
            offsets = [np.add(frequency, np.multiply(side, each)) for each in self.frequencies for side in (1, -1)]
            overlap = sum(abs(_response(window, offset)) for offset in offsets)
            for wave in waves:
                out -= wave * local_mean(detail * wave, window, wide) * (2 / overlap / max(passed, _LEAST_PASSED))
        return out


def _response(taps: Sequence[np.ndarray], frequency: Iterable[float]) -> float:
    """The share of a wave that a blur lets through."""
    return math.prod(
        float(row @ np.cos(2 * np.pi * each * (np.arange(len(row)) - len(row) // 2)))
        for row, each in zip(taps, frequency, strict=True)
    )


def _wrapped(frequency: np.ndarray | float) -> np.ndarray:
    return (np.asarray(frequency) + 0.5) % 1 - 0.5


def _distance(one: np.ndarray, other: np.ndarray) -> float:
    return min(float(np.hypot(*_wrapped(one - sign * other))) for sign in (1, -1))


def _is_everywhere(peak: _Peak, crop: np.ndarray, sigma: float) -> bool:
    """Whether the wave shows in small squares, the flat ones too. That of a brick wall is only in its joints."""
    wave = crop - Pickup(((peak.frequency[0], peak.frequency[1]),), crop.shape).removed(crop, (0, 0))
    squares = [sliding_window_view(each, (_SQUARE,) * 2)[::_SQUARE, ::_SQUARE] for each in (crop, wave)]
    own, fitted = (each - each.mean((2, 3), keepdims=True) for each in squares)
    energy = (fitted**2).sum((2, 3))
    telling = energy >= np.median(energy[energy > 0])
    shares = ((own * fitted).sum((2, 3)) + sigma * np.sqrt(energy) / 2)[telling] / energy[telling]
    return bool(np.quantile(shares, _WEAK_SQUARES) > _PRESENT)


def _is_among(peak: _Peak, others: Sequence[_Peak]) -> bool:
    return any(_distance(peak.frequency, other.frequency) < 0.5 / _WINDOW for other in others)


def _is_lattice(peaks: Sequence[_Peak]) -> bool:
    """Whether two waves are equally long, or one is an overtone or a combination of others."""
    waves = [peak.frequency for peak in peaks]
    if any(abs(np.hypot(*a) / np.hypot(*b) - 1) < _SAME_LENGTH for a, b in itertools.combinations(waves, 2)):
        return True
    made = [a + sign * b for a, b in itertools.combinations(waves, 2) for sign in (1, -1)]
    made += [times * a for a in waves for times in (2, 3)]
    return len(waves) > 1 and any(_distance(a, b) < _SAME_FREQUENCY for a in waves for b in made)


def _crops(planes: Sequence[np.ndarray]) -> np.ndarray:
    """(crop, y, x) without their means, and 0 where missing: equal parts from all over the planes."""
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
    chosen = np.linspace(0, len(parts) - 1, min(len(parts), _MOST_CROPS // shape.prod())).astype(int)
    crops = np.array([parts[number] for number in chosen], float).reshape(-1, *shape)
    crops = crops[np.isnan(crops).mean((1, 2)) < 0.5]
    return np.nan_to_num(crops - np.nanmean(crops, (1, 2), keepdims=True))


def _peaks(crops: np.ndarray, prominence: float, sigma: float) -> list[_Peak]:
    """The narrow peaks of the mean periodogram, strongest first. The ridge of an edge or of stripes is none."""
    if not crops.any():
        return []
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
    places = places[ratios > prominence][np.argsort(-heights[ratios > prominence], kind="stable")][: 4 * _MOST_WAVES]

    # The top of the parabola through three logarithms.
    logs = [np.log(around(np.outer((-1, 0, 1), direction))).T for direction in ((1, 0), (0, 1))]
    shifts = np.transpose([(a - c) / (2 * (a - 2 * b + c) - 1e-12) for a, b, c in logs])
    peaks: list[_Peak] = []
    for frequency in _wrapped((places + shifts) / shape):
        peak = _measured(crops, frequency if frequency[1] >= 0 else -frequency)
        if not _is_among(peak, peaks):
            peaks.append(peak)
    return peaks


def _measured(crops: np.ndarray, frequency: np.ndarray) -> _Peak:
    waves = []
    for length, each in zip(crops.shape[1:], frequency, strict=True):
        thirds = np.kron(np.eye(3), np.hanning(length // 3 + 2)[1:-1])
        thirds = np.pad(thirds / thirds.sum(1, keepdims=True), [(0, 0), (0, length % 3)])
        waves.append(thirds * np.exp(2j * np.pi * each * np.arange(length)))
    amplitudes = 2 * np.abs(waves[0] @ (crops @ waves[1].real.T + 1j * (crops @ waves[1].imag.T)))
    return _Peak(frequency, amplitudes)
