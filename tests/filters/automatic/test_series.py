"""A movie or a set of bands draws on all its frames, keeps its events, and never loses to going plane by plane."""

import numpy as np
import pytest
from scipy import ndimage

import napari_denoise as nd
from denoising import movies
from denoising.movies import Series
from instruments import phantom
from support import data_path, with_gaussian_noise


def rng(seed=0):
    return np.random.default_rng(seed)


def gain(series, **options):
    """Return the dB that the series has over its frames alone."""
    error = [
        np.nanmean((nd.denoise(series.noisy, axes=series.axes, plane_by_plane=each, **options) - series.truth) ** 2)
        for each in (True, False)
    ]
    return 10 * np.log10(error[0] / error[1])


def under_noise(truth, sigma, axes="tyx"):
    return Series(with_gaussian_noise(truth, sigma), truth, axes)


@pytest.mark.parametrize(
    ("kind", "least"),
    [("still", 39.3), ("dim", 34.7), ("shaking", 33), ("photomultiplier", 37.6), ("bands", 35.5), ("volumes", 37.9)],
)
def test_a_long_series_reaches_its_score_and_keeps_its_flashes_and_its_mean(kind, least):
    series = movies.KINDS[kind](rng())
    result = nd.denoise(series.noisy, axes=series.axes)
    assert series.score(result) > least
    assert 0.95 < series.kept(result) < 1.03
    assert result.mean() == pytest.approx(series.noisy.mean(), rel=0.001)
    if series.axes != "byx":
        assert abs(series.leak(result)) < 0.05


@pytest.mark.parametrize("seed", [0, 1])
def test_a_spark_that_shows_once_stays(seed):
    series, sparks = movies.with_sparks(rng(seed))
    assert 0.85 < movies.spark_height(nd.denoise(series.noisy, axes="tyx"), series, sparks) < 1.05


@pytest.mark.parametrize("width", [0, 0.7, 3, 8])
@pytest.mark.parametrize("sign", [1, -1])
def test_an_event_of_any_width_stays_in_its_own_frame(width, sign):
    event = np.zeros((64, 64))
    event[30, 33] = 1
    event = ndimage.gaussian_filter(event, width)
    event *= sign * 14 * 5 / np.linalg.norm(event)
    truth = np.stack([phantom(size=64)] * 60)
    truth[20] += event
    noisy = with_gaussian_noise(truth, 5)
    alone, together = (np.tensordot(nd.denoise(noisy, axes=axes) - truth[0], event) for axes in (None, "tyx"))
    assert together[20] > 0.95 * alone[20]
    # The other frames show as much of it as their own noise does by chance, or less.
    assert np.std(np.delete(together, 20)) < 0.7 * 5 * np.linalg.norm(event)
    assert abs(together[19] + together[21]) / 2 < 0.1 * np.sum(event**2)


@pytest.mark.parametrize("axes", ["tyx", "byx"])
@pytest.mark.parametrize("height", [3, 4, 8, 30])
def test_one_pixel_that_changes_by_itself_keeps_its_step(axes, height):
    truth = np.stack([phantom(size=64)] * 120)
    truth[60:, 30, 33] += 10 * height
    trace = nd.denoise(with_gaussian_noise(truth, 10), axes=axes)[:, 30, 33]
    assert trace[60:].mean() - trace[:60].mean() == pytest.approx(10 * height, rel=0.15)


def test_a_pixel_that_counts_no_photon_by_chance_leaves_no_pit():
    counts = rng().poisson(2, (10, 64, 64))
    counts[:, 30, 33] = 0
    assert nd.denoise(counts, axes="tyx")[:, 30, 33].min() > 1.5


def test_a_noisy_frame_that_the_sample_lacks_gets_its_own_level():
    scene = np.tile(phantom(), (2, 2))[:300, :300]
    movie = with_gaussian_noise(np.stack([scene] * 130), 5)
    movie[37] = with_gaussian_noise(scene, 25)
    assert "varying between planes" in str(nd.calibrate("denoise", movie, axes="tyx")["noise"])
    assert "varying between planes" not in str(nd.calibrate("denoise", movie)["noise"])


def _unrelated():
    return under_noise(np.stack([phantom(seed, 64) for seed in range(20)]), 15)


def _turning():
    return under_noise(
        np.stack([ndimage.rotate(phantom(size=72), 2 * n, reshape=False, order=1) for n in range(24)]), 10
    )


