"""Tells what kind of noise an image has, and how much."""

from collections.abc import Collection
from dataclasses import replace
from operator import itemgetter
from typing import Annotated, NamedTuple, cast

from ...engine import Family, Help, Image, Off, operation
from ..defects.repair import Repair, find_defects
from ..model import DEFECTS, Instrument, Kind, NoiseModel, SarDomain
from .additive import AdditiveNoise
from .few_values import is_mask, sparse_photons
from .frames import depth_correlation, noise_planes, planes_of
from .patches import Plane
from .speckle_level import Speckle, evident_speckle, likeliest_speckle
from .survey import Survey
from .threads import products_on_one_thread

Modality = Annotated[
    Instrument | None,
    Off("auto"),
    Help(
        'The kind of instrument, which a file\'s header may give. "sar" says that the noise is speckle, and any other '
        "that it is not."
    ),
]
_POLARISATIONS = 4
_RECONSTRUCTED = ("ct", "mr", "nuclear", "ultrasound", "oct")
"""Their pixels are not those of a detector, so their noise is correlated, and a sharp point or a layer is real."""


@operation(Family.MEASUREMENT, "Estimate noise", result="measure", channels="joint", volumes=True)
def estimate_noise(
    image: Image, *, kind: Kind | None = None, domain: SarDomain | None = None, modality: Modality = None
) -> NoiseModel:
    """Find the kind of the noise, its spectrum, and its strength at each brightness and place.

    A variance that grows in a line with the brightness is Poisson-Gaussian noise, and any other is Gaussian.
    The noise is speckle only if it has the same contrast at every brightness and is as skewed as speckle is.
    In a stack of a still scene, it is measured in the differences between planes. Hot pixels, pickup and
    stripes are named, and left out of the measurement, as are clipped and constant areas. Channels are pooled.
    Where noise is hard to tell from texture, the level is a low one and the model says that it is unsure. The
    faint grain of a clean picture is reported as Gaussian, at the level of its quietest tones.

    Parameters
    ----------
    kind : str
        The kind of noise to fit, whatever the image looks like. Left out, it is found.
    domain : str
        What the values of a SAR image are. Giving it says that the noise is speckle.

    Returns
    -------
    NoiseModel
        The kind of the noise, with its level, its correlation and any defects; printing it gives them in words.

    References
    ----------
    .. [1] Foi, A., Trimeche, M., Katkovnik, V. and Egiazarian, K. (2008). Practical Poissonian-Gaussian noise
           modeling and fitting for single-image raw-data. IEEE Transactions on Image Processing 17(10).
           doi:10.1109/TIP.2008.2001399
    .. [2] Oliver, C. and Quegan, S. (2004). Understanding Synthetic Aperture Radar Images.

    Examples
    --------
    >>> noisy = nd.add_gaussian_noise(np.full((128, 128), 100, np.float32), sigma=5, seed=0)
    >>> model = nd.estimate_noise(noisy)
    >>> print(model.kind, round(model.sigma))
    gaussian 5
    """
    return examine(image, kind, modality).model


class Findings(NamedTuple):
    model: NoiseModel
    repair: Repair


@products_on_one_thread()
def examine(
    image: Image, kind: Kind | None = None, modality: str | None = None, defects: Collection[str] = ()
) -> Findings:
    """The noise of the sample, of the given kind if there is one, and its defects besides any that are stated.

    Without a kind it is speckle if the values are complex, or their domain was declared.
    """
    is_resampled, planes = modality in _RECONSTRUCTED, planes_of(image)
    survey, repair = Survey(planes, is_resampled), Repair()
    model = _without_patches(planes, kind) if not image.domain and modality != "sar" else None
    model = model or _speckle(image, survey, kind, modality)
    if model is None:
        repair = find_defects(image, survey, ("pickup", *defects) if is_resampled else DEFECTS, defects)
        image = image.mapped(repair) if repair.defects else image
        planes, step = noise_planes(image), survey.step
        if repair.defects or any(plane.neighbour is not None for plane in planes):
            survey = Survey(planes, is_resampled)
        model = AdditiveNoise(survey, image.extent, step).model(kind)
        model = replace(model, defects=tuple(defect.name for defect in repair.defects))
    if image.ndim == 3:
        model = replace(model, correlation=(depth_correlation(image, survey), *model.correlation))
    return Findings(model, repair)


def evident_domain(image: Image, modality: str | None) -> SarDomain | None:
    """What the values of joint channels are, if one of the first few surely has speckle."""
    for number in range(min(image.channels, _POLARISATIONS)):
        channel = image.mapped(itemgetter(number))
        planes = planes_of(channel)
        if modality == "sar" or not _without_patches(planes, None):
            model = _speckle(channel, Survey(planes), None, modality)
            if model and (modality == "sar" or not model.unsure):
                return model.domain
    return None


def _without_patches(planes: list[Plane], kind: Kind | None) -> NoiseModel | None:
    if kind in (None, "poisson_gaussian") and (photons := sparse_photons(planes)):
        return photons
    return NoiseModel("gaussian") if kind is None and is_mask(planes) else None


def _speckle(image: Image, survey: Survey, kind: Kind | None, modality: str | None) -> NoiseModel | None:
    if kind not in (None, "speckle"):
        return None
    if image.domain is not None:
        return replace(Speckle.of(survey, "intensity").model, domain=cast(SarDomain, image.domain))
    if kind or modality == "sar":
        return likeliest_speckle(survey).model
    found = None if modality else evident_speckle(survey)
    return None if found is None or AdditiveNoise(survey, image.extent, survey.step).counted_gain else found
