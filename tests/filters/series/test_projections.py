import tracemalloc
import warnings

import dask.array as da
import numpy as np
import pytest
import xarray as xr
import zarr

import napari_denoise as nd
from movies import counted, flashing_cells
from napari_denoise.engine.tiling import folding
from napari_denoise.engine.tiling.progress import Cancelled, watching
from support import assert_same, command, scene, with_holes

each_way = pytest.mark.parametrize("how", ["mean", "maximum", "deviation", "correlation"])


@pytest.fixture
def short_spans(monkeypatch):
    """Have even a small movie summarised in many spans."""
    monkeypatch.setattr(folding, "_SPAN_VALUES", 400)


def by_numpy(movie, how):
    movie = movie.astype(float)
    with warnings.catch_warnings(action="ignore"):
        if how != "correlation":
            return {"mean": np.nanmean, "maximum": np.nanmax, "deviation": np.nanstd}[how](movie, 0)
    out, pixels = np.full(movie.shape[1:], np.nan), set(np.ndindex(movie.shape[1:]))
    for y, x in (each for each in pixels if not np.isnan(movie[:, *each]).all()):
        found = []
        for other in pixels & {(y + dy - 1, x + dx - 1) for dy, dx in np.ndindex(3, 3)} - {(y, x)}:
            pair = np.stack([movie[:, y, x], movie[:, *other]])
            if (pair := pair[:, ~np.isnan(pair).any(0)]).shape[1] > 1:
                found.append(np.corrcoef(pair)[0, 1] if np.ptp(pair, axis=1).all() else 0)
        out[y, x] = np.mean(found) if found else 0
    return out


@each_way
@pytest.mark.parametrize("missing", [0, 0.1, 0.9])
def test_against_numpy_however_it_is_cut(how, missing, short_spans):
    movie = with_holes(counted(flashing_cells(37, 14))[:, :11], missing)
    movie[:, 2, 3], movie[:, 5, 5], movie[:20, 7] = np.nan, 0.1, np.nan
    expected = by_numpy(movie, how)
    assert_same(nd.project(movie, how=how), expected, 1e-5)
    assert_same(nd.project(movie, how=how, tile=4), expected, 1e-5)
    for lazy in (da.from_array(movie, (5, 3, 8)), zarr.array(movie, chunks=(1, 11, 14))):
        result = nd.project(lazy, how=how)
        assert isinstance(result, da.Array)
        assert_same(result[3:, 5:].compute(), expected[3:, 5:], 1e-5)


@pytest.mark.parametrize("how", ["deviation", "correlation"])
def test_a_large_offset_costs_no_digits(how, short_spans):
    movie = counted(flashing_cells(50, 12))
    assert_same(nd.project(movie.astype(np.int64) + 10**9, how=how), by_numpy(movie, how), 1e-6)
    assert_same(nd.project(movie + 2**23, how=how), by_numpy(movie, how), 1e-6)


@each_way
@pytest.mark.parametrize(
    ("axes", "along", "lost"), [("tzcyx", None, "t"), ("czytx", "z", "z"), ("bzyxc", None, "z"), ("c?byx", None, "b")]
)
def test_the_axis_that_goes(how, axes, along, lost):
    array = scene((3, 4, 2, 5, 6))
    found, kept = nd.project(array, how=how, along=along, axes=axes), axes.replace(lost, "")
    others = "".join(name for name in kept if name not in "yx")
    movies = array.transpose([axes.index(name) for name in f"{others}{lost}yx"])
    planes = found.transpose([kept.index(name) for name in f"{others}yx"])
    for index in np.ndindex(movies.shape[:2]):
        assert_same(planes[index], by_numpy(movies[index], how))


def test_axes_that_are_unnamed_or_absent():
    array = scene((3, 4, 5, 6))
    with pytest.warns(UserWarning, match="last of its unnamed axes was taken for.*axes"):
        assert_same(nd.project(array), array.mean(1))
    assert_same(nd.project(array[0], along="z"), array[0].mean(0))
    with pytest.raises(ValueError, match="along must be an axis of the image, not 'z': it has t besides"):
        nd.project(array[0], along="z", axes="tyx")
    with pytest.raises(ValueError, match=r"2 without a name.*axes"):
        nd.project(array, along="t")
    with pytest.warns(UserWarning, match="series of a single frame"):
        assert not nd.project(array[0, 0], how="deviation").any()


