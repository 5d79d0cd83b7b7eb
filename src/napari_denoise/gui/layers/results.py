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

from ...engine.tiling.job import Copy, Job
from ...engine.tiling.progress import share
from ...io.described import Described
from ...io.metadata import Metadata, moved
from ...io.metadata.naming import letters_of
from ...io.storage.arrays import Stacked, byte_count, transposed
from ...io.storage.making import set_aside
from ...io.storage.pyramid import with_reductions
from ...io.storage.workspace import Workspace
from ...running.result import Result
from .channels import split
from .contrast import contrast_limits
from .lineage import Step
from .origin import ASIDE, ORIGIN, Origin, layer_axes
from .sar import PHASE_LOOK, shown_part
from .snapshot import Snapshot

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
        channel = self.keywords["metadata"][ORIGIN].channel
        return channel[0].image.levels[0] if channel else self.data[0] if self.keywords["multiscale"] else self.data

    def add_to(self, viewer: Any) -> Any:
        layer = getattr(viewer, f"add_{self.kind}")(self.data, **self.keywords)
        if workspace := self.keywords.get("metadata", {}).get(_SCRATCH):
            _free_with_layer(workspace, viewer.layers)
        return layer

    def put_in(self, layer: Any, viewer: Any) -> None:
        """Replace a layer's pixels and metadata. Its name and its look stay."""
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
    result: Result, source: Snapshot, given: Mapping[str, Any], others: Mapping[str, Snapshot] | None = None
) -> list[LayerData]:
    """Compute into memory, or into a pyramid on disk, since napari would compute a lazy result on its own thread."""
    with share(result.operation.share_of_calibration, 1):
        levels, scratch = computed(result.answer, result.image.metadata)
    layers = as_layers(result, levels, source, given, others)
    for layer in layers:
        layer.keywords["metadata"].update(scratch)
    return layers


def computed(work: Job | Copy, metadata: Metadata) -> tuple[list[Any], dict[str, Any]]:
    """The levels of a layer, and the entry for its metadata that ties any files to it."""
    if fits_in_memory(work, metadata):
        return [work.compute()], {}
    workspace = Workspace()
    try:
        with share(0, _STORING):
            base, allocate = set_aside(work, metadata, workspace)
        with share(_STORING, 1):
            levels = with_reductions(base, replace(metadata, nodata=None), metadata.is_labels, allocate)
    except BaseException:
        workspace.close()
        raise
    workspace.close_with(allocate.store)  # which every level holds
    return levels, {_SCRATCH: workspace}


def as_layers(
    result: Result,
    levels: list[Any],
    source: Snapshot,
    given: Mapping[str, Any],
    others: Mapping[str, Snapshot] | None = None,
) -> list[LayerData]:
    job, main = result.answer, result.call.main
    image = replace(result.image, levels=levels, mask=None)
    is_projected = result.operation.folds
    if is_projected:
        image, source = _over_its_source(image, result, source)
    else:
        image = _lined_up(image, main, source)
    metadata = image.metadata
    rgb = metadata.colour == "rgb" and metadata.channel_axis == len(image.shape) - 1
    rgb &= source.rgb or main.metadata.channel_axis != len(main.shape) - 1  # or that axis of the source has a slider
    behind = image.levels[0] if job.dtype.kind == "c" else None
    if behind is not None:
        image = replace(image, levels=[shown_part(level, metadata, as_phase=True) for level in image.levels])
    # A phase's look suits no other values, and a look in one domain no other domain.
    shows_phase = source.origin is not None and source.origin.shows_phase
    is_converted = metadata.domain != "amplitude" if main.dtype.kind == "c" else job.parameters.get("output_domain")
    is_alike = job.keeps_values and not (shows_phase or is_converted)

    def look(part: Snapshot, coarsest: Any, described: Metadata) -> dict[str, Any]:
        if metadata.is_labels:
            return {}
        if behind is not None:
            return {"rgb": False} | (part.look if ASIDE in part.extra else PHASE_LOOK)
        own = {} if is_alike and part.look else {"contrast_limits": contrast_limits(coarsest, described)}
        if part.origin and part.origin.shows_phase:
            return {"rgb": False} | own
        if is_projected:  # its range is not that of one frame
            return {"rgb": rgb} | part.look | {"contrast_limits": contrast_limits(coarsest, described)}
        return {"rgb": rgb} | (part.look if not own or part.name != source.name else {}) | own

    steps = (*source.lineage.steps, _step(result, source, given, others or {}))
    lineage = replace(source.lineage, steps=steps, taken=None)
    lineage = replace(lineage, pixel_size=None) if job.shrink else lineage
    if job.shrink:
        blocks = dict(zip(main.metadata.plane, job.shrink, strict=True))
        source = source.coarser([blocks.get(axis, 1) for axis in range(len(main.shape))])
    origin = Origin(image, lineage, complex=behind, shows_phase=behind is not None)
    return on_source(source, origin, result.operation.name, look)


