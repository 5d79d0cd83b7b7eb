"""The main job, in a real window."""

import numpy as np
import pytest
import tifffile
from napari.layers import Image, Labels, Points

import napari_denoise as nd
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
    assert_same(smooth.data, nd.lee(tifffile.imread(path), looks=4.4, domain="amplitude"))
    assert_same(regions.data, nd.kruskal_segmentation(smooth.data, min_size=200))
    assert regions.data.max() > 3
    np.testing.assert_array_equal(matrix.data, nd.adjacency_matrix(regions.data).counts.toarray())
    assert matrix.extent.world[0, 1] > layer.extent.world[1, 1]
    assert real_viewer.screenshot(flash=False)[..., :3].std() > 10


def test_the_layers_menu_holds_our_widgets(real_viewer):
    def titles(menu):
        menu.aboutToShow.emit()
        for action in menu.actions():
            yield from titles(action.menu()) if action.menu() else [action.text()]

    found = " ".join(titles(real_viewer.window.layers_menu))
    assert all(title in found for title in ("Lee", "Kruskal regions", "Adjacency matrix", "Add noise"))
