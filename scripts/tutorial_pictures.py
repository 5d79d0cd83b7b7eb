"""Remake the tutorials' pictures in a real viewer: [xvfb-run -a] python scripts/tutorial_pictures.py [TUTORIAL...]

Each function takes the steps of its tutorial on generated data, and prints what the widgets say, to check the text by.
"""

import runpy
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import napari
import numpy as np
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from scipy import ndimage

import napari_denoise as nd
from napari_denoise.gui.layers.files import samples
from napari_denoise.gui.widgets.judging.stage import Mode
from napari_denoise.gui.wording import CALIBRATOR
from screenshot import ROOT, dock, open_viewer, save, settle, wait, widen


def press(widget: Any, button: str = "call_button") -> None:
    getattr(widget, button).native.click()
    settle(widget)
    print(type(widget).__name__, *(getattr(widget, name).value for name in ("found", "message") if name in dir(widget)))


def pick(workbench: Any, name: str) -> Any:
    workbench.picker.picked.emit(name)
    settle(workbench)
    return workbench.form


def run(viewer: napari.Viewer, workbench: Any, name: str, **values: Any) -> Any:
    """Run an operation with those settings, and return the top layer."""
    pick(workbench, name).update(values)
    press(workbench.form)
    return viewer.layers[-1]


def show(form: Any, mode: Mode) -> None:
    form.judge.buttons[mode].native.click()
    wait()
    settle(form)


def first_steps() -> napari.Viewer:
    viewer = open_viewer("colour")
    workbench = dock(viewer)
    press(workbench.form)
    print(workbench.line.value)
    save(viewer, "first-run")
    show(workbench.form, Mode.REMOVED)
    save(viewer, "first-removed")
    pick(workbench, "nl_means")
    workbench.tabs.setCurrentIndex(0)
    viewer.theme = "light"
    save(viewer, "first-pick")
    return viewer


def _with_calibrated_product(remove_noise: bool) -> napari.Viewer:
    viewer = open_viewer()
    path = runpy.run_path(str(ROOT / "benchmarks" / "sentinel_product.py"))["small_product"](Path.cwd())
    viewer.open(path, plugin="napari-denoise")
    opener = next(each for name, each in viewer.window.dock_widgets.items() if CALIBRATOR in name)
    settle(opener)
    opener["thermal_noise"].value = remove_noise
    press(opener)
    return viewer


def sar() -> napari.Viewer:
    viewer = _with_calibrated_product(remove_noise=True)
    workbench = dock(viewer)
    workbench.form["output_domain"].value = "db"
    press(workbench.form)
    result = workbench.form.results[0]
    save(viewer, "sar-product")
    show(workbench.form, Mode.REMOVED)
    save(viewer, "sar-ratio")

    widget = pick(workbench, "measure")
    corner = flat_square(samples.sar()[0][0], 40)
    outline = {"face_color": "transparent", "edge_color": "yellow", "edge_width": 4}
    field = viewer.add_shapes([[corner, corner + 39]], name="Shapes", scale=result.scale, units=result.units, **outline)
    widget["image"].value, widget["regions"].value = result, field
    press(widget)
    save(viewer, "sar-measure")
    return viewer


def sar_map() -> napari.Viewer:
    viewer = _with_calibrated_product(remove_noise=False)
    workbench = dock(viewer)
    press(widget := pick(workbench, "area"), "draw_button")
    widget["rectangle"].value.add_rectangles([[150, 100], [650, 600]])
    press(widget)
    pick(workbench, "denoise")["output_domain"].value = "db"
    press(workbench.form)
    press(pick(workbench, "geocode"))
    save(viewer, "sar-map")
    return viewer


def flood() -> napari.Viewer:
    page = (ROOT / "docs" / "tutorials" / "flood.md").read_text("utf-8")
    exec(page.split("```python")[1].split("```")[0], {})
    viewer = open_viewer()
    viewer.open("flood", plugin="napari-denoise")
    viewer.dims.set_current_step(0, 3)
    workbench = dock(viewer)
    run(viewer, workbench, "detect_change")
    run(viewer, workbench, "region_table", image=None)
    save(viewer, "change")
    return viewer


def flat_square(clean: np.ndarray, size: int) -> np.ndarray:
    """The corner of the square nearest the middle that lies well inside one field."""
    corners = np.argwhere(ndimage.maximum_filter(clean, size + 12) == ndimage.minimum_filter(clean, size + 12))
    return corners[np.abs(corners - len(clean) / 2).sum(1).argmin()] - size // 2


def microscopy() -> napari.Viewer:
    viewer = open_viewer("fluorescence")
    clean, noisy = viewer.layers
    workbench = dock(viewer)
    workbench.form["volumetric"].value = True
    press(workbench.form)
    save(viewer, "stack-denoise")
    show(workbench.form, Mode.REMOVED)
    save(viewer, "stack-removed")

    viewer.layers.selection.active = noisy
    widget = pick(workbench, "compare")
    widget["reference"].value = clean
    press(widget)
    save(viewer, "stack-compare")
    return viewer


