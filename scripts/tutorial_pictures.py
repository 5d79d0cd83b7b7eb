"""Remake the tutorials' pictures in a real viewer: [xvfb-run -a] python scripts/tutorial_pictures.py [TUTORIAL...]

Each function takes the steps of its tutorial on generated data, and prints what the widgets say, to check the text by.
"""

import runpy
import sys
from typing import Any

import napari
import numpy as np
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from scipy import ndimage

from screenshot import ROOT, dock, open_viewer, save, settle, side_by_side, wait, widen


def press(widget: Any, button: str = "call_button") -> None:
    getattr(widget, button).native.click()
    settle(widget)
    print(type(widget).__name__, *(getattr(widget, name).value for name in ("found", "message") if name in dir(widget)))


def first_steps() -> napari.Viewer:
    viewer = open_viewer("colour")
    noisy = viewer.layers[-1]
    widget = dock(viewer, "Denoise")
    save(viewer, "first-open")
    viewer.scene.camera.zoom *= 2.5
    widget.preview.value = True
    settle(widget)
    save(viewer, "first-preview")
    press(widget)
    side_by_side(viewer, noisy, viewer.layers[-1])
    save(viewer, "first-run")
    press(widget, "removed_button")
    viewer.canvas.grid.enabled = False
    widen(viewer, False)
    save(viewer, "first-removed")
    return viewer


def sar() -> napari.Viewer:
    viewer = open_viewer("sar")
    noisy = viewer.layers[-1]
    widget = dock(viewer, "Denoise")
    press(widget)
    result = viewer.layers[-1]
    press(widget, "removed_button")
    save(viewer, "sar-ratio")

    viewer.layers.pop()
    corner = flat_square(viewer.layers[0].data, 40)
    field = viewer.add_shapes([[corner, corner + 39]], name="Shapes", face_color="transparent", edge_color="yellow")
    field.edge_width = 4
    widget = dock(viewer, "Measure: Scores and regions")
    widget["image"].value, widget["regions"].value, widget["noisy"].value = result, field, noisy
    press(widget)
    widget.results.view.native.scrollToBottom()
    save(viewer, "sar-measure")

    viewer.layers.remove(field)
    viewer.layers.remove(result)
    viewer.layers.selection.active = noisy
    press(dock(viewer, "Speckle: Frost"))
    save(viewer, "sar-frost")
    return viewer


def flat_square(clean: np.ndarray, size: int) -> np.ndarray:
    """The corner of the square nearest the middle that lies well inside one field."""
    corners = np.argwhere(ndimage.maximum_filter(clean, size + 12) == ndimage.minimum_filter(clean, size + 12))
    return corners[np.abs(corners - len(clean) / 2).sum(1).argmin()] - size // 2


def microscopy() -> napari.Viewer:
    viewer = open_viewer("fluorescence")
    clean, noisy = viewer.layers
    widget = dock(viewer, "Denoise")
    widget["volumetric"].value = True
    press(widget)
    result = viewer.layers[-1]
    side_by_side(viewer, noisy, result)
    save(viewer, "stack-denoise")
    press(widget, "removed_button")
    viewer.canvas.grid.enabled = False
    widen(viewer, False)
    save(viewer, "stack-removed")

    viewer.layers.pop()
    viewer.layers.remove(result)
    widget = dock(viewer, "Compare filters")
    widget["image"].value, widget["reference"].value = noisy, clean
    press(widget)
    save(viewer, "stack-compare")
    return viewer


def medical() -> napari.Viewer:
    instruments = runpy.run_path(str(ROOT / "benchmarks" / "instruments.py"))
    viewer = open_viewer()
    for name, kind, modality in (("CT slice", "CT", "ct"), ("MR slice", "uneven", "mr")):
        viewer.layers.clear()
        shot = instruments["shoot"](kind, instruments["phantom"](), np.random.default_rng(0))
        noisy = viewer.add_image(shot.noisy.astype(np.float32), name=name, contrast_limits=(30, 210))
        widget = dock(viewer, "Denoise")
        widget["modality"].value = modality
        press(widget)
        if modality == "mr":
            press(widget, "removed_button")
        side_by_side(viewer, *(viewer.layers[1:] if modality == "mr" else (noisy, viewer.layers[-1])))
        save(viewer, f"medical-{modality}")
    return viewer


def segmentation() -> napari.Viewer:
    viewer = open_viewer("sar")
    widget = dock(viewer, "Segment: Regions")
    press(widget)
    regions = viewer.layers[-1]
    regions.contour, regions.opacity = 2, 1
    save(viewer, "regions")
    widget.slider.value = 8
    settle(widget)
    print(widget["scale"].value, widget.message.value)

    widget = dock(viewer, "Measure: Adjacency matrix")
    widget["values"].value = "contrast"
    press(widget)
    pick_longest_border(viewer, widget)
    save(viewer, "regions-matrix")
    return viewer


def nuclei() -> napari.Viewer:
    viewer = open_viewer("nuclei")
    press(dock(viewer, "Segment: Objects"))
    save(viewer, "nuclei")
    widget = dock(viewer, "Measure: Region table")
    widget["radius"].value = 12
    press(widget)
    print(viewer.layers[-1].features.describe().T)
    save(viewer, "nuclei-table")
    widget = dock(viewer, "Measure: Adjacency matrix")
    widget["radius"].value, widget["background"].value = 12, 0
    viewer.layers[-1].opacity = 0.3
    press(widget, "graph_button")
    save(viewer, "nuclei-graph")
    return viewer


def pick_longest_border(viewer: napari.Viewer, widget: Any) -> None:
    matrix = viewer.layers.selection.active
    widen(viewer)
    viewer.scene.camera.zoom *= 0.92
    lengths = matrix.metadata["adjacency"].adjacency.length.toarray()
    click(viewer, matrix.data_to_world(np.unravel_index(lengths.argmax(), lengths.shape)))
    settle(widget)
    print(widget.message.value)


def click(viewer: napari.Viewer, world: Any) -> None:
    """Click the canvas with the mouse, at a point of the world."""
    wait()
    canvas = viewer.window._qt_viewer.canvas.native
    y, x = (np.asarray(world) - viewer.scene.camera.center[-2:]) * viewer.scene.camera.zoom
    point = QPoint(round(canvas.width() / 2 + x), round(canvas.height() / 2 + y))
    QTest.mouseClick(canvas, Qt.MouseButton.LeftButton, pos=point)


if __name__ == "__main__":
    tutorials = {each.__name__: each for each in (first_steps, sar, microscopy, medical, segmentation, nuclei)}
    for name in sys.argv[1:] or tutorials:
        tutorials[name]().close()
