"""Finds how far one noisy view of a scene lies from another, by cross-correlation."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

Place = tuple[int, int]
"""A shift along y and x in whole pixels."""

_BLUR = 0.8  # pixels; finer detail is mostly noise
_SHADING = 0.03  # cycles a pixel; coarser changes are mostly the lighting, which does not move with the scene
_RAMP = 1 / 6  # the share of each edge over which a view fades out
SURE = 8.0  # the log-likelihood that a match needs: 4 standard errors at the expected place, and 6 far from it
_NEWTON_STEPS = 4
_SPIKE = 8.0  # times the median power of its ring, which one frequency in 256 of a random texture exceeds
_MOST_RINGS = 64  # for each cycle a pixel


class View(NamedTuple):
    """A frame, or the mean of several at the place of one."""

    values: np.ndarray
    """Its axes are (layer, y, x), where a layer is a channel or a slab of slices."""
    box: tuple[slice, slice]
    """The part that has values."""
    patterns: dict[Place, float]
    """Where copies of the sensor's fixed pattern lie in it, and the standard deviation of each."""
    notches: np.ndarray | float = 1.0
    """The share of each frequency's amplitude that counts; see `notches_for`."""


class Match(NamedTuple):
    offset: np.ndarray
    """How far along y and x the content of a view lies from where the reference has it."""
    evidence: float
    """The log-likelihood that the two show the same scene, less what a search of noise would find."""
    gain: float
    """The contrast of the view, as a multiple of the reference's."""
    highest: Place = (0, 0)
    """The offset of the highest peak, which may have lost to one nearer the expected place."""

    @property
    def is_sure(self) -> bool:
        return self.evidence > SURE


class _Frequencies(NamedTuple):
    y: np.ndarray
    x: np.ndarray
    band: np.ndarray
    """The amplitude that the band-pass filter leaves."""
    rings: list[np.ndarray]
    """The flat indices of the frequencies that are about as high as each other."""
    counts: np.ndarray
    """How many columns of the full spectrum each of these stands for."""


@lru_cache(8)
def _frequencies(shape: tuple[int, int]) -> _Frequencies:
    y, x = 2 * np.pi * fft.fftfreq(shape[0]), 2 * np.pi * fft.rfftfreq(shape[1])
    square = y[:, None] ** 2 + x**2
    band = np.sqrt(square / (square + (2 * np.pi * _SHADING) ** 2)) * np.exp(-square * _BLUR**2 / 2)
    band[np.abs(y) == np.pi] = band[:, x == np.pi] = 0  # the phase of the highest frequency tells no direction
    numbers = (np.sqrt(square) * min(_MOST_RINGS, *shape) / (2 * np.pi)).astype(int)
    rings = [np.flatnonzero(numbers == number) for number in np.unique(numbers)]
    return _Frequencies(y, x, band.astype(np.float32), rings, np.where(x > 0, 2, 1).astype(np.float32))


