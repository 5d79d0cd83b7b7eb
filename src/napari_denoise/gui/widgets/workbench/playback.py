"""Runs the steps of a recipe in the viewer, where each one's result goes to its own form."""

from collections.abc import Callable, Sequence
from typing import Any

from ....engine.declaring.operation import Operation
from ....running.recipes.chain import Chain
from ....running.recipes.recipe import Instruction
from ...layers.channels import numbered


class Playback:
    def __init__(self, open_form: Callable[[str], Any]) -> None:
        self._open_form = open_form
        self._left: list[Instruction] = []
        self._chain: Chain[tuple[Any, ...]] = Chain((), numbered)
        self._has_run = False

    @property
    def has_steps_left(self) -> bool:
        return bool(self._left)

    def start(self, steps: Sequence[Instruction], layers: Sequence[Any]) -> None:
        """`layers` are those of an image's channels."""
        self._left, self._chain, self._has_run = list(steps), Chain(tuple(layers), numbered), True
        self.go_on()

    def stop(self) -> None:
        self._left, self._chain = [], Chain((), numbered)

    def succeeded(self, operation: Operation, made: Sequence[Any]) -> None:
        """The present step has made these layers, or none if it only measures."""
        self._has_run = True
        if self._left and made:
            self._chain.advance(operation, tuple(made))

    def go_on(self) -> None:
        """A step that failed or was cancelled ends the rest."""
        if self._has_run and self._left:
            step, self._has_run = self._left.pop(0), False
            form = self._open_form(step.operation)
            form.perform(step, self._chain)
            if form.running:
                return
        self.stop()
