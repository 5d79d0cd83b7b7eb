"""Chooses the magnification at which the network looks, and which of its hills are objects."""

import math
from collections.abc import Iterable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from .....engine import Image
from ...pieces import Surroundings
from ..hills import Landscape, landscapes, measured_hills
from ..method import Shown, Survey, rounded, strictness
from .terrain import Outliner

SMALLEST = 3.1
"""The least usual radius that the network is used for, and reports, in pixels."""
_LARGEST = 40  # pixels; for a larger usual radius, the image is shrunk
_SHRUNK = 0.4  # the zoom for large objects
_SEEN_SHRUNK = 0.85  # the share of the sure objects that must remain at that zoom
_WITHOUT_OBJECTS = 4.0  # pixels, the radius that is reported for an image that holds none
_MARGIN = 112  # pixels around a block, beyond which a pixel has next to no effect on it
_SECTIONS = 16  # planes of a window, in which the objects of a volume are measured
_FEWEST_PIXELS = 8

_LEAST_RISE = {"nuclei": 0.12, "stained": 0.22, "membranes": 0.25}
"""How far the depth must rise above the pass to a higher peak, for an object of its own."""
# The depth within larger objects is less even, so the rise is multiplied by a factor that grows with the radius.
_RISE_RADII, _RISE_FACTORS = (5, 20), (0.8, 1.5)
_MOST_RISE = 0.45  # More would join neighbours across a clear border.

# An object's evidence is its greatest depth, which is about 0.9 if the network has no doubt.
_LEAST_EVIDENCE = 0.6
_CONVINCING, _DOUBTFUL, _SURE = 0.7, 0.78, 0.85
_STRANGE = (2.5, 5)  # As an object's radius differs from the usual one by these factors, it must reach `_DOUBTFUL`.
_SPECKS = (4, 8)  # pixels of radius, between which an object ceases to look like a speck


class _Census(NamedTuple):
    radius: float
    """The median, where an object counts by its radius and its sureness, so that debris counts for little."""
    sure: float
    """The number of objects that the network is sure of."""

    @classmethod
    def of(cls, found: Iterable[Landscape], kind: str) -> "_Census":
        joined = (landscape.objects(_LEAST_RISE[kind] * _RISE_FACTORS[-1]) for landscape in found)
        areas, evidence = np.hstack([np.empty((2, 0)), *((each.pixels, each.evidence) for each in joined)])
        is_object = (areas >= _FEWEST_PIXELS) & (evidence > _LEAST_EVIDENCE)
        if not is_object.any():
            return cls(_WITHOUT_OBJECTS, 0)
        radii = np.sqrt(areas[is_object] / np.pi)
        sureness = np.interp(evidence[is_object], (_DOUBTFUL, _SURE), (0.01, 1))
        order = np.argsort(radii)
        weights = np.cumsum((radii * sureness)[order])
        return cls(rounded(radii[order][np.searchsorted(weights, weights[-1] / 2)]), float(sureness.sum()))


def survey_planes(image: Image, kind: str, shown: Shown, radius: float | None) -> Survey:
    @cache
    def looked(zoom: float) -> dict[int, Landscape]:
        return landscapes(image, Outliner(kind, shown, zoom), _MARGIN / zoom)

    if radius is None:
        native = _Census.of(looked(1).values(), kind)
        radius = min(max(native.radius, SMALLEST), _LARGEST)
        # Large objects are seen better from afar, and very large ones only so. Small ones beside them would be lost, so
        # the image is shrunk only if the network is then sure of about as many.
        if native.radius > _LARGEST or native.sure < 1:
            shrunk = _Census.of(looked(_SHRUNK).values(), kind)
            if shrunk.radius > _LARGEST and shrunk.sure > max(_SEEN_SHRUNK * native.sure, 0.5):
                radius = shrunk.radius
    zoom = 1 if radius <= _LARGEST else min(_SHRUNK, _LARGEST / radius)
    return Survey(radius, looked(zoom), partial(_objects, kind, radius))


def radius_in_sections(image: Image, kind: str, shown: Shown) -> float:
    """Return the usual radius of the objects in a volume, from those that the network finds in some of its planes."""
    outliner, found = Outliner(kind, shown), []
    for window in image.windows:
        for z in np.unique(np.linspace(0, window.shape[1], _SECTIONS, endpoint=False).astype(int)):
            section = window[:, z : z + 1]
            found.append(Landscape.of([measured_hills(Surroundings.whole(section.shape[1:]), outliner(section))]))
    return rounded(_Census.of(found, kind).radius * math.sqrt(math.prod(image.spacing[1:])))


def _objects(kind: str, radius: float, landscape: Landscape, sensitivity: float) -> np.ndarray:
    rise = _LEAST_RISE[kind] * float(np.interp(radius, _RISE_RADII, _RISE_FACTORS))
    objects = landscape.objects(min(rise * strictness(sensitivity, 2.5), _MOST_RISE))
    radii = np.sqrt(np.maximum(objects.pixels, 1) / np.pi)
    evidence = objects.evidence.clip(0) ** strictness(sensitivity, 2.5)
    needed = np.interp(np.maximum(radii / radius, radius / radii), _STRANGE, (_LEAST_EVIDENCE, _DOUBTFUL))
    is_object = (evidence > needed) & (objects.pixels >= _FEWEST_PIXELS)
    # A denoiser leaves a few specks in an empty well, so a plane that holds only doubtful specks is empty.
    is_convincing = evidence > np.interp(radii, _SPECKS, (_CONVINCING, _LEAST_EVIDENCE))
    return objects.chosen(is_object & (is_object & is_convincing).any())
