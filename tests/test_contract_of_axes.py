"""Every operation gives the same answer for any order of named axes, as an array with `axes` and as a DataArray."""

import numpy as np
import pytest
import xarray as xr

import napari_denoise as nd
from napari_denoise.engine.declaring.catalogue import catalogue
from support import assert_same, assert_same_answer, inputs_and_options

pytestmark = pytest.mark.parametrize("op", catalogue().values(), ids=catalogue())


def labelled(op):
    images, options = inputs_and_options(op, (2, 3, 4 if op.channels == "matrix" else 2, 20, 26))
    return {
        name: xr.DataArray(each, dims=list("tzcyx" if each.ndim == 5 else "tzyx")) for name, each in images.items()
    }, options


def reordered(images, order):
    return {name: each.transpose(*order, missing_dims="ignore") for name, each in images.items()}


@pytest.mark.parametrize("order", ["cztyx", "xytzc", "yczxt"])
def test_the_order_of_the_axes_changes_nothing(op, order):
    (images, options), function = labelled(op), getattr(nd, op.name)
    expected, images = function(**images, **options), reordered(images, order)
    from_labelled = function(**images, **options)
    from_bare = function(**{name: each.values for name, each in images.items()}, axes=order.upper(), **options)
    if op.result == "measure":
        assert_same_answer(from_labelled, expected)
        assert_same_answer(from_bare, expected)
        return
    assert [dim for dim in from_labelled.dims if dim in order] == [dim for dim in order if dim in expected.dims]
    assert_same(from_labelled.transpose(*expected.dims), expected)
    assert type(from_bare) is np.ndarray
    assert_same(from_bare, from_labelled)


def test_names_give_what_positions_give(op):
    (images, options), function = labelled(op), getattr(nd, op.name)
    by_position = function(**{name: each.values for name, each in images.items()}, channel_axis=2, **options)
    options |= {"along": "z"} if op.result == "projected" else {}  # without names it is the axis before the plane
    by_name = function(**{name: each.chunk(t=1) for name, each in images.items()}, **options)
    if op.name == "region_table":
        np.testing.assert_array_equal(by_name.pop("t"), by_position["plane"])
    if op.result == "measure":
        assert_same_answer(by_name, by_position)
    else:
        assert by_name.chunks
        assert_same(by_name, by_position)


def test_letters_that_do_not_fit_are_refused(op):
    images = [np.ones((2, 8, 8), "c8" if op.needs_phase else "f4")] * len(op.inputs)
    for letters, reason in (("yx", "each axis of the shape"), ("yyx", "only one"), ("tzx", "a y"), ("qyx", "'q'")):
        with pytest.raises(ValueError, match=f"^axes must be .*{reason}"):
            getattr(nd, op.name)(*images, axes=letters)
    with pytest.raises(ValueError, match="channel_axis must be where axes has its c"):
        getattr(nd, op.name)(*images, axes="tyx", channel_axis=0)
