"""Tells what kind of noise an image has, and how much."""

import math
from collections.abc import Collection
from dataclasses import replace
from operator import itemgetter
from typing import Annotated, NamedTuple, cast

import numpy as np

from ...engine import Family, Help, Image, Off, operation
from ..defects.repair import Repair, find_defects, repaired_sample
from ..defects.shifted_rows import ShiftedRows
from ..model import DEFECTS, Instrument, Kind, NoiseModel, SarDomain
from ..repeats import Repeats, at_own_size, repeats_of
from ..stabilise import LevelMap
from ..stack.hum import drifting_bars
from ..stack.levels import SampledPlanes, plane_levels
from ..stack.reading import Stack
from .additive import AdditiveNoise
from .decision.verdict import RECONSTRUCTED, Candidate, allowed_kinds
from .few_values import is_mask, sparse_photons
from .frames import depth_correlation, noise_planes, planes_of
from .level import measured_range
from .level_map import fitted_levels
from .patches import Plane
from .speckle_level import Speckle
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


@operation(Family.MEASUREMENT, "Estimate noise", result="measure", channels="joint", volumes=True)
def estimate_noise(
    image: Image, *, kind: Kind | None = None, domain: SarDomain | None = None, modality: Modality = None
) -> NoiseModel:
    """Find the kind of the noise, its spectrum, and its strength at each brightness and place.

    Every candidate gets a score from the same measurements: no noise, Gaussian noise, photons, wrapped phase,
    and speckle in each domain. The best is fitted, and the runner-up is named if it came close. The modality
    and the stored type weigh in. In a stack of a still scene, the noise is measured in the differences between
    planes, and where it differs from plane to plane, each plane gets a level of its own.
    Shifted rows, hot pixels, pickup and stripes are named, and left out of the measurement, as are clipped and
    constant areas. Channels are pooled. Where noise is hard to tell from texture, the level is a low one and
    the model says that it is unsure. The faint grain of a clean picture is reported as Gaussian, at the level
    of its quietest tones.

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
    return examine(image, kind, modality, stack=Stack.of(image)).model


class Findings(NamedTuple):
    model: NoiseModel
    repair: Repair = Repair()
    repeats: Repeats | None = None
    is_clean: bool = False
    """Whether the image was judged to have no noise worth the name."""


@products_on_one_thread()
def examine(
    image: Image,
    kind: Kind | None = None,
    modality: str | None = None,
    defects: Collection[str] = (),
    stack: Stack | None = None,
) -> Findings:
    """Find the noise of the sample, of the given kind if there is one, and its defects besides any that are stated.

    Without a kind it is speckle if the values are complex, or their domain was declared. Given the whole `stack`, it
    also finds what differs from plane to plane, and reads every plane if the sample shows that something does.
    """
    repeats = repeats_of(image)
    if repeats is None:
        return _mended_first(image, kind, modality, defects, stack)
    found = _mended_first(image.subsampled(repeats), kind, modality, defects, stack and replace(stack, repeats=repeats))
    factors = tuple(round(len(each) / np.count_nonzero(each), 2) for each in repeats)
    return found._replace(model=replace(found.model, repeats=factors), repeats=repeats)


def evident_domain(image: Image, modality: str | None) -> SarDomain | None:
    """Return what the values of joint channels are, if one of the first few surely has speckle."""
    kinds = allowed_kinds(None, modality)
    for number in range(min(image.channels, _POLARISATIONS) if "speckle" in kinds else 0):
        channel = at_own_size(image.mapped(itemgetter(number)))
        survey = Survey(planes := planes_of(channel))
        if not survey.is_blank and not _without_patches(planes, kinds):
            best, runner_up = AdditiveNoise.of(survey, image.dtype, modality).verdict.choice(kinds)
            if best.kind == "speckle" and not _is_unsure(best, runner_up, kinds):
                return cast(SarDomain, best.name)
    return None


def _mended_first(
    image: Image, kind: Kind | None, modality: str | None, defects: Collection[str], stack: Stack | None
) -> Findings:
    """Find the defects of a scan, which would mislead every measurement of the noise, and then all the rest."""
    first, mended = Repair(), image
    if kind != "speckle" and modality != "sar" and not image.domain:
        if stack and (bars := drifting_bars(image, stack)):
            first = Repair((bars,))
            mended = repaired_sample(image, first)
        is_stated = ShiftedRows.name in defects
        planes = planes_of(mended) if is_stated or modality not in RECONSTRUCTED else []
        if shifted := ShiftedRows.measured(planes, image.extent[-1], is_stated):
            first, mended = first.then(Repair((shifted,))), repaired_sample(mended, Repair((shifted,)))
    found = _by_plane(mended, kind, modality, defects, stack, first)
    if not first.defects:
        return found
    if found.model.kind == "speckle" or found.model.period:  # These are denoised on a scale of their own, unrepaired.
        return _by_plane(image, kind, modality, defects, stack, Repair())
    repair = first.then(found.repair)
    return found._replace(model=replace(found.model, defects=repair.names), repair=repair)


def _by_plane(
    image: Image, kind: Kind | None, modality: str | None, defects: Collection[str], stack: Stack | None, first: Repair
) -> Findings:
    """Fit one model to all the planes or, if they differ, to some that are alike, with a factor for every plane.

    The sample has had the `first` repair already, and the stack has not.
    """
    together = _examined(image, kind, modality, defects)
    if stack is None or stack.has_one_level or together.model.period:
        return together
    planes = SampledPlanes(image, together.model)
    if not (do_differ := planes.differ) and not planes.may_be_scaled:
        if not stack.is_read_anyway or len(image.windows) >= math.prod(stack.image.planes) or together.is_clean:
            return together
        levels = plane_levels(
            stack, planes.alike(), together.model, (first, together.repair), not together.model.unsure
        )
        return together._replace(model=replace(together.model, plane_levels=levels))
    found = _examined(alike := planes.alike(), kind, modality, defects)
    if not do_differ and found.model.kind == "speckle":
        return together
    model = planes.covering(found.model)
    levels = plane_levels(stack, alike, model, (first, found.repair), not (model.unsure or found.is_clean))
    if not levels or model.period:
        return together
    return Findings(replace(model, plane_levels=levels), found.repair)


def _examined(image: Image, kind: Kind | None, modality: str | None, defects: Collection[str]) -> Findings:
    kinds, planes = allowed_kinds(kind or ("speckle" if image.domain else None), modality), planes_of(image)
    survey = Survey(planes)
    if kinds == ("speckle",) and (image.domain or survey.is_blank):
        model = replace(Speckle.of(survey, "intensity").model, domain=cast(SarDomain, image.domain or "intensity"))
        return Findings(_in_depth(model, image, survey))
    if plain := _without_patches(planes, kinds) or (survey.is_blank and NoiseModel(kinds[0])):
        return Findings(_in_depth(plain, image, survey), is_clean=not plain.gain)

    dtype = np.dtype(float) if kind else image.dtype  # The stored type only helps to tell the kind.
    noise = AdditiveNoise.of(survey, dtype, "sar" if kind == "speckle" else modality)
    best, runner_up = noise.verdict.choice(kinds)
    if best.kind == "speckle":
        model = Speckle.of(survey, cast(SarDomain, best.name)).model
        found = Findings(replace(model, unsure=_is_unsure(best, runner_up, kinds)))
    elif best.name == "wrapped":
        found = Findings(replace(noise.model("constant"), period=float(np.ptp(measured_range(image))) + noise.step))
    else:
        repair = find_defects(image, noise, ("pickup", *defects) if modality in RECONSTRUCTED else DEFECTS, defects)
        image = repaired_sample(image, repair) if repair.defects else image
        noise, levels = _measured_again(image, noise, dtype, modality, bool(repair.defects))
        best, second = noise.verdict.choice(set(kinds) - {"speckle"}, without="wrapped")
        runner_up = runner_up if runner_up and runner_up.kind == "speckle" else second
        model = replace(noise.model(best.name), levels=levels, defects=repair.names)
        found, survey = Findings(model, repair, is_clean=best.name == "no noise"), noise.survey
    return found._replace(
        model=_in_depth(replace(found.model, runner_up=runner_up.family if runner_up else ""), image, survey)
    )


def _without_patches(planes: list[Plane], kinds: Collection[Kind]) -> NoiseModel | None:
    if "poisson_gaussian" in kinds and (photons := sparse_photons(planes)):
        return photons
    return NoiseModel("gaussian") if len(kinds) > 1 and is_mask(planes) else None


def _is_unsure(speckle: Candidate, runner_up: Candidate | None, kinds: Collection[Kind]) -> bool:
    """Tell whether it is too uncertain to record as the image's domain, and to let an amplitude's mean change."""
    if runner_up is None or kinds == ("speckle",):
        return False
    return runner_up.kind != "speckle" or speckle.name == "amplitude"


def _measured_again(
    image: Image, noise: AdditiveNoise, dtype: np.dtype, modality: str | None, is_repaired: bool
) -> tuple[AdditiveNoise, tuple[float, ...]]:
    """Measure additive noise where it shows best, and return it evened out over the image, with its levels."""
    planes = noise_planes(image)
    if (is_repaired or planes[0].neighbour is not None) and not (survey := Survey(planes)).is_blank:
        noise = AdditiveNoise.of(survey, dtype, modality, noise.step)
    if levels := fitted_levels(noise.survey, image.extent) if noise.verdict.is_uneven else ():
        noise = AdditiveNoise.of(noise.survey.evened(LevelMap.of(levels, image.extent)), dtype, modality, noise.step)
    return noise, levels


def _in_depth(model: NoiseModel, image: Image, survey: Survey) -> NoiseModel:
    """Add the correlation between the planes of a volume."""
    return (
        replace(model, correlation=(depth_correlation(image, survey), *model.correlation)) if image.ndim == 3 else model
    )
