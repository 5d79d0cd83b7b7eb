"""An `xarray.DataArray` as a described image, and the way back. Only `to_data_array` needs xarray installed."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import dask
import numpy as np

from ..engine.source import as_array
from .described import Described, Position
from .formats.conventions import placed_on, with_cf_attributes
from .formats.sar.bands import domain_of_unit
from .formats.sar.dates import dates_of
from .metadata import Axis, Georeference, Metadata, channel_count
from .metadata.naming import DATES, axis_name, with_plane
from .metadata.units import unit_symbol
from .storage.arrays import Sliced

_KNOWN = "napari_denoise"
"""The key, in an array's encoding, of the metadata and the shape that we gave it. Arithmetic drops the encoding."""
_NODATA = ("_FillValue", "missing_value", "nodata")
_EVEN = 0.01  # of a step: coordinates that stray further from a line have no single step


def is_data_array(image: Any) -> bool:
    return hasattr(image, "dims") and hasattr(image, "variable")


def is_unread(array: Any) -> bool:
    """Tell whether its values are still in a file or a dask graph. xarray has no public way to ask."""
    return not array.variable._in_memory


def from_data_array(array: Any, name: str) -> Described:
    is_in_file = is_unread(array) and not dask.is_dask_collection(array)
    values = as_array(Sliced(array.variable) if is_in_file else array.data, name)
    coordinates = [array.coords.get(dim) if dim in array.coords else None for dim in array.dims]
    are_times = [each is not None and each.dtype.kind in "mM" for each in coordinates]
    names = with_plane(
        ["t" if is_time else axis_name(str(dim)) for dim, is_time in zip(array.dims, are_times, strict=True)]
    )
    along = {letter: each for letter, each in zip(names, coordinates, strict=True) if each is not None}
    long_names = np.atleast_1d(array.attrs.get("long_name", ()))  # where rioxarray keeps the names of bands
    bands = along["c"].values if "c" in along and along["c"].dtype.kind in "UOT" else long_names
    metadata = Metadata(
        tuple(map(_axis, names, coordinates)),
        channel_names=tuple(map(str, bands)) if "c" in names and len(bands) == array.shape[names.index("c")] else (),
        domain=domain_of_unit(str(array.attrs.get("units", ""))),
        fill=array.encoding.get("_FillValue"),
    )
    image = Described([values], metadata, position=_position(coordinates, metadata))
    image = with_cf_attributes(image, {"_FillValue": array.attrs.get("nodata"), **array.attrs})
    image = _on_the_map(image, array, along)
    image = _with_known(image, *array.encoding[_KNOWN]) if _KNOWN in array.encoding else image
    return _with_times(image, along["t"]) if "t" in along else image


def _numbers(coordinate: Any) -> np.ndarray:
    """Return a coordinate's values, with times in seconds from the first; or none if they are not numbers."""
    if coordinate is None or coordinate.dtype.kind not in "iufmM":
        return np.empty(0)
    values = coordinate.values
    return (values - values[0]) / np.timedelta64(1, "s") if values.dtype.kind in "mM" else values.astype(float)


def _step(numbers: np.ndarray) -> float:
    return float(f"{(numbers[-1] - numbers[0]) / max(1, len(numbers) - 1):.12g}") if len(numbers) else 0.0


def _axis(name: str, coordinate: Any) -> Axis:
    numbers = _numbers(coordinate)
    if name == "c" or not len(numbers):
        return Axis(name)
    step = _step(numbers)
    is_even = np.abs(numbers[0] + step * np.arange(len(numbers)) - numbers).max() <= _EVEN * abs(step)
    unit = "s" if coordinate.dtype.kind in "mM" else unit_symbol(str(coordinate.attrs.get("units", "")))
    return Axis(name, step, unit, float(numbers[0])) if step and is_even else Axis(name, unit=unit)


def _position(coordinates: Sequence[Any], metadata: Metadata) -> Position:
    numbers = list(map(_numbers, coordinates))
    origin = np.array([each[0] if len(each) else np.nan for each in numbers])
    return Position(np.diag(list(map(_step, numbers))), origin, tuple(axis.unit for axis in metadata.axes))


def _with_times(image: Described, coordinate: Any) -> Described:
    if coordinate.dtype.kind not in "MUOT":
        return replace(image, times=_numbers(coordinate).tolist())
    dates = np.datetime_as_string(coordinate.values, "auto") if coordinate.dtype.kind == "M" else coordinate.values
    return image.with_metadata(tags={**image.metadata.tags, DATES: json.dumps(list(map(str, dates)))})


