"""The generator of min/max networks, and the median of small windows that is compiled from them.

A network has no branch, so it takes a vector of neighbouring pixels at a time. It is written straight to
LLVM's portable vector form: as Python source, its thousand steps would take numba too long to compile.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ...engine import Stencil
from ...engine.compiling.arithmetic import Masked
from ...engine.compiling.lanes import HAS_AVX_512, prefetch, smaller
from ...engine.streaming import Streamed, Target, Windows, streaming

Exchange = Callable[[Any, Any], tuple[Any, Any]]
"""Gives the lesser and the greater of two values."""

_STACKED = 4  # windows, one below the other, that share a network
_VECTOR_BYTES = 64 if HAS_AVX_512 else 32  # one register, since a network needs many values at hand


def merge(first: list[Any], second: list[Any], exchange: Exchange) -> list[Any]:
    """Batcher's odd-even merge of two sorted lists of any lengths."""
    if not first or not second:
        return first + second
    if len(first) == len(second) == 1:
        return list(exchange(first[0], second[0]))
    even, odd = merge(first[::2], second[::2], exchange), merge(first[1::2], second[1::2], exchange)
    pairs = [value for a, b in zip(odd, even[1:], strict=False) for value in exchange(a, b)]
    return [even[0], *pairs, *odd[len(pairs) // 2 :], *even[len(pairs) // 2 + 1 :]]


def sort(values: list[Any], exchange: Exchange) -> list[Any]:
    half = len(values) // 2
    return merge(sort(values[:half], exchange), sort(values[half:], exchange), exchange) if half else values


def select(rows: Sequence[list[Any]], height: int, ranks: range, exchange: Exchange) -> list[list[Any]]:
    """The values of those ranks in each window of `height` consecutive rows.

    The rows common to a group of windows are merged once, and values that can no longer reach the ranks
    are dropped, before the group is halved (after Adams, 2021). The compiler removes the unused steps.
    """

    @functools.cache
    def merged(numbers: tuple[int, ...]) -> list[Any]:
        if len(numbers) < 2:
            return sort([value for number in numbers for value in rows[number]], exchange)
        half = len(numbers) // 2
        return merge(merged(numbers[:half]), merged(numbers[half:]), exchange)

    def narrow(windows: range, seen: range, candidates: list[Any], lowest: int) -> list[list[Any]]:
        common = range(windows[-1], windows[0] + height)
        candidates = merge(candidates, merged(tuple(number for number in common if number not in seen)), exchange)
        dropped = max(0, lowest - (height - len(common)) * len(rows[0]))
        candidates = candidates[dropped : lowest + len(ranks)]
        if len(windows) == 1:
            return [candidates]
        halves = windows[: len(windows) // 2], windows[len(windows) // 2 :]
        return [found for half in halves for found in narrow(half, common, candidates, lowest - dropped)]

    return narrow(range(len(rows) - height + 1), range(0), [], ranks.start)


def network_median(radii: tuple[int, ...]) -> Stencil:
    """The median of the valid pixels in each window. Each shape of window is compiled when first used."""
    # The length of a tuple is part of its type, which is how the window's shape reaches the compiler.
    window = tuple(tuple(range(2 * radius + 1)) for radius in (0, *radii)[-3:])
    return Stencil(Streamed(_medians, radii), radii, window)


@streaming
def _medians(windows: Windows, masked: Masked, out: Target, planes: tuple, rows: tuple, columns: tuple) -> None:
    """The median has no domain, so nothing needs the conversion in `put`."""
    values, result = windows.values, out.rows
    lanes = _VECTOR_BYTES // values.itemsize
    for z in range(result.depth):
        for top in range(0, result.height, _STACKED):
            for left in range(0, result.width, lanes):
                y, x = smaller(top, result.height - _STACKED), smaller(left, result.width - lanes)
                source = (values, z * windows.plane + y * windows.pitch + x, windows.plane, windows.pitch)
                target = (result.flat, z * result.plane + y * result.pitch + x, result.plane, result.pitch)
                _median_step(source, target, planes, rows, columns, masked)
                for below in range(_STACKED):
                    prefetch(out.ahead.flat, (y + below) * out.ahead.pitch + x)


@intrinsic
def _median_step(context: Any, source: Any, target: Any, planes: Any, rows: Any, columns: Any, masked: Any) -> Any:
    """Write one vector of medians to each of the stacked rows of the target."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        itemsize = source[0].dtype.bitwidth // 8
        vector = ir.VectorType(context.get_value_type(source[0].dtype), _VECTOR_BYTES // itemsize)
        reading, writing = (_addresses(context, builder, source[0], each, vector) for each in arguments[:2])
        loaded = [
            [builder.load(reading(z, y, x), align=itemsize) for z in range(len(planes)) for x in range(len(columns))]
            for y in range(len(rows) + _STACKED - 1)
        ]
        medians = _complete_medians if masked == types.none else _masked_medians
        for y, median in enumerate(medians(builder, loaded, len(rows))):
            builder.store(median, writing(0, y, 0), align=itemsize)

    return types.none(source, target, planes, rows, columns, masked), generate


def _addresses(context: Any, builder: Any, kind: Any, place: Any, vector: Any) -> Callable[..., Any]:
    """For (array, start, plane, pitch): a function from an offset (z, y, x) to the address of the vector there."""
    array, start, plane, pitch = (builder.extract_value(place, number) for number in range(4))
    data = context.data_model_manager[kind].get(builder, array, "data")

    @functools.cache
    def row(z: int, y: int) -> Any:
        step = builder.add(builder.mul(plane, plane.type(z)), builder.mul(pitch, pitch.type(y)))
        return builder.gep(data, [builder.add(start, step)])

    return lambda z, y, x: builder.bitcast(builder.gep(row(z, y), [start.type(x)]), vector.as_pointer())


def _exchange(builder: Any, a: Any, b: Any) -> tuple[Any, Any]:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b), builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _complete_medians(builder: Any, rows: list[list[Any]], height: int) -> list[Any]:
    middle = height * len(rows[0]) // 2
    return [
        found[0] for found in select(rows, height, range(middle, middle + 1), functools.partial(_exchange, builder))
    ]


def _masked_medians(builder: Any, rows: list[list[Any]], height: int) -> list[Any]:
    """Missing values become +∞ and −∞ in turn, which leaves the valid ones centred in every window.

    Where one infinity is left over, the valid count is even, and the other middle value is on its far side.
    """
    vector = rows[0][0].type
    fill, half = (ir.Constant(vector, [value] * vector.count) for value in (math.inf, 0.5))
    filled, fills = [], [fill]
    for row in rows:
        line = []
        for value in row:
            missing = builder.fcmp_unordered("uno", value, value)
            line.append(builder.select(missing, fill, value))
            fill = builder.select(missing, builder.fneg(fill), fill)
        filled.append(line)
        fills.append(fill)

    middle, medians = height * len(rows[0]) // 2, []
    found = select(filled, height, range(middle - 1, middle + 2), functools.partial(_exchange, builder))
    centres = (row[len(row) // 2] for row in rows[height // 2 :])
    for (lower, centre, upper), before, after, own in zip(found, fills, fills[height:], centres, strict=False):
        other = builder.select(builder.fcmp_ordered(">", before, after), lower, centre)
        other = builder.select(builder.fcmp_ordered("<", before, after), upper, other)
        median = builder.fadd(builder.fmul(centre, half), builder.fmul(other, half))
        medians.append(builder.select(builder.fcmp_unordered("uno", own, own), own, median))
    return medians
