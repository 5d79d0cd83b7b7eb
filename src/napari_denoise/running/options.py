"""The options that an image's own description implies, and those that the caller gives over them."""

from collections.abc import Mapping
from typing import Any

from ..analysis.adjacency.geometry import Geometry
from ..engine.declaring.catalogue import named
from ..engine.declaring.operation import Family, Operation
from ..engine.prepare import result_dtype
from ..io.described import Described
from ..io.formats.sar.bands import is_sar, kinds_of
from ..io.metadata import Metadata
from ..io.metadata.model import uneven
from ..io.regions.ground import geometry_of
from .axes import dates_axis, depth_name


def implied_options(
    operation: Operation, image: Described, given: Mapping[str, Any], labels: Described | None = None
) -> dict[str, Any]:
    """`image` has its axes named. A measure of regions also draws on what its `labels` say."""
    metadata, has_dates_as_bands = image.metadata, dates_axis(operation, image, given) == image.metadata.channel_axis
    implied: dict[str, Any] = {
        "channel_axis": None if has_dates_as_bands else metadata.channel_axis,
        "nodata": metadata.nodata,
        "spacing": metadata.spacing(bool(given.get("volumetric"))),
        "domain": metadata.domain,
        "modality": "sar" if is_sar(metadata) else metadata.modality,
        "even": "lower" if metadata.palette else None,
    }
    # To `denoise` and to a table, a band named "phase" may as well come from a microscope.
    as_sar = is_sar(metadata) or given.get("domain") or given.get("modality") == "sar"
    if as_sar or not (operation.family is Family.AUTOMATIC or operation.measures_regions):
        implied["channel_kinds"] = kinds_of(metadata)
    if labels is not None or operation.changes_labels:
        implied |= _for_regions(image, labels or image, given)
    elif "pixel_size" in operation.by_name:
        implied["pixel_size"] = geometry_of(image)
    return {name: value for name, value in implied.items() if name in operation.by_name and value is not None}


def _for_regions(image: Described, labels: Described, given: Mapping[str, Any]) -> dict[str, Any]:
    is_segmented_volume = _is_segmented_volume(labels.metadata) and depth_name(image) is not None
    volumetric = bool(given.get("volumetric", is_segmented_volume))
    geometry = next(filter(None, (geometry_of(each, volumetric) for each in (image, labels))), None)
    stated = Geometry.of(given["pixel_size"]) if given.get("pixel_size") is not None else geometry
    steps = stated.steps[-3 if volumetric else -2 :] if stated else ()
    names = image.metadata.channel_names if image is not labels and image.metadata.channel_axis is not None else ()
    names = names[:-1] if image.metadata.alpha else names
    return {
        "volumetric": is_segmented_volume or None,
        "pixel_size": geometry,
        "spacing": uneven(steps) if len(steps) == 2 + volumetric else None,
        "channel_names": names if all(names) and len(set(names)) == len(names) > 1 else None,
    }


def _is_segmented_volume(labels: Metadata) -> bool:
    """Tell whether the record of a label image says that its regions were found in three dimensions."""
    record = labels.provenance or {}
    made_by = record.get("parameters", {}).get("volumetric") is True and named(str(record.get("operation")))
    return bool(made_by and made_by.family is Family.SEGMENTATION)


def with_given(implied: Mapping[str, Any], given: Mapping[str, Any], metadata: Metadata) -> dict[str, Any]:
    """Put the caller's arguments over the implied ones. For a few, `None` asks for what the image says."""
    left_open = {name for name in ("pixel_size", "channel_names") if given.get(name, ...) is None}
    if given.get("axes") is not None:
        left_open.add("channel_axis")
    arguments = {**implied, **{name: given[name] for name in given.keys() - (left_open & implied.keys())}}
    if given.get("nodata") is not None and "packing" in metadata.bands:
        arguments["nodata"] = _unpacked_nodata(given["nodata"], metadata)
    return arguments


def _unpacked_nodata(nodata: float, metadata: Metadata) -> float:
    """Convert a user's `nodata` to a scaled file's physical values. As in GDAL, a whole number means a stored one."""
    if not float(nodata).is_integer():
        return nodata
    values = {
        float(result_dtype(stored).type(nodata * scale + offset))
        for stored, scale, offset, _ in metadata.bands["packing"]
    }
    if len(values) > 1:
        raise ValueError(f"nodata={nodata} is another value in each scaled band: declare it in the file instead")
    return values.pop()
