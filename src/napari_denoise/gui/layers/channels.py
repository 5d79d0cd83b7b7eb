"""An image's channels as a layer each, and those layers as one input again."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from ...io.formats.sar.bands import is_complex_band, pooled_with
from ...io.metadata import Metadata
from ...io.metadata.channels import channel_of, joined, metadata_of_channels
from ...io.storage.masks import Masked
from .source import DESCRIPTION, Channels, Description, LayerSource, description_of, full_size

_MOST_LAYERS = 16  # more channels are a spectrum or a series, and get a slider
_USUAL_COLOURS = {2: ("magenta", "green"), 3: ("red", "green", "blue"), 4: ("cyan", "yellow", "magenta", "gray")}
_NAMED = {"ff0000": "red", "00ff00": "green", "0000ff": "blue", "00ffff": "cyan", "ff00ff": "magenta"}
_NAMED |= {"ffff00": "yellow", "ffffff": "gray", "000000": "gray"}


def has_separate_layers(metadata: Metadata, shape: Sequence[int]) -> bool:
    axis = metadata.channel_axis
    return axis is not None and metadata.colour != "rgb" and not metadata.alpha and 1 < shape[axis] <= _MOST_LAYERS


def split(name: str, levels: Sequence[Any], whole: Description) -> list[tuple[list[Any], Description]]:
    """The levels and the description of each channel. No pixel is copied."""
    axis = whole.metadata.channel_axis or 0
    parts = [[channel_of(level, axis, number) for level in levels] for number in range(whole.shape[axis])]
    are_complex = [n for n in range(len(parts)) if whole.complex is not None and is_complex_band(whole.metadata, n)]
    channels = Channels(name, levels[0], tuple(own[0] for own in parts), whole)
    return [
        (
            own,
            replace(
                whole,
                metadata=metadata_of_channels(whole.metadata, [number]),
                shape=tuple(own[0].shape),
                lineage=whole.lineage and replace(whole.lineage, taken=(axis, (number,))),
                channel=(channels, number),
                made_from=whole.made_from[number : number + 1],
                complex=channel_of(whole.complex, axis, number) if number in are_complex else None,
                shows_phase=whole.shows_phase and number in are_complex,
            ),
        )
        for number, own in enumerate(parts)
    ]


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


def membership(layer: Any) -> tuple[Channels, int] | None:
    return getattr(description_of(layer.metadata, full_size(layer)), "channel", None)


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
    """Of a layer's `siblings`, those that can share one model of speckle with it."""
    if not ((own := membership(layer)) and (numbers := pooled_with(own[0].description.metadata, own[1]))):
        return list(channels)
    return [each for each in channels if (its := membership(each)) and its[1] in numbers]


def together(layers: Sequence[Any]) -> LayerSource:
    """One layer, or some of `siblings`."""
    parts = tuple(map(LayerSource.of, layers))
    if len(parts) == 1:
        return parts[0]
    members = [part.extra[DESCRIPTION].channel for part in parts]
    channels, numbers = members[0][0], tuple(number for _, number in members)
    whole, axis = channels.description, channels.description.metadata.channel_axis
    is_all = len(numbers) == len(channels.parts)
    if (
        is_all
        and not whole.shows_phase
        and all(full_size(layer) is own for layer, own in zip(layers, channels.parts, strict=True))
    ):
        # In one piece, a file whose channels are interleaved is decoded only once.
        array = channels.array if whole.mask is None else Masked(channels.array, whole.mask, whole.metadata.plane)
    else:
        array = joined([part.array for part in parts], axis)
    stated = metadata_of_channels(whole.metadata, [0]).axes  # a pixel size that was corrected on any layer counts
    axes = list(next((part.metadata.axes for part in parts if part.metadata.axes != stated), stated))
    axes.insert(axis, whole.metadata.axes[axis])
    return replace(
        parts[0],
        name=channels.name,
        array=array,
        metadata=replace(metadata_of_channels(whole.metadata, numbers), axes=tuple(axes)),
        lineage=replace(parts[0].lineage, taken=None if is_all else (axis, numbers)),
        ids=tuple(part.ids[0] for part in parts),
        parts=parts,
    )
