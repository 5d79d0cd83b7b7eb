"""The widgets of `align` and `project`, and where their layers lie."""

import numpy as np
import pytest

import napari_denoise as nd
from movies import counted, filmed, shake, texture
from napari_denoise.gui.layers.origin import ORIGIN
from napari_denoise.gui.widgets.filtering.code import as_command, as_python
from support import assert_same, scene

PLACE = {"scale": (2, 3, 0.5, 0.5), "translate": (10, 20, 30, 40), "axis_labels": tuple("tzyx")}


def shown_at(layer, world):
    return layer.data[tuple(np.round(layer.world_to_data(world[-layer.ndim :])).astype(int))]


@pytest.mark.parametrize("along", ["t", "z"])
def test_a_projection_and_its_objects_lie_on_the_movie_at_every_position(viewer, open_widget, run, along):
    movie = viewer.add_image(scene((3, 4, 20, 26)), colormap="green", **PLACE)
    run(open_widget("project", image=movie, how="maximum", along=along))
    projection, expected = viewer.layers[-1], movie.data.max("tz".index(along), keepdims=True)
    run(open_widget("segment_objects", image=projection))
    assert projection.axis_labels == tuple("zyx" if along == "t" else "tzyx")
    assert projection.colormap.name == "green"
    for name in ("scale", "translate"):
        np.testing.assert_array_equal(getattr(viewer.layers[-1], name), getattr(projection, name))
    for index in np.ndindex(3, 4):
        world = movie.data_to_world((*index, 7, 9))
        assert shown_at(projection, world) == np.broadcast_to(expected, movie.data.shape)[*index, 7, 9]
    assert viewer.dims.nsteps == movie.data.shape


@pytest.mark.parametrize("along", ["t", "z"])
def test_the_preview_of_a_projection_follows_the_sliders(viewer, open_widget, wait, along):
    movie = viewer.add_image(scene((3, 4, 20, 26)), **PLACE)
    widget = open_widget("project", image=movie, along=along, preview=True)
    expected = np.broadcast_to(movie.data.mean("tz".index(along), keepdims=True), movie.data.shape)
    for index in ((0, 0), (2, 1), (1, 3)):
        viewer.dims.set_current_step((0, 1), index)
        widget.judge.preview.refresh()
        wait(widget)
        (preview,) = widget.judge.preview.layers
        assert shown_at(preview, movie.data_to_world((*index, 0, 0))) == pytest.approx(expected[*index, 0, 0])
    widget.judge.retire()


def test_shifts_are_summed_up_until_the_user_takes_them_over(viewer, open_widget, run):
    movie = viewer.add_image(counted(filmed(texture(), shake(40), edge=64)), name="movie")
    run(widget := open_widget("align", image=movie))
    assert_same(viewer.layers[-1].data, nd.align(movie.data))
    assert widget["shifts"].text.value.startswith("40 frames, up to ")
    lineage = viewer.layers[-1].metadata[ORIGIN].lineage
    assert "shifts" not in as_python(lineage) + as_command(lineage)

    widget["image"].value = movie
    run(widget)
    widget["shifts"].auto.value = False
    assert widget["shifts"].value == nd.calibrate("align", movie.data)["shifts"]
    widget["shifts"].value = many = tuple(map(tuple, shake(5000).tolist()))
    assert widget["shifts"].value == many
    assert "each of the 40 frames, not 5,000" in run(widget)
