"""napari's writer hook. napari's dialog has asked before an existing file is replaced."""

from functools import partial
from typing import Any

from napari.utils.notifications import show_warning

from ..threads import load_operations, patiently


def write_image(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    load_operations()
    from ..layers.files.saving import Savable

    try:
        notes = patiently("Saving the layer…", partial(Savable.of_state(data, attributes).save, path), can_cancel=True)
    except ValueError as error:
        raise OSError(str(error)) from error  # napari takes a ValueError for "no writer", and drops the reason
    for note in notes:
        show_warning(note)
    return [path]
