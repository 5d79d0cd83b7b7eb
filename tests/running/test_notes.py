"""Each face advises only what it has, in its own words."""

import re

import numpy as np
import pytest
import tifffile

import napari_denoise as nd
from napari_denoise.cli.terminal import as_flags
from napari_denoise.gui.wording import in_viewer
from napari_denoise.notes import Note
from support import command, scene


def test_one_note_in_three_wordings():
    note = Note("{a} (--b) was assumed").remedied("if so", "channel_axis", -1).remedied("if not", "channel_axis", None)
    assert str(note) == "{a} (--b) was assumed; if so, give channel_axis=-1; if not, give channel_axis=None"
    assert note.worded(as_flags).endswith("assumed; if so, give --channel-axis -1; if not, give --channel-axis none")
    assert note.worded(in_viewer) == "{a} (--b) was assumed; if so, set “channel axis” to -1"


def test_a_recipe_is_not_advised_to_use_the_options_of_other_commands(tmp_path):
    with tifffile.TiffWriter(tmp_path / "two.ome.tif") as file:
        file.write(scene())
        file.write(scene((20, 20)))
    nd.write_recipe(tmp_path / "recipe.json", ["median"])
    said = command("run", tmp_path / "recipe.json", tmp_path / "two.ome.tif", tmp_path / "out").err
    said += command("run", tmp_path / "recipe.json", tmp_path / "two.ome.tif", tmp_path / "png", "--format", "png").err
    assert "it holds 2 images" in said and "PNG cannot hold float32" in said
    assert not re.search("--|series=|dtype=", said)
    said = command("median", tmp_path / "two.ome.tif", tmp_path / "out.png").err
    assert said.endswith("to round to uint8 or uint16, give --dtype\n")


@pytest.mark.parametrize("length", [1, 2, 3, 4])
def test_a_short_last_axis_is_in_doubt_unless_it_is_named(length, recwarn):
    image = np.moveaxis(scene((length, 20, 20)), 0, -1)
    nd.median(image, axes="tyx")
    assert not recwarn
    with pytest.warns(UserWarning, match=f"the last axis, of length {length}, was taken for the width"):
        nd.median(image)


def test_decibels_come_from_the_domain_that_denoise_finds():
    amplitude = nd.add_speckle_noise(np.kron([[1, 4], [9, 2]], np.ones((64, 64))), looks=1, domain="amplitude", seed=0)
    np.testing.assert_allclose(
        nd.denoise(amplitude, output_domain="db"), 20 * np.log10(nd.denoise(amplitude)), atol=0.01
    )
