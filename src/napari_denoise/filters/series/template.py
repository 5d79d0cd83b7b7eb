"""The mean of the frames that have been placed so far, which further frames are matched against."""

from collections import defaultdict

import numpy as np

from .matching import Match, Place, View, match

_MOST_PATTERNS = 128  # places of the fixed pattern that a running mean keeps track of


def nearest(shift: np.ndarray) -> Place:
    return round(float(shift[0])), round(float(shift[1]))


class Template:
    """Frames are added at whole pixels, so that nothing is interpolated. What they were rounded by is kept apart."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        """`shape` is that of a frame, as (layer, y, x)."""
        self._shape = shape[1:]
        self._sums, self._counts = np.zeros(shape, np.float32), np.zeros(shape[1:], np.float32)
        self._corner = [0, 0]  # where the canvas starts in the scene
        self._patterns: dict[Place, float] = defaultdict(float)
        self._frames = 0.0
        self._rounding = np.zeros(3)  # the sums over the frames of gain × rounding along y and x, and of gain

    def add(self, frame: np.ndarray, shift: np.ndarray, pattern: float, gain: float = 1, times: int = 1) -> None:
        """Add a frame, or take it out again if `times` is -1. `pattern` is the deviation of its fixed pattern."""
        place = nearest(shift)
        index = self._index((-place[0], -place[1]), self._shape)
        self._sums[:, *index] += frame if times > 0 else -frame
        self._counts[index] += times
        self._frames += times
        self._rounding += times * gain * np.array([*(shift - place), 1])
        if pattern:
            self._patterns[place] += times * pattern

    def merge(self, other: "Template", shift: np.ndarray, gain: float) -> None:
        """Add all the frames of another template, whose scene lies at that shift from this one's."""
        y, x = nearest(shift)
        index = self._index((other._corner[0] - y, other._corner[1] - x), other._counts.shape)
        self._sums[:, *index] += other._sums
        self._counts[index] += other._counts
        self._frames += other._frames
        self._rounding += gain * other._rounding[2] * np.array([*(other.rounding + shift - (y, x)), 1])
        for (down, across), deviation in other._patterns.items():
            self._patterns[down + y, across + x] += deviation

    def fade(self, kept: float, around: np.ndarray) -> None:
        """Keep only that share of the frames' weight, and forget what lies over half a frame from that shift."""
        (y, x), (rows, columns) = nearest(around), self._shape
        corner = (-y - rows // 2, -x - columns // 2)
        index = self._index(corner, (2 * rows, 2 * columns))
        self._sums, self._counts, self._corner = self._sums[:, *index] * kept, self._counts[index] * kept, list(corner)
        self._frames *= kept
        self._rounding *= kept
        strongest = sorted(self._patterns.items(), key=lambda item: -item[1])[:_MOST_PATTERNS]
        self._patterns = defaultdict(float, {place: deviation * kept for place, deviation in strongest})

    @property
    def rounding(self) -> np.ndarray:
        """How far the scene lies here from its true place, because the frames were moved by whole pixels."""
        return self._rounding[:2] / self._rounding[2] if self._rounding[2] > 1e-6 else np.zeros(2)

    def view(self, place: Place) -> View:
        """Return what a frame with that shift should show."""
        index = self._index((-place[0], -place[1]), self._shape)
        counts = self._counts[index]
        rows, columns = (np.flatnonzero(counts.max(axis) > 1e-3) for axis in (1, 0))
        box = (slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)) if len(rows) else (slice(0, 0),) * 2
        patterns = {
            (place[0] - y, place[1] - x): deviation / self._frames
            for (y, x), deviation in self._patterns.items()
            if deviation > 1e-6
        }
        return View(self._sums[:, *index] / np.maximum(counts, 1e-3), box, patterns)

    def locate(self, view: View, guess: np.ndarray, expected: np.ndarray, tries: int) -> Match:
        """Match a view, whose shift is then the `offset`.

        Each further try starts where the last one ended or, if that one was unsure, at its highest peak. A view that
        lies far from the guess overlaps too little of what it is compared with to be sure at once.
        """
        answers: dict[Place, Match] = {}
        place = nearest(guess)
        while len(answers) < tries and place not in answers:
            found = match(view, self.view(place), nearest(expected - place))
            answers[place] = found._replace(offset=place + found.offset + self.rounding)
            place = nearest(answers[place].offset if found.is_sure else np.add(place, found.highest))
        latest = next(reversed(answers.values()))
        return latest if latest.is_sure else max(answers.values(), key=lambda each: each.evidence)

    def _index(self, corner: Place, shape: tuple[int, ...]) -> tuple[slice, slice]:
        """Return where a part of the scene lies on the canvas, which grows to hold it."""
        margins = [
            (max(0, own - start), max(0, start + length - own - held))
            for start, length, own, held in zip(corner, shape, self._corner, self._counts.shape, strict=True)
        ]
        if any(map(any, margins)):
            self._sums, self._counts = np.pad(self._sums, [(0, 0), *margins]), np.pad(self._counts, margins)
            self._corner = [own - before for own, (before, _) in zip(self._corner, margins, strict=True)]
        y, x = (start - own for start, own in zip(corner, self._corner, strict=True))
        return slice(y, y + shape[0]), slice(x, x + shape[1])
