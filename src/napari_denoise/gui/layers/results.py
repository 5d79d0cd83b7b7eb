"""Turns a job into a layer that lies on its source."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import psutil
from qtpy.QtCore import QTimer

from ...engine.declaring.operation import Operation
from ...engine.tiling.job import Copy, Job
from ...io.metadata import Metadata, moved, with_axis_order, with_channel_axis
from ...io.propagation import result_metadata
from ...io.storage.arrays import Stacked, byte_count, transposed
from ...io.storage.cast import Cast
from ...io.storage.pyramid import Rounds, ZarrLevels, store, with_reductions
from ...io.storage.workspace import Workspace
from ...io.writing import room_for
from .contrast import contrast_limits
from .source import DESCRIPTION, Description, LayerSource, Step

_SCRATCH = "napari_denoise_scratch"
_LARGE_PLANE = 2**26  # pixels
_LARGE_IMAGE = 2**30  # bytes


@dataclass(frozen=True)
class LayerData:
    """A layer to be made on the GUI thread."""

    data: Any
    keywords: dict[str, Any]
    kind: str

    def add_to(self, viewer: Any) -> Any:
        layer = getattr(viewer, f"add_{self.kind}")(self.data, **self.keywords)
        if workspace := self.keywords.get("metadata", {}).get(_SCRATCH):
            _free_with_layer(workspace, viewer.layers)
        return layer

    def put_in(self, layer: Any, viewer: Any) -> None:
        """In place of a layer's pixels and metadata. Its name and its look stay."""
        layer.data, layer.metadata = self.data, self.keywords["metadata"]
        if workspace := layer.metadata.get(_SCRATCH):
            _free_with_layer(workspace, viewer.layers)


def _free_with_layer(workspace: Workspace, layers: Any) -> None:
    """napari keeps a deleted layer alive, so its files go once neither it nor a duplicate is in the list."""

    def check() -> None:
        if not any(layer.metadata.get(_SCRATCH) is workspace for layer in layers):
            layers.events.removed.disconnect(removed)
            workspace.close()

    def removed(_: Any) -> None:
        QTimer.singleShot(0, check)  # a layer that is only being moved is back by then

    layers.events.removed.connect(removed)


def has_large_plane(array: Any, metadata: Metadata) -> bool:
    """Whether the viewer needs a pyramid to show it."""
    return math.prod(array.shape[axis] for axis in metadata.plane) > _LARGE_PLANE


def fits_in_memory(array: Any, metadata: Metadata) -> bool:
    room = min(_LARGE_IMAGE, psutil.virtual_memory().available // 4)
    return byte_count(array) <= room and not has_large_plane(array, metadata)


def run_to_layer(operation: Operation, job: Job, source: LayerSource, metadata: Metadata) -> LayerData:
    """Into memory, or into a pyramid on disk: napari would compute all of a lazy result on its own thread."""
    result = result_metadata(operation, job, metadata)
    levels, scratch = computed(job, result, operation.result == "labels")
    layer = as_layer(operation, job, levels, result, source)
    layer.keywords["metadata"].update(scratch)
    return layer


def computed(work: Job | Copy, metadata: Metadata, labels: bool) -> tuple[list[Any], dict[str, Any]]:
    """The levels of a layer, and the entry for its metadata that ties any files to it."""
    if fits_in_memory(work, metadata):
        return [work.compute() if isinstance(work, Job) else np.asarray(work.array)], {}
    workspace = Workspace()
    try:
        workspace.require(room_for(work, work.dtype, copies=1))
        allocate = ZarrLevels(workspace.path / "result.zarr", metadata.plane)
        with Workspace(workspace.path) as rounds:
            base, _ = store(work, Cast(work.dtype, None), allocate, Rounds(rounds.path))
        levels = with_reductions(base, replace(metadata, nodata=None), labels, allocate)
    except BaseException:
        workspace.close()
        raise
    workspace.close_with(allocate.store)  # which every level holds
    return levels, {_SCRATCH: workspace}


def as_layer(operation: Operation, job: Job, levels: list[Any], metadata: Metadata, source: LayerSource) -> LayerData:
    channel_axis = job.source.layout.whole_axis
    ndim, labels = len(levels[0].shape), operation.result == "labels"
    rgb = metadata.colour == "rgb" and metadata.channel_axis == ndim - 1 and not labels
    # napari lines layers up by their last axes, so those must be the source's.
    if ndim < len(source.array.shape) and channel_axis and not source.rgb:
        count, order = source.array.shape[channel_axis], moved(ndim + 1, 0, channel_axis)
        levels = [transposed(_repeated(level, count), order) for level in levels]
        metadata = replace(metadata, axes=with_channel_axis(source.metadata, channel_axis).axes)
    elif not rgb and metadata.channel_axis == ndim - 1 and (source.rgb or ndim > len(source.array.shape)):
        order = moved(ndim, -1, 0)
        levels, metadata = [transposed(level, order) for level in levels], with_axis_order(metadata, order)

    shape, given_axis, alpha = tuple(levels[0].shape), job.parameters["channel_axis"], job.source.layout.alpha
    given_axis = None if given_axis is None else given_axis % len(source.array.shape)
    own = given_axis == source.metadata.channel_axis
    step = Step(operation.name, job.parameters, own, given_axis if alpha else None, job.layout.alpha)
    lineage = replace(source.lineage, steps=(*source.lineage.steps, step))
    inherited = {key: value for key, value in source.extra.items() if key != _SCRATCH}
    description = Description(metadata, shape, files=source.files, lineage=lineage)
    keywords = source.placement.keywords(len(shape) - rgb) | {
        "name": f"{source.name} {operation.name}",
        "multiscale": len(levels) > 1,
        "metadata": inherited | {DESCRIPTION: description, "provenance": metadata.provenance},
    }
    if not labels:
        own_look = (
            {} if job.keeps_values and source.look else {"contrast_limits": contrast_limits(levels[-1], metadata)}
        )
        keywords |= {"rgb": rgb} | (own_look or source.look)
    return LayerData(levels if len(levels) > 1 else levels[0], keywords, "labels" if labels else "image")


def _repeated(array: Any, count: int) -> Any:
    return np.stack([array] * count) if isinstance(array, np.ndarray) else Stacked([array] * count, [count])
