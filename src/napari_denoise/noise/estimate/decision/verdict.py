"""One decision about the noise: a small network gives every candidate a score, and the best one is fitted.

A score is the logarithm of the candidate's probability, as training/train_decisions.py fitted it on simulated images.
The same network corrects the measured level for texture, and tells how closely the model will fit.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from ...model import Kind
from ..networks import outputs, stored
from ..survey import Survey, trust
from .evidence import SURVEYED_FEATURES, TONES, UNIT_FEATURES, evidence, unit_evidence


class Candidate(NamedTuple):
    name: str
    kind: Kind
    family: str
    """What the user is told. The candidates of one family pool their probability against the other families."""


CANDIDATES = (
    Candidate("no noise", "gaussian", "no noise"),
    Candidate("constant", "gaussian", "Gaussian"),
    Candidate("curved", "gaussian", "Gaussian"),
    Candidate("wrapped", "gaussian", "wrapped phase"),
    Candidate("photons", "poisson_gaussian", "Poisson-Gaussian"),
    Candidate("whole photons", "poisson_gaussian", "Poisson-Gaussian"),
    Candidate("intensity", "speckle", "speckle in intensity"),
    Candidate("amplitude", "speckle", "speckle in amplitude"),
    Candidate("db", "speckle", "speckle in dB"),
)
RECONSTRUCTED = ("ct", "mr", "nuclear", "ultrasound", "oct")
"""Their pixels are not those of a detector, so their noise is correlated, and a sharp point or a layer is real."""
_CLOSE = 1.5
"""A runner-up whose score is less than this behind is named. It has more than a fifth of the winner's probability."""
_BEHIND_AMPLITUDE = {"poisson_gaussian": 3.5, "gaussian": 0.5, "speckle": _CLOSE}
"""These margins replace `_CLOSE` when the amplitude of speckle wins, by the kind of the runner-up.

On an even scene any photons look like an amplitude. Of Gaussian noise, only an MR image that is all noise does.
"""
_SLIGHT_MISFIT = 0.2
"""A smaller misfit hardly changes a result, and is reported as none."""
_DECIBEL_HANDICAP = 1.1
"""To take other noise for decibels would shift the mean, so they must be three times as probable as the rest."""
_AMPLITUDE_HANDICAP = 0.4
"""Where the noise is known to be speckle, a toss-up goes to intensity, which every speckle filter takes by default."""
_WIDEST_DECIBELS = 80  # No radar has darkest and brightest areas that are further apart.


class Corrections(NamedTuple):
    """Logarithms of the true variance over the measured one, which texture or a changing grain misleads."""

    constant: float
    line: float
    low: float
    high: float
    """The mean over the tones lies between `low` and this, four times in five."""
    tones: np.ndarray


CORRECTIONS = len(Corrections._fields) - 1 + TONES


@dataclass(frozen=True)
class Verdict:
    scores: dict[Candidate, float]
    is_white: bool
    """Whether the noise is white, and any grain beyond it is the scene's."""
    is_uneven: bool
    misfit: float
    corrections: Corrections
    doubt: float
    """The logarithm of the ratio between a high and a low estimate of the variance."""

    @classmethod
    def of(cls, survey: Survey, step: float, dtype: np.dtype, modality: str | None) -> "Verdict":
        """Judge a survey that is not blank. The step, the type and the modality are those of the stored image."""
        features = np.concatenate([evidence(survey, step), modality_features(modality)])
        no_units, direct = np.zeros(UNIT_FEATURES), features * (np.arange(len(features)) >= SURVEYED_FEATURES)
        rows = np.block([[features, no_units], [features, unit_evidence(survey)], [direct, no_units]])
        plain, with_units, by_pixels = outputs("noise", rows).mean(0)
        scores, (white, uneven, misfit), corrections = np.split(plain, [len(CANDIDATES), len(CANDIDATES) + 3])
        # Strong contrast, as between water and a town, can defeat the survey. The pixels alone then tell more.
        scores += (1 - trust(survey.spectrum.doubt)) * (by_pixels[: len(CANDIDATES)] - scores)
        # Only the odds of decibels, which come last, may depend on the units.
        odds = with_units[len(CANDIDATES) - 1] - scipy.special.logsumexp(with_units[: len(CANDIDATES) - 1])
        scores[-1] = odds + scipy.special.logsumexp(scores[:-1])
        scores[-1] = scores[-1] if np.ptp(survey.curve.means) < _WIDEST_DECIBELS else -np.inf
        scores += stored("noise", "stored_types")[stored_type(dtype)]
        is_white = bool(survey.spectrum.is_white or white > 0)
        own = corrections.reshape(2, CORRECTIONS)[int(is_white)].round(2)
        corrected = Corrections(*own[:-TONES], own[-TONES:])  # type: ignore[call-arg]
        # The survey doubts any coarse grain, since it is not told that a scanner's grain is noise.
        may_be_texture = not is_white and modality not in RECONSTRUCTED
        return cls(
            {each: score for each, score in zip(CANDIDATES, scores, strict=True) if is_possible(each, step)},
            is_white,
            bool(uneven > 0),
            round(float(misfit), 1) if misfit > _SLIGHT_MISFIT else 0.0,
            corrected,
            max(float(corrected.high - corrected.low), may_be_texture * survey.spectrum.doubt),
        )

    def choice(self, kinds: Collection[str], without: str = "") -> tuple[Candidate, Candidate | None]:
        """Return the best candidate of those kinds, and the best of another family if that comes close."""
        families: dict[str, list[Candidate]] = {}
        for candidate in sorted(self.scores, key=self.scores.__getitem__, reverse=True):
            if candidate.kind in kinds and candidate.name != without:
                families.setdefault(candidate.family, []).append(candidate)
        handicaps = {"db": _DECIBEL_HANDICAP, "amplitude": _AMPLITUDE_HANDICAP * (len(kinds) == 1)}
        pooled = {
            members[0]: np.logaddexp.reduce([self.scores[each] for each in members]) - handicaps.get(members[0].name, 0)
            for members in families.values()
        }
        best, *others = sorted(pooled, key=pooled.__getitem__, reverse=True)
        return best, next((each for each in others if pooled[best] - pooled[each] < _margin(best, each)), None)


def _margin(best: Candidate, other: Candidate) -> float:
    """Return how far the other may be behind the best, and still be named."""
    if (best.name, other.family) == ("no noise", "Gaussian"):
        return 0.0  # No noise is itself described as faint Gaussian noise.
    return _BEHIND_AMPLITUDE[other.kind] if best.name == "amplitude" else _CLOSE


def is_possible(candidate: Candidate, step: float) -> bool:
    return candidate.name != "whole photons" or step > 0


def allowed_kinds(kind: Kind | None, modality: str | None) -> tuple[Kind, ...]:
    """A stated kind outranks the modality, which says whether the noise is speckle."""
    if kind:
        return (kind,)
    if modality == "sar":
        return ("speckle",)
    return ("gaussian", "poisson_gaussian") if modality else ("gaussian", "poisson_gaussian", "speckle")


def modality_features(modality: str | None) -> np.ndarray:
    return np.array([modality is not None, modality == "sar", modality in RECONSTRUCTED], float)


def stored_type(dtype: np.dtype) -> int:
    """Return 0 for floats, 1 for bytes, and 2 for wider integers."""
    return 0 if dtype.kind in "fc" else min(dtype.itemsize, 2)
