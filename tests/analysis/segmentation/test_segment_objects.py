import dask.array as da
import numpy as np
import pytest
from scipy import ndimage, spatial

import napari_denoise as nd
from napari_denoise.analysis.segmentation.objects import hills
from support import data_path, picture, reference_code, with_gaussian_noise


def balls(shape, radius, count, spacing=1, apart=1.8):
    """Some of them touch. Returns an image with brightnesses from 60 to 100, and the labels."""
    random, centres = np.random.default_rng(0), []
    while len(centres) < count:
        centre = random.uniform(radius, np.multiply(shape, spacing) - radius)
        centres += [centre] * all(np.linalg.norm(centre - other) > apart * radius for other in centres)
    distance, nearest = spatial.KDTree(np.reshape(centres, (-1, len(shape)))).query(
        np.moveaxis(np.indices(shape), 0, -1) * spacing
    )
    truth = np.where(distance < radius, nearest + 1, 0)
    return ndimage.gaussian_filter(np.append(0, random.uniform(60, 100, count))[truth], 0.8 / np.array(spacing)), truth


def assert_objects(labels, truth):
    assert labels.max() == truth.max()
    for own in range(1, truth.max() + 1):
        found = labels == np.bincount(labels[truth == own]).argmax()
        assert (found & (truth == own)).sum() > 0.6 * (found | (truth == own)).sum()


@pytest.mark.parametrize(("radius", "count"), [(5, 90), (10, 40), (24, 7)])
def test_touching_objects_on_a_steep_background(radius, count):
    image, truth = balls((240, 256), radius, count)
    image = with_gaussian_noise(image + np.arange(256), 8)
    assert nd.calibrate("segment_objects", image)["radius"] == pytest.approx(radius, rel=0.2)
    assert_objects(nd.segment_objects(image), truth)
    assert_objects(nd.segment_objects(1000 - image, dark=True), truth)


def test_a_volume_with_thick_planes():
    image, truth = balls((20, 80, 80), 8, 20, (3, 1, 1))
    assert_objects(nd.segment_objects(with_gaussian_noise(image, 12), volumetric=True, spacing=(3, 1, 1)), truth)


@pytest.mark.parametrize("sigma", [0, 0.1])
def test_spots_are_counted(sigma):
    """Without noise, their tails are small enough to underflow."""
    y, x = np.indices((300, 300)) % 100 - 50.3
    spots = np.exp(-(y**2 + x**2) / 8) + np.random.default_rng(0).normal(0, sigma, y.shape)
    assert nd.segment_objects(spots).max() == 9
    assert np.isfinite(nd.denoise(spots)).all()


NOISES = {
    "gaussian": lambda random: random.normal(size=(256, 256)),
    "correlated": lambda random: ndimage.gaussian_filter(random.normal(size=(256, 256)), 1),
    "few photons": lambda random: random.poisson(0.05, (256, 256)),
    "speckle": lambda random: random.gamma(1, 1, (256, 256)),
    "photons on a ramp": lambda random: random.poisson(5 + np.arange(256), (256, 256)),
    "constant": lambda random: np.full((256, 256), 0.1, np.float32),
}


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("options", [{}, {"dark": True}, {"radius": 2}])
def test_noise_alone_gives_no_object(noise, options):
    assert not nd.segment_objects(NOISES[noise](np.random.default_rng(0)), **options).any()


def test_blocks_leave_no_seam_and_tiles_change_nothing(monkeypatch):
    image, truth = balls((200, 200), 8, 50)
    image = with_gaussian_noise(image, 8)
    image[:, 100] = np.where(truth[:, 100], image[:, 100], np.nan)
    monkeypatch.setattr(hills, "BLOCK", {2: (40, 50)})
    labels = nd.segment_objects(image)
    assert_objects(labels, truth)
    np.testing.assert_array_equal(nd.segment_objects(da.from_array(image, 33)), labels)


def test_one_channel_of_several():
    image, truth = balls((128, 128), 8, 12)
    both = with_gaussian_noise(np.stack([image.T, image]), 5)
    assert_objects(nd.segment_objects(both, channel_axis=0, channel=1), truth)
    with pytest.raises(ValueError, match="channel must be less than 2"):
        nd.segment_objects(both, channel_axis=0, channel=2)


@pytest.mark.parametrize(
    ("folder", "options", "least"), [("nuclei", {}, 0.88), ("stained", {"kind": "stained", "channel_axis": -1}, 0.75)]
)
def test_real_nuclei(folder, options, least):
    names = [f"segmentation/{folder}/{path.name}" for path in data_path(f"segmentation/{folder}").glob("*_labels.png")]
    score = reference_code("scores").object_f1
    found = [
        score(picture(name), nd.segment_objects(picture(name.replace("_labels", "")), **options)) for name in names
    ]
    assert np.mean(found) > least


