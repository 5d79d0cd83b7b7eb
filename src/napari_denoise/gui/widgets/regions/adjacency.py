"""The widget of the adjacency matrix: the matrix as a layer, the regions behind its cells, and the region graph."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, get_args

import numpy as np
from magicgui.widgets import ComboBox

from ....analysis.adjacency.adjacency import Adjacency
from ....analysis.adjacency.regions import labels_of
from ....analysis.adjacency.sums import RegionSums, region_sums
from ....engine.declaring.operation import Operation
from ....io.regions.matrices import Values, write_graph
from ....notes import Note
from ...layers.regions.graph import graph_layer, pair_layer
from ...layers.regions.labelled import Labelled
from ...layers.regions.matrix import MATRIX, Matrix, matrix_layer, nearest_cell
from ...layers.regions.ticks import Ticks
from ...layers.results import LayerData
from ...layers.view import View, zoom_to
from ...wording import note_lines
from ..fields import button, narrow, side_by_side, tooltip
from ..panel import Task
from ..request import Request
from ..saving import Writer, save_button
from .form import RegionsForm

_MOST_MOVES = 3  # of the mouse in a click; more is a pan
_REACH = 6  # pixels of the screen, within which a click finds a cell
_PAIR_SHARE = 0.4  # of the canvas, that two regions fill


@dataclass(frozen=True)
class _Counted:
    source: Labelled
    adjacency: Adjacency
    sums: RegionSums
    corners: bool
    notes: tuple[Note, ...]


class AdjacencyWidget(RegionsForm):
    def __init__(self, viewer: Any, operation: Operation) -> None:
        super().__init__(viewer, operation)
        help = (
            "Counts of neighbouring pixels, each row's share of them, the length of each border, or the contrast "
            "across it. The matrix shows it on a logarithmic scale."
        )
        self._add(
            narrow(ComboBox(name="values", choices=get_args(Values), tooltip=tooltip(help))), at=self.index(self.more)
        )
        help = "Join the centres of neighbours in the current plane, by lines that are brighter for a higher value."
        self.graph_button = button("Draw the region graph", lambda: self._attempt(self._graph_task), help)
        self.look_button = button("Go to the two regions", self._look, "Move the view to the picked pair, and back.")
        self.look_button.enabled = False
        self.matrix_button = save_button(
            self, "matrix", {".npz": "SciPy sparse", ".csv": "CSV"}, lambda: self._matrix().save, "The latest matrix."
        )
        self.edges_button = save_button(
            self, "graph", {".graphml": "GraphML", ".csv": "Edge list"}, self._graph_writer, "With length and contrast."
        )
        self._add(self.look_button, self.graph_button, side_by_side(self.matrix_button, self.edges_button))
        self._latest: Matrix | None = None
        self._highlight: Any = None
        self._way_back: tuple[Any, float] | None = None

    def _matrix(self) -> Matrix:
        if self._latest is None:
            raise ValueError("there is no matrix yet: press Run first")
        return self._latest

    def _graph_writer(self) -> Writer:
        return partial(_write_graph, self._matrix().adjacency)

    def _count(self, source: Labelled, arguments: dict[str, Any]) -> _Counted:
        result = source.measure(self._operation, arguments)
        used, adjacency = result.parameters, result.answer
        labels = labels_of(source.array, used.get("volumetric", False), None if source.image else used.get("nodata"))
        background = used.get("background")
        if background is None and 0 not in adjacency.ids:  # the matrix leaves out a 0 over missing pixels
            background = 0
        sums = region_sums(labels, None, background)
        return _Counted(source, adjacency, sums, used.get("connectivity") in (8, 26), result.notes)

    def _task(self, request: Request) -> Task:
        source, arguments, values = self._labelled(request), request.arguments, self["values"].value
        extent, steps = request.layers[0].extent, request.recipe()
        corners = extent.world[:, -2:] + [[-0.5], [0.5]] * extent.step[-2:]

        def work() -> tuple[_Counted, LayerData]:
            counted = self._count(source, arguments)
            return counted, matrix_layer(Matrix(counted.adjacency, values), source.labels, corners)

        def finished(answer: tuple[_Counted, LayerData]) -> None:
            layer = answer[1].add_to(self._viewer)
            layer.mouse_drag_callbacks.append(partial(self._clicked, answer[0]))
            self._viewer.reset_view()  # or it would lie off screen
            self._latest, self.ticks = layer.metadata[MATRIX], Ticks(self._viewer, layer)
            self._viewer.layers.selection.active = layer
            count = len(layer.metadata["ids"])
            added = f"Added “{layer.name}”, of {count:,} labels. Click a cell to see its two regions."
            self.message.say("\n".join([added, *note_lines(answer[0].notes)]))
            self.ran.emit(steps)

        return work, finished

    def _clicked(self, counted: _Counted, layer: Any, event: Any) -> Iterator[None]:
        position, moves = event.position, 0
        yield
        while event.type == "mouse_move":
            moves += 1
            yield
        reach = _REACH / (self._viewer.scene.camera.zoom * layer.scale[-1])
        cell = nearest_cell(counted.adjacency, np.array(layer.world_to_data(position[-2:])), reach)
        if moves > _MOST_MOVES or cell is None or not self.is_open:
            return

        def finished(answer: tuple[LayerData, str]) -> None:
            if self._highlight is not None and self._highlight in self._viewer.layers:
                with self.adding():
                    self._viewer.layers.remove(self._highlight)
            self._highlight, self._way_back = answer[0].add_to(self._viewer), None
            if layer in self._viewer.layers:
                self._viewer.layers.selection.active = layer  # for the next click
            self.look_button.enabled, self.look_button.text = True, "Go to the two regions"
            self.message.say(answer[1])

        marked = partial(pair_layer, counted.source, counted.sums, cell, counted.corners)
        self._start(lambda: (marked(), _described(counted.adjacency, cell)), finished)

    def _look(self) -> None:
        viewer, camera = self._viewer, self._viewer.scene.camera
        if self._way_back:
            (camera.center, camera.zoom), self._way_back = self._way_back, None
        elif self._highlight is not None and self._highlight in viewer.layers:
            self._way_back = camera.center, camera.zoom
            if self._highlight.ndim > 2:
                inside = self._highlight.data_to_world(
                    np.unravel_index(self._highlight.data.argmax(), self._highlight.data.shape)
                )
                viewer.dims.set_point(range(-self._highlight.ndim, -2), inside[:-2])
            zoom_to(viewer, self._highlight, _PAIR_SHARE)
        self.look_button.text = "Back to the matrix" if self._way_back else "Go to the two regions"

    def _graph_task(self) -> Task:
        source, arguments, by = self._labelled(self.current()), self._given(), self["values"].value
        if by == "contrast" and source.image is None:
            raise ValueError("there is no contrast without an image: choose the one that lies under the labels")
        view, selected = View.of(self._viewer, self._main_input.value), self._viewer.layers.selection.active
        plane, arguments = source.plane(tuple(start for start, _ in view.bounds[:-2]), arguments)

        def work() -> LayerData:
            counted = self._count(plane, arguments)
            return graph_layer(source.labels, view, counted.adjacency, counted.sums, by)

        def finished(answer: LayerData) -> None:
            self._added([answer])
            if selected is not None and selected in self._viewer.layers and MATRIX in selected.metadata:
                self._viewer.layers.selection.active = selected  # for the next click

        return work, finished


def _write_graph(adjacency: Adjacency, path: Path) -> None:
    write_graph(path, adjacency, overwrite=True)


def _described(adjacency: Adjacency, cell: tuple[int, int]) -> str:
    first, second = adjacency.ids[list(cell)].tolist()
    if first == second:
        return f"Region {first} is cyan."
    names = f"Regions {first} (cyan) and {second} (magenta)"
    if not adjacency.counts[cell]:
        return f"{names} are not neighbours."
    unit = "pixels" if adjacency.unit == "pixel" else adjacency.unit
    contrast = "" if adjacency.contrast is None else f", and their contrast is {adjacency.contrast[cell]:.3g}"
    contrast += " dB" * adjacency.in_decibels
    return f"{names} share a border of {adjacency.length[cell]:,.6g} {unit}{contrast}."
