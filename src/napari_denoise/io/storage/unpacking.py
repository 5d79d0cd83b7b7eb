"""Gives tasks cheap access to an image that is compressed in wide strips."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...engine.tiling.job import Copy
from ...engine.tiling.progress import phase, share
from ...engine.tiling.scheduling import shares_memory
from .arrays import LazyArray, byte_count, reading_edges
from .flat import FlatFile
from .masks import Masking
from .workspace import Workspace

# A strip is decoded once for each block that it crosses.
_WIDEST_STRIP = 4096
_SMALL = 2**25  # bytes, which stay in the cache of decoded strips


@contextmanager
def unpacked(array: Any, folder: Path | None = None) -> Iterator[Any]:
    """The array, or an uncompressed copy of it that lasts for the block.

    The copy lies in `folder`, which a cluster's workers must see too; or else in this machine's scratch space.
    """
    if isinstance(array, Masking):  # the copy cannot hold a mask, so it goes beneath
        with unpacked(array.unmasked, folder) as values:
            yield array.over(values)
        return
    slow = isinstance(array, LazyArray) and max(array.grain) > _WIDEST_STRIP and byte_count(array) > _SMALL
    if not slow or array.may_mask or (folder is None and not shares_memory()):
        yield array
        return
    with Workspace(folder) as workspace:
        workspace.require(byte_count(array))
        with (workspace.path / "pixels").open("wb") as file:
            file.truncate(byte_count(array))
        copy = FlatFile(workspace.path / "pixels", array.shape, array.dtype)
        with phase("Unpacking"), share(0, 0.05):
            Copy(array, reading_edges(array)).store(copy.__setitem__)
        yield copy
