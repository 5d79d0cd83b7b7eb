"""What the other frames or slices of a stack tell: their differences hold the noise, and little of the scene."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...engine import Image
from ...engine.image import Run
from .features import FREQUENCY, TEXTURE_WEIGHTS, Bands
from .networks import variance
from .patches import Patches, Plane, thinned, usable_pixels
from .survey import Survey

FAR = 3
"""Neighbouring planes may share their noise, so it is measured between planes this far apart."""
_RUN_LENGTH = FAR + 1
_MOST_RUNS = 12  # of a volume, which give patches enough
_SAMPLE = 1024  # patches
_STILL = 0.96
"""Differences that hold less than this share of a plane's detail are the better place to look for noise."""
_LEAST_CORRELATION, _MOST_CORRELATION = 0.125, 0.85  # between planes: less may be chance, and more is a repeated plane
_COARSE = (FREQUENCY > 0) & (FREQUENCY < 4.2)  # the lower half of the frequencies, where a scene outweighs its noise


def planes_of(image: Image) -> list[Plane]:
    """Every plane of every channel in the sample."""
    return [
        Plane(plane, origin[-2:])
        for window, origin in zip(image.windows, image.origins, strict=True)
        for plane in window.reshape(-1, *window.shape[-2:])
    ]


def runs_of(image: Image) -> list[list[Run]]:
    """For each axis across the planes. In a volume the last is its depth, unless that is 1."""
    leading = [runs for runs in image.runs if runs]
    if image.ndim == 2:
        return leading
    runs = [
        Run(origin, list(np.moveaxis(window, -3, 0)[start : start + _RUN_LENGTH]))
        for window, origin in zip(image.windows, image.origins, strict=True)
        for start in range(0, max(1, window.shape[-3] - _RUN_LENGTH + 1), _RUN_LENGTH)
        if window.shape[-3] > 1
    ]
    return [*leading, [runs[number] for number in thinned(np.arange(len(runs)), _MOST_RUNS)]] if runs else leading


def paired(runs: Sequence[Run], lag: int) -> list[Plane]:
    """Each run's first plane, with the one that many after it, or the last."""
    return [
        Plane(own, origin[-2:], other)
        for origin, frames in runs
        for own, other in zip(
            *(each.reshape(-1, *each.shape[-2:]) for each in (frames[0], frames[min(lag, len(frames) - 1)])),
            strict=True,
        )
    ]


def _share(planes: list[Plane]) -> float:
    alone = [plane._replace(neighbour=None) for plane in planes]
    differences, own = (Patches.of(*usable_pixels(each, _SAMPLE)).powers @ TEXTURE_WEIGHTS for each in (planes, alone))
    if len(differences) < len(own) / 2 or not len(own):  # repeated planes share their noise
        return math.inf
    return math.exp(np.log(differences / np.median(own) + 1e-9).mean() - np.log(own / np.median(own) + 1e-9).mean())


def still_runs(image: Image) -> list[Run]:
    """Those along the axis on which the scene changes least, if it stays much the same on any."""
    candidates = runs_of(image)
    shares = [_share(paired(runs, FAR)) for runs in candidates]
    return candidates[int(np.argmin(shares))] if min(shares, default=1) < _STILL else []


def noise_planes(image: Image) -> list[Plane]:
    """Where noise shows best: in differences if the scene is still, else in the planes themselves."""
    return paired(still_runs(image), FAR) or planes_of(image)


def depth_correlation(image: Image, survey: Survey) -> float:
    """Between the noise of neighbouring planes of a volume, from how much of it their difference lacks."""
    if survey.is_blank or all(window.shape[-3] < 2 for window in image.windows):
        return 0.0
    runs = runs_of(image)[-1]
    near, far = (Patches.of(*usable_pixels(paired(runs, lag), 4 * _SAMPLE)) for lag in (1, FAR))
    if not (len(near) and len(far)):
        return 0.0
    found, whole = (variance(each.divided(survey.curve.at(each.means)), survey.spectrum.bands) for each in (near, far))
    if 1 - found.high / whole.low <= _LEAST_CORRELATION:
        return 0.0
    return min(round(float(1 - found.estimate / whole.estimate), 2), _MOST_CORRELATION)


def _at_unit_noise(pair: Plane, bands: Bands, levels: Sequence[float]) -> Plane:
    """Scale a pair of frames to noise of variance 1.

    The sample does not say which planes they are, so their noise is measured, within the range of the levels.
    """
    frames = [each for each in (pair.values, pair.neighbour) if each is not None]
    groups = [Patches.of(*usable_pixels([Plane(each)], _SAMPLE // 4)) for each in frames]
    variances = [float(variance(each, bands).high) for each in groups if len(each)] or [1.0]
    sigma = math.sqrt(np.clip(variances, min(levels) ** 2, max(levels) ** 2).mean())
    return Plane(frames[0] / sigma, pair.origin, frames[-1] / sigma)


class Redundancy(NamedTuple):
    """The coarse detail in a typical patch, as the logarithm of its ratio to that of the noise alone."""

    planes: float
    differences: float
    """Between neighbouring planes."""

    @classmethod
    def of(cls, uniform: Image, spectrum: np.ndarray, levels: Sequence[float] = ()) -> "Redundancy | None":
        """Along the axis before the plane, in an image whose noise has variance 1; None if there is no such axis.

        If the planes have `levels` of their own, each pair is first scaled to that variance.
        """
        candidates = runs_of(uniform)
        pairs, weights = paired(candidates[-1], 1) if candidates else [], _COARSE / (_COARSE @ spectrum.ravel())
        pairs = [_at_unit_noise(pair, Bands(spectrum), levels) for pair in pairs] if levels else pairs
        alone = [pair._replace(neighbour=None) for pair in pairs]
        powers = [Patches.of(*usable_pixels(each, _SAMPLE)).powers @ weights for each in (alone, pairs)]
        return cls(*(float(np.log(each + 1e-9).mean()) for each in powers)) if all(map(len, powers)) else None
