"""Measures what a denoiser leaves of faint things that are there, and what it draws where there is nothing."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import ndimage, stats

_REACH = 12  # pixels from a disc's centre that its ring may cover
_APART = 2 * _REACH + 3
_ROUNDS = 4


class Discs(NamedTuple):
    kept: float
    """The median share of a disc's contrast that is left."""
    fall: float
    """How far the area under the ROC curve falls, for an observer who compares each disc with a ring around it."""


def _scattered(rng: Generator, allowed: np.ndarray) -> list[np.ndarray]:
    """Return random places in the mask whose rings do not touch."""
    free, places = np.pad(allowed[_REACH:-_REACH, _REACH:-_REACH], _REACH), []
    while free.any():
        places.append(rng.choice(np.argwhere(free)))
        free[tuple(slice(max(0, at - _APART + 1), at + _APART) for at in places[-1])] = False
    return places


def inserted_discs(
    denoise: Callable[[np.ndarray], np.ndarray], image: np.ndarray, allowed: np.ndarray, diameter: int, contrast: float
) -> Discs:
    """Add discs to a noisy plane, and denoise it with and without them. `contrast` is in local deviations."""
    rng, image = np.random.default_rng(0), image.astype(float)
    disc = np.hypot(*np.mgrid[-_REACH : _REACH + 1, -_REACH : _REACH + 1]) <= diameter / 2
    ring = ndimage.binary_dilation(disc, iterations=5) ^ ndimage.binary_dilation(disc)
    observer = disc / disc.sum() - ring / ring.sum()
    heights = contrast * np.sqrt(ndimage.uniform_filter((image - ndimage.gaussian_filter(image, 3)) ** 2, 25).clip(0))
    plain, kept, scores = denoise(image), [], []
    for _ in range(_ROUNDS):
        places, marked = _scattered(rng, allowed), image.copy()
        boxes = [tuple(slice(at - _REACH, at + _REACH + 1) for at in place) for place in places]
        for place, box in zip(places, boxes, strict=True):
            marked[box] += heights[tuple(place)] * disc
        result = denoise(marked)
        kept += [(result - plain)[box][disc].mean() / (marked - image)[box][disc].mean() for box in boxes]
        scores += [[np.sum(each[box] * observer) for each in (marked, image, result, plain)] for box in boxes]
    before, after = (stats.mannwhitneyu(*pair).statistic / len(scores) ** 2 for pair in np.split(np.array(scores).T, 2))
    return Discs(float(np.median(kept)), float(before - after))


def _span(image: np.ndarray) -> np.ndarray:
    return ndimage.morphological_gradient(image, 15)


def even_tissue(ct: np.ndarray) -> np.ndarray:
    """Return the mask of a CT plane, in Hounsfield units, where soft tissue varies less than its noise."""
    smooth = ndimage.gaussian_filter(ct, 3)
    is_soft = (smooth > 20) & (smooth < 170)
    return ndimage.minimum_filter(is_soft, 19) & (_span(smooth) < 1.8 * np.median(np.abs(ct - smooth)[is_soft]))


def invented_pattern(result: np.ndarray, noisy: np.ndarray, truth: np.ndarray) -> float:
    """Return the fine part of the error where the truth is flat, as a share of the noise there."""
    is_flat, error = _span(truth) < 0.5, result - truth
    return float(np.std((error - ndimage.gaussian_filter(error, 3))[is_flat]) / np.std((noisy - truth)[is_flat]))
