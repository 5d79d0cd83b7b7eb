"""Finds how far each frame of a movie has moved, for `align` and for the denoiser of series.

Each chunk of frames is registered in itself, in a task of its own. The chunks are then matched, in their order, against
a running mean of those before them, which follows a slow drift without adding up the error of every step.
Where the scene changes so much that a mean misleads, as between bands, each frame is matched to the one before it.
"""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...engine import Image
from ...engine.layout import Region, T
from ...engine.tiling.progress import phase, share
from .frames import Frames, Movie, movies_of, with_best_window
from .matching import SURE, Match, View
from .template import Template, nearest

_AT_REST = np.zeros(2)
_SMALLEST_EDGE = 8  # pixels; a narrower frame shows too little to be placed
_MEMORY = 0.9  # the weight that the running mean keeps at each chunk, so that the scene may change slowly
_BEYOND_CHANCE = 60.0  # evidence; where every frame has this much, scrambled ones are not tried
_TOLERANCE = 1.0  # pixels by which a step may differ from a match of its two frames that is beyond chance
_LEAST_DRIFT = 3  # pixels; whole steps would follow a shorter one too coarsely to be of use
_DISTANT_FRAMES = 16
_OPTIMISM = 3.0  # standard errors: the most that choosing among some tens of shifts gains from noise alone


class _Effort(NamedTuple):
    widest: int
    """The edge of the window that is matched."""
    rounds: int
    """How often each frame is matched again, against all the others of its chunk."""
    tries: int
    """How often a frame may be matched in a row. After a long jump, the first match only shows where to look."""


_FINE, _QUICK = _Effort(512, rounds=3, tries=3), _Effort(256, rounds=1, tries=2)


class Registration(NamedTuple):
    shifts: np.ndarray
    placed: np.ndarray
    """Whether each plane was matched beyond doubt. The others go with their neighbours."""
    chained: np.ndarray
    """Whether each plane was matched to the one before it, because the mean of the others had misled."""


class _Chunk(NamedTuple):
    shifts: np.ndarray
    placed: np.ndarray
    chained: np.ndarray
    template: Template
    first: View
    last: View


def register(image: Image, axis: int) -> Registration:
    """Find how far along y and x the content of each plane lies from where the others have it.

    The shifts have the shape ``(*image.planes, 2)``, and ``plane[y + dy, x + dx]`` shows the common scene at (y, x).
    `axis` counts among `image.planes`. Channels and the slices of a z axis share a shift; along any other axis lie
    separate movies.
    """
    shifts, (placed, chained) = np.zeros((*image.planes, 2)), np.zeros((2, *image.planes), bool)
    for index, found in _for_each_movie(image, axis, _FINE, partial(_shifts_of, effort=_FINE)):
        np.moveaxis(shifts[index], axis, -2)[...] = found.shifts
        np.moveaxis(placed[index], axis, -1)[...] = found.placed
        np.moveaxis(chained[index], axis, -1)[...] = found.chained
    return Registration(shifts, placed, chained)


def steadying_shifts(image: Image, axis: int) -> np.ndarray:
    """Return the shifts in whole pixels, or zeros for a movie whose frames they do not make more alike."""
    shifts = np.zeros((*image.planes, 2), np.intp)
    for index, found in _for_each_movie(image, axis, _QUICK, _steadying):
        np.moveaxis(shifts[index], axis, -2)[...] = found
    return shifts


def _for_each_movie(
    image: Image, axis: int, effort: _Effort, find: Callable[[Image, Movie], T]
) -> list[tuple[Region, T]]:
    if image.planes[axis] < 2 or min(image.extent) < _SMALLEST_EDGE:
        return []
    movies, answers = list(movies_of(image, axis, effort.widest)), []
    for number, (index, movie) in enumerate(movies):
        with phase("Finding the shifts"), share(number / len(movies), (number + 1) / len(movies)):
            with share(0, 0.05):
                movie = with_best_window(image, movie)
            with share(0.05, 1):
                answers.append((index, find(image, movie)))
    return answers


