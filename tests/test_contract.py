"""The contract, proven for every operation that makes an image. A new one joins by being declared."""

import inspect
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
from support import assert_same, scene, takes_any_image, with_holes


def for_each(condition=lambda op: True):
    chosen = [op for op in catalogue().values() if op.result != "measure" and takes_any_image(op) and condition(op)]
    return pytest.mark.parametrize("op", chosen, ids=lambda op: op.name)


def run(op, image, **arguments):
    return getattr(nd, op.name)(image, **({"seed": 1} if "seed" in op.by_name else {}) | arguments)


def layout_of(op, image, **arguments):
    return op.apply([image], arguments).layout


def blank_pixels(op, image, result, **arguments):
    """Where a result without input channels is missing, in each channel that it may have gained."""
    axis = layout_of(op, image, **arguments).whole_axis
    blank = np.isnan(result) if result.dtype.kind == "f" else result == 0
    return np.moveaxis(blank, axis, 0) if result.ndim > image.ndim else blank[np.newaxis]


def is_smoother(op):
    return op.result == "smoothed"


@for_each()
def test_signature(op):
    first, *rest = inspect.signature(getattr(nd, op.name)).parameters.values()
    assert first.name == "image"
    assert all(p.kind == p.KEYWORD_ONLY and p.default is not p.empty for p in rest)
    assert {"channel_axis", "nodata", "tile"} <= {p.name for p in rest}
    assert all(f"\n{p.name} : " in getattr(nd, op.name).__doc__ for p in rest)
    assert pickle.loads(pickle.dumps(getattr(nd, op.name))) is getattr(nd, op.name)


@for_each()
def test_types_byte_orders_and_strides(op, tmp_path):
    image = np.round(scene() / 3)
    np.save(tmp_path / "image.npy", image)
    forms = [image.astype(dtype) for dtype in ("u1", "i2", ">u2", "f2", ">f4")]
    forms += [
        np.asfortranarray(image),
        np.repeat(image[::-1], 2, 1)[::-1, ::2],
        np.load(tmp_path / "image.npy", "r"),
    ]
    # A default may follow the stored type, as the range of salt and pepper does.
    arguments = nd.calibrate(op.name, image) if op.result == "noisy" else {}
    expected = run(op, image, **arguments)
    assert type(expected) is np.ndarray
    assert expected.dtype == np.float32 or (expected.dtype.kind in "iub" and not op.keeps_values)
    for form in forms:
        form.flags.writeable = False
        result = run(op, form, **arguments)
        assert result.dtype == expected.dtype
        assert_same(result, expected)
    assert np.isfinite(run(op, image > 40)).all()


@for_each()
def test_wide_input_gives_float64(op):
    image = np.round(scene())
    narrow = run(op, image)
    for dtype in (np.float64, np.int32):
        wide = run(op, image.astype(dtype))
        assert wide.dtype == (np.float64 if narrow.dtype.kind == "f" else narrow.dtype)
        if is_smoother(op):  # rounding may tip a few pixels over a threshold
            assert np.isclose(wide, narrow, rtol=1e-3).mean() > 0.97


@for_each()
def test_input_is_unchanged(op):
    image = with_holes(scene())
    image[3, 4] = np.inf
    before = image.copy()
    assert not np.shares_memory(run(op, image, nodata=float(np.nanmin(image))), image)
    np.testing.assert_array_equal(image, before)


@for_each()
def test_tiles_are_invisible_where_the_noise_varies(op):
    noise = np.random.default_rng(0).normal(size=(110, 200)) * np.repeat([5, 50], 100)
    image = (300 + np.arange(200) + noise).astype(np.float32)
    whole = run(op, image, tile=1000)
    for tile in (64, 97):
        assert_same(run(op, image, tile=tile), whole)


