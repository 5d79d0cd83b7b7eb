"""One step of a recipe, and which earlier results each step takes."""

import json
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...engine import Image, Labels
from ...engine.declaring.catalogue import find
from ...engine.declaring.operation import OPTIONS, Operation, Result
from ...engine.declaring.parameters import Parameter, Parser, plain, to_text
from .. import geocoding

SOURCE = "source"
"""The name of the image that a recipe runs on."""
FROM_SOURCE = -1

Wires = dict[str, int]
"""For each input of a step, the place of the step whose result it takes, or `FROM_SOURCE`."""


@dataclass(frozen=True)
class PlainStep:
    """A step that the engine does not run. It is described as far as a recipe asks of an `Operation`."""

    name: str
    title: str
    result: Result
    inputs: Mapping[str, type[Image]]
    parameters: tuple[Parameter, ...]
    optional_inputs: Mapping[str, type[Image]] = field(default_factory=dict)

    def parameter(self, name: str) -> Parameter:
        if not (found := [each for each in self.parameters if each.name == name]):
            raise TypeError(
                f"{self.name} has no parameter {name!r}; it takes {', '.join(p.name for p in self.parameters)}"
            )
        return found[0]


READ_POLYGONS = PlainStep(
    "read_polygons",
    "Read polygons",
    "labels",
    {"image": Image},
    (
        Parameter("path", str, None, "The file of the polygons.", parser=Parser(os.fsdecode, "the name of a file")),
        Parameter("layer", str, None, "The layer of a GeoPackage.", optional=True, parser=Parser(str, "a name")),
        Parameter("flatten", bool, False, "Let each outline serve all planes, even if it was drawn in one of them."),
        OPTIONS["axes"],
    ),
)
WRITE_POLYGONS = PlainStep(
    "write_polygons",
    "Write polygons",
    "measure",
    {"labels": Labels},
    (Parameter("format", str, "zip", "The extension of the file.", choices=("zip", "gpkg", "geojson")),),
    {"image": Image},
)
GEOCODE = PlainStep("geocode", "Geocode", "moved", {"image": Image}, geocoding.PARAMETERS)
_GEOCODE_LABELS = replace(GEOCODE, result="labels", inputs={"image": Labels})


def action_of(operation: Any) -> Operation | PlainStep:
    """Return what a step does, from a name or a public function."""
    name = operation if isinstance(operation, str) else getattr(operation, "__name__", None)
    return next((each for each in (READ_POLYGONS, WRITE_POLYGONS, GEOCODE) if each.name == name), None) or find(
        operation
    )


@dataclass(frozen=True)
class Instruction:
    """One step of a recipe."""

    operation: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    """Only those that were chosen. The rest are estimated for each image, or come from its file."""
    channels: tuple[int, ...] = ()
    """Those of its image that it takes, if not all."""
    reading: Mapping[str, Any] = field(default_factory=dict)
    """The calibration of a product, the area to read, and whether the files are one stack. Only a first step has it."""
    inputs: Mapping[str, str | None] = field(default_factory=dict)
    """For any input that is not the latest result, the name of an earlier step, `SOURCE`, or None for no image."""
    name: str = ""
    """What later steps and its files call it, if not after its operation."""
    files: Mapping[str, str] = field(default_factory=dict)
    """The path of any input that is another file, such as the date that each image is compared with."""

    @property
    def action(self) -> Operation | PlainStep:
        action = action_of(self.operation)
        return _GEOCODE_LABELS if action is GEOCODE and self.parameters.get("labels") else action

    def as_data(self) -> dict[str, Any]:
        data = {"operation": self.operation, "parameters": plain(self.parameters)}
        further = {
            "name": self.name,
            "inputs": dict(self.inputs),
            "files": dict(self.files),
            "channels": self.channels,
            "reading": dict(self.reading),
        }
        return json.loads(json.dumps(data | {key: value for key, value in further.items() if value}))


def in_words(step: Instruction) -> str:
    words = [f"{name.replace('_', ' ')} {to_text(value)}" for name, value in step.parameters.items()]
    words += [f"{key} from {name}" if name else f"no {key}" for key, name in step.inputs.items()]
    words += [f"{key} from {Path(path).name}" for key, path in step.files.items()]
    words += [f"of channel {' and '.join(map(str, step.channels))}"] * bool(step.channels)
    words += [f"{name.replace('_', ' ')} {to_text(value)}" for name, value in step.reading.items()]
    return ", ".join([step.action.title + f" “{step.name}”" * bool(step.name), *words])


