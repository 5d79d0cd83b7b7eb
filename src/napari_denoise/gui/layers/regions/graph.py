"""The region graph, and the two regions behind a cell of the matrix, as layers over the labels."""

from dataclasses import replace
from typing import Any

import numpy as np
from napari.utils.colormaps import CyclicLabelColormap, ensure_colormap

from ....analysis.adjacency.adjacency import Adjacency
from ....analysis.adjacency.regions import pair_of
from ....analysis.adjacency.sums import RegionSums
from ....io.regions.matrices import edges_of
from ..results import LayerData
from ..source import PREVIEW, LayerSource
from .labelled import Labelled

_WIDTH = 0.06  # of a line, as a share of the usual distance between neighbours
_SHADES = (5, 95)  # the percentiles at the ends of the colour map
# The background and the three marks. A colour for each label by name would make napari compile code.
_MARKS = CyclicLabelColormap(colors=[(0, 0, 0, 0), (0, 0.9, 1, 0.7), (1, 0.2, 0.9, 0.7), (1, 1, 0, 1)], seed=0.5)


def graph_layer(
    source: LayerSource, leading: tuple[int, ...], adjacency: Adjacency, sums: RegionSums, by: str
) -> LayerData:
    """Lines between the centres of neighbours, coloured by their contrast, or else by the length of their border.

    They are vectors, since napari takes seconds to outline a few thousand shapes.
    """
    edges = edges_of(adjacency)
    if not len(edges["source"]):
        raise ValueError("no two regions touch")
    centres = np.hstack([np.broadcast_to(leading, (len(sums.ids), len(leading))), sums.centres])
    start, end = (centres[np.searchsorted(sums.ids, edges[name])] for name in ("source", "target"))
    lines, by = np.stack([start, end - start], 1), by if by in edges else "length"
    finite = edges[by][np.isfinite(edges[by])]
    shades = np.interp(edges[by], np.percentile(finite, _SHADES), (0.15, 1)) if len(finite) else np.ones(len(lines))
    keywords = source.placement.keywords(start.shape[1]) | {
        "name": f"{source.name} graph by {by}",
        "vector_style": "line",
        "edge_width": _WIDTH * float(np.median(np.linalg.norm(end - start, axis=1))) or 1.0,
        "edge_color": ensure_colormap("plasma").map(np.nan_to_num(shades)),
        "opacity": 1,
        "features": edges,
    }
    return LayerData(lines, keywords, "vectors")


def pair_layer(source: Labelled, sums: RegionSums, places: tuple[int, int], corners: bool) -> LayerData:
    """The first region in cyan, the second in magenta, and their border in yellow."""
    marks, start, steps = pair_of(source.array, sums, places, corners)
    if (axis := source.repeated_axis) is not None:
        marks = np.stack([marks] * source.labels.array.shape[axis], axis)
        start, steps = np.insert(start, axis, 0), np.insert(steps, axis, 1)
    placement, labels = source.labels.placement.shifted(start.tolist()), sums.ids[list(places)].tolist()
    keywords: dict[str, Any] = replace(placement, scale=tuple(placement.scale * steps)).keywords(marks.ndim)
    keywords |= {"name": f"regions {labels[0]} and {labels[1]}", "metadata": {PREVIEW: labels}}
    return LayerData(marks, keywords | {"opacity": 1, "colormap": _MARKS}, "labels")
