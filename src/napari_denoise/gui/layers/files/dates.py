"""Names the date that is on show in a corner of the canvas, since napari's slider only counts the dates."""

from typing import Any

from ....io.formats.sar.dates import dates_of, in_words
from ..origin import full_size, origin_of

_FOLLOWED = "_napari_denoise_shows_dates"


def show_dates(viewer: Any) -> None:
    """Keep the viewer's text overlay on the date of the top visible time series, unless the user has put text there."""
    viewer, shown = getattr(viewer, "__wrapped__", viewer), ""
    if getattr(viewer.layers, _FOLLOWED, False):
        return
    setattr(viewer.layers, _FOLLOWED, True)

    def update(event: Any) -> None:
        nonlocal shown
        if event.type not in ("point", "inserted", "removed", "visible"):
            return
        overlay = viewer.text_overlay
        date = next(filter(None, (_date_on_show(viewer, layer) for layer in reversed(viewer.layers))), "")
        if date != shown and overlay.text in ("", shown):
            overlay.text, overlay.visible, shown = date, bool(date), date

    for events in (viewer.dims.events.point, viewer.layers.events):  # The list passes on the events of its layers.
        events.connect(update, position="last")


def _date_on_show(viewer: Any, layer: Any) -> str:
    origin = origin_of(layer.metadata, full_size(layer)) if hasattr(layer, "multiscale") and layer.visible else None
    if origin is None or (dates := dates_of(origin.image)) is None:
        return ""
    index = round(layer.world_to_data(viewer.dims.point)[origin.image.metadata.names.index("t")])
    return str(in_words(dates)[index]) if 0 <= index < len(dates) else ""
