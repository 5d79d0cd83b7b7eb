"""The Zarr conventions "multiscales", "spatial" and "proj", which together are GeoZarr."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import PurePosixPath
from typing import Any

import zarr

from ...described import Described
from ...metadata import Georeference
from ..conventions import placed_on


def _layout(group: Any) -> list[Mapping[str, Any]]:
    pyramid = group.attrs.get("multiscales")
    return pyramid.get("layout", []) if isinstance(pyramid, dict) else []


def assets(group: Any) -> list[str]:
    """The members of a group that hold the levels of its pyramid, in its order."""
    return [str(level.get("asset")).partition("/")[0] for level in _layout(group)]


def attributes_of(array: Any) -> dict[str, Any]:
    """An array inherits the attributes of the groups above it and of its level in their pyramids. Its own prevail."""
    path, found = PurePosixPath(array.path), dict[str, Any]()
    for parent in reversed(path.parents):
        with suppress(FileNotFoundError):  # a folder between need not be a group
            group = zarr.open_group(array.store, path="/".join(parent.parts), mode="r")
            found |= group.attrs
            for number, level in enumerate(_layout(group)):
                if path.is_relative_to(parent / str(level.get("asset"))):
                    if number:  # the group's transform is that of the first level
                        found.pop("spatial:transform", None)
                    found |= level
    return found | dict(array.attrs)


def crs_in(attributes: Mapping[str, Any]) -> str | None:
    crs = attributes.get("proj:code") or attributes.get("proj:wkt2")
    if crs or not isinstance(described := attributes.get("proj:projjson"), dict):
        return crs
    from rasterio.crs import CRS

    return str(CRS.from_user_input(json.dumps(described)).to_wkt())


def with_transform(image: Described, attributes: Mapping[str, Any], crs: str | None) -> Described:
    numbers = attributes["spatial:transform"]
    if attributes.get("spatial:transform_type", "affine") != "affine" or len(numbers) != 6:
        return image.noting("its spatial:transform is not the 6 numbers of an affine one, so its place is left out")
    a, b, c, d, e, f = map(float, numbers)
    if attributes.get("spatial:registration") == "node":  # then it gives the first pixel's centre, and not its corner
        c, f = c - (a + b) / 2, f - (d + e) / 2
    return placed_on(image, Georeference(crs, (a, b, c, d, e, f)))