@for_each()
@settings(max_examples=6)
@given(
    shape=st.tuples(st.integers(1, 2), st.integers(1, 40), st.integers(1, 40)),
    chunks=st.tuples(st.integers(1, 2), st.integers(7, 30), st.integers(7, 30)),
    dtype=st.sampled_from(["u1", "i2", "f4", "f8"]),
    missing=st.sampled_from([0, 0.05, 0.7]),
    channel_axis=st.sampled_from([None, 1, -1]),
)
def test_any_chunking_equals_the_whole(op, shape, chunks, dtype, missing, channel_axis):
    image = np.minimum(scene(shape), 255)
    if channel_axis is not None:
        image = np.stack([image, image[..., ::-1] / 2], channel_axis)
        chunks = tuple(np.insert(chunks, channel_axis % 4, 1))
    image = np.nan_to_num(with_holes(image, missing)).astype(dtype)
    arguments = {"nodata": 0, "channel_axis": channel_axis}
    lazy = run(op, da.from_array(image, chunks), **arguments)
    assert isinstance(lazy, da.Array)
    whole = run(op, image, tile=1000, **arguments)
    assert (lazy.shape, lazy.dtype) == (whole.shape, whole.dtype)
    assert_same(lazy.compute(), whole)
    if op.result == "moved":  # missing pixels move with their frame
        shifts = np.floor(np.add(nd.calibrate(op.name, image, **arguments)["shifts"], 0.5))
        np.testing.assert_array_equal(np.isfinite(whole), run(op, image, shifts=shifts, channel_axis=channel_axis) > 0)
    elif op.result == "projected":
        np.testing.assert_array_equal(np.isfinite(whole), image.any(0))
    elif op.keeps_values and whole.shape == image.shape:
        np.testing.assert_array_equal(np.isfinite(whole), image != 0)


@for_each()
def test_zarr_in_gives_lazy_dask_out(op):
    image = scene()
    lazy = run(op, zarr.array(image, chunks=(32, 32)))
    assert isinstance(lazy, da.Array)
    assert_same(lazy.compute(), run(op, image))


@for_each()
def test_one_tile_reads_only_its_neighbours(op):
    image, read = scene((5 * 256, 96)), set()

    def spy(block, block_id=None):
        read.add(block_id)
        return block

    lazy = run(op, da.from_array(image, 256).map_blocks(spy, meta=image))
    read.clear()
    lazy.blocks[tuple(2 if count == 5 else slice(None) for count in lazy.numblocks)].compute()
    assert {(2, 0)} <= read <= {(1, 0), (2, 0), (3, 0)}


@for_each(lambda op: is_smoother(op) and op.channels != "dates")
def test_leading_axes_go_plane_by_plane(op):
    stack = np.stack([scene(seed=1), 3 * scene(seed=2), scene(seed=1)])
    result = run(op, stack)
    planes = np.moveaxis(result, -3, 0)
    assert_same(planes[2], planes[0])
    # A last axis of 3 is a width, not a colour.
    narrow = np.moveaxis(run(op, stack[..., :3]), -3, 0)
    assert_same(narrow[2], narrow[0])


@for_each()
def test_the_chosen_values_reproduce_the_result(op):
    image = np.stack([scene(seed=1), 3 * scene(seed=2) + 100], -1)
    arguments = nd.calibrate(
        getattr(nd, op.name), image, channel_axis=-1, **({"seed": 1} if "seed" in op.by_name else {})
    )
    assert all(arguments[p.name] is not None for p in op.parameters if p.estimated)
    assert_same(getattr(nd, op.name)(image, **arguments), run(op, image, channel_axis=-1))


@for_each(lambda op: op.result != "noisy")
def test_channels_may_lie_on_any_axis(op):
    image = np.stack([scene(seed=1), 3 * scene(seed=2), scene(seed=3) + 100], -1)
    last, first = run(op, image, channel_axis=-1), run(op, np.moveaxis(image, -1, 0), channel_axis=0)
    assert_same(first, np.moveaxis(last, -1, -3) if last.ndim > 2 else last)
    if op.channels == "separate":
        assert_same(last[..., 1], run(op, image[..., 1]))


