"""An opened file stands wherever an array does, and brings what it knows."""

import dask.array as da
import numpy as np
import pytest

import napari_denoise as nd
from files import GAP
from support import assert_same, scene


def opened(folder, values, metadata, name="in.tif"):
    return nd.read(nd.write(folder / name, values, like=metadata).path)


def test_it_brings_channels_nodata_and_domain(tmp_path):
    values = np.where(GAP[..., None], -1, np.moveaxis(scene((2, 36, 44)), 0, -1))
    image = opened(tmp_path, values, nd.Metadata.plain(3, -1, nodata=-1, domain="amplitude"))
    known = {"channel_axis": -1, "nodata": -1, "domain": "amplitude"}
    result = nd.lee(image, looks=4)
    assert isinstance(result, da.Array)
    assert_same(result, nd.lee(values, looks=4, **known))
    assert_same(nd.lee(image, looks=4, domain="intensity"), nd.lee(values, looks=4, **known | {"domain": "intensity"}))
    assert nd.calibrate("lee", image)["looks"] == nd.calibrate("lee", values, **known)["looks"]
    assert nd.tune("boxcar", image, reference=image).parameters["size"] == 1


def test_it_brings_its_spacing_and_gets_its_own_order_of_axes_back(tmp_path):
    axes = (nd.Axis("z", 3, "µm"), nd.Axis("t"), nd.Axis("y", 1, "µm"), nd.Axis("x", 1, "µm"))
    values = scene((6, 2, 20, 24))
    expected = nd.gaussian(values.swapaxes(0, 1), volumetric=True, spacing=(3, 1, 1)).swapaxes(0, 1)
    assert_same(nd.gaussian(opened(tmp_path, values, nd.Metadata(axes)), volumetric=True), expected)


def test_each_input_of_a_measure_has_its_own_nodata(tmp_path):
    values = scene(GAP.shape)
    one = opened(tmp_path, np.where(GAP, -1, values), nd.Metadata.plain(2, nodata=-1))
    other = opened(tmp_path, np.where(GAP[::-1], -2, values + 3), nd.Metadata.plain(2, nodata=-2), "other.tif")
    assert [nd.mae(one, other), nd.mae(values, other), nd.mae(other, values)] == pytest.approx([3] * 3)


@pytest.mark.parametrize("extension", ["tif", "ome.tif", "zarr", "nii", "nrrd", "mrc"])
def test_writing_like_it_keeps_the_domain(extension, tmp_path):
    image = opened(tmp_path, scene(), nd.Metadata.plain(2, domain="db", modality="sar"))
    for name, values, like in (("a", nd.median(image), image), ("b", image, None)):
        metadata = nd.read(nd.write(tmp_path / f"{name}.{extension}", values, like=like).path).metadata
        assert (metadata.domain, metadata.modality) == ("db", "sar")


def test_one_inputs_nodata_value_is_ordinary_in_another(tmp_path):
    one = opened(tmp_path, np.ones(GAP.shape), nd.Metadata.plain(2, nodata=0))
    assert nd.mae(one, 1.0 - GAP) == pytest.approx(GAP.mean())
