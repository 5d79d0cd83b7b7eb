"""The class of each widget, by the name of its operation or tool."""

import functools
from typing import Any, NamedTuple

from ...engine.declaring.catalogue import catalogue
from ...engine.declaring.operation import Operation
from ...io import tables
from ...running.result import Result
from ...running.run import run
from ..layers.snapshot import images_of
from .filtering.filter_widget import FilterWidget, NoiseWidget
from .form import Form
from .panel import Panel, Task
from .regions.adjacency import AdjacencyWidget
from .regions.read_polygons import ReadPolygonsWidget
from .regions.region_table import RegionTableWidget
from .regions.segment import ObjectsWidget, RegionsWidget
from .request import Request
from .tools.area import AreaWidget
from .tools.compare import CompareWidget
from .tools.geocode import GeocodeWidget
from .tools.measure import MeasureWidget
from .tools.open_raw import OpenRawWidget
from .tools.open_sentinel import OpenSentinelWidget
from .tools.open_series import OpenSeriesWidget


class Tool(NamedTuple):
    widget: type[Panel]
    title: str
    sentence: str


TOOLS = {
    "compare": Tool(CompareWidget, "Compare filters", "Run several filters on the view, and see them side by side."),
    "measure": Tool(MeasureWidget, "Scores and regions", "Score an image against a reference, or measure its speckle."),
    "area": Tool(AreaWidget, "Take an area", "Crop an image to a rectangle, or to a box of degrees."),
    "geocode": Tool(GeocodeWidget, "Geocode", "Put a SAR scene on a north-up map, or reproject an image."),
    "open_raw": Tool(OpenRawWidget, "Open RAW file", "Open a file that has no header."),
    "open_series": Tool(OpenSeriesWidget, "Open one image of several", "Choose among the images of one file."),
    "open_sentinel": Tool(
        OpenSentinelWidget, "Open Sentinel-1 product", "Open a GRD or SLC as calibrated backscatter."
    ),
    "read_polygons": Tool(
        ReadPolygonsWidget, "Read polygons", "Turn outlines from ImageJ or a GIS program into labels."
    ),
    "noise": Tool(NoiseWidget, "Add noise", "Add any kind of noise."),
}
_OWN_WIDGETS: dict[str, type[Form]] = {
    "segment": RegionsWidget,
    "segment_objects": ObjectsWidget,
    "region_table": RegionTableWidget,
    "adjacency_matrix": AdjacencyWidget,
}


class FigureWidget(Form):
    """For an operation that gives numbers."""

    def __init__(self, viewer: Any, operation: Operation) -> None:
        super().__init__(viewer, operation)
        self._add(self.message)  # among the rows, since a long answer must scroll

    def _task(self, request: Request) -> Task:
        operation, sources = self._operation, request.sources()
        steps = request.recipe()

        def finished(result: Result) -> None:
            self._show_chosen(result.parameters)
            self.message.say("\n".join([tables.describe(operation.name, result.answer), *self._notes(result)]))
            self.ran.emit(steps)

        return functools.partial(run, operation, images_of(sources), request.arguments), finished


@functools.cache
def widget_class(name: str) -> type | None:
    """It takes the viewer alone."""
    if name not in catalogue():
        return TOOLS[name].widget if name in TOOLS else None
    operation = catalogue()[name]
    base: type[Form] = FilterWidget if operation.result != "measure" else FigureWidget
    base = _OWN_WIDGETS.get(name, base)

    def initialise(self: Any, napari_viewer: Any) -> None:
        base.__init__(self, napari_viewer, operation)

    return type(name, (base,), {"__init__": initialise, "__doc__": operation.summary, "__module__": __name__})
