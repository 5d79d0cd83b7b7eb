"""Divides a series into cells, each of which gets a model of its own.

A cell covers a span of frames, a slab of slices and a square of the canvas, which is the plane on which the aligned
frames lie. Neighbouring cells overlap in time and on the canvas. They follow from the shape and the shifts alone, so
the engine's tiles leave no trace.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ....engine.layout import Region
from ....engine.stencil import FitKey
from ....engine.tiling.grid import even_borders

STEP = 12
"""The distance between blocks, in pixels. Each is twice as wide, and overlaps its neighbours by half."""
BLOCK = 2 * STEP
LONGEST_SPAN = 480
"""A span has at most this many frames, besides its overlaps. A longer one gains little, and needs more memory."""
_FADE = 24  # frames on either side of the border between two spans, over which one gives way to the other
_THICKEST_SLAB = 6  # slices
_VALUES_IN_CELL = 10**7  # A fit holds a few copies of them.
_BLOCKS_ACROSS_CELL = (3, 22)  # the least and the most


def _borders(length: int, longest: int) -> list[int]:
    return even_borders(length, math.ceil(length / longest))


class Cell(NamedTuple):
    """Its numbers are the key of its model."""

    movie: int
    """Counts over the leading axes that are neither the series nor its depth, such as stage positions."""
    span: int
    slab: int
    row: int
    column: int


@dataclass(frozen=True)
class Partition:
    shifts: np.ndarray
    """(*leading axes, [y, x]): the pixel of each plane that lies on the origin of the canvas."""
    extent: tuple[int, ...]
    series_axis: int
    depth_axis: int | None
    channels: int

    @cached_property
    def planes(self) -> np.ndarray:
        """(movie, frame, slice): the number of each plane, as `Tile.plane` counts."""
        numbers = np.arange(self.shifts.size // 2).reshape(self.shifts.shape[:-1])
        return self.in_series_order(numbers)

    def in_series_order(self, array: np.ndarray) -> np.ndarray:
        """Turn the leading axes of an array into three: movie, frame and slice."""
        leading, own = self.shifts.ndim - 1, [self.series_axis, self.depth_axis]
        if self.depth_axis is None:
            array, own[1], leading = np.expand_dims(array, leading), leading, leading + 1
        array = np.moveaxis(array, np.array(own).tolist(), [leading - 2, leading - 1])
        return array.reshape(-1, *array.shape[leading - 2 :])

    @cached_property
    def _places(self) -> np.ndarray:
        """(plane, [movie, frame, slice])"""
        return np.column_stack(np.unravel_index(np.argsort(self.planes, None), self.planes.shape))

    @cached_property
    def _span_borders(self) -> list[int]:
        return _borders(self.planes.shape[1], LONGEST_SPAN)

    @cached_property
    def _slab_borders(self) -> list[int]:
        return _borders(self.planes.shape[2], _THICKEST_SLAB)

    def frames(self, span: int) -> slice:
        start, stop = self._span_borders[span : span + 2]
        return slice(max(0, start - _FADE), min(self.planes.shape[1], stop + _FADE))

    def slices(self, slab: int) -> slice:
        return slice(*self._slab_borders[slab : slab + 2])

    def planes_of(self, cell: Cell) -> np.ndarray:
        """Return the numbers of a cell's planes, as (frame, slice)."""
        return self.planes[cell.movie, self.frames(cell.span), self.slices(cell.slab)]

    def shift_of(self, plane: int | np.ndarray) -> np.ndarray:
        return self.shifts.reshape(-1, 2)[plane]

    @cached_property
    def _canvas_borders(self) -> dict[tuple[int, int], list[np.ndarray]]:
        """The borders between the cells of each movie and span, along y and x. A cell reaches one step past its own."""
        depth = self.frames(0).stop * max(np.diff(self._slab_borders)) * self.channels
        most = int(np.clip(math.sqrt(_VALUES_IN_CELL / depth) // STEP - 1, *_BLOCKS_ACROSS_CELL))
        borders = {}
        for movie, span in np.ndindex(len(self.planes), len(self._span_borders) - 1):
            shifts = self.shift_of(self.planes[movie, self.frames(span)].ravel())
            lengths = np.add(self.extent, np.ptp(shifts, 0))
            blocks = [max(1, math.ceil(length / STEP) - 1) for length in lengths]
            starts = -shifts.max(0) - (STEP * np.add(blocks, 1) - lengths) // 2
            borders[movie, span] = [
                start + STEP * np.array(_borders(count, most)) for start, count in zip(starts, blocks, strict=True)
            ]
        return borders

    def box(self, cell: Cell) -> np.ndarray:
        """Return the corners of a cell on the canvas, as ([first, beyond the last], [y, x])."""
        along_y, along_x = self._canvas_borders[cell.movie, cell.span]
        corners = np.column_stack([along_y[cell.row : cell.row + 2], along_x[cell.column : cell.column + 2]])
        return corners + np.array([[0], [STEP]])

    def region(self, cell: Cell, halo: tuple[int, ...]) -> Region:
        """Return the part of the image that holds a cell in all its frames, and a halo around it."""
        planes = self.planes_of(cell)
        shifts, corners = self.shift_of(planes.ravel()), self.box(cell)
        first, last = (np.unravel_index(planes[end, end], self.shifts.shape[:-1]) for end in (0, -1))
        starts = [*first, *np.maximum(corners[0] + shifts.min(0) - halo, 0)]
        stops = [*np.add(last, 1), *np.minimum(corners[1] + shifts.max(0) + halo, self.extent)]
        return tuple(slice(int(start), int(stop)) for start, stop in zip(starts, stops, strict=True))

    def cells_in(self, region: Region, margin: int) -> list[FitKey]:
        """Name the cells that lie under a region of the image and a margin around it."""
        *leading, along_y, along_x = region
        corners = np.array([(part.start - margin, part.stop + margin) for part in (along_y, along_x)]).T
        planes = np.ravel_multi_index(np.mgrid[tuple(leading)], self.shifts.shape[:-1]).ravel().tolist()
        return sorted({tuple(cell) for plane in planes for cell, _ in self.cells_under(plane, corners)})

    def cells_under(self, plane: int, corners: np.ndarray) -> Iterator[tuple[Cell, float]]:
        """Yield the cells under a box of one plane, each with the weight of its span in that frame."""
        movie, frame, depth = self._places[plane].tolist()
        slab = int(np.searchsorted(self._slab_borders, depth, "right")) - 1
        starts, stops = corners.clip(0, self.extent) - self.shift_of(plane)
        for span, weight in self._spans_at(frame):
            ranges = [
                np.flatnonzero((borders[:-1] < stop) & (borders[1:] + STEP > start)).tolist()
                for borders, start, stop in zip(self._canvas_borders[movie, span], starts, stops, strict=True)
            ]
            for row, column in itertools.product(*ranges):
                yield Cell(movie, span, slab, row, column), weight

    def _spans_at(self, frame: int) -> Iterator[tuple[int, float]]:
        own = int(np.searchsorted(self._span_borders, frame, "right")) - 1
        for span in range(max(0, own - 1), min(own + 2, len(self._span_borders) - 1)):
            frames = self.frames(span)
            if frames.start <= frame < frames.stop:
                from_end = min(frame - frames.start, frames.stop - 1 - frame) + 0.5
                yield span, min(1.0, from_end / (2 * _FADE))

    def place_in(self, cell: Cell, plane: int) -> tuple[int, int]:
        """Return which of a cell's frames and slices a plane is."""
        _, frame, depth = self._places[plane].tolist()
        return frame - self.frames(cell.span).start, depth - self.slices(cell.slab).start


def grown(corners: np.ndarray, margins: ArrayLike) -> np.ndarray:
    """Return the corners of a box with margins around it."""
    return corners + np.multiply([[-1], [1]], margins)


def common_part(corners: np.ndarray, other: np.ndarray) -> tuple[Region, Region]:
    """Return the indices of what two boxes have in common, in an array that holds each of them."""
    start = np.maximum(corners[0], other[0])
    common = np.array([start, np.maximum(start, np.minimum(corners[1], other[1]))])
    own, others = (tuple(map(slice, *(common - each[0]).tolist())) for each in (corners, other))
    return own, others
