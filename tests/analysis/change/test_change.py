import warnings
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage, stats

import napari_denoise as nd
from napari_denoise.analysis.change.limits import limits
from sar_files import dated_files
from support import assert_same, command, scene, with_holes

INTENSITY = {"domain": "intensity"}


def speckle(shape, looks=4.4, seed=0):
    return np.random.default_rng(seed).standard_gamma(looks, shape, np.float32) / np.float32(looks)


def correlated(shape, looks, width):
    waves = np.random.default_rng(0).standard_normal((2 * looks, *shape), np.float32)
    return np.square(ndimage.gaussian_filter(waves, width, mode="wrap", axes=(-2, -1))).sum(0)


def flooded():
    """Five dates of two polarisations. The upper rows change on the third date, and again on the last."""
    truth = np.ones((5, 2, 60, 70), np.float32) * np.float32([[[0.2]], [[0.04]]])
    truth[2:4, :, :20] /= 40
    return truth * speckle(truth.shape)


@pytest.mark.parametrize(
    ("domain", "stored"), [("intensity", np.asarray), ("amplitude", np.sqrt), ("db", lambda x: 10 * np.log10(x))]
)
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_twice_the_intensity_is_three_decibels(domain, stored, unit):
    first = with_holes(scene() * np.float32(unit))
    second = with_holes(2 * first, seed=1)
    ratio = nd.log_ratio(stored(first), stored(second), domain=domain, tile=17)
    assert ratio.dtype == np.float32
    np.testing.assert_allclose(ratio, np.where(np.isnan(second), np.nan, 3.0103), atol=1e-4)


def test_a_ratio_with_no_logarithm_keeps_its_direction_and_is_told():
    with pytest.warns(UserWarning, match="not positive"):
        ratio = nd.log_ratio([[1, 1, 0, 0, 1]], [[1, -1, 1, 0, 1]], **INTENSITY)
    np.testing.assert_allclose(ratio, [[0, -40, 40, 0, 0]], atol=1e-6)


def test_a_ratio_of_files_in_different_domains_is_refused(tmp_path):
    first, second = (nd.write(tmp_path / f"{each}.tif", scene(), domain=each).path for each in ("intensity", "db"))
    assert "values are db, not intensity" in command("log-ratio", first, second, tmp_path / "ratio.tif").err


@pytest.mark.parametrize("looks", [0.5, 1, 4.4, 50])
@pytest.mark.parametrize("significance", [0.1, 1e-4, 1e-9])
def test_the_limit_for_two_dates_is_that_of_the_beta_distribution(looks, significance):
    whole, latest = limits(2, 1, looks, significance)
    product = np.exp(-whole[1, 1] / looks)
    chance = 2 * stats.beta.cdf(product / (1 + np.sqrt(1 - product)) / 2, looks, looks)
    assert 0.88 < chance / significance <= 1
    assert latest[1, 1] == pytest.approx(whole[1, 1])


def with_gaps(dates):
    dates = with_holes(dates, 0.2)
    dates[2], dates[:, 1, :200] = np.nan, np.nan
    return dates


STILL = {
    "two dates of one look": lambda: speckle((2, 1, 600, 600), 1),
    "two polarisations": lambda: speckle((4, 2, 600, 600)),
    "many dates and looks": lambda: speckle((20, 1, 600, 600), 25),
    "correlated": lambda: correlated((3, 1, 800, 800), 4, 0.9),
    "widely correlated": lambda: correlated((3, 1, 1000, 1000), 1, 2),
    "missing dates": lambda: with_gaps(speckle((7, 2, 600, 600))),
}


@pytest.mark.parametrize("name", STILL)
def test_the_share_of_false_changes_is_the_significance(name):
    dates = STILL[name]()
    dates *= np.exp(np.random.default_rng(1).standard_normal(dates.shape[2:], np.float32))
    for significance in (0.05, 1e-3):
        with warnings.catch_warnings(action="error"):
            marked = nd.detect_change(dates, axes="tcyx", significance=significance, **INTENSITY) > 0
        assert 0.75 < marked.mean() / significance < 1.2