def _grid_mapping(array: Any) -> str:
    return str(array.encoding.get("grid_mapping", array.attrs.get("grid_mapping", "spatial_ref")))


def _on_the_map(image: Described, array: Any, along: Mapping[str, Any]) -> Described:
    """Follow rioxarray. The coordinates count for more than its stored transform, which a crop leaves stale."""
    mapping = array.coords[_grid_mapping(array)].attrs if _grid_mapping(array) in array.coords else {}
    is_in_degrees = "y" in along and str(along["y"].name).lower() in ("lat", "latitude")
    crs = mapping.get("crs_wkt", mapping.get("spatial_ref", "EPSG:4326" if is_in_degrees else None))
    if not (crs or "gcps" in mapping):
        return image
    c, a, b, f, d, e = map(float, mapping.get("GeoTransform", "0 1 0 0 0 1").split())
    has_coordinates = "y" in along and "x" in along
    if has_coordinates and not (b or d):
        y, x = map(image.metadata.axis, "yx")
        if any(not axis.step and along[axis.name].size > 1 for axis in (y, x)):
            return image.noting("its coordinates are not evenly spaced, so its place on the ground is left out")
        a, e = x.step or a, y.step or e
        c, f = float(along["x"][0]) - a / 2, float(along["y"][0]) - e / 2
    if "gcps" in mapping:  # the coordinates then count the pixels of the image that the points were given for
        points = [
            (each["properties"], each["geometry"]["coordinates"]) for each in json.loads(mapping["gcps"])["features"]
        ]
        geo = Georeference(crs, gcps=tuple(((at["row"] - f) / e, (at["col"] - c) / a, *xyz) for at, xyz in points))
    elif has_coordinates or "GeoTransform" in mapping:
        geo = Georeference(crs, (a, b, c, d, e, f))
    else:
        return image
    axes = tuple(Axis(axis.name) if axis.name in ("y", "x") else axis for axis in image.metadata.axes)
    return placed_on(replace(image.with_metadata(axes=axes), position=None), geo)


def _with_known(image: Described, known: Metadata, shape: tuple[int, ...]) -> Described:
    """Add what a DataArray has no place for, as far as it still holds after any selection since."""
    own, lengths = image.metadata, dict(zip(known.names, shape, strict=True))
    facts = {name: getattr(known, name) for name in ("domain", "modality", "provenance", "palette", "is_labels")}
    facts["tags"] = {key: value for key, value in known.tags.items() if key != DATES}
    if channel_count(own, image.shape) == lengths.get("c", 1) and own.channel_names in ((), known.channel_names):
        facts |= {
            name: getattr(known, name) for name in ("colour", "alpha", "channel_names", "channel_colours", "bands")
        }
    is_whole = dict(zip(own.names, image.shape, strict=True)).items() >= {
        (name, lengths[name]) for name in lengths.keys() & set("zyx")
    }
    if is_whole and all(_is_unmoved(own.axis(name), known.axis(name)) for name in "zyx"):
        facts |= {name: getattr(known, name) for name in ("affine", "nifti_header", "mrc_header")}
        facts["axes"] = tuple(known.axis(axis.name) if axis.name in ("z", "y", "x") else axis for axis in own.axes)
        if known.geo and known.geo.rpcs:
            facts["geo"] = replace(own.geo or known.geo, rpcs=known.geo.rpcs)
    elif known.affine:
        image = image.noting("it is only a part of its scan, so its place in the scanner is left out")
    return image.with_metadata(**facts)


def _is_unmoved(axis: Axis, known: Axis) -> bool:
    return not axis.step or np.allclose((axis.step, axis.origin), (known.step or 1, known.origin), 1e-9, 0)


