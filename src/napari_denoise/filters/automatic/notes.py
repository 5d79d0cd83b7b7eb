"""What `denoise` tells the user of its choices."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from ...engine import Image, Note
from ...noise.defects.shifted_rows import ShiftedRows
from ...noise.estimate.estimate import Findings
from ...noise.estimate.features import FREQUENCY
from ...noise.estimate.patches import Patches, Plane, thinned, usable_pixels
from ...noise.model import DEFECTS
from .channel import Channel

_FAINT = 0.05  # Noise with less than this share of a typical patch's detail makes no visible difference.
_SAR_OR_NOT = "for SAR, give the domain, and otherwise the modality"
_LOOKS_CLEAN = "it looks clean, or its grain looks like texture, so it went gently"
_REMEDY = 'to remove more, state the noise, as in "Gaussian, sigma 20"'

ON_JOINED_CHANNELS = Note(
    "the channels show much the same detail, so they were taken for the colours of one picture and drew on each other"
).remedied("if they are fluorescent stains, which must stay apart", "modality", "microscopy")
ON_BRIGHT_FIELD = Note(
    "the channels were taken for the colours of a bright-field picture and drew on each other; "
    "if they are fluorescent stains, which must stay apart, denoise each channel by itself"
)
ON_BANDS_AS_TIME = Note("its frames were taken for a movie").remedied(
    "if they are bands or diffusion directions, name their axis b for a better measure of the noise", "axes"
)
ON_DETOURED_SERIES = Note("its planes did not draw on each other, which an enlarged image or a wrapped phase cannot do")


def on_findings(findings: Sequence[Findings]) -> Iterator[Note]:
    removed = {defect.name for each in findings for defect in each.repair.defects}
    if ShiftedRows.name in removed:
        furthest = max(
            np.abs(defect.shifts).max()
            for each in findings
            for defect in each.repair.defects
            if isinstance(defect, ShiftedRows)
        )
        yield Note(
            f"it mended the shifted rows of a bidirectional scan, by moving every other row up to {furthest:.1f} pixels"
        ).remedied("to turn that off", "keep_defects", True)
    if defects := [name for name in DEFECTS if name in removed - {ShiftedRows.name}]:
        named = ", ".join([*defects[:-2], " and ".join(defects[-2:])])
        yield Note(f"it removed {named}").remedied("to turn that off", "keep_defects", True)
    models = [each.model for each in findings]
    spread = max((max(each.plane_levels) / min(each.plane_levels) for each in models if each.plane_levels), default=1)
    if spread > 1:
        yield Note(
            f"the noise differs from plane to plane, by a factor of up to {round(spread, 1):g}, "
            "so each plane was denoised at its own level"
        )
    if any(model.repeats for model in models):
        yield Note(
            "the image was enlarged by repeating its pixels, so it was denoised at its own size and enlarged again"
        )
    if any(model.period for model in models):
        yield Note("the values are a wrapped phase, so they were denoised as angles and the wraps stay sharp")
    if any(model.unsure and model.kind == "speckle" for model in models):
        yield Note(f"the noise may be speckle or another kind; {_SAR_OR_NOT}")
    elif any(model.runner_up.startswith("speckle") and model.kind != "speckle" for model in models):
        yield Note(f"the noise may be speckle, but the mean was kept as for other noise; {_SAR_OR_NOT}")
    elif any(model.runner_up.startswith("speckle") for model in models):
        yield Note("the domain of the speckle is in doubt, and a wrong one shifts the mean; give the domain")


def on_little_removed(
    image: Image, findings: Sequence[Findings], channels: Sequence[Channel | None], strength: float
) -> Iterator[Note]:
    """Say why little is removed from a channel. `channels` has None for those without noise."""
    reasons: Counter[str] = Counter()
    for found, channel in zip(findings, channels, strict=True):
        may_be_texture = found.model.unsure and found.model.kind != "speckle"
        if channel is None:
            reasons["no noise shows in it" if found.is_clean else "its noise has a level of 0"] += 1
        elif strength**2 < _FAINT:
            reasons["the strength is so low"] += 1
        elif found.is_clean or strength**2 < _FAINT * _detail(image, channel):
            is_texture = found.is_clean or may_be_texture
            cause = _LOOKS_CLEAN if is_texture else "its noise is faint beside its detail"
            reasons[f"{cause}; {_REMEDY}"] += 1
        elif may_be_texture:
            yield Note("the noise is hard to tell from texture, so it went gently; to remove more, raise strength")
    for reason, count in reasons.items():
        whence = "the image" if count == image.channels else f"{count} of the {image.channels} channels"
        yield Note(f"next to nothing was removed from {whence}, because {reason}")


def on_stack(share: float) -> Iterator[Note]:
    if share < 0.5:
        yield Note("little was removed, because most of what looks like noise is in the other planes too")


def _detail(image: Image, channel: Channel) -> float:
    """Return the variance of a typical patch, without its slope, over that of the noise."""
    windows = [image.windows[number][channel.number] for number in thinned(np.arange(len(image.windows)), 8)]
    planes = [each.reshape(-1, *each.shape[-2:])[0] for each in windows]
    pixels, centres = usable_pixels([Plane(plane) for plane in planes], 128)
    if not len(pixels):
        return 0.0
    patches = Patches.of(channel.uniform(channel.intensity(pixels), 1).astype(float), centres)
    return float(np.median(patches.powers @ (FREQUENCY > 1)) / (channel.conditions.spectrum.ravel() @ (FREQUENCY > 1)))
