"""The widgets that the manifest names: one for each operation, by the operation's name, and a few others."""

import functools
from typing import Any

from ...engine.declaring.catalogue import catalogue
from ...engine.declaring.operation import Operation
from ...io import tables
from ...io.propagation import resolve_arguments
from ..layers.domains import with_domain
from ..widgets.compare import CompareWidget
from ..widgets.filter_widget import FilterWidget, NoiseWidget
from ..widgets.form import Form
from ..widgets.measure import MeasureWidget
from ..widgets.open_raw import OpenRawWidget
from ..widgets.open_series import OpenSeriesWidget
from ..widgets.panel import Task
from ..widgets.regions.adjacency import AdjacencyWidget
from ..widgets.regions.region_table import RegionTableWidget
from ..widgets.regions.segment import SegmentWidget

_OWN_WIDGETS: dict[str, type[Form]] = {
    "segment": SegmentWidget,
    "segment_objects": SegmentWidget,
    "region_table": RegionTableWidget,
    "adjacency_matrix": AdjacencyWidget,
}
_OTHERS = {
    "noise": NoiseWidget,
    "open_raw": OpenRawWidget,
    "open_series": OpenSeriesWidget,
    "compare": CompareWidget,
    "measure": MeasureWidget,
}


class FigureWidget(Form):
    """For an operation that gives numbers."""

    def __init__(self, viewer: Any, operation: Operation) -> None:
        super().__init__(viewer, operation)
        self._add_run_controls()

    def _request(self) -> Task:
        operation, sources = self._operation, self._sources()
        given, metadata = resolve_arguments(operation, sources[-1].metadata, self._arguments())
        further = self._optional_arrays()

        def work() -> tuple[Any, dict[str, Any]]:
            arguments = with_domain(operation, sources[-1], given)
            return operation.run([source.array for source in sources], arguments | further, metadata.alpha), arguments

        def finished(answer: tuple[Any, dict[str, Any]]) -> None:
            self._show_chosen(answer[1])
            self.message.say("\n".join([tables.describe(operation.name, answer[0]), *self._notes(())]))

        return work, finished


@functools.cache
def __getattr__(name: str) -> type:
    if name in _OTHERS:
        return _OTHERS[name]
    if name.startswith("_") or name not in catalogue():
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    operation = catalogue()[name]
    base: type[Form] = FilterWidget if operation.result != "measure" else FigureWidget
    base = _OWN_WIDGETS.get(name, base)

    def initialise(self: Any, napari_viewer: Any) -> None:
        base.__init__(self, napari_viewer, operation)

    return type(name, (base,), {"__init__": initialise, "__doc__": operation.summary, "__module__": __name__})
