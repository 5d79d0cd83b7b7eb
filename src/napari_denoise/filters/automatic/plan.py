"""Plans the pass that removes the noise which was found in each channel."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...engine import Image, Stencil, unchanged
from ...noise.defects.repair import Repair
from ...noise.estimate.estimate import Findings
from ...noise.estimate.frames import Redundancy
from ...noise.specification import NoiseSpecification
from . import notes
from .channel import Channel
from .colours import are_colours, go_together, is_mostly_grey
from .detours import Phase, apart, enlarged
from .network.unet import Effort
from .prior import Prior
from .pyramid import Denoiser
from .restraint import trusted_share
from .series.advice import advice_on_axes
from .series.plan import as_series

_GROUP = 3  # planes, or groups of them, in each mean
_VOLUME_BLOCK = (36, 512, 512)  # four whole groups of groups, in a few hundred MiB
# Thresholds of `Redundancy`. Differences with less detail than the first hold little but noise; those with less than
# the planes by the second share most of the scene.
_MERE_NOISE, _SHARED = 0.25, 0.4


class Settings(NamedTuple):
    """The arguments of `denoise` that say how to remove the noise, once it is known."""

    strength: float = 1.0
    effort: Effort = "normal"
    keep_defects: bool = False
    keep_faint: bool = False
    modality: str | None = None
    series_axis: int | None = None
    """The leading axis along which the planes draw on each other, if there is one."""
    advises: bool = False
    """Whether to try if other options would remove more, and to say so."""


def denoising(image: Image, findings: Sequence[Findings], settings: Settings) -> Stencil:
    models = [each.model for each in findings]
    are_alike = len({NoiseSpecification.of(each) for each in models}) == 1
    chosen = {"noise": NoiseSpecification.of(models[0] if are_alike else models)}
    if not settings.strength:
        return Stencil(unchanged, 0, chosen=chosen)
    if settings.keep_defects:
        findings = [each._replace(repair=Repair()) for each in findings]
    said = list(notes.on_findings(findings))
    if any(each.repeats or each.model.period for each in findings):
        said += [notes.ON_DETOURED_SERIES] if settings.series_axis is not None else []
        settings = settings._replace(series_axis=None, advises=False)
    # Channels that were enlarged alike go together, and each wrapped phase goes alone.
    groups = defaultdict(list)
    for number, (model, _, repeats, _) in enumerate(findings):
        groups[repeats and tuple(each.tobytes() for each in repeats), number if model.period else None].append(number)
    parts = [(numbers, _for_channels(image, numbers, findings, settings)) for numbers in groups.values()]
    work = parts[0][1] if len(parts) == 1 else apart(parts, image.ndim)
    said += [note for _, part in parts for note in part.notes]
    return replace(work, chosen=chosen, notes=tuple(dict.fromkeys(said)))


def _for_channels(image: Image, numbers: list[int], findings: Sequence[Findings], settings: Settings) -> Stencil:
    """Plan for channels that take the same detours."""
    if len(numbers) < image.channels:
        image, findings = (
            image.of_channels(lambda window: window[numbers], len(numbers)),
            [findings[n] for n in numbers],
        )
    model, _, repeats, _ = findings[0]
    image = image.subsampled(repeats) if repeats else image
    if model.period:
        phase = Phase.of(image, model.period)
        on_circle = [Findings(phase.noise_of_components(model))] * 2
        work = phase.around(
            _direct(image.of_channels(phase.components, 2), on_circle, settings, is_phase=True), image.ndim
        )
    else:
        work = _direct(image, findings, settings)
    return enlarged(work, repeats, image.ndim) if repeats else work


def _direct(image: Image, findings: Sequence[Findings], settings: Settings, is_phase: bool = False) -> Stencil:
    found = [Channel.of(image, n, each.model, each.repair, settings.keep_faint) for n, each in enumerate(findings)]
    channels = [channel for channel in found if channel]
    said = list(notes.on_little_removed(image, findings, found, settings.strength))
    if not channels:
        return Stencil(unchanged, 0, notes=tuple(said))

    are_related = are_colours(image) if is_phase else go_together(image, settings.modality)
    is_colour = len(channels) == image.channels and are_related and not any(c.is_speckled for c in channels)
    if is_colour and not (is_phase or is_mostly_grey(image)):
        said.append(notes.ON_BRIGHT_FIELD if settings.modality == "microscopy" else notes.ON_JOINED_CHANNELS)
    uniform = image.mapped(lambda window: _uniform(window, channels)) if is_colour or image.is_stack else None
    prior = Prior.of(channels, uniform if is_colour else None)
    prior = replace(prior, effort=settings.effort, share=trusted_share(image, prior))
    if settings.series_axis is not None:
        series = as_series(image, settings.series_axis, prior, settings.strength, settings.keep_faint)
        if image.plane_letters[settings.series_axis] == "t" and any(each.model.unsure for each in findings):
            said += [] if any(each.is_speckled for each in channels) else [notes.ON_BANDS_AS_TIME]
        return replace(series, notes=(*said, *series.notes))
    plane_levels = [level for channel in channels for level in channel.plane_levels]
    redundancy = Redundancy.of(uniform, channels[0].conditions.spectrum, plane_levels) if uniform else None
    said += notes.on_stack(prior.share)
    if settings.advises:
        said += advice_on_axes(image, prior, _has_little_change(redundancy))
    prior = prior.at_strength(settings.strength)
    if image.ndim == 2:
        work = Denoiser(prior, (1,), 0.0, 2)
        return Stencil(work, work.halo, notes=tuple(said))
    work = Denoiser(prior, _group_sizes(redundancy, image.extent[0]), (0.0, *findings[0].model.correlation)[-3], 3)
    return Stencil(work, work.halo, notes=tuple(said), block=_VOLUME_BLOCK)


def _uniform(window: np.ndarray, channels: Sequence[Channel]) -> np.ndarray:
    return np.stack([channel.sampled(window[channel.number]) for channel in channels])


def _has_little_change(redundancy: Redundancy | None) -> bool:
    return redundancy is not None and redundancy.differences < _MERE_NOISE


def _group_sizes(redundancy: Redundancy | None, depth: int) -> tuple[int, ...]:
    """Planes that have little in common would only mislead each other."""
    if redundancy is None or not (
        _has_little_change(redundancy) or redundancy.differences < redundancy.planes - _SHARED
    ):
        return (1,)
    return (1, _GROUP, _GROUP**2) if depth > _GROUP else (1, _GROUP)