def calcium() -> napari.Viewer:
    viewer = open_viewer("calcium")
    workbench = dock(viewer)
    press(workbench.form)
    save(viewer, "calcium-denoise")
    press(pick(workbench, "align"))
    widget = pick(workbench, "project")
    widget["how"].value = "deviation"
    press(widget)
    save(viewer, "calcium-project")
    return viewer


def medical() -> napari.Viewer:
    instruments = runpy.run_path(str(ROOT / "benchmarks" / "instruments.py"))
    viewer = open_viewer()
    widget = dock(viewer).form
    for name, kind, modality in (("CT slice", "CT", "ct"), ("MR slice", "uneven", "mr")):
        viewer.layers.clear()
        shot = instruments["shoot"](kind, instruments["phantom"](), np.random.default_rng(0))
        viewer.add_image(shot.noisy.astype(np.float32), name=name, contrast_limits=(30, 210))
        widget["modality"].value = modality
        press(widget)
        show(widget, Mode.REMOVED if modality == "mr" else Mode.CURTAIN)
        save(viewer, f"medical-{modality}")
    return viewer


def segmentation() -> napari.Viewer:
    viewer = open_viewer("sar")
    workbench = dock(viewer)
    widget = pick(workbench, "segment")
    press(widget)
    regions = viewer.layers[-1]
    regions.contour, regions.opacity = 2, 1
    save(viewer, "regions")
    widget.slider.value = 8
    settle(widget)
    print(widget["scale"].value, widget.message.value)

    widget = pick(workbench, "adjacency_matrix")
    widget["values"].value = "contrast"
    press(widget)
    pick_longest_border(viewer, widget)
    save(viewer, "regions-matrix")
    return viewer


def nuclei() -> napari.Viewer:
    viewer = open_viewer("nuclei")
    workbench = dock(viewer)
    press(pick(workbench, "segment_objects"))
    save(viewer, "nuclei")
    widget = pick(workbench, "region_table")
    widget["radius"].value = 12
    press(widget)
    print(viewer.layers[-1].features.describe().T)
    save(viewer, "nuclei-table")
    widget = pick(workbench, "adjacency_matrix")
    widget["radius"].value, widget["background"].value = 12, 0
    viewer.layers[-1].opacity = 0.3
    press(widget, "graph_button")
    save(viewer, "nuclei-graph")
    return viewer


def treated() -> napari.Viewer:
    viewer = open_viewer("nuclei")
    raw, workbench = viewer.layers[-1], dock(viewer)
    press(workbench.form)
    found = run(viewer, workbench, "segment_objects")
    nuclei = run(viewer, workbench, "select_objects", drop_edge=True)
    run(viewer, workbench, "region_table", image=raw)
    run(viewer, workbench, "grow_objects", labels=found, ring=True, distance=2)
    run(viewer, workbench, "region_table", image=raw)
    found.visible = nuclei.visible = False
    workbench.tabs.setCurrentIndex(2)
    save(viewer, "rings")
    return viewer


def volumes() -> napari.Viewer:
    viewer = open_viewer("fluorescence")
    workbench = dock(viewer)
    workbench.form["volumetric"].value = True
    press(workbench.form)
    run(viewer, workbench, "subtract_background")
    mask = run(viewer, workbench, "threshold")
    pieces = run(viewer, workbench, "label_mask", volumetric=True)
    run(viewer, workbench, "select_objects", min_area=5)
    run(viewer, workbench, "region_table")
    mask.visible = pieces.visible = False
    save(viewer, "volumes")
    return viewer


def recipe() -> napari.Viewer:
    viewer = open_viewer("nuclei")
    image, workbench = viewer.layers[-1].data, dock(viewer)
    press(workbench.form)
    for name in ("segment_objects", "region_table"):
        press(pick(workbench, name))
    workbench.tabs.setCurrentIndex(2)
    Path("wells").mkdir()
    for turns in range(3):
        nd.write(f"wells/A{turns + 1}.tif", np.rot90(image, turns))
    workbench.recipe["images"].line_edit.value, workbench.recipe["results"].line_edit.value = "wells", "results"
    press(workbench.recipe)
    save(viewer, "recipe")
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
    of_radar = (sar, sar_map, flood, segmentation)
    of_the_rest = (first_steps, microscopy, calcium, medical, nuclei, treated, volumes, recipe)
    tutorials = {each.__name__: each for each in (*of_radar, *of_the_rest)}
    for name in sys.argv[1:] or tutorials:
        with TemporaryDirectory() as folder, chdir(folder):
            tutorials[name]().close()
