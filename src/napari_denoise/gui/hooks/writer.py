"""napari's writer hook. napari's dialog has asked before an existing file is replaced."""

from functools import partial
from typing import Any

import napari
from napari.utils.notifications import show_warning

from ...io.errors import one_line
from ..threads import patiently
from ..wording import in_viewer
from .loading import load_operations


def write_image(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    load_operations()
    from ..layers.describing import described_state
    from ..layers.files.saving import save_image, with_place_beneath
    from ..layers.regions.matrix import MATRIX

    try:
        image = described_state(data[0] if attributes.get("multiscale") else data, attributes)
        if (viewer := napari.current_viewer()) is not None:
            image = with_place_beneath(image, attributes, viewer.layers)
        work = partial(save_image, image, path, attributes.get("metadata", {}).get(MATRIX))
        notes = patiently("Saving the layer…", work, can_cancel=True)
    except ValueError as error:
        raise OSError(
            one_line(error, in_viewer)
        ) from error  # napari takes a ValueError for "no writer", and drops the reason
    for note in notes:
        show_warning(note)
    return [path]