@for_each(lambda op: op.result != "noisy")
@pytest.mark.parametrize("factor", [2.0**-20, 2.0**20], ids=["1e-6", "1e6"])
def test_defaults_follow_the_units(op, factor):
    image = scene() / 4096  # backscatter near 0.03
    plain, scaled = run(op, image), run(op, image * np.float32(factor))
    equivariant = np.isclose(scaled, plain * factor, rtol=1e-3, atol=1e-4 * factor * np.abs(plain).max()).mean() > 0.99
    invariant = np.isclose(scaled, plain, rtol=1e-3, atol=1e-4 * np.abs(plain).max()).mean() > 0.99
    assert equivariant if op.keeps_values else {"labels": invariant, "map": equivariant or invariant}[op.result]


@for_each()
def test_missing_pixels_stay_missing_and_spread_nowhere(op):
    holes = with_holes(scene())
    holes[:20, :20] = np.nan
    missing = np.isnan(holes)
    expected = run(op, holes, tile=16)
    blank = blank_pixels(op, holes, expected)
    empty = missing.reshape(24, 2, 30, 2).all((1, 3)) if op.result == "reduced" else missing
    assert blank[:, empty].all()
    if expected.dtype.kind == "f":
        assert np.isfinite(expected).sum() == len(blank) * (~empty).sum()
    # However they are marked, and whatever lies under the mark.
    assert_same(run(op, np.where(missing, -np.inf, holes)), expected)
    assert_same(run(op, np.where(missing, -9999, holes), nodata=-9999), expected)
    masked = np.ma.MaskedArray(np.where(missing, 1e9, holes), missing)
    assert_same(run(op, masked), expected)
    assert_same(run(op, da.from_array(masked, 25)).compute(), expected)


@for_each()
def test_an_image_with_no_valid_pixel(op):
    image = np.full((9, 12), np.nan, np.float32)
    assert blank_pixels(op, image, run(op, image)).all()


@for_each()
def test_zero_is_data(op):
    image = scene()
    image[10:30, 10:30] = image[40, 40] = 0
    assert np.isfinite(run(op, image)).all()
    assert np.isfinite(run(op, np.zeros((8, 8), np.float32))).all()


@for_each()
@pytest.mark.parametrize("shape", [(1, 1), (2, 5), (30, 1)])
def test_images_smaller_than_the_window(op, shape):
    result = run(op, np.full(shape, 7, np.uint8))
    assert np.isfinite(result).all()
    if is_smoother(op):
        assert result.shape[-2:] == shape
        np.testing.assert_allclose(result, 7, rtol=1e-5)


@for_each(is_smoother)
def test_a_constant_stays_constant(op):
    np.testing.assert_allclose(run(op, np.full((20, 30), 40000, np.uint16)), 40000, rtol=1e-5)
    image = np.full((20, 30), 100, np.float32)
    image[:, :10] = image[12, 20] = -1
    result = run(op, image, nodata=-1)
    np.testing.assert_allclose(result, np.broadcast_to(np.where(image < 0, np.nan, 100), result.shape), rtol=1e-5)


@for_each(is_smoother)
def test_one_huge_pixel_stays_within_reach(op):
    image = np.ones((24, 600), np.float32)
    image[12, 20] = 1e18
    reach = sum(work.halo[-1] for work in op.apply([image], {}).passes)
    result = run(op, image)
    assert np.isfinite(result).all()
    assert reach < 500
    np.testing.assert_allclose(result[..., 21 + reach :], 1, rtol=1e-5)


@for_each(lambda op: is_smoother(op) and "size" in op.by_name and op.by_name["size"].limits.low == 1)
def test_size_one_changes_nothing(op):
    assert_same(run(op, scene(), size=1), scene())


