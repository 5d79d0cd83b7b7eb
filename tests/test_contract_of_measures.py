"""The part of the contract that applies to operations whose result is not an image."""

import dask.array as da
import numpy as np
import pytest

import napari_denoise as nd
from napari_denoise.engine import Labels
from napari_denoise.engine.declaring.catalogue import catalogue
from support import assert_same_answer, scene, with_holes

MEASURES = [op for op in catalogue().values() if op.result == "measure"]
pytestmark = pytest.mark.parametrize("op", MEASURES, ids=lambda op: op.name)


def inputs_of(op, shape=(48, 60)):
    images = [np.round(scene(shape, seed)) for seed in range(len(op.inputs))]
    return [image // 30 if kind is Labels else image for image, kind in zip(images, op.inputs.values(), strict=True)]


def test_tiles_and_chunks_are_invisible(op):
    images = inputs_of(op, (2, 48, 60))
    expected = getattr(nd, op.name)(*images)
    assert_same_answer(getattr(nd, op.name)(*images, tile=17), expected)
    chunked = [da.from_array(image, (1, 11 + 5 * n, 23)) for n, image in enumerate(images)]
    assert_same_answer(getattr(nd, op.name)(*chunked), expected)


def test_byte_order_and_strides(op):
    images = inputs_of(op)
    assert_same_answer(
        getattr(nd, op.name)(*(np.asfortranarray(image.astype(">f4")) for image in images)),
        getattr(nd, op.name)(*images),
    )


def test_missing_pixels_never_enter(op):
    holes = [with_holes(image, 0.01) for image in inputs_of(op)]
    expected = getattr(nd, op.name)(*holes)
    assert_same_answer(
        getattr(nd, op.name)(*(np.nan_to_num(image, nan=-9999) for image in holes), nodata=-9999), expected
    )
    masked = [np.ma.MaskedArray(np.nan_to_num(image, nan=1e6), np.isnan(image)) for image in holes]
    assert_same_answer(getattr(nd, op.name)(*masked, tile=20), expected)
    assert not isinstance(expected, float) or np.isfinite(expected)


def test_channels_may_lie_on_any_axis(op):
    images = inputs_of(op, (3, 48, 60))
    last = [np.moveaxis(image, 0, -1) for image in images]
    assert_same_answer(getattr(nd, op.name)(*last, channel_axis=-1), getattr(nd, op.name)(*images, channel_axis=0))
