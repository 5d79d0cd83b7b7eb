"""An opened image file."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..engine.described import Described, Inputs
from .metadata import Metadata
from .storage.arrays import grain_of
from .stored import Stored

if TYPE_CHECKING:
    from dask.array.core import Array

    from ..engine.declaring.operation import Operation


class Raster(Described):
    """An image file, as `read` opens it.

    An operation takes it in place of an array, and then knows its channel axis, missing pixels, pixel size, SAR
    domain and modality. The result is a lazy dask array.
    """

    def __init__(self, stored: Stored) -> None:
        self._stored = stored

    @cached_property
    def data(self) -> "Array":
        """The pixels in physical values, as a dask array."""
        import dask.array as da

        array, plane = self._stored.array, self._stored.metadata.plane
        wanted = [1024 if axis in plane else 4 if name == "c" else 1 for axis, name in enumerate(self.metadata.names)]
        chunks = tuple(grain * max(1, edge // grain) for grain, edge in zip(grain_of(array), wanted, strict=True))
        meta = np.empty((0,) * len(chunks), array.dtype)
        return da.from_array(array, chunks, name=False, asarray=False, fancy=False, meta=meta)

    @property
    def indices(self) -> "Array | None":
        """The numbers under a palette, such as the classes of a class map, where `data` may hold their colours."""
        if self._stored.indices:
            return Raster(self._stored.indices).data
        return self.data if self.metadata.palette else None

    @property
    def metadata(self) -> Metadata:
        """Axes, pixel size, colour, nodata, georeferencing and provenance."""
        return self._stored.metadata

    @property
    def options(self) -> dict[str, Any]:
        """The `channel_axis` and `nodata` that the file implies, to pass to an operation along with `data`."""
        return {"channel_axis": self.metadata.channel_axis, "nodata": self.metadata.nodata}

    @property
    def series(self) -> tuple[str, ...]:
        """The names of the file's images, if it holds several. `read` opens one by its name or position."""
        return tuple(self._stored.among.names) if self._stored.among else ()

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or left out in reading, in sentences."""
        return self._stored.notes

    def _inputs(self, operation: "Operation", images: list[Any], arguments: Mapping[str, Any]) -> Inputs:
        from .inputs import prepare

        def stored(value: Any) -> Any:
            return value._stored if isinstance(value, Raster) else value

        return prepare(operation, list(map(stored, images)), {k: stored(v) for k, v in arguments.items()})[0]

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy for another process has no use for the file's other images, whose readers do not pickle."""
        return Raster, (replace(self._stored, among=None),)

    def __repr__(self) -> str:
        array = self._stored.levels[0]
        return f"<Raster {' × '.join(map(str, array.shape))} {array.dtype}>"
