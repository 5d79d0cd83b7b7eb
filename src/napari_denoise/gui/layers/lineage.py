"""How a layer was made, from which its recipe and its code are written."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...io.formats.registry import CALIBRATION
from ...running.recipes.editing import Draft
from ...running.recipes.steps import FROM_SOURCE, Instruction, action_of

Taken = tuple[int, tuple[int, ...]]
"""The axis of an image's channels, and the numbers of some of them."""


@dataclass(frozen=True)
class Step:
    operation: str
    parameters: dict[str, Any]
    own_channels: bool
    """Whether its channel axis was the one that its input declared."""
    alpha_axis: int | None
    keeps_alpha: bool
    taken: Taken | None
    given: Mapping[str, Any]
    """The parameters that were chosen, and neither estimated nor read from the file."""
    others: "Mapping[str, Lineage]" = field(default_factory=dict)
    """Those of its further inputs."""
    axes: str | None = None
    """The letters of its input's axes, if a bare array would be taken otherwise."""


@dataclass(frozen=True)
class Lineage:
    """How to make a layer again: where to start, and the steps from there."""

    name: str
    multiscale: bool = False
    path: Path | None = None
    reading: Mapping[str, Any] = field(default_factory=dict)
    order: tuple[int, ...] = ()
    """How the layer reorders the file's axes, if it does."""
    magnitude: bool = False
    steps: tuple[Step, ...] = ()
    indices: bool = False
    """Whether the layer holds the numbers under the file's palette."""
    others: tuple[Path, ...] = ()
    """The further files of a stack."""
    taken: Taken | None = None
    """The channels that it holds, if not all."""
    pixel_size: str | None = None
    """The size that the user gave the first layer in place of its file's."""

    @property
    def recipe(self) -> list[Instruction]:
        """The steps that make it, or none if one of them had an input that a recipe cannot give."""
        if not self.steps:
            return []
        step = self.steps[-1]
        main = replace(self, steps=self.steps[:-1], taken=step.taken)
        return recipe_for(step.operation, step.given, {_main_input(step.operation): main, **step.others})

    @property
    def calibration(self) -> dict[str, Any]:
        return {name: value for name, value in self.reading.items() if name in CALIBRATION}


def recipe_for(operation: str, given: Mapping[str, Any], inputs: Mapping[str, Lineage]) -> list[Instruction]:
    """Return the steps that make those inputs and then run the operation on them.

    There are none if the inputs come from different files, or if any but the image has only some of its channels.
    """
    first, *others = inputs.values()
    with_channels = "image" if "image" in inputs else next(iter(inputs))
    if any((each.path or each.name, each.reading) != (first.path or first.name, first.reading) for each in others):
        return []
    if any(each.taken and key != with_channels for key, each in inputs.items()):
        return []
    draft, wires = Draft(), {}
    for key, each in inputs.items():
        if each.steps and not (steps := each.recipe):
            return []
        wires[key] = draft.add_all(steps) if each.steps else FROM_SOURCE
    action, taken, size = action_of(operation), inputs[with_channels].taken, inputs[with_channels].pixel_size
    if size and "pixel_size" in getattr(action, "by_name", ()):
        given = {"pixel_size": size, **given}
    draft.add(Instruction(operation, given, taken[1] if taken else ()), wires)
    return draft.steps(first.calibration)


def _main_input(operation: str) -> str:
    return next(iter(action_of(operation).inputs))
