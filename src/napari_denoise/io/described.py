"""An image with all that is known of it. Every source becomes one, and it is the only input of an operation."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..notes import Note
from .metadata import Axis, Metadata, with_axis_order
from .storage.arrays import Stacked, transposed
from .storage.masks import Masked


class Position(NamedTuple):
    """Where a layer or a DataArray lies among others of its kind, as ``steps @ index + origin``."""

    steps: np.ndarray
    origin: np.ndarray
    """It is NaN along an axis that has no coordinates."""
    units: tuple[str | None, ...]


@dataclass(frozen=True, eq=False)
class Described:
    levels: Sequence[Any]
    """The image in physical values, then any reduced versions of it. A result that is yet to be computed has a job."""
    metadata: Metadata
    mask: Any = None
    """A plane that is 0 where the image is missing."""
    indices: "Described | None" = None
    """The numbers under a palette, which are the labels of a class map."""
    notes: tuple[Note, ...] = ()
    """What was assumed or left out."""
    labels: Mapping[str, "Described"] = field(default_factory=dict)
    """Label images that come with it, by name."""
    files: tuple[Path, ...] = ()
    """What it is read from, and so what no output may replace."""
    among: "Several | None" = None
    """All the images of its file, if there are several."""
    position: Position | None = None
    times: Sequence[float] = ()
    """When each frame was taken, where no single step says so."""
    fields: Mapping[str, np.ndarray] = field(default_factory=dict)
    """The user's own columns about the labels that it holds, with `label` among them, or none."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(int, self.levels[0].shape))

    @property
    def plane_shape(self) -> tuple[int, ...]:
        return tuple(self.shape[axis] for axis in self.metadata.plane)

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.levels[0].dtype)

    @property
    def array(self) -> Any:
        return self.levels[0] if self.mask is None else Masked(self.levels[0], self.mask, self.metadata.plane)

    def with_metadata(self, **changes: Any) -> "Described":
        return replace(self, metadata=replace(self.metadata, **changes))

    def transposed(self, order: Sequence[int]) -> "Described":
        if list(order) == sorted(order):
            return self
        levels = [transposed(level, order) for level in self.levels]
        return replace(self, levels=levels, metadata=with_axis_order(self.metadata, order), position=None)

    def noting(self, *notes: Note | str) -> "Described":
        return replace(self, notes=(*self.notes, *(Note(note) if isinstance(note, str) else note for note in notes)))


@dataclass(frozen=True)
class Several:
    """The images of a file that holds more than one. None is opened before it is chosen."""

    names: Sequence[str]
    open: Callable[[int], Described]
    together: Callable[[], Described | None] = lambda: None
    """All of them as one image, if that is how they belong."""
    refusal: str | None = None
    """Why the first cannot stand for the file."""


def choice_note(finding: str) -> Note:
    """Tell the user of a file that holds several images how to choose one."""
    return Note(finding).remedied("to pick one by its number or name", "series")


def alike(images: Sequence[Described]) -> bool:
    """Whether they can be one array."""
    return len({(tuple(image.levels[0].shape), tuple(image.metadata.names)) for image in images}) == 1


def stacked(images: Sequence[Described]) -> Described:
    """Images that are alike, along a new first axis, with the first one's metadata."""
    first, count = images[0], len(images)
    indices = [image.indices for image in images if image.indices]
    same_palette = len(indices) == count and len({each.metadata.palette for each in indices}) == 1
    return Described(
        [Stacked([image.array for image in images], [count])],
        replace(first.metadata, axes=(Axis(), *first.metadata.axes)),
        indices=stacked(indices) if same_palette else None,
        notes=tuple(dict.fromkeys(note for image in images for note in image.notes)),
        files=tuple(file for image in images for file in image.files),
    )
