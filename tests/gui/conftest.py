import os

import pytest
from napari.components import ViewerModel
from npe2 import PluginManager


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
def wait(qtbot):
    def until_idle(widget):
        preview = getattr(widget, "_preview", None)
        qtbot.waitUntil(lambda: not widget.running and not (preview and preview.worker.busy), timeout=180_000)
        return widget.message.value

    return until_idle


@pytest.fixture
def run(wait):
    """Presses a button, waits, and returns the widget's message."""

    def press(widget, button="call_button"):
        getattr(widget, button).native.click()
        return wait(widget)

    return press
