"""The widget of the adjacency matrix: the matrix as a layer, the borders behind its cells, and the region graph."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox
from scipy import sparse

from ...analysis.adjacency.adjacency import Adjacency
from ...analysis.adjacency.regions import centres, touching_pixels
from ...engine.declaring.operation import Operation
from ...io.propagation import resolve_arguments
from ...io.storage.arrays import Taken
from ..layers.matrix import MATRIX, Matrix, matrix_layer
from ..layers.results import LayerData, fits_in_memory
from ..layers.source import PREVIEW, LayerSource
from ..layers.view import View
from .fields import button, narrow, tooltip
from .form import Form
from .panel import Task

_MOST_EDGES = 1500  # napari draws more shapes than this slowly
_MOST_POINTS = 20_000  # in a tile, for an image too large for a mask
_THINNEST = 0.08  # of the widest line, so that the shortest border still shows


class AdjacencyWidget(Form):
    def __init__(self, viewer: Any, operation: Operation) -> None:
        super().__init__(viewer, operation)
        help = "Counts of neighbouring pixels, or each row's share of them. Either is shown on a logarithmic scale."
        self._add(
            narrow(ComboBox(name="values", choices=["counts", "transition"], tooltip=tooltip(help))),
            at=self.index(self.more),
        )
        help = "Join the centres of touching regions in the current plane, by lines as wide as their border is long."
        self.graph_button = button("Draw the region graph", lambda: self._attempt(self._graph_task), help)
        self._add_run_controls(self.graph_button)
        self._highlight: Any = None

    def _counting(self, source: LayerSource) -> dict[str, Any]:
        arguments, _ = resolve_arguments(self._operation, source.metadata, self._arguments())
        if arguments.get("channel_axis") is not None:
            raise ValueError("a label image has no channels: set the channel axis to none, under more options")
        return arguments

    def _request(self) -> Task:
        (source,), transition, extent = (
            self._sources(),
            self["values"].value == "transition",
            self._main_input.value.extent,
        )
        arguments, corners = self._counting(source), extent.world[:, -2:] + [[-0.5], [0.5]] * extent.step[-2:]

        def finished(answer: LayerData) -> None:
            layer = answer.add_to(self._viewer)
            layer.mouse_drag_callbacks.append(partial(self._clicked, source, arguments))
            self._viewer.reset_view()  # or it would lie off screen
            count = len(layer.metadata["ids"])
            self.message.say(
                f"Added “{layer.name}”, of {count:,} labels. Click a cell to see where its two labels touch."
            )

        return lambda: matrix_layer(
            Matrix(self._operation.run([source.array], arguments), transition), source, corners
        ), finished

    def _clicked(self, source: LayerSource, arguments: dict[str, Any], layer: Any, event: Any) -> Iterator[None]:
        position, moves = event.position, 0
        yield
        while event.type == "mouse_move":
            moves += 1
            yield
        adjacency: Adjacency = layer.metadata[MATRIX].adjacency
        row, column = np.round(layer.world_to_data(position[-2:])).astype(int)
        if moves > 3 or not (0 <= min(row, column) <= max(row, column) < len(adjacency.ids)) or not self.is_open:
            return  # a pan, or a click beside the matrix
        pair, count = (int(adjacency.ids[row]), int(adjacency.ids[column])), adjacency.counts[row, column]

        def finished(answer: LayerData) -> None:
            if self._highlight is not None and self._highlight in self._viewer.layers:
                self._viewer.layers.remove(self._highlight)
            self._highlight = answer.add_to(self._viewer)
            if layer in self._viewer.layers:
                self._viewer.layers.selection.active = layer  # for the next click
            self.message.say(f"Labels {pair[0]} and {pair[1]}: {count:g} pairs of neighbouring pixels.")

        self._start(partial(_border_layer, source, pair, arguments), finished)

    def _graph_task(self) -> Task:
        (source,), view = self._sources(), View.of(self._viewer, self._main_input.value)
        arguments = self._counting(source) | {"volumetric": False, "spacing": None}
        leading = tuple(start for start, _ in view.bounds[:-2])
        return lambda: _graph_layer(
            source, leading, self._operation.run([Taken(source.array, dict(enumerate(leading)))], arguments)
        ), self._added


def _border_layer(source: LayerSource, pair: tuple[int, int], arguments: dict[str, Any]) -> LayerData:
    small, corners = fits_in_memory(source.array, source.metadata), arguments["connectivity"] in (8, 26)
    pixels = touching_pixels(source.array, pair, corners, arguments["volumetric"], 2**62 if small else _MOST_POINTS)
    keywords = source.placement.keywords(pixels.shape[1]) | {
        "name": f"where {pair[0]} touches {pair[1]}",
        "metadata": {PREVIEW: pair},
    }
    if not small:
        return LayerData(
            pixels, keywords | {"size": 1, "symbol": "square", "face_color": "yellow", "border_width": 0}, "points"
        )
    mask = np.zeros(source.array.shape, np.uint8)
    mask[tuple(pixels.T)] = 1
    return LayerData(mask, keywords | {"opacity": 1, "colormap": {None: "transparent", 1: "yellow"}}, "labels")


def _graph_layer(source: LayerSource, leading: tuple[int, ...], adjacency: Adjacency) -> LayerData:
    borders = sparse.triu(adjacency.counts, 1).tocoo()
    if not borders.nnz:
        raise ValueError("no two regions touch in this plane")
    longest = np.argsort(-borders.data, kind="stable")[:_MOST_EDGES]
    ends, lengths = adjacency.ids[np.stack([borders.row[longest], borders.col[longest]], 1)], borders.data[longest]
    ids, places = np.unique(ends, return_inverse=True)
    points = np.hstack(
        [
            np.broadcast_to(leading, (len(ids), len(leading))),
            centres(Taken(source.array, dict(enumerate(leading))), ids),
        ]
    )
    widest = max(source.array.shape[-2:]) / 100
    some = f", {len(longest):,} longest of {borders.nnz:,} borders" if borders.nnz > len(longest) else ""
    keywords = source.placement.keywords(points.shape[1]) | {
        "name": f"{source.name} graph{some}",
        "shape_type": "line",
        "edge_width": (widest * (_THINNEST + (1 - _THINNEST) * lengths / lengths.max())).tolist(),
        "edge_color": "white",
        "features": {"label": ends[:, 0], "neighbour": ends[:, 1], "border": lengths},
    }
    return LayerData(list(points[places.reshape(ends.shape)]), keywords, "shapes")
