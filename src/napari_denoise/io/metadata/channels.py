"""Some of an image's channels, with the metadata that belongs to them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..described import Described
from ..storage.arrays import Stacked, taken, transposed
from .model import Metadata, channel_count, moved


def channel_of(array: Any, axis: int, number: int) -> Any:
    """Return one channel without its axis, and without a copy."""
    return taken(array, {axis: number})


def at_indices(image: Described, indices: Mapping[int, int]) -> Described:
    """Return what lies at one index of each of some axes, other than y and x."""
    axes = tuple(axis for number, axis in enumerate(image.metadata.axes) if number not in indices)
    return replace(image.with_metadata(axes=axes), levels=[taken(image.levels[0], indices)], position=None)


def joined(channels: Sequence[Any], axis: int) -> Any:
    return transposed(Stacked(channels, [len(channels)]), moved(len(channels[0].shape) + 1, 0, axis))


def metadata_of_channels(metadata: Metadata, numbers: Sequence[int]) -> Metadata:
    """A single channel has no axis of its own."""

    def chosen(entries: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(entries[number] for number in numbers) if len(entries) > max(numbers) else ()

    return replace(
        metadata,
        axes=tuple(axis for axis in metadata.axes if axis.name != "c" or len(numbers) > 1),
        colour="grey" if metadata.colour == "rgb" else metadata.colour,
        alpha=False,
        channel_names=chosen(metadata.channel_names),
        channel_colours=chosen(metadata.channel_colours),
        bands={key: chosen(entries) for key, entries in metadata.bands.items() if chosen(entries)},
    )


def with_channels(image: Described, numbers: Sequence[int]) -> Described:
    axis, count = image.metadata.channel_axis, channel_count(image.metadata, image.shape)
    if max(numbers) >= count:
        raise ValueError(f"there is no channel {max(numbers)}: it has {count}, counted from 0")
    if axis is None:
        return image
    parts = [channel_of(image.levels[0], axis, number) for number in numbers]
    array = joined(parts, axis) if len(parts) > 1 else parts[0]
    metadata = metadata_of_channels(image.metadata, numbers)
    return replace(image, levels=[array], metadata=metadata, indices=None, position=None)
