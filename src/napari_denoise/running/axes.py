"""Names the axes of an operation's main input, and finds the order in which its kernel wants them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..engine.declaring.operation import Operation
from ..io.described import Described
from ..io.metadata import with_channel_axis, working_order
from ..io.metadata.naming import renamed, with_letters, with_plane


def with_names(image: Described, given: Mapping[str, Any], others: Iterable[Described] = ()) -> Described:
    """Name the axes as `axes` and `channel_axis` say, or else as an input of the same shape that knows more."""
    letters, channel_axis = given.get("axes"), _checked_channel_axis(given.get("channel_axis"), image.shape)
    if letters:
        image = with_letters(image, letters)
        if channel_axis not in (None, image.metadata.channel_axis):
            raise ValueError(f"channel_axis must be where axes has its c, and {letters!r} has none at {channel_axis}")
        return image
    names = image.metadata.names
    if not any(names):
        names = ["c" if axis == channel_axis else "" for axis in range(len(names))]
    elif "channel_axis" in given:
        names = with_channel_axis(image.metadata, channel_axis).names
    for other in others:
        own, theirs = _without_channels(names, image.shape), _without_channels(other.metadata.names, other.shape)
        if own[1] == theirs[1] and theirs[0].count("") < own[0].count(""):
            better = iter(theirs[0])
            names = [name if name == "c" else next(better) for name in names]
    image = renamed(image, with_plane(names))
    lacks_depth = given.get("volumetric") and depth_name(image) is None
    # rioxarray calls the planes of any stack bands, whereas a file or a colour layer knows its channels.
    has_plain_bands = "c" in names and not ("channel_axis" in given or image.files or image.metadata.colour == "rgb")
    if lacks_depth and has_plain_bands:
        return renamed(image, [name.replace("c", "z") for name in image.metadata.names]).noting(
            "its bands were taken for depth"
        )
    return image


def _without_channels(names: Sequence[str], shape: Sequence[int]) -> tuple[list[str], list[int]]:
    kept = [axis for axis, name in enumerate(names) if name != "c"]
    return [names[axis] for axis in kept], [shape[axis] for axis in kept]


def _checked_channel_axis(axis: int | None, shape: tuple[int, ...]) -> int | None:
    if axis is None:
        return None
    if not -len(shape) <= axis < len(shape):
        raise ValueError(
            f"channel_axis must be from {-len(shape)} to {len(shape) - 1} for the shape {shape}, not {axis}"
        )
    if len(shape) < 3:
        raise ValueError(f"the image needs at least 2 axes besides its channels, but the shape is {shape}")
    return axis % len(shape)


def dates_axis(operation: Operation, image: Described, given: Mapping[str, Any]) -> int | None:
    """Return the axis that a method over dates takes for them. The bands of a plane are dates unless told otherwise."""
    if "t" not in operation.core_axes:
        return None
    names = image.metadata.names
    candidates = ["t", "b", "", "z"] if given.get("channel_axis") is not None else ["t", "b", "", "z", "c"]
    axis = next((names.index(name) for name in candidates if name in names), None)
    if axis and not names[axis] and given.get("channel_axis") in (0, -len(names)):
        raise ValueError("channel_axis must not be 0, the axis of the dates, unless axes says where those are")
    return axis


def depth_name(image: Described) -> str | None:
    """Return the name of the axis that `volumetric` takes for the depth, or None if there is only a plane."""
    names = [image.metadata.names[axis] for axis in working_order(image.metadata.names)]
    return next(iter([name for name in names if name != "c"][-3:-2]), None)


def core_order(operation: Operation, image: Described, given: Mapping[str, Any]) -> tuple[int, ...]:
    """Return the order of axes in which kernels look for them: dates first, and depth and the plane last."""
    order, dates = working_order(image.metadata.names), dates_axis(operation, image, given)
    return tuple(sorted(order, key=lambda axis: axis != dates))
