"""The part of an image that a window in pixels, or a box in degrees, asks for."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...engine.declaring.parameters import Off, Parameter, Parser, number_sequence
from ..described import Described
from ..metadata.regridding import shifted
from ..storage.arrays import cropped

Window = tuple[tuple[int, ...], ...]
"""The first row and the one after the last, and then the same for the columns."""
Bounds = tuple[float, ...]
"""West, south, east and north, in degrees."""

_ROUNDING = 0.01  # pixels, by which a box may reach into a row or a column that it is not meant to take


def _four_numbers(value: Any) -> tuple[float, ...]:
    is_text = isinstance(value, str)
    if not is_text and np.asarray(value).dtype.kind not in "iuf":
        raise TypeError("each must be a number")
    numbers = number_sequence(value.translate(str.maketrans("", "", "()[]")) if is_text else np.ravel(value))
    if len(numbers) != 4:
        raise ValueError(f"it has {len(numbers)} numbers")
    return numbers


def _window(value: Any) -> Window:
    top, bottom, left, right = numbers = _four_numbers(value)
    if min(numbers) < 0 or not all(each.is_integer() for each in numbers):
        raise ValueError("pixels are whole numbers from 0 up")
    if top >= bottom or left >= right:
        raise ValueError("it holds no pixel")
    return (int(top), int(bottom)), (int(left), int(right))


def _bounds(value: Any) -> Bounds:
    west, south, east, north = _four_numbers(value)
    if max(abs(south), abs(north)) > 90 or max(abs(west), abs(east)) > 360:
        raise ValueError("these are no longitudes and latitudes")
    if south >= north or west == east:
        raise ValueError("south must be less than north, and west must differ from east")
    if 0 < west - east < 180:
        raise ValueError("west must be less than east, except across the antimeridian")
    return west, south, east, north


AREA = {
    name: Parameter(name, tuple, None, help, optional=True, parser=parser, off=Off("all"))
    for name, help, parser in (
        (
            "window",
            "Read only these rows and columns. They count from 0, and the bottom and the right are not included.",
            Parser(_window, "top, bottom, left and right in pixels"),
        ),
        (
            "bounds",
            "Read only the part that covers this box of longitudes and latitudes.",
            Parser(_bounds, "west, south, east and north in degrees"),
        ),
    )
}
"""The options with which any image is read in part."""


def area_in(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the option that asks for a part, if any does, with its value checked."""
    area = {name: each.check(options[name]) for name, each in AREA.items() if options.get(name) is not None}
    if len(area) > 1:
        raise ValueError("give either window or bounds, not both")
    return area


def part_of(image: Described, window: Window | None = None, bounds: Bounds | None = None) -> Described:
    """Return that part of an image, without reading it. What lies beyond the image is left out, with a note."""
    if not (window or bounds):
        return image
    found, is_inside = window_in(image, window, bounds)
    part = _cut(image, found)
    return part if is_inside else part.noting("the area reaches beyond the image, and only the part within it is used")


def window_in(image: Described, window: Window | None = None, bounds: Bounds | None = None) -> tuple[Window, bool]:
    """Return the pixels that the image has of an area, and whether that is all of the area."""
    if bounds:
        return _window_of_box(image, bounds)
    (height, width), whole = image.plane_shape, tuple((0, length) for length in image.plane_shape)
    (top, bottom), (left, right) = window or whole
    if top >= height or left >= width:
        raise ValueError(f"the window lies outside the image, which has rows 0 to {height} and columns 0 to {width}")
    return ((top, min(bottom, height)), (left, min(right, width))), bottom <= height and right <= width


def _window_of_box(image: Described, bounds: Bounds) -> tuple[Window, bool]:
    import shapely

    from ..regions.control_points import near_longitude
    from .placing import Placing, lattice

    if (placing := Placing.of(image)) is None:
        raise ValueError("it does not say where on the Earth it lies, so bounds do not apply: give a window in pixels")
    west, south, east, north = bounds
    width = (east - west) % 360 or 360  # West is the greater for a box across the antimeridian.
    west = float(near_longitude(np.array(west + width / 2), placing.middle[1])) - width / 2
    box = np.array([(south, west), (north, west + width)])

    # Far from a scene its placing means nothing, so the box is first cut down to the surroundings of the scene.
    least, greatest = np.nanmin(placing.probes, 0), np.nanmax(placing.probes, 0)
    near = box.clip(least - placing.widest_steps, greatest + placing.widest_steps)
    pixels = placing.in_scene(lattice(*near)) if (near[0] < near[1]).all() else np.empty((0, 2))
    area, scene = (
        shapely.multipoints(pixels[~np.isnan(pixels).any(1)]).convex_hull,
        shapely.box(0, 0, *image.plane_shape),
    )
    if not (common := area.intersection(scene)).area:
        sides = zip(("west", "south", "east", "north"), (*least[::-1], *greatest[::-1]), strict=True)
        own = ", ".join(f"{side} {degrees:.4f}" for side, degrees in sides)
        raise ValueError(f"the area lies outside the scene, whose own bounds are {own}")
    first, last = np.reshape(common.bounds, (2, 2))
    slack = np.minimum(_ROUNDING, (last - first) / 4)
    window = tuple(
        zip(*(np.int64(ends).tolist() for ends in (np.floor(first + slack), np.ceil(last - slack))), strict=True)
    )
    return window, bool((near == box).all() and scene.buffer(0.5).covers(area))


def _cut(image: Described, window: Window) -> Described:
    plane = {axis: slice(*ends) for axis, ends in zip(image.metadata.plane, window, strict=True)}
    region = tuple(plane.get(axis, slice(None)) for axis in range(len(image.shape)))
    return replace(
        image,
        levels=[cropped(image.levels[0], region)],
        metadata=shifted(image.metadata, window[0][0], window[1][0]),
        mask=None if image.mask is None else cropped(image.mask, tuple(plane.values())),
        indices=image.indices and _cut(image.indices, window),
        labels={
            name: _cut(each, window) for name, each in image.labels.items() if each.plane_shape == image.plane_shape
        },
        position=None,
    )
