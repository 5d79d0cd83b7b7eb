"""The window stays live. Slow work here waits for a timer of the GUI thread, which could not fire if it ran there."""

import os
import subprocess
import sys

import numpy as np
import pytest

import napari_denoise as nd
from heartbeat import Heartbeat
from napari_denoise.engine.tiling.job import Job
from napari_denoise.gui.layers.files import opening, saving
from napari_denoise.gui.widgets.advice import Advice
from napari_denoise.running.recipes.batch import Batch
from support import ROOT, scene


def test_a_timer_keeps_firing_from_opening_to_saving(viewer, open_widget, run, wait, tmp_path, monkeypatch):
    heartbeat = Heartbeat()
    slow = [
        (opening, "layers_of"),
        (Advice, "of"),
        (Job, "part"),
        (Job, "compute"),
        (saving, "write_image"),
        (Batch, "run"),
    ]
    for owner, name in slow:
        heartbeat.during(monkeypatch, owner, name)
    (tmp_path / "in").mkdir()
    viewer.open(nd.write(tmp_path / "in" / "a.tif", scene()).path, plugin="napari-denoise")
    workbench = open_widget("workbench")
    workbench.picker.picked.emit("median")
    wait(workbench)
    workbench.form.save(tmp_path / "button.tif")
    wait(workbench)
    viewer.layers[-1].save(str(tmp_path / "menu.tif"), plugin="napari-denoise")
    workbench.recipe.update(images=tmp_path / "in", results=tmp_path / "out")
    assert run(workbench.recipe).startswith("1 done")
    assert set(heartbeat.heard) == {(name, True) for _, name in slow}


@pytest.mark.skipif(os.environ.get("QT_QPA_PLATFORM") == "offscreen", reason="a real viewer needs a display")
def test_a_timer_keeps_firing_through_the_first_import_and_compilation(tmp_path):
    script = ROOT / "tests" / "heartbeat.py"
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    said = subprocess.run([sys.executable, script], env=variables, capture_output=True, text=True, check=True).stdout
    assert said.strip().endswith("[('compile', True), ('import', True)]"), said


def test_the_bar_rises_once_through_all_stages(viewer, open_widget, run, monkeypatch):
    monkeypatch.setattr("napari_denoise.gui.layers.results._LARGE_PLANE", 2**18)
    viewer.add_image(scene((600, 700)))
    widget, shown = open_widget("perona_malik", iterations=150, tile=256), []
    widget.progress.native.valueChanged.connect(shown.append)
    run(widget)
    assert shown == sorted(shown)
    assert len(np.unique(shown)) > 3
