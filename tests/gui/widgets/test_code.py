"""The copied text makes the same result, whatever the layer or its file is called."""

import os
import subprocess

import numpy as np
import pytest
from qtpy.QtWidgets import QApplication

import napari_denoise as nd
from support import scene

AWKWARD = '-it\'s "a" $(touch x); é `b` %s\\'
pytestmark = pytest.mark.skipif(os.name != "posix", reason="the names and the shell are POSIX's")


def check(viewer, widget, run, folder):
    expected, namespace = np.squeeze([layer.data for layer in widget.results]), {"viewer": viewer}
    run(widget, "python_button")
    exec(QApplication.clipboard().text(), namespace)
    np.testing.assert_array_equal(np.asarray(namespace["result"]), expected)

    run(widget, "command_button")
    before, text = set(folder.iterdir()), QApplication.clipboard().text()
    if text.startswith("#"):
        viewer.layers[0].save(str(folder / text.split()[6].rstrip(",")), plugin="napari-denoise")
    subprocess.run(["sh", "-ec", text], cwd=folder, check=True)
    assert all(path.suffix == ".tif" for path in set(folder.iterdir()) - before)
    made = nd.read(max(set(folder.iterdir()) - before, key=lambda path: len(path.name)))
    values = np.moveaxis(made.data.compute(), made.metadata.channel_axis, -1) if expected.shape[-1] == 4 else made.data
    np.testing.assert_array_equal(values, expected)


def test_a_chain_from_a_file(viewer, open_widget, run, tmp_path):
    path = tmp_path / f"{AWKWARD}.tif"
    nd.write(path, scene((2, 48, 60)), like=nd.Metadata.plain(3, 0))
    viewer.open(path, plugin="napari-denoise")
    run(open_widget("lee"))
    widget = open_widget("denoise", strength=1.25)
    run(widget)
    check(viewer, widget, run, tmp_path)


def test_a_layer_with_no_file(viewer, open_widget, run, tmp_path):
    viewer.add_image(scene((5, 48, 60)), name=f"{AWKWARD}\nnext line", scale=(3, 1, 1))
    widget = open_widget("gaussian", volumetric=True)
    run(widget)
    check(viewer, widget, run, tmp_path)


def test_seeded_noise_on_planar_colour_with_alpha(viewer, open_widget, run, tmp_path):
    nd.write(tmp_path / "in.tif", scene((4, 48, 60)), like=nd.Metadata.plain(3, 0, colour="rgb", alpha=True))
    viewer.open(tmp_path / "in.tif", plugin="napari-denoise")
    widget = open_widget("noise")
    run(widget)
    check(viewer, widget, run, tmp_path)


def test_one_channel_of_a_file(viewer, open_widget, run, tmp_path):
    nd.write(tmp_path / "in.tif", scene((3, 2, 48, 60)), like=nd.Metadata.plain(4, 1))
    viewer.open(tmp_path / "in.tif", plugin="napari-denoise")
    run(widget := open_widget("median", together=False))
    run(widget, "python_button")
    exec(QApplication.clipboard().text(), namespace := {})
    np.testing.assert_array_equal(np.asarray(namespace["result"]), viewer.layers[-1].data)
    assert "save a recipe" in run(widget, "command_button")