@pytest.mark.parametrize("changed", [0.1, 0.5, 1])
def test_a_tenfold_rise_is_found_however_much_of_the_scene_it_covers(changed):
    dates, rows = speckle((2, 200, 200)), round(200 * changed)
    dates[1, :rows] *= 10
    assert nd.calibrate("detect_change", dates, **INTENSITY)["looks"] == pytest.approx(4.4, rel=0.04)
    assert nd.detect_change(dates, significance=0.01, **INTENSITY)[:rows].mean() > 0.65


def test_the_first_change_is_named_and_a_missing_date_keeps_its_number():
    dates = flooded()
    dates[2, :, :10], dates[1:, :, -5:] = np.nan, np.nan
    change = nd.detect_change(dates, axes="tcyx", **INTENSITY)
    assert change.dtype == np.uint8
    assert min(np.mean(change[:10] == 3), np.mean(change[10:20] == 2), np.mean(change[20:] == 0)) > 0.98
    assert not change[-5:].any()


@pytest.mark.parametrize("gap", [np.nan, 0])
def test_a_change_is_found_in_one_polarisation_where_the_other_is_missing(gap):
    dates = flooded()
    dates[2:, 1, :20] = gap
    assert np.mean(nd.detect_change(dates, axes="tcyx", significance=0.01, **INTENSITY)[:20] == 2) > 0.97


