"""Opened files as the inputs of an operation: the values that it should see, in the order that it expects."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..engine.declaring.operation import Operation
from ..engine.described import Inputs
from ..engine.image import Labels
from ..engine.prepare import result_dtype
from ..engine.source import as_array
from .formats.palette import is_class_map
from .formats.sar.bands import coherence_bands, copying_note, kinds_of, polarisation_of, pooled_with
from .formats.sar.dates import grid_difference
from .metadata import Metadata, moved
from .metadata.channels import with_channels
from .metadata.propagation import is_segmented_volume, region_arguments, resolve_arguments
from .storage.arrays import Mapped, Sliced, transposed
from .storage.masks import UnderAlpha, WithoutValue
from .stored import Stored


def prepare(operation: Operation, images: Sequence[Any], arguments: Mapping[str, Any]) -> tuple[Inputs, Stored]:
    """`images` and the optional inputs among `arguments` are arrays or `Stored`; the first of these gives the options.

    That one is also returned, as the operation sees it.
    """
    kinds = operation.inputs | operation.optional_inputs
    given = dict(zip(operation.inputs, images, strict=False))
    given |= {name: arguments[name] for name in operation.optional_inputs if arguments.get(name) is not None}
    arguments = {name: value for name, value in arguments.items() if name not in given}
    files = {
        name: _seen_by(
            operation, kinds[name], _wanted_bands(operation, name, replace(image, notes=()), arguments), arguments
        )
        for name, image in given.items()
        if isinstance(image, Stored)
    }
    # The options of a measure of regions are those of its image.
    main = "image" if operation.measures_regions and "image" in given else None
    leader = main if main and main in files else next(iter(files))
    if operation.measures_regions and "volumetric" not in arguments and "labels" in files:
        arguments["volumetric"] = is_segmented_volume(files["labels"].metadata)
    lead, alpha, by_option = files[leader], False, ""
    order: tuple[int, ...] = ()
    if leader == main if main else leader in operation.inputs:
        order, stated = _working_order(operation, lead.metadata, arguments), "nodata" in arguments
        lead = lead.transposed(order) if order else lead
        arguments, metadata = resolve_arguments(operation, lead.metadata, arguments)
        lead, alpha = replace(lead, metadata=metadata), metadata.alpha
        files[leader] = replace(files[leader], metadata=replace(files[leader].metadata, alpha=alpha))
        # The option is one for all images, so among several each masks its own nodata value.
        if stated or sum(kinds[name] is not Labels for name in given) < 2:
            by_option = leader
        else:
            lead = replace(lead, metadata=replace(metadata, fill=arguments.pop("nodata", metadata.fill)))

    if operation.measures_regions:
        labels, under = (
            (lead if name == leader else files[name]).metadata if name in files else None for name in kinds
        )
        arguments = region_arguments(operation, labels, under, arguments)
    arrays = {}
    for name, image in given.items():
        array = _operand(files[name], name != by_option) if name in files else as_array(image, name)
        arrays[name] = transposed(array, order) if len(order) == len(array.shape) else array
    further = {name: arrays.pop(name) for name in operation.optional_inputs if name in arrays}
    notes = (
        *dict.fromkeys(note for image in files.values() for note in image.notes),
        *band_notes(operation, lead.metadata, arguments),
    )
    for name, image in files.items() if operation.needs_phase else ():
        is_placed = image.metadata.geo and lead.metadata.geo
        if is_placed and (difference := grid_difference(image.metadata, lead.metadata, image.levels[0].shape)):
            raise ValueError(f"{name} does not lie on the grid of {leader}: its {difference}")
    return Inputs(list(arrays.values()), {**arguments, **further}, alpha, notes, order), lead


def band_notes(operation: Operation, metadata: Metadata, arguments: Mapping[str, Any]) -> tuple[str, ...]:
    notes, names = copying_note(metadata, arguments, operation.result == "reduced"), metadata.channel_names
    polarisations = {polarisation_of(name) for name in names} - {None}
    if operation.channels == "dates" and arguments.get("channel_axis") is None and len(polarisations) > 1:
        notes += (f"its bands {', '.join(names)} were taken for dates; give the dates as a list of files (--stack)",)
    if operation.channels == "matrix" and len(polarisations) == len(names) > 0:
        notes += (f"its bands {', '.join(names)} were taken for the elements of a matrix, which they hardly are",)
    return notes


def without_transparent(array: Any, metadata: Metadata) -> Any:
    """The colour of a transparent pixel is missing."""
    return UnderAlpha(array, metadata.channel_axis) if metadata.alpha and metadata.channel_axis is not None else array


def _operand(image: Stored, own_nodata: bool) -> Any:
    """Always lazy, so that the kind of result does not depend on the format."""
    array = without_transparent(image.array, image.metadata)
    if own_nodata and image.metadata.nodata is not None:
        return WithoutValue(array, image.metadata.nodata)
    return Sliced(array) if isinstance(array, np.ndarray) else array


def _wanted_bands(operation: Operation, name: str, image: Stored, arguments: Mapping[str, Any]) -> Stored:
    metadata, names = image.metadata, image.metadata.channel_names
    if not kinds_of(metadata) or metadata.channel_axis is None or "channel_axis" in arguments:
        return image
    if name == "coherence" and len(found := coherence_bands(metadata)) == 1:
        band = with_channels(image, found)
        return replace(band, levels=[Mapped(band.levels[0], np.real, result_dtype(band.levels[0].dtype))])
    if not (operation.pools_speckle and (kept := pooled_with(metadata)) and names):
        return image
    return with_channels(image, kept).noting(f"of its bands, only {', '.join(names[n] for n in kept)} counted")


def _seen_by(operation: Operation, kind: type, image: Stored, arguments: Mapping[str, Any]) -> Stored:
    classes = is_class_map(image)
    takes_numbers = kind is Labels or operation.picks == "commonest" or (operation.picks and classes)
    if image.indices and takes_numbers and arguments.get("channel_axis") is None:
        return replace(image.indices, files=image.files, notes=())
    if classes or image.metadata.palette:
        return image.noting(*mixing_note(operation))
    as_sar = (
        operation.assumes_domain
        or operation.needs_phase
        or arguments.get("domain")
        or arguments.get("modality") == "sar"
    )
    if image.levels[0].dtype.kind == "c" and is_scan(image.metadata) and not as_sar:
        return magnitude_of(image).noting("its values are complex, and their magnitude was used")
    return image


def mixing_note(operation: Operation) -> tuple[str, ...]:
    """For a class map."""
    mixes = operation.keeps_values and not operation.picks
    return (f"it is a class map, and {operation.name} mixes its classes; mode and median keep them",) * mixes


def is_scan(metadata: Metadata) -> bool:
    """Whether complex values are those of MR or the like, and not of SAR."""
    return metadata.modality != "sar" and (metadata.affine is not None or metadata.modality is not None)


def magnitude_of(image: Stored) -> Stored:
    return replace(image, levels=[Mapped(level, np.abs, np.finfo(level.dtype).dtype) for level in image.levels])


def _working_order(operation: Operation, metadata: Metadata, arguments: Mapping[str, Any]) -> tuple[int, ...]:
    """Operations look for the depth just before the plane, and for the dates first, wherever a file has them."""
    names = metadata.names
    if "channel_axis" in arguments:
        return ()
    if operation.channels == "dates" and ("t" in names or (len(names) == 3 and "c" in names)):
        return moved(len(names), names.index("t" if "t" in names else "c"), 0)
    if arguments.get("volumetric") and "z" in names and set(names[names.index("z") + 1 :]) - {"c", "y", "x"}:
        return moved(len(names), names.index("z"), names.index("y") - 1)
    return ()
