"""A timer of the GUI thread, for slow work to wait on. As a script, it watches the plugin's first use."""

import sys
import threading
import time

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication


class Heartbeat:
    def __init__(self):
        self.timer, self._beat, self.heard = QTimer(QApplication.instance()), threading.Event(), []
        self.timer.timeout.connect(self.beat)
        self.timer.start(5)

    def beat(self):
        self._beat.set()

    def listen(self, what):
        self._beat.clear()
        self.heard.append((what, threading.current_thread() is not threading.main_thread() and self._beat.wait(30)))

    def during(self, monkeypatch, owner, name):
        work = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *args, **keywords: self.listen(name) or work(*args, **keywords))


def first_use():
    import napari
    import numpy as np
    from numba.core import event

    viewer, heartbeat = napari.Viewer(), Heartbeat()

    class Imports:
        def find_spec(self, name, *_):
            if name in ("napari_denoise.engine", "napari_denoise.filters", "napari_denoise.io.writing"):
                heartbeat.listen("import")

    class Compilations(event.Listener):
        def on_start(self, event):
            heartbeat.listen("compile")

        def on_end(self, event):
            pass

    sys.meta_path.insert(0, Imports())
    event.register("numba:compile", Compilations())
    viewer.add_image(np.random.default_rng(0).normal(size=(64, 64)))
    for title in ("Linear: Mean", "Segment: Kruskal regions"):
        _, widget = viewer.window.add_plugin_dock_widget("napari-denoise", title)
        widget()
        while widget.is_working:
            QApplication.processEvents()
            time.sleep(0.002)
    assert len(viewer.layers) == 3
    viewer.screenshot(flash=False)
    viewer.close()
    print(sorted(set(heartbeat.heard)))


if __name__ == "__main__":
    first_use()
