"""Finds that the planes of a stack differ in their noise, and measures each plane's level.

One model cannot be fitted to such planes together, since it would take their differences for a dependence on the
brightness. So it is fitted to a group of planes that are alike, and every plane gets a factor on that model.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from ...engine import Image
from ...engine.image import Run
from .. import spectrum
from ..defects.repair import Repair
from ..estimate.features import FREQUENCY, Bands
from ..estimate.networks import Quantiles, group_variances
from ..estimate.patches import Patches, Plane, usable_pixels
from ..model import WIDEST_RATIO, NoiseModel
from ..stabilise import LevelMap, to_intensity
from .reading import Stack, planes_in

_CHANCE = 1e-4  # that planes with one level of noise are taken to differ
_TEST_PATCHES = 2**14  # in all the planes of the sample together
_FEWEST_PATCHES, _MOST_PATCHES = 24, 1024  # of one plane
_ALIKE = 2 * math.log(1.1)  # The model is fitted to planes whose deviations are within a tenth of each other's.
_BETWEEN_PLACES = 0.1  # by how much the logarithm of the variance differs between windows of one plane
# Noise that lacks this share of the model's rise with the brightness does not follow the model. A model that is merely
# somewhat off lacks less, and photons that pass for speckle lack more.
_MISSING_RISE = 0.125
_MIDDLE, _FINEST = (FREQUENCY > 2.5) & (FREQUENCY < 5), FREQUENCY >= 6


class Reading(NamedTuple):
    """The noise of a plane, or of a part of one, beside that of a model."""

    excess: float
    """This is the logarithm of the measured variance over the modelled one."""
    error: float
    texture: float
    """So much of the excess may be a texture that covers the plane."""
    patches: int
    """It rests on this many patches."""

    @classmethod
    def of(cls, variances: Quantiles, number: int, patches: Patches, powers: np.ndarray) -> "Reading":
        """Return the reading of the group of that number. `powers` is the model's spectrum."""
        estimate = max(float(variances.estimate[number]), np.finfo(float).tiny)
        # Texture gives even the quieter patches more power at middle frequencies than at the finest.
        middle, finest = (patches.powers @ band / (powers @ band) for band in (_MIDDLE, _FINEST))
        is_quiet = middle + finest <= np.median(middle + finest)
        tilt = math.log(max(middle[is_quiet].sum() / (finest[is_quiet].sum() or 1), 1))
        return cls(math.log(estimate), float(variances.error[number]), tilt**2, len(patches))

    def less_sure(self, error: float) -> "Reading":
        return self._replace(error=math.hypot(self.error, error))

    @classmethod
    def pooled(cls, parts: Sequence["Reading | None"]) -> "Reading | None":
        """Join the parts of a plane. Texture errs alike in all of them, so the error is not taken to shrink."""
        if not (known := np.array([part for part in parts if part]).reshape(-1, len(Reading._fields))).size:
            return None
        excess, error, texture, _ = np.average(known, 0, known[:, -1] / known[:, 1] ** 2).tolist()
        return cls(excess, error, texture, int(known[:, -1].sum()))


@dataclass(frozen=True)
class Gauge:
    """Measures the noise of planes against a model."""

    model: NoiseModel
    extent: tuple[int, ...]
    domain: str | None = None
    """Values in this domain are first made intensity."""

    @classmethod
    def of(cls, model: NoiseModel, image: Image) -> "Gauge":
        return cls(model, image.extent[-2:], None if image.domain else model.domain)

    @cached_property
    def _spectrum(self) -> np.ndarray:
        shape = np.ravel(self.model.spectrum or spectrum.from_correlation(*self.model.correlation[-2:]))
        return shape / shape.mean()

    @cached_property
    def _bands(self) -> Bands:
        return Bands(self._spectrum)

    def patches(self, channels: np.ndarray, origin: tuple[int, ...], most: int) -> Patches:
        planes = [Plane(to_intensity(each, self.domain), origin[-2:]) for each in channels if each.size]
        return Patches.of(*usable_pixels(planes, most))

    def variances(self, patches: Patches) -> np.ndarray:
        """Return the variance that the model gives each patch, and 0 where it is too dark to be compared."""
        model, means = self.model, patches.means
        if model.kind == "speckle":
            variances = np.maximum(means - model.offset, 0) ** 2 / (model.looks or 1)
        elif model.gain:
            variances = np.maximum(model.gain * (means - model.offset) + model.sigma**2, 0)
        else:
            factors = np.interp(means, model.curve[::2], model.curve[1::2]) if model.curve else np.ones(len(means))
            variances = (model.sigma * factors) ** 2
        if model.levels:
            variances = variances * LevelMap.of(model.levels, self.extent).at(patches.centres) ** 2
        return variances

    def readings(self, groups: Sequence[Patches]) -> list[Reading | None]:
        """Return a reading for each group of patches that has enough of them."""
        evened = {}
        for number, patches in enumerate(groups):
            variances = self.variances(patches)
            if np.count_nonzero(variances) >= _FEWEST_PATCHES // 2:
                evened[number] = patches[variances > 0].divided(variances[variances > 0])
        found: list[Reading | None] = [None] * len(groups)
        if evened:
            parts = [(each.means, each.powers, each.shapes, each.centres) for each in evened.values()]
            together, ends = (
                Patches(*map(np.concatenate, zip(*parts, strict=True))),
                np.cumsum([*map(len, evened.values())]),
            )
            measured = group_variances(together, np.split(np.arange(ends[-1]), ends[:-1]), self._bands)
            for row, (number, patches) in enumerate(evened.items()):
                found[number] = Reading.of(measured, row, patches, self._spectrum)
        return found


