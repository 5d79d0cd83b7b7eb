"""Settles a call before any work: which input leads, what its axes and options are, and that the others fit it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..engine.declaring.operation import Operation
from ..io.described import Described
from ..io.formats.sar.dates import difference_in_values, notes_on_unstated_domain
from ..io.metadata import channel_count, with_axis_order
from ..io.metadata.naming import letters_of, renamed
from ..io.storage.arrays import taken, transposed
from ..io.storage.masks import UnderAlpha, WithoutValue
from ..notes import Note
from .axes import core_order, depth_name, with_names
from .grids import on_grid, partners_of
from .options import implied_options, with_given
from .values import notes_on_bands, notes_on_dates, values_for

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
    has_names: bool
    """Whether the channels are known by name, and not by the position that `channel_axis` gives."""

    @property
    def letters(self) -> str:
        """The names of the axes in working order."""
        return letters_of(with_axis_order(self.main.metadata, self.order))

    @property
    def working_arguments(self) -> dict[str, Any]:
        """The arguments for the engine, whose options are about the arrays in working order."""
        if (axis := self.arguments.get("channel_axis")) is None:
            return self.arguments
        letters = self.letters if self.has_names else None
        return self.arguments | {"channel_axis": self.order.index(axis % len(self.order)), "axes": letters}

    def as_given(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """Return the engine's parameters with the options on axes as the caller would give them."""
        return {
            **parameters,
            **{name: self.arguments.get(name) for name in parameters.keys() & {"axes", "channel_axis"}},
        }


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
    unnamed = others.pop(main_name)
    main = with_names(unnamed, given, others.values())
    if operation.assumes_domain and not main.metadata.domain:
        stated = (image.metadata.domain for name, image in others.items() if name in operation.inputs)
        main = main.with_metadata(domain=next(stated, None))
    arguments, notes = _arguments(operation, main, others.get("labels", main), given)

    # The option nodata is one for all images, so among several each masks its own value instead.
    is_compared = any(operation.is_input(name) and not operation.takes_labels(name) for name in others)
    masks_nodata = is_compared and "nodata" not in given
    arrays = {main_name: _valid_values(main, masks_nodata)}
    if masks_nodata:
        main = main.with_metadata(fill=arguments.pop("nodata", main.metadata.fill))
    for name, image in others.items():
        # Beside an unnamed axis, y and x only say "the last two", which counts for less than an equal shape.
        names = image.metadata.names
        if image.shape == main.shape and ("" in names or "" in main.metadata.names or names == unnamed.metadata.names):
            image = renamed(image, main.metadata.names)
        arrays[name] = _fitted(operation, name, image, main_name, main, given)

    order = core_order(operation, main, given)
    arrays = {name: transposed(array, order) for name, array in arrays.items()}
    if "labels" in others and main.metadata.channel_axis is not None:
        arrays["labels"] = taken(arrays["labels"], {order.index(main.metadata.channel_axis): 0})
    notes = [*(note for image in (main, *others.values()) for note in image.notes), *notes]
    notes += [*notes_on_bands(operation, main, arguments), *notes_on_dates(operation, main)]
    if operation.assumes_domain and not given.get("domain"):
        notes += notes_on_unstated_domain({name: images[name] for name in operation.inputs})
    has_names = bool(given.get("axes")) or given.get("channel_axis") is None
    return Call(main_name, main, order, arrays, arguments, tuple(notes), has_names)


def _arguments(
    operation: Operation, main: Described, labels: Described, given: dict[str, Any]
) -> tuple[dict[str, Any], list[Note]]:
    """Put the caller's arguments over the implied ones, except that no measure takes time or bands for depth."""
    measured, notes = labels if operation.measures_regions else None, []
    if operation.assumes_domain and main.metadata.domain and given.get("domain") is None:
        given = given | {"domain": main.metadata.domain}
    implied = implied_options(operation, main, given, measured)
    if (implied | given).get("volumetric") and (depth := depth_name(main)) in ("t", "b"):
        if operation.measures_regions:
            notes.append(Note(f"its axis {depth} is no depth, so each plane was measured on its own"))
            given = given | {"volumetric": False} | ({"spacing": given["spacing"][-2:]} if given.get("spacing") else {})
            implied = implied_options(operation, main, given, measured)
        elif operation.result == "labels":
            notes.append(Note(f"it has no z, so regions were joined along {depth} as if that were the depth"))
    if (size := given.get("pixel_size")) and size.has_doubtful_comma:
        note = Note(f"the pixel size {size} was taken for two sizes, one along y and one along x")
        notes.append(note.remedied("if its comma is a decimal one", "pixel_size", str(size).replace(",", ".")))
    return with_given(implied, given, main.metadata), notes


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
    if partners is None and operation.measures_regions and channel_count(image.metadata, image.shape) > 1:
        raise ValueError("labels must have one channel: make a label image first, with a segmentation")
    if partners is None:
        raise ValueError(f"the shapes differ: {name} is {_shape_of(image)}, and {main_name} is {_shape_of(main)}")
    if operation.assumes_domain and name in operation.inputs and (difference := difference_in_values(image, main)):
        raise ValueError(f"{name} cannot be compared with {main_name}: its {difference}")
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
