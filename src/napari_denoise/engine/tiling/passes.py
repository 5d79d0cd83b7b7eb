"""The work of one dask task: run a kernel on each tile of a block, and assemble the result or keep the answers."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..kinds import COPIED, Kind
from ..layout import Region
from ..missing import fill_where
from ..prepare import Encoding
from ..stencil import FitKey, Fits, Stencil, Tile, per_axis, without_halo
from ..streaming import Streamed
from .blocks import Block, Cutter
from .grid import enlarged, shape_of


@dataclass(frozen=True)
class Apply:
    """One pass of an operation, from a block with its halo to that block of the result."""

    source: Cutter
    stencils: tuple[Stencil, ...]
    """One for each separate channel."""
    result: Cutter
    dtype: np.dtype
    keeps_values: bool
    others: tuple[Cutter, ...] = ()
    """Of the further inputs."""

    @property
    def halo(self) -> tuple[int, ...]:
        ndim = len(self.source.layout.extent)
        return tuple(max(each) for each in zip(*(per_axis(s.halo, ndim) for s in self.stencils), strict=True))

    @cached_property
    def steps(self) -> tuple[int, ...]:
        """The source's pixels for one of the result, along each cut axis."""
        layout = self.source.layout
        return layout.spread(self.stencils[0].shrink or (1,) * len(layout.extent), 1)

    @property
    def fits(self) -> Fits | None:
        return self.stencils[0].fits

    def __call__(
        self,
        region: Region,
        block: Block,
        *others: Block,
        out: np.ndarray | None = None,
        fitted: Mapping[FitKey, Any] | None = None,
    ) -> np.ndarray:
        """`region` is in the result. `fitted` holds the models that it needs, if the pass has `fits`."""
        if out is None:
            out = np.empty(shape_of(self.result.layout.index(region)), self.dtype)
        for own in self.source.slots(region):
            slot, channel = enlarged(own, self.steps), self.source.channel(own)
            target, stored = self.result.view(Block(out, region), own), self.source.view(block, slot)
            if channel == len(self.stencils):
                target[...] = self._opacity(stored)
                continue
            if self.result.layout.whole_alpha:
                target[-1], target = (
                    self._moved_opacity(block, slot) if self._moves else self._opacity(stored),
                    target[:-1],
                )
            if self.source.kinds:
                for row, kind in enumerate(self.source.rows(channel)):
                    if kind in COPIED:
                        target[row] = self._copy(stored[row], kind)
            if (worked := self.source.worked(channel)) and not self._streamed(block, slot, channel, target):
                halo = per_axis(self.stencils[channel].halo, target.ndim - 1)
                pairs = zip(self.others, others, strict=True)
                further = [fitted] if self.fits else [cutter.tile(each, slot, halo)[0] for cutter, each in pairs]
                shape = (len(target) - len(self.source.rows(channel)) + len(worked), *target.shape[1:])
                tile, original = self.source.tile(block, slot, halo)
                self.result.restore(self._values(shape, halo, tile, original, further), channel, target)
        return out

    def _streamed(self, block: Block, slot: Region, channel: int, target: np.ndarray) -> bool:
        """Write a slot piece by piece, if its kernel can."""
        kernel, args = self.stencils[channel].kernel, self.stencils[channel].args
        if not (isinstance(kernel, Streamed) and len(target) == 1 and kernel.takes(target[0])):
            return False
        (raw,), margins = self.source.with_halo(block, slot, kernel.halo)
        source, result = (cutter.encoding_of(cutter.rows(channel)[0]) for cutter in (self.source, self.result))
        raw = raw if self.source.rows(channel) == ("same",) else raw.real
        kernel.stream(raw, margins, source, result, target[0], *args)
        return True

    def _blocks(self, plane: np.ndarray) -> np.ndarray:
        """With an axis after each of the last two, over the pixels that make one of the result."""
        rows, columns = self.stencils[0].shrink or (1, 1)
        return plane.reshape(*plane.shape[:-2], -1, rows, plane.shape[-1] // columns, columns)

    def _opacity(self, stored: np.ndarray) -> np.ndarray:
        return self._blocks(np.ma.getdata(stored[-1])).max((-3, -1))

    @property
    def _moves(self) -> bool:
        return self.stencils[0].moves is not None

    def _moved_opacity(self, block: Block, slot: Region) -> np.ndarray:
        """What comes in from outside is transparent."""
        raw, margins = self.source.with_halo(block, slot, self.halo)
        values, complete = Encoding().prepare(np.ma.getdata(raw[-1:]), margins)
        tile = self.source.tile(block, slot, self.halo)[0]._replace(values=values, complete=complete)
        return np.nan_to_num(self.stencils[0].moves(tile)[0])  # type: ignore[misc]

    def _copy(self, stored: np.ndarray, kind: Kind) -> np.ndarray:
        blocks = self._blocks(self.source.encoding_of(kind).prepare(stored.real, ())[0])
        if kind == "labels" or self.stencils[0].shrink is None:
            return blocks[..., blocks.shape[-3] // 2, :, blocks.shape[-1] // 2]
        return np.ma.masked_invalid(blocks).mean((-3, -1)).filled(np.nan)

    def _values(
        self, shape: tuple[int, ...], halo: tuple[int, ...], tile: Tile, original: np.ndarray | None, others: list[Any]
    ) -> np.ndarray:
        stencil = self.stencils[tile.channel]
        marks_gaps = self.source.encoding.labels or stencil.shrink or stencil.moves
        if tile.complete or marks_gaps or isinstance(stencil.kernel, Streamed):
            return stencil(tile, *others).reshape(shape)

        blank = np.nan if self.dtype.kind in "fc" else 0
        missing = np.isnan(without_halo(tile.values, halo)).reshape(-1, *shape[1:])
        if self.source.channels == "dates":  # a state is missing only where every date is
            missing = np.concatenate([missing, *[missing.all(0, keepdims=True)] * stencil.state])[: shape[0]]
        elif len(missing) != shape[0] or self.source.as_vector:
            missing = missing[0] if len(missing) == 1 else missing.any(axis=0)
        if missing.all():
            values = np.full(shape, blank, self.dtype)
        else:
            values = np.ascontiguousarray(stencil(tile, *others)).reshape(shape)
            fill_where(values, missing, blank)
        if original is not None and self.keeps_values:
            shared = min(len(original), len(values))  # a solver may carry its state in further channels
            np.copyto(values[:shared], original[:shared], where=missing, casting="unsafe")
        return values


@dataclass(frozen=True)
class Collect:
    """One pass that calls a kernel on the tiles of one or more equal-shaped images, and keeps its answers."""

    sources: tuple[Cutter, ...]
    stencil: Stencil
    channel: int

    @property
    def halo(self) -> tuple[int, ...]:
        return per_axis(self.stencil.halo, len(self.sources[0].layout.extent))

    def __call__(self, region: Region, *blocks: Block) -> list[Any]:
        answers = []
        for slot in self.sources[0].slots(region):
            if self.sources[0].channel(slot) == self.channel:
                pairs = zip(self.sources, blocks, strict=True)
                tiles = [cutter.tile(block, slot, self.halo)[0] for cutter, block in pairs]
                answers.append(self.stencil.kernel(*tiles, *self.stencil.args))
        return answers
