"""Images of several pieces, against the same kernel on one prepared tile and against plain NumPy."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import napari_denoise as nd
from napari_denoise.engine.streaming import streamed
from support import assert_same, scene, with_holes

SHAPE = (150, 2100)


def window_mean(intensity, size):
    valid = np.isfinite(intensity)
    taps = np.ones((size, size))
    sums, counts = (ndimage.convolve(each.astype(float), taps) for each in (np.where(valid, intensity, 0), valid))
    return np.where(valid, sums / np.maximum(counts, 1), np.nan)


def patchy():
    """Pieces that are complete, that have gaps and that are empty, in turn."""
    image = scene(SHAPE)
    image[70:72, 5] = image[:140, 1000:2060] = np.nan
    return image


@given(st.integers(4, 90), st.integers(64, 300), st.sampled_from([3, 7, 9]), st.integers(0, 3))
def test_pieces_of_any_size_leave_no_seam(height, width, size, holes):
    image = with_holes(scene((height, width)), holes / 2000)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(streamed, "_piece", lambda window: (4, 64))
        patch.setattr(streamed, "_HALOS_IN_A_PIECE", 0)
        assert_same(nd.boxcar(image, size=size, domain="intensity"), window_mean(image, size), 1e-5)


@pytest.mark.parametrize(
    ("domain", "coded"), [("intensity", np.asarray), ("amplitude", np.sqrt), ("db", lambda z: 10 * np.log10(z))]
)
def test_complete_gapped_and_empty_pieces_in_each_domain(domain, coded):
    assert_same(nd.boxcar(coded(patchy()), size=5, domain=domain), coded(window_mean(patchy(), 5)), 1e-5)


@pytest.mark.parametrize("name", ["lee", "frost", "refined_lee", "gaussian", "median", "bilateral"])
def test_pieces_equal_narrow_tiles(name):
    chosen = nd.calibrate(name, patchy())
    tiled = getattr(nd, name)(da.from_array(patchy(), (75, 60)), **chosen)
    assert_same(getattr(nd, name)(patchy(), **chosen), tiled, 1e-6)


def test_a_piece_beyond_float32_is_worked_on_in_float64():
    image = scene(SHAPE)
    image[100:, 1500:] *= np.float32(1e30)
    result, expected = (nd.lee(each, looks=8, domain="intensity") for each in (image, image.astype(float)))
    assert result.dtype == np.float32
    np.testing.assert_allclose(result, expected, rtol=1e-4)


@pytest.mark.parametrize(
    "stored",
    [
        lambda z: z.astype("u2"),
        lambda z: z.astype(">u2"),
        lambda z: z.astype("i4"),
        np.asfortranarray,
        lambda z: z[::-1].copy()[::-1],
        lambda z: np.repeat(z, 2, 1)[:, ::2],
        lambda z: np.broadcast_to(z, z.shape),
        lambda z: np.ma.masked_equal(z, 0),
        lambda z: z * np.complex64(1j),
    ],
)
def test_any_way_of_storing_amplitudes(stored):
    image = np.round(np.nan_to_num(patchy()))
    expected = np.sqrt(window_mean(np.where(image == 0, np.nan, image) ** 2, 3))
    assert_same(nd.boxcar(stored(image), size=3, domain="amplitude", nodata=0), expected, 1e-5)