def to_data_array(values: Any, image: Described) -> Any:
    try:
        import xarray
    except ImportError:
        raise ImportError("to_xarray needs xarray: pip install xarray") from None

    metadata, geo = image.metadata, image.metadata.geo or Georeference()
    dims = [name or f"dim_{index}" for index, name in enumerate(metadata.names)]
    lengths = dict(zip(dims, image.shape, strict=True))
    coordinates: dict[str, Any] = {
        dim: (dim, axis.origin + axis.step * np.arange(lengths[dim]), {"units": axis.unit} if axis.unit else {})
        for dim, axis in zip(dims, metadata.axes, strict=True)
        if axis.step and not (geo.transform and dim in ("y", "x"))
    }
    if len(metadata.channel_names) == lengths.get("c") and all(metadata.channel_names):
        coordinates["c"] = list(metadata.channel_names)
    if (dates := dates_of(image)) is not None:
        coordinates["t"] = dates
    encoding: dict[str, Any] = {_KNOWN: (metadata, image.shape)}
    if geo.transform or geo.gcps:
        a, b, c, d, e, f = (geo.transform or (1, 0, 0, 0, 1, 0))[:6]
        if not (b or d):
            coordinates |= {"y": f + e * (np.arange(lengths["y"]) + 0.5), "x": c + a * (np.arange(lengths["x"]) + 0.5)}
        coordinates["spatial_ref"], encoding["grid_mapping"] = ((), 0, _mapping_of(geo)), "spatial_ref"
    attributes = {} if metadata.nodata is None else {"_FillValue": metadata.nodata}
    array = xarray.DataArray(values, coordinates, dims, attrs=attributes)
    array.name, array.encoding = None, encoding  # it would take the name of the dask array
    return array


def _mapping_of(geo: Georeference) -> dict[str, str]:
    """Return the attributes in which rioxarray keeps a place on the ground."""
    mapping = dict.fromkeys(("crs_wkt", "spatial_ref"), geo.crs) if geo.crs else {}
    if geo.transform:
        return mapping | {"GeoTransform": " ".join(str(geo.transform[index]) for index in (2, 0, 1, 5, 3, 4))}
    features = [
        {
            "type": "Feature",
            "properties": {"id": str(number), "info": "", "row": row, "col": column},
            "geometry": {"type": "Point", "coordinates": place},
        }
        for number, (row, column, *place) in enumerate(geo.gcps)
    ]
    return mapping | {"gcps": json.dumps({"type": "FeatureCollection", "features": features})}


def like_data_array(
    source: Any, values: Any, metadata: Metadata, source_axes: Sequence[int | None], shrink: Sequence[int] | None
) -> Any:
    """Give a result the dimensions, coordinates and attributes of its source, as far as they are true of it.

    `source_axes` has the source's axis for each of the result's, or None for a new one.
    """
    dims = [
        source.dims[axis] if axis is not None else "component" if index else "level"
        for index, axis in enumerate(source_axes)
    ]
    coordinates, lengths = source.coords.to_dataset().copy(), dict(zip(dims, values.shape, strict=True))
    if shrink:
        blocks = {dims[axis]: edge for axis, edge in zip(metadata.plane, shrink, strict=True)}
        coordinates = coordinates.coarsen({dim: blocks[dim] for dim in coordinates.dims & blocks.keys()}, "trim").mean()
        if metadata.geo and metadata.geo.transform and _grid_mapping(source) in coordinates:
            mapping = coordinates[_grid_mapping(source)].variable
            mapping.attrs = mapping.attrs | {"GeoTransform": _mapping_of(metadata.geo)["GeoTransform"]}
    coordinates = coordinates.drop_dims(
        [dim for dim, length in coordinates.sizes.items() if lengths.get(dim) != length]
    )
    result = type(source)(values, coordinates.coords, dims, attrs=_true_attributes(source.attrs, metadata))
    kept = ("grid_mapping", "_FillValue") if values.dtype.kind == "f" else ("grid_mapping",)
    result.name, result.encoding = source.name, {key: source.encoding[key] for key in kept if key in source.encoding}
    result.encoding[_KNOWN] = (metadata, tuple(values.shape))
    return result


def _true_attributes(attributes: Mapping[str, Any], metadata: Metadata) -> dict[str, Any]:
    """Correct those that say how values are stored, since a result holds physical values."""
    true = dict(attributes)
    if (true.get("scale_factor", 1), true.get("add_offset", 0)) != (1, 0):
        true = {key: true[key] for key in true if key not in ("scale_factor", "add_offset") and "valid_" not in key}
    for key in true.keys() & _NODATA:
        if metadata.nodata is None and not metadata.is_labels:
            true[key] = math.nan
        elif not np.array_equal(true[key], metadata.nodata or 0):
            true[key] = metadata.nodata or 0
    if metadata.domain and domain_of_unit(str(true.get("units", ""))) not in (None, metadata.domain):
        true["units"] = "dB" if metadata.domain == "db" else metadata.domain
    return true
