"""How a layer was made, from which its recipe and its code are written."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...io.formats.registry import CALIBRATION
from ...running.recipes.recipe import Instruction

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

    @property
    def recipe(self) -> list[Instruction]:
        """It is empty if a step had a further input, which a recipe cannot give."""
        if any(step.others for step in self.steps):
            return []
        steps = [Instruction(step.operation, step.given, step.taken[1] if step.taken else ()) for step in self.steps]
        return [replace(first, reading=self.calibration) for first in steps[:1]] + steps[1:]

    @property
    def calibration(self) -> dict[str, Any]:
        return {name: value for name, value in self.reading.items() if name in CALIBRATION}
