"""One channel on its way to the uniform scale, and back without bias."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from ...engine import Image
from ...kernels.fill import filled
from ...kernels.plateaus import PLATEAU_REACH, plateaus
from ...kernels.separable import Taps, blurred, gaussian_taps
from ...noise import spectrum
from ...noise.conditions import Conditions
from ...noise.defects.repair import Repair
from ...noise.estimate.level import typical_value
from ...noise.model import NoiseModel
from ...noise.stabilise import (
    Additive,
    LevelMap,
    Photons,
    Speckle,
    Stabiliser,
    from_intensity,
    stabiliser,
    to_intensity,
)
from ...noise.transforms import softened_log
from . import speckle_scene
from .network.unet import LARGEST

_FILL = 8  # pixels from which a missing one gets its stand-in
_SURROUNDINGS = gaussian_taps(1.5, 2.7)  # of a speckled pixel, as in training
_NEIGHBOURS = (gaussian_taps(10.0, 1.6),) * 2  # a speckled pixel's district
_WIDE_WINDOW = (gaussian_taps(16.0, 1.75),) * 2  # It keeps the brightness, and brings none of the noise back.
_FAINT_WIDTH = 1.7  # pixels: the deviation of the window that keeps faint things under white noise
_MOST_EXCESS = 12  # deviations; beyond them a pixel is detail, and says nothing of the mean
_OWN_NOISE = 0.1  # deviations by which an estimate may follow its own noise
_LEAST_WEIGHT = 0.02  # of a window; a few valid pixels in it do not set its mean
_LEAST_SLOPE = 1e-35  # Its product with that weight must survive in a process that flushes denormal floats to zero.
_RANGE_WINDOW = 5  # pixels across, whose range bounds a result that the sample does not
# A point target is this many times brighter than its surroundings, and more than speckle is with this chance.
_POINT_RATIO = 10
_POINT_CHANCE = 1e-5
_DARK, _LEAST_LIGHT = 2, 1e-4  # photons a pixel: in a dark image, and in its darkest part
_FAINTEST_LIGHT = 0.025  # photons a pixel that the network can still tell from none


class Prepared(NamedTuple):
    values: np.ndarray
    """Complete, repaired, and as intensity if it is speckled."""
    kept: np.ndarray
    """The pixels that tell nothing of the noise, and come back unchanged."""


def _speckled_values(stored: np.ndarray, domain: str | None, floor: float) -> np.ndarray:
    """Return the intensity that the speckle multiplied. Without a domain or a floor, the values stay as they are."""
    with np.errstate(over="ignore"):
        intensity = to_intensity(stored, domain)
    return intensity + floor if floor else intensity


def _faint_window(correlation: tuple[float, ...]) -> Taps:
    """Return a Gaussian that is wider than the grain of noise with those correlations along y and x.

    The grain is taken as the width of the blur that would give white noise that correlation.
    """
    grains = (math.sqrt(-0.25 / math.log(each)) if each > 0 else 0 for each in correlation)
    return [gaussian_taps(math.hypot(_FAINT_WIDTH, _FAINT_WIDTH * grain), 3) for grain in grains]


@dataclass(frozen=True)
class Channel:
    number: int
    scale: Stabiliser
    conditions: Conditions
    levels: LevelMap | None
    repair: Repair
    domain: str | None
    """What speckled values are, unless the engine has made intensity of them."""
    ends: tuple[float, float]
    """Of the sample's values."""
    light: float
    """The mean number of photons in a pixel; infinite for other noise."""
    floor: float
    """The thermal noise that was subtracted from a speckled intensity. It is put back while the speckle is removed."""
    window: Taps
    """Under these weights the result keeps the mean of the input."""
    plane_levels: tuple[float, ...] = ()

    @classmethod
    def of(cls, image: Image, number: int, model: NoiseModel, repair: Repair, keep_faint: bool) -> "Channel | None":
        """Return None if it has no noise."""
        domain = None if image.domain else model.domain
        if model.unsure and domain == "amplitude":
            # Taken as intensity of the same contrast, it keeps its mean, which is right if it is no speckle after all.
            domain, model = None, replace(model, looks=4 * (model.looks or 1))
        floor = -model.offset if model.kind == "speckle" else 0.0
        own = image.mapped(lambda window: _speckled_values(window[number], domain, floor))
        if (scale := stabiliser(model, typical_value(own))) is None:
            return None
        shape = np.reshape(model.spectrum or spectrum.from_correlation(*model.correlation[-2:]), spectrum.WHITE.shape)
        looks = getattr(scale, "looks", None)
        conditions = Conditions(shape / shape.mean(), isinstance(scale, Photons), looks, misfit=model.misfit)
        ends = tuple(
            float(extreme.reduce([extreme.reduce(window, None) for window in own.windows], initial=np.nan))
            for extreme in (np.fmin, np.fmax)
        )
        values = own.values() if isinstance(scale, Photons) else np.empty(0)
        light = float(values.mean() - scale.dark) / scale.gain if isinstance(scale, Photons) and len(values) else np.inf
        levels = LevelMap.of(model.levels, image.extent) if model.levels else None
        window = _faint_window(model.correlation[-2:]) if keep_faint else _WIDE_WINDOW
        low, high = ends
        return cls(
            number, scale, conditions, levels, repair, domain, (low, high), light, floor, window, model.plane_levels
        )

    def level_of(self, plane: int) -> float:
        """Return the factor on the model's deviation in a plane, counted in C order over all axes before y and x."""
        return self.plane_levels[plane] if self.plane_levels else 1.0

    def in_plane(self, plane: int) -> "Channel":
        """Return the channel as it is in that plane alone: with that plane's repair, and its noise made uniform."""
        level = self.level_of(plane)
        repair = self.repair.in_plane(plane, level)
        if level == 1:
            return replace(self, repair=repair, plane_levels=())
        # Noise that is `level` times as strong is that of a mean of 1 / level² frames, whatever its kind.
        scale = self.scale.of_mean(level**-2)
        conditions = replace(self.conditions, looks=getattr(scale, "looks", None))
        return replace(self, scale=scale, conditions=conditions, repair=repair, plane_levels=())

    @property
    def is_dark(self) -> bool:
        """Whether it has so few photons that an area with none is chance, and no fill."""
        return self.light < _DARK

    @property
    def is_speckled(self) -> bool:
        return isinstance(self.scale, Speckle)

    @property
    def preparing(self) -> np.ndarray:
        """How far `prepared` and `observed` reach, along y and x."""
        speckle = self.is_speckled * (2 + speckle_scene.REACH + len(_SURROUNDINGS) // 2)
        return np.add(self.repair.halo, max(_FILL + speckle, PLATEAU_REACH))

    @property
    def restoring(self) -> int:
        """How far `restored` reaches."""
        reach = max(map(len, self.window)) // 2
        if isinstance(self.scale, Additive):
            return reach
        return reach + (len(_NEIGHBOURS[0]) // 2 if self.is_speckled else reach)

    def intensity(self, stored: np.ndarray) -> np.ndarray:
        return _speckled_values(stored, self.domain, self.floor)

    def completed(self, planes: np.ndarray) -> np.ndarray:
        """Return the planes with a stand-in for each NaN."""
        return filled(planes, 2, _FILL, float(self.scale.backward(np.zeros(()))))

    def prepared(self, stored: np.ndarray, origin: tuple[int, ...]) -> Prepared:
        values = self.intensity(stored)
        if self.repair.defects:
            values = self.repair(values, origin).clip(np.fmin(values, self.ends[0]), np.fmax(values, self.ends[1]))
        kept = ~np.isfinite(values)
        if self.is_speckled:
            kept |= speckle_scene.zero_areas(values, self.floor)
        if kept.any():
            values = self.completed(np.where(kept, np.nan, values))
        if isinstance(self.scale, Speckle):
            ratio = max(_POINT_RATIO, self.scale.ratio_at(_POINT_CHANCE))
            points, surroundings = speckle_scene.point_targets(values, ratio)
            values = values.copy()
            values[points] = surroundings
            kept |= points
        return Prepared(values, kept if self.is_dark else kept | plateaus(stored))

    def measurable(self, stored: np.ndarray, origin: tuple[int, ...]) -> Prepared:
        """Prepare a plane, and also set aside any value too far out to be noise, such as an undeclared fill."""
        values, kept = self.prepared(stored, origin)
        with np.errstate(over="ignore"):
            low, usual, high = self.scale.backward(np.array([-LARGEST / 2, 0, LARGEST / 2]))
        if low <= values.min() and values.max() <= high:
            return Prepared(values, kept)
        is_beyond = (values < low) | (values > high)
        return Prepared(np.where(is_beyond, values.dtype.type(usual), values), kept | is_beyond)

    def observed(self, values: np.ndarray, count: float = 1) -> np.ndarray:
        """The mean of that many frames on its uniform scale, as the network was trained to see it."""
        scale = self.scale.of_mean(count)
        if not isinstance(scale, Speckle):
            return self.uniform(values, count)
        with np.errstate(over="ignore"):
            intensity = np.clip(values / scale.level, 1e-12, 1e24)
        surroundings = blurred(np.sqrt(intensity), (_SURROUNDINGS,) * 2) ** 2
        return softened_log(intensity, surroundings, scale.looks).astype(np.float32)

    def uniform(self, clean: np.ndarray, count: float) -> np.ndarray:
        """Values on that same scale, as they are."""
        with np.errstate(over="ignore"):
            return np.clip(self.scale.of_mean(count).forward(clean), -LARGEST, LARGEST).astype(np.float32, copy=False)

    def sampled(self, stored: np.ndarray, origin: tuple[int, ...] = (0, 0)) -> np.ndarray:
        """A window of the sample, with its gaps."""
        return self.observed(self.repair(self.intensity(stored), origin))

    def restored(self, estimate: np.ndarray, seen: Prepared, inside: tuple[slice, ...]) -> Prepared:
        """The inside in stored values, from an estimate on the uniform scale, and the pixels that it does not hold."""
        with np.errstate(over="ignore"):
            values = self._unbiased(estimate, seen, inside)
        beyond = np.abs(estimate[inside]) > LARGEST / 2
        return Prepared(self.stored(values, seen, inside), seen.kept[inside] | beyond)

    def stored(self, values: np.ndarray, seen: Prepared, inside: tuple[slice, ...]) -> np.ndarray:
        """Undo `intensity` for a result inside, and keep it within the range of the input."""
        low, high = (self._end(seen.values, inside, side) for side in (0, 1))
        return from_intensity(np.clip(values, low, high) - self.floor, self.domain)

    def _end(self, values: np.ndarray, inside: tuple[slice, ...], upper: int) -> np.ndarray | float:
        """No result leaves the range of the sample, or that of the pixels around it where they do."""
        extreme, end = (np.fmin, np.fmax)[upper], self.ends[upper]
        if extreme(extreme.reduce(values, None), end) == end:
            return end
        return extreme(
            (scipy.ndimage.minimum_filter, scipy.ndimage.maximum_filter)[upper](values, _RANGE_WINDOW)[inside], end
        )

    def _unbiased(self, estimate: np.ndarray, seen: Prepared, inside: tuple[slice, ...]) -> np.ndarray:
        """The values inside, shifted so that the window has the mean that it had, even if the model is wrong."""
        backward, (values, kept) = self.scale.backward, seen

        def spread(excess: np.ndarray, weight: np.ndarray | float = 1) -> np.ndarray:
            excess = np.where(kept, 0, np.clip(excess, -_MOST_EXCESS, _MOST_EXCESS) * weight)
            return blurred(excess.astype(np.float32, copy=False), self.window)[inside]

        if isinstance(self.scale, Additive):
            known = 1 - blurred(kept.astype(np.float32), self.window)[inside] if kept.any() else np.float32(1)
            shift = spread(self.observed(values) - estimate) / np.maximum(known, _LEAST_WEIGHT)
            return backward((estimate[inside] + shift).astype(values.dtype, copy=False))
        estimate = estimate.astype(values.dtype, copy=False)
        clean, network = backward(estimate), estimate
        if self.is_speckled:
            estimate = self.scale.forward(clean * speckle_scene.scatterer_gain(values, clean, _NEIGHBOURS))
            clean = backward(estimate)
        slope = np.maximum((backward(estimate + 0.1) - clean) * 10, _LEAST_SLOPE)
        if self.is_speckled:
            # It is the mean ratio that counts. An estimate follows its own noise a little, so within that little its
            # neighbours set its weight.
            setting = estimate + np.clip(blurred(network, _NEIGHBOURS) - estimate, -_OWN_NOISE, _OWN_NOISE)
            unit = backward(setting + 0.5) - backward(setting - 0.5)
            shift = spread((values - clean) / unit) / np.maximum(spread(slope / unit), _LEAST_WEIGHT)
            return clean[inside] + slope[inside] * shift
        # What each pixel lost is dealt out among those around it, in proportion to the deviation of their noise.
        # In the dark it goes by their light, since none may end below the floor.
        share = slope
        if isinstance(self.scale, Photons) and self.is_dark:
            floor, gain = max(self.scale.dark, self.ends[0]), self.scale.gain
            least = _LEAST_LIGHT
            if self.light < _FAINTEST_LIGHT / 3:
                clean, least = clean - np.clip(clean - floor, 0, _FAINTEST_LIGHT * gain), _FAINTEST_LIGHT
            clean = np.maximum(clean, self.ends[0])
            share = np.maximum(clean - floor, least * gain)
        around = blurred(np.where(kept, 0, share), self.window)
        shift = spread((values - clean) / slope, slope / np.maximum(around, _LEAST_WEIGHT * share))
        return clean[inside] + share[inside] * shift
