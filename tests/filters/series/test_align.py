import json

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from PIL import Image
from scipy import ndimage

import napari_denoise as nd
from denoising import movies
from movies import counted, filmed, shake, texture, worst_error
from support import assert_same, command, scene, with_holes


def moved_by_scipy(frame, shift, order):
    """Its own border is mirrored, and then what lies outside is made missing."""
    inside = ndimage.shift(np.ones(frame.shape), -np.floor(shift + 0.5), order=0) > 0
    return np.where(inside, ndimage.shift(frame, -shift, order=order, mode="reflect"), np.nan)


def test_a_shaking_movie_comes_to_rest():
    true = shake(40)
    clean = filmed(texture(), true)
    shifts = nd.calibrate("align", counted(clean))["shifts"]
    assert worst_error(shifts, true) < 0.3
    assert np.nanmean(np.nanstd(nd.align(clean, shifts=shifts)[:, 10:-10, 10:-10], 0)) < 0.03 * clean.std(0).mean()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("pixels", [0, 2.5])
def test_bands_whose_contrast_changes_are_matched_to_their_neighbours(pixels, seed):
    true, cube = shake(60, pixels).round().astype(int), movies.bands(np.random.default_rng(seed)).noisy
    cube = np.array([np.roll(band, shift, (0, 1)) for band, shift in zip(cube, true, strict=True)])
    assert worst_error(nd.calibrate("align", cube, axes="byx")["shifts"], true) < 1


def test_objects_that_move_by_themselves_are_told_of():
    with pytest.warns(UserWarning, match="the scene itself changes"):
        nd.align(movies.vesicles(np.random.default_rng(0)).noisy)


@pytest.mark.parametrize(("interpolation", "order"), [("linear", 1), ("nearest", 0)])
def test_against_scipy(interpolation, order):
    movie, shifts = scene((5, 40, 50)), shake(5)
    expected = [moved_by_scipy(frame, shift, order) for frame, shift in zip(movie, shifts, strict=True)]
    assert_same(nd.align(movie, shifts=shifts, interpolation=interpolation), expected)


def test_the_cubic_is_exact_for_a_parabola_and_keeps_the_mean():
    (y, x), shifts = np.indices((40, 50)), shake(5, 1)
    found = nd.align(np.stack([(y - 9.0) ** 2 + x * y - x**2] * 5), shifts=shifts)
    expected = [(y + dy - 9) ** 2 + (x + dx) * (y + dy) - (x + dx) ** 2 for dy, dx in shifts]
    np.testing.assert_allclose(found[:, 6:-6, 6:-6], np.array(expected)[:, 6:-6, 6:-6], atol=1e-9)
    spots = np.pad(counted(np.ones((5, 20, 20))), ((0, 0), (8, 8), (8, 8)))
    np.testing.assert_allclose(np.nansum(nd.align(spots, shifts=shifts, nodata=None), (1, 2)), spots.sum((1, 2)), 1e-5)


def test_the_cubic_overshoots_an_edge_once_and_by_little():
    edges = np.broadcast_to(np.arange(20.0) >= 10, (21, 1, 20))
    found = nd.align(edges, shifts=np.linspace(0, 1, 21)[:, None] * [0, 1])[..., :-1]
    assert 1 < found.max() < 1.075
    assert ((found > 1).sum(-1) <= 1).all()


def test_whole_pixels_are_exact_and_missing_ones_move_along():
    movie, shifts = with_holes(scene((4, 30, 40))), np.array([[0, 0], [3, -2], [-29, 39], [1e9, 0]])
    padded = np.pad(movie, ((0, 0), (50, 50), (50, 50)), constant_values=np.nan)
    expected = [
        padded[time, 50 + dy :, 50 + dx :][:30, :40] for time, (dy, dx) in enumerate(shifts.clip(max=50).astype(int))
    ]
    np.testing.assert_array_equal(nd.align(movie, shifts=shifts), expected)
    np.testing.assert_array_equal(np.isnan(nd.align(movie, shifts=shifts + 0.4)), np.isnan(expected))
    flat = np.where(np.isnan(movie), np.nan, np.float32(7))
    assert np.nanmax(np.abs(nd.align(flat, shifts=shifts - 0.3) - 7)) == 0


