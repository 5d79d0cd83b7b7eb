"""Carries an image's metadata through an operation: the options that it implies, and the metadata of the result."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...engine.declaring.catalogue import catalogue
from ...engine.declaring.operation import Family, Operation
from ...engine.declaring.parameters import plain
from ...engine.image import MOST_DECIBELS
from ...engine.prepare import result_dtype
from ...engine.tiling.job import Job
from ...noise.specification import speckle_domain
from ..formats.sar.bands import in_domain, is_sar, kinds_of
from ..records import provenance
from ..regions.ground import geometry_of
from .coarser import coarser
from .model import Axis, Metadata, with_channel_axis


def resolve_arguments(
    operation: Operation, metadata: Metadata, given: Mapping[str, Any]
) -> tuple[dict[str, Any], Metadata]:
    """The caller's arguments over those that the metadata implies, and the metadata as the caller corrected it."""
    channel_axis = operation.by_name["channel_axis"].check(given.get("channel_axis", metadata.channel_axis))
    if operation.channels == "dates" and channel_axis == 0 and "channel_axis" not in given:
        channel_axis = None  # the bands of a time series are its dates
    elif channel_axis is None or (-len(metadata.axes) <= channel_axis < len(metadata.axes) > 2):
        metadata = with_channel_axis(metadata, channel_axis)
    implied: dict[str, Any] = {
        "channel_axis": channel_axis,
        "nodata": metadata.nodata,
        "spacing": metadata.spacing(given.get("volumetric", False)),
        "domain": metadata.domain,
        "modality": "sar" if is_sar(metadata) else metadata.modality,
        "even": "lower" if metadata.palette else None,
    }
    # To `denoise`, a band named "phase" may as well come from a microscope.
    as_sar = is_sar(metadata) or given.get("domain") or given.get("modality") == "sar"
    if as_sar or operation.family is not Family.AUTOMATIC:
        implied["channel_kinds"] = kinds_of(metadata)
    arguments = {name: value for name, value in implied.items() if name in operation.by_name and value is not None}
    arguments |= given
    if given.get("nodata") is not None and "packing" in metadata.bands:
        arguments["nodata"] = _unpacked_nodata(operation.by_name["nodata"].check(given["nodata"]), metadata)
    return arguments, metadata


def is_segmented_volume(labels: Metadata | None) -> bool:
    """Whether its record says that its regions were found in three dimensions."""
    record = (labels and labels.provenance) or {}
    made_by = catalogue().get(str(record.get("operation")))
    return bool(made_by and made_by.family is Family.SEGMENTATION and record["parameters"].get("volumetric") is True)


def region_arguments(
    operation: Operation, labels: Metadata | None, image: Metadata | None, given: Mapping[str, Any]
) -> dict[str, Any]:
    """For a measure of regions: the caller's arguments, with what the labels' file or the image's tells of the rest."""
    files = [each for each in (image, labels) if each]
    volumetric = given.get("volumetric", False)
    names = image.channel_names if image and given.get("channel_axis") is not None else ()
    names = names[:-1] if image and image.alpha else names
    implied = {
        "spacing": next(filter(None, (each.spacing(volumetric) for each in files)), None),
        "pixel_size": next(filter(None, (geometry_of(each, volumetric) for each in files)), None),
        "channel_names": names if all(names) and len(set(names)) == len(names) > 1 else None,
    }
    return dict(given) | {
        name: value for name, value in implied.items() if name in operation.by_name and given.get(name) is None
    }


def _unpacked_nodata(nodata: float, metadata: Metadata) -> float:
    """As in GDAL, a whole number is one that the scaled file stores."""
    if not float(nodata).is_integer():
        return nodata
    values = {
        float(result_dtype(stored).type(nodata * scale + offset))
        for stored, scale, offset, _ in metadata.bands["packing"]
    }
    if len(values) > 1:
        raise ValueError(f"nodata={nodata} is another value in each scaled band: declare it in the file instead")
    return values.pop()


def result_metadata(operation: Operation, job: Job, source: Metadata) -> Metadata:
    before, after = job.source.layout, job.layout
    axes = source.axes
    if len(after.shape) != len(before.shape):
        added = Axis("c" if after.whole_axis == len(after.shape) - 1 and "c" not in source.names else "")
        axes = after.with_whole(before.without_whole(axes), added)
    same_channels = after.shape == before.shape and after.whole_axis is None
    nodata = source.fill if job.parameters["nodata"] is None else job.parameters["nodata"]
    result = replace(source, axes=axes, alpha=after.alpha, nodata=nodata, fill=None)
    result = restated(result, job) if job.keeps_values else replace(result, domain=None)
    record = provenance.record(operation.name, plain(job.parameters), result.domain, source.provenance)
    result = replace(result, palette=source.palette if operation.picks else (), provenance=record)
    if job.keeps_values:
        return result
    if operation.needs_phase:  # a measure of each band
        names = tuple(f"{operation.name}_{name}" for name in source.channel_names)
        source = replace(source, channel_names=names or (operation.name,) * (source.channel_axis is None))
    false_colour = job.dtype.kind == "f" and after.whole_length == 3 and result.channel_axis == len(axes) - 1
    return replace(
        result,
        colour="rgb" if false_colour else "grey",
        channel_names=source.channel_names if same_channels else (),
        channel_colours=source.channel_colours if same_channels else (),
        # A value that was free to mean "missing" in the input may be an ordinary one here. A mask has none to spare.
        nodata=None if nodata is None or job.dtype.kind == "b" else float("nan") if job.dtype.kind == "f" else 0,
        bands={},
    )


def restated(source: Metadata, job: Job) -> Metadata:
    """With the domain and the pixel size that a job gives to values which otherwise keep their meaning."""
    converted = job.parameters.get("output_domain")
    domain = None if job.dtype.kind == "c" else converted or speckle_domain(job.parameters) or source.domain
    result = replace(source, domain=domain)
    if "output_domain" in job.parameters:
        result = in_domain(result, job.parameters["channel_kinds"] or (), domain, bool(converted))
    marker = source.fill if source.nodata is None else source.nodata
    least_valid = -MOST_DECIBELS if domain == "db" else 0
    if converted and marker is not None and marker > least_valid:
        result = replace(result, nodata=float("nan"), fill=None)
    return coarser(result, *job.shrink) if job.shrink else result
