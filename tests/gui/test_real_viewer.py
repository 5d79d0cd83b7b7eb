"""What only a real window shows."""

import threading

import numpy as np
import pytest
import tifffile
from napari.layers import Image, Labels, Points
from qtpy.QtCore import QPoint, Qt

import napari_denoise as nd
from napari_denoise.engine.tiling.job import Job
from napari_denoise.gui.widgets.judging.stage import Mode
from support import assert_same, data_path, scene


@pytest.mark.parametrize("source", ["sentinel-1", "generated"])
def test_filter_segment_and_count(real_viewer, run, source, tmp_path):
    path = tmp_path / "scene.tif"
    if source == "generated":
        tifffile.imwrite(path, scene((300, 600)).astype(np.uint16))
    else:
        path = data_path("sar/s1_grd_amplitude_gcps.tif")
    (layer,) = real_viewer.open(path, plugin="napari-denoise")

    def through(title, **values):
        _, widget = real_viewer.window.add_plugin_dock_widget("napari-denoise", title)
        for name, value in values.items():
            widget[name].value = value
        assert run(widget).startswith("Added")
        return real_viewer.layers.selection.active

    smooth = through("Speckle: Lee", looks=4.4, domain="amplitude", tile=256)
    regions = through("Segment: Kruskal regions", min_size=200)
    matrix = through("Measure: Adjacency matrix")

    assert list(map(type, real_viewer.layers)) == [Image, Image, Labels, Image, Points]
    assert_same(smooth.data, nd.lee(nd.read(path), looks=4.4, domain="amplitude"))
    assert_same(regions.data, nd.kruskal_segmentation(smooth.data, min_size=200))
    assert regions.data.max() > 3
    np.testing.assert_array_equal(matrix.data, nd.adjacency_matrix(regions.data, nodata=0).counts.toarray())
    assert matrix.extent.world[0, 1] > layer.extent.world[1, 1]
    assert real_viewer.screenshot(flash=False)[..., :3].std() > 10


def test_the_layers_menu_holds_our_widgets(real_viewer):
    def titles(menu):
        menu.aboutToShow.emit()
        for action in menu.actions():
            yield from titles(action.menu()) if action.menu() else [(menu.title().replace("&", ""), action.text())]

    found = list(titles(real_viewer.window.layers_menu))
    for family, title in (("Speckle", "Lee"), ("Automatic", "Denoise"), ("Segment", "Kruskal"), ("Detect", "Edges")):
        assert any(menu == family and title in text for menu, text in found)
    assert next(text for menu, text in titles(real_viewer.window.plugins_menu) if menu == "Denoise").startswith(
        "Workbench"
    )


def test_docks_do_not_pile_up(real_viewer, dock, qtbot, wait):
    real_viewer.add_image(scene())
    window = real_viewer.window._qt_window
    workbench = dock("Workbench")
    for title in ("Speckle: Lee", "Measure: Region table", "Compare filters", "Add noise", "Rank: Peer group"):
        widget = dock(title)
        qtbot.wait(20)
    widget.more.value = True
    wait(widget)
    assert list(real_viewer.window.dock_widgets.values()) == [workbench, widget]
    assert window.tabifiedDockWidgets(workbench.parent()) == [widget.native.parent()]
    assert (window.width(), window.height()) == (1366, 730)
    assert (widget.is_active, workbench.form.is_active) == (True, False)
    fields = [widget[name].native for name in ("image", "size", "distance", "threshold", "nodata")]
    assert len({field.mapTo(window, QPoint()).x() for field in fields}) == 1


@pytest.mark.parametrize("title", ["Workbench", "Rank: Median"])
def test_closing_a_dock_cancels_its_run_and_ends_its_preview(title, real_viewer, dock, qtbot, wait, monkeypatch):
    real_viewer.add_image(scene())
    widget, started, released = dock(title), threading.Event(), threading.Event()
    form = widget.pick("median") if title == "Workbench" else widget
    form.preview.value = True
    wait(widget)
    compute = Job.compute
    monkeypatch.setattr(Job, "compute", lambda job: started.set() or (released.wait(60) and compute(job)))
    form()
    qtbot.waitUntil(started.is_set)
    getattr(widget, "native", widget).parent().title.close_button.click()
    released.set()
    assert wait(widget) == "Cancelled."
    assert len(real_viewer.layers) == 1


def test_the_curtain_parts_the_canvas_where_it_is_dragged(real_viewer, dock, qtbot, run):
    noisy = np.random.default_rng(0).normal(100, 25, (300, 300))
    source = real_viewer.add_image(noisy, blending="additive", contrast_limits=(0, 255))
    workbench = dock("Workbench")
    workbench.pick("gaussian")["sigma_spatial"].value = 8
    run(workbench.form)

    def quarters():
        real_viewer.scene.camera.zoom = 4
        picture = real_viewer.screenshot(flash=False)[..., 0].astype(float)
        assert picture.mean() == pytest.approx(100, abs=5)  # the layers do not add up
        return ["noisy" if part[:, 9:-9].std() > 15 else "smooth" for part in np.array_split(picture, 4, axis=1)]

    assert quarters() == ["noisy", "noisy", "smooth", "smooth"]
    curtain = workbench.form.judge.stage.curtain
    qtbot.mousePress(curtain, Qt.MouseButton.LeftButton)
    qtbot.mouseMove(curtain, curtain.rect().center() + QPoint(curtain.parent().width() // 4, 0))
    qtbot.mouseRelease(curtain, Qt.MouseButton.LeftButton)
    assert quarters() == ["noisy", "noisy", "noisy", "smooth"]
    workbench.form.judge.buttons[Mode.BEFORE].native.click()
    assert quarters() == ["noisy"] * 4
    workbench.parent().hide()
    assert (quarters(), source.visible) == (["smooth"] * 4, False)


def test_a_message_gets_the_room_that_it_needs(dock, qtbot, wait):
    wait(widget := dock("Linear: Mean"))
    label, heights = widget.message.native, []
    for words in (1, 30, 1):
        widget.message.complain("word " * words)
        qtbot.wait(30)
        heights.append(label.height() / label.fontMetrics().height())
    assert 0.9 < heights[0] == heights[2] < 2 < heights[1]


def test_a_curtain_without_its_canvas_says_so_and_the_rest_works(real_viewer, dock, run, monkeypatch):
    monkeypatch.setattr("napari_denoise.gui.widgets.judging.stage.canvas_of", lambda _: None)
    real_viewer.add_image(scene())
    form = dock("Workbench").pick("gaussian")
    assert "curtain is unavailable" in form.judge.rows[-1].value
    assert form.judge.rows[-1].native.isVisibleTo(form.native)
    assert run(form).startswith("Added")
    assert form.judge.mode is Mode.AFTER
