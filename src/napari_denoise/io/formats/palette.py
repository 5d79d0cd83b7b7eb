"""Images whose numbers stand for the colours of a table."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..described import Described
from ..metadata import Axis
from ..storage.arrays import Mapped

_FEW_COLOURS = 64  # in the table; a photograph needs more
_FEW_CLASSES = 32  # in use, under a longer table
_COUNTED = 2**22  # pixels, up to which the numbers in use are counted


def with_palette(image: Described, table: np.ndarray) -> Described:
    """The numbers themselves, with the table in their metadata. It has a row of red, green and blue for each."""
    eight_bits = table if table.max() < 256 else table >> 8
    return replace(image, metadata=replace(image.metadata, palette=tuple(map(tuple, eight_bits.tolist()))))


def as_colours(image: Described, table: np.ndarray) -> Described:
    """What the numbers show, with the numbers as its `indices`."""
    metadata, grey = image.metadata, bool((table == table[:, :1]).all())
    look_up = partial(np.take, table[:, 0] if grey else table, axis=0, mode="clip")
    levels = [Mapped(level, look_up, table.dtype, 0 if grey else 3) for level in image.levels]
    shown = metadata if grey else replace(metadata, axes=(*metadata.axes, Axis("c")), colour="rgb", channel_names=())
    mask = image.mask
    if metadata.nodata is not None and mask is None and len(metadata.axes) == 2:
        mask = Mapped(image.levels[0], partial(np.not_equal, metadata.nodata), bool)
    # Reduced versions may hold means, which are no classes.
    indices = with_palette(replace(image, levels=image.levels[:1]), table)
    return replace(
        image, levels=levels, metadata=replace(shown, nodata=None, bands={}, palette=()), mask=mask, indices=indices
    )


def is_class_map(image: Described) -> bool:
    """Whether the numbers under its palette are classes, and not the colours of a picture."""
    if image.indices is None:
        return False
    palette, numbers = image.indices.metadata.palette, image.indices.levels[0]
    if image.metadata.colour != "rgb":  # a ramp of greys
        return False
    if image.metadata.geo or len(set(palette)) <= _FEW_COLOURS:
        return True
    return numbers.size <= _COUNTED and len(np.unique(numbers[...])) <= _FEW_CLASSES
