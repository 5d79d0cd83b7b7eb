"""A table of results that saves as CSV."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from magicgui.widgets import Table
from qtpy.compat import isalive
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QScrollArea, QStyledItemDelegate

from ...io import tables
from .panel import Panel
from .saving import TABLE, Writer, save_button

Rows = Sequence[Mapping[str, Any]]

_MOST_SHOWN = 2000  # lines; the file has them all
_LAID_OUT = 50  # milliseconds, after which Qt has made room for the table


class ResultTable:
    def __init__(self, panel: Panel) -> None:
        self.rows: Rows = []
        self.view = Table(name="table", gui_only=True, visible=False)
        self.view.read_only = True
        native = self.view.native
        native.setItemDelegate(QStyledItemDelegate(native))  # magicgui's pads every number to four decimals
        native.verticalHeader().hide()
        native.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        native.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        native.horizontalHeader().setMinimumSectionSize(30)
        native.setMinimumHeight(170)
        self.save_button = save_button(panel, "table", TABLE, self._writer, "All its rows, as CSV.")
        self.save_button.visible = False

    def show(self, rows: Rows, lines: Callable[[Rows], Rows] = list) -> None:
        """`lines` rearranges the rows for a narrow dock."""
        self.rows = rows
        shown = lines(rows)[:_MOST_SHOWN]
        self.view.value = [{key: tables.shown(value) for key, value in line.items()} for line in shown]
        self.view.native.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.view.visible = self.save_button.visible = True
        QTimer.singleShot(_LAID_OUT, self._scroll_into_view)

    def _scroll_into_view(self) -> None:
        parent = self.view.native if isalive(self.view.native) else None
        while parent is not None and not isinstance(parent, QScrollArea):
            parent = parent.parentWidget()
        if parent is not None:
            parent.ensureWidgetVisible(self.view.native, 0, 0)

    def _writer(self) -> Writer:
        return partial(tables.write_rows, rows=self.rows, overwrite=True)


def one_per_line(rows: Rows) -> Rows:
    """A line for each figure, named by its row's region and channel."""
    lines = []
    for row in rows[:_MOST_SHOWN]:
        where = ", ".join(
            f"{row[key]}" if isinstance(row[key], str) else f"{key} {row[key]}"
            for key in ("region", "channel")
            if key in row
        )
        figures = (key for key in row if key not in ("layer", "region", "channel"))
        lines += [{"measure": key.replace("_", " "), "of": where or "all", "value": row[key]} for key in figures]
    return lines
