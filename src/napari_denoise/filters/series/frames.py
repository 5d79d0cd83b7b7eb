"""Reads the frames of a movie for registration: a window of a few at a time, cleared of what does not move."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...engine import Image
from ...engine.layout import Region
from ...engine.stencil import FitKey
from ...engine.tiling.grid import even_borders, middle
from ...kernels.fill import filled
from .matching import View, match, notches_for

_MOST_SLICES = 16  # from the middle of a volume
_MOST_LAYERS = 4  # further channels and slices are averaged with their neighbours
_CHUNK_FRAMES = 32
_CHUNK_VALUES = 2**23  # read by one task
_WINDOWS_TRIED = 5  # along each axis
_TIMES_TRIED = 3
_FILL_REACH = 16  # pixels; deeper in a gap, the frame's mean stands in


@dataclass(frozen=True)
class Frames:
    values: np.ndarray
    """Its axes are (time, layer, y, x). Each frame has the mean 0, and each layer's finest detail the deviation 1."""
    pattern: float
    """The deviation of the pattern that the sensor adds to every frame, over all the layers."""

    @cached_property
    def notches(self) -> np.ndarray:
        return notches_for(_some(self.values))

    def scrambled(self) -> "Frames":
        """Return frames with the same noise and no common scene: each has its rows shuffled and rolled at random."""
        rng, (rows, columns) = np.random.default_rng(0), self.values.shape[-2:]
        scrambled = [
            frame[
                :,
                rng.permutation(rows)[:, None],
                (np.arange(columns) + rng.integers(columns, size=(rows, 1))) % columns,
            ]
            for frame in self.values
        ]
        return Frames(np.array(scrambled), 0.0)

    def view(self, time: int) -> View:
        rows, columns = self.values.shape[-2:]
        patterns = {(0, 0): self.pattern} if self.pattern else {}
        return View(self.values[time], (slice(0, rows), slice(0, columns)), patterns, self.notches)


