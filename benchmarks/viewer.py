"""How soon the preview follows, and how long the window stands still, in a real viewer of a laptop's size.

[xvfb-run -a] python benchmarks/viewer.py [preview | pauses]
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import napari
import numpy as np
from qtpy.QtCore import QEventLoop, QTimer

from pages import publish, table

PAGE = "reference/performance.md"
FILTERS = ("lee", "frost", "median", "bilateral")


def until(done: Callable[[], Any]) -> None:
    loop, timer = QEventLoop(), QTimer()
    timer.timeout.connect(lambda: done() and loop.quit())
    timer.start(2)
    loop.exec()
    timer.stop()


def pause(seconds: float) -> None:
    end = time.perf_counter() + seconds
    until(lambda: time.perf_counter() > end)


def open_viewer() -> Any:
    viewer = napari.Viewer()
    viewer.window.set_geometry(0, 0, 1366, 730)
    return viewer


def open_workbench(viewer: Any) -> Any:
    return viewer.window.add_plugin_dock_widget("napari-denoise", "Workbench")[1]


def delays(viewer: Any, form: Any, pixels: int) -> list[float]:
    from napari_denoise.gui.layers.canvas import canvas_of

    preview, camera, source = form.judge.preview, viewer.scene.camera, viewer.layers[0]
    viewer.reset_view()
    camera.zoom = np.sqrt(np.prod(viewer.canvas.size)) / pixels / source.scale[0]
    pause(0.5)
    form["preview"].value = True
    until(lambda: preview.layers and not form.is_working)
    assert preview.layers[0].data.size >= pixels**2, preview.layers[0].data.shape

    filled, drawn = [], []
    preview.layers[0].events.data.connect(lambda _: filled.append(time.perf_counter()))
    canvas_of(viewer).native.frameSwapped.connect(lambda: drawn.append(time.perf_counter()))

    def after(change: Callable[[], None], is_previewed: bool = True) -> list[float]:
        """The milliseconds until the layer has its new pixels, and until they are on screen."""
        pause(0.3)
        until(lambda: not form.is_working)
        filled[:] = [] if is_previewed else [time.perf_counter()]
        start = time.perf_counter()
        change()
        until(lambda: filled and drawn and drawn[-1] > filled[-1])
        return [1000 * (moment - start) for moment in (filled[-1], drawn[-1])]

    def pan() -> None:
        camera.center = tuple(np.add(camera.center, (0, 300 * source.scale[0], 200 * source.scale[0])))

    def edit() -> None:
        form["size"].value ^= 2 if form["size"].value > 3 else 6

    times = [np.median([after(change) for _ in range(7)], 0) for change in (pan, edit)]
    form["preview"].value = False
    return [*np.concatenate(times), np.median([after(pan, False)[1] for _ in range(3)])]


def preview(folder: Path) -> None:
    from scenes import write_scene

    write_scene(folder / "scene.tif", (20_000, 20_000), blockysize=1)
    with (folder / "scene.tif").open("r+b") as file:
        os.fsync(file.fileno())  # or the system would still be writing it
    viewer = open_viewer()
    (layer,) = viewer.open(folder / "scene.tif", plugin="napari-denoise")
    until(lambda: layer.data[-1].stored is not None)
    workbench = open_workbench(viewer)
    pause(0.5)
    rows = [[f"`{name}`", *(f"{each:.0f}" for each in delays(viewer, workbench.pick(name), 1000))] for name in FILTERS]
    header = [
        "filter",
        "pan: computed",
        "pan: on screen",
        "change: computed",
        "change: on screen",
        "napari's pan alone",
    ]
    publish(PAGE, "preview", table(header, rows))
    viewer.close()


class Watch:
    """The longest time between two beats of a timer."""

    def __init__(self) -> None:
        self._last, self._longest, self._timer = time.perf_counter(), 0.0, QTimer()
        self._timer.timeout.connect(self._beat)
        self._timer.start(5)
        self.rows: list[list[str]] = []

    def _beat(self) -> None:
        now = time.perf_counter()
        self._last, self._longest = now, max(self._longest, now - self._last)

    def over(self, title: str, action: Callable[[], Any], busy: Callable[[], bool] = lambda: False) -> None:
        pause(0.5)
        self._longest, start = 0.0, time.perf_counter()
        action()
        until(lambda: not busy())
        seconds = time.perf_counter() - start
        pause(0.3)
        self.rows.append([title, f"{seconds:.1f}", f"{self._longest:.2f}"])


def pauses(folder: Path) -> None:
    """Nothing of ours may be imported or compiled before it."""
    viewer, watch, docked = open_viewer(), Watch(), []
    image = np.random.default_rng(0).gamma(4, 25, (1000, 1000)).astype(np.float32)
    viewer.add_image(image)
    watch.over("napari alone adds a layer of 1000²", lambda: viewer.add_image(image))
    watch.over(
        "The workbench opens, and compiles `denoise`",
        lambda: docked.append(open_workbench(viewer)),
        lambda: docked[0].is_working,
    )
    (workbench,) = docked

    def step(title: str, action: Callable[[], Any]) -> None:
        watch.over(title, action, lambda: workbench.is_working)

    step("`denoise` runs on 1000²", workbench.denoise)
    step("`lee` is picked, compiled and previewed", lambda: workbench.picker.picked.emit("lee"))
    from scenes import write_scene

    viewer.layers.clear()
    write_scene(folder / "large.tif", (12_000, 12_000))
    step("A file of 12,000² opens", lambda: viewer.open(folder / "large.tif", plugin="napari-denoise"))
    step("`lee` runs on it", workbench.form)
    step("The result is saved", lambda: workbench.form.save(folder / "result.tif"))
    assert (folder / "result.tif").exists()
    publish(PAGE, "pauses", table(["what happens", "seconds in all", "longest pause, s"], watch.rows))
    viewer.close()


if __name__ == "__main__":
    if len(sys.argv) == 2:
        with TemporaryDirectory(dir=Path(__file__).parent) as name:
            os.environ["NUMBA_CACHE_DIR"] = str(Path(name) / "compiled")
            {"preview": preview, "pauses": pauses}[sys.argv[1]](Path(name))
    else:  # each in a process of its own
        for part in ("preview", "pauses"):
            subprocess.run([sys.executable, __file__, part], check=True)
