"""`segment_objects(kind="spots")` on generated fields whose spots are known."""

import functools

import numpy as np
import pytest
from scipy import ndimage, spatial

import napari_denoise as nd
from napari_denoise.analysis.segmentation.objects import hills

SHAPE = (192, 192)
Y, X = np.indices(SHAPE)
HALF_HEIGHT = np.sqrt(2 * np.log(2))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def segment(image, **parameters):
    return nd.segment_objects(image, kind="spots", **parameters)


def scattered(rng, pitch=24, shape=SHAPE):
    """Return centres that are shaken off a lattice."""
    lattice = np.stack(np.meshgrid(*(np.arange(pitch / 2, n - pitch / 3, pitch) for n in shape)), -1)
    return lattice.reshape(-1, len(shape)) + rng.uniform(-pitch / 10, pitch / 10, (lattice[..., 0].size, len(shape)))


def drawn(centres, sigma=1.5, shape=SHAPE):
    """Return Gaussian spots of height 1."""
    image, sigmas = np.zeros(shape), np.broadcast_to(sigma, len(shape))
    for centre in centres:
        rows = [np.exp(-0.5 * ((np.arange(n) - at) / s) ** 2) for n, at, s in zip(shape, centre, sigmas, strict=True)]
        image += functools.reduce(np.multiply.outer, rows)
    return image


def grain(rng, sigma, shape=SHAPE):
    field = ndimage.gaussian_filter(rng.normal(size=shape), sigma)
    return field / field.std()


def assert_found(labels, centres, missed=0, false=0):
    found = np.reshape(ndimage.center_of_mass(labels > 0, labels, range(1, labels.max() + 1)), (-1, labels.ndim))
    distances, nearest = spatial.KDTree(centres).query(found)
    hits = len(set(nearest[distances < 2]))
    assert len(centres) - hits <= missed
    assert len(found) - hits <= false


@pytest.mark.parametrize("is_noisy", [True, False])
@pytest.mark.parametrize("sigma", [0.8, 1.2, 1.8, 2.6, 3.6, 6])
def test_spots_of_any_size_are_outlined_at_half_their_height(rng, sigma, is_noisy):
    centres = scattered(rng, max(24, 10 * sigma))
    clean = 20 + 80 * drawn(centres, sigma)
    labels = segment(rng.poisson(clean) if is_noisy else clean)
    assert_found(labels, centres)
    assert (labels > 0).sum() == pytest.approx((clean > 60).sum(), rel=0.25)


@pytest.mark.parametrize("sigma", [1.2, 2.5, 5])
def test_the_reported_radius_is_right_and_gives_the_same_labels(rng, sigma):
    image = rng.poisson(20 + 50 * drawn(scattered(rng, 48), sigma))
    radius = nd.calibrate("segment_objects", image, kind="spots")["radius"]
    assert radius == pytest.approx(HALF_HEIGHT * sigma, rel=0.1)
    assert np.array_equal(segment(image, radius=radius), segment(image))


@pytest.mark.parametrize(("peak", "background", "missed"), [(3, 0.05, 8), (6, 1, 1), (40, 50, 0), (1e4, 10, 0)])
def test_few_or_many_photons_with_a_gain_and_an_offset(rng, peak, background, missed):
    centres = scattered(rng)
    assert_found(segment(300 + 2.5 * rng.poisson(background + peak * drawn(centres))), centres, missed, false=1)


@pytest.mark.parametrize("height", [8, 12, 40])
def test_spots_in_correlated_noise(rng, height):
    centres = scattered(rng)
    assert_found(segment(grain(rng, 1) + height * drawn(centres)), centres, missed=2, false=1)


@pytest.mark.parametrize("pitch", [8, 12, 96, 192])
def test_one_spot_or_a_crowd(rng, pitch):
    centres = scattered(rng, pitch)
    assert_found(segment(rng.poisson(10 + 100 * drawn(centres, 1.2))), centres)


