"""A pass over an array as a dask graph, built only for the blocks that are asked for."""

import bisect
import itertools
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from dask import is_dask_collection
from dask.highlevelgraph import HighLevelGraph, Layer, MaterializedLayer
from dask.task_spec import DataNode, Task, TaskRef

from ..layout import Layout, Region
from .blocks import Block
from .grid import Grid, enlarged, grow, overlap, relative, shape_of

Key = Any


@dataclass(frozen=True)
class _Sliced:
    """An array that tasks read for themselves, so that no block waits in memory for its neighbours."""

    array: Any

    def keys(self, index: Region) -> list[Key]:
        return []

    def read(self, index: Region, chunks: Iterator[np.ndarray]) -> np.ndarray:
        return np.asanyarray(self.array[index])


@dataclass(frozen=True)
class _Chunked:
    """A dask array, whose chunks reach a task as its dependencies."""

    name: str
    bounds: tuple[tuple[int, ...], ...]

    def keys(self, index: Region) -> list[Key]:
        return [(self.name, *position) for position in self._positions(index)]

    def read(self, index: Region, chunks: Iterator[np.ndarray]) -> np.ndarray:
        pieces = [(position, next(chunks)) for position in self._positions(index)]
        masked = any(np.ma.isMaskedArray(chunk) for _, chunk in pieces)
        out = (np.ma.empty if masked else np.empty)(shape_of(index), pieces[0][1].dtype)
        for position, chunk in pieces:
            held = tuple(slice(ends[i], ends[i + 1]) for ends, i in zip(self.bounds, position, strict=True))
            common = overlap(held, index)
            out[relative(common, index)] = chunk[relative(common, held)]
        return out

    def _positions(self, index: Region) -> Iterator[tuple[int, ...]]:
        return itertools.product(
            *(
                range(bisect.bisect_right(ends, part.start) - 1, bisect.bisect_left(ends, part.stop))
                for ends, part in zip(self.bounds, index, strict=True)
            )
        )


@dataclass(frozen=True)
class _Pass:
    """All that the tasks of one pass share. It travels to each worker once."""

    work: Callable[..., Any]
    inputs: tuple[_Sliced | _Chunked, ...]
    layouts: tuple[Layout, ...]
    """One for each input. They differ at most in the axis that kernels get whole."""
    halo: tuple[int, ...]
    steps: tuple[int, ...] | None

    def outer(self, region: Region) -> Region:
        region = enlarged(region, self.steps) if self.steps else region
        return grow(region, self.layouts[0].spread(self.halo, 0), self.layouts[0].lengths)

    def indices(self, region: Region) -> Iterator[tuple[_Sliced | _Chunked, Region]]:
        """What a block reads of each input."""
        return zip(self.inputs, (layout.index(self.outer(region)) for layout in self.layouts), strict=True)


def _denoise_block(shared: _Pass, region: Region, *chunks: np.ndarray) -> Any:
    outer, supply = shared.outer(region), iter(chunks)
    blocks = [Block(source.read(index, supply), outer) for source, index in shared.indices(region)]
    return shared.work(region, *blocks)


class _BlockLayer(Layer):
    """A task for each block. Dask's own overlap builds them all, which takes minutes for a huge array."""

    has_legacy_tasks = False

    def __init__(self, name: str, shared: _Pass, grid: Grid, result: Layout) -> None:
        super().__init__()
        self._name, self._shared, self._grid, self._result = name, shared, grid, result

    def __len__(self) -> int:
        return math.prod(self._grid.counts)

    def __iter__(self) -> Iterator[Key]:
        return ((self._name, *self._result.with_whole(index, 0)) for index in self._grid.indices())

    def __contains__(self, key: Key) -> bool:
        return isinstance(key, tuple) and key[0] == self._name

    def __getitem__(self, key: Key) -> Task:
        if key not in self:
            raise KeyError(key)
        region = self._grid.region(self._result.without_whole(key[1:]))
        chunks = [TaskRef(chunk) for source, index in self._shared.indices(region) for chunk in source.keys(index)]
        return Task(key, _denoise_block, TaskRef(f"plan-{self._name}"), region, *chunks)

    @cached_property
    def _keys(self) -> set[Key]:
        return set(self)

    def is_materialized(self) -> bool:
        return False

    def get_output_keys(self) -> set[Key]:
        return self._keys

    def cull(self, keys: set[Key], all_hlg_keys: Collection[Key]) -> tuple[Layer, dict[Key, set[Key]]]:
        tasks = {key: self[key] for key in keys if key in self}
        needs = {key: set(task.dependencies) for key, task in tasks.items()}
        return MaterializedLayer(tasks, annotations=self.annotations), needs


def block_graph(
    name: str,
    work: Callable[..., Any],
    arrays: Sequence[Any],
    layouts: Sequence[Layout],
    halo: tuple[int, ...],
    grid: Grid,
    result: Layout,
    steps: tuple[int, ...] | None = None,
) -> HighLevelGraph:
    """The graph that calls ``work(region, *blocks)`` for each block, under the chunk keys of `result`.

    `steps` are the pixels of the arrays for each one of the grid.
    """
    inputs = tuple(
        _Chunked(array.name, tuple((0, *itertools.accumulate(sizes)) for sizes in array.chunks))
        if is_dask_collection(array)
        else _Sliced(array)
        for array in arrays
    )
    shared, plan = _Pass(work, inputs, tuple(layouts), halo, steps), f"plan-{name}"
    upstream = [array for array in arrays if is_dask_collection(array)]
    graph = HighLevelGraph.from_collections(name, _BlockLayer(name, shared, grid, result), upstream)
    return HighLevelGraph(
        {**graph.layers, plan: MaterializedLayer({plan: DataNode(plan, shared)})},
        {**graph.dependencies, plan: set(), name: graph.dependencies[name] | {plan}},
    )
