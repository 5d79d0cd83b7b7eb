"""Measures the noise of bands in what they do not share, for a scene whose texture hides it in any single band.

Each band's detail is predicted from the other bands by least squares, and what is left is mostly noise (Roger and
Arnold, 1996, doi:10.1080/01431169608948750). Clean hyperspectral cubes and diffusion scans need this: their bands show
one scene in ever other contrasts, so plain differences between them are full of it.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....engine import Image
from ....engine.layout import Region
from ....engine.stencil import FitKey
from ....engine.tiling.grid import even_borders, middle
from ....kernels.separable import blurred, gaussian_taps
from ....noise.estimate.estimate import Findings
from ....noise.model import WIDEST_RATIO, NoiseModel

_WINDOW = 128  # pixels across the middle of the bands that is read
_FEWEST_BANDS, _MOST_BANDS = 6, 64  # that predict each other
_PIXELS_PER_BAND = 8  # With fewer, the prediction would fit much of the noise.
_SHADING = (gaussian_taps(2.0, 2.5),) * 2  # What is coarser is left out of the prediction, and sets the brightness.
_SHARED = 0.5  # Unless the others predict this share of a typical band's detail, the rest need not be noise either.
_TONES = 8  # steps of brightness in which the noise is measured
_MEDIAN_MAGNITUDE = 0.6745  # of Gaussian noise with a deviation of 1


class _Residual(NamedTuple):
    """The finest detail of what is left of some bands, and the brightness under it, both as (band, place)."""

    detail: np.ndarray
    brightness: np.ndarray


def with_unshared_noise(image: Image, axis: int, findings: Sequence[Findings]) -> list[Findings]:
    """Replace each finding that is unsure of the noise, if the bands along that leading axis show it."""
    in_doubt = [(each.model.unsure or each.is_clean) and not image.domain for each in findings]
    length = image.planes[axis]
    if not any(in_doubt) or length < _FEWEST_BANDS:
        return list(findings)
    spans = list(itertools.pairwise(even_borders(length, math.ceil(length / _MOST_BANDS))))
    channels = zip(*image.fitted(_Residuals(image.planes, image.extent, axis), spans), strict=True)
    return [
        _better_finding(found, _model(residuals, image.planes, axis)) if doubts and all(residuals) else found
        for found, doubts, residuals in zip(findings, in_doubt, channels, strict=True)
    ]


def _better_finding(found: Findings, model: NoiseModel) -> Findings:
    """The first finding stands unless it missed most of the noise, since it knows the grain and the model does not.

    A guess of speckle never stands: it took for noise the detail that the bands have turned out to share.
    """
    if found.model.kind == "speckle":
        return Findings(model, found.repair)
    middle = float(np.median(model.curve[::2] or 0))
    variance = found.model.sigma**2 + found.model.gain * (middle - found.model.offset)
    return Findings(model, found.repair) if model.sigma**2 > 2 * variance else found


@dataclass(frozen=True)
class _Residuals:
    """The engine's `Fits`. A key is the start and the stop of a span of bands."""

    planes: tuple[int, ...]
    extent: tuple[int, ...]
    axis: int

    def needed_by(self, region: Region) -> list[FitKey]:
        return []  # They serve calibration alone.

    def region(self, key: FitKey) -> Region:
        leading = [slice(length // 2, length // 2 + 1) for length in self.planes]
        leading[self.axis] = slice(*key)
        return (*leading, *(middle(length, _WINDOW) for length in self.extent))

    def __call__(self, key: FitKey, values: np.ndarray) -> list[_Residual | None]:
        return [_residual(channel.reshape(-1, *channel.shape[-2:]).astype(float)) for channel in values]


def _residual(bands: np.ndarray) -> _Residual | None:
    """Return None if the bands share too little, or too few of their pixels are known."""
    is_known = np.isfinite(bands).all(0) & (np.ptp(bands, 0) > 0)  # The fill of a mask is the same in every band.
    weights = np.maximum(blurred(is_known.astype(float), _SHADING), np.finfo(float).eps)
    shading = blurred(np.where(is_known, bands, 0), _SHADING) / weights
    detail = (bands - shading)[:, is_known]
    scales = np.linalg.norm(detail, axis=1, keepdims=True)
    if detail.shape[1] < _PIXELS_PER_BAND * len(bands) or not scales.all():
        return None
    detail /= scales
    # A row of the inverse of the covariance, over its diagonal entry, takes the best prediction from one band.
    inverse = np.linalg.inv(detail @ detail.T + 1e-12 * np.eye(len(bands)))
    predictors, unexplained = inverse / inverse.diagonal()[:, np.newaxis], 1 / inverse.diagonal()
    # The prediction brings in some noise of the other bands.
    own = np.sqrt(unexplained / (predictors**2 @ unexplained))[:, np.newaxis]
    left = np.full(bands.shape, np.nan)
    left[:, is_known] = predictors @ detail * own * scales
    finest = np.diff(np.diff(left, axis=1), axis=2)[:, ::2, ::2] / 2
    is_whole = np.isfinite(finest[0])
    if (
        np.median(unexplained) > 1 - _SHARED
        or not is_whole.any()
        or not np.median(np.abs(finest[:, is_whole]), 1).all()
    ):
        return None
    return _Residual(finest[:, is_whole], shading[:, :-1:2, :-1:2][:, is_whole])


def _model(residuals: Sequence[_Residual], planes: tuple[int, ...], axis: int) -> NoiseModel:
    """Fit white noise that follows the brightness within each band, with a factor for each band."""
    sizes = [np.abs(band) / _MEDIAN_MAGNITUDE for each in residuals for band in each.detail]
    brightness = [band for each in residuals for band in each.brightness]
    factors = np.array([np.median(each) for each in sizes])
    pooled = np.concatenate(brightness)
    tones = np.array_split(np.argsort(pooled), min(_TONES, len(pooled)))
    values, firsts = np.unique([np.median(pooled[tone]) for tone in tones], return_index=True)
    # The curve and the factors are fitted in turn, since the bright bands may be the noisy ones.
    for _ in range(3):
        evened = np.concatenate([size / factor for size, factor in zip(sizes, factors, strict=True)])
        curve = np.array([np.median(evened[tones[first]]) for first in firsts]).clip(1 / WIDEST_RATIO)
        pairs = zip(sizes, brightness, strict=True)
        factors = np.array([np.median(size / np.interp(light, values, curve)) for size, light in pairs])
    sigma = float(np.median(factors))
    factors = np.expand_dims(
        (factors / sigma).clip(1 / WIDEST_RATIO, WIDEST_RATIO), tuple(range(axis + 1 - len(planes), 0))
    )
    return NoiseModel(
        "gaussian",
        sigma,
        curve=tuple(np.column_stack([values, curve]).ravel().tolist()) if len(values) > 1 else (),
        plane_levels=tuple(float(f"{each:.3g}") for each in np.broadcast_to(factors, planes).ravel()),
    )