@pytest.mark.parametrize("sigma", [1.5, 2.5])
def test_a_lattice_whose_spots_overlap(rng, sigma):
    pitch = 4.6 * sigma
    centres = np.stack(np.meshgrid(*2 * [np.arange(pitch / 2, 192 - pitch / 3, pitch)]), -1).reshape(-1, 2)
    with pytest.warns(UserWarning, match="the spots are crowded"):
        labels = segment(rng.poisson(10 + 100 * drawn(centres, sigma)))
    assert_found(labels, centres, missed=len(centres) // 20)


def test_a_raw_crowd_is_not_taken_for_denoised(rng):
    centres = rng.uniform(0, 192, (600, 2))
    with pytest.warns(UserWarning, match="the spots are crowded") as notes:
        labels = segment(rng.poisson(10 + 100 * drawn(centres, 1.4)))
    assert len(notes) == 1
    assert_found(labels, centres, missed=255, false=2)


@pytest.mark.filterwarnings("ignore:.*denoised or smoothed")
@pytest.mark.parametrize("seed", range(3))
def test_a_light_blur_keeps_most_faint_spots_on_a_mottled_cell(seed):
    rng = np.random.default_rng(seed)
    centres, cell = scattered(rng, 32, (384, 384)), 12 * np.exp(0.4 * grain(rng, 10, (384, 384)))
    spots = sum(rng.uniform(10, 40) * drawn([centre], 1.4, cell.shape) for centre in centres)
    assert_found(segment(ndimage.gaussian_filter(1.0 * rng.poisson(cell + spots), 1)), centres, missed=20, false=6)
    assert not segment(ndimage.gaussian_filter(1.0 * rng.poisson(cell), 1)).any()


def test_noise_of_less_than_one_grey_level_gives_few_spots(rng):
    """A rounded image shows no noise where it is flat. Without a floor on the noise, this one gives 50 spots."""
    assert segment(np.rint(rng.normal(3 + 0.3 * grain(rng, 30), 0.25))).max() <= 20


@pytest.mark.parametrize(("distance", "parts"), [(2, 1), (3.5, 1), (5, 2), (8, 2)])
def test_pairs_are_parted_beyond_about_three_sigmas(rng, distance, parts):
    centres = scattered(rng, 32)
    pairs = drawn(centres) + drawn(centres + distance * np.array([0.6, 0.8]))
    assert segment(rng.poisson(10 + 200 * pairs)).max() == parts * len(centres)


@pytest.mark.parametrize(("factor", "ceiling"), [(100, np.inf), (20, 255), (60, 255), (150, 255)])
def test_a_very_bright_or_saturated_spot_counts_once(rng, factor, ceiling):
    centres = scattered(rng)
    image = rng.poisson(10 + 50 * (drawn(centres) + factor * drawn(centres[27:28])))
    assert_found(segment(np.minimum(image, ceiling)), centres)


@pytest.mark.parametrize(("sigma", "is_spot"), [(3, True), (7, False)])
def test_a_much_broader_hill_is_background(rng, sigma, is_spot):
    assert segment(rng.poisson(10 + 500 * drawn([(96, 96)], sigma)), radius=1.8).max() == is_spot


@pytest.mark.parametrize("photons", [1, 30, 1000])
def test_spots_on_a_mottled_slope(rng, photons):
    centres = scattered(rng)
    clean = 15 * np.exp(0.3 * grain(rng, 12)) + X / 8 + 45 * drawn(centres)
    assert_found(segment(rng.poisson(photons * clean)), centres)


STRUCTURES = {
    "cell": np.hypot(Y - 90, X - 100) < 60,
    "corners": (abs(Y - 96) < 40) & (abs(X - 96) < 60),
    "winding filament": np.exp(-(((Y - 96 - 20 * np.sin(X / 25)) / 2) ** 2)),
    "filament with ends": np.exp(-((np.hypot(np.maximum(abs(X - 96) - 50, 0), Y - 96) / 2) ** 2)),
}


@pytest.mark.parametrize("name", STRUCTURES)
def test_an_edge_or_a_ridge_is_no_spot_and_hides_none(rng, name):
    # In about one image of twenty, the photon noise of a thin filament forms a bead on it.
    images = [rng.poisson(10 + height * STRUCTURES[name]) for height in (10, 30, 60, 600)]
    assert sum(segment(image, radius=1.8).max() for image in images) <= 1
    centres = scattered(rng)
    # Spots line the long sides of the rectangle, and each short stretch of edge between two can pass for a third.
    false = 8 if name == "corners" else 2
    assert_found(segment(rng.poisson(10 + 25 * STRUCTURES[name] + 80 * drawn(centres))), centres, false=false)


EMPTY = {
    "Gaussian": lambda rng: rng.normal(100, 5, SHAPE),
    "0.05 photons": lambda rng: rng.poisson(0.05, SHAPE),
    "0.5 photons": lambda rng: 100 + 4 * rng.poisson(0.5, SHAPE),
    "correlated": lambda rng: 50 + grain(rng, 1),
    "vignette": lambda rng: rng.poisson(200 - ((Y - 96) ** 2 + (X - 96) ** 2) / 150),
    "hot pixels": lambda rng: rng.poisson(20, SHAPE) + 400 * (rng.random(SHAPE) < 5e-4),
    "hot pixels without noise": lambda rng: 5 + 400.0 * (rng.random(SHAPE) < 5e-4),
    "zero margin": lambda rng: np.pad(rng.normal(100, 3, SHAPE), 20),
    "gaps": lambda rng: np.where(grain(rng, 6) > 1, np.nan, rng.poisson(10, SHAPE)),
    "slope without noise": lambda rng: 1000 + 0.37 * X + 0.11 * Y,
}


@pytest.mark.parametrize("name", EMPTY)
def test_an_empty_field_has_no_spot(rng, name):
    for radius in (None, 1, 4):
        assert not segment(EMPTY[name](rng), radius=radius).any()


def test_the_specks_that_a_denoiser_leaves_are_no_spots(rng):
    """Each field has dozens. Now and then the denoiser draws one so high that nothing tells it from a spot."""
    assert sum(segment(nd.denoise(rng.poisson(15, (256, 256)))).max() for _ in range(4)) <= 1


def test_a_note_says_that_faint_spots_are_lost_in_a_denoised_image(rng):
    with pytest.warns(UserWarning, match="best found in the raw image"):
        segment(nd.denoise(rng.poisson(15, (256, 256))))


def test_denoising_keeps_the_count_of_faint_spots(rng):
    centres = [(50, 60), (70, 150), (150, 120)]
    image = rng.poisson(15 + grain(rng, 6) + 20 * drawn(centres, 1.8))
    assert_found(segment(image), centres)
    assert_found(segment(nd.denoise(image)), centres)


def test_hot_pixels_gaps_and_a_margin_hide_no_spot(rng):
    centres = scattered(rng)
    image = 100.0 + rng.poisson(10 + 50 * drawn(centres))
    image[5::17, 3::19] += 2000
    image[:, 36] = np.nan
    labels = segment(np.pad(image, 15))
    assert_found(labels, centres + 15)
    assert not labels[:, 36 + 15].any()


def test_spots_at_the_border(rng):
    centres = [(0, 40), (1.5, 100), (3, 3), (100, 190), (191, 191)]
    assert_found(segment(rng.poisson(10 + 150 * drawn(centres))), centres)


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (2, 2), (5, 7), (30, 30)])
def test_tiny_constant_and_missing_images_have_no_spot(rng, shape):
    for image in (rng.poisson(5, shape), np.zeros(shape), np.full(shape, 7.0), np.full(shape, np.nan)):
        assert not segment(image).any()


