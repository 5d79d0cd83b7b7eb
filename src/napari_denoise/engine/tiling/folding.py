"""A pass that folds all the planes along one axis into one, in memory that hardly grows with their number.

Each tile is summarised over short spans of that axis, in tasks of their own, and the summaries are merged in pairs.
"""

import itertools
import math
import uuid
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import dask
import numpy as np
from dask.highlevelgraph import HighLevelGraph, Layer
from dask.task_spec import Task, TaskRef

from ..layout import Layout, Region, T
from ..prepare import Encoding
from ..source import Source
from ..stencil import Stencil
from .blocks import Block, Cutter
from .graph import Key, LazyLayer, Readable, fit_name, readable
from .grid import Grid, grow, overlap, relative, shape_of
from .job import Job, chosen_parameters
from .passes import Apply
from .scheduling import execute

_SPAN_VALUES = 2**23  # summarised by one task
_HELD_VALUES = 2**26  # in the chunks of a dask array that one task waits for

Summaries = dict[tuple[int, ...], Any]
"""A block's summary for each channel and each plane of the other leading axes, by their index in the block."""


@dataclass(frozen=True)
class Collapse(Apply):
    """The work of such a pass: summarise a span, merge two summaries, and turn the last into a block of the result."""

    @property
    def axis(self) -> int | None:
        """The folded axis among those that are cut, or None for an image of a single plane."""
        return self.stencils[0].fold.axis  # type: ignore[union-attr]

    def with_axis(self, items: tuple[T, ...], item: T) -> tuple[T, ...]:
        return items if self.axis is None else (*items[: self.axis], item, *items[self.axis :])

    def without_axis(self, items: tuple[T, ...]) -> tuple[T, ...]:
        return tuple(item for axis, item in enumerate(items) if axis != self.axis)

    def outer(self, region: Region) -> Region:
        layout = self.source.layout
        return grow(region, layout.spread(self.halo, 0), layout.lengths)

    def summarised(self, region: Region, block: Block) -> Summaries:
        """`region` is a span of the source, and the block holds its `outer` region."""
        whole, fold = self.source.layout.whole_axis, self.stencils[0].fold
        assert fold is not None
        raw = block.raw[np.newaxis] if whole is None else np.moveaxis(block.raw, whole, 0)
        raw = raw[..., np.newaxis, :, :] if self.axis is None else np.moveaxis(raw, self.axis + 1, -3)
        sides = zip(self.halo, region[-2:], block.region[-2:], strict=True)
        margins = [(0, 0), *((h - (a.start - b.start), h - (b.stop - a.stop)) for h, a, b in sides)]
        kinds, found = self.source.rows(0), {}
        for index in np.ndindex(raw.shape[:-3]):
            if index[0] == len(kinds):
                found[index] = np.ma.getdata(raw[index]).max(0)[_inside(region, block.region)]
                continue
            encoding = self.source.encoding_of(kinds[index[0]])
            stored = raw[index] if kinds[index[0]] == "same" else raw[index].real
            if self.stencils[0].detail_only:
                encoding = replace(encoding, domain=None)
            values = encoding.prepare(stored, ())[0]
            if any(map(any, margins)):
                values = np.pad(values, margins, constant_values=np.nan)
            found[index] = fold.summarise(values)
        return found

    def merged(self, earlier: Summaries, later: Summaries) -> Summaries:
        merge, opacity = self.stencils[0].fold.merge, len(self.source.rows(0))  # type: ignore[union-attr]
        return {at: (np.maximum if at[0] == opacity else merge)(each, later[at]) for at, each in earlier.items()}

    def __call__(self, region: Region, summaries: Summaries, out: np.ndarray | None = None) -> np.ndarray:  # type: ignore[override]
        layout, kinds, stencil = self.result.layout, self.source.rows(0), self.stencils[0]
        if out is None:
            out = np.empty(shape_of(layout.index(region)), self.dtype)
        if stencil.channels == 0:
            for index in np.ndindex(out.shape[:-2]):
                out[index] = stencil.kernel([summaries[row, *index] for row in range(len(kinds))], *stencil.args)
            return out
        planes = out[np.newaxis] if layout.whole_axis is None else np.moveaxis(out, layout.whole_axis, 0)
        for index, summary in summaries.items():
            if index[0] == len(kinds):
                planes[index] = summary
            elif self.keeps_values:
                values = np.ascontiguousarray(stencil.kernel(summary, *stencil.args), self.dtype)
                self.result.encoding_of(kinds[index[0]]).restore(values, planes[index])
            else:
                planes[index] = stencil.kernel(summary, *stencil.args)
        return out


def _inside(region: Region, outer: Region) -> Region:
    return relative(region, outer)[-2:]


@dataclass(frozen=True)
class _Folding:
    """All that the tasks of such a pass share."""

    work: Collapse
    finish: Callable[..., Any]
    source: Readable

    def index(self, region: Region) -> Region:
        return self.work.source.layout.index(self.work.outer(region))


def _summarise(shared: _Folding, region: Region, *chunks: np.ndarray) -> Summaries:
    raw = shared.source.read(shared.index(region), iter(chunks))
    return shared.work.summarised(region, Block(raw, shared.work.outer(region)))


def _merge(shared: _Folding, earlier: Summaries, later: Summaries) -> Summaries:
    return shared.work.merged(earlier, later)


def _finish(shared: _Folding, region: Region, summaries: Summaries) -> Any:
    return shared.finish(region, summaries)


