"""The arithmetic that kernels are written in, and the conversions that are made with it."""

import numpy as np
import pytest
from numba.core.runtime import _nrt_python, rtsys
from numpy.testing import assert_allclose, assert_array_equal

from napari_denoise.engine import inline, kernel
from napari_denoise.engine.compiling.arithmetic import decay, logarithm
from napari_denoise.engine.compiling.lanes import WIDTH, load, store
from napari_denoise.engine.prepare import Encoding

PRECISIONS = pytest.mark.parametrize(("real", "error"), [("f4", 4e-6), ("f8", 1e-13)])


@kernel
def in_lanes_and_alone(values, out):
    for at in range(0, len(values), WIDTH):
        store(out[0], at, decay(load(values, at)))
        store(out[1], at, logarithm(load(values, at)))
    for at in range(len(values)):
        out[2, at], out[3, at] = decay(values[at]), logarithm(values[at])


@PRECISIONS
def test_the_exponential_and_the_logarithm(real, error):
    values = np.geomspace(1e-30, 40, 4096).astype(real)
    in_lanes_and_alone(values, out := np.empty((4, 4096), real))
    assert_allclose(out[:2], [np.exp(-values.astype(float)), np.log(values.astype(float))], rtol=error)
    assert_array_equal(out[:2], out[2:])
    in_lanes_and_alone(np.resize(np.array([np.nan, np.inf, 1e4], real), 4096), out)
    assert not out[::2].any()


@PRECISIONS
@pytest.mark.parametrize("width", [1, 15, 16, 17, 50])
@pytest.mark.parametrize("domain", ["amplitude", "db"])
def test_a_domain_there_and_back_in_place(domain, width, real, error):
    stored = np.random.default_rng(0).uniform(1, 40, (2, 1, 3, width)).astype(real)
    stored[0, 0, :, -1] = np.inf, np.nan, 7
    valid = np.where(np.isfinite(stored) & (stored != 7), stored.astype(float), np.nan)
    values, complete = Encoding(7, domain).prepare(stored, ())
    assert not complete
    assert_allclose(values, valid**2 if domain == "amplitude" else 10 ** (valid / 10), rtol=error)
    Encoding(domain=domain).restore(values, values)
    assert_allclose(values, valid, rtol=error)


@pytest.mark.parametrize(
    ("values", "nodata", "missing"),
    [
        (np.array([0, 65535], "u2"), 65535, [False, True]),
        (np.array([0, 65535], "u2"), 65535.001, [False, False]),
        (np.array([0, 65535], ">u2"), 0, [True, False]),
        (np.array([2**62, 2**62 + 1], "i8"), 2**62, [True, False]),
        (np.array([0.1, 1e30], "f4"), 0.1, [True, False]),  # which is then worked on in float64
        (np.array([0.1, 0], "f2"), 0.1, [True, False]),
        (np.array([1, 0], "f4"), 1e-300, [False, True]),
    ],
)
def test_nodata_is_compared_in_the_stored_type(values, nodata, missing):
    prepared, complete = Encoding(nodata).prepare(np.tile(values, (2, 20)), ())
    assert_array_equal(np.isnan(prepared), np.tile(missing, (2, 20)))
    assert complete == (not any(missing))


@inline
def last_of(rows):
    return rows[1:][-1][-1]


@kernel
def borrow_and_allocate(places):
    rows = np.ones((3, 4))
    return last_of(rows) + last_of(rows[places]) + gather(rows, places)


@kernel
def gather(rows, places):
    rows[1:] = rows[:-1]
    return rows[places][0, 0]


def test_kernels_that_borrow_arrays_neither_leak_nor_free_them():
    borrow_and_allocate(places := np.array([0, 2]))
    _nrt_python.memsys_enable_stats()
    try:
        before = rtsys.get_allocation_stats()
        assert borrow_and_allocate(places) == 3
        after = rtsys.get_allocation_stats()
    finally:
        _nrt_python.memsys_disable_stats()
    assert after.alloc - before.alloc == after.free - before.free > 0
