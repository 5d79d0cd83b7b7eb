"""Images that bring their own options, as an opened file does."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .declaring.operation import Operation


@dataclass(frozen=True)
class Inputs:
    """What to run an operation on."""

    arrays: list[Any]
    """The required inputs. Optional ones are among the arguments."""
    arguments: dict[str, Any]
    alpha: bool = False
    notes: tuple[str, ...] = ()
    order: tuple[int, ...] = ()
    """How the first input's axes were reordered, if they were."""


class Described(ABC):
    @property
    @abstractmethod
    def data(self) -> Any:
        """The pixels alone."""

    @abstractmethod
    def _inputs(self, operation: "Operation", images: list[Any], arguments: Mapping[str, Any]) -> Inputs:
        """For a call that has this among its images."""


def inputs_of(operation: "Operation", images: list[Any], arguments: Mapping[str, Any]) -> Inputs:
    """The arrays behind the images, with the caller's arguments over those that the images imply."""
    for each in (*images, *(arguments.get(name) for name in operation.optional_inputs)):
        if isinstance(each, Described):
            return each._inputs(operation, images, arguments)
    return Inputs(images, dict(arguments))
