"""Some of an image's channels, with the metadata that belongs to them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..storage.arrays import Stacked, Taken, transposed
from ..stored import Stored
from .model import Metadata, channel_count, moved


def channel_of(array: Any, axis: int, number: int) -> Any:
    """Without a copy, and without the axis."""
    return array[(slice(None),) * axis + (number,)] if isinstance(array, np.ndarray) else Taken(array, {axis: number})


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


def with_channels(image: Stored, numbers: Sequence[int]) -> Stored:
    axis, count = image.metadata.channel_axis, channel_count(image.metadata, image.levels[0].shape)
    if max(numbers) >= count:
        raise ValueError(f"there is no channel {max(numbers)}: it has {count}, counted from 0")
    if axis is None:
        return image
    parts = [channel_of(image.levels[0], axis, number) for number in numbers]
    array = joined(parts, axis) if len(parts) > 1 else parts[0]
    return replace(image, levels=[array], metadata=metadata_of_channels(image.metadata, numbers), indices=None)
