"""A file says truly what its axes and its values are."""

import warnings

import numpy as np
import pytest
import rasterio

import napari_denoise as nd
from files import gdal_file
from support import assert_same, command, scene

GEO = nd.Georeference("EPSG:32633", (10, 0, 500_000, 0, -10, 4_000_000))


@pytest.mark.parametrize("extension", ["tif", "ome.tif", "ome.zarr", "nii.gz", "nrrd", "mrc"])
@pytest.mark.parametrize("axes", ["tyx", "byx", "zyx", "bzyx", "yxt"])
def test_the_names_of_the_axes_come_back(axes, extension, tmp_path):
    values = scene((3, 5, 6, 7)[-len(axes) :])
    again = nd.read(nd.write(tmp_path / f"out.{extension}", values, axes=axes).path).to_xarray().squeeze()
    assert_same(again.transpose(*axes), values)


def test_an_array_file_keeps_any_order_and_another_says_that_it_does_not(tmp_path):
    values = scene((20, 24, 5))
    np.save(tmp_path / "in.npy", values)
    expected = np.moveaxis(nd.median(np.moveaxis(values, -1, 0)), 0, -1)
    assert command("median", tmp_path / "in.npy", tmp_path / "out.npy", "--axes", "YXT").err == ""
    assert_same(np.load(tmp_path / "out.npy"), expected)
    assert "keeps y and x last" in command("median", tmp_path / "in.npy", tmp_path / "out.tif", "--axes", "yxt").err
    assert_same(nd.read(tmp_path / "out.tif").data, np.moveaxis(expected, -1, 0))


@pytest.mark.parametrize("names", [("20240101", "20240113", "20240125"), (None,) * 3])
def test_bands_that_are_named_dates_stay_bands_for_gdal(names, tmp_path):
    with gdal_file(tmp_path / "in.tif", scene((3, 20, 24))) as file:
        file.descriptions = names
    nd.process("median", tmp_path / "in.tif", tmp_path / "out.tif", axes="tyx")
    assert nd.read(tmp_path / "out.tif").metadata.names == ["t", "y", "x"]
    with rasterio.open(tmp_path / "out.tif") as file:
        assert (file.count, file.descriptions) == (3, names)


def test_a_step_without_a_unit_does_not_become_seconds(tmp_path):
    axes = (nd.Axis("t", 1.0), *(nd.Axis(name, 2.0, "mm") for name in "zyx"))
    assert (
        nd.read(nd.write(tmp_path / "scan.tif", scene((3, 4, 8, 8)), like=nd.Metadata(axes)).path).metadata.axes == axes
    )


@pytest.mark.parametrize("level", [1e-3, 0.05, 0.7, 1, 1.4, 8, 30, 1e4])
@pytest.mark.parametrize("stored", ["intensity", "amplitude", "db"])
def test_values_of_another_domain_never_take_that_of_like_in_silence(level, stored, tmp_path):
    speckled = nd.add_speckle_noise(np.full((64, 64), level, "f4"), looks=3, seed=0)
    values = nd.boxcar(speckled, size=1, domain="intensity", output_domain=stored)
    like = nd.read(nd.write(tmp_path / "in.tif", values, domain=stored).path)
    for domain in ("intensity", "amplitude", "db"):
        result = nd.lee(like, output_domain=domain)
        with warnings.catch_warnings(action="ignore"):
            written = nd.write(tmp_path / f"{domain}.tif", np.asarray(result), like=like)
        recorded = nd.read(written.path).metadata.domain
        assert recorded == stored if domain == stored else "give domain=" in " ".join(written.notes)
        for each, options in ((result, {}), (np.asarray(result), {"domain": domain})):
            assert nd.write(tmp_path / "told.tif", each, like=like, overwrite=True, **options).notes == ()
            assert nd.read(tmp_path / "told.tif").metadata.domain == domain


def test_a_converted_crop_is_not_misplaced_in_silence(tmp_path):
    like = nd.read(nd.write(tmp_path / "in.tif", scene(), like=nd.Metadata.plain(2, geo=GEO)).path)
    with pytest.warns(UserWarning, match="like has another size"):
        nd.write(tmp_path / "out.tif", nd.boxcar(like.data[20:], domain="intensity", output_domain="db"), like=like)
