"""The contract for the operations that take no plain real image, but a matrix or complex values."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import numpy as np
import pytest
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_denoise as nd
from napari_denoise.engine.declaring.catalogue import catalogue
from sar_files import inputs_for
from support import assert_same

pytestmark = pytest.mark.parametrize(
    "op", [op for op in catalogue().values() if op.needs_phase or op.channels == "matrix"], ids=lambda op: op.name
)


def run(op, change=np.asarray, shape=(48, 60), **arguments):
    arrays, needed = inputs_for(op, shape)
    return getattr(nd, op.name)(*map(change, arrays), **needed | arguments)


def test_types_byte_orders_and_strides(op):
    expected = run(op)
    assert (type(expected), expected.dtype) == (np.ndarray, "c8" if op.result == "phase" else "f4")
    for change in (np.asfortranarray, lambda a: a.astype(a.dtype.newbyteorder()), lambda a: a.repeat(2, -1)[..., ::2]):
        assert_same(run(op, change), expected)
    wide = run(op, lambda a: a.astype(np.promote_types(a.dtype, "f8")))
    assert wide.dtype == np.promote_types(expected.dtype, "f8")
    assert np.isclose(wide, expected, rtol=1e-3, atol=1e-4).mean() > 0.99
    assert pickle.loads(pickle.dumps(getattr(nd, op.name))) is getattr(nd, op.name)


@settings(max_examples=8)
@given(
    shape=st.tuples(st.integers(1, 70), st.integers(1, 70)), edge=st.integers(7, 40), missing=st.sampled_from([0, 0.3])
)
def test_any_chunking_equals_the_whole_and_gaps_spread_nowhere(op, shape, edge, missing):
    gaps = np.random.default_rng(0).random(shape) < missing
    whole = run(op, lambda a: np.where(gaps, np.nan, a), shape, tile=1000)
    assert (np.isfinite(whole) == ~gaps).all()
    lazy = run(op, lambda a: da.from_array(np.where(gaps, -9999, a), edge), shape, nodata=-9999)
    assert isinstance(lazy, da.Array)
    assert_same(lazy.compute(), whole)
    assert_same(run(op, lambda a: np.ma.array(a, mask=np.broadcast_to(gaps, a.shape)), shape, tile=edge), whole)
    assert_same(run(op, lambda a: zarr.array(np.where(gaps, np.inf, a)), shape), whole)


def test_input_is_unchanged_and_threads_agree(op):
    arrays, needed = inputs_for(op, (48, 60))
    arrays[0][..., 3, 4] = np.inf
    before = [each.copy() for each in arrays]
    with ThreadPoolExecutor(4) as pool:
        first, *others = pool.map(lambda _: getattr(nd, op.name)(*arrays, tile=32, **needed), range(4))
    np.testing.assert_array_equal(arrays, before)
    np.testing.assert_array_equal(others, [first] * 3)


def test_one_tile_reads_only_its_neighbours(op):
    read = set()

    def spy(block, block_id=None):
        read.add(block_id[-2])
        return block

    lazy = run(op, lambda a: da.from_array(a, 128).map_blocks(spy, meta=a), (640, 96))
    read.clear()
    lazy[..., 256:384, :].compute()
    assert read == {1, 2, 3}


@pytest.mark.parametrize("factor", [2.0**-20, 2.0**20], ids=["1e-6", "1e6"])
def test_the_units_do_not_matter(op, factor):
    assert_same(run(op, lambda a: a * np.float32(factor)), run(op) * (factor if op.keeps_values else 1))


def test_leading_axes_go_plane_by_plane(op):
    stack = run(op, lambda a: np.stack([a, a[..., ::-1]]), **{"channel_axis": 1} if op.channels == "matrix" else {})
    assert_same(stack, [run(op), run(op, lambda a: a[..., ::-1])])


def test_constants_zeros_and_nothing(op):
    np.testing.assert_allclose(run(op, lambda a: np.full_like(a, 7)), 7 if op.keeps_values else 1, rtol=1e-5)
    assert not run(op, np.zeros_like).any()
    assert np.isnan(run(op, lambda a: a * np.nan)).all()
