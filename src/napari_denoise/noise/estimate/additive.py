"""Fits noise that is added to the scene, as the candidate that the verdict chose."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..model import NoiseModel
from ..spectrum import WHITE
from .decision.evidence import TONES
from .decision.verdict import Verdict
from .survey import Spectrum, Survey, trust
from .variance_curve import VarianceCurve

_UNSURE = math.log(2.25)  # the ratio between a high and a low estimate of the variance
_AS_GOOD = 0.05  # a difference of misfits that is chance
_WIDEST_FACTOR = 1e3  # in a curve, which keeps it within what `noise=` accepts


@dataclass(frozen=True)
class AdditiveNoise:
    survey: Survey
    verdict: Verdict
    step: float
    """The distance between the stored values, if they are rounded."""

    @classmethod
    def of(
        cls, survey: Survey, dtype: np.dtype, modality: str | None = None, step: float | None = None
    ) -> "AdditiveNoise":
        """Judge a survey that is not blank. Differences and repaired values hide the step, which must then be given."""
        step = survey.step if step is None else step
        return cls(survey, Verdict.of(survey, step, dtype, modality), step)

    @property
    def curve(self) -> VarianceCurve:
        return self.survey.rough_curve if self.verdict.is_white else self.survey.curve

    @property
    def spectrum(self) -> Spectrum:
        return self.survey.spectrum._replace(shape=WHITE) if self.verdict.is_white else self.survey.spectrum

    @cached_property
    def variances(self) -> np.ndarray:
        """The variance at each of the curve's means, corrected for texture."""
        tones = np.linspace(0, TONES - 1, len(self.curve.means))
        return self.curve.free * np.exp(np.interp(tones, np.arange(TONES), self.verdict.corrections.tones))

    @property
    def sigma(self) -> float:
        """The root of the mean variance."""
        return math.sqrt(np.average(self.variances, weights=self.curve.counts))

    def model(self, candidate: str) -> NoiseModel:
        """Fit the candidate of that name."""
        if candidate == "whole photons":  # Their gain is the step between the values, which leaves no doubt.
            return NoiseModel("poisson_gaussian", gain=self.step)
        if candidate == "no noise":  # Only the white grain that even the quietest tones show is sure to be noise.
            fitted = NoiseModel("gaussian", math.sqrt(min(self.variances.min(), self.survey.rough_curve.free.min())))
        else:
            fitted = replace(self._level(candidate), misfit=self.verdict.misfit, **self.spectrum.fields)
        caution, unsure = self.caution, self.verdict.doubt > _UNSURE
        return replace(fitted, sigma=fitted.sigma * caution, gain=fitted.gain * caution**2, unsure=unsure)

    @property
    def caution(self) -> float:
        """The factor on the deviation. The more of the grain may be texture, the less of it counts as noise.

        What the rounding of the values adds is noise in any case.
        """
        return max(trust(self.verdict.doubt), min(1.0, self.step / math.sqrt(12) / self.sigma))

    def _level(self, candidate: str) -> NoiseModel:
        if candidate == "photons":
            return self._photons()
        if candidate == "curved" and len(self.variances) > 1 and (np.diff(self.curve.means) > 0).all():
            return self._curved()
        variance = self.curve.constant.scale * math.exp(self.verdict.corrections.constant)
        return NoiseModel("gaussian", math.sqrt(variance))

    def _curved(self) -> NoiseModel:
        factors = (np.sqrt(self.variances) / self.sigma).clip(1 / _WIDEST_FACTOR, _WIDEST_FACTOR)
        table = np.column_stack([self.curve.means, [float(f"{each:.3g}") for each in factors]])
        return NoiseModel("gaussian", self.sigma, curve=tuple(table.ravel().tolist()))

    def _photons(self) -> NoiseModel:
        curve = self.curve
        # Where the brightness hardly varies, the line's foot is unknown, and no offset is the plainest guess.
        plain = curve.fit(1, np.zeros(1)) if curve.means[0] > 0 else curve.line
        line = plain if plain.misfit < curve.line.misfit + _AS_GOOD else curve.line
        # A camera that correlates its noise spreads some of it wider than a patch, so that level is never lowered.
        correction = self.verdict.corrections.line
        gain = line.scale * math.exp(correction if self.verdict.is_white else max(correction, 0))
        sigma, offset = math.sqrt(gain * max(0.0, -line.root)), max(0.0, line.root)
        return NoiseModel("poisson_gaussian", sigma, gain, offset)
