"""A scene on a map grid, resampled by GDAL's warper block by block as it is read.

A spline through hundreds of control points would cost the warper far more than the resampling does. So each block
gets a cubic polynomial of its own, which follows the exact places closely, or else the block is divided.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import dask
import numpy as np
import rasterio
from numpy.polynomial.polynomial import polyvander2d
from rasterio import Affine, band
from rasterio.control import GroundControlPoint
from rasterio.warp import Resampling, reproject

from ...engine.layout import Region
from ...engine.prepare import Encoding
from ...engine.tiling.grid import Grid, overlap, relative, shape_of
from ..storage.arrays import LazyArray, keeping_decoded
from .grid import MapGrid
from .placing import lattice

_BLOCK = 1024  # pixels across
_TIES = 11  # along each side of a block
_MOST_MISFIT = 0.1  # pixels of the scene, by which a polynomial may miss a tie
_MOST_READ = 2**22  # pixels of the scene for one block
_SMALLEST = 4  # pixels across a block that is divided no further for its misfit
_FLAT = "EPSG:3857"  # The warper needs some CRS, and is given the same one on both sides.


class Piece(NamedTuple):
    """A region of the map that one polynomial ties to a region of the scene."""

    region: Region
    source: Region
    ties: np.ndarray
    """Each has a row and a column of the source region, and then of the map's region."""


class Resampler(NamedTuple):
    """How the values of one band are resampled."""

    encoding: Encoding
    is_nearest: bool


class Warped(LazyArray):
    """The plane is on the last two axes. The blocks are fixed, so no value depends on the region that is read."""

    def __init__(self, base: Any, grid: MapGrid, resamplers: np.ndarray, dtype: Any, blank: float) -> None:
        """`resamplers` has one for each plane, and `blank` is the value of a missing pixel."""
        leading = tuple(base.shape[:-2])
        super().__init__((*leading, *grid.shape), dtype, (1,) * len(leading) + (_BLOCK, _BLOCK))
        self._base, self._grid, self._resamplers, self._blank = base, grid, resamplers, blank
        self._blocks = Grid(grid.shape, (_BLOCK, _BLOCK))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_kept_block"}

    @cached_property
    def _kept_block(self) -> Callable[..., np.ndarray]:
        return keeping_decoded(self._block)

    def _read(self, region: Region) -> np.ndarray:
        out, plane = np.empty(shape_of(region), self.dtype), region[-2:]
        for index, offsets in itertools.product(self._blocks.touching(plane), np.ndindex(out.shape[:-2])):
            leading = tuple(part.start + offset for part, offset in zip(region, offsets, strict=False))
            common = overlap(block := self._blocks.region(index), plane)
            out[offsets][relative(common, plane)] = self._kept_block(leading, index)[relative(common, block)]
        return out

    def _block(self, leading: tuple[int, ...], index: tuple[int, ...]) -> np.ndarray:
        block, (encoding, is_nearest) = self._blocks.region(index), self._resamplers[leading]
        out = np.full(shape_of(block), self._blank, self.dtype)
        for piece in _pieces(self._grid, block, self._base.shape[-2:]):
            stored, target = self._base[(*leading, *piece.source)], out[relative(piece.region, block)]
            stored = stored.compute(scheduler="sync") if dask.is_dask_collection(stored) else np.asanyarray(stored)
            if self.dtype.kind != "f":
                _copy_nearest(np.ma.filled(stored, self._blank), piece, target)
                continue
            values, is_complete = encoding.prepare(stored if encoding.domain else stored.real, ())
            if is_nearest:
                _copy_nearest(values, piece, target)
            else:
                encoding.restore(_interpolated(values, is_complete, piece, self._grid.scales), target)
        return out


def _pieces(grid: MapGrid, region: Region, extent: Sequence[int]) -> Iterator[Piece]:
    """Divide a region of the map until each piece is smooth and small enough. What lies off the scene is left out."""
    shape = shape_of(region)
    own = lattice((0, 0), shape, _TIES)
    in_scene = grid.in_scene(own + [part.start for part in region])
    if np.isnan(in_scene).all():
        return
    reach = np.maximum(1, np.reciprocal(grid.scales, dtype=float)) + 2
    first = np.floor(np.nanmin(in_scene, 0) - reach).clip(0, extent).astype(int)
    last = np.ceil(np.nanmax(in_scene, 0) + reach).clip(0, extent).astype(int)
    misfit = np.inf if np.isnan(in_scene).any() else _misfit(own / shape, in_scene)
    if np.isfinite(misfit) and (first >= last).any():
        return
    is_close = misfit <= _MOST_MISFIT or max(shape) <= _SMALLEST
    if not is_close or (np.prod(last - first) > _MOST_READ and max(shape) > 1):
        halves = Grid(shape, tuple(math.ceil(length / 2) for length in shape))
        for half in map(halves.region, halves.indices()):
            pairs = zip(region, half, strict=True)
            yield from _pieces(grid, tuple(slice(a.start + b.start, a.start + b.stop) for a, b in pairs), extent)
    elif np.isfinite(misfit):
        yield Piece(region, tuple(map(slice, first.tolist(), last.tolist())), np.hstack([in_scene - first, own]))


def _misfit(own: np.ndarray, in_scene: np.ndarray) -> float:
    terms = polyvander2d(own[:, 0], own[:, 1], (3, 3))[:, np.add.outer(range(4), range(4)).ravel() <= 3]
    return float(np.abs(terms @ np.linalg.lstsq(terms, in_scene, rcond=None)[0] - in_scene).max())


def _interpolated(values: np.ndarray, is_complete: bool, piece: Piece, scales: tuple[float, float]) -> np.ndarray:
    """Interpolate between the valid pixels. For larger pixels of the map, the weights reach further."""
    out = np.full(shape_of(piece.region), np.nan, values.dtype)
    options = {"YSCALE": min(scales[0], 1), "XSCALE": min(scales[1], 1), "src_nodata": None if is_complete else np.nan}
    _warp(values, out, piece, resampling=Resampling.bilinear, **options)
    return out


def _copy_nearest(values: np.ndarray, piece: Piece, target: np.ndarray) -> None:
    """The warper moves the numbers of the pixels, so that values of any type arrive unchanged."""
    numbers = np.full(target.shape, -1, np.int32)
    _warp(np.arange(values.size, dtype=np.int32).reshape(values.shape), numbers, piece, resampling=Resampling.nearest)
    np.copyto(target, values.ravel()[numbers], where=numbers >= 0)


def _warp(source: np.ndarray, target: np.ndarray, piece: Piece, **options: Any) -> None:
    """Given arrays, rasterio would change the global warning filters from every thread, so it is given datasets."""
    # GDAL would take a transform that merely counts pixels for none at all, so the map's pixels are two units wide.
    points = [GroundControlPoint(row, column, 2 * x, -2 * y, id="") for row, column, y, x in piece.ties.tolist()]
    with _dataset(source, gcps=points) as scene, _dataset(target, transform=Affine.scale(2, -2)) as on_map:
        reproject(band(scene, 1), band(on_map, 1), init_dest_nodata=False, MAX_GCP_ORDER=3, **options)
        on_map.read(1, out=target)


def _dataset(values: np.ndarray, **place: Any) -> Any:
    height, width = values.shape
    dataset = rasterio.open("plane", "w+", "MEM", width, height, 1, _FLAT, dtype=values.dtype, **place)
    dataset.write(values[np.newaxis])
    return dataset