def _blinking():
    return movies.counted(
        rng(), 3 + ndimage.gaussian_filter(300.0 * (rng(1).random((60, 64, 64)) < 0.001), (0, 1.3, 1.3))
    )


@pytest.mark.parametrize("make", [_unrelated, _turning, _blinking, lambda: movies.vesicles(rng(), 60)])
def test_frames_that_share_little_lose_nothing(make):
    assert gain(make()) > -0.05


@pytest.mark.parametrize(("frames", "least"), [(2, 1), (3, 2), (5, 3), (12, 4), (30, 5.5)])
def test_a_short_movie_gains_too(frames, least):
    assert gain(movies.still(rng(), frames)) > least


@pytest.mark.parametrize("photons", [0.02, 0.3, 30, 3000])
def test_it_gains_at_any_brightness(photons):
    assert gain(movies.counted(rng(), photons * movies.neurons(rng(), 60, 64))) > 3


def _rolling_average(light):
    return (ndimage.uniform_filter1d(each, 3, 0)[1:-1] for each in (rng().poisson(light) * 1.0, light))


def _with_gaps(light):
    noisy = np.where(rng(1).random(light.shape) < 0.1, np.nan, rng().poisson(light))
    noisy[30], noisy[40:50, :20] = np.nan, np.nan
    return noisy, light


def _with_hot_pixels(light):
    return rng().poisson(5 * light) + 400.0 * (rng(1).random(light.shape[1:]) < 0.003), 5 * light


def _flickering(light):
    light = light * rng(1).uniform(0.3, 3, (len(light), 1, 1))
    return rng().poisson(light), light


NOISES = {
    "rolling average": _rolling_average,
    "repeated frames": lambda light: (rng().poisson(light[::2]).repeat(2, 0), light[::2].repeat(2, 0)),
    "coarse grain": lambda light: (light + ndimage.gaussian_filter(rng().normal(0, 6, light.shape), (0, 1, 1)), light),
    "rising level": lambda light: (rng().normal(light, np.geomspace(0.5, 4, len(light))[:, None, None]), light),
    "large offset": lambda light: (rng().normal(light + 1e9, 1.5), light + 1e9),
    "speckle": lambda light: (light * rng().gamma(4, 1 / 4, light.shape), light),
    "gaps": _with_gaps,
    "hot pixels": _with_hot_pixels,
    "flicker": _flickering,
}


@pytest.mark.parametrize("name", NOISES)
def test_it_gains_under_any_noise(name):
    assert gain(Series(*NOISES[name](movies.neurons(rng(3), 80, 64)))) > 4


@pytest.mark.parametrize("sigma", [0.1, 1, 10])
def test_bands_gain_even_where_texture_hides_their_noise(sigma):
    texture = 1 + 0.3 * ndimage.gaussian_filter(rng(1).normal(size=(96, 96)), 0.7)
    assert gain(under_noise(movies.bands(rng(4), 40).truth * texture, sigma, "byx")) > 6


def test_a_clean_movie_stays_as_it_is():
    movie = movies.neurons(rng(), 20, 64)
    np.testing.assert_allclose(nd.denoise(movie, axes="tyx"), movie, atol=0.02 * movie.std())


def test_the_specimen_is_left_where_each_frame_has_it():
    scene, shifts = 20 * movies.neurons(rng(), 1, 120)[0], rng().integers(0, 24, (30, 2))
    series = under_noise(np.stack([scene[y : y + 96, x : x + 96] for y, x in shifts]), 20)
    with pytest.warns(UserWarning, match=r"aligned by up to \d+ pixels, and put back"):
        assert gain(series) > 6


def test_a_slow_drift_is_followed():
    light = [ndimage.shift(each, (0.1 * n, 0.05 * n), order=1) for n, each in enumerate(movies.neurons(rng(), 120))]
    with pytest.warns(UserWarning, match="aligned by up to [5-7] pixels"):
        assert gain(movies.counted(rng(), np.array(light)[:, 14:, 14:])) > 5


