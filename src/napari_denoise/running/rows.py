"""Says when and where each row of a table of regions was measured, by the names of the image's axes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..io.described import Described
from ..io.formats.sar.dates import dates_of
from ..notes import Note
from .call import Call

Table = dict[str, np.ndarray]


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


def notes_on_regions(answer: Any, call: Call, labels: Described) -> Iterator[Note]:
    if isinstance(answer, tuple):  # one answer for each channel of the labels
        return
    is_table, names = isinstance(answer, dict), call.main.metadata.names
    # The labels have no axis of channels, unless they are the main input.
    shape = [
        length
        for axis, length in enumerate(call.arrays["labels"].shape)
        if call.main_name == "image" or call.order[axis] != call.main.metadata.channel_axis
    ]
    varying = [names[axis] for axis, length in zip(_leading_axes(call), shape, strict=False) if length > 1]
    if is_table and {"z", ""} & set(varying[-1:]) and "volumetric" not in call.arguments:
        last = call.main.shape[_leading_axes(call)[-1]]
        keys = np.stack([answer["label"], answer["plane"] // last])
        if (keys[:, 1:] == keys[:, :-1]).all(0).any():
            note = Note("some labels lie in several planes, and have a row for each")
            yield note.remedied("to measure their volumes", "volumetric", True)
    if not is_table and {"t", "b"} & set(varying):
        yield Note(f"the counts and the lengths of borders are summed over every step along {varying[0]}")
    stated = ((labels.metadata.provenance or {}).get("parameters") or {}).get("domain")
    if stated and call.main_name == "image" and not ("values" in answer if is_table else answer.in_decibels):
        note = Note(f"the labels were made from SAR {stated}, but the image was measured as it is")
        yield note.remedied("if that is SAR", "domain")
