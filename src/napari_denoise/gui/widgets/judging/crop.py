"""An operation's result on what is in view. This is the preview's work, which runs in a thread."""

import time
from dataclasses import dataclass

import numpy as np

from ....running.result import Result
from ...layers.origin import ASIDE, PREVIEW
from ...layers.removed import Removed, has_removal
from ...layers.results import LayerData, as_layers
from ...layers.snapshot import Snapshot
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


def warm_up(result: Result) -> None:
    """Compile its kernels."""
    result.part((slice(0, 1),) * len(result.call.main.shape))


def crop_of(result: Result, source: Snapshot, view: View, as_removed: bool = False) -> Crop:
    job, array = result.answer, source.image.array
    view = view.middle(_SLOW_EDGE if sum(max(work.halo) for work in job.passes) > _SLOW_HALO else _EDGE)
    started = time.perf_counter()
    after, start = result.part(source.index(view))
    seconds, moved = time.perf_counter() - started, source.shifted(start)
    index = tuple(slice(at, at + n) for at, n in zip(start, after.shape, strict=False))
    before = np.array(array[index], subok=True) if job.shape == source.image.shape else None
    removed = Removed(moved, before, after, job.parameters) if has_removal(result) else None
    layers = (
        removed.layers(result.operation.name)
        if removed is not None and as_removed
        else as_layers(result, [after], moved, {})
    )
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
