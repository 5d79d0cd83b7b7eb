"""Turns a job into a layer that lies on its source."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import psutil
from napari.layers import Labels
from qtpy.QtCore import QTimer

from ...engine.declaring.operation import Operation
from ...engine.tiling.job import Copy, Job
from ...engine.tiling.progress import share
from ...io.metadata import Metadata, moved, with_axis_order, with_channel_axis
from ...io.metadata.propagation import result_metadata
from ...io.storage.arrays import Stacked, byte_count, transposed
from ...io.storage.making import set_aside
from ...io.storage.pyramid import with_reductions
from ...io.storage.workspace import Workspace
from .channels import split
from .contrast import contrast_limits
from .sar import PHASE_LOOK, shown_part
from .source import ASIDE, DESCRIPTION, Description, LayerSource, Step, placed

_SCRATCH = "napari_denoise_scratch"
_LARGE_PLANE = 2**26  # pixels
_LARGE_IMAGE = 2**30  # bytes
_STORING = 0.8  # of the progress; the rest is for the pyramid


class LayerData(NamedTuple):
    """A layer to be made on the GUI thread, in the form that napari takes from a reader."""

    data: Any
    keywords: dict[str, Any]
    kind: str

    @property
    def whole(self) -> Any:
        """The full-size image, with the channels that other layers show."""
        channel = self.keywords["metadata"][DESCRIPTION].channel
        return channel[0].array if channel else self.data[0] if self.keywords["multiscale"] else self.data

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


@functools.cache
def prepare_labels(dtype: np.dtype) -> None:
    """napari compiles code for the first Labels layer of a type. Called from a worker, this has it done there."""
    Labels(np.eye(2, dtype=dtype)).refresh()


def has_large_plane(array: Any, metadata: Metadata) -> bool:
    """Whether the viewer needs a pyramid to show it."""
    return math.prod(array.shape[axis] for axis in metadata.plane) > _LARGE_PLANE


def fits_in_memory(array: Any, metadata: Metadata) -> bool:
    room = min(_LARGE_IMAGE, psutil.virtual_memory().available // 4)
    return byte_count(array) <= room and not has_large_plane(array, metadata)


def run_to_layers(
    operation: Operation,
    job: Job,
    source: LayerSource,
    metadata: Metadata,
    given: Mapping[str, Any],
    others: Mapping[str, LayerSource] | None = None,
) -> list[LayerData]:
    """Into memory, or into a pyramid on disk: napari would compute all of a lazy result on its own thread."""
    result = result_metadata(operation, job, metadata)
    with share(operation.share_of_calibration, 1):
        levels, scratch = computed(job, result, operation.result == "labels")
    layers = as_layers(operation, job, levels, result, source, given, others)
    for layer in layers:
        layer.keywords["metadata"].update(scratch)
    return layers


def computed(work: Job | Copy, metadata: Metadata, labels: bool) -> tuple[list[Any], dict[str, Any]]:
    """The levels of a layer, and the entry for its metadata that ties any files to it."""
    if fits_in_memory(work, metadata):
        return [work.compute() if isinstance(work, Job) else np.asarray(work.array)], {}
    workspace = Workspace()
    try:
        with share(0, _STORING):
            base, allocate = set_aside(work, metadata, workspace)
        with share(_STORING, 1):
            levels = with_reductions(base, replace(metadata, nodata=None), labels, allocate)
    except BaseException:
        workspace.close()
        raise
    workspace.close_with(allocate.store)  # which every level holds
    return levels, {_SCRATCH: workspace}


def as_layers(
    operation: Operation,
    job: Job,
    levels: list[Any],
    metadata: Metadata,
    source: LayerSource,
    given: Mapping[str, Any],
    others: Mapping[str, LayerSource] | None = None,
) -> list[LayerData]:
    channel_axis = job.source.layout.whole_axis
    ndim, labels = len(levels[0].shape), operation.result == "labels"
    rgb = metadata.colour == "rgb" and metadata.channel_axis == ndim - 1 and not labels
    # napari lines layers up by their last axes, so those must be the source's.
    if ndim < len(source.array.shape) and channel_axis and not source.rgb and not source.parts:
        count, order = source.array.shape[channel_axis], moved(ndim + 1, 0, channel_axis)
        levels = [transposed(_repeated(level, count), order) for level in levels]
        metadata = replace(metadata, axes=with_channel_axis(source.metadata, channel_axis).axes)
    elif not rgb and metadata.channel_axis == ndim - 1 and (source.rgb or ndim > len(source.array.shape)):
        order = moved(ndim, -1, 0)
        levels, metadata = [transposed(level, order) for level in levels], with_axis_order(metadata, order)

    shape, given_axis, alpha = tuple(levels[0].shape), job.parameters["channel_axis"], job.source.layout.alpha
    given_axis = None if given_axis is None else given_axis % len(source.array.shape)
    own = given_axis == source.metadata.channel_axis
    taken, alpha_axis = source.lineage.taken, given_axis if alpha else None
    further = {name: each.lineage for name, each in (others or {}).items()}
    step = Step(operation.name, job.parameters, own, alpha_axis, job.layout.alpha, taken, given, others=further)
    behind = levels[0] if job.dtype.kind == "c" else None
    levels = levels if behind is None else [shown_part(level, metadata, as_phase=True) for level in levels]
    # A phase's look suits no other values, and a look in one domain no other domain.
    is_alike = job.keeps_values and source.array.dtype.kind != "c" and not job.parameters.get("output_domain")
    lineage = replace(source.lineage, steps=(*source.lineage.steps, step), taken=None)

    def look(part: LayerSource, coarsest: Any, described: Metadata) -> dict[str, Any]:
        if labels:
            return {}
        if behind is not None:
            return {"rgb": False} | (part.look if ASIDE in part.extra else PHASE_LOOK)
        own = {} if is_alike and part.look else {"contrast_limits": contrast_limits(coarsest, described)}
        if getattr(part.extra.get(DESCRIPTION), "shows_phase", False):
            return {"rgb": False} | own
        return {"rgb": rgb} | (part.look if not own or part is not source else {}) | own

    description = Description(
        metadata, shape, files=source.files, lineage=lineage, complex=behind, shows_phase=behind is not None
    )
    return on_source(source.coarser(job.shrink) if job.shrink else source, levels, description, operation.name, look)


def on_source(
    source: LayerSource,
    levels: list[Any],
    description: Description,
    suffix: str,
    look: Callable[[LayerSource, Any, Metadata], dict[str, Any]],
) -> list[LayerData]:
    """Layers that lie on the source's, one for each of its channels if both have them.

    `look` gives the keywords of each from its source, its coarsest level and its metadata; none make it labels.
    """
    description, axis = replace(description, made_from=source.ids), description.metadata.channel_axis
    parts = [(source, (levels, description))]
    if source.parts and axis is not None and description.metadata.colour != "rgb":
        if description.shape[axis] == len(source.parts):
            parts = list(zip(source.parts, split(f"{source.name} {suffix}", levels, description), strict=True))
        else:  # napari lines layers up by their last axes
            order = moved(len(description.shape), axis, 0)
            levels, metadata = (
                [transposed(each, order) for each in levels],
                with_axis_order(description.metadata, order),
            )
            parts = [(source, (levels, replace(description, metadata=metadata, shape=tuple(levels[0].shape))))]
    layers = []
    for part, (own, known) in parts:
        if not (shown := look(part, own[-1], known.metadata)):
            prepare_labels(own[0].dtype)
        ndim = len(known.shape) - shown.get("rgb", False)
        place = part.placement.keywords(ndim)
        extra = {key: value for key, value in part.extra.items() if key != _SCRATCH}
        extra |= {DESCRIPTION: replace(known, placed=placed(place, ndim)), "provenance": known.metadata.provenance}
        keywords = place | shown | {"name": f"{part.name} {suffix}", "multiscale": len(own) > 1, "metadata": extra}
        if ASIDE in extra and part is not source:
            keywords["visible"] = False
        else:
            extra.pop(ASIDE, None)
        layers.append(LayerData(own if len(own) > 1 else own[0], keywords, "image" if shown else "labels"))
    return layers


def _repeated(array: Any, count: int) -> Any:
    return np.stack([array] * count) if isinstance(array, np.ndarray) else Stacked([array] * count, [count])