@for_each(lambda op: "volumetric" in op.by_name)
def test_volumes_in_chunks_thinner_than_the_halo(op):
    volume = with_holes(scene((9, 33, 33)), 0.01)
    arguments = {"volumetric": True} | ({"size": 5} if "size" in op.by_name else {})
    whole = run(op, volume, **arguments)
    assert_same(run(op, da.from_array(volume, (1, 16, 16)), **arguments).compute(), whole)
    assert_same(run(op, volume, spacing=(3, 3, 3), **arguments), whole)
    stretched = arguments | {"spacing": (2, 1, 1)}
    assert_same(run(op, volume, tile=20, **stretched), run(op, volume, **stretched))
    if is_smoother(op):
        assert not np.allclose(whole, run(op, volume, **arguments | {"volumetric": False}), equal_nan=True)


@for_each(lambda op: "domain" in op.by_name and op.keeps_values and not op.by_name["domain"].optional)
def test_sar_domains_agree(op):
    intensity = scene().astype(float)
    expected = run(op, intensity)
    single_look = np.sqrt(intensity) * np.exp(1j * np.arange(60))
    for result in (
        run(op, np.sqrt(intensity), domain="amplitude") ** 2,
        10 ** (run(op, 10 * np.log10(intensity), domain="db") / 10),
    ):
        assert np.isclose(result, expected, rtol=1e-4).mean() > 0.99
    looks = {"looks": 1} if "looks" in op.by_name else {}
    result = run(op, single_look, domain="amplitude", **looks)
    assert np.isclose(result**2, run(op, intensity, **looks), rtol=1e-4).mean() > 0.99

    with pytest.raises(ValueError, match='domain="db"'):
        run(op, 10 * np.log10(intensity) - 40)
    intensity[::9, ::9] = -3  # as after the thermal noise is subtracted
    assert np.isfinite(run(op, intensity)).all()


@for_each()
def test_four_threads_at_once(op):
    image = scene()
    with ThreadPoolExecutor(4) as pool:
        first, *others = pool.map(lambda _: run(op, image, tile=32), range(4))
    for other in others:
        np.testing.assert_array_equal(other, first)


class Untouchable:
    """A lazy array that fails the test if it is read."""

    shape, dtype, chunks, ndim = (40, 40), np.dtype("f4"), (20, 20), 2

    def __getitem__(self, index):
        pytest.fail("the image was read before the arguments were checked")


@pytest.mark.parametrize("op", catalogue().values(), ids=catalogue())
def test_bad_arguments_are_named_before_any_work(op):
    images = [Untouchable()] * len(op.inputs)
    images[0].dtype = np.dtype("c8" if op.needs_phase else "f4")
    for parameter in op.by_name.values():
        wrong = ["nonsense"]
        if parameter.type in (int, float) and not parameter.parser and not parameter.choices:
            wrong += [np.nan, np.inf, True]
            wrong += [
                parameter.type(end + step)
                for end, step in ((parameter.limits.low, -1), (parameter.limits.high, 2))
                if abs(end) < 1e15
            ]
        for value in wrong:
            with pytest.raises((TypeError, ValueError), match=rf"^{parameter.name} must be .+, not .*{value}"):
                getattr(nd, op.name)(*images, **{parameter.name: value})
        if parameter.name in ("size", "iterations", "levels"):
            assert parameter.limits.high < np.inf
    with pytest.raises(TypeError, match="no parameter 'sise'"):
        getattr(nd, op.name)(*images, sise=3)
    with pytest.raises(ValueError, match="channel_axis must be from -2 to 1"):
        getattr(nd, op.name)(*images, channel_axis=2)
    for bad, reason in (
        (np.ones(5, images[0].dtype), "at least 2 axes"),
        (np.ones((0, 4)), "empty"),
        ([["a", "b"]], "numbers"),
    ):
        with pytest.raises((TypeError, ValueError), match=reason):
            getattr(nd, op.name)(*[bad] * len(op.inputs))
