"""What a widget's controls ask for, and how to tell that it is still the same."""

import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....engine.declaring.operation import Operation
from ...layers.source import full_size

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
    image: tuple[Any, ...] = field(init=False)
    """Stands for the layers' values at the time of the request."""

    def __post_init__(self) -> None:
        self.image = tuple(map(_mark, self.layers))

    def key(self, without: str | None = None, **found: Any) -> tuple[Any, ...]:
        """`found` are values that have since been put in the controls."""
        # As text, in which a nodata value of NaN equals itself.
        arguments = repr({name: value for name, value in (self.arguments | found).items() if name != without})
        return self.operation.name, self.image, arguments
