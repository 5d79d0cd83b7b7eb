"""A layer as an operation's input, taken at one moment so that a worker need not touch the layer."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import dask
import numpy as np

from ...engine.declaring.operation import Operation
from ...io.formats.registry import CALIBRATION
from ...io.inputs import without_transparent
from ...io.metadata import Metadata, with_channel_axis
from ...io.metadata.channels import joined
from ...io.metadata.units import unit_symbol
from ...io.recipes.recipe import Instruction
from ...io.storage.arrays import LazyArray, Sliced
from ...io.storage.masks import Masked
from .placement import Placement
from .view import View

DESCRIPTION = "napari_denoise"
"""The key, in a layer's metadata, of its `Description`."""
PREVIEW = "napari_denoise_preview"
"""The key that marks a layer as a passing view, which is no input for anything."""
ASIDE = "napari_denoise_aside"
"""The key that marks a band which starts hidden, since it is no picture of the scene."""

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
    """Of its further inputs."""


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


@dataclass(frozen=True)
class Description:
    """What we know of a layer that we read or made."""

    metadata: Metadata
    shape: tuple[int, ...]
    """napari copies metadata to crops and projections, where it no longer holds."""
    mask: Any = None
    files: tuple[Path, ...] = ()
    """The input behind the layer, which saving must not replace."""
    lineage: Lineage | None = None
    channel: "tuple[Channels, int] | None" = None
    made_from: tuple[Any, ...] = ()
    """The `unique_id` of each layer that was its input."""
    placed: tuple[Any, ...] = ()
    """The step, origin and unit that we gave each axis of the layer, to tell what the user has changed."""
    complex: Any = None
    """The values whose magnitude or phase the layer shows."""
    shows_phase: bool = False
    """If so, it stands for the complex values in every operation, and when it is saved."""


@dataclass(frozen=True, eq=False)
class Channels:
    """An image whose channels have a layer each."""

    name: str
    array: Any
    parts: tuple[Any, ...]
    description: Description

    def __deepcopy__(self, memo: object) -> "Channels":
        """A copy of a layer, with its metadata, is a channel of the same image."""
        return self


@dataclass(frozen=True)
class LayerSource:
    name: str
    array: Any
    metadata: Metadata
    rgb: bool
    placement: Placement
    look: dict[str, Any]
    """How the layer shows its values."""
    extra: dict[str, Any]
    """The rest of its metadata."""
    lineage: Lineage
    ids: tuple[Any, ...]
    parts: "tuple[LayerSource, ...]" = ()
    """The layers of its channels, if it has one for each. Its placement then lacks their axis."""

    @property
    def files(self) -> tuple[Path, ...]:
        return getattr(self.extra.get(DESCRIPTION), "files", ())

    @classmethod
    def of(cls, layer: Any) -> "LayerSource":
        array, metadata = described(full_size(layer), state_of(layer))
        names = ("colormap", "contrast_limits", "gamma", "blending") if hasattr(layer, "gamma") else ()
        look, rgb = {name: getattr(layer, name) for name in names}, getattr(layer, "rgb", False)
        known = description_of(layer.metadata, array)
        lineage = (known and known.lineage) or Lineage(layer.name, layer.multiscale)
        array, placement = without_transparent(array, metadata), Placement.of(layer)
        return cls(layer.name, array, metadata, rgb, placement, look, dict(layer.metadata), lineage, (layer.unique_id,))

    @property
    def _complex(self) -> Any:
        return getattr(description_of(self.extra, self.array), "complex", None)

    @property
    def has_phase(self) -> bool:
        """Whether complex values lie behind what is shown."""
        return any(part._complex is not None for part in self.parts or [self])

    def for_operation(self, operation: Operation, arguments: Mapping[str, Any]) -> "LayerSource":
        """With the complex values behind a layer of magnitudes, if the operation wants their phase."""
        if not (operation.takes_phase(arguments) and self.has_phase):
            return self
        arrays = [part.array if part._complex is None else part._complex for part in self.parts or [self]]
        array = joined(arrays, self.metadata.channel_axis or 0) if self.parts else arrays[0]
        return replace(self, array=array, lineage=replace(self.lineage, magnitude=False))

    def coarser(self, factors: Sequence[int]) -> "LayerSource":
        """For the layers of a result that has one pixel for each block of that many."""
        parts = tuple(part.coarser(factors) for part in self.parts)
        return replace(self, placement=self.placement.coarser(factors), parts=parts)

    def index(self, view: View) -> tuple[slice, ...]:
        return self.spread(view).index(self.array.shape)

    def spread(self, view: View) -> View:
        """A view of one of its layers, as a view of its array."""
        axis = self.metadata.channel_axis
        if not self.parts or axis is None:
            return view
        return replace(view, bounds=(*view.bounds[:axis], (0, len(self.parts)), *view.bounds[axis:]))

    def shifted(self, start: Sequence[int]) -> "LayerSource":
        """For the layers of a crop that starts at that index of its array."""
        start = [at for axis, at in enumerate(start) if not self.parts or axis != self.metadata.channel_axis]
        parts = tuple(part.shifted(start) for part in self.parts)
        return replace(self, placement=self.placement.shifted(start), parts=parts)


