"""The widget that measures the regions of any label image."""

from functools import partial
from typing import Any

import numpy as np
from napari.layers import Labels

from ....engine.declaring.operation import Operation
from ....running.result import Result
from ...layers.regions.features import own_columns, set_features
from ..fields import side_by_side
from ..panel import Task
from ..request import Request
from ..saving import Writer, region_buttons
from ..table import ResultTable
from .form import RegionsForm

_MOST_SHOWN = 200  # rows; Qt fills its cells one by one


class RegionTableWidget(RegionsForm):
    def __init__(self, viewer: Any, operation: Operation) -> None:
        super().__init__(viewer, operation)
        self._measured: Request | None = None
        self.results = ResultTable(self)
        self.table_button, self.polygons_button = region_buttons(self, self._writer)
        self._add(side_by_side(self.table_button, self.polygons_button), self.results.view)

    def _writer(self) -> Writer:
        if (request := self._measured) is None:
            raise ValueError("there is no table yet: press Run first")
        return partial(self._labelled(request).save, own=own_columns(request.layers[0]), given=request.arguments)

    def _painted(self, event: Any) -> None:
        if self.is_open and self._measured and self._measured.layers[0] is event.source and not self.running:
            self.results.view.visible = False
            self.message.say("The labels were painted. Press Run to see their table; what you save is measured afresh.")

    def _task(self, request: Request) -> Task:
        source, arguments, layer = self._labelled(request), request.arguments, request.layers[0]
        steps = request.recipe()

        def finished(result: Result) -> None:
            table = result.answer
            count, regions = len(table["label"]), len(np.unique(table["label"]))
            self._measured = request
            first = zip(*(column[:_MOST_SHOWN].tolist() for column in table.values()), strict=True)
            self.results.show([dict(zip(table, row, strict=True)) for row in first])
            self.results.save_button.visible = False
            lines = [f"{regions:,} regions." if regions == count else f"{regions:,} regions, in {count:,} rows."]
            if count > _MOST_SHOWN:
                lines.append(f"The first {_MOST_SHOWN} are shown.")
            if isinstance(layer, Labels):
                set_features(layer, table)
                layer.events.paint.connect(self._painted)
                lines.append(f"The table is the features of “{layer.name}”.")
            self.message.say("\n".join([" ".join(lines), *self._notes(result)]))
            self.ran.emit(steps)

        return partial(source.measure, self._operation, arguments), finished
