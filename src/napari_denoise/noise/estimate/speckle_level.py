"""Measures the looks and the spectrum of speckle."""

import functools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..model import NoiseModel, SarDomain
from .networks import variance
from .patches import Patches, thinned
from .survey import Spectrum, Survey

MOST_LOOKS = 1e4
"""What an image without speckle gets: its filters then change next to nothing."""
MOST_PATCHES = 3072
"""Speckle needs fewer than other noise, since it has one level at every brightness."""
_NEARLY_ONE = 0.6  # looks; no radar has fewer than one, so the rest is texture
_PADDING = 1 / 300
"""So far below most of a scene lie its unfocused margins, which hold no speckle."""
_NEPER = 20 / math.log(10)  # decibels
_TARGET_KURTOSIS = 6.0  # of a patch with a point target
_LIT, _UNTARGETED = 0.6, 0.7  # quantiles of the patches: one that is no margin, and those that are kept in any case


@dataclass(frozen=True)
class Speckle:
    """The noise if the values are speckle in that domain. It is measured on amplitudes, which are nearly Gaussian."""

    domain: SarDomain
    patches: Patches
    """Of amplitudes with mean 1, and with no point target. Their `means` are those of the intensity."""
    coarse: Patches
    floor: float
    """The thermal noise that was subtracted from the intensity."""

    @classmethod
    def of(cls, survey: Survey, domain: SarDomain) -> "Speckle":
        chosen = thinned(np.arange(len(survey.pixels)), MOST_PATCHES)
        floor = _noise_floor(survey) if domain == "intensity" else 0.0
        values, coarse = survey.pixels[chosen] + floor, replace(survey.coarse, means=survey.coarse.means + floor)
        if domain == "db":
            intensity = np.exp(np.maximum(values - np.nanmax(values, initial=-np.inf), -1000) * (2 / _NEPER))
            coarse = coarse.divided(np.full(len(coarse), _NEPER**2))
        else:
            intensity, coarse = np.maximum(values, 0) ** (1 + (domain == "amplitude")), coarse[coarse.means > 0]
            coarse = coarse.divided((coarse.means * (1 if domain == "amplitude" else 2)) ** 2)
        mean = np.nanmean if np.isnan(values).any() else np.mean
        brightness = mean(intensity, 1)
        lit = brightness > (_PADDING * np.quantile(brightness[brightness > 0], _LIT) if brightness.any() else 0)
        amplitude = np.sqrt(intensity[lit] / brightness[lit, np.newaxis])
        patches = Patches.of(amplitude / mean(amplitude, 1)[:, np.newaxis], survey.centres[chosen][lit])
        kurtosis = patches.shapes[:, 1]
        no_target = kurtosis <= max(_TARGET_KURTOSIS, np.quantile(kurtosis, _UNTARGETED) if len(patches) else 0)
        return cls(domain, replace(patches, means=brightness[lit])[no_target], coarse, floor)

    @cached_property
    def _spectrum(self) -> Spectrum:
        return Spectrum.of(self.patches, self.coarse, is_bold=False)  # Too few looks would raise the mean.

    @cached_property
    def _variance(self) -> float:
        return float(variance(self.patches, self._spectrum.bands).estimate) if len(self.patches) else 0.0

    @cached_property
    def _looks(self) -> float:
        return float(np.interp(self._variance, *_amplitude_variances()))

    @property
    def looks(self) -> float:
        return 1.0 if _NEARLY_ONE < self._looks < 1 else self._looks

    @property
    def model(self) -> NoiseModel:
        fields = self._spectrum.fields if len(self.patches) else {}
        return NoiseModel("speckle", offset=0.0 - self.floor, looks=self.looks, domain=self.domain, **fields)


def _noise_floor(survey: Survey) -> float:
    """Return the thermal noise that was subtracted from an intensity. Its speckle stays, and reaches below 0.

    It is the least floor that covers the negative values and gives every tone much the same contrast.
    """
    if not (survey.pixels <= 0).any() or survey.is_blank:
        return 0.0
    lowest, low = np.nanquantile(thinned(survey.pixels, MOST_PATCHES // 4), (0.001, 0.01))
    if lowest > 0:
        return 0.0
    curve = survey.rough_curve
    least = max(low - 2 * lowest, -curve.means[0]) if lowest < 0 else 0.0
    floors = least + np.sqrt(curve.free[0]) * np.linspace(0, 4, 21)
    laws = [curve.fit(2, np.array([-floor])) for floor in floors if curve.means[0] + floor > 0]
    best = min(law.misfit for law in laws)
    return next(0.0 - law.root for law in laws if law.misfit < best + 1)


@functools.cache
def _amplitude_variances() -> tuple[np.ndarray, np.ndarray]:
    """The rising variances of amplitude speckle with mean 1, and the looks that give them."""
    looks = np.geomspace(MOST_LOOKS, 0.1, 1000)
    return np.array([n * math.exp(2 * (math.lgamma(n) - math.lgamma(n + 0.5))) - 1 for n in looks]), looks
