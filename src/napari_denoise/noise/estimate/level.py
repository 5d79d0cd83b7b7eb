"""The noise level that an operation's defaults follow."""

import numpy as np

from ...engine import Image
from ...engine.image import remembered
from ...kernels.plateaus import plateaus
from ..repeats import at_own_size
from .additive import AdditiveNoise
from .frames import noise_planes, planes_of
from .speckle_level import MOST_PATCHES, Speckle
from .survey import Survey


@remembered
def noise_sigma(image: Image) -> float:
    """The standard deviation of the noise, taken as additive and pooled over joint channels; 0 if none shows.

    Where the noise grows with the brightness, it is the root of the mean variance.
    """
    if image.sigma is not None:
        return image.sigma
    survey = Survey(noise_planes(at_own_size(image)))
    if survey.is_blank:
        return 0.0
    # Texture is never white, so only a coloured grain needs the verdict on how much of it is noise.
    if survey.spectrum.is_white:
        return survey.curve.deviation
    noise = AdditiveNoise.of(survey, image.dtype)
    return noise.sigma * noise.caution


@remembered
def speckle_looks(image: Image) -> float:
    """The equivalent number of looks of an image of linear intensity; 10000 if no speckle shows."""
    return Speckle.of(Survey(planes_of(at_own_size(image)), most=MOST_PATCHES), "intensity").looks


def measured_range(image: Image) -> tuple[float, float]:
    """The ends of the sample's values without any constant fill; NaN if nothing else is left."""
    planes = (plane.values for plane in planes_of(image))
    values = np.concatenate([[np.nan], *(each[~plateaus(each)] for each in planes)])
    return float(np.fmin.reduce(values)), float(np.fmax.reduce(values))


def typical_value(image: Image) -> float:
    """The median of the sample's values other than 0, which may be a border of any size."""
    values = image.values()
    values = values[values != 0][:: max(1, len(values) // 2**14)]
    return float(np.median(values)) if len(values) else 0.0
