"""What the names and attributes of a bare array mean, in Zarr and HDF5 alike."""

import base64
import math
import struct
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..described import Described
from ..metadata import Axis, Georeference, Metadata
from ..storage.arrays import Mapped
from ..storage.packing import Packing, Unpacked
from .geo.coordinates import Coordinate


def axes_named(names: Sequence[str]) -> tuple[Axis, ...]:
    """Whatever they are called, the last two that are not channels are the plane."""
    plain = Metadata.plain(len(names), names.index("c") if "c" in names and len(names) > 2 else None).names
    kept = (name if name in ("t", "z", "b") and names.count(name) == 1 else "" for name in names)
    return tuple(Axis(fixed or name) for fixed, name in zip(plain, kept, strict=True))


def with_named_axes(image: Described, names: Sequence[str]) -> Described:
    """With y and x last, apart from the channels, wherever the array has them."""
    order = list(range(len(names)))
    if names.count("y") == names.count("x") == 1 and [name for name in names if name != "c"][-2:] != ["y", "x"]:
        order.sort(key=lambda axis: {"y": 1, "x": 2}.get(names[axis], 0))
    image = image.transposed(order)
    return image.with_metadata(axes=axes_named([names[axis] for axis in order]))


def with_coordinates(
    image: Described,
    coordinates: Sequence[Coordinate],
    mapping: Mapping[str, Any],
    auxiliary: Sequence[Coordinate] = (),
) -> Described:
    """The image is placed by the coordinates of its dimensions and by its grid mapping, but not by auxiliary ones."""
    named = {each.letter: each for each in coordinates}
    mapping = mapping if {"grid_mapping_name", "crs_wkt", "spatial_ref"} & set(mapping) else {}
    if not mapping and not ("x" in named and "y" in named and named["y"].is_on_ground):
        if latitudes := [each.name for each in auxiliary if each.is_latitude and each.values.shape]:
            return image.noting(
                f"its latitudes are in the array {latitudes[0]}, which is not one of its dimensions, "
                "so its place on the ground is left out"
            )
        return image
    from .geo.cf import Unplaced, place_of_grid

    try:
        if "x" not in named or "y" not in named:
            raise Unplaced("it has a projection but no coordinates along x and y")
        return placed_on(image, place_of_grid(named["x"], named["y"], mapping))
    except Unplaced as reason:
        return image.noting(f"{reason}, so its place on the ground is left out")


def placed_on(image: Described, geo: Georeference) -> Described:
    """With its CRS as WKT, and the pixel size that follows."""
    from .geo.gdal import ground_axes
    from .geo.tags import crs_of, known_form

    crs = known_form(crs_of(geo.crs)) if geo.crs else None
    axes = ground_axes(image.metadata, crs, geo.transform)
    return image.with_metadata(axes=axes, geo=replace(geo, crs=crs and crs.to_wkt()))


def with_cf_attributes(image: Described, attributes: Mapping[str, Any]) -> Described:
    """In physical values and with its missing pixels, by the Climate and Forecast conventions that xarray follows."""

    def numbers(key: str) -> list[Any]:
        value = attributes.get(key)
        if isinstance(value, str):
            value = _from_text(value)
        return [] if value is None or np.asarray(value).dtype.kind not in "iuf" else np.ravel(value).tolist()

    markers = list(dict.fromkeys(each for each in numbers("_FillValue") + numbers("missing_value") if each == each))
    if attributes.get("_Unsigned") in ("true", b"true") and image.dtype.kind == "i":
        unsigned = np.dtype(f"u{image.dtype.itemsize}")
        image = replace(image, levels=[Mapped(level, np.asarray, unsigned) for level in image.levels])
        markers = [marker % 2 ** (8 * unsigned.itemsize) for marker in markers]
    (scale, *_), (offset, *_) = numbers("scale_factor") or [1], numbers("add_offset") or [0]
    missing = [(marker, marker) for marker in markers]
    scaled, stored = (scale, offset) != (1, 0), image.dtype
    for key, sign in (("valid_min", -1), ("valid_max", 1)):
        for end in (numbers("valid_range")[::-sign] or numbers(key))[:1]:
            if isinstance(end, float) and stored.kind in "iu":  # then it is given in physical values
                end = (end - offset) / scale
            beyond = np.nextafter(np.float64(end), sign * math.inf)
            missing.append((-math.inf, beyond) if sign < 0 else (beyond, math.inf))
    if not scaled and len(missing) == len(markers) <= 1:
        return image.with_metadata(nodata=markers[0]) if markers else image
    levels = [Unpacked(level, [Packing(scale, offset, tuple(missing))]) for level in image.levels]
    return replace(image, levels=levels, metadata=replace(image.metadata, nodata=math.nan if missing else None))


def _from_text(text: str) -> float | None:
    """In Zarr 3, xarray stores a float's bytes in base 64, since JSON has no NaN."""
    try:
        return struct.unpack("<d", base64.b64decode(text))[0] if text.endswith("=") else float(text)
    except (ValueError, struct.error):
        return None
