"""What a widget's controls ask for, and how to tell that it is still the same."""

import itertools
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....engine.declaring.operation import Operation
from ...layers.channels import together
from ...layers.source import LayerSource, full_size

_WATCHED = 2**13  # values of a layer, spread all over it


def is_in_memory(layer: Any) -> bool:
    return isinstance(array := full_size(layer), np.ndarray) and not isinstance(array, np.memmap)


def _mark(layer: Any) -> tuple[Any, ...]:
    """napari does not hear of an edit in place, so a sample of the values stands for them."""
    array = full_size(layer)
    values = np.ma.getdata(array).flat[:: array.size // _WATCHED | 1].tobytes() if is_in_memory(layer) else b""
    return layer.unique_id, id(array), zlib.crc32(values)


@dataclass
class Request:
    operation: Operation
    layers: tuple[Any, ...]
    arguments: dict[str, Any]
    others: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    """The layers of its further inputs."""
    image: tuple[Any, ...] = field(init=False)
    """Stands for the layers' values at the time of the request."""

    def __post_init__(self) -> None:
        self.image = tuple(map(_mark, itertools.chain(self.layers, *self.others.values())))

    def sources(self) -> tuple[LayerSource, dict[str, LayerSource]]:
        """Of the main input, and of the further ones. Those that are required are of the main one's kind."""
        others = {name: together(layers) for name, layers in self.others.items()}
        for name in others.keys() & self.operation.inputs:
            others[name] = others[name].for_operation(self.operation, self.arguments)
        return together(self.layers).for_operation(self.operation, self.arguments), others

    def key(self, without: str | None = None, **found: Any) -> tuple[Any, ...]:
        """`found` are values that have since been put in the controls."""
        # As text, in which a nodata value of NaN equals itself.
        arguments = repr({name: value for name, value in (self.arguments | found).items() if name != without})
        return self.operation.name, self.image, arguments
