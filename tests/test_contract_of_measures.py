"""The part of the contract that applies to operations whose result is not an image."""

import dataclasses

import dask.array as da
import numpy as np
import pytest
from scipy import sparse

from napari_denoise.engine import Labels
from napari_denoise.engine.declaring.catalogue import catalogue
from support import scene, with_holes

MEASURES = [op for op in catalogue().values() if op.result == "measure"]
pytestmark = pytest.mark.parametrize("op", MEASURES, ids=lambda op: op.name)


def inputs_of(op, shape=(48, 60)):
    images = [np.round(scene(shape, seed)) for seed in range(len(op.inputs))]
    return [image // 30 if kind is Labels else image for image, kind in zip(images, op.inputs.values(), strict=True)]


def assert_same_answer(actual, expected):
    if dataclasses.is_dataclass(expected):
        for field in dataclasses.fields(expected):
            assert_same_answer(getattr(actual, field.name), getattr(expected, field.name))
    elif isinstance(expected, tuple):  # one answer for each channel
        for one, other in zip(actual, expected, strict=True):
            assert_same_answer(one, other)
    elif isinstance(expected, dict):
        assert list(actual) == list(expected)
        assert_same_answer(tuple(actual.values()), tuple(expected.values()))
    elif np.asarray(expected).dtype.kind == "U":
        np.testing.assert_array_equal(actual, expected)
    elif sparse.issparse(expected):
        np.testing.assert_array_equal(actual.toarray(), expected.toarray())
    elif expected is None:
        assert actual is None
    else:
        np.testing.assert_allclose(actual, expected, rtol=1e-5)


def test_tiles_and_chunks_are_invisible(op):
    images = inputs_of(op, (2, 48, 60))
    expected = op.function(*images)
    assert_same_answer(op.function(*images, tile=17), expected)
    chunked = [da.from_array(image, (1, 11 + 5 * n, 23)) for n, image in enumerate(images)]
    assert_same_answer(op.function(*chunked), expected)


def test_byte_order_and_strides(op):
    images = inputs_of(op)
    assert_same_answer(op.function(*(np.asfortranarray(image.astype(">f4")) for image in images)), op.function(*images))


def test_missing_pixels_never_enter(op):
    holes = [with_holes(image, 0.01) for image in inputs_of(op)]
    expected = op.function(*holes)
    assert_same_answer(op.function(*(np.nan_to_num(image, nan=-9999) for image in holes), nodata=-9999), expected)
    masked = [np.ma.MaskedArray(np.nan_to_num(image, nan=1e6), np.isnan(image)) for image in holes]
    assert_same_answer(op.function(*masked, tile=20), expected)
    assert not isinstance(expected, float) or np.isfinite(expected)


def test_channels_may_lie_on_any_axis(op):
    images = inputs_of(op, (3, 48, 60))
    last = [np.moveaxis(image, 0, -1) for image in images]
    assert_same_answer(op.function(*last, channel_axis=-1), op.function(*images, channel_axis=0))
