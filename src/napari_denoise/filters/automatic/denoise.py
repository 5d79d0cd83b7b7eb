"""The automatic denoiser: find the noise, remove defects, make the noise uniform, and let the network take it out."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np

from ...engine import Family, Image, Limits, Off, Parser, Plan, Stencil, operation, unchanged
from ...noise.defects.repair import Repair
from ...noise.estimate.estimate import Findings, Modality
from ...noise.estimate.frames import Redundancy
from ...noise.model import DEFECTS, NoiseModel, SarDomain
from ...noise.specification import NoiseSpecification
from .channel import Channel
from .colours import are_colours
from .models import channel_findings
from .prior import Prior
from .pyramid import Denoiser
from .restraint import trusted_share

_GROUP = 3  # planes, or groups of them, in each mean
_VOLUME_BLOCK = (36, 512, 512)  # four whole groups of groups, in a few hundred MiB
# Thresholds of `Redundancy`. Differences with less detail than the first hold little but noise; those with less than
# the planes by the second share most of the scene.
_MERE_NOISE, _SHARED = 0.25, 0.4
NOISE = Parser(
    NoiseSpecification.of, 'a NoiseModel, or words such as "speckle, 4.4 looks, amplitude"', NoiseSpecification.rounded
)


@operation(Family.AUTOMATIC, "Denoise", channels="vector", volumes=True)
def denoise(
    image: Image,
    *,
    strength: Annotated[float, Limits(0, 100)] = 1.0,
    effort: Literal["normal", "high"] = "normal",
    keep_defects: bool = False,
    noise: Annotated[NoiseSpecification | None, NOISE] = None,
    domain: Annotated[SarDomain | None, Off("auto")] = None,
    modality: Modality = None,
) -> Plan:
    """Find out what the noise is, and remove it. Start here.

    It measures each channel's noise as `estimate_noise` does, removes hot pixels, pickup and stripes if there
    clearly are any, and takes the noise out with a small neural network that is told its spectrum. The mean
    is kept (for speckle, that of the intensity), and no value leaves the input's range. Constant fills and
    the point targets of a SAR scene stay as they are. With `volumetric`, each plane of a movie or a volume
    draws on those around it. It does not remove dense impulses or compression artefacts.

    Parameters
    ----------
    strength : float
        Multiplies the noise level. Below 1 keeps more grain and faint detail; above 1 smooths more.
    effort : str
        "high" takes several times as long and is a little more accurate, above all on repeating texture. It
        averages four views of the network and, for white noise, groups of similar patches.
    keep_defects : bool
        Leave hot pixels, pickup and stripes in the image.
    noise : NoiseModel or str
        Overrules the estimate: "Gaussian, sigma 12", "Poisson-Gaussian, gain 3, offset 100, correlated 0.4"
        or "speckle, 4.4 looks, amplitude, white". What is left out is estimated. A bar separates channels.
    domain : str
        What the values of a SAR image are. Giving it says that the noise is speckle.

    Returns
    -------
    array
        The denoised image, in the units and the domain of the input.

    References
    ----------
    .. [1] Ronneberger, O., Fischer, P. and Brox, T. (2015). U-Net: convolutional networks for biomedical image
           segmentation. MICCAI. doi:10.1007/978-3-319-24574-4_28
    .. [2] Zhang, K., Zuo, W. and Zhang, L. (2018). FFDNet: toward a fast and flexible solution for CNN-based image
           denoising. IEEE Transactions on Image Processing 27(9). doi:10.1109/TIP.2018.2839891
    .. [3] Anscombe, F. J. (1948). The transformation of Poisson, binomial and negative-binomial data. Biometrika 35.
           doi:10.1093/biomet/35.3-4.246

    Examples
    --------
    >>> clean = np.full((96, 96), 50, np.float32)
    >>> clean[24:72, 24:72] = 150
    >>> noisy = nd.add_gaussian_noise(clean, sigma=20, seed=0)
    >>> result = nd.denoise(noisy)
    >>> print(round(nd.rmse(clean, noisy)), nd.rmse(clean, result) < 4)
    20 True
    """
    return denoising(image, channel_findings(image, noise, modality), strength, effort == "high", keep_defects)


def denoising(
    image: Image,
    findings: Sequence[Findings],
    strength: float = 1.0,
    is_thorough: bool = False,
    keep_defects: bool = False,
) -> Stencil:
    """The pass that removes the noise that was found in each channel."""
    models, repairs = zip(*findings, strict=True)
    chosen = {"noise": NoiseSpecification.of(models if len(set(models)) > 1 else models[0])}
    repairs = (Repair(),) * len(models) if keep_defects else repairs
    found = (Channel.of(image, number, *each) for number, each in enumerate(zip(models, repairs, strict=True)))
    channels = [channel for channel in found if channel] if strength else []
    if not channels:
        return Stencil(unchanged, 0, chosen=chosen)

    is_colour = len(channels) == image.channels and are_colours(image) and not any(c.is_speckled for c in channels)
    uniform = image.mapped(lambda window: _uniform(window, channels)) if is_colour or image.is_stack else None
    prior = Prior.of(channels, uniform if is_colour else None)
    levels, share = [strength * each for each in prior.levels], trusted_share(image, prior)
    prior = replace(prior, levels=levels, is_thorough=is_thorough, share=share)
    redundancy = Redundancy.of(uniform, channels[0].conditions.spectrum) if uniform else None
    notes = tuple(_notes(models, keep_defects, image.ndim == 2 and _would_gain(redundancy)))
    if image.ndim == 2:
        work = Denoiser(prior, (1,), 0.0, 2)
        return Stencil(work, work.halo, chosen=chosen, notes=notes)
    work = Denoiser(prior, _group_sizes(redundancy, image.extent[0]), (0.0, *models[0].correlation)[-3], 3)
    return Stencil(work, work.halo, chosen=chosen, notes=notes, block=_VOLUME_BLOCK)


def _uniform(window: np.ndarray, channels: Sequence[Channel]) -> np.ndarray:
    return np.stack([channel.sampled(window[channel.number]) for channel in channels])


def _would_gain(redundancy: Redundancy | None) -> bool:
    return redundancy is not None and redundancy.differences < _MERE_NOISE


def _group_sizes(redundancy: Redundancy | None, depth: int) -> tuple[int, ...]:
    """Planes that have little in common would only mislead each other."""
    if redundancy is None or not (_would_gain(redundancy) or redundancy.differences < redundancy.planes - _SHARED):
        return (1,)
    return (1, _GROUP, _GROUP**2) if depth > _GROUP else (1, _GROUP)


def _notes(models: Sequence[NoiseModel], keep_defects: bool, suits_volumetric: bool) -> Iterator[str]:
    defects = [name for name in DEFECTS if any(name in model.defects for model in models)]
    if defects and not keep_defects:
        named = ", ".join([*defects[:-2], " and ".join(defects[-2:])])
        yield f"it removed {named}; keep_defects=True (--keep-defects) turns that off"
    if any(model.unsure and model.kind == "speckle" for model in models):
        yield "the noise may be speckle or photons, so the mean of the values was kept; for SAR, give the domain"
    elif any(model.unsure for model in models):
        yield "the noise is hard to tell from texture, so it went gently; to remove more, raise strength"
    if suits_volumetric:
        yield "the planes show much the same scene, so volumetric=True (--volumetric) would remove clearly more noise"