def differ(readings: Sequence[Reading | None]) -> bool:
    """Tell whether some plane is further from the median of the others than its error and theirs allow."""
    known = np.array([each for each in readings if each]).reshape(-1, len(Reading._fields))
    if len(known) < 2:
        return False
    excess, error, texture, _ = known.T
    middle = np.argsort(excess, kind="stable")[(len(excess) - 1) // 2]
    limit = -scipy.special.ndtri(_CHANCE / 2 / len(known))
    # Noise hides texture, so a plane that is truly the noisier of two shows less of it than the other.
    is_noisier = excess > excess[middle]
    louder, quieter = np.where(is_noisier, texture, texture[middle]), np.where(is_noisier, texture[middle], texture)
    apart = np.abs(excess - excess[middle]) - np.maximum(louder - quieter / 2, 0)
    return bool((apart > limit * np.hypot(error, error[middle] / math.sqrt(len(known)))).any())


class SampledPlanes:
    """The patches of each plane in the sample."""

    def __init__(self, image: Image, model: NoiseModel) -> None:
        self._image, self._gauge = image, Gauge.of(model, image)
        planes = [
            (plane, origin)
            for window, origin in zip(image.windows, image.origins, strict=True)
            for plane in planes_in(window, image.ndim)
        ]
        self._places = [origin[-2:] for _, origin in planes]
        self._most = min(max(_TEST_PATCHES // max(len(planes), 1), 2 * _FEWEST_PATCHES), _MOST_PATCHES)
        self._groups = [self._gauge.patches(plane, origin, self._most) for plane, origin in planes]

    @property
    def differ(self) -> bool:
        """Whether the model that was fitted to all of them together fails some."""
        readings, places = self._gauge.readings(self._groups), defaultdict(list)
        for place, reading in zip(self._places, readings, strict=True):
            places[place].append(reading)
        # Windows in different places differ somewhat even within one plane.
        roughly = [each and each.less_sure(_BETWEEN_PLACES) for each in readings]
        return any(map(differ, (*places.values(), roughly))) or self._law_is_between_planes()

    @property
    def may_be_scaled(self) -> bool:
        """Whether their speckle may be any noise under gains that differ, which also grows with the brightness."""
        return self._gauge.model.kind == "speckle" and differ(self._plain.readings(self._groups))

    @property
    def _plain(self) -> Gauge:
        return replace(self._gauge, model=NoiseModel("gaussian", 1.0, spectrum=self._gauge.model.spectrum))

    def _law_is_between_planes(self) -> bool:
        """Tell whether the noise follows the brightness only from plane to plane, and not within each.

        The bright bands of a spectrometer may be the noisy ones, and together they then pass for photons or speckle.
        """
        model = self._gauge.model
        if model.kind == "gaussian" and not model.curve:
            return False
        groups = [each for each in self._groups if len(each) >= _FEWEST_PATCHES]
        halves = [each[half] for each in groups for half in np.array_split(np.argsort(each.means, kind="stable"), 2)]
        readings, rows = self._gauge.readings(halves), []
        for dark, bright, *pair in zip(readings[::2], readings[1::2], halves[::2], halves[1::2], strict=True):
            if dark and bright:
                low, high = (np.median(np.log(each[each > 0])) for each in map(self._gauge.variances, pair))
                rows.append((high - low, bright.excess - dark.excess, math.hypot(dark.error, bright.error)))
        if not rows:
            return False
        # The model expects a rise from the dark half to the bright one. Is much of that rise surely missing?
        rise, excess, error = np.transpose(rows)
        information = np.sum((rise / error) ** 2)
        missing = -np.sum(rise * excess / error**2)
        return bool(missing > max(_MISSING_RISE * information, -scipy.special.ndtri(_CHANCE) * np.sqrt(information)))

    def alike(self) -> Image:
        """Return the sample with only one group of planes of equal noise: the group whose noise is best known."""
        image, plain = self._image, self._plain
        readings = plain.readings(self._groups)
        excess, error = np.array([each[:2] if each else (np.nan, np.inf) for each in readings]).T
        support = (np.abs(excess - excess[:, np.newaxis]) < _ALIKE) @ error**-2
        centre = excess[support.argmax()]

        def is_alike(frame: np.ndarray, origin: tuple[int, ...]) -> bool:
            found = plain.readings([plain.patches(each, origin, self._most) for each in planes_in(frame, image.ndim)])
            return all(each and abs(each.excess - centre) < _ALIKE for each in found)

        chosen, derived = iter(np.abs(excess - centre) < _ALIKE), image.mapped(np.asarray)
        derived.windows = [
            planes[[next(chosen) for _ in planes]].swapaxes(0, 1)
            for planes in (planes_in(window, image.ndim) for window in image.windows)
        ]
        runs: list[list[Run]] = [
            [run for run in along if all(is_alike(frame, run.origin) for frame in run.frames)] for along in image.runs
        ]
        derived.runs = runs
        return derived

    def covering(self, model: NoiseModel) -> NoiseModel:
        """Return a model of photons whose darkness lies below every plane.

        The foot of a line that was fitted to bright planes may lie above the values of dim ones.
        """
        groups = [each.means for each in self._groups if len(each)]
        if not model.gain or not model.offset or not groups:
            return model
        darkest = min(float(np.median(each)) for each in groups)
        return (
            replace(model, offset=0.0, sigma=math.sqrt(model.gain * max(0.0, -2 * darkest)))
            if darkest <= model.offset
            else model
        )


@dataclass(frozen=True)
class _PlaneMeasure:
    gauge: Gauge
    repair: Repair

    def __call__(self, channels: np.ndarray, origin: tuple[int, ...], plane: int) -> Reading | None:
        share = math.prod(channels.shape[1:]) / math.prod(self.gauge.extent)
        most = max(round(_MOST_PATCHES * share), _MOST_PATCHES // 4)
        repaired = self.repair.in_plane(plane)(channels, origin)
        return self.gauge.readings([self.gauge.patches(repaired, origin, most)])[0]


def plane_levels(
    stack: Stack, alike: Image, model: NoiseModel, repairs: tuple[Repair, Repair], is_sure: bool
) -> tuple[float, ...]:
    """Return the factor on the model's deviation in each plane, or nothing if the planes are alike after all.

    `alike` is the part of the sample that the model was fitted to, and has had the first of the two repairs. If that
    fit is sure, it knows better than a single plane what is texture, and the factors are relative to those planes.
    """
    # Hot pixels hardly move a reading, and until the levels are known, the peaks of a noisy plane would pass for them.
    gauge, repair = Gauge.of(model, alike), repairs[1].without("hot pixels")
    readings = [Reading.pooled(parts) for parts in stack.measured(_PlaneMeasure(gauge, repairs[0].then(repair)))]
    if not differ(readings):
        return ()
    fitted = [
        gauge.patches(repair(plane, origin[-2:]), origin, _MOST_PATCHES)
        for window, origin in zip(alike.windows, alike.origins, strict=True)
        for plane in window.swapaxes(0, 1)[:2]
    ]
    anchor = Reading.pooled(gauge.readings(fitted)) if is_sure else None
    usual = anchor.excess if anchor else 0.0
    excess, error = np.transpose([(each.excess - usual, each.error) if each else (0.0, np.inf) for each in readings])
    # A plane whose noise is hard to read is drawn towards the model, as far as the other planes keep to that.
    spread = np.average(excess**2, weights=error**-2)
    factors = np.exp(excess * spread / (spread + error**2) / 2)
    return tuple(float(f"{each:.3g}") for each in np.clip(factors, 1 / WIDEST_RATIO, WIDEST_RATIO))
