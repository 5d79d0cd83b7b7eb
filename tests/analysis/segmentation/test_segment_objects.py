import dask.array as da
import numpy as np
import pytest
from scipy import ndimage, spatial

import napari_denoise as nd
from napari_denoise.analysis.segmentation.objects import segment_objects as module
from support import data_path, picture, reference_code, with_gaussian_noise


def balls(shape, radius, count, spacing=1, apart=1.8):
    """Some of them touch. Returns an image with brightnesses from 60 to 100, and the labels."""
    random, centres = np.random.default_rng(0), []
    while len(centres) < count:
        centre = random.uniform(radius, np.multiply(shape, spacing) - radius)
        centres += [centre] * all(np.linalg.norm(centre - other) > apart * radius for other in centres)
    distance, nearest = spatial.KDTree(centres).query(np.moveaxis(np.indices(shape), 0, -1) * spacing)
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
    monkeypatch.setattr(module, "_BLOCK", {2: (40, 50)})
    labels = nd.segment_objects(image)
    assert_objects(labels, truth)
    np.testing.assert_array_equal(nd.segment_objects(da.from_array(image, 33)), labels)


def test_one_channel_of_several():
    image, truth = balls((128, 128), 8, 12)
    both = with_gaussian_noise(np.stack([image.T, image]), 5)
    assert_objects(nd.segment_objects(both, channel_axis=0, channel=1), truth)
    with pytest.raises(ValueError, match="channel must be less than 2"):
        nd.segment_objects(both, channel_axis=0, channel=2)


def test_real_nuclei():
    names = [f"segmentation/nuclei/{path.name}" for path in data_path("segmentation/nuclei").glob("*_labels.png")]
    score = reference_code("scores").object_f1
    found = [score(picture(name), nd.segment_objects(picture(name.replace("_labels", "")))) for name in names]
    assert np.mean(found) > 0.88
