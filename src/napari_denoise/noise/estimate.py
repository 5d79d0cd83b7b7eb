"""Tells what kind of noise an image has, and how much."""

import math
from typing import Literal, cast

import numpy as np

from ..engine import Family, Image, operation
from .flat_areas import Noise
from .model import NoiseModel
from .patches import skewness, usable_patches
from .speckle_level import Speckle, measure_speckle
from .variance_curve import Curve, constant_curve, linear_curve, noise_by_brightness, simplest_curve

Kind = Literal["gaussian", "poisson_gaussian", "speckle"]
SarDomain = Literal["intensity", "amplitude", "db"]


@operation(Family.MEASUREMENT, "Estimate noise", result="measure", channels="joint")
def estimate_noise(image: Image, *, kind: Kind | None = None, domain: SarDomain | None = None) -> NoiseModel:
    """Find the kind, strength and spatial correlation of the noise, from the image's flat areas.

    A variance that is the same at every brightness is Gaussian noise, one that grows in a line is
    Poisson-Gaussian, and one that grows with the square is speckle, whose skewness tells its domain.
    Clipped and constant areas are left out, and channels are pooled. A correlation below about 0.12 is
    reported as 0. An image that is finely textured all over reads as somewhat noisier than it is, and
    the faint grain of a clean photograph may read as speckle of a hundred looks or more.

    Parameters
    ----------
    kind : str
        The kind of noise to fit, whatever the image looks like. Left out, it is found.
    domain : str
        What the values of a SAR image are. Giving it says that the noise is speckle.

    Returns
    -------
    NoiseModel
    """
    return noise_model(image, kind)


def noise_model(image: Image, kind: Kind | None = None) -> NoiseModel:
    """The model of the windows' noise, of the given kind if there is one.

    Otherwise it is speckle if the values are complex, or their domain was declared.
    """
    patches = usable_patches(image.windows)
    if image.domain is not None and kind in (None, "speckle"):
        return _as_model(measure_speckle(patches), cast(SarDomain, image.domain))
    patches, noise = noise_by_brightness(patches) if len(patches) else (patches, None)
    if noise is None or not len(noise.variances):
        return _as_model(measure_speckle(patches), "intensity") if kind == "speckle" else NoiseModel(kind or "gaussian")
    curve, is_featureless = simplest_curve(noise), _is_featureless(patches, noise)
    if kind == "gaussian":
        return NoiseModel(kind, math.sqrt(curve(noise.means).mean()), correlation=noise.correlation)
    if kind == "poisson_gaussian":
        return _photon_noise(linear_curve(noise), noise)
    if curve.power == 2 and not is_featureless:
        return _linear_speckle(patches)
    if _are_decibels(patches, noise) or (kind == "speckle" and np.median(noise.means) < 0):
        return _as_model(measure_speckle(10 ** ((patches - np.nanmax(patches, 1, keepdims=True)) / 10)), "db")
    if kind == "speckle":
        return _linear_speckle(patches)
    if curve.power == 1 and not is_featureless:
        return _photon_noise(curve, noise)
    return _even_noise(patches, constant_curve(noise).scale, noise, is_featureless)


def _is_featureless(patches: np.ndarray, noise: Noise) -> bool:
    """Whether the brightness varies too little, beyond what the noise explains, to show how the noise follows it."""
    darkest, brightest = noise.means.min(), noise.means.max()
    chance = np.median(noise.mean_variances)
    return bool(darkest > 0 and (brightest < 1.2 * darkest or np.nanmean(patches, 1).var() < 2 * chance))


def _as_model(speckle: Speckle, domain: SarDomain) -> NoiseModel:
    return NoiseModel("speckle", looks=speckle.looks, domain=domain, correlation=speckle.correlation)


def _linear_speckle(patches: np.ndarray) -> NoiseModel:
    speckle = measure_speckle(patches)
    if speckle.lean > 0.4:
        return _as_model(speckle, "intensity")
    return _as_model(measure_speckle(patches**2), "amplitude")


def _photon_noise(line: Curve, noise: Noise) -> NoiseModel:
    sigma = math.sqrt(line.scale * max(0.0, -line.root))
    return NoiseModel("poisson_gaussian", sigma, line.scale, max(0.0, line.root), correlation=noise.correlation)


def _are_decibels(patches: np.ndarray, noise: Noise) -> bool:
    """In decibels, speckle has one variance everywhere, and a dark tail whose weight follows from it."""
    # The natural logarithm of speckle has a skewness of about minus its standard deviation.
    deviation = math.sqrt(np.median(noise.variances)) * math.log(10) / 10
    flat = patches[noise.flat]
    # Whole decibels are too coarse for anyone to store.
    if not 0.05 < deviation < 2 or not (flat % 1 > 0).any():
        return False
    # Backscatter is mostly below 0 dB, and little else is mostly negative: then a slight tail is enough.
    evidence = 0.1 if np.median(noise.means) < 0 else 0.4
    return -skewness(flat) > max(evidence * min(deviation, 1), _chance_skewness(flat))


def _even_noise(patches: np.ndarray, variance: float, noise: Noise, is_featureless: bool) -> NoiseModel:
    """Gaussian, unless the image is featureless and its noise is skewed."""
    if is_featureless and np.nanmin(patches) >= 0:
        mean, flat = float(np.median(noise.means)), patches[noise.flat]
        variation, skew = math.sqrt(variance) / mean, skewness(flat)
        if skew > max(0.6 * variation, _chance_skewness(flat)):
            # Counts and amplitude speckle are as skewed as they are variable, intensity speckle twice that.
            is_counted = len(np.unique(flat)) < 100
            if not is_counted and (skew > 1.5 * variation or variation > 0.12):
                return _linear_speckle(patches)
            return NoiseModel("poisson_gaussian", gain=variance / mean, correlation=noise.correlation)
    return NoiseModel("gaussian", math.sqrt(variance), correlation=noise.correlation)


def _chance_skewness(patches: np.ndarray) -> float:
    """More than Gaussian noise shows by chance, even in patches that overlap."""
    return 8 * math.sqrt(6 / max(patches.size, 1))
