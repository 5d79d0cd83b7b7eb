"""Makes a DataArray of an opened file, or of a result in the likeness of its source."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..described import Described
from ..formats.sar.bands import domain_of_unit
from ..formats.sar.dates import dates_of
from ..metadata import Georeference, Metadata
from .maps import PIXELS, mapping_name, mapping_of
from .reading import KNOWN, Known

_VALID = ("valid_range", "valid_min", "valid_max")
_PACKING = ("scale_factor", "add_offset")


def to_data_array(values: Any, image: Described) -> Any:
    try:
        import xarray
    except ImportError:
        raise ImportError("to_xarray needs xarray: pip install xarray") from None

    metadata, geo = image.metadata, image.metadata.geo or Georeference()
    sizes = {name or f"dim_{index}": image.shape[index] for index, name in enumerate(metadata.names)}
    is_on_map = bool(geo.transform or geo.gcps)
    coordinates: dict[str, Any] = {
        dim: (dim, axis.origin + axis.step * np.arange(sizes[dim]), {"units": axis.unit} if axis.unit else {})
        for dim, axis in zip(sizes, metadata.axes, strict=True)
        if axis.step and not (is_on_map and dim in PIXELS)
    }
    if len(metadata.channel_names) == sizes.get("c") and all(metadata.channel_names):
        coordinates["c"] = list(metadata.channel_names)
    if (dates := dates_of(image)) is not None:
        coordinates["t"] = dates
    encoding: dict[str, Any] = {KNOWN: Known(metadata, sizes)}
    if geo.transform and not (geo.transform[1] or geo.transform[3]):
        a, _, c, _, e, f = geo.transform[:6]
        coordinates |= {"y": f + e * (np.arange(sizes["y"]) + 0.5), "x": c + a * (np.arange(sizes["x"]) + 0.5)}
    elif is_on_map:
        coordinates |= {name: (dim, np.arange(sizes[dim])) for dim, name in PIXELS.items()}
    if is_on_map:
        coordinates["spatial_ref"], encoding["grid_mapping"] = ((), 0, mapping_of(geo)), "spatial_ref"
    attributes = {} if metadata.nodata is None else {"_FillValue": metadata.nodata}
    array = xarray.DataArray(values, coordinates, list(sizes), attrs=attributes)
    array.name, array.encoding = None, encoding  # it would take the name of the dask array
    return array


def like_data_array(source: Any, values: Any, image: Described, source_axes: Sequence[int | None]) -> Any:
    """Give a result the dimensions, coordinates and attributes of its source, as far as they are true of it.

    `image` describes the result. `source_axes` has the source's axis for each of its own, or None for a new one.
    """
    job, metadata = image.levels[0], image.metadata
    dims = [
        source.dims[axis] if axis is not None else "component" if at else "level" for at, axis in enumerate(source_axes)
    ]
    coordinates, sizes = source.coords.to_dataset().copy(), dict(zip(dims, image.shape, strict=True))
    if job.shrink:
        blocks = {dims[axis]: edge for axis, edge in zip(metadata.plane, job.shrink, strict=True)}
        coordinates = _coarser(coordinates, blocks, mapping_name(source), metadata.geo)
    coordinates = coordinates.drop_dims([dim for dim, length in coordinates.sizes.items() if sizes.get(dim) != length])
    attributes = _true_attributes(source.attrs, metadata, bool(job.parameters.get("output_domain")))
    if job.passes[-1].stencils[0].unitless:
        attributes.pop("units", None)
    encoding = {key: source.encoding[key] for key in source.encoding.keys() & {"grid_mapping"}}
    if image.dtype.kind in "fc":
        # Missing pixels are NaN now, and xarray keeps the number that stands for them in a file in the encoding.
        had_fill = attributes.pop("_FillValue", source.encoding.get("_FillValue")) is not None
        if had_fill and "missing_value" not in attributes:
            encoding["_FillValue"] = math.nan if metadata.nodata is None else metadata.nodata
    result = type(source)(values, coordinates.coords, dims, attrs=attributes)
    result.name, result.encoding = source.name, encoding | {KNOWN: Known(metadata, sizes)}
    return result


def _coarser(coordinates: Any, blocks: Mapping[Any, int], mapping: str | None, geo: Georeference | None) -> Any:
    """Average the coordinates over blocks of pixels. Text has no mean, and is left out."""
    texts = [
        name for name, each in coordinates.coords.items() if each.dtype.kind in "UOT" and blocks.keys() & each.dims
    ]
    coordinates = coordinates.drop_vars(texts)
    coordinates = coordinates.coarsen({dim: blocks[dim] for dim in coordinates.dims & blocks.keys()}, "trim").mean()
    # Control points count in the pixels that any coordinates along the plane name, and those have been averaged.
    is_counted = "row" in coordinates.coords or (geo and geo.gcps and coordinates.dims & blocks.keys())
    if geo and mapping in coordinates.coords and not is_counted:
        variable = coordinates[mapping].variable
        variable.attrs = mapping_of(geo) | {
            key: text for key, text in variable.attrs.items() if key not in ("GeoTransform", "gcps")
        }
    return coordinates


def _true_attributes(attributes: Mapping[str, Any], metadata: Metadata, is_converted: bool) -> dict[str, Any]:
    """Drop or correct those that say how values are stored, which would otherwise be applied a second time."""
    is_packed = (attributes.get("scale_factor", 1), attributes.get("add_offset", 0)) != (1, 0)
    applied = (*_VALID, "scales", "offsets", *(_PACKING if is_packed else ()))
    true = {key: value for key, value in attributes.items() if key not in applied}
    for key in true.keys() & {"_FillValue", "missing_value", "nodata"}:
        true[key] = 0 if metadata.is_labels else math.nan
    stated = domain_of_unit(str(true.get("units", "")))
    if metadata.domain and "units" in true and (is_converted or stated) and stated != metadata.domain:
        true["units"] = "dB" if metadata.domain == "db" else metadata.domain
    elif stated in ("db", "amplitude") and not metadata.domain:  # as for labels or a gradient
        del true["units"]
    return true
