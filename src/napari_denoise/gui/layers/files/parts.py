"""A part of a layer as layers of its own, and a layer on a north-up map."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ....engine.tiling.job import Copy
from ....io.maps.area import Window, area_in, part_of, window_in
from ....io.reading import open_image
from ....io.storage.pyramid import block_edges
from ....notes import Note
from ....running.geocoding import chosen_for, geocoded
from ....running.recipes.steps import GEOCODE
from ..lineage import Step
from ..origin import ORIGIN, layer_axes
from ..results import LayerData, computed
from ..snapshot import Snapshot
from .opening import layers_of, layers_showing

Made = tuple[list[LayerData], Sequence[Note]]


def window_under(shapes: Any, layer: Any) -> Window:
    """Return the rows and columns of a layer under the selected shapes, or else under the latest one."""
    chosen = sorted(shapes.selected_data) or [len(shapes.data) - 1]
    world = np.array([shapes.data_to_world(vertex)[-2:] for number in chosen for vertex in shapes.data[number]])
    pixels = np.array([layer.world_to_data([*layer.translate[:-2], *point])[-2:] for point in world])
    first, last = np.ceil(pixels.min(0)).clip(0), np.floor(pixels.max(0)) + 1
    if (first >= last).any():
        raise ValueError("the rectangle covers no pixel of the image")
    return tuple(zip(first.astype(int).tolist(), last.astype(int).tolist(), strict=True))


def part_as_layers(source: Snapshot, area: Mapping[str, Any]) -> Made:
    """The part of a file is read anew, with all its channels, so that a recipe reads the same part of other files.

    Labels may have been painted, and may be painted again, so their part is a copy of what the layer holds.
    """
    (found, _), lineage = window_in(source.image, **area), source.lineage
    is_labels = source.image.metadata.is_labels
    if lineage.path and not (lineage.steps or is_labels or area_in(lineage.reading)):
        reading = {**lineage.reading, **area_in(area)}
        part = open_image([lineage.path, *lineage.others], **reading)
        layers = layers_of(part, lineage.path, reading, "area", lineage.others)
    else:
        part = part_of(replace(source.image, notes=()), **area)
        if is_labels and isinstance(part.levels[0], np.ndarray):
            part = replace(part, levels=[part.levels[0].copy()])
        layers = layers_showing(part, f"{source.name} area", None)
    starts = dict(zip(source.image.metadata.plane, (ends[0] for ends in found), strict=True))
    placement = source.shifted([starts.get(axis, 0) for axis in range(len(source.image.shape))]).placement
    for _, keywords, _ in layers:
        keywords |= placement.keywords(ndim := len(keywords["scale"]))
        keywords["metadata"][ORIGIN] = replace(keywords["metadata"][ORIGIN], axes=layer_axes(keywords, ndim))
    return layers, part.notes


def map_as_layers(source: Snapshot, given: Mapping[str, Any]) -> Made:
    on_map = geocoded(source.image, **given)
    levels, scratch = computed(Copy(on_map.array, block_edges(on_map.shape, on_map.metadata)), on_map.metadata)
    if on_map.metadata.is_labels and source.lineage.steps:  # A recipe takes its latest labels only if it is told to.
        given = {**given, "labels": True}
    step = Step.without_engine(GEOCODE.name, chosen_for(on_map), given, source.lineage.taken)
    lineage = replace(source.lineage, steps=(*source.lineage.steps, step), taken=None, pixel_size=None)
    layers = layers_showing(replace(on_map, levels=levels), f"{source.name} {GEOCODE.name}", lineage)
    for layer in layers:
        layer.keywords["metadata"].update(scratch)
    return layers, on_map.notes
