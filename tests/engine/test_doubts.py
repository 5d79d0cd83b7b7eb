"""Input that can be read in two ways is told, and other input is not."""

import warnings

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import napari_denoise as nd
from support import assert_same, command, scene, with_holes

RANDOM = np.random.default_rng(0)
INTENSITY = (100 * RANDOM.gamma(3, 1 / 3, (128, 128))).astype("f4")
COLOUR = np.moveaxis(scene((3, 40, 40)), 0, -1)
BORDERED = np.pad(INTENSITY, ((0, 0), (9, 0)))
DOUBTFUL = {
    "amplitude": ("frost", np.sqrt(INTENSITY), {"domain": "amplitude"}),
    "whole numbers": ("lee", INTENSITY.astype("u2"), {"domain": "intensity"}),
    "a measure": ("speckle_statistics", np.sqrt(INTENSITY), {"domain": "amplitude"}),
    "colours": ("median", COLOUR, {"channel_axis": -1}),
    "narrow": ("median", COLOUR, {"channel_axis": None}),
    "border": ("gaussian", BORDERED, {"nodata": 0}),
    "dark": ("gaussian", BORDERED, {"nodata": None}),
}


@pytest.mark.parametrize(("name", "image", "word"), DOUBTFUL.values(), ids=DOUBTFUL)
def test_a_doubt_names_the_option_that_settles_it(name, image, word, tmp_path):
    (option,) = word
    with pytest.warns(UserWarning, match=f"{name}: .* taken for .*{option}="):
        getattr(nd, name)(image)
    with warnings.catch_warnings(action="error"):
        getattr(nd, name)(image, **word)
    np.save(tmp_path / "in.npy", image)
    paths, flag = (
        [tmp_path / "in.npy", tmp_path / "out.npy"][: 1 if "statistics" in name else 2],
        option.replace("_", "-"),
    )
    assert f"--{flag}" in command(name, *paths, "--quiet").err
    paths[1:] and paths[1].unlink()
    assert command(name, *paths, "--quiet", f"--{flag}={str(word[option]).lower()}").err == ""


@pytest.mark.parametrize(
    ("name", "image"),
    [("lee", INTENSITY), ("lee", INTENSITY * 1j), ("median", np.tri(64)), ("median", scene((3, 40, 40)))],
    ids=["plainly intensity", "complex", "a mask", "a stack"],
)
def test_plain_input_is_not_remarked_on(name, image):
    with warnings.catch_warnings(action="error"):
        getattr(nd, name)(image)


@pytest.mark.parametrize("channels", [3, 4])
def test_a_bare_colour_array_is_written_as_a_picture(channels, tmp_path):
    with pytest.warns(UserWarning, match="written as colours"):
        nd.write(tmp_path / "out.tif", scene((20, 24, channels)).astype("u1"))
    with tifffile.TiffFile(tmp_path / "out.tif") as tiff:
        assert [(page.photometric, page.samplesperpixel) for page in tiff.pages] == [(2, channels)]


def test_nested_lists_keep_their_masks():
    values = with_holes(scene())
    masked = np.ma.MaskedArray(np.nan_to_num(values, nan=1e6), np.isnan(values))
    assert_same(nd.median([(masked, scene())]), nd.median(np.array([[values, scene()]])))


def test_a_choice_in_capitals():
    assert nd.calibrate("boxcar", np.log(INTENSITY), domain="dB")["domain"] == "db"


def test_a_window_far_wider_than_the_image():
    volume = scene((4, 9, 12))
    assert_same(nd.gaussian(volume, sigma_spatial=250, volumetric=True), ndimage.gaussian_filter(volume, 250), 1e-3)