def names_of(steps: Sequence[Instruction]) -> list[str]:
    """Return each step's own name, or else that of its operation, with a number from its second use on."""
    uses: Counter[str] = Counter()
    names = []
    for step in steps:
        uses[step.operation] += 1
        names.append(step.name or step.operation + f"_{uses[step.operation]}" * (uses[step.operation] > 1))
    return names


def wiring(steps: Sequence[Instruction]) -> list[Wires]:
    """Return where each step takes its inputs from. A ValueError names the step that does not fit."""
    places, wired = {SOURCE: FROM_SOURCE}, []
    for place, (step, name) in enumerate(zip(steps, names_of(steps), strict=True)):
        try:
            wired.append(_wires(step, steps[:place], places))
            if name.casefold() in map(str.casefold, places):
                raise ValueError(f"the name {name!r} is taken")
        except ValueError as error:
            raise ValueError(f"step {place + 1}: {error}") from None
        places[name] = place
    return wired


def _wires(step: Instruction, earlier: Sequence[Instruction], places: Mapping[str, int]) -> Wires:
    action, wires = step.action, usual_wires(step, earlier)
    known = [*action.inputs, *action.optional_inputs]
    if unknown := [key for key in (*step.inputs, *step.files) if key not in known]:
        raise ValueError(f"{action.name} has no input {unknown[0]!r}; it takes {' and '.join(known)}")
    if twice := step.inputs.keys() & step.files.keys():
        raise ValueError(f"its {twice.pop()} is both a file and the result of a step")
    for key, name in step.inputs.items():
        if name is None:
            wires.pop(key, None)
        elif name not in places:
            raise ValueError(f"its {key} must be one of {', '.join(places)}, which come before it, not {name!r}")
        elif name != SOURCE and earlier[places[name]].action.result == "measure":
            raise ValueError(f"its {key} cannot be {name}, which gives no image")
        else:
            wires[key] = places[name]
    if missing := [key for key in action.inputs if key not in {*wires, *step.files}]:
        what = "a second image" if len(action.inputs) > 1 else f"its {missing[0]}"
        raise ValueError(f'{action.name} needs {what}: name it, as in "inputs": {{"{missing[0]}": "{SOURCE}"}}')
    if not wires:
        raise ValueError("all its inputs are files, so it makes no use of the image")
    return wires


def usual_wires(step: Instruction, earlier: Sequence[Instruction]) -> Wires:
    """Return the latest labels for an input of labels, and for the main image the latest result of any other kind."""

    def latest(wants_labels: bool) -> int | None:
        results = ((place, earlier[place].action.result) for place in reversed(range(len(earlier))))
        return next(
            (place for place, kind in results if kind != "measure" and (kind == "labels") == wants_labels), None
        )

    action, labels, image = step.action, latest(True), latest(False)
    image = FROM_SOURCE if image is None else image
    beside = {"image": image} if "image" in action.optional_inputs.keys() - step.files.keys() else {}
    if not (open_inputs := [key for key in action.inputs if key not in step.files]):
        return beside
    if labels is None or not issubclass(action.inputs[key := open_inputs[-1]], Labels):
        return {open_inputs[-1]: image}
    return {key: labels} | beside


def numbered_by(steps: Sequence[Instruction], wired: Sequence[Wires], place: int) -> int:
    """Return the step that gave their numbers to the objects which the step at that place makes or measures."""
    while place != FROM_SOURCE and steps[place].action.inputs.get("labels") is Labels and "labels" in wired[place]:
        place = wired[place]["labels"]
    return place


def main_labels(steps: Sequence[Instruction]) -> int | None:
    """Return the step whose labels are measured first, or else the last that makes any."""
    made = [place for place, step in enumerate(steps) if step.action.result == "labels"]
    measured = (
        wires.get("labels") for step, wires in zip(steps, wiring(steps), strict=True) if step.action.result == "measure"
    )
    return next((place for place in (*measured, *made[::-1]) if place in made), None)
