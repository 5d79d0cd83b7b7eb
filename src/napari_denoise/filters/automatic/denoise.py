"""The automatic denoiser: find the noise, remove defects, make the noise uniform, and let the network take it out."""

from dataclasses import replace
from typing import Annotated, Literal

from ...engine import Family, Image, Limits, Note, Off, Parser, Plan, Switch, operation
from ...noise.estimate.estimate import Modality
from ...noise.model import SarDomain
from ...noise.specification import NoiseSpecification
from .models import channel_findings
from .plan import Settings, denoising
from .series.plan import series_axis
from .series.unshared import with_unshared_noise

_DIAGNOSTIC = ("ct", "mr", "x-ray", "nuclear")
"""In these a faint lesion matters more than a smooth picture."""
_ON_BOTH_OPTIONS = Note("the planes are not independent, since those of a volume draw on each other").remedied(
    "to keep them independent", "volumetric", False
)
NOISE = Parser(
    NoiseSpecification.of, 'a NoiseModel, or words such as "speckle, 4.4 looks, amplitude"', NoiseSpecification.rounded
)


@operation(Family.AUTOMATIC, "Denoise", channels="vector", volumes=True)
def denoise(
    image: Image,
    *,
    strength: Annotated[float, Limits(0, 100)] = 1.0,
    effort: Literal["normal", "high"] = "normal",
    keep_faint: Annotated[bool | None, Switch("faint spots", on="always kept", off="may fade")] = None,
    keep_defects: bool = False,
    plane_by_plane: bool = False,
    noise: Annotated[NoiseSpecification | None, NOISE] = None,
    domain: Annotated[SarDomain | None, Off("auto")] = None,
    modality: Modality = None,
) -> Plan:
    """Find out what the noise is, and remove it. Start here.

    It measures each channel's noise as `estimate_noise` does, removes shifted rows, hot pixels, pickup and
    stripes if there clearly are any, and takes the noise out with a small neural network that is told its
    spectrum. Planes of a stack that differ in their noise are each denoised at their own level. The mean
    is kept (for speckle, that of the intensity), and no value leaves the input's range. Constant fills and
    the point targets of a SAR scene stay as they are. Where the axes name t or b, each frame of a movie or
    each band draws on hundreds of others, wherever that is better than denoising it alone. With `volumetric`,
    each plane of a volume draws on those around it. A note says when next to nothing was removed, and why.

    Parameters
    ----------
    strength : float
        Multiplies the noise level. Below 1 keeps more grain and faint detail; above 1 smooths more.
    effort : str
        "high" takes about ten times as long and is a little more accurate. It averages four views of a wider
        network and, for white noise, groups of similar patches.
    keep_faint : bool
        Make sure that a faint spot or lesion cannot vanish: whatever is wider than the grain of the noise passes
        as through a plain blur. Even areas then stay slightly mottled. Left out, it is on for CT, MR,
        radiographs and nuclear medicine, and off for other images.
    keep_defects : bool
        Leave shifted rows, hot pixels, pickup and stripes in the image.
    plane_by_plane : bool
        Keep the frames of a movie, or a set of bands, independent of each other. Much more noise is then left.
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
    keep_faint = modality in _DIAGNOSTIC if keep_faint is None else keep_faint
    axis = None if plane_by_plane else series_axis(image)
    findings = channel_findings(image, noise, modality, is_series=axis is not None)
    if axis is not None and (image.plane_letters[axis] == "b" or modality == "mr") and not noise:
        findings = with_unshared_noise(image, axis, findings)
    settings = Settings(
        strength, effort, keep_defects, keep_faint, modality, series_axis=axis, advises=not plane_by_plane
    )
    work = denoising(image, findings, settings)
    if plane_by_plane and image.ndim == 3 and not {"t", "b"} & set(image.plane_letters):
        work = replace(work, notes=(*work.notes, _ON_BOTH_OPTIONS))
    return replace(work, chosen={**work.chosen, "keep_faint": keep_faint})
