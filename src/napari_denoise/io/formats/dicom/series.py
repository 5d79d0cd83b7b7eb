"""Sorts the frames of one series into its images: magnitude and phase, water and fat, echoes, a localiser."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import NamedTuple

from .frames import Frame
from .volume import same_plane


class Image(NamedTuple):
    frames: list[Frame]
    kind: str
    """What it shows, if its series holds other kinds."""
    contrast: str
    """Its echo or inversion time, if its series holds others."""


def images_in(frames: list[Frame]) -> list[Image]:
    """The main one comes first."""
    common = set.intersection(*(set(frame.type) for frame in frames))
    by_type, by_echo, by_inversion = (
        _differs_in_one_place(frames, key)
        for key in (lambda f: (f.part, f.type), lambda f: f.echo, lambda f: f.inversion)
    )
    groups = defaultdict(list)
    for frame in frames:
        own = " ".join(word for word in frame.type if word not in common and by_type)
        times = (("echo", by_echo and frame.echo), ("inversion", by_inversion and frame.inversion))
        contrast = " ".join(f"{name} {time:g} ms" for name, time in times if time)
        groups[frame.part or own.lower(), contrast, frame.values.stored.shape].append(frame)
    images = [Image(stack, kind, contrast) for (kind, contrast, _), same in groups.items() for stack in _by_plane(same)]
    if any(image.frames[0].part for image in images) and len({i.kind for i in images if not i.frames[0].part}) == 1:
        images = [image if image.frames[0].part else image._replace(kind="") for image in images]  # the magnitude
    return sorted(images, key=_rank)


def _rank(image: Image) -> tuple[object, ...]:
    first = image.frames[0]
    return first.part, -len(image.frames), first.echo or 0, first.inversion or 0


def _differs_in_one_place(frames: list[Frame], key: Callable[[Frame], Hashable]) -> bool:
    """In some sequences an attribute just follows the slice, and tells no images apart."""
    found = {(frame.position, key(frame)) for frame in frames if frame.position}
    return len(found) > len({position for position, _ in found})


def _by_plane(frames: list[Frame]) -> list[list[Frame]]:
    stacks: list[list[Frame]] = []
    for frame in frames:
        stack = next((each for each in stacks if same_plane(each[0], frame)), None)
        if stack is None:
            stacks.append(stack := [])
        stack.append(frame)
    return [frames] if len(stacks) == len(frames) else stacks  # each at its own angle, as in a rotating projection
