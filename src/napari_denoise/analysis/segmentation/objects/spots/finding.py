"""Spots in planes and volumes: the peaks of a Laplacian of a Gaussian that chance does not explain."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from .....engine import Image
from .....noise.stabilise import Photons
from .....notes import Note
from ...pieces import in_three_axes
from ..hills import Landscape, Terrain, landscapes
from ..method import Shown, Survey, rounded, strictness
from ..noise import Noise
from .background import background_of, noise_gain
from .chance import Background, Chance
from .filtering import Filter
from .peaks import outlined, peaks_of, sigmas_of

_RADIUS = math.sqrt(2 * math.log(2))  # that of a Gaussian at half its height, in σ
_WIDTH = 1.2  # of the filter, in σ of a spot; a wider one sees fainter spots, and a narrower one parts closer pairs
_WIDTH_IN_CROWD = 0.85
_FINEST = 1.4  # pixels, the width of the first filter with which the radius is sought
_OCTAVES = 3
_SMALLEST, _LARGEST = 0.45, 1.3  # the σ of the spots that an octave measures, in widths of its filter
_USUAL_RADIUS = 2.0  # pixels, for an image without spots
_LEAST_RISE = 0.1  # the share by which a peak's response must rise above the pass to a higher one
_SMOOTHED = Note(
    "the image looks denoised or smoothed, so faint spots cannot be told from specks of noise and were left out; spots "
    "are best found in the raw image"
)
_NOTES = {
    Background.SPECKS: _SMOOTHED,
    Background.BLURRED: _SMOOTHED,
    Background.CROWD: Note("the spots are crowded, so those that do not stand out from their neighbours were left out"),
}


def survey_spots(image: Image, shown: Shown, radius: float | None) -> Survey:
    grey = image.mapped(shown.grey)
    windows = [shown.sign * window.reshape(in_three_axes(window.shape, 1)) for window in grey.windows]
    scale = Noise.of(grey, shown.sign).scale
    photon = scale.gain if isinstance(scale, Photons) and shown.sign > 0 else 0.0
    is_whole = all(np.array_equal(window, np.rint(window), equal_nan=True) for window in windows)
    finest = Filter(_FINEST, image.spacing, photon, rounding_noise=1 / math.sqrt(12) if is_whole else 0.0)
    background = background_of(windows, finest)
    if radius is None:
        sigmas = [sigma for window in windows for sigma in _sigmas(window, finest, background)]
        radius = rounded(_RADIUS * float(np.median(sigmas))) if sigmas else _USUAL_RADIUS
    width = (_WIDTH_IN_CROWD if background is Background.CROWD else _WIDTH) * radius / _RADIUS
    matched = replace(finest, width=width)
    if background is Background.BLURRED:
        matched = replace(matched, noise_gain=noise_gain(windows, matched))
    found = landscapes(image, partial(_terrain, shown, matched), matched.reach, shrunk=2 if image.ndim == 3 else 1)
    notes = (_NOTES[background],) if background in _NOTES else ()
    return Survey(radius, found, partial(_objects, Chance(matched.cells(image.extent), background)), notes)


def _sigmas(window: np.ndarray, spot_filter: Filter, background: Background) -> Iterator[float]:
    """Yield the σ of each spot in the window, from the octave whose filter suits it."""
    for octave in range(_OCTAVES):
        seen = spot_filter(window)
        peaks = peaks_of(seen, spot_filter)
        is_spot = Chance(spot_filter.cells(window.shape), background).is_exceeded(peaks.responses, peaks.evidence)
        sizes = sigmas_of(seen, peaks, spot_filter)[is_spot] / spot_filter.width
        is_suited = (sizes < _LARGEST) & ((sizes > _SMALLEST) | (octave == 0))
        yield from (sizes[is_suited] * spot_filter.width).tolist()
        window, spot_filter = _next_octave(window, spot_filter)


def _next_octave(window: np.ndarray, spot_filter: Filter) -> tuple[np.ndarray, Filter]:
    """Return a filter twice as wide, and the window with its pixels joined in pairs where they are fine enough."""
    spacing, photon = list(spot_filter.spacing), spot_filter.photon
    for axis in range(-len(spacing), 0):
        if spacing[axis] < spot_filter.width and window.shape[axis] > 1:
            along = np.moveaxis(window, axis, 0)
            window = np.moveaxis((along[:-1:2] + along[1::2]) / 2, 0, axis)
            spacing[axis], photon = 2 * spacing[axis], photon / 2
    return np.ascontiguousarray(window), Filter(2 * spot_filter.width, tuple(spacing), photon)


def _terrain(shown: Shown, spot_filter: Filter, values: np.ndarray) -> Terrain:
    seen = spot_filter(shown.sign * shown.grey(values))
    peaks = peaks_of(seen, spot_filter)
    # On a logarithmic scale, the rise that parts two spots is a share of their height.
    heights, evidence = np.full_like(seen.response, np.nan), np.zeros_like(seen.response)
    np.log(seen.response, out=heights, where=outlined(seen, peaks, spot_filter))
    evidence[tuple(peaks.places.T)] = peaks.evidence
    return Terrain(heights, evidence)


def _objects(chance: Chance, landscape: Landscape, sensitivity: float) -> np.ndarray:
    objects = landscape.objects(_LEAST_RISE * strictness(sensitivity, 3))
    found, is_kept = objects.evidence > 0, np.zeros(len(objects.owners), bool)
    responses = np.exp(landscape.hills.peaks[found])
    is_kept[found] = chance.is_exceeded(responses, objects.evidence[found], strictness(sensitivity, 1.6))
    return objects.chosen(is_kept)
