"""Buttons that ask for a file's name, and write the file off the GUI thread."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from napari.layers import Image, Labels
from qtpy.QtWidgets import QFileDialog

from ...io.formats.registry import FORMATS, usual_extension
from ..layers.channels import siblings
from ..layers.descent import last_operation, source_of
from ..layers.snapshot import Snapshot
from .choices import offered
from .fields import button
from .panel import Panel, Task

TABLE = {".csv": "CSV"}
POLYGONS = {".gpkg": "GeoPackage", ".geojson": "GeoJSON", ".zip": "ImageJ RoiSet"}
IMAGES = {".tif": "TIFF or GeoTIFF"} | {
    each.extensions[0]: each.name for each in FORMATS if each.writer and each.name != "TIFF"
}
_IMAGE_ENDINGS = tuple(ending for each in FORMATS if each.writer for ending in each.extensions)

Writer = Callable[[Path], Sequence[str] | None]
"""It may return notes."""


def ask_for_path(
    parent: Any, title: str, start: Path, formats: Mapping[str, str], others: Sequence[str] = ()
) -> Path | None:
    """`others` are further endings that may be typed."""
    filters = {f"{name} (*{extension})": extension for extension, name in formats.items()}
    name, chosen = QFileDialog.getSaveFileName(parent, title, str(start), ";;".join(filters))
    if not name:
        return None
    is_complete = name.lower().endswith((*formats, *others))
    path = Path(name if is_complete else name + filters.get(chosen, next(iter(formats))))
    if path.exists() and not is_complete:  # the dialog has asked only about the name as it was typed
        raise ValueError(f"{path} exists: choose it by its full name to replace it")
    return path


def ask_for_image_path(parent: Any, source: Snapshot, name: str) -> Path | None:
    """It starts beside the source's file, and with the format that suits it."""
    first = f".{usual_extension(source.image.metadata)}"
    folder = source.lineage.path.parent if source.lineage.path else Path()
    start = folder / re.sub(r'[\s\\/:*?"<>|]+', "_", name).strip("_.")[:120]
    return ask_for_path(parent, f"Save “{name}”", start, {first: IMAGES[first]} | IMAGES, _IMAGE_ENDINGS)


def selection_to_save(layers: Any) -> list[Any]:
    """The layers of the selected image's channels. For a source, its top result stands."""
    layer = next((each for each in offered(layers, (Image, Labels)) if each in layers.selection), None)
    if layer is not None and last_operation(layer) is None:
        made = (each for each in reversed(layers) if last_operation(each) and source_of(each, [layer]) is not None)
        layer = next(made, layer)
    return [] if layer is None else list(siblings(layer, layers))


def saving(panel: Panel, write: Writer, path: Path) -> Task:
    def finished(notes: Sequence[str] | None) -> None:
        panel.message.say("\n".join([f"Saved {path}.", *(f"Note: {note}." for note in notes or ())]))

    return lambda: write(path), finished


def save_button(panel: Panel, what: str, formats: dict[str, str], writer: Callable[[], Writer], help: str) -> Any:
    """`writer` gives the work on the GUI thread, or raises ValueError if there is nothing to save yet."""

    def task() -> Task | None:
        write, path = writer(), ask_for_path(panel.native, f"Save the {what}", Path(what), formats)
        return None if path is None else saving(panel, write, path)

    return button(f"Save {what}…", lambda: panel._attempt(task), help)


def region_buttons(panel: Panel, writer: Callable[[], Writer]) -> list[Any]:
    return [
        save_button(panel, "table", TABLE, writer, "A row for each region, as CSV."),
        save_button(
            panel, "polygons", POLYGONS, writer, "The outlines for ImageJ, or with the table's columns for QGIS."
        ),
    ]
