"""ScanImage's recordings. The pages run through the channels, the frames of a slice, the slices and the volumes.

The header tells what was planned, and the number of pages how far it got.
"""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import tifffile

from ...described import Described
from ...metadata import Axis, Metadata
from ...storage.arrays import Stacked
from ...storage.masks import Absent
from .pages import page_pixels


class Plan(NamedTuple):
    """The loops of a recording, counted in the frames that are stored."""

    channels: int
    slices: int = 1
    repeats: int = 1
    """The frames that are taken of one slice before the next."""
    flyback: int = 0
    """The frames that follow each volume while the focus returns."""
    slice_step: float | None = None
    frame_seconds: float | None = None
    volume_seconds: float | None = None
    is_slow: bool = False
    """Whether the scan pauses while the focus moves."""
    is_regular: bool = True
    """Whether each stored frame shows only one slice."""


class Part(NamedTuple):
    """The pages of one file, or of several that continue one another."""

    plan: Plan
    start: int
    """How many pages of the recording came before these."""
    pages: Sequence[Any]


class _Scan(Stacked):
    """Pixels that remember their pages, since the next file may complete their last volume."""

    def __init__(self, planes: Sequence[Any], leading: Sequence[int], part: Part) -> None:
        super().__init__(planes, leading)
        self.part = part


def read(tiff: Any, series: Any, plane_axes: Sequence[Axis]) -> Described | None:
    """Return None for a file without the settings that ScanImage has written since 2016."""
    if series.kind != "scanimage" or series.keyframe.ndim != 2:
        return None
    settings = _settings(tiff)
    if "SI.hChannels.channelSave" not in settings:
        return None
    plan = _plan(settings)
    start = _frames_before(series.keyframe.description, plan) // _averaged(settings) * plan.channels
    return _image(Part(plan, start, list(map(page_pixels, series[: len(tiff.pages)]))), plane_axes)


def is_scan(image: Described) -> bool:
    return isinstance(image.levels[0], _Scan)


def joined(images: Sequence[Described]) -> Described | None:
    """Return the one recording that the images' files are parts of, if their frame numbers continue one another."""
    parts = [image.levels[0].part for image in images if is_scan(image)]
    if len(parts) < len(images) or len({(part.plan, part.pages[0].shape) for part in parts}) > 1:
        return None
    if any(after.start != before.start + len(before.pages) for before, after in itertools.pairwise(parts)):
        return None
    whole = parts[0]._replace(pages=[page for part in parts for page in part.pages])
    files = tuple(file for image in images for file in image.files)
    return replace(_image(whole, images[0].metadata.axes[-2:]), files=files)


def _settings(tiff: Any) -> Mapping[str, Any]:
    """They follow the file's header, and are repeated in a tag, which is all that a copy of the pages has."""
    if settings := tiff.scanimage_metadata.get("FrameData"):
        return settings
    with suppress(ValueError):
        if (software := tiff.pages.first.software).startswith("SI.") and "=" in software:
            return tifffile.matlabstr2py(software)
    return {}


def _number(settings: Mapping[str, Any], *names: str) -> float | None:
    """Return the first of the named settings that is a finite number other than 0, without its sign."""
    values = (settings.get(f"SI.{name}") for name in names)
    return next((abs(each) for each in values if isinstance(each, int | float) and each and math.isfinite(each)), None)


def _count(settings: Mapping[str, Any], *names: str) -> int:
    return int(_number(settings, *names) or 0)


def _averaged(settings: Mapping[str, Any]) -> int:
    """Return how many scanned frames make one stored frame."""
    return _count(settings, "hScan2D.logAverageFactor") or 1


def _frames_before(description: str, plan: Plan) -> int:
    """Each acquisition counts its frames anew. A slow stack takes one for each slice, so there the total counts."""
    numbers = dict(re.findall(r"(frameNumbers|frameNumberAcquisition) *= *(\d+)", description))
    total = numbers.get("frameNumbers", 1)
    return max(0, int(total if plan.is_slow else numbers.get("frameNumberAcquisition", total)) - 1)


