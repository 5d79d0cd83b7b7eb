"""An input array, with the options that say how to read and cut it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import dask
import numpy as np

from .declaring.vocabulary import Options
from .kinds import COPIED, Kind, matrix_kinds
from .layout import Layout, Region
from .prepare import Encoding
from .tiling.blocks import Channels, Cutter
from .tiling.grid import Grid, affordable_tile, choose_grid
from .tiling.scheduling import shares_memory, thread_count

_SMALL_HALO = 10  # pixels; up to here, thin strips of whole rows waste little on it
_FROM_ROWS = (512, 2048)  # for an uncompressed file, in which each piece of a row costs more than its length does


def as_array(data: Any, name: str) -> Any:
    """NumPy, dask, or another array that is read by slicing, such as Zarr's."""
    if not (hasattr(data, "chunks") and hasattr(data, "dtype")) and not np.ma.isMaskedArray(data):
        try:
            data = _stacked(data)
        except ValueError as error:
            raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if np.dtype(data.dtype).kind not in "biufc":
        raise TypeError(f"{name} must be an array of numbers, not of {data.dtype}")
    if any(math.isnan(length) for length in data.shape):
        raise ValueError(f"{name} has chunks of unknown size: call its compute_chunk_sizes() first")
    if 0 in data.shape:
        raise ValueError(f"{name} is empty: its shape is {tuple(data.shape)}")
    return data


def _stacked(data: Any) -> np.ndarray:
    """NumPy would drop the masks of a list of masked arrays."""
    if isinstance(data, list | tuple) and any(
        isinstance(each, list | tuple) or hasattr(each, "shape") for each in data
    ):
        parts = [_stacked(each) for each in data]
        return np.ma.stack(parts) if any(map(np.ma.isMaskedArray, parts)) else np.asarray(parts)
    if dask.is_dask_collection(data):
        data = data.compute()
    return data if np.ma.isMaskedArray(data) else np.asarray(data)


def is_lazy(array: Any) -> bool:
    return not isinstance(array, np.ndarray)


def for_tasks(array: Any, edges: tuple[int, ...]) -> Any:
    """An array as a graph should hold it: in pieces, if it is in memory and they leave this process."""
    if is_lazy(array) or shares_memory():
        return array
    import dask.array as da

    return da.from_array(array, edges, name=False)


def _kinds(given: tuple[Kind, ...] | None, layout: Layout, channels: Channels) -> tuple[Kind, ...]:
    """A single kind stands for every date of an image without channels."""
    has_channels = "channel" in layout.roles
    count = layout.separate_channels if has_channels else layout.whole_length - layout.whole_alpha
    kinds = given * count if given and len(given) == 1 and channels == "dates" and not has_channels else given or ()
    if kinds and len(kinds) != count:
        raise ValueError(f"channel_kinds must name a kind for each of the {count} channels, not for {len(kinds)}")
    if channels not in ("matrix", "joint") and "off-diagonal" in kinds:
        raise ValueError(
            "the bands are those of a matrix, whose elements must not be filtered apart: use polarimetric_lee, "
            "polarimetric_boxcar or multilook"
        )
    if channels != "matrix":
        return kinds
    worked = [kind for kind in kinds if kind not in COPIED]
    usual = iter(matrix_kinds(len(worked) if kinds else count))
    if "off-diagonal" in kinds:
        return kinds
    return tuple(kind if kind in COPIED else next(usual) for kind in kinds) or tuple(usual)


@dataclass(frozen=True)
class Source:
    array: Any
    cutter: Cutter
    options: Options
    letters: str = ""
    """A letter for each axis of the array, as in the option `axes`; empty if nothing names them."""

    @classmethod
    def of(
        cls, array: Any, options: Options, encoding: Encoding, channels: Channels, alpha: bool, letters: str = ""
    ) -> "Source":
        shape, axis, ndim = tuple(map(int, array.shape)), options.channel_axis, 3 if options.volumetric else 2
        axis = None if axis is None else axis % len(shape)
        if options.spacing is not None and len(options.spacing) != ndim:
            raise ValueError(f"spacing must have {ndim} values, one for each spatial axis, not {options.spacing}")
        whole = {"separate": None, "dates": 0 if len(shape) - (axis is not None) > 2 else None}.get(channels, axis)
        layout = Layout.of(shape, ndim, None if whole == axis else axis, whole, alpha)
        cutter = Cutter(layout, encoding, channels, _kinds(options.channel_kinds, layout, channels))
        return cls(array, cutter, options, letters)

    @property
    def layout(self) -> Layout:
        return self.cutter.layout

    def grid(self, halo: tuple[int, ...], usual: tuple[int, ...] | None = None) -> Grid:
        is_in_rows = set(getattr(self.array, "grain", ())) == {1}
        if usual is None and len(halo) == 2 and max(halo) <= _SMALL_HALO and is_in_rows:
            usual = _FROM_ROWS
        return choose_grid(self.layout, halo, self._tile, self._chunks, usual, self._enough_blocks)

    @cached_property
    def _chunks(self) -> tuple[int, ...] | None:
        chunks = getattr(self.array, "chunks", None)
        return None if chunks is None else self.layout.without_whole(tuple(int(np.max(sizes)) for sizes in chunks))

    @cached_property
    def _tile(self) -> int | None:
        return self.options.tile and affordable_tile(self.layout, self.options.tile, self._chunks)

    @cached_property
    def _enough_blocks(self) -> int:
        """Settled once, since a sweep and the pass after it must cut alike."""
        return 2 * thread_count() - 1 if shares_memory() else 8

    def for_tasks(self) -> Any:
        grid = choose_grid(self.layout, (0,) * len(self.layout.extent), None, None)
        return for_tasks(self.array, self.layout.with_whole(grid.edges, -1))

    def read(self, regions: list[Region]) -> list[np.ndarray]:
        parts = [self.array[self.layout.index(region)] for region in regions]
        if dask.is_dask_collection(self.array):
            # A slice is a view, which would keep each whole chunk in memory.
            parts = dask.compute(*(part.map_blocks(np.copy, subok=True, meta=part) for part in parts))
        return [np.asanyarray(part) for part in parts]
