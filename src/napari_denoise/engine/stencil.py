"""What an operation hands to the engine, and what its kernel gets back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..notes import Note
from .layout import Region

Halo = int | tuple[int, ...]

# The most halo that one round may use, by number of dimensions: beyond it the halo outweighs the tile.
_ROUND_REACH = {2: 128, 3: 24}


class Tile(NamedTuple):
    """A kernel's input. Compiled functions can take it as it is."""

    values: np.ndarray
    """([channel,] [z,] y, x) with the halo around it: C-contiguous, the kernel's own, NaN where missing.

    The type is float32, or float64 for wide input and where squares would leave float32's range.
    """
    complete: bool
    """Whether no value is missing."""
    origin: tuple[int, ...]
    """Where the tile starts in the image, without its halo."""
    extent: tuple[int, ...]
    """The spatial shape of the whole image."""
    plane: int
    """The tile's plane or volume, counted in C order over the leading axes."""
    channel: int
    """Its channel, for a method that takes them separately; otherwise 0."""


FitKey = tuple[int, ...]


class Fits(Protocol):
    """Models that are fitted to many planes at once. Each is a task of its own, whose answer many tiles share.

    Their regions have a slice for each leading axis and for y and x, and must not depend on the tiling.
    """

    def needed_by(self, region: Region) -> list[FitKey]:
        """Name the models that the result in that region draws on."""

    def region(self, key: FitKey) -> Region:
        """Return the part of the image that a model is fitted to."""

    def __call__(self, key: FitKey, values: np.ndarray) -> Any:
        """Fit a model to (channel, *leading axes, y, x), prepared as a tile's values are but with no halo."""


class Fold(NamedTuple):
    """How all the planes along one axis become one.

    Each channel is folded by itself. A stencil whose result has no `channels` then gets a list of their summaries.
    """

    axis: int | None
    """It counts among the leading axes, and is None for an image that has none."""
    summarise: Callable[[np.ndarray], Any]
    """Sums up some prepared planes, as (plane, y, x). Their halo is NaN outside the image, instead of mirrored."""
    merge: Callable[[Any, Any], Any]
    """Joins the summaries of earlier and later planes, and changes neither."""


@dataclass(frozen=True)
class Stencil:
    """A calibrated pass over the image: ``kernel(tile, *args)`` returns the tile without its halo.

    The tiles of an operation's further inputs follow the first, in the first pass.
    """

    kernel: Callable[..., np.ndarray]
    halo: Halo
    args: tuple[Any, ...] = ()
    chosen: Mapping[str, Any] = field(default_factory=dict)
    """The values that calibration gave to parameters left as `None`."""
    dtype: Any = None
    """The integer type of labels and masks, which are 0 where the input is missing."""
    channels: int | None = None
    """How many channels the kernel returns, if not as many as it got; 0 for no channel axis."""
    channels_first: bool = False
    """Whether a channel axis that the input lacks goes first in the result, instead of last."""
    state: int = 0
    """How many further channels the kernel returns after the image's own, for the next round alone."""
    shrink: tuple[int, ...] | None = None
    """How many pixels along each axis make one of the result. The kernel gets whole blocks, and marks empty ones."""
    block: tuple[int, ...] | None = None
    """The edges of a tile, for a kernel that needs too much memory for the usual ones."""
    detail_only: bool = False
    """Whether a filter that usually smooths has been set to remove the mean, so that its values mean something new."""
    unitless: bool = False
    """Whether the result is a pure number, whatever the unit of the input."""
    notes: tuple[Note, ...] = ()
    """What the user should know of the choices that calibration made."""
    fits: Fits | None = None
    """The kernel gets these models, by their keys, after the tile. Only a lone pass over joint channels has any."""
    fold: Fold | None = None
    """This removes a leading axis. The kernel then gets the summary of all its planes, instead of a tile."""
    moves: Callable[[Tile], np.ndarray] | None = None
    """This moves the opacity along with a kernel that moves pixels. Such a kernel marks the missing ones itself."""

    def __call__(self, tile: Tile, *others: Any) -> np.ndarray:
        return self.kernel(tile, *others, *self.args)


Plan = Stencil | Sequence[Stencil]
"""One pass, or several in a row, each over the whole result of the one before."""


def unchanged(tile: Tile) -> np.ndarray:
    """The kernel of a filter that has nothing to do."""
    return tile.values


def in_rounds(iterations: int, ndim: int, reach: int = 1) -> list[int]:
    """Split iterations that each reach `reach` pixels into rounds whose halo stays small."""
    rounds = max(1, -(-iterations // max(1, _ROUND_REACH[ndim] // max(1, reach))))
    return [(iterations + index) // rounds for index in range(rounds)]


def per_axis(halo: Halo, ndim: int) -> tuple[int, ...]:
    return halo if isinstance(halo, tuple) else (halo,) * ndim


def within_image(tile: Tile, halo: tuple[int, ...]) -> tuple[slice, ...]:
    """Return the part of a tile with its halo that is no mirror image of what lies inside the border."""
    return tuple(
        slice(max(0, margin - start), length - start + margin)
        for margin, start, length in zip(halo, tile.origin, tile.extent, strict=True)
    )


def without_halo(values: np.ndarray, halo: tuple[int, ...]) -> np.ndarray:
    lengths = values.shape[-len(halo) :]
    index: tuple[Any, ...] = (..., *(slice(h, n - h) for h, n in zip(halo, lengths, strict=True)))
    return values[index]
