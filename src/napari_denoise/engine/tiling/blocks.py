"""Cuts a block of stored values into the tiles that kernels get."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..kinds import COPIED, DOMAINS, Kind
from ..layout import Layout, Region
from ..missing import fill_where
from ..prepare import Encoding, Margins
from ..stencil import Tile, without_halo
from .grid import grow, relative, shape_of

Channels = Literal["separate", "vector", "matrix", "joint", "dates", "dates and channels"]
"""How a method takes channels.

separate
    One at a time, each with its own calibration. Tiles have no channel axis.
vector
    Together, as a colour. A pixel that lacks one channel is missing to the kernel in all of them, and
    keeps its other values unchanged.
matrix
    As "vector", for the real bands of a covariance or coherency matrix.
joint
    Together, each value valid or missing by itself.
dates
    Axis 0 as in "joint", and channels as in "separate".
dates and channels
    Channels as in "joint", with the dates on the first other axis, for a stencil that has a `fold`.
"""


@dataclass(frozen=True)
class Block:
    """Stored values, and the region of the array that they come from."""

    raw: np.ndarray
    region: Region


@dataclass(frozen=True)
class Cutter:
    """Makes prepared tiles from blocks of one array."""

    layout: Layout
    encoding: Encoding
    channels: Channels
    kinds: tuple[Kind, ...] = ()
    """One for each channel or, if there is no axis of channels, for each index of the whole axis."""
    copies: bool = True
    """Whether the channels without speckle bypass the kernel. A measure of regions gets them as they are."""

    @property
    def as_vector(self) -> bool:
        return self.channels in ("vector", "matrix")

    def rows(self, channel: int) -> tuple[Kind, ...]:
        """The kind of each row in a view of that separate channel, without the opacity."""
        count = self.layout.whole_length - self.layout.whole_alpha
        if self.kinds and "channel" in self.layout.roles:
            return (self.kinds[channel],) * count
        same: tuple[Kind, ...] = ("same",)
        return self.kinds + same * (count - len(self.kinds))

    def worked(self, channel: int) -> list[int]:
        """The rows that kernels get."""
        return [row for row, kind in enumerate(self.rows(channel)) if not (self.copies and kind in COPIED)]

    def encoding_of(self, kind: Kind) -> Encoding:
        if kind in DOMAINS:
            return replace(self.encoding, domain=kind)
        if kind == "off-diagonal":
            return Encoding(self.encoding.nodata or None)
        return self.encoding if kind == "same" else Encoding(self.encoding.nodata)

    def prepare(self, raw: np.ndarray, channel: int, margins: Margins) -> tuple[np.ndarray, bool]:
        """Of a view, the rows that are worked on; or all as they are, if none is."""
        rows = self.rows(channel)
        worked = self.worked(channel) or list(range(len(rows)))
        if len(worked) == len(rows) and self._are_alike(rows, raw.dtype):
            return self.encoding.prepare(raw[: len(rows)], margins)
        kinds = [rows[row] for row in worked]
        parts = [
            self.encoding_of(kind).prepare(raw[row] if kind == "same" else raw[row].real, margins)
            for row, kind in zip(worked, kinds, strict=True)
        ]
        values, complete = np.stack([part for part, _ in parts]), all(whole for _, whole in parts)
        if not complete and self.encoding.nodata == 0 and "off-diagonal" in kinds:
            crossed = np.array(kinds) == "off-diagonal"
            values[crossed[:, None, None] & (values == 0) & np.isnan(values[~crossed]).any(0)] = np.nan
        return values, complete

    def _are_alike(self, rows: tuple[Kind, ...], stored: np.dtype) -> bool:
        is_plain = stored.kind != "c" and self.encoding.domain in (None, "intensity") and self.encoding.nodata != 0
        return all(kind == "same" or (kind == "off-diagonal" and is_plain) for kind in rows)

    def restore(self, intensity: np.ndarray, channel: int, target: np.ndarray) -> None:
        """Write a kernel's answer to its rows of a view."""
        if not self.kinds:
            self.encoding.restore(intensity, target)
            return
        rows = self.rows(channel)
        for row, values in zip(self.worked(channel), intensity, strict=True):
            self.encoding_of(rows[row]).restore(values, target[row])

    def slots(self, region: Region) -> Iterator[Region]:
        """The part of the region in each of its planes and separate channels."""
        cut = [role != "space" for role in self.layout.roles]
        for offsets in np.ndindex(*(n if is_cut else 1 for n, is_cut in zip(shape_of(region), cut, strict=True))):
            yield tuple(
                slice(part.start + offset, part.start + offset + 1) if is_cut else part
                for part, offset, is_cut in zip(region, offsets, cut, strict=True)
            )

    def channel(self, slot: Region) -> int:
        return sum(part.start for part in self.layout.pick(slot, "channel"))

    def view(self, block: Block, slot: Region) -> np.ndarray:
        """A slot of the block as (channel, [z,] y, x), alpha included."""
        part = block.raw[self.layout.index(relative(slot, block.region))]
        whole = self.layout.whole_axis
        part = part[np.newaxis] if whole is None else np.moveaxis(part, whole, 0) if whole else part
        return part[(slice(None), *self.layout.spread((slice(None),) * len(self.layout.extent), 0))]  # type: ignore[arg-type]

    def stack(self, block: Block) -> np.ndarray:
        """Return all the prepared values of a block, as (channel, *leading axes, [z,] y, x)."""
        whole = self.layout.whole_axis
        raw = block.raw[np.newaxis] if whole is None else np.moveaxis(block.raw, whole, 0)
        return self.prepare(raw, 0, ())[0]

    def with_halo(self, block: Block, slot: Region, halo: tuple[int, ...]) -> tuple[np.ndarray, Margins]:
        """The view of a slot with as much of its halo as the image has, and the margins that it lacks."""
        layout = self.layout
        outer = grow(slot, layout.spread(halo, 0), layout.lengths)
        sides = zip(halo, layout.pick(slot, "space"), layout.pick(outer, "space"), strict=True)
        return self.view(block, outer), tuple((h - (a.start - b.start), h - (b.stop - a.stop)) for h, a, b in sides)

    def tile(self, block: Block, slot: Region, halo: tuple[int, ...]) -> tuple[Tile, np.ndarray | None]:
        """The tile for a slot and, if some pixel lacks part of its colour, its prepared values without the halo."""
        layout = self.layout
        raw, margins = self.with_halo(block, slot, halo)
        values, complete = self.prepare(raw, self.channel(slot), margins)
        # A copy, as the kernel may write to its tile. It is needed only where the other channels of a gap come back.
        original = None
        if not complete and self.as_vector and len(values) > 1:
            original = without_halo(values, halo).copy()
            fill_where(values, np.isnan(values).any(axis=0), np.nan)

        plane = 0
        for part, length in zip(layout.pick(slot, "plane"), layout.pick(layout.lengths, "plane"), strict=True):
            plane = plane * length + part.start
        if self.channels == "separate" and layout.whole_axis is None:
            values = values[0]
        origin = tuple(part.start for part in layout.pick(slot, "space"))
        return Tile(values, complete, origin, layout.extent, plane, self.channel(slot)), original
