"""The one place that reaches for napari's canvas, which is not public."""

from contextlib import suppress
from typing import Any

from qtpy.compat import isalive

_GUARDED = "_napari_denoise_guarded"


def canvas_of(viewer: Any) -> Any:
    """None without a window, or in a napari whose canvas is not as expected."""
    with suppress(AttributeError, RuntimeError):
        canvas = viewer.window._qt_viewer.canvas
        return canvas if hasattr(canvas, "layer_to_visual") and isalive(canvas.native) else None
    return None


def guard_removals(viewer: Any) -> None:
    """napari frees a removed layer's textures in whichever OpenGL context is current.

    After a dock has been repainted that is Qt's own, and Mesa then crashes at the canvas's next draw.
    """

    def removing(_: Any) -> None:
        if (current := canvas_of(viewer)) is not None:
            current.native.makeCurrent()

    if (canvas := canvas_of(viewer)) is not None and not getattr(canvas, _GUARDED, False):
        setattr(canvas, _GUARDED, True)
        viewer.layers.events.removing.connect(removing)