def _over_its_source(image: Described, result: Result, source: Snapshot) -> tuple[Described, Snapshot]:
    """Place a projection so that it shows at every position along the axis that it has lost.

    napari lines layers up by their last axes, so only a first axis can go. Any other stays, as one thick slab.
    """
    main, axis = result.call.main, result.lost_axis
    if axis is None or axis == (1 if source.parts and main.metadata.channel_axis == 0 else 0):
        return image, source
    count, axes, lost = main.shape[axis], list(image.metadata.axes), main.metadata.axes[axis]
    place = sum(each is not None and each < axis for each in result.source_axes)
    axes.insert(
        place,
        replace(lost, step=lost.step * count, origin=lost.origin + lost.step * (count - 1) / 2) if lost.step else lost,
    )
    levels = [transposed(_repeated(level, 1), moved(len(axes), 0, place)) for level in image.levels]
    slab = replace(image.with_metadata(axes=tuple(axes)), levels=levels)
    return slab, source.coarser([count if each == axis else 1 for each in range(len(main.shape))])


def _lined_up(image: Described, main: Described, source: Snapshot) -> Described:
    """Arrange a result so that its last axes are the source's, since napari lines layers up by those."""
    ndim, metadata = len(image.shape), image.metadata
    if ndim < len(main.shape) and (axis := main.metadata.channel_axis) and not (source.rgb or source.parts):
        levels = [transposed(_repeated(level, main.shape[axis]), moved(ndim + 1, 0, axis)) for level in image.levels]
        return replace(image.with_metadata(axes=main.metadata.axes), levels=levels)
    if metadata.channel_axis is None or (metadata.colour == "rgb" and metadata.channel_axis == ndim - 1):
        return image
    is_new = metadata.channel_axis == ndim - 1 and (source.rgb or main.metadata.channel_axis is None)
    if is_new or (source.parts and image.shape[metadata.channel_axis] != len(source.parts)):
        return image.transposed(moved(ndim, metadata.channel_axis, 0))
    return image


def _step(result: Result, source: Snapshot, given: Mapping[str, Any], others: Mapping[str, Snapshot]) -> Step:
    job, main, order = result.answer, result.call.main.metadata, result.call.order
    if source.is_relabelled:
        given = {"axes": letters_of(main), **given}
    return Step(
        result.operation.name,
        job.parameters,
        own_channels="channel_axis" not in given,
        alpha_axis=main.channel_axis if main.alpha else None,
        keeps_alpha=job.layout.alpha and result.operation.result not in ("moved", "projected"),
        taken=source.lineage.taken,
        given=given,
        others={name: each.lineage for name, each in others.items()},
        axes=letters_of(main) if given.get("axes") or list(order) != sorted(order) else None,
    )


def on_source(
    source: Snapshot, origin: Origin, suffix: str, look: Callable[[Snapshot, Any, Metadata], dict[str, Any]]
) -> list[LayerData]:
    """Make layers that lie on the source's, one for each of its channels if both have them.

    `look` gives the keywords of each from its source, its coarsest level and its metadata; none make it labels.
    """
    image, levels = origin.image, list(origin.image.levels)
    origin, axis = (
        replace(origin, image=replace(image, levels=levels[:1]), made_from=source.ids),
        image.metadata.channel_axis,
    )
    parts = [(source, (levels, origin))]
    if source.parts and axis is not None and image.metadata.colour != "rgb" and image.shape[axis] == len(source.parts):
        parts = list(zip(source.parts, split(f"{source.name} {suffix}", levels, origin), strict=True))
    layers = []
    for part, (own, known) in parts:
        metadata = known.image.metadata
        if not (shown := look(part, own[-1], metadata)):
            prepare_labels(own[0].dtype)
        ndim = len(known.image.shape) - shown.get("rgb", False)
        place = part.placement.keywords(ndim)
        if origin.lineage and origin.lineage.steps[-1].given.get("axes"):
            place["axis_labels"] = [name or str(axis - ndim) for axis, name in enumerate(metadata.names[:ndim])]
        extra = {key: value for key, value in part.extra.items() if key != _SCRATCH}
        extra |= {ORIGIN: replace(known, axes=layer_axes(place, ndim)), "provenance": metadata.provenance}
        keywords = place | shown | {"name": f"{part.name} {suffix}", "multiscale": len(own) > 1, "metadata": extra}
        if ASIDE in extra and part is not source:
            keywords["visible"] = False
        else:
            extra.pop(ASIDE, None)
        layers.append(LayerData(own if len(own) > 1 else own[0], keywords, "image" if shown else "labels"))
    return layers


def _repeated(array: Any, count: int) -> Any:
    return np.stack([array] * count) if isinstance(array, np.ndarray) else Stacked([array] * count, [count])
