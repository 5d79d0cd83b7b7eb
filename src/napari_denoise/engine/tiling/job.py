"""A calibrated operation, ready to give its result lazily, in memory, or into a store."""

import math
import uuid
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import dask
import numpy as np

from ...notes import Note
from ..kinds import DOMAINS
from ..layout import Layout, Region, Role, T
from ..prepare import Encoding
from ..source import Source, for_tasks, is_lazy
from ..stencil import Plan, Stencil, unchanged
from ..streaming import Streamed
from .blocks import Block, Cutter
from .fitted import RecentFits
from .graph import block_graph
from .grid import Grid, enlarged, grow, relative, shape_of, split
from .passes import Apply
from .progress import phase, share
from .scheduling import execute, memory_limit, run_here, shares_memory, thread_count

_BYTES_AT_WORK = 8  # for each value of a tile: as float32, and in one copy
_IN_MEMORY = (1024, 4096)  # a streamed block, since one of the usual size would be over as soon as it was scheduled
_QUICK_HALO = 16  # pixels; beyond it a block takes long enough, and its pieces would grow with it
_SURELY_FITS = 2**28  # bytes
_WIDE_MARGINS = 2**27  # bytes around a tile, of which each thread may hold several copies

Sink = Callable[[Region, np.ndarray], Any]
"""Takes an array index and the result there. It runs in the task, on a worker if there is a cluster."""

Allocate = Callable[[tuple[int, ...], np.dtype, tuple[int, ...]], Any]
"""Makes an array of a shape and type, in which tasks can write blocks of the given edges."""