def test_tiles_and_chunks_are_invisible():
    movie = with_holes(counted(filmed(texture(), shake(6, 5), photons=50)), 0.02)
    whole = nd.align(movie)
    np.testing.assert_array_equal(nd.align(movie, tile=7), whole)
    np.testing.assert_array_equal(nd.align(da.from_array(movie, (4, 9, 50))).compute(), whole)


def test_a_single_plane_is_unchanged():
    np.testing.assert_array_equal(nd.align(with_holes(scene())), with_holes(scene()))
    with pytest.warns(UserWarning, match="single frame with 3 channels.*axes="):
        nd.align(scene((3, 20, 20)), channel_axis=0)


def test_which_axis_the_frames_follow():
    true = shake(5)
    stack = np.stack([filmed(texture(seed=seed), true, edge=48, photons=100) for seed in range(3)], 1)
    with pytest.warns(UserWarning, match="first of its unnamed axes was taken for time, and the last for depth"):
        unnamed = nd.align(stack)
    assert_same(nd.align(xr.DataArray(stack, dims=list("tzyx")).transpose(*"zytx")).transpose(*"tzyx"), unnamed)
    assert worst_error(nd.calibrate("align", stack[:, 0], axes="zyx")["shifts"], true) < 0.3
    each = np.reshape(nd.calibrate("align", stack, axes="t?yx")["shifts"], (5, 3, 2))
    assert worst_error(each[:, 2], true) < 0.3
    assert_same(nd.align(stack, axes="t?yx", shifts=true), nd.align(stack, axes="tcyx", shifts=true))


def test_frames_that_cannot_be_placed_are_told_of():
    movie = counted(filmed(texture(), shake(8)))
    movie[3] = 0
    with pytest.warns(UserWarning, match="1 of its 8 frames showed too little"):
        nd.align(movie, nodata=None)
    with pytest.warns(UserWarning, match="no single frame shows enough"):
        np.testing.assert_array_equal(nd.align(noise := counted(np.full((8, 40, 40), 9))), noise)


@pytest.mark.parametrize(
    ("shifts", "reason"),
    [
        ([[0, 0]] * 2, "each of the 3 frames, not 2"),
        ([1, 2, 3], r"shape is \(3,\)"),
        ([[0, np.nan]] * 3, "not finite"),
        ("1 2; 3", "not all pairs"),
        ([], "shape"),
    ],
)
def test_bad_shifts(shifts, reason):
    with pytest.raises(ValueError, match=f"^shifts must .*{reason}"):
        nd.align(scene((3, 20, 20)), shifts=shifts)


def test_the_record_has_the_shifts_and_the_terminal_a_summary(tmp_path):
    true = shake(40)
    nd.write(tmp_path / "in.tif", counted(filmed(texture(), true, edge=64)), axes="tyx")
    line = command("align", tmp_path / "in.tif", tmp_path / "out.tif").out
    assert "shifts: 40 frames, up to " in line
    assert '"shifts": "40 rows"' in command("info", tmp_path / "out.tif").out
    result = nd.read(tmp_path / "out.tif")
    shifts = result.metadata.provenance["parameters"]["shifts"]
    assert worst_error(shifts, true) < 0.3
    text = "; ".join(f"{y} {x}" for y, x in shifts)
    assert command("align", tmp_path / "in.tif", tmp_path / "again.tif", f"--shifts={text}").status == 0
    np.testing.assert_array_equal(nd.read(tmp_path / "again.tif").data, result.data)
    steps = json.loads(
        json.dumps([{"operation": "align", "parameters": {"shifts": shifts}}, "project", "segment_objects"])
    )
    (outcome,) = nd.run_recipe(steps, tmp_path / "in.tif", tmp_path / "recipe")
    assert_same(nd.read(outcome.outputs[1]).data, np.nanmean(np.asarray(result.data), 0))
    assert nd.read(outcome.outputs[2]).metadata.names == ["y", "x"]


def test_opacity_moves_with_its_colours(tmp_path):
    picture = np.random.default_rng(0).integers(1, 255, (20, 30, 4), np.uint8)
    picture[5, 6, 3] = 0
    Image.fromarray(picture).save(tmp_path / "in.png")
    found = np.asarray(nd.align(nd.read(tmp_path / "in.png"), shifts=[[2, 0]]))
    np.testing.assert_array_equal(found[..., 3], np.pad(picture[2:, :, 3], ((0, 2), (0, 0))))
    np.testing.assert_array_equal(np.isnan(found[..., 0]), found[..., 3] == 0)
