"""The class of each widget, by the name of its operation or tool."""

import functools
from typing import Any, NamedTuple

from ...engine.declaring.catalogue import catalogue
from ...engine.declaring.operation import Operation
from ...io import tables
from ...io.metadata.propagation import resolve_arguments
from ...io.recipes.recipe import can_be_step
from ..layers.sar import with_domain
from .filtering.filter_widget import FilterWidget, NoiseWidget
from .form import Form
from .panel import Panel, Task
from .regions.adjacency import AdjacencyWidget
from .regions.region_table import RegionTableWidget
from .regions.segment import ScaledSegmentWidget, SegmentWidget
from .tools.compare import CompareWidget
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
    "open_raw": Tool(OpenRawWidget, "Open RAW file", "Open a file that has no header."),
    "open_series": Tool(OpenSeriesWidget, "Open one image of several", "Choose among the images of one file."),
    "open_sentinel": Tool(
        OpenSentinelWidget, "Open Sentinel-1 product", "Open a GRD or SLC as calibrated backscatter."
    ),
    "noise": Tool(NoiseWidget, "Add noise", "Add any kind of noise."),
}
_OWN_WIDGETS: dict[str, type[Form]] = {
    "segment": ScaledSegmentWidget,
    "segment_objects": SegmentWidget,
    "region_table": RegionTableWidget,
    "adjacency_matrix": AdjacencyWidget,
}


class FigureWidget(Form):
    """For an operation that gives numbers."""

    def __init__(self, viewer: Any, operation: Operation) -> None:
        super().__init__(viewer, operation)
        self._add(self.message)  # among the rows, since a long answer must scroll

    def _request(self) -> Task:
        operation, sources = self._operation, self._sources()
        given, metadata = resolve_arguments(operation, sources[-1].metadata, self._arguments())
        further, steps = self._optional_arrays(), [self.instruction()] if can_be_step(operation) else []

        def work() -> tuple[Any, dict[str, Any]]:
            arguments = with_domain(operation, sources[-1], given)
            return operation.run([source.array for source in sources], arguments | further, metadata.alpha), arguments

        def finished(answer: tuple[Any, dict[str, Any]]) -> None:
            self._show_chosen(answer[1])
            self.message.say("\n".join([tables.describe(operation.name, answer[0]), *self._notes(())]))
            self.ran.emit([*sources[-1].lineage.recipe, *steps])

        return work, finished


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