@dataclass(frozen=True)
class Job:
    name: str
    source: Source
    passes: tuple[Apply, ...]
    parameters: dict[str, Any]
    """Every argument, with the chosen values in place of `None`."""
    others: tuple[Source, ...] = ()
    """The further inputs."""
    order: tuple[int, ...] = ()
    """How the result's axes are transposed on their way out, if they are. `layout` is from before that."""
    recent: RecentFits = field(default_factory=RecentFits, compare=False, repr=False)
    """The models that `part` has fitted lately."""

    @classmethod
    def of(
        cls,
        name: str,
        sources: Sequence[Source],
        plans: Sequence[Plan],
        arguments: dict[str, Any],
        keeps_values: bool,
        output: Encoding | None = None,
    ) -> "Job":
        """Make it from the plan for each separate channel. `output` is the result's domain, if not the input's."""
        source, *others = sources
        rounds = [[plan] if isinstance(plan, Stencil) else list(plan) for plan in plans]
        parameters, count = chosen_parameters(arguments, rounds), max(map(len, rounds))
        rounds = [[Stencil(unchanged, 0)] * (count - len(each)) + each for each in rounds]
        passes, cutter, layout = [], source.cutter, source.layout
        for number, stencils in enumerate(zip(*rounds, strict=True), 1):
            first = stencils[0]
            # Values stay linear intensity between rounds.
            is_restored, stored = keeps_values and number == count, source.cutter
            encoding = (output or Encoding(domain=stored.encoding.domain)) if is_restored else Encoding()
            kinds = stored.kinds
            if output or not is_restored:
                kinds = tuple("same" if kind in DOMAINS else kind for kind in kinds)
            layout = layout.after(first.channels, first.channels_first).shrunk(first.shrink)
            result = Cutter(layout.carrying(first.state), encoding, cutter.channels, kinds)
            working = (stored.encoding if keeps_values else Encoding()).working_dtype(source.array.dtype)
            further = tuple(each.cutter for each in others if number == 1)
            passes.append(Apply(cutter, stencils, result, np.dtype(first.dtype or working), keeps_values, further))
            cutter = result
        return cls(name, source, tuple(passes), parameters, others=tuple(others))

    @property
    def is_lazy(self) -> bool:
        return any(is_lazy(each.array) for each in (self.source, *self.others))

    @property
    def shrink(self) -> tuple[int, ...] | None:
        """See `Stencil.shrink`."""
        return self.passes[0].stencils[0].shrink

    @property
    def lost_axis(self) -> int | None:
        """The axis of the source, in working order, that the result lacks; see `Stencil.fold`."""
        return None

    @property
    def layout(self) -> Layout:
        return self.passes[-1].result.layout

    @property
    def notes(self) -> tuple[Note, ...]:
        return tuple(dict.fromkeys(note for work in self.passes for each in work.stencils for note in each.notes))

    def transpose(self, order: Sequence[int]) -> "Job":
        return replace(self, order=tuple(self.order[axis] if self.order else axis for axis in order))

    def check_room(self, arguments: dict[str, Any]) -> None:
        """Refuse a reach whose halo alone would not fit in memory, and warn before the work of one that takes much.

        The messages name the `arguments` that may be the cause.
        """

        def finding(work: Apply) -> str:
            named = ", ".join(f"{name}={value}" for name, value in arguments.items()) or "its defaults"
            return f"{self.name} with {named} reaches {max(work.halo):,} pixels"

        for work in self.passes:
            needed = math.prod(2 * reach + 1 for reach in work.halo) * _BYTES_AT_WORK
            if needed > _SURELY_FITS and needed > memory_limit():
                raise ValueError(
                    f"{finding(work)}, so that one tile would need {needed / 2**20:,.0f} MiB of memory, which is over "
                    f"this machine's limit of {memory_limit() / 2**20:,.0f} MiB; use a smaller value"
                )
            if not arguments:
                continue
            edges = self.source.layout.pick(self.source.grid(work.halo).edges, "space")
            padded = math.prod(edge + 2 * reach for edge, reach in zip(edges, work.halo, strict=True))
            if (padded - math.prod(edges)) * _BYTES_AT_WORK > _WIDE_MARGINS:
                need = f"each thread needs {padded * _BYTES_AT_WORK / 2**20:,.0f} MiB of memory or more for a tile"
                warnings.warn(f"{finding(work)}, so {need}", stacklevel=2)

    @property
    def keeps_values(self) -> bool:
        """Whether the result's values mean what the input's did."""
        return self.passes[-1].keeps_values and not self.passes[-1].stencils[0].detail_only

    @property
    def shape(self) -> tuple[int, ...]:
        return _in_order(self.layout.shape, self.order)

    @property
    def dtype(self) -> np.dtype:
        return self.passes[-1].dtype

    @property
    def edges(self) -> tuple[int, ...]:
        """The shape of the blocks that a sink receives."""
        return _in_order(self._edges(self.passes[-1]), self.order)

    def lazy(self) -> Any:
        return _transposed(self._lazy(), self.order)

    def _lazy(self) -> Any:
        import dask.array as da

        arrays = self._for_tasks()
        # napari and dask's own cache take equal names for equal values.
        identities = [array.name if dask.is_dask_collection(array) else uuid.uuid4().hex for array in arrays]
        token = dask.base.tokenize(identities, self.parameters, self.source.layout.alpha, self.source.letters)
        for number, work in enumerate(self.passes):
            name, grid, layout = f"{self.name}-{token}-{number}", self._grid(work), work.result.layout
            chunks = layout.with_whole(grid.chunks, (layout.whole_length,))
            meta = np.empty((0,) * len(chunks), work.dtype)
            arrays = [da.Array(self._graph(name, work, work, arrays), name, chunks, meta=meta)]
        return arrays[0]

    def compute(self) -> np.ndarray:
        if not shares_memory():
            return self.lazy().compute()
        arrays = self._for_tasks()
        for work in self.passes:
            out = np.empty(work.result.layout.shape, work.dtype)
            self._run(work, arrays, partial(_in_place, work, out))
            arrays = [out]
        return _transposed(arrays[0], self.order)

    def part(self, region: Region) -> np.ndarray:
        """Compute the result in a region of its `layout`, at the cost of that region and its halos alone."""
        if self.dtype.kind not in "fc":  # labels may be numbered for the tiles of the grid
            return _transposed(np.asarray(self._lazy()[self.layout.index(region)]), self.order)
        layout, regions = self.source.layout, [region]
        for work in reversed(self.passes):
            regions.insert(0, grow(enlarged(regions[0], work.steps), layout.spread(work.halo, 0), layout.lengths))
        blocks = [Block(each.read(regions[:1])[0], regions[0]) for each in (self.source, *self.others)]
        for work, wanted in zip(self.passes, regions[1:], strict=True):
            index = work.result.layout.index
            out = np.empty(shape_of(index(wanted)), work.dtype)
            bands = split(wanted, thread_count(), shortest=64 + max(work.halo))
            task = partial(work, fitted=self.recent.around(wanted, work.fits, self.source)) if work.fits else work
            run_here([partial(task, band, *blocks, out=out[index(relative(band, wanted))]) for band in bands])
            blocks = [Block(out, wanted)]
        return _transposed(blocks[0].raw, self.order)

    def store(self, sink: Sink, allocate: Allocate) -> list[Any]:
        """Hand each block of the result to `sink`, and return its answers. Rounds meet in `allocate`d arrays."""
        arrays = self._for_tasks()
        for work in self.passes[:-1]:
            out = allocate(work.result.layout.shape, work.dtype, self._edges(work))
            self._run(work, arrays, partial(_to_sink, work, out.__setitem__, ()))
            arrays = [out]
        return self._run(self.passes[-1], arrays, partial(_to_sink, self.passes[-1], sink, self.order))

    def _for_tasks(self) -> list[Any]:
        return [each.for_tasks() for each in (self.source, *self.others)]

    def _graph(self, name: str, work: Apply, task: Callable[..., Any], arrays: list[Any]) -> Any:
        layouts = [cutter.layout for cutter in (work.source, *work.others)]
        grid, fitting = self._grid(work), (work.fits, work.source) if work.fits else None
        return block_graph(name, task, arrays, layouts, work.halo, grid, work.result.layout, work.steps, fitting)

    def _run(self, work: Apply, arrays: list[Any], task: Callable[..., Any]) -> list[Any]:
        name = f"{self.name}-{uuid.uuid4().hex}"
        number = next(n for n, each in enumerate(self.passes, 1) if each is work)
        count = len(self.passes)
        title = "Filtering" if count == 1 else f"Filtering, round {number} of {count}"
        with phase(title), share((number - 1) / count, number / count):
            return execute(self._graph(name, work, task, arrays), name)

    def _grid(self, work: Apply) -> Grid:
        """Over the result."""
        first = work.stencils[0]
        is_quick = isinstance(first.kernel, Streamed) and len(work.halo) == 2 and max(work.halo) <= _QUICK_HALO
        is_here = not self.is_lazy and shares_memory()
        edges = self.source.grid(work.halo, _IN_MEMORY if is_quick and is_here else first.block).edges
        shrunk = (max(1, edge // step) for edge, step in zip(edges, work.steps, strict=True))
        return Grid(work.result.layout.lengths, tuple(map(min, shrunk, work.result.layout.lengths)))

    def _edges(self, work: Apply) -> tuple[int, ...]:
        layout = work.result.layout
        return layout.with_whole(self._grid(work).edges, layout.whole_length)


@dataclass(frozen=True)
class Copy:
    """An array that is stored as a job's result is: block by block, in dask tasks."""

    array: Any
    edges: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(int, self.array.shape))

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.array.dtype).newbyteorder("=")

    def compute(self) -> np.ndarray:
        if not shares_memory():
            return np.asarray(self.array)
        self.store((out := np.empty(self.shape, self.dtype)).__setitem__)
        return out

    def store(self, sink: Sink, allocate: Allocate | None = None) -> list[Any]:
        name, ndim = f"copy-{uuid.uuid4().hex}", len(self.shape)
        roles: tuple[Role, ...] = ("space",)
        layout, grid = Layout(self.shape, roles * ndim), Grid(self.shape, self.edges)
        array = for_tasks(self.array, self.edges)
        return execute(block_graph(name, partial(_hand_over, sink), [array], [layout], (0,) * ndim, grid, layout), name)


