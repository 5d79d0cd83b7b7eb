"""What becomes of an image's metadata in an operation."""

from dataclasses import replace

from ...engine.declaring.operation import Operation
from ...engine.declaring.parameters import plain
from ...engine.image import MOST_DECIBELS
from ...engine.tiling.job import Job
from ...noise.specification import speckle_domain
from ..formats.sar.bands import in_domain
from ..records import provenance
from .model import Axis, Metadata
from .naming import CHANGE_DATES, DATES
from .regridding import coarser


def result_metadata(operation: Operation, job: Job, source: Metadata) -> Metadata:
    """Both the source's axes and the result's are in working order."""
    before, after = job.source.layout, job.layout
    if not operation.keeps_numbers:
        source = replace(source, tags={key: text for key, text in source.tags.items() if key != CHANGE_DATES})
    if operation.folds and after.whole_axis is None and before.whole_axis is not None:
        earlier, later = sorted((before.whole_axis, job.lost_axis or 0))
        source = without_axis(without_axis(source, later), earlier)
    else:
        source = without_axis(source, job.lost_axis)
    axes = source.axes
    if len(after.shape) != len(axes):
        added = Axis("c" if after.whole_axis == len(after.shape) - 1 and "c" not in source.names else "")
        axes = after.with_whole(before.without_whole(axes), added)
    same_channels = after.shape == before.shape and after.whole_axis is None
    nodata = source.fill if job.parameters["nodata"] is None else job.parameters["nodata"]
    result = replace(
        source, axes=axes, alpha=after.alpha, nodata=nodata, fill=None, is_labels=operation.result == "labels"
    )
    result = restated(result, job) if job.keeps_values else replace(result, domain=None)
    record = provenance.record(operation.name, plain(job.parameters), result.domain, source.provenance)
    result = replace(result, palette=source.palette if operation.picks else (), provenance=record)
    if job.keeps_values:
        return result
    if operation.result == "projected":  # a statistic of each channel
        return replace(result, nodata=None if nodata is None else float("nan"), bands={})
    if operation.needs_phase:  # a measure of each band
        names = tuple(f"{operation.name}_{name}" for name in source.channel_names)
        source = replace(
            source, channel_names=(operation.name,) if not names and source.channel_axis is None else names
        )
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


def without_axis(metadata: Metadata, index: int | None) -> Metadata:
    """Describe an image that was projected along that axis. In a scanner's space it lies on the first slice."""
    if index is None:
        return metadata
    axes = tuple(axis for at, axis in enumerate(metadata.axes) if at != index)
    tags = {key: text for key, text in metadata.tags.items() if key != DATES or metadata.names[index] != "t"}
    return replace(metadata, axes=axes, tags=tags, mrc_header=None)


def restated(source: Metadata, job: Job) -> Metadata:
    """Apply the domain and the pixel size that a job gives to values which otherwise keep their meaning."""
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