def lattice(radius, count=5, heights=100.0):
    """Return a square of count² discs that lie apart, and their labels."""
    step = int(2.8 * radius + 6)
    rows, columns = np.indices((count * step,) * 2)
    is_inside = np.hypot(rows % step - step / 2, columns % step - step / 2) < radius
    truth = is_inside * (1 + rows // step * count + columns // step)
    return ndimage.gaussian_filter(np.append(0, np.broadcast_to(heights, count**2))[truth], 0.7), truth


def photons(image, background=20):
    return np.random.default_rng(0).poisson(background + image).astype(np.uint16)


def grain(shape, width, strength):
    field = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=shape), width)
    return np.exp(strength * field / field.std())


@pytest.mark.parametrize("radius", [3, 5, 9, 16, 28, 38, 42, 60, 95, 110])
def test_grainy_nuclei_of_any_size_stay_whole(radius):
    """The image is shrunk from a radius of 40, and further from 100."""
    clean, truth = lattice(radius, 3)
    image = photons(clean * grain(clean.shape, max(1, radius / 15), 0.25))
    labels, chosen = nd.segment_objects(image), nd.calibrate("segment_objects", image)
    assert_objects(labels, truth)
    assert chosen["radius"] == pytest.approx(radius, rel=0.2)
    np.testing.assert_array_equal(nd.segment_objects(image, **chosen), labels)


@pytest.mark.parametrize(("radius", "given"), [(2, 2), (3, 3), (3, 3.2), (36, 44), (140, 140)])
def test_a_given_radius_reaches_beyond_the_native_sizes(radius, given):
    clean, truth = lattice(radius, 2)
    assert nd.segment_objects(photons(clean), radius=given).max() == truth.max()


def test_all_sizes_side_by_side():
    y, x = np.indices((280, 400))
    discs = [
        (80, 80, 60),
        (70, 230, 35),
        (60, 340, 18),
        (150, 340, 9),
        *((220, 40 + 40 * n, 3 + n % 2) for n in range(8)),
    ]
    truth = sum(number * (np.hypot(y - row, x - column) < r) for number, (row, column, r) in enumerate(discs, 1))
    assert_objects(nd.segment_objects(photons(ndimage.gaussian_filter(100.0 * (truth > 0), 0.6))), truth)


def vignette(shape):
    y, x = np.meshgrid(*(np.linspace(-1, 1, length) for length in shape), indexing="ij")
    return 1 - 0.25 * (y**2 + x**2)


def with_hot_pixels(image):
    return np.where(np.random.default_rng(2).random(image.shape) < 6e-4, 4095, image)


MISHAPS = {
    "hot pixels": lambda clean, _: with_hot_pixels(photons(clean)),
    "vignette": lambda clean, _: photons((clean + 400) * vignette(clean.shape)),
    "one bright": lambda clean, truth: photons(clean + 4000 * ndimage.gaussian_filter(1.0 * (truth == 13), 0.7)),
    "some dim": lambda clean, truth: photons(clean * np.where(ndimage.maximum_filter(truth, 7) % 4, 10, 0.7)),
    "few photons": lambda clean, _: photons(clean / 25, 2),
    "saturated": lambda clean, _: photons(clean).clip(0, 90),
    "denoised": lambda clean, _: nd.denoise(photons(clean / 10)),
    "tiny values": lambda clean, _: 1e-9 * photons(clean),
    "a large offset": lambda clean, _: 30000 + photons(clean),
    "a huge offset in double precision": lambda clean, _: 1e9 + photons(clean).astype(float),
}


@pytest.mark.parametrize("mishap", MISHAPS)
def test_a_mishap_does_not_change_the_objects(mishap):
    clean, truth = lattice(9)
    assert_objects(nd.segment_objects(MISHAPS[mishap](clean, truth)), truth)


@pytest.mark.parametrize("blank", [0, np.nan])
@pytest.mark.parametrize("offset", [0, 500, 30000])
def test_a_margin_without_data_is_no_edge(blank, offset):
    clean, truth = lattice(8)
    sides = ((30, 0), (10, 70))
    image = np.pad(photons(clean) + float(offset), sides, constant_values=blank)
    assert_objects(nd.segment_objects(image), np.pad(truth, sides))


WELLS = {
    "even": lambda: photons(np.zeros((300, 300))),
    "dim": lambda: photons(np.zeros((300, 300)), 1),
    "vignette": lambda: photons(1000 * vignette((300, 300))),
    "hot pixels": lambda: with_hot_pixels(photons(np.zeros((300, 300)), 100)),
}


@pytest.mark.parametrize("well", WELLS)
@pytest.mark.parametrize("kind", ["nuclei", "stained", "membranes"])
def test_an_empty_well_has_no_object_before_or_after_denoising(well, kind):
    image = WELLS[well]()
    assert not nd.segment_objects(image, kind=kind).any()
    assert not nd.segment_objects(nd.denoise(image), kind=kind).any()


@pytest.mark.parametrize(("seed", "photons"), [(136, 10), (139, 1000)])
def test_a_lone_speck_that_denoising_leaves_in_an_empty_well_is_no_nucleus(seed, photons):
    rng = np.random.default_rng(seed)
    well = np.round(2 * rng.poisson(photons, (512, 512)) + 100 + rng.normal(0, 2, (512, 512)))
    with pytest.warns(UserWarning, match="no bright nuclei"):
        assert not nd.segment_objects(nd.denoise(well)).any()