def _shifts_of(image: Image, movie: Movie, effort: _Effort) -> Registration:
    chunks = movie.each(image, partial(_registered, effort=effort), movie.chunks(image.channels))
    before = next(chunks)
    running, found, placed, chained = before.template, [before.shifts], [before.placed], [before.chained]
    for chunk in chunks:
        start, last = nearest(chunk.shifts[0]), found[-1][-1]
        link = running.locate(chunk.template.view(start)._replace(notches=chunk.first.notches), last, last, tries=3)
        shift = link.offset - start - chunk.template.rounding if link.is_sure else last - chunk.shifts[0]
        if effort is _FINE and _is_refuted(before.last, chunk.first, shift + chunk.shifts[0] - last):
            shift, chunk.chained[0] = last + _step(before.last, chunk.first).offset - chunk.shifts[0], True
        found.append(chunk.shifts + shift)
        placed.append(chunk.placed)
        chained.append(chunk.chained)
        running.merge(chunk.template, shift, link.gain)
        running.fade(_MEMORY if link.is_sure else 1, found[-1][-1])
        before = chunk
    shifts = np.concatenate(found)
    # This median is the place of an actual frame, so a movie that jumps once is not left halfway between pixels.
    shifts -= np.quantile(shifts, 0.5, axis=0, method="lower")
    return Registration(shifts, np.concatenate(placed), np.concatenate(chained))


def _registered(frames: Frames, start: int, effort: _Effort) -> _Chunk:
    shifts, placed, template = _against_their_mean(frames, effort)
    views, chained = [frames.view(time) for time in range(len(shifts))], np.zeros_like(placed)
    if effort is _FINE and any(map(_is_refuted, views, views[1:], np.diff(shifts, axis=0))):
        steps = list(map(_step, views, views[1:]))
        placed[1:] = chained[1:] = [step.is_sure for step in steps]
        shifts = np.cumsum([np.zeros(2), *(step.offset * step.is_sure for step in steps)], 0)
        template = _template_of(frames, shifts, np.ones(len(shifts)))
    # Copies let the other frames of the chunk be freed.
    first, last = (view._replace(values=view.values.copy()) for view in (views[0], views[-1]))
    return _Chunk(shifts, placed, chained, template, first, last)


def _step(earlier: View, later: View, guess: np.ndarray = _AT_REST, tries: int = _FINE.tries) -> Match:
    """Match a frame to the one before it alone."""
    template = Template(earlier.values.shape)
    template.add(earlier.values, _AT_REST, earlier.patterns.get((0, 0), 0.0))
    return template.locate(later, guess, guess, tries)


def _is_refuted(earlier: View, later: View, found: np.ndarray) -> bool:
    """Tell whether two neighbouring frames surely lie at another step from each other than the one that was found."""
    # A step of over half the frame cannot be found, and leaves no overlap to try it on.
    is_possible = (2 * np.abs(found) < earlier.values.shape[1:]).all()
    step = _step(earlier, later, found if is_possible else _AT_REST, tries=1)
    return step.evidence > _BEYOND_CHANCE and math.dist(step.offset, found) > _TOLERANCE


def _against_their_mean(frames: Frames, effort: _Effort) -> tuple[np.ndarray, np.ndarray, Template]:
    """Return the shifts, which of them are sure, and the mean of the frames."""
    matches, template = _matched(frames, effort)
    is_doubtful = effort is _FINE and min(each.evidence for each in matches) < _BEYOND_CHANCE
    if is_doubtful:  # one false step may have led all the later frames astray together
        other = _matched(frames, effort, from_rest=True)
        if sum(each.evidence for each in other[0]) > sum(each.evidence for each in matches):
            matches, template = other
    shifts, evidence = np.array([each.offset for each in matches]), np.array([each.evidence for each in matches])
    sure = evidence > SURE
    if is_doubtful and sure.any():
        # Frames of a few photons can be fitted to each other's noise. Scrambled ones show how well.
        by_chance = max(each.evidence for each in _matched(frames.scrambled(), effort)[0])
        sure &= evidence > SURE / 2 + by_chance
        if sure.mean() < 0.5:  # the luckiest few of a dim movie are no guide, unlike the few in which a shutter is open
            sure &= evidence > 3 * max(SURE, by_chance)
    if sure.all():
        return shifts, sure, template
    times = np.arange(len(shifts))
    for along in shifts.T:
        along[:] = np.interp(times, times[sure], along[sure]) if sure.any() else 0
    return shifts, sure, _template_of(frames, shifts, [each.gain if sure.any() else 1 for each in matches])


def _template_of(frames: Frames, shifts: np.ndarray, gains: Iterable[float]) -> Template:
    template = Template(frames.values.shape[1:])
    for frame, shift, gain in zip(frames.values, shifts, gains, strict=True):
        template.add(frame, shift, frames.pattern, gain)
    return template


