"""A series gives the same pixels however it is cut, stored and run, and says what it drew on."""

import warnings

import dask.array as da
import numpy as np
import pytest

import napari_denoise as nd
from denoising import movies
from instruments import phantom
from napari_denoise.engine.declaring.catalogue import find
from napari_denoise.engine.tiling.progress import Cancelled, watching
from napari_denoise.filters.automatic.series import fitting, partition
from support import assert_same, command, with_gaussian_noise


def rng(seed=0):
    return np.random.default_rng(seed)


def notes_of(image, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        nd.denoise(image, **options)
    return " | ".join(str(each.message) for each in caught)


@pytest.fixture(scope="module")
def movie():
    return movies.still(rng(), 16).noisy[:, :48, :60].astype(np.uint16)


@pytest.fixture(scope="module")
def wide_movie():
    """It shakes, has gaps, and is wider than a cell and than the halo."""
    light, shifts = np.tile(movies.neurons(rng(), 8, 64) * 5, (1, 1, 10)), rng(1).integers(0, 7, (8, 2))
    noisy = rng().poisson([each[y : y + 40, x : x + 620] for each, (y, x) in zip(light, shifts, strict=True)]) * 1.0
    noisy[3, 10:20, 300:340] = np.nan
    return noisy.astype(np.float32)


@pytest.fixture
def fitted_cells(monkeypatch):
    keys, fit = [], fitting.CellFits.__call__
    monkeypatch.setattr(
        fitting.CellFits, "__call__", lambda self, key, values: keys.append(key) or fit(self, key, values)
    )
    return keys


def test_tiles_and_chunks_are_invisible(wide_movie):
    whole = nd.denoise(wide_movie, axes="tyx")
    assert_same(nd.denoise(wide_movie, axes="tyx", tile=171), whole)
    assert_same(nd.denoise(da.from_array(wide_movie, (3, 40, 250)), axes="tyx").compute(), whole)
    np.testing.assert_array_equal(np.isnan(whole), np.isnan(wide_movie))


def test_a_cluster_gives_the_same_pixels(movie):
    distributed = pytest.importorskip("distributed")
    here = nd.denoise(movie, axes="tyx")
    with distributed.Client(n_workers=1, threads_per_worker=2, dashboard_address=None):
        assert_same(nd.denoise(movie, axes="tyx"), here)


def test_a_preview_has_the_real_pixels_and_fits_each_cell_once(wide_movie, fitted_cells):
    job = find("denoise").apply([wide_movie], {}, letters="tyx")
    parts = [job.part((slice(frame, frame + 1), slice(0, 40), slice(20, 60))) for frame in range(8)]
    assert len(fitted_cells) == 1
    assert_same(np.concatenate(parts), job.compute()[..., 20:60])


def test_spans_of_time_meet_without_a_step(fitted_cells):
    frames = 2 * partition.LONGEST_SPAN + 40
    result = nd.denoise(with_gaussian_noise(np.stack([phantom(size=32)] * frames), 20), axes="tyx")
    assert len(fitted_cells) == 3
    errors = np.sqrt(np.square(result - phantom(size=32)).mean((1, 2)))
    assert np.percentile(errors, 95) < 20 / 10
    # Each span has its own faint error, and the one must give way to the other evenly.
    border = frames // 3
    first, second = np.median(result[: border - 24], 0), np.median(result[border + 24 : 2 * border - 24], 0)
    change = second - first - np.mean(second - first)
    progress = np.tensordot(result[border - 24 : border + 24] - first, change) / np.sum(change**2)
    assert np.median(np.abs(progress - np.linspace(0, 1, 48))) < 0.05


def test_a_lazy_frame_needs_only_its_own_span(fitted_cells):
    frames = da.random.default_rng(0).poisson(5, (2000, 24, 24), chunks=(100, 24, 24))
    result = nd.denoise(frames, axes="tyx")
    assert not fitted_cells
    assert result[1000].compute().std() < 0.3
    assert len(fitted_cells) == 1


def test_a_run_can_be_cancelled_while_it_fits(wide_movie, fitted_cells):
    job = find("denoise").apply([np.tile(wide_movie, (1, 1, 6))], {}, letters="tyx")

    def cancel(phase, done, total):
        if done:
            raise Cancelled

    with pytest.raises(Cancelled), watching(cancel):
        job.compute()
    assert 0 < len(fitted_cells) < 8


@pytest.mark.parametrize("shape", [(2, 1, 1), (9, 1, 70), (40, 5, 7), (3, 2, 30, 13), (1, 40, 40)])
def test_any_shape_works(shape):
    noisy = rng().normal(100, 5, shape)
    result = nd.denoise(noisy, axes="tzyx" if len(shape) == 4 else "tyx", noise="Gaussian, sigma 5")
    assert result.shape == shape
    assert np.std(result - 100) <= np.std(noisy - 100)


def test_stage_positions_and_the_order_of_the_axes_change_nothing(movie):
    both, options = np.stack([movie, movie[::-1, ::-1]]), {"noise": "Poisson-Gaussian, gain 1, white"}
    result = nd.denoise(both.transpose(2, 1, 3, 0), axes="ytx?", **options).transpose(3, 1, 0, 2)
    assert_same(result[1], nd.denoise(both[1], axes="tyx", **options))


def test_plane_by_plane_gives_what_unnamed_axes_give(movie):
    np.testing.assert_array_equal(nd.denoise(movie, axes="tyx", plane_by_plane=True), nd.denoise(movie))
    np.testing.assert_array_equal(nd.denoise(movie, axes="tyx", volumetric=True), nd.denoise(movie, volumetric=True))
    assert notes_of(movie, axes="tyx", plane_by_plane=True) == ""


def test_plane_by_plane_says_when_volumetric_overrules_it(movie):
    options = {"plane_by_plane": True, "volumetric": True}
    assert "not independent" in notes_of(movie, axes="tyx", **options)
    assert "not independent" not in notes_of(movie.reshape(4, 4, 48, 60), axes="tzyx", **options)


def test_a_file_names_its_own_time_and_the_report_says_what_was_drawn_on(movie, tmp_path):
    nd.write(tmp_path / "in.ome.tif", movie, axes="tyx")
    said = command("denoise", tmp_path / "in.ome.tif", tmp_path / "out.ome.tif").err
    assert "each frame drew on the other 15 frames" in said
    assert "--plane-by-plane" in said
    assert_same(np.asarray(nd.read(tmp_path / "out.ome.tif").data), nd.denoise(movie, axes="tyx"))


def test_even_two_bands_never_mix_without_a_note(movie):
    assert "each band drew on the other band" in notes_of(movie[:2], axes="byx")


@pytest.mark.parametrize(
    ("kind", "axes", "volumetric"),
    [("still", "tyx", True), ("shaking", "tyx", False), ("bands", "byx", True), ("vesicles", None, False)],
)
def test_an_unnamed_stack_is_advised_only_of_what_would_gain(kind, axes, volumetric):
    notes = notes_of(movies.KINDS[kind](rng(), 30).noisy)
    assert (f'axes="{axes}"' in notes) if axes else ("axes" not in notes)
    assert ("volumetric" in notes) == volumetric


def test_what_keeps_planes_apart_is_said(movie):
    assert "name their axis b" in notes_of(movie, axes="cyx")
    assert "without volumetric" in notes_of(movie.reshape(4, 4, 48, 60), axes="tzyx", volumetric=True)
    assert "did not draw on each other" in notes_of(movie.repeat(2, 1).repeat(2, 2), axes="tyx")