def test_cells_whose_middle_is_dark_stay_whole():
    clean, truth = lattice(20, 3)
    middles = ndimage.gaussian_filter(1.0 * (ndimage.distance_transform_edt(truth) > 7), 1)
    assert_objects(nd.segment_objects(photons(clean * (2 - 1.4 * middles), 100)), truth)


@pytest.mark.parametrize("options", [{"channel_axis": -1}, {"channel_axis": -1, "channel": 0}, {}])
def test_stained_nuclei_in_colour_in_one_channel_or_in_grey(options):
    chromatin, truth = balls((160, 160), 8, 30, apart=2.2)
    density = chromatin[..., np.newaxis] * (0.009, 0.011, 0.004) + grain((160, 160, 1), 2, 0.15) * (0.05, 0.35, 0.1)
    section = with_gaussian_noise(240 * np.exp(-density), 3).clip(0, 255).astype(np.uint8)
    assert_objects(nd.segment_objects(section if options else section.mean(-1), kind="stained", **options), truth)


def test_opacity_is_not_taken_for_a_stain():
    section = picture("segmentation/stained/2c61fdcb.png")
    opaque = np.dstack([section, np.full_like(section[..., 0], 255)])
    with_opacity, without = (nd.segment_objects(each, kind="stained", channel_axis=-1) for each in (opaque, section))
    np.testing.assert_array_equal(with_opacity, without)


@pytest.mark.parametrize("step", [14, 36, 90])
def test_whole_cells_from_their_walls(step):
    random, size = np.random.default_rng(0), 4 * step
    centres = step * (np.indices((4, 4)).reshape(2, -1).T + random.uniform(0.3, 0.7, (16, 2)))
    truth = 1 + spatial.KDTree(centres).query(np.moveaxis(np.indices((size, size)), 0, -1))[1]
    walls = ndimage.gaussian_filter(1.0 * (ndimage.morphological_gradient(truth, 3) > 0), 1)
    image = photons(60 * walls * grain(walls.shape, 4, 0.3), 5)
    assert_objects(nd.segment_objects(image, kind="membranes"), truth)
    assert_objects(nd.segment_objects(255 - image, kind="membranes", dark=True), truth)
    assert nd.segment_objects(image, kind="membranes", sensitivity=0).max() > 12


def test_membranes_are_refused_in_a_volume():
    with pytest.raises(ValueError, match="leave volumetric off"):
        nd.segment_objects(np.zeros((8, 32, 32)), kind="membranes", volumetric=True)


@pytest.mark.parametrize("volumetric", [False, True])
def test_more_sensitivity_keeps_fainter_objects(volumetric):
    clean, truth = lattice(6, 8, np.geomspace(0.5, 20, 64))
    image = photons(np.stack([0 * clean] * 3 + [clean] * 6 + [0 * clean] * 3) / 3 if volumetric else clean)
    counts = [nd.segment_objects(image, sensitivity=each, volumetric=volumetric).max() for each in np.linspace(0, 1, 6)]
    assert counts == sorted(counts)
    assert 0 < counts[0] < counts[-1]
    assert counts[3] <= truth.max()


def test_each_frame_of_a_movie_has_its_own_objects():
    frames, truths = zip(*(balls((96, 96), radius, count) for radius, count in ((6, 20), (14, 4), (6, 0))), strict=True)
    labels = nd.segment_objects(photons(np.stack(frames)), axes="tyx")
    assert_objects(labels[0], truths[0])
    assert_objects(np.maximum(labels[1] - 20, 0), truths[1])
    assert not labels[2].any()


def test_the_size_of_grainy_nuclei_in_a_volume():
    clean, truth = balls((24, 150, 150), 22, 4, (3, 1, 1), apart=2.2)
    image, options = photons(clean * grain(clean.shape, (0.7, 2, 2), 0.3)), {"volumetric": True, "spacing": (3, 1, 1)}
    assert nd.calibrate("segment_objects", image, **options)["radius"] == pytest.approx(22, rel=0.2)
    assert_objects(nd.segment_objects(image, **options), truth)


@pytest.mark.parametrize(
    ("name", "least", "most"), [("PCNA", 2, 2), ("nuclei_PLK1_control", 13, 14), ("nuclei_PLK1_inhibition", 10, 11)]
)
def test_real_nuclei_with_a_grainy_stain_or_condensed_chromosomes(name, least, most):
    image = np.asarray(nd.read(data_path(f"segmentation/unlabelled/xy_8bit__{name}.tif")).data)
    assert least <= nd.segment_objects(image).max() <= most
    assert least <= nd.segment_objects(nd.denoise(image)).max() <= most


def test_a_note_names_the_other_kinds_when_nothing_is_found():
    with pytest.warns(UserWarning, match='no bright nuclei were found.*kind="stained"'):
        nd.segment_objects(WELLS["even"]())
