"""Measures the broad bars that drift through a movie: suspected from the sample, and then measured in every frame."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...engine import Image
from ...engine.image import Run
from ..defects.bars import Bars, Cells, as_complex
from ..estimate.frames import FAR, runs_of
from ..estimate.patches import thinned
from .broad_waves import FramePairs
from .reading import Stack, stack_shape

_FEWEST_CELLS, _WIDEST_CELL = 32, 8  # across a frame, and in pixels
_FASTEST = 0.4  # cycles a cell, which is just beyond the slowest wave that shows as pickup in a single plane
_SLOWEST = 0.75  # cycles across a frame; fewer are a change of the lighting
_FEWEST_FRAMES = 3
_SMALLEST = 32  # pixels across a frame
_MOST_RUNS, _MOST_CELLS = 12, 2**21  # in which the waves are looked for
_STEADY = 0.3  # The amplitude of a hum scatters by less than this share of it.
_ROUND = 0.3  # Phases that go all round vary at least this share as much in one direction as in another.
_TO_ONE_SIDE = 0.85  # The mean of phases that keep within about a third of a turn is this long, or longer.
_SHORT_ARC = 2.5  # Points whose circle is this many times as wide as they are do not tell where its centre is.


def drifting_bars(image: Image, stack: Stack) -> Bars | None:
    """Return the bars, if the frames along some axis of the stack clearly have any."""
    shape, extent = stack_shape(image), image.extent[-2:]
    if min(extent) < _SMALLEST:
        return None
    step = min(max(min(extent) // _FEWEST_CELLS, 1), _WIDEST_CELL)
    axes = [axis for axis, length in enumerate(shape) if length > 1]
    for axis, runs in zip(axes, runs_of(image), strict=False):
        if shape[axis] >= _FEWEST_FRAMES and _are_suspected(runs, step, extent):
            numbers = np.moveaxis(np.arange(math.prod(shape)).reshape(shape), axis, -1).reshape(-1, shape[axis])
            if bars := _measured(stack, numbers, step, extent):
                return bars
    return None


def _pairs(runs: Sequence[Sequence[np.ndarray]]) -> FramePairs:
    """Pair the first frame of each run with the next, and with the last, in which a slow drift shows better."""
    return FramePairs(np.array([run[0] for run in runs] * 2), np.array([run[at] for at in (1, -1) for run in runs]))


def _are_suspected(runs: Sequence[Run], step: int, extent: tuple[int, ...]) -> bool:
    shape = max((run.frames[0].shape[-2:] for run in runs), key=math.prod)
    whole = [run.frames for run in runs if run.frames[0].shape[-2:] == shape and len(run.frames) > 1]
    if not whole or min(shape) < _SMALLEST:
        return False
    binned = [
        [Cells.of(frame, (0, 0), step).means for frame in frames] for frames in whole[:: len(whole) // _MOST_RUNS + 1]
    ]
    return len(_pairs(binned).waves(_SLOWEST * min(np.divide(shape, extent)), _FASTEST)) > 0


def _measured(stack: Stack, numbers: np.ndarray, step: int, extent: tuple[int, ...]) -> Bars | None:
    """`numbers` holds the planes as (movie, frame), since a stack may hold a movie for each slice."""
    shape, length = tuple(-(-each // step) for each in extent), min(FAR + 1, numbers.shape[1])
    runs = np.lib.stride_tricks.sliding_window_view(numbers, length, 1).reshape(-1, length)
    runs = thinned(runs, min(_MOST_RUNS, _MOST_CELLS // (length * math.prod(shape)) + 2))
    parts = stack.measured(_Binning(step, frozenset(runs.ravel().tolist())))
    frames = {number: Cells.joined(parts[number], shape).means for number in np.unique(runs)}
    frequencies = _pairs([[frames[number] for number in run] for run in runs]).waves(_SLOWEST, _FASTEST) / step
    if not len(frequencies):
        return None

    # Any steady scene will do to measure against. Taking one off keeps gaps that move from leaking it into the waves.
    known = np.isfinite(list(frames.values()))
    scene = np.where(known.any(0), np.nansum(list(frames.values()), 0) / np.maximum(known.sum(0), 1), np.nan)
    bars = Bars(frequencies, scene, step)
    equations = [np.sum(each, 0) for each in stack.measured(_Equations(bars))]
    measured = np.array([as_complex(bars.solved(each)) for each in equations])[numbers]
    is_seen = np.array([each[0, 0] > 0 for each in equations])[numbers]
    amplitudes, offsets = np.zeros((numbers.size, len(frequencies)), complex), []
    for planes, own, seen in zip(numbers, measured, is_seen, strict=True):
        if seen.any():
            offsets.append([_centre(each) for each in own[seen].T])
            amplitudes[planes[seen]] = own[seen] - offsets[-1]
    movies = [amplitudes[planes[seen], 0] for planes, seen in zip(numbers, is_seen, strict=True)]
    if 2 * sum(_is_hum(each) for each in movies if len(each) >= _FEWEST_FRAMES) <= len(offsets):
        return None
    # The mean of a few frames still holds a part of the bars.
    return replace(bars, scene=scene + bars.in_cells(np.mean(offsets, 0)), amplitudes=amplitudes)


def _centre(points: np.ndarray) -> complex:
    """Return the scene's own part in a wave's complex amplitudes, which go round it on a circle.

    Their mean is that centre only if they go round evenly, as they do not in a short movie.
    """
    mean = complex(points.mean())
    off = points - mean
    squares = np.abs(off) ** 2
    centre = complex(*np.linalg.lstsq(np.column_stack([off.real, off.imag]), (squares - squares.mean()) / 2, 1e-2)[0])
    radii = np.abs(off - centre)
    is_circle = radii.std() < _STEADY * radii.mean() and radii.mean() < _SHORT_ARC * math.sqrt(squares.mean())
    return mean + centre if is_circle else mean


def _is_hum(amplitudes: np.ndarray) -> bool:
    """Tell whether a wave keeps its strength or takes every phase. One that only swells and fades does neither."""
    if abs(amplitudes.mean()) > _TO_ONE_SIDE * np.abs(amplitudes).mean():
        # A hum that has not gone round has at least moved steadily on, whereas a grating that shakes goes to and fro.
        steps = np.angle(amplitudes[1:] * amplitudes[:-1].conj())
        if abs(steps.mean()) < steps.std():
            return False
    least, most = np.linalg.eigvalsh(np.cov(amplitudes.real, amplitudes.imag, bias=True))
    return bool(np.abs(amplitudes).std() < _STEADY * np.abs(amplitudes).mean() or least > _ROUND * most)


@dataclass(frozen=True)
class _Binning:
    step: int
    wanted: Collection[int]

    def __call__(self, channels: np.ndarray, origin: tuple[int, ...], plane: int) -> Cells | None:
        return Cells.of(channels, origin, self.step) if plane in self.wanted else None


@dataclass(frozen=True)
class _Equations:
    bars: Bars

    def __call__(self, channels: np.ndarray, origin: tuple[int, ...], plane: int) -> np.ndarray:
        return self.bars.equations(channels, origin)
