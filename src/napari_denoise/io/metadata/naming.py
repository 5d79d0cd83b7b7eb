"""Gives an image's axes their names, from the words of a library or from the letters that a user typed."""

import json
from collections.abc import Sequence
from dataclasses import replace

from ..described import Described
from .model import Axis, Metadata, moved
from .units import LENGTHS, TIMES

DATES = "DATE_FILES"
"""The tag that lists the dates of a time series, or the names of their files, in JSON."""
CHANGE_DATES = "CHANGE_DATES"
"""The same for a map of change, whose labels count those dates."""
SMOOTHED = "SMOOTHED"
"""The tag of a smoothed image that has no record to say so, as a time series keeps none of its files' records."""
_WORDS = {
    "t": "time date frame",
    "z": "depth slice",
    "c": "channel band variable polarisation polarization",
    "b": "wavelength echo direction",
    "y": "row lat latitude",
    "x": "col column lon longitude",
}
_NAMES = {word: name for name, words in _WORDS.items() for word in (name, *words.split())}


def axis_name(word: str) -> str:
    """Return our letter for the name of a dimension, or nothing if it is unknown."""
    word = word.strip().lower()
    return _NAMES.get(word) or _NAMES.get(word.removesuffix("s"), "")


def with_plane(names: Sequence[str]) -> list[str]:
    """Return the names without repeats, and with the last two free axes as y and x unless both are named."""
    names = [name if names.index(name) == index else "" for index, name in enumerate(names)]
    if "y" in names and "x" in names:
        return names
    free = [index for index, name in enumerate(names) if name in ("", "y", "x")]
    if len(free) < 2:  # a kymograph, for example, is a plane like any other
        return Metadata.plain(len(names), names.index("c") if "c" in names and len(names) > 2 else None).names
    plane = dict(zip(free[-2:], "yx", strict=True))
    return [plane.get(index, "") if index in free else name for index, name in enumerate(names)]


def letters_of(metadata: Metadata) -> str:
    return "".join(name or "?" for name in metadata.names)


def with_letters(image: Described, letters: str) -> Described:
    """Name the axes as the option `axes` does. It may leave out the channels that the image is known to have."""
    names, channel_axis = [letter.strip("?") for letter in letters], image.metadata.channel_axis
    if len(names) == len(image.shape) - 1 and channel_axis is not None and "c" not in names:
        names.insert(channel_axis, "c")
    if len(names) != len(image.shape):
        raise ValueError(f"axes must be a letter for each axis of the shape {image.shape}, not {letters!r}")
    is_interleaved = image.files and image.metadata.names[-1] == "c" and image.metadata.colour != "rgb"
    if is_interleaved and names[-2:] == ["y", "x"]:
        # To GDAL and its users, bands come before the plane however the file interleaves them.
        image = image.transposed(moved(len(names), -1, -3))
    return renamed(image, names)


def renamed(image: Described, names: Sequence[str]) -> Described:
    """Give the axes these names, and drop what held only under the old ones."""
    old = image.metadata
    if list(names) == old.names:
        return image
    new = replace(old, axes=tuple(map(_renamed_axis, old.axes, names)))
    if new.channel_axis != old.channel_axis:
        new = replace(new, colour="grey", alpha=False, channel_colours=())
    if old.channel_axis is not None and names[old.channel_axis] == "t":
        shared = {key: values[:1] for key, values in old.bands.items() if len(set(map(repr, values))) == 1}
        dates = {DATES: json.dumps(old.channel_names)} if old.channel_names and all(old.channel_names) else {}
        new = replace(new, channel_names=(), bands=shared, tags={**old.tags, **dates})
    if new.plane != old.plane:
        image = replace(image, levels=[image.array], mask=None)
        if old.geo or old.affine:
            image = image.noting("its place is left out, since the file gives it for another plane")
        new = replace(new, geo=None, affine=None, nifti_header=None, mrc_header=None)
    return replace(image, metadata=new)


def _renamed_axis(axis: Axis, name: str) -> Axis:
    """A step in micrometres says nothing of time, nor one in seconds of depth."""
    unfit = LENGTHS if name in ("t", "b") else TIMES if name in ("z", "y", "x") else ()
    return Axis(name) if name != axis.name and axis.unit in unfit else replace(axis, name=name)
