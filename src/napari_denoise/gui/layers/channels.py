"""An image's channels as a layer each, and those layers as one input again."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...io.described import Position
from ...io.formats.sar.bands import is_complex_band, pooled_with
from ...io.metadata import Metadata
from ...io.metadata.channels import channel_of, joined, metadata_of_channels
from .describing import described_layer
from .origin import ORIGIN, Origin, full_size, origin_of
from .snapshot import Snapshot

_MOST_LAYERS = 16  # more channels are a spectrum or a series, and get a slider
_USUAL_COLOURS = {2: ("magenta", "green"), 3: ("red", "green", "blue"), 4: ("cyan", "yellow", "magenta", "gray")}
_NAMED = {"ff0000": "red", "00ff00": "green", "0000ff": "blue", "00ffff": "cyan", "ff00ff": "magenta"}
_NAMED |= {"ffff00": "yellow", "ffffff": "gray", "000000": "gray"}


def has_separate_layers(metadata: Metadata, shape: Sequence[int]) -> bool:
    axis = metadata.channel_axis
    return axis is not None and metadata.colour != "rgb" and not metadata.alpha and 1 < shape[axis] <= _MOST_LAYERS


def split(name: str, levels: Sequence[Any], whole: Origin) -> list[tuple[list[Any], Origin]]:
    """Return the levels and the origin of each channel. No pixel is copied."""
    metadata, whole = whole.image.metadata, replace(whole, name=name)
    axis, parts = metadata.channel_axis or 0, []
    for number in range(whole.image.shape[axis]):
        own = [channel_of(level, axis, number) for level in levels]
        is_complex = whole.complex is not None and is_complex_band(metadata, number)
        origin = Origin(
            replace(whole.image, levels=own[:1], metadata=metadata_of_channels(metadata, [number])),
            whole.lineage and replace(whole.lineage, taken=(axis, (number,))),
            (whole, number),
            made_from=whole.made_from[number : number + 1],
            complex=channel_of(whole.complex, axis, number) if is_complex else None,
            shows_phase=whole.shows_phase and is_complex,
        )
        parts.append((own, origin))
    return parts


def title_of(metadata: Metadata, number: int) -> str:
    names = metadata.channel_names
    name = names[number] if number < len(names) else ""
    return name if name and names.count(name) == 1 else f"{name or 'channel'} {number}"


def look_of_channel(metadata: Metadata, number: int, count: int) -> dict[str, Any]:
    """Many channels without colours would add up to white, so those are grey and lie on top of each other."""
    if len(metadata.channel_colours) == count and (colour := metadata.channel_colours[number].lower()):
        return {"colormap": _NAMED.get(colour.removeprefix("#"), colour), "blending": "additive"}
    if count in _USUAL_COLOURS and metadata.colour == "grey":
        return {"colormap": _USUAL_COLOURS[count][number], "blending": "additive"}
    return {}


def membership(layer: Any) -> tuple[Origin, int] | None:
    return getattr(origin_of(layer.metadata, full_size(layer)), "channel", None)


def siblings(layer: Any, layers: Iterable[Any]) -> list[Any]:
    """The layers that are left of all its image's channels, in their order. Of duplicates, the first counts."""
    if (own := membership(layer)) is None:
        return [layer]
    found = {own[1]: layer}
    for other in layers:
        if (its := membership(other)) and its[0] is own[0]:
            found.setdefault(its[1], other)
    return [found[number] for number in sorted(found)]


def alike(layer: Any, channels: Sequence[Any]) -> list[Any]:
    """Return those of a layer's `siblings` that can share one model of speckle with it."""
    if not ((own := membership(layer)) and (numbers := pooled_with(own[0].image.metadata, own[1]))):
        return list(channels)
    return [each for each in channels if (its := membership(each)) and its[1] in numbers]


def numbered(layers: Sequence[Any], numbers: Sequence[int]) -> tuple[Any, ...]:
    """Return those of `siblings` that show these channels."""
    by_number = {(membership(layer) or (None, 0))[1]: layer for layer in layers}
    has_one_layer_for_all = len(layers) == 1 and described_layer(layers[0]).metadata.channel_axis is not None
    if has_one_layer_for_all or not by_number.keys() >= set(numbers):
        raise ValueError(f"this image has no layers for just the channels {list(numbers)}")
    return tuple(by_number[number] for number in numbers)


def together(layers: Sequence[Any]) -> Snapshot:
    """Take one layer, or some of `siblings`, as one image."""
    parts = tuple(map(Snapshot.of, layers))
    if len(parts) == 1:
        return parts[0]
    origins = [part.extra[ORIGIN] for part in parts]
    whole, numbers = origins[0].channel[0], tuple(origin.channel[1] for origin in origins)
    metadata, axis = whole.image.metadata, whole.image.metadata.channel_axis
    is_all = numbers == tuple(range(whole.image.shape[axis]))
    if is_all and all(part.image.levels[0] is own.image.levels[0] for part, own in zip(parts, origins, strict=True)):
        array = whole.image.levels[0]  # in one piece, a file whose channels are interleaved is decoded only once
    else:
        array = joined([part.image.levels[0] for part in parts], axis)
    stated = metadata_of_channels(metadata, [0]).axes  # an axis that was corrected on any layer counts
    axes = list(next((part.image.metadata.axes for part in parts if part.image.metadata.axes != stated), stated))
    axes.insert(axis, metadata.axes[axis])
    metadata = replace(metadata_of_channels(metadata, numbers), axes=tuple(axes))
    position = parts[0].image.position and _with_axis(parts[0].image.position, axis)
    return replace(
        parts[0],
        name=whole.name,
        image=replace(whole.image, levels=[array], metadata=metadata, position=position),
        lineage=replace(parts[0].lineage, taken=None if is_all else (axis, numbers)),
        ids=tuple(part.ids[0] for part in parts),
        parts=parts,
    )


def _with_axis(position: Position, axis: int) -> Position:
    steps = np.insert(np.insert(position.steps, axis, 0, 0), axis, 0, 1)
    steps[axis, axis] = 1
    return Position(steps, np.insert(position.origin, axis, 0), (*position.units[:axis], None, *position.units[axis:]))
