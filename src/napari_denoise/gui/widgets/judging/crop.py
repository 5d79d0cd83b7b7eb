"""An operation's result on what is in view. This is the preview's work, which runs in a thread."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....engine.declaring.operation import Operation
from ....engine.tiling.job import Job
from ....io.metadata.propagation import resolve_arguments, result_metadata
from ...layers.removed import Removed, has_removal
from ...layers.results import LayerData, as_layers
from ...layers.sar import with_domain
from ...layers.source import ASIDE, PREVIEW, LayerSource
from ...layers.view import View

# Beyond these edges only the middle is previewed. A wide halo marks a slow filter.
_EDGE, _SLOW_EDGE, _SLOW_HALO = 1536, 640, 100


@dataclass(frozen=True)
class Crop:
    view: View
    index: tuple[slice, ...]
    """Where it lies in the source's array."""
    before: np.ndarray | None
    """It is None unless the result has the source's shape."""
    after: np.ndarray
    layers: list[LayerData]
    removed: Removed | None
    seconds: float


def calibrated(
    operation: Operation,
    source: LayerSource,
    others: Mapping[str, LayerSource],
    given: dict[str, Any],
    samples: dict[Any, Any] | None,
) -> Job:
    arguments, metadata = resolve_arguments(operation, source.metadata, given)
    further = {name: each.array for name, each in others.items()}
    arrays = [further.pop(name, source.array) for name in operation.inputs]
    return operation.run(arrays, with_domain(operation, source, arguments) | further, metadata.alpha, samples)


def warm_up(job: Job, source: LayerSource) -> None:
    """Compile its kernels."""
    View(((0, 1),) * (len(source.array.shape) - source.rgb)).compute(job)


def crop_of(operation: Operation, job: Job, source: LayerSource, view: View, as_removed: bool = False) -> Crop:
    view = view.middle(_SLOW_EDGE if sum(max(work.halo) for work in job.passes) > _SLOW_HALO else _EDGE)
    started = time.perf_counter()
    after, start = source.spread(view).compute(job)
    seconds, moved = time.perf_counter() - started, source.shifted(start)
    index = tuple(slice(at, at + n) for at, n in zip((*start, 0), after.shape, strict=False))
    before = np.array(source.array[index], subok=True) if job.shape == tuple(source.array.shape) else None
    removed = Removed(moved, before, after, job.parameters) if has_removal(operation, job, source) else None
    if removed is not None and as_removed:
        layers = removed.layers(operation.name)
    else:
        metadata = resolve_arguments(operation, source.metadata, {"channel_axis": job.parameters["channel_axis"]})[1]
        layers = as_layers(operation, job, [after], result_metadata(operation, job, metadata), moved, {})
    parts = source.parts if len(layers) > 1 else [source]
    layers = [
        layer._replace(
            keywords=layer.keywords | {"name": f"{part.name} preview", "metadata": {PREVIEW: view} | _aside(layer)}
        )
        for layer, part in zip(layers, parts, strict=True)
    ]
    return Crop(view, index, before, after, layers, removed, seconds)


def _aside(layer: LayerData) -> dict[str, bool]:
    return {ASIDE: True} if ASIDE in layer.keywords["metadata"] else {}
