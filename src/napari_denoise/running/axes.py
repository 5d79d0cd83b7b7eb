"""Names the axes of an operation's main input, and finds the order in which its kernel wants them."""

from collections.abc import Iterable, Mapping
from typing import Any

from ..engine.declaring.operation import OPTIONS, Operation
from ..io.described import Described
from ..io.metadata import with_channel_axis, working_order
from ..io.metadata.naming import renamed, with_letters, with_plane


def named(image: Described, given: Mapping[str, Any], others: Iterable[Described] = ()) -> Described:
    """Apply the options `axes` and `channel_axis`. An axis that is still unnamed takes its name in another input."""
    ndim, letters = len(image.shape), OPTIONS["axes"].check(given.get("axes"))
    channel_axis = _checked_channel_axis(given.get("channel_axis"), image.shape)
    image = with_letters(image, letters) if letters else image
    names = image.metadata.names
    if letters and channel_axis not in (None, image.metadata.channel_axis):
        raise ValueError(f"channel_axis must be where axes has its c, and {letters!r} has none at {channel_axis}")
    if not any(names):
        names = ["c" if axis == channel_axis else "" for axis in range(ndim)]
    elif "channel_axis" in given and not letters:
        names = with_channel_axis(image.metadata, channel_axis).names
    own = [axis for axis in range(ndim) if names[axis] != "c"]
    for other in others:
        theirs = [name for name in other.metadata.names if name != "c"]
        for axis, name in zip(own, theirs, strict=True) if len(own) == len(theirs) else ():
            if not names[axis] and name not in names:
                names[axis] = name
    return renamed(image, with_plane(names))


def _checked_channel_axis(given: Any, shape: tuple[int, ...]) -> int | None:
    if (axis := OPTIONS["channel_axis"].check(given)) is None:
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
