"""The noise model of each channel: what the user stated, completed by the estimate."""

import math
from dataclasses import replace

import numpy as np

from ...engine import Image
from ...noise.defects.shifted_rows import ShiftedRows
from ...noise.estimate.estimate import Findings, examine
from ...noise.estimate.level import noise_sigma
from ...noise.model import NoiseModel
from ...noise.repeats import at_own_size
from ...noise.specification import Fields, NoiseSpecification
from ...noise.stabilise import to_intensity
from ...noise.stack.reading import Stack, stack_shape
from .colours import go_together, is_mostly_grey

_SAME_CORRELATION = 0.1  # a stated one this near the estimate is that, rounded, and keeps its spectrum
_SAME_LEVEL = 1.2  # the ratio between the noisiest and the quietest of colours that share a model


def channel_findings(
    image: Image, noise: NoiseSpecification | None, modality: str | None, is_series: bool = False
) -> list[Findings]:
    statements = noise.channels if noise else ({},)
    if len(statements) not in (1, image.channels):
        raise ValueError(f"noise must describe one channel or all {image.channels}, not {len(statements)}")
    if image.domain and any(said.get("kind", "speckle") != "speckle" for said in statements):
        raise ValueError(f"noise must be speckle for SAR values in {image.domain}, not {str(noise)!r}")
    planes = math.prod(stack_shape(image))
    for levels in (said.get("plane_levels") for said in statements):
        if levels and len(levels) != planes:
            wanted = f"each of the {planes:,} planes" if planes > 1 else "the one plane"
            raise ValueError(
                f"noise must give a level for {wanted}, not for {len(levels):,}; "
                'to measure them in this image, leave out the numbers after "varying between planes"'
            )
    stated = [statements[number % len(statements)] for number in range(image.channels)]
    channels = [_channel(image, number, said) for number, said in enumerate(stated)]

    def stack_of(channel: int | None = None, domain: str | None = None) -> Stack | None:
        stack = Stack.of(image, channel, domain)
        return stack and replace(stack, is_read_anyway=is_series)

    def apart() -> list[Findings]:
        stacks = [stack_of(n, None if image.domain else said.get("domain")) for n, said in enumerate(stated)]
        parts = list(zip(channels, stacks, stated, strict=True))
        found = [_completed(*each, modality) for each in parts]
        if any(ShiftedRows.name in each.model.defects for each in found):
            # All the channels were scanned together, so a dim one needs less evidence of its own.
            for number, (channel, stack, said) in enumerate(parts):
                if ShiftedRows.name not in found[number].model.defects:
                    defects = (ShiftedRows.name, *said.get("defects", ()))
                    found[number] = _completed(channel, stack, said | {"defects": defects}, modality)
        return found

    if (
        noise
        or image.domain
        or image.channels == 1
        or not (go_together(at_own_size(image), modality) or is_mostly_grey(image))
    ):
        return apart()
    # Models that differ by chance would tint what is grey, so colours have their own only if they plainly need them.
    shared, sigmas = examine(image, None, modality, stack=stack_of()), list(map(noise_sigma, channels))
    is_plain = not (shared.model.curve or shared.model.unsure or is_mostly_grey(image))
    if shared.model.defects or (is_plain and max(sigmas) > _SAME_LEVEL * min(sigmas)):
        found = apart()
        if shared.model.defects or len({(each.model.kind, each.model.curve) for each in found}) == 1:
            return found
    return [shared] * image.channels


def _channel(image: Image, number: int, said: Fields) -> Image:
    domain = None if image.domain else said.get("domain")
    channel = image.mapped(lambda window: to_intensity(window[number], domain))
    channel.domain = image.domain or domain
    return channel


def _completed(channel: Image, stack: Stack | None, said: Fields, modality: str | None) -> Findings:
    has_level = bool(said.keys() & {"sigma", "gain", "looks"})
    # A level that is stated holds in every plane, unless the statement says otherwise.
    stack = stack and replace(stack, has_one_level=has_level and "plane_levels" not in said)
    found = examine(channel, said.get("kind"), modality, said.get("defects", ()), stack)
    estimate, fields = found.model, {name: value for name, value in said.items() if value is not None}
    fields["defects"] = estimate.defects
    if has_level:
        # Gain, offset and sigma make one curve, so none of an estimate's fits beside the user's.
        kept = ["kind", "domain", "correlation", "spectrum", "repeats", "period", *said]
        if estimate.kind == "speckle":
            kept.append("offset")
        if "correlation" not in said:  # A level and a grain that are both stated are believed.
            kept.append("misfit")
        estimate = NoiseModel(**{name: getattr(estimate, name) for name in kept})
        found = found._replace(is_clean=False)
    if "correlation" in said and "spectrum" not in said:
        distance = np.abs(np.subtract(said["correlation"][-2:], estimate.correlation[-2:])).max()
        if not any(said["correlation"][-2:]) or distance > _SAME_CORRELATION:
            fields["spectrum"] = ()
    return found._replace(model=replace(estimate, **fields))
