"""Remake the README's picture and the plugin's icon from our own samples: [xvfb-run -a] python scripts/screenshot.py"""

import time
from collections.abc import Callable
from pathlib import Path

import napari
import numpy as np
from PIL import Image
from qtpy.QtWidgets import QApplication

ROOT = Path(__file__).parents[1]


def wait(busy: Callable[[], bool] = lambda: False) -> None:
    end = time.monotonic() + 1
    while busy() or time.monotonic() < end:
        QApplication.processEvents()
        time.sleep(0.01)


def screenshot() -> None:
    viewer = napari.Viewer()
    viewer.window.resize(1280, 680)
    viewer.open_sample("napari-denoise", "sar")
    _, widget = viewer.window.add_plugin_dock_widget("napari-denoise", "Denoise")
    widget()
    wait(lambda: widget.running)
    viewer.layers.pop(0)
    viewer.layers[-1].translate = (0, 790)
    viewer.reset_view()
    wait()
    picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)).convert("RGB")
    picture.save(ROOT / "docs" / "images" / "screenshot.jpg", quality=90, subsampling=0)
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
