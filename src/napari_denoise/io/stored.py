"""What the readers of all formats give, and their writers take."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from .metadata import Axis, Metadata, with_axis_order
from .storage.arrays import Stacked, transposed
from .storage.masks import Masked


@dataclass(frozen=True)
class Stored:
    levels: Sequence[Any]
    """The image in physical values, then any reduced versions of it."""
    metadata: Metadata
    mask: Any = None
    """A plane that is 0 where the image is missing."""
    indices: "Stored | None" = None
    """The numbers under a palette, which are the labels of a class map."""
    notes: tuple[str, ...] = ()
    """What was assumed or left out."""
    labels: Mapping[str, "Stored"] = field(default_factory=dict)
    """Label images that come with it, by name."""
    files: tuple[Path, ...] = ()
    """What it is read from, and so what no output may replace."""
    among: "Several | None" = None
    """All the images of its file, if there are several."""

    @property
    def array(self) -> Any:
        return self.levels[0] if self.mask is None else Masked(self.levels[0], self.mask, self.metadata.plane)

    def transposed(self, order: Sequence[int]) -> "Stored":
        levels = [transposed(level, order) for level in self.levels]
        return replace(self, levels=levels, metadata=with_axis_order(self.metadata, order))

    def noting(self, *notes: str) -> "Stored":
        return replace(self, notes=(*self.notes, *notes))


@dataclass(frozen=True)
class Several:
    """The images of a file that holds more than one. None is opened before it is chosen."""

    names: Sequence[str]
    open: Callable[[int], Stored]
    together: Callable[[], Stored | None] = lambda: None
    """All of them as one image, if that is how they belong."""
    refusal: str | None = None
    """Why the first cannot stand for the file."""


def alike(images: Sequence[Stored]) -> bool:
    """Whether they can be one array."""
    return len({(tuple(image.levels[0].shape), tuple(image.metadata.names)) for image in images}) == 1


def stacked(images: Sequence[Stored]) -> Stored:
    """Images that are alike, along a new first axis, with the first one's metadata."""
    first, count = images[0], len(images)
    indices = [image.indices for image in images if image.indices]
    same_palette = len(indices) == count and len({each.metadata.palette for each in indices}) == 1
    return Stored(
        [Stacked([image.array for image in images], [count])],
        replace(first.metadata, axes=(Axis(), *first.metadata.axes)),
        indices=stacked(indices) if same_palette else None,
        notes=tuple(dict.fromkeys(note for image in images for note in image.notes)),
        files=tuple(file for image in images for file in image.files),
    )
