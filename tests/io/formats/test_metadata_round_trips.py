"""Over types, axes, nodata and metadata, what a format keeps comes back as it was."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_denoise as nd
from napari_denoise.io.metadata.units import factor
from support import scene

TEXT = st.text(st.characters(categories=("L", "N", "P", "S")), min_size=1, max_size=8) | st.just('<a &amp; "b">')
STEPS = st.sampled_from([0.065, 0.5, 1.0, 12.5])


@st.composite
def images(draw, orders, dtypes):
    names = draw(st.sampled_from(orders))
    shape = [draw(st.integers(2, 4) if name in "tcz" else st.integers(5, 19)) for name in names]
    length, time = draw(st.sampled_from(["pm", "nm", "µm", "mm"])), draw(st.sampled_from(["ms", "s", "min"]))
    axes = [
        nd.Axis(name) if name == "c" else nd.Axis(name, draw(STEPS), time if name == "t" else length) for name in names
    ]
    channels = shape[names.index("c")] if "c" in names else 0
    metadata = nd.Metadata(
        tuple(axes),
        channel_names=tuple(draw(TEXT) for _ in range(channels)),
        channel_colours=tuple(f"#{draw(st.integers(0, 2**24 - 2)):06x}" for _ in range(channels)),
        nodata=draw(st.sampled_from([None, 0, 120])),
        domain=draw(st.sampled_from([None, "amplitude", "db"])),
        modality=draw(st.sampled_from([None, "ct", "microscopy"])),
    )
    values = (scene(shape) % 100 + 1).round().astype(draw(st.sampled_from(dtypes)))
    return values, metadata, np.random.default_rng(0).random(shape) < 0.1 * (metadata.nodata is not None)


EVERY_ORDER = ["yx", "zyx", "tyx", "cyx", "yxc", "zcyx", "czyx", "ztyx", "tzyxc", "ctzyx"]
EVERY_TYPE = ["u1", "i1", "u2", ">i2", "i4", "f4", "f8"]
FORMATS = dict.fromkeys(["tif", "ome.tif", "ome.zarr", "nii", "nii.gz", "nrrd"], (EVERY_ORDER, EVERY_TYPE))
FORMATS |= {"mrc": (["yx", "zyx"], EVERY_TYPE), "png": (["yx"], ["u1", "u2"])}


@pytest.mark.parametrize("extension", FORMATS)
@settings(max_examples=40)
@given(data=st.data())
def test_a_round_trip(extension, data, tmp_path):
    values, before, missing = data.draw(images(*FORMATS[extension]))
    path = nd.write(tmp_path / f"a.{extension}", np.ma.MaskedArray(values, missing), like=before, overwrite=True).path
    image = nd.read(path)
    after, found = image.metadata, np.asarray(nd.mean(image, size=1))
    order = [after.names.index(name) for name in before.names]
    found = found.transpose([*order, *set(range(found.ndim)) - set(order)]).reshape(values.shape)
    np.testing.assert_array_equal(found, np.where(missing, np.nan, values))
    for key in ("channel_names", "channel_colours", "domain", "modality"):
        assert getattr(after, key) == getattr(before, key)
    for axis in before.axes if extension != "png" else ():
        own = after.axis(axis.name)
        assert (own.step or 0) * factor(own.unit, axis.unit) == pytest.approx(axis.step or 0, rel=1e-6)


@given(images(EVERY_ORDER, EVERY_TYPE))
def test_raw_is_the_values_alone(tmp_path, image):
    values = image[0]
    path = nd.write(tmp_path / "a.raw", values, overwrite=True).path
    np.testing.assert_array_equal(nd.read(path, shape=values.shape, dtype=values.dtype.name).data, values)
