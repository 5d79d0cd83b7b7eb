"""A layer as an operation's input, taken at one moment so that a worker need not touch the layer."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import dask
import numpy as np

from ...io.inputs import without_transparent
from ...io.metadata import Axis, Metadata, with_channel_axis
from ...io.storage.arrays import LazyArray, Sliced
from ...io.storage.masks import Masked
from ...io.units import unit_symbol
from .placement import Placement

DESCRIPTION = "napari_denoise"
"""The key, in a layer's metadata, of its `Description`."""
PREVIEW = "napari_denoise_preview"
"""The key that marks a layer as a passing view, which is no input for anything."""


@dataclass(frozen=True)
class Step:
    operation: str
    parameters: dict[str, Any]
    own_channels: bool
    """Whether its channel axis was the one that its input declared."""
    alpha_axis: int | None
    keeps_alpha: bool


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

    @property
    def files(self) -> tuple[Path, ...]:
        return getattr(self.extra.get(DESCRIPTION), "files", ())

    @classmethod
    def of(cls, layer: Any) -> "LayerSource":
        rgb = getattr(layer, "rgb", False)
        state = {"rgb": rgb, "metadata": layer.metadata, "scale": layer.scale, "translate": layer.translate}
        array, metadata = described(layer.data[0] if layer.multiscale else layer.data, state | {"units": layer.units})
        names = ("colormap", "contrast_limits", "gamma", "blending") if hasattr(layer, "gamma") else ()
        look = {name: getattr(layer, name) for name in names}
        known = description_of(layer.metadata, array)
        lineage = (known and known.lineage) or Lineage(layer.name, layer.multiscale)
        array = without_transparent(array, metadata)
        return cls(layer.name, array, metadata, rgb, Placement.of(layer), look, dict(layer.metadata), lineage)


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
        metadata = known.metadata
        array = array if known.mask is None else Masked(array, known.mask, metadata.plane)
    elif isinstance(known, Description):
        metadata = Metadata.plain(len(shape), nodata=known.metadata.nodata, domain=known.metadata.domain)
    else:
        metadata = Metadata.plain(len(shape))
    if rgb:
        metadata = replace(with_channel_axis(metadata, -1), colour="rgb", alpha=shape[-1] == 4)

    # The layer has the last word on the pixel size, since the user may have corrected it.
    axes = list(metadata.axes)
    for index, step in enumerate(state.get("scale", ())):
        unit = unit_symbol(str(state["units"][index])) if state.get("units") else None
        if axes[index].name != "c" and (step != 1 or unit):
            axes[index] = Axis(
                axes[index].name, float(step), unit or axes[index].unit, float(state["translate"][index])
            )
    return array, replace(metadata, axes=tuple(axes))
