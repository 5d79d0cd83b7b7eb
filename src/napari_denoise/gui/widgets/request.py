"""What a widget's controls ask for, and how to tell that it is still the same."""

import itertools
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...engine.declaring.operation import Operation
from ...io.metadata.naming import letters_of
from ...running.recipes.steps import Instruction
from ..layers.channels import together
from ..layers.lineage import recipe_for
from ..layers.origin import full_size
from ..layers.snapshot import Snapshot

_WATCHED = 2**13  # values of a layer, spread all over it


def is_in_memory(layer: Any) -> bool:
    return isinstance(array := full_size(layer), np.ndarray) and not isinstance(array, np.memmap)


def _mark(layer: Any) -> tuple[Any, ...]:
    """napari does not hear of an edit in place, so a sample of the values stands for them."""
    array = full_size(layer)
    values = np.ma.getdata(array).flat[:: array.size // _WATCHED | 1].tobytes() if is_in_memory(layer) else b""
    return layer.unique_id, id(array), zlib.crc32(values), layer.axis_labels, layer.scale.tobytes()


@dataclass
class Request:
    operation: Operation
    inputs: Mapping[str, tuple[Any, ...]]
    """The layers of each input that has any."""
    arguments: dict[str, Any]
    """Only those that were chosen. The rest are the defaults, or what the layers say."""
    image: tuple[Any, ...] = field(init=False)
    """Stands for the layers' values at the time of the request."""

    def __post_init__(self) -> None:
        self.image = tuple(map(_mark, itertools.chain(*self.inputs.values())))

    @property
    def main(self) -> str:
        """The input on whose layers the result is laid, since it comes out on that one's grid."""
        return next(iter(self.operation.inputs))

    @property
    def layers(self) -> tuple[Any, ...]:
        """Those of the input that follows the selection."""
        return self.inputs.get(list(self.operation.inputs)[-1], ())

    def sources(self) -> dict[str, Snapshot]:
        if missing := [name for name in self.operation.inputs if name not in self.inputs]:
            raise ValueError(f"there is no layer to take as the {missing[0]}: open one first")
        sources = {name: together(layers) for name, layers in self.inputs.items()}
        for name in sources.keys() - {"coherence"}:  # which is real by nature
            sources[name] = sources[name].for_operation(self.operation, self.arguments)
        return sources

    def instruction(self) -> Instruction:
        """Return it as a step of a recipe, in which a SAR domain cannot be left to be found."""
        operation, layers = self.operation, self.inputs.get("image", self.layers)
        if len(operation.inputs) > 1 or (operation.needs_phase and len(self.inputs) > 1):
            raise ValueError(
                f"{operation.title} has a second image: run it, and the recipe takes both from their layers"
            )
        taken = together(layers).lineage.taken if layers else None
        return Instruction(operation.name, self._chosen, taken[1] if taken else ())

    def recipe(self) -> list[Instruction]:
        """Return it with all the steps that made its layers, or nothing if a recipe cannot make those."""
        if not self.layers:
            return []
        sources, given = {name: together(layers) for name, layers in self.inputs.items()}, self._chosen
        if (main := sources.get("image", sources[list(self.operation.inputs)[-1]])).is_relabelled:
            given = {"axes": letters_of(main.image.metadata)} | given
        return recipe_for(self.operation.name, given, {name: each.lineage for name, each in sources.items()})

    @property
    def _chosen(self) -> dict[str, Any]:
        return {name: value for name, value in self.arguments.items() if (name, value) != ("domain", None)}

    def key(self, without: str | None = None, **found: Any) -> tuple[Any, ...]:
        """`found` are values that have since been put in the controls."""
        arguments = {name: value for name, value in (self.arguments | found).items() if name != without}
        return self.operation.name, self.image, repr(sorted(arguments.items()))
