import itertools

import dask.array as da
import numpy as np
import pytest
import tifffile
from skimage.measure import label
from skimage.metrics import adapted_rand_error

import napari_denoise as nd
from napari_denoise.analysis.segmentation.regions import segment as module
from napari_denoise.engine.declaring.catalogue import catalogue, find
from napari_denoise.engine.tiling.progress import Cancelled, watching
from support import data_path, picture, reference_code, with_gaussian_noise, with_holes

TRUTH = np.kron(np.arange(1, 13).reshape(3, 4), np.ones((45, 38), int))
FIELDS = np.array([0, 1, 4, 2, 8, 3, 9, 5, 1.5, 7, 1, 12, 4])[TRUTH]
SPECKLED = (FIELDS * np.random.default_rng(0).gamma(4, 1 / 4, TRUTH.shape)).astype(np.float32)


def assert_regions(labels, truth):
    """A clump of speckle may survive as a speck."""
    sizes = np.bincount(labels.ravel())
    assert np.count_nonzero(sizes > 100) == truth.max() >= labels.max() - 1
    assert adapted_rand_error(truth, labels)[0] < 0.03


def test_the_two_lead_their_menu():
    names = [name for name, each in catalogue().items() if each.family is find("segment").family]
    assert names[:2] == ["segment", "segment_objects"]


@pytest.mark.parametrize(
    "form", [np.asarray, np.sqrt, lambda x: 10 * np.log10(x) - 20, lambda x: np.sqrt(x) * np.exp(1j * TRUTH)]
)
def test_fields_in_any_domain(form):
    assert_regions(nd.segment(form(SPECKLED)), TRUTH)


def test_grey_colour_and_channels_of_any_gain():
    assert_regions(nd.segment(with_gaussian_noise(20 * FIELDS, 10)), TRUTH)
    colours = np.random.default_rng(1).uniform(30, 220, (13, 3))[TRUTH]
    assert_regions(nd.segment(with_gaussian_noise(colours, 15), channel_axis=-1), TRUTH)
    rows, columns = divmod(TRUTH - 1, 4)  # neither channel is enough by itself
    bands = np.stack([with_gaussian_noise(rows % 2, 0.2), 1000 * with_gaussian_noise(columns % 2, 0.2, 1)])
    assert_regions(nd.segment(bands, channel_axis=0), TRUTH)


def test_a_volume():
    truth = np.kron(np.arange(1, 9).reshape(2, 2, 2), np.ones((12, 24, 24), int))
    labels = nd.segment(with_gaussian_noise(20 * truth, 8), volumetric=True, spacing=(2, 1, 1))
    assert_regions(labels, truth)


def test_noise_alone_is_one_region():
    random = np.random.default_rng(0)
    assert nd.segment(random.normal(size=(200, 200))).max() == nd.segment(random.gamma(4, 1, (200, 200))).max() == 1
    assert np.mean(nd.segment(random.gamma(1, 1, (200, 200))) == 1) > 0.97


@pytest.mark.parametrize("min_size", [1, 20, 300])
def test_scales_nest_and_regions_are_connected_large_enough_and_in_order(min_size):
    image = with_gaussian_noise(FIELDS, 1)
    levels = [nd.segment(image, scale=scale, min_size=min_size, denoise=False) for scale in (1 / 32, 0.1, 1, 10, 1e9)]
    for finer, coarser in itertools.pairwise(levels):
        assert np.unique([finer.ravel(), coarser.ravel()], axis=1).shape[1] == finer.max()
    assert levels[0].max() > levels[2].max() > levels[-1].max() == 1
    for labels in levels:
        np.testing.assert_array_equal(label(labels, connectivity=1), labels)
        assert np.bincount(labels.ravel())[1:].min() >= min_size


@pytest.mark.parametrize("volume", [False, True])
def test_blocks_leave_no_seam_and_tiles_change_nothing(volume, monkeypatch):
    image = np.stack([SPECKLED[:90, :76]] * 9) if volume else SPECKLED
    image = with_holes(nd.boxcar(image, size=3), 0.002)
    options = {"domain": "intensity", "denoise": False, "volumetric": volume, "scale": 4}
    whole = nd.segment(image, **options)
    monkeypatch.setattr(module, "_BLOCK", {2: (32, 32), 3: (4, 32, 32)})
    labels = nd.segment(image, **options)
    assert adapted_rand_error(whole, labels)[0] < 0.03
    np.testing.assert_array_equal(labels == 0, np.isnan(image))
    np.testing.assert_array_equal(label(labels, connectivity=1), labels)
    np.testing.assert_array_equal(nd.segment(da.from_array(image, 21), **options), labels)


def test_denoised_blocks_join(monkeypatch):
    monkeypatch.setattr(module, "_BLOCK", {2: (70, 60)})
    assert_regions(nd.segment(SPECKLED), TRUTH)


def test_clean_fields_do_not_leak_at_their_corners_and_planes_share_no_label():
    first, second = nd.segment(np.stack([FIELDS, FIELDS]), denoise=False, domain="intensity")
    assert_regions(first, TRUTH)
    np.testing.assert_array_equal(second, first + 12)


def test_another_scale_reads_nothing_again_and_a_run_can_be_cancelled():
    samples, phases = {}, []
    with watching(lambda phase, *_: phases.append(phase)):
        find("segment").apply([SPECKLED], {}, samples=samples)
        assert {"Segmenting", "Merging regions"} <= set(phases)
        phases.clear()
        job = find("segment").apply([SPECKLED], {"scale": 500, "min_size": 50}, samples=samples)
    assert phases == []
    np.testing.assert_array_equal(job.compute(), nd.segment(SPECKLED, scale=500, min_size=50))

    def cancel(phase, *_):
        if phase == "Merging regions":
            raise Cancelled

    with watching(cancel), pytest.raises(Cancelled):
        nd.segment(SPECKLED)


@pytest.mark.parametrize(("looks", "least"), [(1, 0.70), (4.4, 0.87)])
def test_a_mosaic_with_roads(looks, least):
    image, truth = reference_code("mosaics").mosaic(20, looks)
    assert reference_code("scores").adjusted_rand(truth, nd.segment(image)) > least


def test_a_photograph():
    truth = tifffile.imread(data_path("segmentation/photos/306005_labels.tif"))
    labels = nd.segment(picture("segmentation/photos/306005.jpg"), channel_axis=-1)
    score = reference_code("scores").variation_of_information
    assert score(truth, labels) < 0.85 * score(truth, np.ones_like(labels))


def test_real_scenes_give_fields_and_whole_water():
    labels = nd.segment(np.load(data_path("sar/s1_lely_1look_amplitude.npy")))
    assert 100 < labels.max() < 1000
    assert len(np.unique(labels[445:470, 400:470])) == 1
    # Only one of its two channels has plain speckle.
    assert np.max(np.asarray(nd.segment(nd.read(data_path("sar/s1_grd_spain_vv_vh_db.tif"))))) > 100
