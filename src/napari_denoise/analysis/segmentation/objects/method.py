"""What the ways of finding objects have in common."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....notes import Note
from .hills import Landscape


class Shown(NamedTuple):
    """How an image shows its objects."""

    channel: int | None
    """The channel that shows them, or None for the mean of all."""
    sign: int
    """1 if they are bright, and -1 if they are dark."""

    def grey(self, values: np.ndarray) -> np.ndarray:
        """Return the channel or the mean of the channels, which come first. Dark objects stay dark."""
        return values[self.channel] if self.channel is not None else sum(values[1:], values[0]) / len(values)


class Survey(NamedTuple):
    """What a method found in the whole image, from which the objects for any sensitivity follow at once."""

    radius: float
    """The radius of a usual object, as it was given or estimated. Giving the estimate leads to the same objects."""
    landscapes: dict[int, Landscape]
    """One for each plane or volume."""
    objects: Callable[[Landscape, float], np.ndarray]
    """Returns the object of each hill, or -1, for a sensitivity from 0 to 1."""
    notes: tuple[Note, ...] = ()


def strictness(sensitivity: float, most: float) -> float:
    """Return a factor on what an object must show: `most` at sensitivity 0, 1 at the default, and 1 / `most` at 1."""
    return float(most ** (1 - 2 * sensitivity))


def rounded(radius: float) -> float:
    """Return an estimate with three digits, within the limits of the parameter."""
    return float(f"{np.clip(radius, 1, 200):.3g}")
