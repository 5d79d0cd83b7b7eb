"""An opened image file as Python programs hold it, and the described image behind anything that they pass."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..engine.source import as_array
from .data_arrays.making import to_data_array
from .data_arrays.reading import from_data_array, is_data_array
from .described import Described
from .metadata import Axis, Metadata
from .storage.arrays import as_dask
from .storage.masks import with_nan

if TYPE_CHECKING:
    from dask.array.core import Array


class Raster:
    """An image file, as `read` opens it.

    An operation takes it in place of an array, and then knows its axes, missing pixels, pixel size, SAR domain and
    modality. The result is a lazy dask array.
    """

    def __init__(self, image: Described) -> None:
        self._image = image

    @cached_property
    def data(self) -> "Array":
        """The pixels in physical values, as a dask array."""
        return as_dask(self._image.array, self.metadata.names)

    @property
    def indices(self) -> "Array | None":
        """The numbers under a palette, such as the classes of a class map, where `data` may hold their colours."""
        if self._image.indices:
            return Raster(self._image.indices).data
        return self.data if self.metadata.palette else None

    @property
    def metadata(self) -> Metadata:
        """Axes, pixel size, colour, nodata, georeferencing and provenance."""
        return self._image.metadata

    @property
    def options(self) -> dict[str, Any]:
        """The `channel_axis` and `nodata` that the file implies, to pass to an operation along with `data`."""
        return {"channel_axis": self.metadata.channel_axis, "nodata": self.metadata.nodata}

    @property
    def series(self) -> tuple[str, ...]:
        """The names of the file's images, if it holds several. `read` opens one by its name or position."""
        return tuple(self._image.among.names) if self._image.among else ()

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or left out in reading, in sentences."""
        return tuple(map(str, self._image.notes))

    def to_xarray(self) -> Any:
        """Return a lazy `xarray.DataArray` with the file's axes, coordinates, nodata value and CRS."""
        return to_data_array(as_dask(with_nan(self._image.array), self.metadata.names), self._image)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy for another process has no use for the file's other images, whose readers do not pickle."""
        return Raster, (replace(self._image, among=None),)

    def __repr__(self) -> str:
        array = self._image.levels[0]
        return f"<Raster {' × '.join(map(str, array.shape))} {array.dtype}>"


def described(image: Any, name: str) -> Described:
    """Describe a caller's image. The axes of a bare array have no names yet."""
    if isinstance(image, Raster):
        return replace(image._image, notes=())  # `read` has told them
    if hasattr(image, "dims") and not is_data_array(image) and hasattr(image, "data"):  # xarray's bare Variable
        image = image.data
    array = image if is_data_array(image) else as_array(image, name)
    if len(array.shape) < 2:
        raise ValueError(f"{name} needs at least 2 axes, but the shape is {tuple(array.shape)}")
    return (
        from_data_array(image, name)
        if is_data_array(image)
        else Described([array], Metadata((Axis(),) * len(array.shape)))
    )