def chosen_parameters(arguments: dict[str, Any], rounds: Sequence[Sequence[Stencil]]) -> dict[str, Any]:
    """Put what the stencils of each separate channel chose into the arguments."""
    chosen = [{key: value for stencil in each for key, value in stencil.chosen.items()} for each in rounds]
    parameters = dict(arguments)
    for key in chosen[0]:
        values = tuple(_plain(each[key]) for each in chosen)
        parameters[key] = values[0] if len(set(values)) == 1 else values
    return parameters


def _hand_over(sink: Sink, region: Region, block: Block) -> Any:
    return sink(region, block.raw)


def _in_place(work: Apply, out: np.ndarray, region: Region, *blocks: Block, **models: Any) -> None:
    work(region, *blocks, out=out[work.result.layout.index(region)], **models)


def _to_sink(work: Apply, sink: Sink, order: tuple[int, ...], region: Region, *blocks: Block, **models: Any) -> Any:
    values = work(region, *blocks, **models)
    return sink(_in_order(work.result.layout.index(region), order), _transposed(values, order))


def _in_order(items: tuple[T, ...], order: tuple[int, ...]) -> tuple[T, ...]:
    return tuple(items[axis] for axis in order) or items


def _transposed(array: Any, order: tuple[int, ...]) -> Any:
    return array.transpose(order) if order else array


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value
