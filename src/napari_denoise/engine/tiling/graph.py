"""A pass over an array as a dask graph, built only for the blocks that are asked for."""

import bisect
import itertools
import math
from abc import abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from dask import is_dask_collection
from dask.highlevelgraph import HighLevelGraph, Layer, MaterializedLayer
from dask.task_spec import DataNode, Task, TaskRef

from ..layout import Layout, Region
from ..stencil import FitKey, Fits
from .blocks import Block, Cutter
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


Readable = _Sliced | _Chunked


@dataclass(frozen=True)
class _Pass:
    """All that the tasks of one pass share. It travels to each worker once."""

    work: Callable[..., Any]
    inputs: tuple[Readable, ...]
    layouts: tuple[Layout, ...]
    """One for each input. They differ at most in the axis that kernels get whole."""
    halo: tuple[int, ...]
    steps: tuple[int, ...] | None

    def outer(self, region: Region) -> Region:
        region = enlarged(region, self.steps) if self.steps else region
        return grow(region, self.layouts[0].spread(self.halo, 0), self.layouts[0].lengths)

    def indices(self, region: Region) -> Iterator[tuple[Readable, Region]]:
        """What a block reads of each input."""
        return zip(self.inputs, (layout.index(self.outer(region)) for layout in self.layouts), strict=True)


def _denoise_block(shared: _Pass, region: Region, models: list[FitKey], *dependencies: Any) -> Any:
    """The dependencies are the fitted models, and then the chunks of any dask arrays."""
    outer, supply = shared.outer(region), iter(dependencies)
    fitted = {key: next(supply) for key in models}
    blocks = [Block(source.read(index, supply), outer) for source, index in shared.indices(region)]
    return shared.work(region, *blocks, fitted=fitted) if models else shared.work(region, *blocks)


@dataclass(frozen=True)
class _Fitting:
    """All that the tasks which fit the models of one pass share."""

    fits: Fits
    source: Readable
    cutter: Cutter

    def index(self, key: FitKey) -> Region:
        return self.cutter.layout.index(self.fits.region(key))


def _fit_model(shared: _Fitting, key: FitKey, *chunks: np.ndarray) -> Any:
    values = shared.cutter.stack(Block(shared.source.read(shared.index(key), iter(chunks)), shared.fits.region(key)))
    return shared.fits(key, values)


class LazyLayer(Layer):
    """Makes a task when it is asked for. Dask's own overlap builds them all, which takes minutes for a huge array."""

    has_legacy_tasks = False

    def __init__(self, name: str) -> None:
        super().__init__()
        self.name, self.plan = name, f"plan-{name}"

    def __len__(self) -> int:
        return len(self._keys)

    def __contains__(self, key: Key) -> bool:
        return isinstance(key, tuple) and key[0] == self.name

    def __getitem__(self, key: Key) -> Task:
        if key not in self:
            raise KeyError(key)
        return self._task(key)

    @abstractmethod
    def _task(self, key: Key) -> Task: ...

    @cached_property
    def _keys(self) -> set[Key]:
        return {key for key in self}  # noqa: C416, since set(self) would ask for the length

    def is_materialized(self) -> bool:
        return False

    def get_output_keys(self) -> set[Key]:
        return self._keys

    def cull(self, keys: set[Key], all_hlg_keys: Collection[Key]) -> tuple[Layer, dict[Key, set[Key]]]:
        tasks = {key: self[key] for key in keys if key in self}
        needs = {key: set(task.dependencies) for key, task in tasks.items()}
        return MaterializedLayer(tasks, annotations=self.annotations), needs

    def graph(self, shared: Any, arrays: Sequence[Any]) -> HighLevelGraph:
        """Return this layer with what its tasks share, and with the layers of those arrays that are dask's."""
        graph = HighLevelGraph.from_collections(self.name, self, [each for each in arrays if is_dask_collection(each)])
        return HighLevelGraph(
            {**graph.layers, self.plan: MaterializedLayer({self.plan: DataNode(self.plan, shared)})},
            {**graph.dependencies, self.plan: set(), self.name: graph.dependencies[self.name] | {self.plan}},
        )


class _FitLayer(LazyLayer):
    """A task for each model."""

    def __init__(self, name: str, shared: _Fitting) -> None:
        super().__init__(name)
        self._shared = shared

    def __iter__(self) -> Iterator[Key]:
        everything = tuple(slice(0, length) for length in self._shared.cutter.layout.lengths)
        return ((self.name, *key) for key in self._shared.fits.needed_by(everything))

    def _task(self, key: Key) -> Task:
        chunks = map(TaskRef, self._shared.source.keys(self._shared.index(key[1:])))
        return Task(key, _fit_model, TaskRef(self.plan), key[1:], *chunks)


class _BlockLayer(LazyLayer):
    """A task for each block."""

    def __init__(self, name: str, shared: _Pass, grid: Grid, result: Layout, fits: Fits | None) -> None:
        super().__init__(name)
        self._shared, self._grid, self._result, self._fits = shared, grid, result, fits

    def __len__(self) -> int:
        return math.prod(self._grid.counts)

    def __iter__(self) -> Iterator[Key]:
        return ((self.name, *self._result.with_whole(index, 0)) for index in self._grid.indices())

    def _task(self, key: Key) -> Task:
        region = self._grid.region(self._result.without_whole(key[1:]))
        chunks = [TaskRef(chunk) for source, index in self._shared.indices(region) for chunk in source.keys(index)]
        models = self._fits.needed_by(region) if self._fits else []
        fitted = [TaskRef((fit_name(self.name), *model)) for model in models]
        return Task(key, _denoise_block, TaskRef(self.plan), region, models, *fitted, *chunks)


def fit_name(name: str) -> str:
    """Name the layer whose models or summaries the blocks of the pass with that name draw on."""
    return f"fit-{name}"


def readable(array: Any) -> Readable:
    if is_dask_collection(array):
        return _Chunked(array.name, tuple((0, *itertools.accumulate(sizes)) for sizes in array.chunks))
    return _Sliced(array)


def fit_graph(name: str, fits: Fits, array: Any, cutter: Cutter) -> HighLevelGraph:
    """Return the graph that fits every model, in a layer of that name."""
    shared = _Fitting(fits, readable(array), cutter)
    return _FitLayer(name, shared).graph(shared, [array])


def block_graph(
    name: str,
    work: Callable[..., Any],
    arrays: Sequence[Any],
    layouts: Sequence[Layout],
    halo: tuple[int, ...],
    grid: Grid,
    result: Layout,
    steps: tuple[int, ...] | None = None,
    fitting: tuple[Fits, Cutter] | None = None,
) -> HighLevelGraph:
    """The graph that calls ``work(region, *blocks)`` for each block, under the chunk keys of `result`.

    `steps` are the pixels of the arrays for each one of the grid. With `fitting`, the work also gets the models that
    were fitted to the first array, as `fitted`.
    """
    shared = _Pass(work, tuple(map(readable, arrays)), tuple(layouts), halo, steps)
    graph = _BlockLayer(name, shared, grid, result, fitting[0] if fitting else None).graph(shared, arrays)
    if fitting is None:
        return graph
    models = fit_graph(fit_name(name), fitting[0], arrays[0], fitting[1])
    needs = {**models.dependencies, **graph.dependencies, name: graph.dependencies[name] | {fit_name(name)}}
    return HighLevelGraph({**models.layers, **graph.layers}, needs)
