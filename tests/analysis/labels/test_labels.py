"""`label_mask`, `select_objects` and `grow_objects`."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage.segmentation import clear_border, expand_labels

import napari_denoise as nd
from napari_denoise.analysis.labels import masks
from support import command

CALIBRATED = nd.Metadata((nd.Axis("y", 0.5, "µm"), nd.Axis("x", 0.5, "µm")))
OPERATIONS = [(nd.label_mask, {}), (nd.select_objects, {"min_area": 4}), (nd.grow_objects, {"distance": 4.5})]


def objects(shape, seed=0):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 1.5)
    return ndimage.label(field > 1.2 * field.std())[0]


@pytest.mark.parametrize("connectivity", [4, 8])
@pytest.mark.parametrize("shape", [(1, 1), (50, 70), (9, 20, 30)])
def test_pieces_are_scipys(shape, connectivity, monkeypatch):
    monkeypatch.setattr(masks, "_BLOCK", {2: (16, 16), 3: (4, 8, 8)})
    mask = (np.random.default_rng(0).random(shape) < 0.7 / len(shape)) * -0.25
    structure = ndimage.generate_binary_structure(len(shape), 1 if connectivity == 4 else 3)
    found = nd.label_mask(mask, connectivity=connectivity, volumetric=len(shape) == 3)
    np.testing.assert_array_equal(found, ndimage.label(mask, structure)[0])


def test_a_mask_in_colour_and_with_gaps():
    mask = 255.0 * (objects((40, 50)) > 0)
    np.testing.assert_array_equal(nd.label_mask(np.dstack([mask] * 3), channel_axis=-1), objects((40, 50)))
    np.testing.assert_array_equal(nd.label_mask(np.where(mask, mask, np.nan)), objects((40, 50)))
    with pytest.warns(UserWarning, match="channels differ"):
        nd.label_mask(np.dstack([mask, mask[::-1]]), channel_axis=-1)


@pytest.mark.parametrize("function", [nd.region_table, nd.adjacency_matrix, nd.select_objects])
@pytest.mark.parametrize("mask", [objects((40, 50)) > 0, 255 * (objects((40, 50)) == 0)], ids=["pieces", "inverted"])
def test_a_mask_is_not_silently_one_region(function, mask):
    with pytest.warns(UserWarning, match="looks like a mask.*label_mask"):
        function(mask)


def test_one_object_is_no_mask(recwarn):
    nd.region_table(np.stack([objects((40, 50)) == 2] * 3), axes="tyx")
    assert not recwarn


@pytest.mark.parametrize("shape", [(60, 80), (14, 30, 40)])
def test_selection_by_size_and_edge(shape):
    labels, options = objects(shape).astype(np.uint16) * 3, {"volumetric": len(shape) == 3}
    sizes = np.bincount(labels.ravel())[labels]
    least, most = np.quantile(np.unique(sizes[labels > 0]), (0.3, 0.7), method="lower")
    kept = nd.select_objects(labels, min_area=least, max_area=most, **options)
    np.testing.assert_array_equal(kept, labels * ((sizes >= least) & (sizes <= most)), strict=True)
    np.testing.assert_array_equal(nd.select_objects(labels, drop_edge=True, **options), clear_border(labels))


def test_each_frame_is_judged_by_itself():
    movie = np.zeros((2, 8, 8), int)
    movie[0, 2:5, 2:5] = movie[1, :3, 2:5] = 6
    assert nd.select_objects(movie, drop_edge=True, axes="tyx").sum((1, 2)).tolist() == [54, 0]
    with pytest.warns(UserWarning, match="to judge whole objects, give volumetric=True"):
        nd.select_objects(movie, drop_edge=True, axes="zyx")


def test_what_cannot_be_meant_is_told():
    with pytest.raises(ValueError, match="min_area must be at most max_area"):
        nd.select_objects([[1]], min_area=5, max_area=2)
    with pytest.raises(ValueError, match="at least one pixel, which is 10 m"):
        nd.grow_objects([[1]], distance=3, pixel_size="10 m")
    with pytest.warns(UserWarning, match="no object passed; they have from 0.25 to 0.5 µm²"):
        nd.select_objects([[1, 2, 2]], min_area=50, pixel_size="0.5 µm")


@pytest.mark.parametrize("distance", [0, 1, 2**0.5, 5, 12.5, 1e9])
@pytest.mark.parametrize(("shape", "spacing"), [((50, 70), (1, 1)), ((50, 70), (1, 1.5)), ((8, 24, 30), (2.5, 1, 1))])
def test_growth_is_scikit_images_but_for_ties(shape, spacing, distance):
    labels, options = objects(shape), {"distance": distance, "spacing": spacing, "volumetric": len(shape) == 3}
    grown = nd.grow_objects(labels, **options)
    np.testing.assert_array_equal(grown > 0, expand_labels(labels, distance, spacing) > 0)
    nearest = ndimage.distance_transform_edt(labels == 0, spacing)
    for label in range(1, labels.max() + 1):
        own = ndimage.distance_transform_edt(labels != label, spacing)
        np.testing.assert_allclose(own[grown == label], nearest[grown == label])
    np.testing.assert_array_equal(nd.grow_objects(labels, ring=True, **options), grown * (labels == 0))


def test_objects_do_not_grow_over_missing_pixels():
    labels = np.array([[5, 0, -1, 0, 0]])
    assert nd.grow_objects(labels, nodata=-1).tolist() == [[5, 5, 0, 5, 0]]
    assert nd.grow_objects(np.where(labels < 0, np.nan, labels)).tolist() == [[5, 5, 0, 5, 0]]
    assert nd.grow_objects(labels.clip(0), nodata=0).tolist() == [[5, 5, 5, 5, 0]]
    with pytest.warns(UserWarning, match="no background but its missing pixels"):
        assert nd.grow_objects(np.where(labels > 0, labels, np.nan)).tolist() == [[5, 5, 5, 5, 0]]


@pytest.mark.parametrize(("function", "options"), OPERATIONS)
@settings(max_examples=8)
@given(chunks=st.tuples(st.integers(3, 30), st.integers(3, 30)), dtype=st.sampled_from(["u1", ">i2", "u8", "f4"]))
def test_any_chunks_and_type_give_the_same_labels(function, options, chunks, dtype):
    labels = np.stack([objects((40, 50)), objects((40, 50), 1)])
    lazy = function(da.from_array(labels.astype(dtype), (1, *chunks)), axes="tyx", **options)
    np.testing.assert_array_equal(lazy.compute(), function(labels, axes="tyx", **options))


@pytest.mark.parametrize("function", [nd.select_objects, nd.grow_objects])
def test_huge_labels_keep_their_numbers(function):
    labels = np.array([[2**64 - 1, 2**53 + 1]], np.uint64)
    np.testing.assert_array_equal(function(labels), labels, strict=True)


def test_lengths_and_areas_are_in_the_files_unit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nd.write("labels.tif", labels := objects((60, 80)), like=CALIBRATED)
    assert command("grow-objects", "labels.tif", "grown.tif", "--distance", 2).status == 0
    assert command("select-objects", "labels.tif", "large.tif", "--min-area", 3).status == 0
    np.testing.assert_array_equal(nd.read("grown.tif").data, nd.grow_objects(labels, distance=4))
    np.testing.assert_array_equal(nd.read("large.tif").data, nd.select_objects(labels, min_area=12))
    assert nd.read("grown.tif").metadata.axes == CALIBRATED.axes