def _plan(settings: Mapping[str, Any]) -> Plan:
    averaged, frame_rate = _averaged(settings), _number(settings, "hRoiManager.scanFrameRate")
    channels = max(1, np.size(settings["SI.hChannels.channelSave"]))
    movie = Plan(channels, frame_seconds=averaged / frame_rate if frame_rate else None)
    slices = _count(settings, "hStackManager.actualNumSlices", "hStackManager.numSlices")
    # The settings of a stack stay in the header when it is switched off. Older versions have no such switch.
    if slices < 2 or not settings.get("SI.hStackManager.enable", True):
        return movie
    mode = settings.get("SI.hStackManager.stackMode")
    is_fast = mode == "fast" if mode else bool(settings.get("SI.hFastZ.enable"))
    if not is_fast and settings.get("SI.hStackManager.framesPerSlice") == math.inf:  # it never leaves the first slice
        return movie
    repeats, flyback = _fast_loops(settings, slices) if is_fast else (_repeats(settings), 0)
    if repeats % averaged or flyback % averaged:
        return Plan(channels, is_regular=False)
    step = _number(settings, "hStackManager.actualStackZStepSize", "hStackManager.stackZStepSize")
    definition = settings.get("SI.hStackManager.stackDefinition")
    is_even = definition != "arbitrary" and not settings.get("SI.hFastZ.useArbitraryZs")
    volume_rate = _number(settings, "hRoiManager.scanVolumeRate")
    return movie._replace(
        slices=slices,
        repeats=repeats // averaged,
        flyback=flyback // averaged,
        slice_step=float(step) if step and is_even else None,
        is_slow=not is_fast,
        volume_seconds=1 / volume_rate if volume_rate and is_fast else None,
    )


def _repeats(settings: Mapping[str, Any]) -> int:
    return _count(settings, "hStackManager.framesPerSlice") or 1


def _fast_loops(settings: Mapping[str, Any], slices: int) -> tuple[int, int]:
    """Return the scanned frames of each slice and of the flyback, for a focus that moves while the scan goes on."""
    repeats = _repeats(settings)
    period = _count(settings, "hStackManager.numFramesPerVolumeWithFlyback", "hFastZ.numFramesPerVolume")
    if period < slices:
        has_flyback = settings.get("SI.hFastZ.discardFlybackFrames", True)
        return repeats, _count(settings, "hFastZ.numDiscardFlybackFrames") if has_flyback else 0
    if period < slices * repeats:  # the setting is left over from a slow stack
        repeats = 1
    return repeats, period - slices * repeats


def _image(part: Part, plane_axes: Sequence[Axis]) -> Described:
    plan, pages = part.plan, part.pages
    numbers = _page_numbers(part)
    if not numbers.size:  # the last file of a recording may begin after the last slice
        metadata = Metadata((Axis(), *plane_axes), modality="microscopy")
        return Described([_Scan(pages, [len(pages)], part)], metadata).noting(
            "it holds only flyback frames, which show no slice"
        )
    volumes = Axis("t", plan.volume_seconds, "s" if plan.volume_seconds else None)
    frames = Axis("t", plan.frame_seconds, "s" if plan.frame_seconds else None)
    slices = Axis("z", plan.slice_step, "µm" if plan.slice_step else None)
    if plan.slices == 1:
        volumes = frames if plan.is_regular else Axis()
    axes = (volumes, slices, frames if len(numbers) == 1 else Axis(), Axis("c"))
    kept = {number: axis for number, axis in enumerate(axes) if numbers.shape[number] > 1}
    absent = Absent(pages[0].shape, pages[0].dtype)
    planes = [absent if number < 0 else pages[number] for number in numbers.flat]
    pixels = _Scan(planes, [numbers.shape[number] for number in kept], part)
    image = Described([pixels], Metadata((*kept.values(), *plane_axes), modality="microscopy"))
    missing = int(np.count_nonzero(numbers < 0))
    if flyback := len(pages) - (numbers.size - missing):
        image = image.noting(
            f"the flyback frames, {flyback:,} of its {len(pages):,} pages, show no slice and are left out"
        )
    if missing:
        image = image.noting(
            f"its first or last time point or slice is incomplete, so {missing:,} of the planes count as missing"
        )
    if not plan.is_regular:
        image = image.noting("its frames were averaged across slices, so time and depth share one axis")
    return image


def _page_numbers(part: Part) -> np.ndarray:
    """Return the page at each volume, slice, repeat and channel that the part reaches, or -1 where it has none."""
    plan, count = part.plan, len(part.pages)
    frame, channel = np.divmod(part.start + np.arange(count), plan.channels)
    volume, within = np.divmod(frame, plan.slices * plan.repeats + plan.flyback)
    depth, repeat = np.divmod(within, plan.repeats)
    shown = np.flatnonzero(depth < plan.slices)
    if not shown.size:
        return np.empty((0, 0, 0, 0), int)
    places = np.stack([volume, depth, repeat, channel])[:, shown]
    places -= places.min(1, keepdims=True)
    numbers = np.full(places.max(1) + 1, -1)
    numbers[tuple(places)] = shown
    return numbers