def test_the_unit_and_the_sign_do_not_matter(rng):
    centres = scattered(rng)
    image = rng.poisson(10 + 40 * drawn(centres)).astype(float)
    for factor in (1e-6, 1e6):
        assert np.array_equal(segment(factor * image), segment(image))
    assert_found(segment(200 - image, dark=True), centres)
    assert not segment(200 - image).any()


def test_the_count_rises_with_the_sensitivity(rng):
    image = rng.poisson(10 + (2 + X / 8) * drawn(scattered(rng, 16)))
    counts = [segment(image, sensitivity=each).max() for each in (0, 0.25, 0.5, 0.75, 1)]
    assert all(np.diff(counts) > 0)


def test_each_frame_has_its_own_spots(rng):
    centres = scattered(rng)
    frames = segment(rng.poisson([10 + 50 * drawn(centres[:count]) for count in (30, 0, 7)]))
    assert [len(np.unique(frame)) - 1 for frame in frames] == [30, 0, 7]


@pytest.mark.parametrize(("step", "sigma"), [(1, 1.5), (1, 4), (3, 1.5)])
def test_spots_in_a_volume(rng, step, sigma):
    shape, across = (28, 72, 72), scattered(rng, 18, (72, 72))
    centres = np.column_stack([rng.uniform(7, 21, len(across)), across])
    clean = 10 + 40 * drawn(centres, (sigma, 1.5, 1.5), shape)
    labels = segment(rng.poisson(clean), volumetric=True, spacing=(step, 1, 1))
    assert_found(labels, centres)
    assert (labels > 0).sum() == pytest.approx((clean > 30).sum(), rel=0.3)
    assert not segment(rng.poisson(10, shape), volumetric=True, spacing=(step, 1, 1)).any()


@pytest.mark.parametrize(("shape", "block"), [(SHAPE, (50, 70)), ((24, 60, 100), (24, 128, 72))])
def test_blocks_leave_no_seam(rng, monkeypatch, shape, block):
    image = rng.poisson(10 + 60 * drawn(rng.uniform(0, shape, (40, len(shape))), 1.5, shape))
    whole = segment(image, volumetric=len(shape) == 3)
    monkeypatch.setitem(hills.BLOCK, len(shape), block)
    assert whole.max() > 30
    assert np.array_equal(segment(image, volumetric=len(shape) == 3), whole)
