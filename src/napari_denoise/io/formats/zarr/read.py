"""Reads OME-Zarr 0.4 to 0.6, with plates, and plain Zarr."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.storage import LocalStore

from ....engine.layout import Region
from ...described import Described, Several
from ...errors import blaming
from ...metadata import Metadata
from ...metadata.naming import axis_name
from ...metadata.units import unit_symbol
from ...records.extras import with_records
from ...storage.arrays import Sliced
from ...storage.zarr_store import CompleteStore
from ..conventions import axes_named, with_cf_attributes, with_coordinates, with_named_axes
from ..geo.coordinates import Coordinate, auxiliary_names, mapping_name
from . import geozarr, transforms

COLOUR_NAMES = ("red", "green", "blue", "alpha")
COMPLETE = {"napari_denoise_chunks": "all"}
"""The attribute of an array that stores even its empty chunks, so that one which is absent was lost."""


def rare_value(dtype: np.dtype) -> np.generic:
    """The fill value of such an array. Zarr deletes a chunk that an edit fills with it, so it must not be 0."""
    return dtype.type(np.iinfo(dtype).max if dtype.kind in "iu" else np.nan)


class _Level(Sliced):
    def __init__(self, array: Any, path: Path) -> None:
        if COMPLETE.items() <= dict(array.attrs).items() and repr(array.fill_value) == repr(rare_value(array.dtype)):
            array = zarr.open_array(CompleteStore(path.absolute(), read_only=True), path=array.path, mode="r")
        super().__init__(array, array.chunks)
        self._path = path

    def _read(self, region: Region) -> np.ndarray:
        with blaming(self._path):
            return super()._read(region)


def _ome(node: Any) -> Mapping[str, Any]:
    return node.attrs.get("ome", node.attrs)


def read(path: Path) -> Described | Several:
    store = LocalStore(path.absolute(), read_only=True)

    def node(name: str) -> Any:
        return zarr.open(store, path=name, mode="r")

    names = _images_in(node(""), node)
    if not names:
        raise ValueError("it holds no image")
    return Several(names, lambda number: _image(node(names[number]), path))


def _images_in(group: Any, node: Any) -> list[str]:
    """Their paths. A plate lists its wells, and a well its fields; the folders between need not be groups."""
    if isinstance(group, zarr.Array):
        return [group.path] * (not group.path or (group.ndim > 1 and group.dtype.kind in "biufc"))
    described = _ome(group)
    if isinstance(described.get("multiscales"), list):  # other conventions have an object of that name
        return [group.path]
    if listed := described.get("plate", {}).get("wells") or described.get("well", {}).get("images"):
        members = [node(f"{group.path}/{each['path']}") for each in listed if each["path"].strip("./")]
    else:
        members = [each for _, each in sorted(group.members(), key=lambda member: (len(member[0]), member[0]))]
        assets = geozarr.assets(group)  # the levels of a pyramid, from the first on
        members.sort(key=lambda each: assets.index(each.basename) if each.basename in assets else len(assets))
        auxiliary = {name for each in members for name in auxiliary_names(each.attrs)}
        members.sort(key=lambda each: each.basename in auxiliary)
    return [name for member in members for name in _images_in(member, node)]


def _image(node: Any, path: Path) -> Described:
    if isinstance(node, zarr.Array):
        return _plain(node, path)
    pyramid = _ome(node)["multiscales"][0]
    levels = [_Level(node[dataset["path"]], path) for dataset in pyramid["datasets"]]
    described = transforms.axes_of(pyramid, levels[0].ndim, _ome(node).get("version") or pyramid.get("version"))
    scale, origin, notes = transforms.scale_and_origin(pyramid, len(described))
    named = axes_named([axis_name(axis.get("type", "")) or axis_name(axis["name"]) for axis in described])
    units = [unit_symbol(axis.get("unit")) for axis in described]
    axes = tuple(
        replace(axis, step=step if step != 1 or unit else None, unit=unit, origin=start)
        for axis, step, unit, start in zip(named, scale.tolist(), units, origin.tolist(), strict=True)
    )
    metadata = _with_channels(Metadata(axes), _ome(node).get("omero", {}).get("channels", ()))
    group = node.get("labels")
    names = () if group is None else _ome(group).get("labels", ())
    labels = {name: _image(group[name], path) for name in names if name in group}
    return Described(levels, with_records(metadata, levels[0].shape, node.attrs.get), labels=labels).noting(*notes)


def _with_channels(metadata: Metadata, channels: list[Mapping[str, Any]]) -> Metadata:
    names = tuple(str(channel.get("label") or "") for channel in channels)
    colours = tuple(f"#{str(channel.get('color')).lstrip('#').lower()}" for channel in channels)
    rgb = names in (COLOUR_NAMES, COLOUR_NAMES[:3])
    coloured = all(re.fullmatch("#[0-9a-f]{6}", each) for each in colours) and set(colours) != {"#ffffff"}
    return replace(
        metadata,
        colour="rgb" if rgb else "grey",
        alpha=len(names) > 1 and names[-1] == "alpha",
        channel_names=names if any(names) and not rgb else (),
        channel_colours=colours if coloured and not rgb else (),
    )


def _coordinates(arrays: Mapping[str, Any], names: list[str]) -> dict[str, Coordinate]:
    return {name: Coordinate(name, arrays[name], arrays[name].attrs) for name in names if name in arrays}


def _plain(array: Any, path: Path) -> Described:
    if array.ndim < 2 or array.dtype.kind not in "biufc":
        raise ValueError(f"it holds an array of {array.dtype} with the shape {array.shape}, not an image")
    attributes = dict(array.attrs)
    names = getattr(array.metadata, "dimension_names", None) or attributes.get("_ARRAY_DIMENSIONS") or [""] * array.ndim
    # In Zarr 2, xarray and GDAL keep the missing value as the array's own. Other writers leave that at a meaningless 0.
    has_fill = array.fill_value or ("_CRS" in attributes and array.fill_value is not None)
    if "_ARRAY_DIMENSIONS" in attributes and array.metadata.zarr_format == 2 and has_fill:
        attributes.setdefault("_FillValue", array.fill_value)
    names = [name or "" for name in names]
    parent = array.path.rpartition("/")[0]
    beside = dict(zarr.open_group(array.store, path=parent, mode="r").arrays()) if array.path else {}
    coordinates = _coordinates(beside, names)
    stated = geozarr.attributes_of(array)
    letters = [coordinates[name].letter if name in coordinates else axis_name(name) for name in names]
    if len(plane := stated.get("spatial:dimensions", ())) == 2 and set(plane) <= set(names) and "x" not in letters:
        letters = ["yx"[plane.index(n)] if n in plane else letter for n, letter in zip(names, letters, strict=True)]
    image = with_named_axes(Described([_Level(array, path)], Metadata.plain(array.ndim)), letters)
    mapping = dict(getattr(beside.get(mapping_name(attributes) or "spatial_ref"), "attrs", {}))
    if crs := attributes.get("_CRS", {}).get("wkt") or geozarr.crs_in(stated):
        mapping["crs_wkt"] = crs
    if "spatial:transform" in stated:
        image = geozarr.with_transform(image, stated, mapping.get("crs_wkt"))
    else:
        auxiliary = _coordinates(beside, auxiliary_names(attributes))
        image = with_coordinates(image, list(coordinates.values()), mapping, list(auxiliary.values()))
    return with_cf_attributes(image, attributes)
