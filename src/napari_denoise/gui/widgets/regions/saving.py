"""Buttons that ask for a file's name, and write the file off the GUI thread."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QFileDialog

from ..fields import button
from ..panel import Panel, Task

TABLE = {".csv": "CSV"}
POLYGONS = {".gpkg": "GeoPackage", ".geojson": "GeoJSON"}

Writer = Callable[[Path], None]


def save_button(panel: Panel, what: str, formats: dict[str, str], writer: Callable[[], Writer], help: str) -> Any:
    """`writer` gives the work on the GUI thread, or raises ValueError if there is nothing to save yet."""
    filters = {f"{name} (*{extension})": extension for extension, name in formats.items()}

    def task() -> Task | None:
        write = writer()
        name, chosen = QFileDialog.getSaveFileName(panel.native, f"Save the {what}", what, ";;".join(filters))
        if not name:
            return None
        path = Path(name)
        if path.suffix.lower() not in formats:
            path = Path(name + filters.get(chosen, next(iter(formats))))
            if path.exists():  # the dialog has asked only about the name as it was typed
                raise ValueError(f"{path} exists: choose it by its full name to replace it")
        return lambda: write(path), lambda _: panel.message.say(f"Saved {path}.")

    return button(f"Save {what}…", lambda: panel._attempt(task), help)


def region_buttons(panel: Panel, writer: Callable[[], Writer]) -> list[Any]:
    return [
        save_button(panel, "table", TABLE, writer, "A row for each region, as CSV."),
        save_button(panel, "polygons", POLYGONS, writer, "The outlines with the table's columns, for QGIS."),
    ]
