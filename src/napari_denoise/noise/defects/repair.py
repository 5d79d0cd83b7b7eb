"""All the defects of one channel: found in its sample, and removed from any plane."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ...engine import Image
from ...engine.image import Run
from ...kernels.plateaus import PLATEAU_REACH, plateaus
from ..estimate.additive import AdditiveNoise
from ..estimate.frames import paired, planes_of, runs_of
from ..estimate.patches import thinned
from ..estimate.survey import Survey
from ..model import DEFECTS
from ..spectrum import correlation_of
from .bars import Bars
from .hot_pixels import HotPixels
from .pickup import Pickup
from .stripes import Stripes

_FAINT = 2.0  # deviations of the noise; stripes below this are slight, even on an empty scene


class Defect(Protocol):
    @property
    def name(self) -> str:
        """As in `NoiseModel.defects`."""

    @property
    def halo(self) -> tuple[int, ...]: ...

    def removed(self, plane: np.ndarray, origin: tuple[int, ...]) -> np.ndarray:
        """A new plane. This one starts at that origin in the image, and ends where the image does or in a halo."""


@dataclass(frozen=True)
class Repair:
    defects: tuple[Defect, ...] = ()
    """In the order of their removal."""

    @property
    def halo(self) -> tuple[int, ...]:
        halos = [defect.halo for defect in self.defects]
        return tuple(max(sum(each), PLATEAU_REACH) for each in zip(*halos, strict=True)) or (0, 0)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name in DEFECTS if any(defect.name == name for defect in self.defects))

    def then(self, other: "Repair") -> "Repair":
        return Repair((*self.defects, *other.defects))

    def without(self, name: str) -> "Repair":
        return Repair(tuple(defect for defect in self.defects if defect.name != name))

    def in_plane(self, plane: int, level: float = 1.0) -> "Repair":
        """Return the repair for the plane of that number, whose noise is `level` times that of the model."""
        return Repair(tuple(_in_plane(defect, plane, level) for defect in self.defects))

    def __call__(self, values: np.ndarray, origin: tuple[int, ...] = (0, 0)) -> np.ndarray:
        """Each plane of (..., y, x). A constant fill has no defects, and stays."""
        if not self.defects:
            return values
        out = values.reshape(-1, *values.shape[-2:]).copy()
        for plane in out:
            repaired = plane
            for defect in self.defects:
                repaired = defect.removed(repaired, origin)
            np.copyto(plane, repaired, where=~plateaus(plane))
        return out.reshape(values.shape)


def _in_plane(defect: Defect, plane: int, level: float) -> Defect:
    if isinstance(defect, Bars):
        return defect.in_plane(plane)
    if isinstance(defect, HotPixels):
        return replace(defect, heights=defect.heights * level)
    if isinstance(defect, Stripes):
        return replace(defect, strength=defect.strength * level, scatter=defect.scatter * level)
    return defect


def repaired_sample(image: Image, repair: Repair) -> Image:
    """Return the image with its sample repaired, each window at its own place."""
    derived = image.mapped(np.asarray)
    derived.windows = [repair(window, at[-2:]) for window, at in zip(image.windows, image.origins, strict=True)]
    derived.runs = [
        [Run(origin, [repair(frame, origin[-2:]) for frame in frames]) for origin, frames in along]
        for along in image.runs
    ]
    return derived


def _pickup(image: Image, sigma: float) -> Pickup:
    pairs = [pair for runs in runs_of(image)[:1] for lag in (1, 2) for pair in paired(runs, lag)]
    differences = [(pair.values - pair.neighbour) / np.sqrt(2) for pair in pairs]
    return Pickup.measured([plane.values for plane in planes_of(image)], differences, sigma, image.extent)


def has_hot_pixels(image: Image, noise: AdditiveNoise) -> bool:
    hot, planes = _hot_pixels(noise), [plane.values for plane in planes_of(image)]
    if not hot.are_in(planes, correlation_of(noise.spectrum.shape).max(), noise.caution):
        return False
    # Where a movie shows nothing else, spikes that move are all its signal.
    is_empty = np.ptp(np.quantile(noise.survey.fine.means, (0.25, 0.75))) < hot.heights.min() / 2
    planes_apart = (pair for runs in runs_of(image)[:1] for pair in paired(runs, 1))
    pairs = [(own, other) for own, _, other in planes_apart if other is not None]
    return not (is_empty and hot.are_photons(pairs))


def _hot_pixels(noise: AdditiveNoise) -> HotPixels:
    return HotPixels.above(noise.curve.means, noise.variances, noise.sigma)


def find_defects(image: Image, noise: AdditiveNoise, among: Collection[str], stated: Collection[str] = ()) -> Repair:
    """Find those defects that the sample shows clearly. Stated hot pixels need no evidence, and stated stripes less."""
    found: list[Defect] = []
    if "hot pixels" in stated or ("hot pixels" in among and has_hot_pixels(image, noise)):
        # They raise the noise that was measured, and so hide the lowest among them.
        without = Survey(planes_of(repaired_sample(image, Repair((_hot_pixels(noise),)))))
        noise = noise if without.is_blank else AdditiveNoise.of(without, image.dtype)
        found.append(_hot_pixels(noise))
        image = repaired_sample(image, Repair((found[-1],)))
    if "pickup" in among and (pickup := _pickup(image, noise.sigma)).frequencies:
        found.append(pickup)
        image = repaired_sample(image, Repair((pickup,)))
    planes, variance = [plane.values for plane in planes_of(image)], np.nanvar(thinned(noise.survey.pixels, 512))
    for columns in (False, True):
        stripes = Stripes.measured(planes if f"{('row', 'column')[columns]} stripes" in among else [], columns)
        # Strong stripes that outweigh all else in the image are its layers.
        is_slight = stripes.strength < _FAINT * noise.sigma or stripes.strength**2 < variance / 2
        if stripes.strength and (is_slight or stripes.name in stated):
            found.append(stripes)
    return Repair(tuple(found))
