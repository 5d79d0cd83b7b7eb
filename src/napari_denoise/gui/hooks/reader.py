"""napari's reader hook."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import napari
from napari.utils.notifications import show_warning

from ...io.errors import printable
from ..threads import patiently
from ..wording import CALIBRATOR, CHOOSER, in_viewer
from .loading import load_operations


def get_reader(path: str | Sequence[str]) -> Callable[[Any], list[Any]] | None:
    """Our reader for local files of a format we know; None leaves the rest to other plugins."""
    return _read if patiently("Looking at the file…", partial(_is_ours, path)) else None


def _is_ours(path: str | Sequence[str]) -> bool:
    from ...io.formats import registry
    from ...io.reading import paths_of

    try:
        for local in paths_of(path):
            form = registry.for_reading(local)
            if form is registry.DICOM and local.is_dir() and not any(form.module(form.reader).files_in(local)):
                return False
    except (TypeError, ValueError, OSError):
        return False
    return True


def _read(source: str | Sequence[str]) -> list[Any]:
    """napari gives a list when files are opened as a stack."""
    load_operations()
    from ...io.formats.registry import SENTINEL, for_reading
    from ...io.reading import open_image, paths_of
    from ..layers.files.dates import show_dates
    from ..layers.files.opening import layers_of
    from ..layers.files.world import in_current_units

    path, *others = paths_of(source)

    def read() -> tuple[Any, list[Any], str | None]:
        image = open_image(source, browsing=True)
        reading = {"series": 0} if image.among and image.among.refusal else {}
        offer = None if others else CALIBRATOR if for_reading(path) is SENTINEL else CHOOSER if image.among else None
        return image, layers_of(image, path, reading, others=tuple(others)), offer

    image, layers, offer = patiently("Opening the file…", read)
    for note in image.notes:
        show_warning(printable(f"{path.name}: {note.worded(in_viewer)}"))
    if (viewer := napari.current_viewer()) is not None:
        show_dates(viewer)
    if offer:
        _offer(offer, path)
    return list(map(tuple, in_current_units(layers)))


def _offer(widget_name: str, path: Path) -> None:
    if (viewer := napari.current_viewer()) is not None:
        _, widget = viewer.window.add_plugin_dock_widget("napari-denoise", widget_name)
        widget["file"].value = path