@pytest.mark.parametrize("width", [10, 20, 50])
def test_the_looks_are_right_among_small_fields_that_all_change(width):
    fields = np.kron(
        10 ** np.random.default_rng(0).normal(0, 0.5, (3, 300 // width, 300 // width)), np.ones((width, width))
    )
    assert 4 < nd.calibrate("detect_change", fields * speckle(fields.shape), **INTENSITY)["looks"] < 4.6


def test_tiles_axes_units_and_domains_change_nothing():
    dates, given = with_holes(flooded()), {"axes": "tcyx", "significance": 0.01}
    before, expected = dates.copy(), nd.detect_change(dates, **given, **INTENSITY)
    lazy = nd.detect_change(da.from_array(dates, (2, 1, 25, 31)), **given, **INTENSITY)
    assert isinstance(lazy, da.Array)
    for same in (
        lazy,
        nd.detect_change(dates, tile=16, **given, **INTENSITY),
        nd.detect_change(dates * np.float32(2**-20), **given, **INTENSITY),
        nd.detect_change(10 * np.log10(dates, dtype=float), **given, domain="db"),
        nd.detect_change(np.nan_to_num(dates, nan=-9), nodata=-9, **given, **INTENSITY),
        nd.detect_change(dates.swapaxes(0, 1), **given | {"axes": "ctyx"}, **INTENSITY),
        nd.detect_change(np.moveaxis(dates, 1, -1), channel_axis=-1, significance=0.01, **INTENSITY),
    ):
        assert_same(same, expected)
    np.testing.assert_array_equal(dates, before)


@pytest.mark.parametrize("name", ["boxcar", "refined_lee", "denoise", "multitemporal"])
@pytest.mark.parametrize("looks", [None, 4.4])
def test_despeckled_dates_are_told(name, looks):
    with pytest.warns(UserWarning, match="the test no longer holds"):
        nd.detect_change(getattr(nd, name)(speckle((3, 96, 96)), **INTENSITY), looks=looks, **INTENSITY)


def test_the_files_tell_of_a_filter_that_is_too_mild_to_show(tmp_path):
    raw = dated_files(tmp_path / "raw", speckle((3, 64, 64), 1))
    for size, is_told in ((1, False), (3, True)):
        command("lee" if is_told else "boxcar", *raw, tmp_path / f"{size}", "--size", size, *["--looks=3"] * is_told)
        said = command("detect-change", tmp_path / f"{size}", tmp_path / f"{size}.tif")
        assert (said.status, "no longer holds" in said.err) == (0, is_told)


def test_a_lazy_result_tells_of_its_filter(tmp_path):
    with pytest.warns(UserWarning, match="no longer holds"):
        nd.detect_change(nd.frost(nd.read(dated_files(tmp_path, speckle((3, 64, 64), 1))), size=3), **INTENSITY)


def test_polarisations_as_bands_of_one_file_or_as_files_of_their_own(tmp_path):
    dates, days = flooded(), ["28Apr2024", "10May2024", "22May2024", "03Jun2024", "15Jun2024"]
    names = [f"Sigma0_{polarisation}_{day}" for day in days for polarisation in ("VV", "VH")]
    like = nd.read(dated_files(tmp_path / "like", dates[:1, 0])[0]).metadata
    (tmp_path / "files").mkdir()
    for name, band in zip(names, dates.reshape(10, 60, 70), strict=True):
        nd.write(tmp_path / "files" / f"{name}.tif", band, like=replace(like, channel_names=(name.split("_")[1],)))
    stack = replace(like, axes=(nd.Axis("c"), *like.axes), channel_names=tuple(names), bands={})
    nd.write(tmp_path / "bands.tif", dates.reshape(10, 60, 70), like=stack)
    for source in ("files", "bands.tif"):
        change = nd.read(nd.process("detect_change", tmp_path / source, tmp_path / f"of_{source}.tif").path)
        assert_same(change.data, nd.detect_change(dates, axes="tcyx", **INTENSITY))
        assert "2024-05-22" in nd.region_table(change)["changed_on"]
    with pytest.raises(ValueError, match="two or more dates"):
        nd.detect_change(nd.read(dated_files(tmp_path / "one", dates[:1])[0]))


def test_a_file_that_does_not_say_what_it_holds_beside_one_that_does_is_told(tmp_path):
    (plain,), (stated,) = (dated_files(tmp_path / f"{each}", scene((1, 9, 9)), each) for each in (None, "amplitude"))
    with pytest.warns(UserWarning, match="taken for amplitude"):
        nd.read([plain, stated])
    with pytest.warns(UserWarning, match="taken for amplitude"):
        nd.log_ratio(nd.read(stated), nd.read(plain))


def test_times_that_run_backwards_are_told():
    xarray = pytest.importorskip("xarray")
    cube = xarray.DataArray(
        speckle((3, 30, 30)), {"time": np.datetime64("2024-01-09") - np.arange(3)}, ("time", "y", "x")
    )
    with pytest.warns(UserWarning, match="order of time"):
        nd.detect_change(cube, **INTENSITY)


def test_one_date_is_refused():
    with pytest.raises(ValueError, match="two or more dates"):
        nd.detect_change(scene(), **INTENSITY)


def test_a_data_array_loses_its_dates_and_polarisations():
    xarray = pytest.importorskip("xarray")
    cube = xarray.DataArray(flooded().swapaxes(0, 1), {"x": np.arange(70) * 10}, ("band", "time", "y", "x"))
    change = nd.detect_change(cube, **INTENSITY)
    assert (change.dims, change.x[-1]) == (("y", "x"), 690)
    assert_same(change, nd.detect_change(flooded(), axes="tcyx", **INTENSITY))


def test_a_file_of_changes_names_their_dates(tmp_path):
    files = dated_files(tmp_path / "dates", flooded())
    nd.process("detect_change", files, tmp_path / "change.tif")
    change = nd.read(tmp_path / "change.tif")
    assert change.metadata.geo == nd.read(files[0]).metadata.geo
    table = nd.region_table(change)
    assert table["changed_on"][table["pixels"].argmax()] == "2024-01-25"
    nd.process("label_mask", tmp_path / "change.tif", tmp_path / "pieces.tif")
    assert "changed_on" not in nd.region_table(nd.read(tmp_path / "pieces.tif"))


def test_a_folder_is_read_in_the_order_of_time_and_a_list_that_is_not_is_told(tmp_path):
    first, second, third = dated_files(tmp_path / "dates", speckle((3, 20, 20)))
    second = second.rename(second.with_name(second.name.replace("S1A", "S1B")))
    assert_same(nd.read(tmp_path / "dates").data, nd.read([first, second, third]).data)
    with pytest.warns(UserWarning, match="not that of time"):
        nd.read([first, third, second])
