"""A layer as a described image. The layer has the last word on its axes, since the user may have corrected them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...io.data_arrays.reading import from_data_array, is_data_array
from ...io.described import Described, Position
from ...io.metadata import Metadata, with_channel_axis
from ...io.metadata.naming import axis_name, renamed, with_plane
from ...io.metadata.units import TIMES
from ...io.storage.arrays import LazyArray, Sliced, is_indexable
from .descent import last_operation
from .origin import ORIGIN, PREVIEW, LayerAxis, Origin, full_size, layer_axes, origin_of

_STATE = ("rgb", "metadata", "scale", "translate", "units", "axis_labels")


def described_layer(layer: Any) -> Described:
    image = described_state(full_size(layer), {name: getattr(layer, name) for name in _STATE if hasattr(layer, name)})
    corners = np.array([layer.data_to_world(index) for index in np.eye(layer.ndim + 1, layer.ndim, -1)])
    units = tuple(axis.unit for axis in layer_axes({"units": layer.units}, layer.ndim))
    return replace(image, position=Position((corners[1:] - corners[0]).T, corners[0], units))


def described_state(array: Any, state: Mapping[str, Any]) -> Described:
    """Describe a layer's full-size pixels from its attributes, as napari hands them to a writer."""
    extra, rgb = state.get("metadata", {}), state.get("rgb", False)
    image = _as_known(array, extra).with_metadata(is_labels="rgb" not in state)
    if rgb:
        image = renamed(image, with_channel_axis(image.metadata, -1).names)
        image = image.with_metadata(colour="rgb", alpha=image.shape[-1] == 4)
    shown = layer_axes(state, len(image.shape) - rgb)
    first_axes = getattr(origin_of(extra, array), "axes", ()) or (None,) * len(shown)
    names = image.metadata.names
    for index, (axis, at_first) in enumerate(zip(shown, first_axes, strict=True)):
        if at_first is None or (axis.label, axis.unit) != (at_first.label, at_first.unit):
            name = axis_name(axis.label) or ("t" if axis.unit in TIMES else names[index])
            names = [name if at == index else "" if each == name else each for at, each in enumerate(names)]
    # napari guesses the scale of a DataArray from its coordinates, which we have read more exactly.
    exact = [index for index, dim in enumerate(array.dims) if dim in array.coords] if is_data_array(array) else []
    return _calibrated(renamed(image, with_plane(names)), shown, first_axes, exact)


def _as_known(array: Any, extra: Mapping[str, Any]) -> Described:
    if is_data_array(array):
        image = from_data_array(array, "the layer")
    else:
        is_ours = is_indexable(array) or isinstance(array, LazyArray)
        image = Described(
            [array if is_ours else Sliced(array, getattr(array, "chunks", None))], Metadata.plain(len(array.shape))
        )
    if known := origin_of(extra, array):
        return replace(known.image, levels=[known.complex if known.shows_phase else image.levels[0]])
    if isinstance(parent := extra.get(ORIGIN), Origin):  # a crop or a projection holds values of the same kind
        metadata = parent.image.metadata
        return replace(image.with_metadata(nodata=metadata.nodata, domain=metadata.domain), files=parent.image.files)
    return image


def _calibrated(
    image: Described, shown: Sequence[LayerAxis], first_axes: Sequence[LayerAxis | None], exact: Sequence[int]
) -> Described:
    """Take the steps and origins from the layer wherever it no longer has those that we gave it."""
    axes = list(image.metadata.axes)
    space = [index for index in range(len(shown)) if axes[index].name not in ("t", "b", "c")]
    # Beside other steps that have no unit, a step of 1 is a size too.
    is_scaled = any(shown[index].step != 1 for index in space) and not any(shown[index].unit for index in space)
    for index, (now, at_first) in enumerate(zip(shown, first_axes, strict=True)):
        if (axis := axes[index]).name == "c" or index in exact:
            continue
        if at_first is None:
            is_stated = now.step != 1 or bool(now.unit) or (is_scaled and index in space)
        else:
            is_changed = now.unit != at_first.unit or not math.isclose(now.step, at_first.step)
            is_stated = is_changed or (is_scaled and index in space and not axis.step and now.step == 1)
        if is_stated:
            axis = replace(axis, step=now.step, unit=now.unit or axis.unit)
        # On a map, a layer's origin only places it among the others.
        axes[index] = replace(axis, origin=now.origin) if axis.step and not image.metadata.geo else axis
    return image.with_metadata(axes=tuple(axes))


def shown_plane(viewer: Any, layer: Any) -> tuple[int, ...] | None:
    """Return the layer's two axes that are on screen, unless they are its last two."""
    shown = tuple(sorted(axis - viewer.dims.ndim + layer.ndim for axis in viewer.dims.order[-2:]))
    return shown if len(shown) == 2 and 0 <= shown[0] < layer.ndim - 2 else None


def axes_in_view(viewer: Any, layer: Any, follows_plane: bool) -> str | None:
    """Return the option `axes` if the viewer adds to what the layer says, by its own labels or the plane on screen."""
    shown = shown_plane(viewer, layer) if follows_plane else None
    # The viewer's labels are otherwise those of its layers, which say nothing of this one.
    sources = (each for each in viewer.layers if not (PREVIEW in each.metadata or last_operation(each)))
    of_layers = {label for each in sources for label in each.axis_labels}
    typed = ["" if label in of_layers else axis_name(label) for label in viewer.dims.axis_labels[-layer.ndim :]]
    if not (shown or any(typed)):
        return None
    known = described_layer(layer).metadata.names
    names = [
        name if name in ("t", "z", "b", "c") or axis >= len(typed) else typed[axis] or name
        for axis, name in enumerate(known)
    ]
    if shown and all(names[axis] in ("", "y", "x") for axis in shown):
        plane = dict(zip(shown, "yx", strict=True))
        names = [plane.get(axis) or name.strip("yx") for axis, name in enumerate(names)]
    names = with_plane(names)
    return None if names == known else "".join(name or "?" for name in names)
