import os

import pytest
from napari.components import ViewerModel
from npe2 import PluginManager
from qtpy.QtWidgets import QFileDialog


@pytest.fixture(autouse=True)
def plugins():
    manager = PluginManager.instance()
    if "napari-denoise" not in manager:
        manager.discover()
    return manager


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.setenv("NAPARI_DENOISE_SCRATCH", str(tmp_path / "scratch"))
    return tmp_path / "scratch"


@pytest.fixture
def viewer(qapp):
    return ViewerModel()


@pytest.fixture
def real_viewer(qtbot):
    if os.environ.get("QT_QPA_PLATFORM") == "offscreen":
        pytest.skip("a real viewer needs a display, or Xvfb")
    import napari

    viewer = napari.Viewer()
    viewer.window.set_geometry(0, 0, 1366, 730)  # what a laptop's screen leaves
    yield viewer
    viewer.close()


@pytest.fixture
def open_widget(viewer, plugins):
    """Makes a widget as napari does, from the manifest, and sets its controls."""

    def make(name, **values):
        widget = plugins.commands.get(f"napari-denoise.{name}")(napari_viewer=viewer)
        for key, value in values.items():
            widget[key].value = value
        return widget

    return make


@pytest.fixture
def dock(real_viewer):
    return lambda title: real_viewer.window.add_plugin_dock_widget("napari-denoise", title)[1]


@pytest.fixture
def type_name(monkeypatch):
    """Answers the next dialogs that ask for a file."""

    def answer(path):
        for name in ("getSaveFileName", "getOpenFileName"):
            monkeypatch.setattr(QFileDialog, name, lambda *_: (str(path), ""))
        return path

    return answer


@pytest.fixture
def wait(qtbot):
    def until_idle(widget):
        qtbot.waitUntil(lambda: not widget.is_working, timeout=180_000)
        return getattr(widget, "form", widget).message.value

    return until_idle


@pytest.fixture
def run(wait):
    """Presses a button, waits, and returns the widget's message."""

    def press(widget, button="call_button"):
        getattr(widget, button).native.click()
        return wait(widget)

    return press
