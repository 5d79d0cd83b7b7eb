"""A streamed kernel as the engine calls it: on stored values, or like any other on a prepared tile."""

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compiling.jit import address_of
from ..compiling.lanes import WIDTH
from ..compiling.rows import Rows, aligned_empty
from ..domains import GAPS, NO_MARGINS, OUT_OF_RANGE, Reading, readable, rows_to_intensity
from ..prepare import Encoding, Margins
from ..stencil import Tile
from .driver import CUT, Feed, Windows

LEAST = (4, 4 * WIDTH)
"""A kernel is asked for at least so many rows and columns. Its last step along each may overlap the one before."""
_PIECE = 2**16  # pixels of the result, for the second-level cache
_BAND = 2**13  # pixels in the rows of a piece that one window spans, for the first-level cache
_HALOS_IN_A_PIECE = 8  # at least, along each axis, since the halo is prepared again for each


@dataclass(frozen=True)
class Streamed:
    """A stencil's kernel, made from a loop that `streaming` compiled."""

    loop: Callable[..., int]
    halo: tuple[int, ...]
    scratch: Callable[[Rows, bool], int] | None = None
    """How much the loop needs, for values of that layout which are complete or not."""

    def __call__(self, tile: Tile, *args: Any) -> np.ndarray:
        return self.whole(tile.values, tile.complete, *args)

    def whole(self, values: np.ndarray, complete: bool, *args: Any) -> np.ndarray:
        """For a prepared plane or volume of any size, with its halo."""
        shape = [length - 2 * halo for length, halo in zip(values.shape, self.halo, strict=True)]
        lacking = [max(0, least - length) for least, length in zip((1, *LEAST)[-len(shape) :], shape, strict=True)]
        values = np.pad(values, [(0, each) for each in lacking], "edge") if any(lacking) else values
        values = np.require(values, requirements=("C", "A", "W"))
        out = np.empty(np.add(shape, lacking), values.dtype)
        cuts = (np.array([(0, out.shape[axis], 0, values.shape[axis], 0, 0)], CUT) for axis in (-2, -1))
        feed = Feed(Rows.to_read(values), Reading(), 0, *cuts)  # of one piece, so nothing is converted
        masked = None if complete else True
        self.loop(feed, 0, self._windows(values, complete), masked, Rows.of(out), None, *_as(values.dtype, args))
        return out[tuple(map(slice, shape))]

    def _windows(self, values: np.ndarray, complete: bool) -> Windows:
        return Windows.of(values, 2 * self.halo[-1] + 1, self.scratch(Rows.of(values), complete) if self.scratch else 0)

    def takes(self, out: np.ndarray) -> bool:
        """Whether `stream` can write that part of a result."""
        return out.ndim == 2 and all(n >= max(*each) for n, *each in zip(out.shape, LEAST, self.halo, strict=True))

    def stream(
        self, raw: np.ndarray, margins: Margins, source: Encoding, result: Encoding, out: np.ndarray, *args: Any
    ) -> None:
        """From stored values, which lack those margins of their halo, to the result in its domain."""
        real, (stored, reading) = source.working_dtype(raw.dtype), source.plain(raw)
        target = out if out.dtype == real and Rows.suit(out) else np.empty(out.shape, real)
        stored = readable(stored, real)
        down, across = map(_cuts, out.shape, self.halo, margins, _piece(2 * self.halo[0] + 1), LEAST)
        feed, typed = Feed(Rows.to_read(stored), reading, _converter(stored.dtype, real), down, across), _as(real, args)
        buffer = aligned_empty(
            tuple(c["length"].max() + 2 * h for c, h in zip((down, across), self.halo, strict=True)), real
        )
        number = 0
        while number < len(down) * len(across):
            piece = down[number % len(down)].item(), across[number // len(down)].item()
            own, read, inside, lacking = zip(*(_slices(*cut) for cut in piece), strict=True)
            rows = Rows.to_read(stored[read]), Rows.of(buffer[inside])
            found = rows_to_intensity(*rows, reading, lacking[0] + lacking[1])
            if not found & OUT_OF_RANGE:
                windows, masked = self._windows(buffer, not found & GAPS), True if found & GAPS else None
                number = self.loop(feed, number, windows, masked, Rows.of(target), result.coding, *typed)
            else:
                result.restore(self.whole(*source.prepare(raw[read], lacking), *args), target[own])
                number += 1
        if target is not out:
            out[...] = target


@functools.cache
def _converter(stored: np.dtype, real: np.dtype) -> int:
    rows = Rows.to_read(np.empty(WIDTH, stored)), Rows.of(np.empty(WIDTH, real))
    return address_of(rows_to_intensity, *rows, Reading(), NO_MARGINS)


def _piece(window: int) -> tuple[int, int]:
    width = min(1024, max(256, 1 << int(math.log2(_BAND / window))))
    return _PIECE // width, width


def _cuts(length: int, halo: int, margins: tuple[int, int], usual: int, least: int) -> np.ndarray:
    """Along one axis. The last one takes along a rest that is too short."""
    starts = range(0, length - least + 1, usual * max(1, -(-_HALOS_IN_A_PIECE * halo // usual)))
    stored, cuts = length + 2 * halo - sum(margins), []
    for start, stop in itertools.pairwise([*starts, length]):
        size, first = stop - start + 2 * halo, start - margins[0]
        before, after = max(0, -first), max(0, first + size - stored)
        cuts.append((start, stop - start, first + before, size - before - after, before, after))
    return np.array(cuts, CUT)


def _slices(start: int, length: int, first: int, count: int, before: int, after: int) -> tuple[Any, ...]:
    """A cut in the result, in the stored values and in the buffer; and its margins."""
    return slice(start, start + length), slice(first, first + count), slice(before, before + count), (before, after)


def _as(real: np.dtype, args: tuple[Any, ...]) -> list[Any]:
    return [each.astype(real) if isinstance(each, np.ndarray) and each.dtype.kind == "f" else each for each in args]
