"""The patches of an image's sample, and what every kind of noise needs measured of them."""

import copy
import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..model import MOST_CORRELATION
from ..spectrum import BLOCK, WHITE, correlation_of
from ..stabilise import LevelMap
from .features import FREQUENCY, Bands
from .networks import frequency_variances
from .patches import MOST_PATCHES, Patches, Plane, coarse_patches, usable_pixels, value_step
from .variance_curve import VarianceCurve, brightness_groups

WHITE_BANDS = Bands(WHITE)
# Leftover texture passes for about this much correlation, and this much unevenness of a spectrum's logarithm.
_LEAST_CORRELATION, _LEAST_UNEVENNESS = 0.04, 0.1
_HOPELESS = math.log(3.5)  # a doubt at which trust is down to a third; at a ratio of 2 it has lost a hundredth
_LEAST_TRUST = 0.05
_MANY_GAPS = 0.2  # of a patch
_NO_NOISE = 1e-12  # of the patches' variance: what rounding leaves of a plane slope


def trust(doubt: float) -> float:
    """Return how far a measurement counts, up to 1, if its high estimate is exp(doubt) times its low one."""
    return max(_LEAST_TRUST, math.exp(-((doubt / _HOPELESS) ** 8)))


def _is_white(shape: np.ndarray, patches: int) -> bool:
    leeway = 1 + 30 / patches  # few patches give a rough spectrum, in which chance looks like correlation
    is_uncorrelated = np.abs(correlation_of(shape)).max() < _LEAST_CORRELATION * leeway
    return bool(is_uncorrelated and np.log(shape.ravel()[FREQUENCY > 2]).std() < _LEAST_UNEVENNESS * leeway)


class Spectrum(NamedTuple):
    shape: np.ndarray
    doubt: float
    """The logarithm of the ratio between a high and a low estimate of the noise's variance."""

    @classmethod
    def of(cls, fine: Patches, coarse: Patches, is_bold: bool = True) -> "Spectrum":
        """Measure it in patches whose noise has one level.

        A bold spectrum takes the high estimate at each frequency, since coarse noise that is understated stays as
        blotches.
        """
        low, estimate, high = frequency_variances(fine, coarse)
        doubt = float(np.log(high[FREQUENCY > 1].sum() / low[FREQUENCY > 1].sum()))
        # White noise is the commonest and the gentlest reading, so it is enough that the low estimate is white.
        if any(_is_white(each.reshape(BLOCK, BLOCK), len(fine)) for each in (estimate, low)):
            return cls(WHITE, doubt)
        shape = high if is_bold else estimate
        return cls((shape / shape.mean()).reshape(BLOCK, BLOCK), doubt)

    @property
    def is_white(self) -> bool:
        return self.shape is WHITE

    @property
    def bands(self) -> Bands:
        return WHITE_BANDS if self.is_white else Bands(self.shape / self.shape.mean())

    @property
    def fields(self) -> dict:
        """The fields of a `NoiseModel` that describe it, rounded so that a record stays short."""
        if self.is_white:
            return {}
        correlation = tuple(round(float(each), 2) for each in correlation_of(self.shape).clip(0, MOST_CORRELATION))
        return {"correlation": correlation, "spectrum": tuple(float(f"{each:.3g}") for each in self.shape.ravel())}


class Survey:
    def __init__(self, planes: Sequence[Plane], most: int = MOST_PATCHES) -> None:
        self._planes = planes
        self.has_differences = any(plane.neighbour is not None for plane in planes)
        self.pixels, self.centres = usable_pixels(planes, most)
        """(patch, pixel), NaN where missing."""

    def evened(self, levels: LevelMap) -> "Survey":
        """Return the survey of the same noise, had its level been the same everywhere."""
        even = copy.copy(self)
        for measured in ("rough_curve", "spectrum", "curve"):
            vars(even).pop(measured, None)
        even.fine, even.coarse = (each.divided(levels.at(each.centres) ** 2) for each in (self.fine, self.coarse))
        return even

    @cached_property
    def fine(self) -> Patches:
        patches = Patches.of(self.pixels, self.centres)
        if not len(patches) or np.isnan(self.pixels[::8]).mean() < _MANY_GAPS:
            return patches
        # Scattered gaps make texture look white, so the half with more coarse detail is left out.
        coarse, groups = patches.powers @ (FREQUENCY < 3), brightness_groups(patches)
        return patches[np.concatenate([group[coarse[group] <= np.median(coarse[group])] for group in groups])]

    @cached_property
    def coarse(self) -> Patches:
        return coarse_patches(self._planes)

    @cached_property
    def is_blank(self) -> bool:
        """Whether no noise shows at all."""
        powers = self.fine.powers.sum(0)
        return bool(powers[FREQUENCY > 1].sum() <= _NO_NOISE * powers.sum())

    @cached_property
    def step(self) -> float:
        """The distance between the levels that the values are rounded to; 0 if they are not."""
        return value_step(self.pixels)

    @cached_property
    def rough_curve(self) -> VarianceCurve:
        """As if the noise were white. For other noise it is too low, at every brightness alike."""
        return VarianceCurve.of(self.fine, WHITE_BANDS)

    @cached_property
    def spectrum(self) -> Spectrum:
        """It needs the noise evened out over the brightness, which in turn needs the spectrum."""
        fine, coarse = self.fine, self.coarse

        def evened_by(curve: VarianceCurve) -> Spectrum:
            return Spectrum.of(fine.divided(curve.at(fine.means)), coarse.divided(curve.at(coarse.means)))

        first = evened_by(self.rough_curve)
        return first if first.is_white else evened_by(VarianceCurve.of(fine, first.bands))

    @cached_property
    def curve(self) -> VarianceCurve:
        """With the level taken as the same everywhere."""
        return self.rough_curve if self.spectrum.is_white else VarianceCurve.of(self.fine, self.spectrum.bands)