def notches_for(frames: np.ndarray) -> np.ndarray:
    """Weigh down the frequencies that stand out in some frames, the more the further they do.

    Electrical pickup has another phase in each frame, and would be taken for a scene that moves. A true lattice
    tells its place only to within its period, so it is better placed by the rest of its spectrum too.
    """
    rows, columns = frames.shape[-2:]
    spectra = fft.rfft2(_faded(frames.reshape(-1, rows, columns), _fade(rows, 0, rows), _fade(columns, 0, columns)))
    power = np.square(np.abs(spectra)).sum(0).ravel()
    limits = np.empty_like(power)
    for ring in _frequencies((rows, columns)).rings:
        limits[ring] = _SPIKE * np.partition(power[ring], len(ring) // 2)[len(ring) // 2]
    return np.divide(limits, power, out=np.ones_like(power), where=power > limits).reshape(rows, -1)


def match(view: View, reference: View, expected: Place = (0, 0)) -> Match:
    """Find the offset of a view, up to half its edge. Of peaks that noise could confuse, one near `expected` wins.

    The fading of the edges pulls the offset towards 0 by a few hundredths of itself, so match again where it matters.
    """
    shape = view.values.shape[-2:]
    grid = _frequencies(shape)
    fades = [
        _fade(length, max(one.start, other.start), min(one.stop, other.stop))
        for length, one, other in zip(shape, view.box, reference.box, strict=True)
    ]
    if not (fades[0].any() and fades[1].any()):
        return Match(np.array(expected, float), 0.0, 0.0)
    band = grid.band * view.notches
    own, theirs = (fft.rfft2(_faded(each.values, *fades)) * band for each in (view, reference))
    cross = (own * theirs.conj()).sum(0)
    if view.patterns and reference.patterns:  # the fixed pattern matches itself, which would pin the peak
        area = float(fades[0] @ fades[0]) * float(fades[1] @ fades[1])
        cross -= area * band**2 * _spectrum(view.patterns, grid) * _spectrum(reference.patterns, grid).conj()
    energies = [2 * float(np.vdot(each, each).real) for each in (own, theirs)]
    # This is the scatter of the correlation of unrelated scenes. The fading leaves fewer pixels to average over.
    fewer = math.prod(len(fade) * float(fade**2 @ fade**2) / float(fade @ fade) ** 2 for fade in fades)
    chance = math.sqrt(2 * fewer * float(np.vdot(cross, cross).real))
    if not (chance > 0 and min(energies) > 0):
        return Match(np.array(expected, float), 0.0, 0.0)

    surface = fft.irfft2(cross, shape, norm="forward")
    whole = math.sqrt(energies[0] * energies[1])
    highest = _place_of_greatest(surface)
    scale = _standard_errors(float(surface[highest]), whole, chance) / max(float(surface[highest]), 1e-30 * whole)
    penalty = _penalty(shape, expected)
    best = _place_of_greatest(np.square(np.maximum(surface, 0) * np.float32(scale)) / 2 - penalty)
    offset, peak = _summit(cross, grid, np.array(best, float)), max(0.0, float(surface[best]))
    evidence = _standard_errors(peak, whole, chance) ** 2 / 2 - float(penalty[best])
    return Match(offset, evidence, peak / energies[1], highest)


def _place_of_greatest(surface: np.ndarray) -> Place:
    """The surface wraps round, so its second half holds the negative offsets."""
    (rows, columns), (y, x) = surface.shape, divmod(int(surface.argmax()), surface.shape[1])
    return y - rows * (2 * y >= rows), x - columns * (2 * x >= columns)


def _standard_errors(peak: float, whole: float, chance: float) -> float:
    """Fisher's transform of the correlation coefficient lets a clean match be sure even in a tiny frame."""
    return math.atanh(min(max(peak / whole, 0), 0.9999)) * whole / chance


@lru_cache(16)
def _penalty(shape: tuple[int, int], expected: Place) -> np.ndarray:
    """Return the negative logarithm of a Cauchy prior on the offset, which allows for rare long jumps.

    Unlike the correlation it does not wrap round, or a place a whole frame from the expected one would cost nothing.
    """
    y, x = (
        np.square((np.arange(n) + n // 2) % n - n // 2 - at, dtype=np.float32)
        for n, at in zip(shape, expected, strict=True)
    )
    return 1.5 * np.log1p(y[:, None] + x)


@lru_cache(256)
def _fade(length: int, start: int, stop: int) -> np.ndarray:
    """Return a Tukey window from `start` to `stop`, which is 0 elsewhere."""
    inside = np.minimum(np.arange(length) + 0.5 - start, stop - 0.5 - np.arange(length))
    return (np.sin(np.pi / 2 * np.clip(inside / max(1.0, _RAMP * (stop - start)), 0, 1)) ** 2).astype(np.float32)


def _faded(values: np.ndarray, down: np.ndarray, across: np.ndarray) -> np.ndarray:
    """Fade out the edges, and remove the mean of each row and column, where a sensor's stripes lie."""
    values = values - (values @ (across / across.sum()))[..., None]
    values -= ((down / down.sum()) @ values)[..., None, :]
    values *= across
    values *= down[:, None]
    return values


def _spectrum(patterns: dict[Place, float], grid: _Frequencies) -> np.ndarray:
    places, deviations = np.array(list(patterns)), np.array(list(patterns.values()))
    down, across = np.exp(-1j * np.outer(grid.y, places[:, 0])), np.exp(-1j * np.outer(places[:, 1], grid.x))
    return (down * deviations).astype(np.complex64) @ across.astype(np.complex64)


def _summit(cross: np.ndarray, grid: _Frequencies, offset: np.ndarray) -> np.ndarray:
    """Climb the Fourier series of the correlation by Newton's method, which favours no fraction of a pixel."""
    orders = np.arange(3)[:, None]
    down, across = (1j * grid.y) ** orders, (1j * grid.x) ** orders * grid.counts
    for _ in range(_NEWTON_STEPS):
        left, right = down * np.exp(1j * grid.y * offset[0]), across * np.exp(1j * grid.x * offset[1])
        derivatives = (left.astype(cross.dtype) @ cross @ right.astype(cross.dtype).T).real.tolist()
        (_, x, xx), (y, yx, _), (yy, _, _) = derivatives
        determinant = yy * xx - yx**2
        if yy >= 0 or determinant <= 0:
            break
        step = np.clip([(yx * x - xx * y) / determinant, (yx * y - yy * x) / determinant], -0.75, 0.75)
        offset = offset + step
        if np.abs(step).max() < 0.1:  # the next would be under 0.001
            break
    return offset
