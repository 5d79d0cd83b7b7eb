"""Runs the steps of a recipe in the viewer, where each one's result goes to its own form."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from ....running.recipes.chain import Chain
from ....running.recipes.steps import WRITE_POLYGONS, Instruction
from ...layers.channels import numbered


class Playback:
    def __init__(self, open_form: Callable[[str], Any]) -> None:
        self._open_form = open_form
        self._left: list[tuple[int, Instruction]] = []
        self._chain: Chain[tuple[Any, ...]] = Chain([], (), numbered)
        self._place, self._has_run = 0, False

    @property
    def has_steps_left(self) -> bool:
        return bool(self._left)

    def start(self, steps: Sequence[Instruction], layers: Sequence[Any]) -> None:
        """`layers` are those of an image's channels. No file is written, so a step that only writes one is left out."""
        self._left = [(place, step) for place, step in enumerate(steps) if step.action is not WRITE_POLYGONS]
        self._chain, self._has_run = Chain(steps, tuple(layers), numbered), True
        self.go_on()

    def stop(self) -> None:
        self._left, self._chain = [], Chain([], (), numbered)

    def succeeded(self, made: Sequence[Any]) -> None:
        """The present step has made these layers, or none if it only measures."""
        self._has_run = True
        self._chain.advance(self._place, tuple(made) or None)

    def go_on(self) -> None:
        """A step that failed or was cancelled ends the rest."""
        if self._has_run and self._left:
            (self._place, step), self._has_run = self._left.pop(0), False
            form = self._open_form(step.operation)
            form.perform(step, partial(self._chain.inputs, self._place))
            if form.running:
                return
        self.stop()
