"""Runs the steps of a recipe in the viewer, where each one's result goes to its own form."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ....io.maps.area import area_in
from ....running.recipes.chain import Chain
from ....running.recipes.steps import WRITE_POLYGONS, Instruction
from ...layers.channels import numbered, siblings, together
from ...layers.origin import ORIGIN


class Playback:
    def __init__(self, open_form: Callable[[str], Any], layers: Sequence[Any]) -> None:
        self._open_form, self._layers = open_form, layers
        self._left: list[tuple[int, Instruction]] = []
        self._chain: Chain[tuple[Any, ...]] = self._chain_of([], ())
        self._place, self._has_run = 0, False

    @property
    def has_steps_left(self) -> bool:
        return bool(self._left)

    def start(self, steps: Sequence[Instruction], layers: Sequence[Any]) -> None:
        """`layers` are those of an image's channels. No file is written, so a step that only writes one is left out.

        The recipe's area is taken first, unless the layers are a part of their file already.
        """
        self._left = [(place, step) for place, step in enumerate(steps) if step.action is not WRITE_POLYGONS]
        area, read = area_in(steps[0].reading), together(layers).lineage.reading
        if not area or area_in(read):
            self._begin(steps, layers)
            self.go_on()
            return
        self._has_run, form = False, self._open_form("area")
        form.take(layers[0], area, partial(self._begin, steps))
        if not form.running:
            self.stop()

    def _begin(self, steps: Sequence[Instruction], layers: Sequence[Any]) -> None:
        self._chain, self._has_run = self._chain_of(steps, layers), True

    def stop(self) -> None:
        self._left, self._chain = [], self._chain_of([], ())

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

    def _chain_of(self, steps: Sequence[Instruction], source: Sequence[Any]) -> Chain[tuple[Any, ...]]:
        return Chain(steps, tuple(source), numbered, self._layers_of_file)

    def _layers_of_file(self, path: str) -> tuple[Any, ...]:
        for layer in self._layers:
            lineage = getattr(layer.metadata.get(ORIGIN), "lineage", None)
            if lineage and lineage.path == Path(path).absolute() and not lineage.steps:
                return tuple(siblings(layer, self._layers))
        raise ValueError(f"the recipe needs {path} as a layer: open that file first")
