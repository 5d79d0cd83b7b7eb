"""The two ways from the blocks of a result to its file."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...engine.tiling.grid import Grid
from ...engine.tiling.job import Allocate, Copy, Job
from ...engine.tiling.progress import phase, share
from ...engine.tiling.scheduling import shares_memory
from ...notes import Note
from ..described import Described
from ..errors import FileError, blaming
from ..formats.registry import Format
from ..metadata import Metadata
from .arrays import Sliced, byte_count
from .cast import Cast, Losses
from .gathering import can_gather, pyramid
from .pyramid import Rounds, ZarrLevels, block_edges, halved, in_memory, store, store_in, with_reductions
from .workspace import Workspace

_IN_MEMORY = 2**26  # bytes
_KEPT_IN_MEMORY = 2**28  # bytes of a result that a later step needs


@dataclass(frozen=True)
class Making:
    """Each way writes to a temporary name, and returns the losses and the writer's notes."""

    source: Job | Copy
    cast: Cast
    metadata: Metadata
    shapes: Sequence[tuple[int, ...]]
    """Of the file's levels."""
    form: Format
    workspace: Workspace
    name: Path
    """The one that an error gives."""

    def at_once(self, path: Path) -> tuple[Losses, list[Note]] | None:
        """Each task puts its tiles and their reduced versions into the file. None where that cannot be done."""
        writer, options = self.form.module(self.form.writer), self.form.options
        if not (hasattr(writer, "tile_by_tile") and shares_memory() and byte_count(self.source) > _IN_MEMORY):
            return None
        blank = Described([np.broadcast_to(np.zeros((), self.cast.dtype), each) for each in self.shapes], self.metadata)
        with blaming(self.name):
            edges = writer.chunk_edges(blank, **options)
        if not (edges and can_gather(self.source, self.metadata.plane, edges)):
            return None
        self.workspace.require(_room_for(self.source, self.cast.dtype, copies=1))
        grids = [Grid(shape, edges) for shape in self.shapes]
        with writer.tile_by_tile(path, blank, **options) as (levels, notes), phase("Writing"):
            base = pyramid(levels, grids, partial(halved, self.metadata, self._has_classes))
            losses = self._checked(store_in(base, self.source, self.cast, Rounds(self.workspace.path)))
        return losses, notes

    def in_steps(self, path: Path, mask: Any) -> tuple[Losses, list[Note]]:
        """Tasks store the blocks side by side, in a Zarr unless they are few; then the file is made from that."""
        source, metadata, writer = self.source, self.metadata, self.form.module(self.form.writer)
        is_zarr = hasattr(writer, "allocator")
        allocate: Allocate = in_memory
        rounds: Allocate = in_memory
        if byte_count(source) > _IN_MEMORY or not shares_memory():
            self.workspace.require(_room_for(source, self.cast.dtype, copies=1 if is_zarr else 2))
            allocate, rounds = ZarrLevels(self.workspace.path / "tiles", metadata.plane), Rounds(self.workspace.path)
        if is_zarr:
            allocate = writer.allocator(path, metadata)
        stored = 0.7 if is_zarr or isinstance(source, Job) else 0.2  # of the progress
        with phase("Copying"), share(0, stored):
            base, losses = store(source, self.cast, allocate, rounds)
        self._checked(losses)
        with share(stored, stored + 0.15):
            levels = with_reductions(base, metadata, self._has_classes, allocate) if self.shapes[1:] else [base]
        is_unmarked = losses.unmarked or (self.metadata.is_labels and metadata.nodata is None)
        with phase("Writing"), share(stored + 0.15, 1), blaming(self.name):
            levels = [Sliced(level, getattr(level, "chunks", None)) for level in levels]
            image = Described(levels, metadata, mask if is_unmarked else None)
            return losses, list(writer.write(path, image, **self.form.options) or ())

    @property
    def _has_classes(self) -> bool:
        return self.metadata.is_labels or bool(self.metadata.palette)

    def _checked(self, losses: Losses) -> Losses:
        if self.metadata.is_labels and losses.clipped:
            raise FileError(f"{self.name}: the labels do not fit {self.cast.dtype}, and clipping would merge regions")
        if self.metadata.is_labels and losses.rounded:
            raise FileError(f"{self.name}: {self.cast.dtype} would round the labels and merge regions: write a .tif")
        return losses


def set_aside(work: Job | Copy, metadata: Metadata, workspace: Workspace) -> tuple[Any, ZarrLevels]:
    """A result as a Zarr array in the workspace, and what allocates further levels beside it."""
    workspace.require(_room_for(work, work.dtype, copies=1))
    allocate = ZarrLevels(workspace.path / "result.zarr", metadata.plane)
    with Workspace(workspace.path) as rounds:
        return store(work, Cast(work.dtype, None), allocate, Rounds(rounds.path))[0], allocate


def computed_aside(image: Described, folder: Path, scratch: ExitStack) -> Described:
    """Compute a job's or a lazy image into memory, or into that folder for as long as `scratch` lasts."""
    work = image.levels[0]
    work = work if isinstance(work, Job) else Copy(work, block_edges(image.shape, image.metadata))
    if byte_count(work) <= _KEPT_IN_MEMORY and shares_memory():
        return replace(image, levels=[work.compute()])
    array, _ = set_aside(work, image.metadata, scratch.enter_context(Workspace(folder)))
    return replace(image, levels=[Sliced(array, array.chunks)])


def _room_for(source: Job | Copy, dtype: np.dtype, copies: int) -> float:
    """The most bytes that storing takes: some copies with their pyramids, and up to two rounds in between."""
    earlier = source.passes[:-1] if isinstance(source, Job) else ()
    rounds = sorted(float(np.prod(work.result.layout.shape, dtype=float)) * work.dtype.itemsize for work in earlier)
    return copies * 4 / 3 * byte_count(source) / source.dtype.itemsize * dtype.itemsize + sum(rounds[-2:])