class _SummaryLayer(LazyLayer):
    """A key has the first span, the span after the last, and the index of a block."""

    def __init__(self, name: str, shared: _Folding, grid: Grid, spans: Grid) -> None:
        super().__init__(name)
        self.shared, self.grid, self._spans = shared, grid, spans

    def root(self, index: tuple[int, ...]) -> Key:
        return (self.name, 0, self._spans.counts[0], *index)

    def __len__(self) -> int:
        return math.prod(self.grid.counts) * (2 * self._spans.counts[0] - 1)

    def __iter__(self) -> Iterator[Key]:
        return (key for index in self.grid.indices() for key in self._under(self.root(index)))

    def _halves(self, key: Key) -> list[Key]:
        _, start, stop, *index = key
        ends = (start, (start + stop) // 2, stop) if stop - start > 1 else ()
        return [(self.name, *half, *index) for half in itertools.pairwise(ends)]

    def _under(self, key: Key) -> Iterator[Key]:
        for half in self._halves(key):
            yield from self._under(half)
        yield key

    def _task(self, key: Key) -> Task:
        if halves := self._halves(key):
            return Task(key, _merge, TaskRef(self.plan), *map(TaskRef, halves))
        region = self.shared.work.with_axis(self.grid.region(key[3:]), self._spans.region(key[1:2])[0])
        chunks = map(TaskRef, self.shared.source.keys(self.shared.index(region)))
        return Task(key, _summarise, TaskRef(self.plan), region, *chunks)

    def cull(self, keys: set[Key], all_hlg_keys: Collection[Key]) -> tuple[Layer, dict[Key, set[Key]]]:
        return super().cull({each for key in keys if key in self for each in self._under(key)}, all_hlg_keys)


class _ResultLayer(LazyLayer):
    """A task for each block."""

    def __init__(self, name: str, summaries: _SummaryLayer) -> None:
        super().__init__(name)
        self._summaries, self._layout = summaries, summaries.shared.work.result.layout

    def __iter__(self) -> Iterator[Key]:
        return ((self.name, *self._layout.with_whole(index, 0)) for index in self._summaries.grid.indices())

    def _task(self, key: Key) -> Task:
        summaries, index = self._summaries, self._layout.without_whole(key[1:])
        return Task(key, _finish, TaskRef(summaries.plan), summaries.grid.region(index), TaskRef(summaries.root(index)))


@dataclass(frozen=True)
class FoldJob(Job):
    """The job of a stencil that has a `fold`."""

    blocks: dict[tuple[int, ...], np.ndarray] = field(default_factory=dict, compare=False, repr=False)
    """Those of the latest `part`. They serve every frame in view, and each costs a read of the whole axis."""

    @classmethod
    def folding(cls, name: str, source: Source, stencil: Stencil, arguments: dict[str, Any]) -> "FoldJob":
        stored, keeps_values = source.cutter, not (stencil.detail_only or stencil.dtype)
        assert stencil.fold is not None
        layout = source.layout.without(stencil.fold.axis).after(stencil.channels, False)
        result = Cutter(layout, Encoding(domain=stored.encoding.domain), stored.channels, stored.kinds)
        dtype = np.dtype(stencil.dtype or stored.encoding.working_dtype(source.array.dtype))
        work = Collapse(stored, (stencil,), result, dtype, keeps_values)
        return cls(name, source, (work,), chosen_parameters(arguments, [[stencil]]))

    @cached_property
    def _work(self) -> Collapse:
        assert isinstance(self.passes[0], Collapse)
        return self.passes[0]

    @property
    def lost_axis(self) -> int | None:
        layout: Layout = self.source.layout
        axis = self._work.axis
        return None if axis is None else layout.without_whole(tuple(range(len(layout.shape))))[axis]

    def part(self, region: Region) -> np.ndarray:
        grid, layout, known = self._grid(self._work), self.layout, dict(self.blocks)
        indices, name = list(grid.touching(region)), f"{self.name}-{uuid.uuid4().hex}"
        if new := [index for index in indices if index not in known]:
            graph = self._graph(name, self._work, self._work, self._for_tasks())
            keys = [(name, *layout.with_whole(index, 0)) for index in new]
            known.update(zip(new, execute(graph, name, keys), strict=True))
        self.blocks.clear()
        self.blocks.update({index: known[index] for index in indices})
        out = np.empty(shape_of(layout.index(region)), self.dtype)
        for index in indices:
            common = overlap(held := grid.region(index), region)
            out[layout.index(relative(common, region))] = known[index][layout.index(relative(common, held))]
        return out.transpose(self.order) if self.order else out

    def _grid(self, work: Apply) -> Grid:
        edges = self._work.without_axis(self.source.grid(work.halo, work.stencils[0].block).edges)
        return Grid(self.layout.lengths, edges)

    def _spans(self, grid: Grid, array: Any) -> Grid:
        """Cut the folded axis into whole chunks of the input, as many as one task can hold."""
        if (axis := self.lost_axis) is None:
            return Grid((1,), (1,))
        span = _SPAN_VALUES // (math.prod(grid.edges) * self.source.layout.whole_length)
        chunks = [int(np.max(sizes)) for sizes in getattr(array, "chunks", None) or (1,) * len(array.shape)]
        if dask.is_dask_collection(array):
            span = min(span, chunks[axis] * (_HELD_VALUES // math.prod(chunks)))
        return Grid((array.shape[axis],), (max(1, span - span % chunks[axis] or span),))

    def _graph(self, name: str, work: Apply, task: Callable[..., Any], arrays: list[Any]) -> Any:
        shared, grid = _Folding(self._work, task, readable(arrays[0])), self._grid(work)
        summaries = _SummaryLayer(fit_name(name), shared, grid, self._spans(grid, arrays[0]))
        graph = summaries.graph(shared, arrays)
        needs = {**graph.dependencies, name: {summaries.name, summaries.plan}}
        return HighLevelGraph({**graph.layers, name: _ResultLayer(name, summaries)}, needs)