def test_the_mean_of_sar_values_is_that_of_their_intensity():
    intensity = np.random.default_rng(0).exponential(0.1, (30, 8, 9))
    mean, decibels = intensity.mean(0), 10 * np.log10(intensity)
    assert_same(nd.project(np.sqrt(intensity), domain="amplitude"), np.sqrt(mean))
    assert_same(nd.project(decibels, domain="db"), 10 * np.log10(mean))
    assert_same(nd.project(np.sqrt(intensity) * np.exp(1j * np.arange(9)), domain="amplitude"), np.sqrt(mean))
    assert_same(nd.project(decibels, how="deviation", domain="db"), decibels.std(0))
    bands = np.stack([decibels, decibels], 1)
    found = nd.project(bands, axes="tcyx", domain="db", channel_kinds=("same", "other"))
    assert_same(found, [10 * np.log10(mean), decibels.mean(0)])


@pytest.mark.parametrize("extension", ["tif", "ome.tif", "ome.zarr", "nii.gz", "nrrd"])
@pytest.mark.parametrize(("along", "how"), [("t", "mean"), ("z", "deviation")])
def test_a_file_keeps_its_other_axes(tmp_path, extension, along, how):
    axes = (nd.Axis("t", 2, "s"), nd.Axis("z", 3, "µm"), nd.Axis("y", 0.5, "µm"), nd.Axis("x", 0.5, "µm"))
    source = nd.write(tmp_path / f"in.{extension}", array := scene((3, 4, 20, 26)), like=nd.Metadata(axes)).path
    assert command("project", source, tmp_path / f"a.{extension}", "--along", along, "--how", how).status == 0
    raster = nd.read(source)
    nd.write(tmp_path / f"b.{extension}", nd.project(raster, along=along, how=how), like=raster)
    for name in "ab":
        result = nd.read(tmp_path / f"{name}.{extension}").to_xarray().squeeze(drop=True)
        assert result.dims == tuple("tzyx".replace(along, ""))
        assert_same(result, (np.mean if how == "mean" else np.std)(array, "tz".index(along)))
        for dim in result.dims:
            np.testing.assert_allclose(result[dim], raster.to_xarray()[dim])
    parameters = nd.read(tmp_path / f"a.{extension}").metadata.provenance["parameters"]
    assert (parameters["along"], parameters["how"]) == (along, how)


def test_dates_on_a_map(tmp_path):
    decibels = 10 * np.log10(np.random.default_rng(0).exponential(0.1, (4, 3, 20, 26)))
    dates = np.datetime64("2024-01-01") + np.arange(4) * np.timedelta64(12, "D")
    coordinates = {"time": dates, "orbit": ("time", [5, 6, 7, 8]), "band": ["VV", "VH", "HH"]}
    coordinates |= {"y": 4000 - 10.0 * np.arange(20), "x": 500 + 10.0 * np.arange(26)}
    source = xr.DataArray(decibels, coordinates, ("time", "band", "y", "x"), attrs={"units": "dB"})
    mean, correlation = nd.project(source), nd.project(source, how="correlation")
    xr.testing.assert_allclose(mean, 10 * np.log10((10 ** (source / 10)).mean("time")))
    assert (mean.attrs, correlation.attrs) == ({"units": "dB"}, {})
    assert set(correlation.coords) == {"band", "y", "x"}
    nd.write(tmp_path / "in.tif", source)
    before = nd.read(tmp_path / "in.tif").metadata
    for how, domain in (("mean", "db"), ("correlation", None)):
        after = nd.read(nd.process("project", tmp_path / "in.tif", tmp_path / f"{how}.tif", how=how).path).metadata
        assert (after.domain, after.geo, after.colour) == (domain, before.geo, "grey")
        assert after.channel_names == ("VV", "VH", "HH")
        assert "t" not in after.names
        assert "DATE_FILES" not in after.tags


def test_a_correlation_has_no_unit():
    movie = xr.DataArray(scene((4, 8, 9)), dims=list("tyx"), attrs={"units": "counts"})
    assert nd.project(movie, how="deviation").attrs == {"units": "counts"}
    assert nd.project(movie, how="correlation").attrs == {}


@each_way
def test_a_long_movie_takes_little_memory_and_can_be_cancelled(how, monkeypatch):
    monkeypatch.setattr(folding, "_SPAN_VALUES", 2**16)
    movie = np.broadcast_to(scene((32, 32)), (20_000, 32, 32))
    nd.project(movie[:2], how=how)
    tracemalloc.start()
    nd.project(movie, how=how)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < movie.nbytes / 2

    def cancel(phase, done, total):
        if 0 < done < total / 10:
            raise Cancelled

    with watching(cancel), pytest.raises(Cancelled):
        nd.project(movie, how=how)