@dataclass(frozen=True)
class Movie:
    """The frames of an image that follow each other, within a window."""

    axis: int
    planes: Region
    """The part of each leading axis that is read."""
    edges: tuple[int, ...]
    corner: tuple[int, ...] = (0, 0)

    @property
    def length(self) -> int:
        return self.planes[self.axis].stop

    def chunks(self, channels: int) -> list[tuple[int, int]]:
        """Cut it into spans of time of nearly equal length, each of which one task can hold."""
        values = channels * math.prod(self.edges) * math.prod(part.stop - part.start for part in self.planes)
        count = -(-self.length // min(max(_CHUNK_VALUES * self.length // values, 4), _CHUNK_FRAMES))
        return list(itertools.pairwise(even_borders(self.length, count)))

    def each(self, image: Image, work: Callable[..., Any], spans: Sequence[tuple[int, int]]) -> Iterator[Any]:
        """Yield ``work(frames, start)`` for each span of time, from tasks that run side by side."""
        return image.fitted(_Chunks(self, work), [(*span, *self.corner) for span in spans])


@dataclass(frozen=True)
class _Chunks:
    """The `Fits` of a movie. A key is the start and the stop of a span of time, and the corner of a window."""

    movie: Movie
    work: Callable[[Frames, int], Any]

    def needed_by(self, region: Region) -> list[FitKey]:
        return []  # they serve calibration alone

    def region(self, key: FitKey) -> Region:
        planes, axis = self.movie.planes, self.movie.axis
        window = (slice(start, start + edge) for start, edge in zip(key[2:], self.movie.edges, strict=True))
        return (*planes[:axis], slice(*key[:2]), *planes[axis + 1 :], *window)

    def __call__(self, key: FitKey, values: np.ndarray) -> Any:
        values = np.moveaxis(values, self.movie.axis + 1, 0)
        return self.work(_cleared(values.reshape(len(values), -1, *values.shape[-2:])), key[0])


def movies_of(image: Image, axis: int, widest: int) -> Iterator[tuple[Region, Movie]]:
    """Yield each movie in an image, after the index of the planes that it stands for."""
    choices = []
    for number, (letter, length) in enumerate(zip(image.plane_letters, image.planes, strict=True)):
        is_shared = number == axis or letter == "z"
        choices.append([slice(0, length)] if is_shared else [slice(at, at + 1) for at in range(length)])
    for index in itertools.product(*choices):
        planes = tuple(part if number == axis else _middle_slices(part) for number, part in enumerate(index))
        layers = image.channels * math.prod(part.stop - part.start for part in planes) // image.planes[axis]
        edge = min(widest, max(64, math.isqrt(_CHUNK_VALUES // (4 * layers))))
        yield index, Movie(axis, planes, tuple(min(edge, length) for length in image.extent))


def _middle_slices(part: slice) -> slice:
    inner = middle(part.stop - part.start, _MOST_SLICES)
    return slice(part.start + inner.start, part.start + inner.stop)


def with_best_window(image: Image, movie: Movie) -> Movie:
    """Put the window where neighbouring frames match best, which noise and empty ground do not."""
    starts = [
        np.linspace(0, length - edge, min(_WINDOWS_TRIED, 1 + -(-2 * (length - edge) // edge))).astype(int).tolist()
        for length, edge in zip(image.extent, movie.edges, strict=True)
    ]
    corners = list(itertools.product(*starts))
    if len(corners) == 1:
        return movie
    count = min(_TIMES_TRIED, -(-movie.length // 8))
    times = [(movie.length - 1) * (2 * number + 1) // (2 * count) for number in range(count)]
    keys = [(time, time + 2, *corner) for corner in corners for time in times]
    scores = np.reshape(list(image.fitted(_Chunks(movie, _likeness), keys)), (len(corners), -1)).sum(1)
    return replace(movie, corner=corners[int(np.argmax(scores))])


def _likeness(frames: Frames, start: int) -> float:
    return match(frames.view(1), frames.view(0)).evidence


def _cleared(stored: np.ndarray) -> Frames:
    """Fill the gaps in (time, layer, y, x), tame its hot pixels, and weigh its layers by their noise."""
    count = min(_MOST_LAYERS, stored.shape[1])
    values = np.zeros((len(stored), count, *stored.shape[2:]), np.float32)
    for layer in range(stored.shape[1]):
        planes = [_centred(plane) for plane in stored[:, layer]]
        peak = max(float(np.abs(plane).max()) for plane in planes)
        if peak > 0:
            tamed = np.array([_without_hot_pixels((plane / peak).astype(np.float32, copy=False)) for plane in planes])
            # Some roughness is assumed, so that a layer with no noise at all gets a finite weight.
            roughness = np.sqrt(np.mean(_finest_detail(_some(tamed)) ** 2) + 1e-4 * np.vdot(tamed, tamed) / tamed.size)
            values[:, layer * count // stored.shape[1]] += tamed / (roughness or 1)
    return Frames(values, _fixed_pattern(values))


def _some(frames: np.ndarray) -> np.ndarray:
    return frames[:: -(-len(frames) // 4)]


def _centred(plane: np.ndarray) -> np.ndarray:
    if not np.isnan(mean := plane.mean()):
        return plane - mean
    if np.isnan(plane).all():
        return np.zeros_like(plane)
    return filled(plane - np.nanmean(plane), 2, _FILL_REACH)


def _without_hot_pixels(plane: np.ndarray) -> np.ndarray:
    """Keep each pixel near the range of its neighbours, both along y and along x.

    That also removes pairs of hot pixels, and the thin tracks of cosmic rays.
    """
    tall, wide = np.concatenate([plane[1:2], plane, plane[-2:-1]]), np.hstack([plane[:, 1:2], plane, plane[:, -2:-1]])
    up, down, left, right = tall[:-2], tall[2:], wide[:, :-2], wide[:, 2:]
    low = np.maximum(np.minimum(up, down), np.minimum(left, right))
    high = np.minimum(np.maximum(up, down), np.maximum(left, right))
    within = np.minimum(np.maximum(plane, low), high)
    excess = np.abs(plane[::3, ::3] - within[::3, ::3])
    usual = np.sort(excess[excess > 0])
    if not usual.size:
        return plane
    # These spare the scene's own peaks, frequent pulses on a quiet floor, and noise even if it is a few single photons.
    margin = max(3 * within.std(), 8 * excess.mean(), 8 * usual[len(usual) // 2])
    return np.minimum(np.maximum(plane, low - margin), high + margin)


def _finest_detail(values: np.ndarray) -> np.ndarray:
    """Return second differences along both axes, which keep the deviation of white noise and little of a scene."""
    return np.diff(np.diff(values, 2, axis=-1), 2, axis=-2) / 6


def _fixed_pattern(values: np.ndarray) -> float:
    """Measure the finest detail that the earlier frames share with the later ones, if chance does not explain it."""
    if len(values) < 2:
        return 0.0
    early, late = (_finest_detail(half.mean(0)) for half in np.array_split(values, 2))
    shared = early * late
    # The differences of neighbouring pixels are correlated, which doubles the standard error of their mean.
    error = 2 * float(shared.std()) / math.sqrt(shared.size)
    return math.sqrt(len(shared) * float(shared.mean())) if shared.mean() > 3 * error else 0.0
