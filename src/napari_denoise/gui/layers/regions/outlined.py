"""The labels of the user's own polygons, as a layer that lies on their image."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ....engine.broadcast import broadcast
from ....engine.tiling.job import Copy
from ....io.described import Described
from ....io.metadata import Axis
from ....io.storage.arrays import Sliced, reading_edges
from ....running.grids import on_grid, partners_of
from ....running.recipes.steps import READ_POLYGONS
from ..lineage import Step
from ..origin import Origin
from ..results import LayerData, computed, on_source
from ..snapshot import Snapshot


def outlined_layer(labels: Described, source: Snapshot, given: Mapping[str, Any], name: str) -> LayerData:
    image = replace(_lined_up(labels, source), notes=(), fields={})
    levels, scratch = computed(Copy(image.array, reading_edges(image.array)), image.metadata)
    step = Step.without_engine(READ_POLYGONS.name, dict(given), given)
    lineage = replace(source.lineage, steps=(*source.lineage.steps, step), taken=None)
    (layer,) = on_source(source, Origin(replace(image, levels=levels), lineage), name, lambda *_: {})
    layer.keywords["metadata"].update(scratch)
    return layer


def _lined_up(labels: Described, source: Snapshot) -> Described:
    """napari lines layers up by their last axes, so labels are repeated along any later axis that they lack."""
    names, image = labels.metadata.names, source.image
    shown = image.metadata.names[: len(image.shape) - source.rgb]
    if shown[len(shown) - len(names) :] == names:
        return labels
    spread = on_grid(labels.array, labels, image, partners_of(labels, image, True, True) or {})
    axes = tuple(Axis() if axis.name == "c" else axis for axis in image.metadata.axes)
    return replace(labels.with_metadata(axes=axes), levels=[Sliced(broadcast(spread, image.shape), None)])
