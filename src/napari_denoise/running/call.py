"""Settles a call before any work: which input leads, what its axes and options are, and that the others fit it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..engine.declaring.operation import Operation
from ..io.described import Described
from ..io.metadata.naming import letters_of, renamed
from ..io.storage.arrays import taken, transposed
from ..io.storage.masks import UnderAlpha, WithoutValue
from ..notes import Note
from .axes import core_order, depth_name, named
from .grids import on_grid, partners_of
from .options import implied_options, with_given
from .values import notes_on_bands, values_for

Inputs = Mapping[str, Described]
"""An operation's images, by the names of its inputs."""


@dataclass(frozen=True)
class Call:
    main_name: str
    main: Described
    """The input that the options are about, with its axes named and in the caller's order."""
    order: tuple[int, ...]
    """How its axes are transposed into working order."""
    arrays: dict[str, Any]
    """Every input's values, in working order."""
    arguments: dict[str, Any]
    """The caller's arguments over the implied ones, with the channel axis counted in the caller's order."""
    notes: tuple[Note, ...]

    @property
    def working_arguments(self) -> dict[str, Any]:
        if (axis := self.arguments.get("channel_axis")) is None:
            return self.arguments
        return self.arguments | {"channel_axis": self.order.index(axis % len(self.order))}


def main_input(operation: Operation, images: Inputs) -> str:
    """Name the input that the options are about: the image under any labels, else the first that describes itself."""
    if operation.measures_regions and "image" in images:
        return "image"
    required = [name for name in operation.inputs if name in images]
    return next((name for name in required if any(images[name].metadata.names)), required[0])


def settle(operation: Operation, images: Inputs, given: Mapping[str, Any]) -> Call:
    given = _checked(operation, given)
    if missing := [name for name in operation.inputs if name not in images]:
        raise TypeError(f"{operation.name} needs an image as {missing[0]}")
    main_name = main_input(operation, images)
    others = {name: values_for(operation, name, image, given) for name, image in images.items()}
    as_given = others.pop(main_name)
    main = named(as_given, given, others.values())
    notes = [note for image in (main, *others.values()) for note in image.notes]
    if "domain" in given and given["domain"] is None and operation.assumes_domain and main.metadata.domain:
        del given["domain"]

    labels = others.get("labels", main) if operation.measures_regions else None
    implied = implied_options(operation, main, given, labels)
    if (implied | given).get("volumetric") and (depth := depth_name(main)) in ("t", "b"):
        if operation.measures_regions:
            notes.append(Note(f"its axis {depth} is no depth, so each plane was measured on its own"))
            given |= {"volumetric": False} | ({"spacing": given["spacing"][-2:]} if given.get("spacing") else {})
            implied = implied_options(operation, main, given, labels)
        elif operation.result == "labels":
            notes.append(Note(f"it has no z, so regions were joined along {depth} as if that were the depth"))
    arguments = with_given(implied, given, main.metadata)

    # The option is one for all images, so among several each masks its own nodata value.
    compared = [name for name in others if operation.is_input(name) and not operation.takes_labels(name)]
    masks_own = bool(compared) and "nodata" not in given
    arrays = {main_name: _valid_values(main, masks_own)}
    if masks_own:
        main = main.with_metadata(fill=arguments.pop("nodata", main.metadata.fill))
    for name, image in others.items():
        # Names that only say "the last two axes are the plane" count for less than an equal shape.
        is_doubtful = "" in image.metadata.names or "" in as_given.metadata.names
        if image.shape == main.shape and (is_doubtful or image.metadata.names == as_given.metadata.names):
            image = renamed(image, main.metadata.names)
        arrays[name] = _fitted(operation, name, image, main_name, main, given)
    order = core_order(operation, main, given)
    arrays = {name: transposed(array, order) for name, array in arrays.items()}
    if "labels" in others and main.metadata.channel_axis is not None:
        arrays["labels"] = taken(arrays["labels"], {order.index(main.metadata.channel_axis): 0})
    return Call(main_name, main, order, arrays, arguments, (*notes, *notes_on_bands(operation, main, arguments)))


def _checked(operation: Operation, given: Mapping[str, Any]) -> dict[str, Any]:
    """Check the arguments that are read here. The engine checks the rest, since some depend on the channels."""
    checked = dict(given)
    for parameter in map(operation.parameter, given):
        if parameter in operation.options or parameter.name == "pixel_size":
            checked[parameter.name] = parameter.check(given[parameter.name])
    return checked


def _valid_values(image: Described, masks_nodata: bool) -> Any:
    array, metadata = image.array, image.metadata
    if metadata.alpha and metadata.channel_axis is not None:  # the colour of a transparent pixel is missing
        array = UnderAlpha(array, metadata.channel_axis)
    if masks_nodata and metadata.nodata is not None and math.isfinite(metadata.nodata):
        array = WithoutValue(array, metadata.nodata)
    return array


def _fitted(
    operation: Operation, name: str, image: Described, main_name: str, main: Described, given: Mapping[str, Any]
) -> Any:
    """Return a further input's values on the main one's grid."""
    may_lack = operation.takes_labels(name) or (operation.needs_phase and name in operation.optional_inputs)
    partners = partners_of(image, main, may_lack, has_channels=not operation.measures_regions)
    if partners is None:
        raise ValueError(f"the shapes differ: {name} is {_shape_of(image)}, and {main_name} is {_shape_of(main)}")
    pairs = [{image.metadata.names[axis], main.metadata.names[other]} for axis, other in partners.items()]
    if {"t", "z"} in pairs and not given.get("axes"):
        note = Note(f"{name} is {_shape_of(image)} and {main_name} is {_shape_of(main)}, so one has time for depth")
        raise ValueError(note.remedied("if both are alike", "axes"))
    try:
        return on_grid(_valid_values(image, masks_nodata=True), image, main, partners)
    except ValueError as error:
        raise ValueError(f"{name} does not lie on the grid of {main_name}: its {error}") from None


def _shape_of(image: Described) -> str:
    is_plain = image.metadata.names in ([""] * len(image.shape), [""] * (len(image.shape) - 2) + ["y", "x"])
    return str(image.shape) if is_plain else f"{image.shape} along {letters_of(image.metadata)}"