def _matched(frames: Frames, effort: _Effort, from_rest: bool = False) -> tuple[list[Match], Template]:
    """Match each frame against those before it, and then against all the others until they stay where they are.

    With `from_rest`, the first step is to leave them where they were taken.
    """
    values, template = frames.values, Template(frames.values.shape[1:])
    matches = [Match(np.zeros(2), math.inf, 1.0)]
    template.add(values[0], matches[0].offset, frames.pattern)
    for time in range(1, len(values)):
        last = matches[-1]
        matches.append(
            found := last if from_rest else template.locate(frames.view(time), last.offset, last.offset, effort.tries)
        )
        template.add(values[time], found.offset, frames.pattern, found.gain)
    if effort is _QUICK and all(each.is_sure for each in matches):  # whole pixels need no more
        return matches, template
    for _ in range(effort.rounds):
        furthest = 0.0
        for time, before in enumerate(matches):
            template.add(values[time], before.offset, frames.pattern, before.gain, times=-1)
            neighbour = matches[abs(time - 1)].offset
            matches[time] = found = template.locate(frames.view(time), before.offset, neighbour, effort.tries)
            template.add(values[time], found.offset, frames.pattern, found.gain)
            furthest = max(furthest, *np.abs(found.offset - before.offset))
        if furthest < 0.5:
            break
    return matches, template


def _steadying(image: Image, movie: Movie) -> np.ndarray:
    with share(0, 0.8):
        shifts = _shifts_of(image, movie, _QUICK).shifts
    # Rounding about the commonest fraction keeps the frames that rest from flickering between two pixels.
    fraction = np.angle(np.exp(2j * np.pi * shifts).sum(0)) / (2 * np.pi)
    whole = np.rint(shifts - fraction).astype(np.intp)
    with share(0.8, 1):
        return whole if _calms_jitter(image, movie, whole) or _follows_drift(image, movie, whole) else 0 * whole


def _calms_jitter(image: Image, movie: Movie, shifts: np.ndarray) -> bool:
    """Tell whether the shifts make neighbouring frames more alike."""
    steps = np.diff(shifts, axis=0)
    spans = [(max(0, start - 1), stop) for start, stop in movie.chunks(image.channels)]
    spans = [(start, stop) for start, stop in spans if steps[start : stop - 1].any()]
    return _is_beyond_chance(sum(movie.each(image, partial(_gain, steps=steps), spans), np.zeros(2)))


def _follows_drift(image: Image, movie: Movie, shifts: np.ndarray) -> bool:
    """Tell whether they make distant frames more alike. A slow drift hardly shows between neighbours."""
    if np.ptp(shifts, 0).max() < _LEAST_DRIFT:
        return False
    times = np.unique(np.linspace(0, movie.length - 1, _DISTANT_FRAMES).astype(int)).tolist()
    frames = np.concatenate(list(movie.each(image, _values, [(time, time + 1) for time in times])))
    middle = len(times) // 2
    pairs = [[first, first + middle] for first in range(len(times) - middle)]
    gains = [_gain(Frames(frames[pair], 0.0), 0, np.diff(shifts[times][pair], axis=0)) for pair in pairs]
    return _is_beyond_chance(np.sum(gains, 0))


def _values(frames: Frames, start: int) -> np.ndarray:
    return frames.values


def _is_beyond_chance(gain_and_variance: np.ndarray) -> bool:
    gain, variance = gain_and_variance
    return bool(gain > _OPTIMISM * math.sqrt(variance))


def _gain(frames: Frames, start: int, steps: np.ndarray) -> np.ndarray:
    """Return by how much the steps lower the squared differences of neighbouring frames, and the variance of that.

    Each step was fitted to the noise that it is judged on, so it is charged the most that it could have gained by that.
    """
    # The smoothing leaves the scene, and little of the noise or of electrical pickup, which seems to move too.
    total, smooth = np.zeros(2), [_box_sums(_box_sums(frame)) for frame in frames.values]
    for earlier, later, step in zip(smooth, smooth[1:], steps[start:], strict=False):
        overlap = [max(0, length - abs(each)) for length, each in zip(earlier.shape[1:], step, strict=True)]
        if not (step.any() and all(overlap)):
            continue
        here, there = (
            (
                slice(None),
                *(slice(max(0, each), max(0, each) + n) for each, n in zip(sign * step, overlap, strict=True)),
            )
            for sign in (-1, 1)
        )
        moved, unmoved = np.square(later[there] - earlier[here]), np.square(later - earlier)
        # The smoothed noise is correlated over 9 pixels, and the variance of r² is 2/3 of the mean of r⁴.
        variance = 6 * float(np.vdot(moved, moved))
        gain = float(unmoved[here].sum() + unmoved[there].sum()) / 2 - float(moved.sum())
        total += gain - _OPTIMISM * math.sqrt(variance), variance
    return total


def _box_sums(values: np.ndarray) -> np.ndarray:
    rows = values[..., :-2, :] + values[..., 1:-1, :] + values[..., 2:, :]
    return rows[..., :-2] + rows[..., 1:-1] + rows[..., 2:]
