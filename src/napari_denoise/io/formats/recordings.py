"""Recordings as microscopes leave them: stopped before their planned end, or stored in several parts."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...notes import Note
from ..described import Described, stacked
from ..storage.arrays import Stacked, Taken
from ..storage.masks import Absent


def reached_lengths(planned: Sequence[int], count: int) -> tuple[int, ...]:
    """Return the lengths of nested loops after `count` frames. The outermost loop runs for as long as they last."""
    begun = [-(-count // math.prod(planned[axis + 1 :])) for axis in range(len(planned))]
    return (*begun[:1], *map(min, planned[1:], begun[1:]))


def in_loops(frames: Any, lengths: Sequence[int]) -> Any:
    """Arrange the first axis of `frames` as nested loops. What the last round of them did not reach is missing."""
    taken = [Taken(frames, {0: number}) for number in range(frames.shape[0])]
    absent = [Absent(frames.shape[1:], frames.dtype)] * (math.prod(lengths) - len(taken))
    return Stacked([*taken, *absent], lengths)


def count_note(held: int, planned: int, missing: int) -> Note:
    """Tell that a file does not hold the number of frames that its header announces."""
    cause = "stopped early" if held < planned else "continued"
    finding = f"it holds {held:,} frames where its header announces {planned:,}, so the recording was probably {cause}"
    if missing:
        finding += f"; the pixels of {missing:,} more, which the image has room for, count as missing"
    return Note(finding)


def joined(parts: Sequence[Described]) -> Described | None:
    """Return the parts of a movie one after the other, or None if they are not such parts.

    Their first axis must be time, or have no name. Any part may be a single frame without that axis.
    """
    model = max(parts, key=lambda part: (not _is_planar_rgb(part), math.prod(part.shape)))
    names = model.metadata.names
    if names[0] != "t" and (names[0] or "t" in names):
        return None
    frames: list[Described] = []
    for part in parts:
        has_same_axes = part.metadata.names == names or (_is_planar_rgb(part) and not names[0])
        if part.dtype != model.dtype:
            return None
        if has_same_axes and part.shape[1:] == model.shape[1:]:
            frames += _frames(part)
        elif (part.shape, part.metadata.names) == (model.shape[1:], names[1:]):
            frames.append(part)
        else:
            return None
    movie, metadata = stacked(frames), next(part.metadata for part in parts if part.metadata.names == names)
    indices = movie.indices and movie.indices.with_metadata(axes=(metadata.axes[0], *movie.indices.metadata.axes[1:]))
    return replace(movie, metadata=metadata, indices=indices, files=tuple(dict.fromkeys(movie.files)))


def _is_planar_rgb(part: Described) -> bool:
    """Unless it is told otherwise, tifffile stores any three or four frames of bytes that way."""
    return part.metadata.colour == "rgb" and part.metadata.channel_axis == 0


def _frames(part: Described) -> list[Described]:
    metadata, array = replace(part.metadata, axes=part.metadata.axes[1:]), part.array
    indices = _frames(part.indices) if part.indices else [None] * part.shape[0]
    return [
        Described([Taken(array, {0: number})], metadata, indices=own, notes=part.notes, files=part.files)
        for number, own in enumerate(indices)
    ]
