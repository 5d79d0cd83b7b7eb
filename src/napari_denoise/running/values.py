"""Chooses the values of an image that an operation is to see: its classes or colours, and which of its bands."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..engine import Unfiltered
from ..engine.declaring.operation import Operation
from ..engine.kinds import COPIED
from ..engine.prepare import result_dtype
from ..io.described import Described
from ..io.formats.palette import is_class_map
from ..io.formats.sar.bands import coherence_bands, is_scan, kinds_of, polarisation_of, pooled_with
from ..io.formats.sar.dates import dates_of, is_smoothed, with_bands_as_dates
from ..io.metadata.channels import with_channels
from ..io.storage.arrays import Mapped
from ..notes import Note


def values_for(operation: Operation, name: str, image: Described, given: Mapping[str, Any]) -> Described:
    """Return the input of that name as the operation sees it, with notes on that alone."""
    image = _wanted_bands(operation, name, replace(image, notes=()), given)
    if operation.core_axes.startswith("tc") and image.files and not given.keys() & {"axes", "channel_axis"}:
        image = with_bands_as_dates(image)
    classes = is_class_map(image)
    takes_numbers = operation.takes_labels(name) or operation.picks == "commonest" or (operation.picks and classes)
    if image.indices and takes_numbers and given.get("channel_axis") is None:
        return replace(image.indices, files=image.files, notes=())
    if (classes or image.metadata.palette) and operation.keeps_values and not operation.picks:
        return image.noting(f"it is a class map, and {operation.name} mixes its classes; mode and median keep them")
    as_sar = operation.assumes_domain or operation.needs_phase or given.get("domain") or given.get("modality") == "sar"
    if image.dtype.kind == "c" and is_scan(image.metadata) and not as_sar:
        magnitude = Mapped(image.levels[0], np.abs, np.finfo(image.dtype).dtype)
        return replace(image, levels=[magnitude]).noting("its values are complex, and their magnitude was used")
    return image


def _wanted_bands(operation: Operation, name: str, image: Described, given: Mapping[str, Any]) -> Described:
    metadata, names = image.metadata, image.metadata.channel_names
    if metadata.channel_axis is None or "channel_axis" in given or not kinds_of(metadata):
        return image
    if name == "coherence" and len(found := coherence_bands(metadata)) == 1:
        band = with_channels(image, found)
        return replace(band, levels=[Mapped(band.levels[0], np.real, result_dtype(band.dtype))])
    if not (operation.pools_speckle and (kept := pooled_with(metadata)) and names):
        return image
    return with_channels(image, kept).noting(f"of its bands, only {', '.join(names[n] for n in kept)} counted")


def notes_on_dates(operation: Operation, image: Described) -> Iterator[Note]:
    """Tell what is known against a test of change, apart from what its values show."""
    if Unfiltered not in operation.inputs.values():
        return
    if is_smoothed(image.metadata):
        yield Unfiltered.IF_FILTERED
    dates = dates_of(image)
    times = dates if dates is not None and dates.dtype.kind == "M" else np.array(image.times)
    if (times[1:] <= times[:-1]).any():
        yield Note("the dates are not in the order of time, or one is repeated, and they were tested as they are")


def notes_on_bands(operation: Operation, image: Described, arguments: Mapping[str, Any]) -> Iterator[Note]:
    kinds, names = arguments.get("channel_kinds") or (), image.metadata.channel_names
    titles = [
        names[n] if n < len(names) and names[n] else f"band {n}" for n, kind in enumerate(kinds) if kind in COPIED
    ]
    if (
        titles and kinds == kinds_of(image.metadata) and not operation.measures_regions
    ):  # and so the caller did not choose them
        verb = "hold no speckle, and were" if len(titles) > 1 else "holds no speckle, and was"
        what = "reduced as plain values" if operation.result in ("reduced", "projected") else "copied unchanged"
        yield Note(f"{', '.join(titles)} {verb} {what}")
    polarisations = {polarisation_of(name) for name in names} - {None}
    if "t" in operation.core_axes and arguments.get("channel_axis") is None and len(polarisations) > 1:
        note = Note(f"its bands {', '.join(names)} were taken for dates")
        yield note.remedied("if the dates are separate files", "stack", True)
    if operation.channels == "matrix" and len(polarisations) == len(names) > 0:
        yield Note(f"its bands {', '.join(names)} were taken for the elements of a matrix, which they hardly are")