def full_size(layer: Any) -> Any:
    return layer.data[0] if layer.multiscale else layer.data


def state_of(layer: Any) -> dict[str, Any]:
    """What we need of the attributes that napari hands to a writer."""
    names = ("rgb", "multiscale", "metadata", "scale", "translate", "units")
    return {name: getattr(layer, name) for name in names if hasattr(layer, name)}


def placed(state: Mapping[str, Any], ndim: int) -> tuple[tuple[float, float, str | None], ...]:
    """The step, the origin and the unit of each axis, from a layer's attributes or keywords."""
    steps, origins = state.get("scale", [1] * ndim), state.get("translate", [0] * ndim)
    units = [unit_symbol(str(unit)) for unit in state.get("units") or [""] * ndim]
    return tuple(zip(map(float, steps), map(float, origins), units, strict=True))


def description_of(extra: Mapping[str, Any], array: Any) -> Description | None:
    """The one in a layer's metadata, if it still holds for these pixels."""
    known = extra.get(DESCRIPTION)
    return known if isinstance(known, Description) and known.shape == tuple(array.shape) else None


def described(array: Any, state: Mapping[str, Any]) -> tuple[Any, Metadata]:
    """A layer's full-size pixels and their metadata, from its attributes as napari hands them to a writer."""
    if not (isinstance(array, np.ndarray | LazyArray) or dask.is_dask_collection(array) or hasattr(array, "dims")):
        array = Sliced(array, getattr(array, "chunks", None))
    shape, rgb = tuple(array.shape), state.get("rgb", False)
    known = state.get("metadata", {}).get(DESCRIPTION)
    if isinstance(known, Description) and known.shape == shape:
        metadata, array = known.metadata, known.complex if known.shows_phase else array
        array = array if known.mask is None else Masked(array, known.mask, metadata.plane)
    elif isinstance(known, Description):
        metadata = Metadata.plain(len(shape), nodata=known.metadata.nodata, domain=known.metadata.domain)
    else:
        metadata = Metadata.plain(len(shape))
    if rgb:
        metadata = replace(with_channel_axis(metadata, -1), colour="rgb", alpha=shape[-1] == 4)

    # The layer has the last word on the pixel size, since the user may have corrected it.
    axes, ours = list(metadata.axes), getattr(description_of(state.get("metadata", {}), array), "placed", ())
    for index, (step, origin, unit) in enumerate(placed(state, len(shape) - rgb)):
        axis = axes[index]
        is_changed = not ours or unit != ours[index][2] or not math.isclose(step, ours[index][0])
        if axis.name != "c" and is_changed and (step != 1 or unit or ours):
            axis = replace(axis, step=step, unit=unit or axis.unit)
        # On a map, a layer's origin only places it among the others.
        axes[index] = replace(axis, origin=origin) if axis.step and axis.name != "c" and not metadata.geo else axis
    return array, replace(metadata, axes=tuple(axes))
