"""Reads every plane of a stack, for the rare calibration that needs more than the sample."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...engine import Image, Tile
from ..repeats import Repeats
from ..stabilise import to_intensity

_BLOCK = (16, 512, 512)

Measure = Callable[[np.ndarray, tuple[int, ...], int], Any]
"""Takes a part of one plane as (channel, y, x), where that part starts, and the number of the plane."""


def stack_shape(image: Image) -> tuple[int, ...]:
    """Return the lengths of all the axes across the planes. The planes are numbered in C order over them."""
    return (*image.planes, *image.extent[:-2])


def first_plane(tile: Tile) -> int:
    """Return the number of the plane at z = 0 in the tile's volume, or else that of the tile's own plane."""
    return tile.plane * math.prod(tile.extent[:-2])


@dataclass(frozen=True)
class Stack:
    """The whole of an image whose sample is being examined. `Image.sweep` knows nothing of what was done to that."""

    image: Image
    """This is the image as the operation was given it."""
    channels: slice
    domain: str | None = None
    """Values in this domain are read as intensity."""
    repeats: Repeats | None = None
    has_one_level: bool = False
    """Whether the user has stated a level of noise that holds in every plane."""
    is_read_anyway: bool = False
    """Whether calibration reads every plane in any case, and so can look for odd ones that the sample lacks."""

    @classmethod
    def of(cls, image: Image, channel: int | None = None, domain: str | None = None) -> "Stack | None":
        """Return one channel or all of them, and None if the image has only one plane."""
        channels = slice(None) if channel is None else slice(channel, channel + 1)
        return cls(image, channels, domain) if image.is_stack else None

    def measured(self, measure: Measure) -> list[list[Any]]:
        """Return, for each plane, the answers for its parts. The parts follow from the image's shape alone."""
        answers: list[list[Any]] = [[] for _ in range(math.prod(stack_shape(self.image)))]
        arguments = (self.channels, self.domain, self.repeats, measure)
        for of_tile in self.image.sweep(_measured, args=arguments, block=_BLOCK[-self.image.ndim :]):
            for number, answer in of_tile:
                answers[number].append(answer)
        return answers


def _measured(
    tile: Tile, channels: slice, domain: str | None, repeats: Repeats | None, measure: Measure
) -> list[tuple[int, Any]]:
    values, origin = to_intensity(tile.values[channels], domain), list(tile.origin[-2:])
    for axis, is_new in enumerate(repeats or (), -2):
        values = values.compress(is_new[origin[axis] :][: values.shape[axis]], axis)
        origin[axis] = int(np.count_nonzero(is_new[: origin[axis]]))
    first = first_plane(tile) + sum(tile.origin[:-2])
    return [
        (number, measure(plane, tuple(origin), number))
        for number, plane in enumerate(planes_in(values, len(tile.extent)), first)
    ]


def planes_in(window: np.ndarray, ndim: int) -> np.ndarray:
    """Return a view of a window as (plane, channel, y, x), whether or not it has axes for channels and depth."""
    depth = window.shape[-3] if ndim == 3 else 1
    return window.reshape(math.prod(window.shape[:-ndim]), depth, *window.shape[-2:]).swapaxes(0, 1)