@pytest.mark.parametrize("value", [-9999, 1e30, -3e38])
def test_one_wild_value_spoils_no_other_frame(value):
    series = movies.still(rng(), 20)
    noisy = series.noisy.astype(np.float32)
    noisy[7, 40, 40] = value
    result = nd.denoise(noisy, axes="tyx", noise="Poisson-Gaussian, gain 1, white", keep_defects=True)
    assert np.abs(np.delete(result - nd.denoise(series.noisy, axes="tyx"), 7, 0)).max() < 3
    assert result[7, 40, 40] == pytest.approx(value, rel=0.01)


def test_each_stain_of_a_movie_draws_on_its_own_frames_alone():
    first, second = (movies.still(rng(seed), 30).noisy for seed in (0, 1))
    together = nd.denoise(np.stack([first, second], 1), axes="tcyx")
    assert np.abs(together[:, 0] - nd.denoise(first, axes="tyx")).mean() < 0.01


def test_more_strength_removes_more():
    series = movies.still(rng(), 30)
    removed = [
        np.std(series.noisy - nd.denoise(series.noisy, axes="tyx", strength=each)) for each in (0, 0.5, 0.8, 1, 2)
    ]
    assert removed[0] == 0
    assert (np.diff(removed) > 0).all()


@pytest.mark.parametrize("name", ["calcium_movie.tif", "calcium_movie_int16.tif"])
def test_real_frames_foretell_their_neighbours_better(name):
    movie = np.asarray(nd.read(data_path(f"real_noise/{name}")).data, np.float32)
    assert gain(Series(movie[::2], movie[1::2])) > 0


def test_a_real_diffusion_scan_comes_closer_to_its_repeats():
    scan, reference = (nd.read(data_path(f"instruments/mr_dwi_4d{end}")).data for end in (".nii.gz", "_ref.tif"))
    assert gain(Series(np.asarray(scan), np.asarray(reference), "bzyx")) > 0.1


def test_high_effort_gains_too():
    assert gain(under_noise(np.stack([phantom(size=48)] * 8), 15), effort="high") > 3


def frame_errors(series, **options):
    """Return the mean square error of each frame, alone and in the series."""
    results = (nd.denoise(series.noisy, axes="tyx", plane_by_plane=each, **options) for each in (True, False))
    return [np.square(result - series.truth).mean((1, 2)) for result in results]


ODDITIES = {
    "out of focus": lambda frame: ndimage.gaussian_filter(frame, 2),
    "fine fringes": lambda frame: frame * (1 + 0.3 * np.sin(1.2 * np.arange(64))),
}


@pytest.mark.parametrize("frame", [30, 33])  # The second is among those on which the two results are compared anyway.
@pytest.mark.parametrize("name", ODDITIES)
def test_an_odd_frame_loses_nothing_and_costs_the_others_nothing(name, frame):
    light = 5 * movies.neurons(rng(3), 80, 64)
    _, usual = frame_errors(movies.counted(rng(), light.copy()))
    light[frame] = ODDITIES[name](light[frame])
    alone, together = frame_errors(movies.counted(rng(), light))
    assert together[frame] < 1.1 * alone[frame]
    assert np.delete(together, frame).mean() < 1.1 * usual.mean()


def test_a_field_that_brightens_leaves_no_specks_in_the_earlier_dates():
    truth = np.stack([10 ** (phantom(size=96) / 80)] * 12)
    truth[8:, 60:70, 60:80] *= 20
    result = nd.denoise(truth * rng().gamma(4, 1 / 4, truth.shape), axes="tyx", domain="intensity")
    assert np.abs(10 * np.log10(result / truth))[:8, 60:70, 60:80].max() < 6


@pytest.mark.parametrize("strength", [0.3, 0.5, 0.7])
def test_a_low_strength_leaves_no_more_noise_than_in_single_frames(strength):
    assert gain(under_noise(5 * movies.neurons(rng(), 30, 64), 8), strength=strength) > 0


@pytest.mark.parametrize("copies", [10, 60])
def test_copies_of_a_frame_do_not_pass_for_new_frames(copies):
    light = 5 * movies.neurons(rng(3), 60, 64)[::copies]
    assert gain(Series(rng().poisson(light).repeat(copies, 0), light.repeat(copies, 0))) > -0.3


def test_the_texture_of_clean_bands_is_not_taken_for_speckle():
    truth = movies.bands(rng(4), 40).truth * (1 + 0.3 * ndimage.gaussian_filter(rng(1).normal(size=(96, 96)), 0.7))
    assert np.std(nd.denoise(truth + rng().normal(size=truth.shape), axes="byx") - truth) < 0.5
