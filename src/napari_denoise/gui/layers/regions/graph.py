"""The region graph, and the two regions behind a cell of the matrix, as layers over the labels."""

from dataclasses import replace
from typing import Any

import numpy as np
from napari.utils.colormaps import Colormap, ensure_colormap

from ....analysis.adjacency.adjacency import Adjacency
from ....analysis.adjacency.regions import BORDER, pair_of
from ....analysis.adjacency.sums import RegionSums
from ....io.regions.matrices import edges_of
from ..origin import PREVIEW
from ..results import LayerData
from ..snapshot import Snapshot
from ..view import View
from .labelled import Labelled

_DIMMEST = 0.45  # the place in the colour map from which a line shows on a dark image
_WIDTH = 0.06  # of a line, as a share of the usual distance between neighbours
_SHADES = (5, 95)  # the percentiles at the ends of the colour map
_MOST_LINES = 30_000  # napari prepares more than these for over a second
_MARKS = Colormap(
    [(0, 0, 0, 0), (0, 0.9, 1, 0.85), (1, 0.2, 0.9, 0.85), (1, 1, 0, 1)],
    name="two regions",
    controls=np.linspace(0, 1, 5),
    interpolation="zero",
)


def graph_layer(source: Snapshot, view: View, adjacency: Adjacency, sums: RegionSums, by: str) -> LayerData:
    """Lines between the centres of a plane's neighbours, coloured by a column of the edges or else by their count.

    They are vectors, as napari takes seconds to outline a few thousand shapes. Of very many, it draws those in view.
    """
    edges, bounds = edges_of(adjacency), np.array(view.bounds)
    if not (total := len(edges["source"])):
        raise ValueError("no two regions touch in this plane")
    centres = np.hstack([np.broadcast_to(bounds[:-2, 0], (len(sums.ids), len(bounds) - 2)), sums.centres])
    start, end = (centres[np.searchsorted(sums.ids, edges[name])] for name in ("source", "target"))
    if total > _MOST_LINES:
        is_seen = ((np.maximum(start, end) >= bounds[:, 0]) & (np.minimum(start, end) < bounds[:, 1])).all(1)
        drawn = np.lexsort((-edges["length"], ~is_seen))[:_MOST_LINES]
        start, end, edges = start[drawn], end[drawn], {name: column[drawn] for name, column in edges.items()}
    some = f", {len(start):,} of {total:,} borders" * (len(start) < total)
    lines, by = np.stack([start, end - start], 1), by if by in edges else "count"
    finite = edges[by][np.isfinite(edges[by])]
    shades = np.interp(edges[by], np.percentile(finite, _SHADES), (_DIMMEST, 1)) if len(finite) else np.ones(len(lines))
    keywords = source.placement.keywords(start.shape[1]) | {
        "name": f"{source.name} graph by {by}{some}",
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
        marks = np.stack([marks] * source.labels.image.shape[axis], axis)
        start, steps = np.insert(start, axis, 0), np.insert(steps, axis, 1)
    placement, labels = source.labels.placement.shifted(start.tolist()), sums.ids[list(places)].tolist()
    keywords: dict[str, Any] = replace(placement, scale=tuple(placement.scale * steps)).keywords(marks.ndim)
    keywords |= {"name": f"regions {labels[0]} and {labels[1]}", "metadata": {PREVIEW: labels}}
    # As an image, since napari compiles code on the GUI thread for labels with colours of their own.
    look = {"colormap": _MARKS, "contrast_limits": (-0.5, BORDER + 0.5), "rgb": False, "projection_mode": "none"}
    return LayerData(marks, keywords | look, "image")
