"""Makes all the levels of a pyramid from the blocks of its base, while those are still in memory."""

import math
import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...engine.layout import Region
from ...engine.tiling.grid import Grid, overlap, relative, shape_of
from ...engine.tiling.job import Copy, Job

_MOST_WAITING = 2**27  # bytes

Halve = Callable[[Region, np.ndarray], tuple[Region, np.ndarray]]


class Gathered:
    """Takes blocks of any shape, each once, and hands on every chunk of a grid when it is whole."""

    def __init__(self, grid: Grid, take: Callable[[Region, np.ndarray], None]) -> None:
        self._grid, self._take, self._lock = grid, take, threading.Lock()
        self._waiting: dict[tuple[int, ...], tuple[np.ndarray, int]] = {}

    def __setitem__(self, region: Region, values: np.ndarray) -> None:
        for index in self._grid.touching(region):
            chunk = self._grid.region(index)
            common = overlap(chunk, region)
            whole, lacking = values[relative(common, region)], 0
            if common != chunk:
                whole, lacking = self._add(index, relative(common, chunk), whole)
            if not lacking:
                self._take(chunk, whole)

    def _add(self, index: tuple[int, ...], place: Region, part: np.ndarray) -> tuple[np.ndarray, int]:
        shape = shape_of(self._grid.region(index))
        with self._lock:
            whole, lacking = self._waiting.pop(index, None) or (np.empty(shape, part.dtype), math.prod(shape))
            whole[place], lacking = part, lacking - part.size
            if lacking:
                self._waiting[index] = whole, lacking
        return whole, lacking


def can_gather(source: Job | Copy, plane: tuple[int, int], edges: tuple[int, ...]) -> bool:
    """Whether the chunks of those edges that wait for a later row of blocks are few."""
    rows, width = source.edges[plane[0]], source.shape[plane[1]]
    beside = [axis for axis in range(len(edges)) if axis not in plane]
    if any(source.edges[axis] < edges[axis] for axis in beside):
        return False
    # In rows of the base. The reduced levels together are as wide as it.
    waiting = edges[plane[0]] * (3 if rows % edges[plane[0]] else 1)
    planes = math.prod(source.edges[axis] for axis in beside)
    return planes * waiting * width * source.dtype.itemsize <= _MOST_WAITING


def pyramid(levels: Sequence[Any], grids: Sequence[Grid], halve: Halve) -> Gathered:
    """What takes the base, and writes the chunks of each grid to its level. Their edges must be even."""
    coarser = pyramid(levels[1:], grids[1:], halve) if levels[1:] else None
    return Gathered(grids[0], partial(_put, levels[0], halve, coarser))


def _put(level: Any, halve: Halve, coarser: Gathered | None, region: Region, chunk: np.ndarray) -> None:
    level[region] = chunk
    if coarser:
        coarser.__setitem__(*halve(region, chunk))
