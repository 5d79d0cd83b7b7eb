"""Runs the steps of a recipe in the viewer, each in its own form."""

from collections.abc import Callable, Sequence
from typing import Any

from napari.layers import Labels

from ....io.recipes.recipe import Instruction


class Playback:
    def __init__(self, open_form: Callable[[str], Any]) -> None:
        self._open_form = open_form
        self._left: list[Instruction] = []
        self._image: Any = None
        self._labels: Any = None
        self._has_run = False

    @property
    def has_steps_left(self) -> bool:
        return bool(self._left)

    def start(self, steps: Sequence[Instruction], image: Any) -> None:
        self._left, self._image, self._labels, self._has_run = list(steps), image, None, True
        self.go_on()

    def stop(self) -> None:
        self._left, self._image, self._labels = [], None, None

    def succeeded(self, made: Any) -> None:
        """The present step has made this layer, or None if it only measures."""
        self._has_run = True
        if self._left and made is not None:
            self._image, self._labels = (self._image, made) if isinstance(made, Labels) else (made, self._labels)

    def go_on(self) -> None:
        """A step that failed or was cancelled ends the rest."""
        if self._has_run and self._left:
            step, self._has_run = self._left.pop(0), False
            form = self._open_form(step.operation)
            form.perform(step, self._image, self._labels)
            if form.running:
                return
        self.stop()
