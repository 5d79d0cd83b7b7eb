"""Remake the README's picture and the plugin's icon from our own samples: [xvfb-run -a] python scripts/screenshot.py"""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import napari
import numpy as np
from PIL import Image
from qtpy.QtWidgets import QApplication

ROOT = Path(__file__).resolve().parents[1]
_WIDTH, _HIGH, _LOW = 1200, 700, 600  # of the window, in pixels
_QUIET_SECONDS = 1
_MOST_BYTES = 150_000


def wait(busy: Callable[[], bool] = lambda: False) -> None:
    """Handle events until the work is over and a quiet second has followed, in which napari draws its result."""
    end = time.monotonic() + _QUIET_SECONDS
    while time.monotonic() < end:
        QApplication.processEvents()
        time.sleep(0.01)
        if busy():
            end = time.monotonic() + _QUIET_SECONDS


def open_viewer(sample: str | None = None) -> napari.Viewer:
    viewer = napari.Viewer()
    viewer.window.resize(_WIDTH, _HIGH)
    if sample:
        viewer.open_sample("napari-denoise", sample)
    return viewer


def dock(viewer: napari.Viewer) -> Any:
    workbench = viewer.window.add_plugin_dock_widget("napari-denoise", "Workbench")[1]
    settle(workbench)
    viewer.reset_view()
    return workbench


def settle(widget: Any) -> None:
    """Wait for the widget's run, and for its estimates and preview, which have a thread of their own."""
    wait(lambda: widget.is_working)


def widen(viewer: napari.Viewer, wide: bool = True) -> None:
    """Give the room of napari's own panels to the canvas, or give it back."""
    for panel in (viewer.window._qt_viewer.dockLayerControls, viewer.window._qt_viewer.dockLayerList):
        panel.setVisible(not wide)
    wait()
    viewer.window.resize(_WIDTH, _LOW if wide else _HIGH)
    wait()
    viewer.reset_view()


def save(viewer: napari.Viewer, name: str) -> None:
    """Save the whole window, at the best quality that keeps the file small."""
    wait(lambda: not all(layer.loaded for layer in viewer.layers))
    picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)).convert("RGB")
    path = ROOT / "docs" / "images" / f"{name}.jpg"
    for quality in range(85, 30, -5):
        picture.save(path, quality=quality, optimize=True)
        if path.stat().st_size <= _MOST_BYTES:
            break


def screenshot() -> None:
    viewer = open_viewer("sar")
    workbench = dock(viewer)
    workbench.denoise()
    settle(workbench)
    save(viewer, "screenshot")
    viewer.close()


def icon() -> None:
    """A disc, speckled on its left half."""
    y, x = np.indices((128, 128)) - 63.5
    speckle = np.kron(np.random.default_rng(0).gamma(4, 1 / 4, (16, 16)), np.ones((8, 8)))
    colour = (
        np.where(np.hypot(y, x)[..., None] < 40, [255, 196, 64], [32, 96, 160]) * np.where(x < 0, speckle, 1)[..., None]
    )
    opacity = 255 * np.clip(64 - (np.abs(y) ** 5 + np.abs(x) ** 5) ** 0.2, 0, 1)
    Image.fromarray(np.dstack([colour.clip(0, 255), opacity]).astype(np.uint8)).save(
        ROOT / "src/napari_denoise/icon.png"
    )


if __name__ == "__main__":
    icon()
    screenshot()
