"""Ties the rows of a table of regions to the image's axes: their times, their notes, and their polygons."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.adjacency.adjacency import Adjacency
from ..analysis.adjacency.regions import labels_of
from ..analysis.adjacency.table import Table
from ..analysis.labels.masks import notes_on_mask
from ..engine.broadcast import broadcast
from ..engine.declaring.catalogue import find
from ..io.described import Described
from ..io.formats.sar.bands import is_sar as is_radar
from ..io.formats.sar.dates import dates_of, in_words
from ..io.metadata import Axis, Metadata
from ..io.raster import Raster
from ..io.regions.polygons import write_polygons
from ..io.storage.arrays import taken
from ..io.tables import write_table
from ..notes import Note
from .call import Call, Inputs, settle


def _leading_axes(call: Call) -> list[int]:
    """Return the main input's axes over which the column `plane` counts, slowest first."""
    axes = [axis for axis in call.order if axis != call.main.metadata.channel_axis]
    return axes[: -3 if call.arguments.get("volumetric") else -2]


def with_named_planes(table: Table, call: Call) -> Table:
    """Add a column for each named axis that is not space, and the time or the date where that is known."""
    if not (axes := _leading_axes(call)):
        return table
    image, columns = call.main, {}
    for axis, indices in zip(axes, np.unravel_index(table["plane"], [image.shape[axis] for axis in axes]), strict=True):
        if name := image.metadata.names[axis]:
            columns[name] = indices
        if name == "t":
            columns |= _times(image, indices)
    return {"label": table["label"], "plane": table["plane"]} | columns | table


def _times(image: Described, frames: np.ndarray) -> Table:
    axis, columns = image.metadata.axis("t"), {}
    if len(image.times) or axis.step:
        columns["time"] = np.take(image.times, frames) if len(image.times) else axis.origin + (axis.step or 0) * frames
        if axis.unit:
            columns["time_unit"] = np.full(len(frames), axis.unit)
    if (dates := dates_of(image)) is not None:
        columns["date"] = in_words(dates)[frames]
    return columns


def save_table(path: Path, table: Table | None, images: Inputs, given: Mapping[str, Any], overwrite: bool) -> None:
    """Write a table of regions as CSV, or as polygons in the planes in which those inputs were measured."""
    if path.suffix.lower() == ".csv":
        write_table(path, table or {}, overwrite=overwrite)
        return
    call = settle(find("region_table"), images, given)
    labels = plain_labels(call)
    if path.suffix.lower() != ".zip":  # ImageJ shows an outline that has no position in every plane.
        shape = tuple(call.main.shape[axis] for axis in call.order if axis != call.main.metadata.channel_axis)
        labels = replace(labels, levels=[broadcast(labels.array, shape)])
    scene = call.main.metadata if call.main.metadata.geo else images["labels"].metadata
    background = given.get("background", 0)
    write_polygons(path, Raster(labels), table=table, metadata=scene, background=background, overwrite=overwrite)


def plain_labels(call: Call) -> Described:
    """Return the labels of a measure in working order, with no channels, and length 1 along the axes that they lack."""
    labels, nodata = call.arrays["labels"], None
    if call.main_name == "labels":
        channel_axis, nodata = call.working_arguments.get("channel_axis"), call.arguments.get("nodata")
        labels = labels if channel_axis is None else taken(labels, {channel_axis: 0})
    names = [call.main.metadata.names[axis] for axis in call.order if axis != call.main.metadata.channel_axis]
    return Described([labels], Metadata(tuple(map(Axis, names)), nodata=nodata))


def notes_on_regions(answer: Table | Adjacency, call: Call, labels: Described) -> Iterator[Note]:
    names, leading = call.main.metadata.names, _leading_axes(call)
    # Labels that lack an axis of the image have a length of 1 along it.
    varying = [names[axis] for axis, length in zip(leading, call.arrays["labels"].shape, strict=False) if length > 1]
    if isinstance(answer, Adjacency):
        is_sar = answer.in_decibels
        if summed := [name for name in varying if name in ("t", "b")]:
            yield Note(f"the counts and the lengths of borders are summed over every step along {summed[0]}")
    else:
        is_sar = "values" in answer
        may_be_volume = varying[-1:] in (["z"], [""]) and "volumetric" not in call.arguments
        if may_be_volume and _spans_planes(answer, call.main.shape[leading[-1]]):
            note = Note("some labels lie in several planes, and have a row for each")
            yield note.remedied("to measure their volumes", "volumetric", True)
    plain = plain_labels(call)
    measured = labels_of(plain.array, bool(call.arguments.get("volumetric")), plain.metadata.nodata)
    yield from notes_on_mask(measured, answer.ids if isinstance(answer, Adjacency) else answer["label"])
    stated = (labels.metadata.provenance or {}).get("parameters", {}).get("domain")
    if stated and call.main_name == "image" and not is_sar:
        note = Note(f"the labels were made from SAR {stated}, but the image was measured as it is")
        yield note.remedied("if that is SAR", "domain")
    elif call.main_name == "image" and not is_sar and is_radar(call.main.metadata):
        yield Note("its values were measured as they are").remedied("to measure them as SAR intensity", "domain")


def _spans_planes(table: Table, depth: int) -> bool:
    """Tell whether any label has two rows within one stack of that many planes."""
    labels, stacks = table["label"], table["plane"] // depth
    return bool(((labels[1:] == labels[:-1]) & (stacks[1:] == stacks[:-1])).any())
