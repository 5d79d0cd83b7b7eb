"""How a layer was made, from which its recipe and its code are written."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...running.recipes.editing import Draft
from ...running.recipes.recipe import READING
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

    @classmethod
    def without_engine(
        cls, operation: str, parameters: dict[str, Any], given: Mapping[str, Any], taken: Taken | None = None
    ) -> "Step":
        """Return a step that has no options on its channels, such as reading polygons."""
        return cls(
            operation, parameters, own_channels=True, alpha_axis=None, keeps_alpha=False, taken=taken, given=given
        )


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
    has_dates: bool = False
    """Whether its files, or those of its folder, are the dates of one scene."""

    @property
    def recipe(self) -> list[Instruction]:
        """The steps that make it, or none if one of them had an input that a recipe cannot give."""
        if not self.steps:
            return []
        step = self.steps[-1]
        main = replace(self, steps=self.steps[:-1], taken=step.taken)
        return recipe_for(step.operation, step.given, {_main_input(step.operation): main, **step.others})

    @property
    def reading_in_recipe(self) -> dict[str, Any]:
        reading = {name: value for name, value in self.reading.items() if name in READING}
        return reading | ({"stack": True} if self.has_dates else {})


def recipe_for(operation: str, given: Mapping[str, Any], inputs: Mapping[str, Lineage]) -> list[Instruction]:
    """Return the steps that make those inputs and then run the operation on them.

    The inputs must come from one file, except that the second of two images may be another file as it is. They must
    have all their channels, or the same ones, except for the image of an operation. Otherwise there are no steps.
    """
    action, first = action_of(operation), next(iter(inputs.values()))
    taken, size = (main := inputs.get("image", first)).taken, main.pixel_size
    if any(each.taken != (None if "image" in inputs else taken) for each in inputs.values() if each is not main):
        return []
    draft, wires, files = Draft(), {}, {}
    for key, each in inputs.items():
        if each.reading != first.reading or (each.steps and not (steps := each.recipe)):
            return []
        if (each.path or each.name) == (first.path or first.name):
            wires[key] = draft.add_all(steps) if each.steps else FROM_SOURCE
        elif key in action.inputs and len(action.inputs) > 1 and each.path and not (each.steps or each.others):
            files[key] = str(each.path)
        else:
            return []
    if size and "pixel_size" in getattr(action, "by_name", ()):
        given = {"pixel_size": size, **given}
    draft.add(Instruction(operation, given, taken[1] if taken else (), files=files), wires)
    return draft.steps(first.reading_in_recipe)


def _main_input(operation: str) -> str:
    return next(iter(action_of(operation).inputs))
