"""Says when and where each row of a table of regions was measured, by the names of the image's axes."""

from collections.abc import Iterator

import numpy as np

from ..analysis.adjacency.adjacency import Adjacency
from ..analysis.adjacency.table import Table
from ..io.described import Described
from ..io.formats.sar.dates import dates_of
from ..notes import Note
from .call import Call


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
        columns["date"] = (np.datetime_as_string(dates, "auto") if dates.dtype.kind == "M" else dates)[frames]
    return columns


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
    stated = (labels.metadata.provenance or {}).get("parameters", {}).get("domain")
    if stated and call.main_name == "image" and not is_sar:
        note = Note(f"the labels were made from SAR {stated}, but the image was measured as it is")
        yield note.remedied("if that is SAR", "domain")


def _spans_planes(table: Table, depth: int) -> bool:
    """Tell whether any label has two rows within one stack of that many planes."""
    labels, stacks = table["label"], table["plane"] // depth
    return bool(((labels[1:] == labels[:-1]) & (stacks[1:] == stacks[:-1])).any())
