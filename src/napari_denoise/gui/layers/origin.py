"""What a layer that we read or made keeps in its metadata."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...io.described import Described
from ...io.metadata.units import unit_symbol
from .lineage import Lineage

ORIGIN = "napari_denoise"
"""The key of a layer's `Origin`."""
PREVIEW = "napari_denoise_preview"
"""The key that marks a layer as a passing view, which is no input for anything."""
ASIDE = "napari_denoise_aside"
"""The key that marks a band which starts hidden, since it is no picture of the scene."""


class LayerAxis(NamedTuple):
    step: float
    origin: float
    unit: str | None
    label: str


@dataclass(frozen=True, eq=False)
class Origin:
    image: Described
    """The image as the layer first showed it."""
    lineage: Lineage | None = None
    channel: "tuple[Origin, int] | None" = None
    """The image whose channels have a layer each, and which of them this layer shows."""
    name: str = ""
    """What an image whose channels have a layer each is called."""
    made_from: tuple[Any, ...] = ()
    """The `unique_id` of each layer that was its input."""
    axes: tuple[LayerAxis, ...] = ()
    """The axes that we gave the layer, to tell what the user has changed."""
    complex: Any = None
    """The values whose magnitude or phase the layer shows."""
    shows_phase: bool = False
    """If so, it stands for the complex values in every operation, and when it is saved."""

    def __deepcopy__(self, memo: object) -> "Origin":
        """A copy of a layer has the same origin, and is a channel of the same image."""
        return self


def origin_of(extra: Mapping[str, Any], array: Any) -> Origin | None:
    """Return a layer's origin if it fits these pixels, since napari also copies it to crops and projections."""
    known = extra.get(ORIGIN)
    return known if isinstance(known, Origin) and known.image.shape == tuple(array.shape) else None


def layer_axes(state: Mapping[str, Any], ndim: int) -> tuple[LayerAxis, ...]:
    """Read a layer's axes from its attributes, or from the keywords that will make it."""
    steps, origins = state.get("scale", [1] * ndim), state.get("translate", [0] * ndim)
    units = [unit_symbol(str(unit)) for unit in state.get("units") or [""] * ndim]
    labels = state.get("axis_labels") or [""] * ndim
    return tuple(map(LayerAxis, map(float, steps), map(float, origins), units, labels))


def full_size(layer: Any) -> Any:
    return layer.data[0] if layer.multiscale else layer.data
