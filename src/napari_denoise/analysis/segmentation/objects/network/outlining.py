"""From the network's answer to objects: its depths are the terrain, and its certainty the evidence."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from .....engine import Image
from .....kernels.extremes import extreme_around
from .....kernels.fill import filled
from ...pieces import Surroundings
from ..hills import Landscape, Terrain, landscapes, measured_hills
from ..method import Shown, Survey, rounded, strictness
from .contrasts import CELL, contrasts
from .unet import logits

_SMALLEST, _LARGEST = 2.5, 64  # pixels; for a radius beyond these, the image is enlarged or shrunk
_MARGIN = 112  # pixels around a block, beyond which a pixel has next to no effect on it
_FILL = 32  # pixels from which a missing one gets its stand-in
_FAINTEST = 0.1  # the chance of an object, below which no sensitivity finds one
_PEAK_WINDOW = (15, 15)  # An outline lies where the chance falls to half of the highest in this window.
_LEAST_RISE = {"nuclei": 0.12, "stained": 0.22, "membranes": 0.35}
"""How far the depth must rise above the pass to a higher peak, for an object of its own. It holds at `_RISE_AT`."""
_RISE_AT = 10  # pixels of radius; the depth within larger objects is less even, so they need a higher rise
_LEAST_EVIDENCE = 0.6
_FEWEST_PIXELS = 8
_ALIKE = 2.5  # An object that is this many times smaller or larger than the usual one starts to need more evidence.
_STRANGE_EVIDENCE = 0.78  # what it needs if it differs by twice that factor
_WITHOUT_OBJECTS = 4.0  # pixels, the radius that is reported for an image that holds none
_SECTIONS = 16  # planes of a window, in which the objects of a volume are measured


@dataclass(frozen=True)
class _Outliner:
    """Draws the terrain of a plane."""

    kind: str
    shown: Shown
    zoom: float = 1

    def __call__(self, values: np.ndarray) -> Terrain:
        """The values have the axes (channel, z, y, x), with one plane along z."""
        planes = self.shown.sign * self.shown.grey(values)
        if self.kind == "stained" and self.shown.channel is None and len(values) == 3:
            red, green, blue = values
            planes = np.concatenate([planes, red - green, blue - green])
        is_missing = np.isnan(planes[0])
        if is_missing.any() and not is_missing.all():
            planes = np.stack([filled(plane, 2, _FILL, np.nanmedian(plane[~is_missing][::7])) for plane in planes])
        chance, depth = (special.expit(each) for each in self._logits(np.nan_to_num(planes)))
        is_inside = (chance > np.maximum(extreme_around(chance, _PEAK_WINDOW, np.maximum) / 2, _FAINTEST)) & ~is_missing
        return Terrain(np.where(is_inside, depth, np.float32(np.nan))[np.newaxis], depth[np.newaxis])

    def _logits(self, planes: np.ndarray) -> list[np.ndarray]:
        shape = planes.shape[1:]
        planes = np.stack([_resized(plane, [math.ceil(self.zoom * length) for length in shape]) for plane in planes])
        height, width = planes.shape[1:]
        planes = np.pad(planes, [(0, 0), (0, -height % CELL), (0, -width % CELL)], "symmetric")
        answer = logits(contrasts(planes[0], planes[1:]), self.kind)
        return [_resized(each[:height, :width], list(shape)) for each in answer]


def _resized(plane: np.ndarray, shape: list[int]) -> np.ndarray:
    if list(plane.shape) == shape:
        return plane
    from skimage.transform import resize

    return resize(plane, shape, order=1, mode="edge")


def survey_planes(image: Image, kind: str, shown: Shown, radius: float | None) -> Survey:
    def looked(zoom: float) -> dict[int, Landscape]:
        return landscapes(image, _Outliner(kind, shown, zoom), _MARGIN / zoom, shrunk=math.ceil(zoom))

    native = {}
    if radius is None:
        native = looked(1)
        radius = max(_usual_radius(native.values(), kind), _SMALLEST)
    zoom = 2 if radius < _SMALLEST else 1 if radius <= _LARGEST else _LARGEST / 2 / radius
    return Survey(radius, native if native and zoom == 1 else looked(zoom), partial(_objects, kind, radius))


def radius_in_sections(image: Image, kind: str, shown: Shown) -> float:
    """Return the usual radius of the objects in a volume, from those that the network finds in some of its planes."""
    outliner, found = _Outliner(kind, shown), []
    for window in image.windows:
        for z in np.unique(np.linspace(0, window.shape[1], _SECTIONS, endpoint=False).astype(int)):
            section = window[:, z : z + 1]
            found.append(Landscape.of([measured_hills(Surroundings.whole(section.shape[1:]), outliner(section))]))
    return rounded(_usual_radius(found, kind) * math.sqrt(math.prod(image.spacing[1:])))


def _usual_radius(found: Iterable[Landscape], kind: str) -> float:
    """Return the median radius, where each object counts by its radius so that debris counts for little."""
    joined = (landscape.objects(2 * _LEAST_RISE[kind]) for landscape in found)
    areas = np.concatenate([np.empty(0), *(each.pixels[each.evidence > _LEAST_EVIDENCE] for each in joined)])
    radii = np.sqrt(np.sort(areas[areas >= _FEWEST_PIXELS]) / np.pi)
    if not len(radii):
        return _WITHOUT_OBJECTS
    return rounded(radii[np.searchsorted(radii.cumsum(), radii.sum() / 2)])


def _objects(kind: str, radius: float, landscape: Landscape, sensitivity: float) -> np.ndarray:
    objects = landscape.objects(_LEAST_RISE[kind] * min(radius / _RISE_AT, 4) ** 0.5 * strictness(sensitivity, 3))
    octaves = np.abs(np.log2(np.maximum(objects.pixels, 1) / (np.pi * radius**2))) / 2
    needed = np.interp(octaves, np.log2([_ALIKE, 2 * _ALIKE]), [_LEAST_EVIDENCE, _STRANGE_EVIDENCE])
    needed **= 1 / strictness(sensitivity, 2.5)
    return objects.chosen((objects.pixels >= min(_FEWEST_PIXELS, radius**2)) & (objects.evidence > needed))
