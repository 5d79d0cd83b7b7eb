"""Stores a result block by block, and adds reduced versions of it."""

import itertools
import shutil
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...engine.layout import Region
from ...engine.tiling.job import Allocate, Copy, Job
from ...engine.tiling.progress import phase, share
from ..metadata import Metadata
from .arrays import Sliced
from .cast import Cast, Losses
from .gathering import Halve

_CHUNK = 512  # pixels across, as in a cloud-optimised GeoTIFF
_COARSEST = 256  # pixels across the last overview: a thumbnail


def block_edges(shape: tuple[int, ...], metadata: Metadata, edge: int = 2 * _CHUNK) -> tuple[int, ...]:
    """Square blocks of one plane, with all its colours."""
    whole = metadata.channel_axis if metadata.channel_axis == len(shape) - 1 else None
    return tuple(min(n, edge) if axis in metadata.plane else n if axis == whole else 1 for axis, n in enumerate(shape))


def chunks_within(edges: tuple[int, ...], shape: tuple[int, ...], plane: tuple[int, int]) -> tuple[int, ...]:
    """Chunks that no two blocks share, so that tasks can write at once."""
    return tuple(
        1
        if axis < plane[0]
        else _CHUNK
        if axis in plane and edge > _CHUNK and (edge % _CHUNK == 0 or edge >= n)
        else edge
        for axis, (edge, n) in enumerate(zip(edges, shape, strict=True))
    )


def in_memory(shape: tuple[int, ...], dtype: np.dtype, edges: tuple[int, ...]) -> np.ndarray:
    return np.empty(shape, dtype)


class ZarrLevels:
    """Allocates the arrays "0", "1", ... of one Zarr folder."""

    def __init__(self, folder: Path, plane: tuple[int, int], **options: Any) -> None:
        from .zarr_store import StrictStore

        self.store, self._plane, self._count = StrictStore(folder), plane, itertools.count()
        self._options = {"compressors": None} | options

    def __call__(self, shape: tuple[int, ...], dtype: np.dtype, edges: tuple[int, ...], fill: Any = 0) -> Any:
        import zarr

        return zarr.create_array(
            self.store,
            name=str(next(self._count)),
            shape=shape,
            dtype=dtype,
            fill_value=dtype.type(fill),
            chunks=chunks_within(edges, shape, self._plane),
            config={"write_empty_chunks": True},  # which spares a search of every chunk for the fill value
            **self._options,
        )


class Rounds:
    """Allocates the arrays in which the rounds of a job meet, and deletes those that it has left behind."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._count = folder, itertools.count()

    def __call__(self, shape: tuple[int, ...], dtype: np.dtype, edges: tuple[int, ...]) -> Any:
        number = next(self._count)
        shutil.rmtree(self._folder / f"round-{number - 2}", ignore_errors=True)
        every_axis_whole = (-1, -1)
        return ZarrLevels(self._folder / f"round-{number}", every_axis_whole)(shape, dtype, edges)


def store(source: Job | Copy, cast: Cast, allocate: Allocate, rounds: Allocate) -> tuple[Any, Losses]:
    """Run a job, or copy an array, into a newly allocated one."""
    out = allocate(source.shape, cast.dtype, source.edges)
    return out, store_in(out, source, cast, rounds)


def store_in(out: Any, source: Job | Copy, cast: Cast, rounds: Allocate) -> Losses:
    return Losses(*map(sum, zip(*source.store(partial(_put, out, cast), rounds), strict=True)))


def _put(out: Any, cast: Cast, region: Region, block: np.ndarray) -> Losses:
    out[region], losses = cast(block, region)
    return losses


def reduced_shapes(shape: tuple[int, ...], plane: tuple[int, int]) -> list[tuple[int, ...]]:
    """Half the width each, down to one that fits a screen; and one at least, unless the image is tiny."""
    shapes = [shape]
    while max(shapes[-1][axis] for axis in plane) > (_COARSEST if shapes[1:] else 15):
        shapes.append(tuple((n + 1) // 2 if axis in plane else n for axis, n in enumerate(shapes[-1])))
    return shapes[1:]


def with_reductions(base: Any, metadata: Metadata, labels: bool, allocate: Allocate) -> list[Any]:
    """The array, then its reduced versions."""
    levels = [base]
    for shape in reduced_shapes(base.shape, metadata.plane):
        finer = levels[-1]
        out = allocate(shape, finer.dtype, block_edges(shape, metadata, _CHUNK))
        left = 4.0 ** (1 - len(levels))  # each level is a quarter of the one before
        with phase(f"Building overview {len(levels)}"), share(1 - left, 1 - left / 4):
            blocks = Copy(Sliced(finer), block_edges(finer.shape, metadata, 2 * _CHUNK))
            blocks.store(partial(_put_halved, out, partial(halved, metadata, labels)))
        levels.append(out)
    return levels


def _put_halved(out: Any, halve: Halve, region: Region, block: np.ndarray) -> None:
    out.__setitem__(*halve(region, block))


def halved(metadata: Metadata, labels: bool, region: Region, block: np.ndarray) -> tuple[Region, np.ndarray]:
    """A block that starts on even pixels, and its place, in the next level."""
    plane, values = metadata.plane, np.moveaxis(block, metadata.plane, (0, 1))
    values = values[::2, ::2] if labels or block.dtype.kind in "bc" else _averaged(metadata.nodata, values)
    place = tuple(slice(p.start // 2, (p.stop + 1) // 2) if axis in plane else p for axis, p in enumerate(region))
    return place, np.moveaxis(values, (0, 1), plane)


def _averaged(nodata: float | None, block: np.ndarray) -> np.ndarray:
    """The mean of the valid pixels of each 2×2 square."""
    dtype = block.dtype
    if block.shape[0] % 2 or block.shape[1] % 2:
        block = np.pad(block, [(0, n % 2 * (axis < 2)) for axis, n in enumerate(block.shape)], "edge")
    values = block.astype(np.result_type(dtype, np.float32), copy=False)
    if nodata is not None and (marked := block == nodata).any():
        values = np.where(marked, np.nan, values)
    with np.errstate(all="ignore"):
        rows = values[::2] + values[1::2]
        mean = (rows[:, ::2] + rows[:, 1::2]) / 4
        if (holes := np.isnan(mean)).any():
            corners = np.stack([values[y::2, x::2][holes] for y in (0, 1) for x in (0, 1)])
            valid = ~np.isnan(corners)
            mean[holes] = np.where(valid, corners, 0).sum(0) / valid.sum(0)
    return Cast(dtype, nodata)(mean)[0]
