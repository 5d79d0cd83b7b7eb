"""A filter sees the values that GDAL would give, and none that it would call missing."""

import numpy as np
import pytest
import rasterio
from rasterio.enums import ColorInterp

import napari_denoise as nd
from files import GAP, assert_gap_stays_out, by_gdal, gdal_file, pixels
from support import assert_same, command, scene

LEVELS = (90, 140, 210)


def flat(missing, dtype, levels=LEVELS):
    return np.where(GAP, np.reshape(missing, (-1, 1, 1)), np.reshape(levels, (-1, 1, 1))).astype(dtype)


@pytest.mark.parametrize("interleave", ["band", "pixel"])
@pytest.mark.parametrize("dtype", [None, "same"])
def test_each_band_has_its_own_scale_and_offset(interleave, dtype, tmp_path):
    values = (scene((2, 36, 44)) * 20).astype("i2")
    values[:, GAP] = -32768
    with gdal_file(tmp_path / "in.tif", values, nodata=-32768, interleave=interleave) as file:
        file.scales, file.offsets = (0.01, 0.002), (-40, -25)
    written = nd.process("boxcar", tmp_path / "in.tif", tmp_path / "out.tif", domain="db", dtype=dtype, tile=16)
    assert written.dtype == ("i2" if dtype else "f4")
    expected = nd.boxcar(by_gdal(tmp_path / "in.tif"), domain="db")
    np.testing.assert_allclose(by_gdal(tmp_path / "out.tif"), expected, atol=0.0051)


def test_a_format_without_a_scale_gets_floats_for_the_same_type(tmp_path):
    with gdal_file(tmp_path / "in.tif", scene().astype("u2")) as file:
        file.scales = [1e-4]
    nd.process("mean", tmp_path / "in.tif", tmp_path / "out.npy", size=1, dtype="same")
    assert_same(np.load(tmp_path / "out.npy"), by_gdal(tmp_path / "in.tif")[0])


def test_a_program_that_applies_the_scales_itself_is_still_right(tmp_path):
    with gdal_file(tmp_path / "in.tif", scene().astype("u2")) as file:
        file.scales, file.offsets = [0.5], [3]
    image = nd.read(tmp_path / "in.tif")
    bands = image.metadata.bands
    assert_same(image.data * bands["scales"][0] + bands["offsets"][0], by_gdal(tmp_path / "in.tif")[0])


@pytest.mark.parametrize("compression", ["lerc", "lerc_zstd", "lerc_deflate"])
@pytest.mark.parametrize("interleave", ["band", "pixel"])
def test_nan_under_lerc(compression, interleave, tmp_path):
    with gdal_file(tmp_path / "in.tif", flat(np.nan, "f4"), compress=compression, interleave=interleave):
        pass
    assert_gap_stays_out(nd.read(tmp_path / "in.tif"), LEVELS)


@pytest.mark.parametrize(("dtype", "nodata"), [("f4", np.finfo("f4").max), ("f4", np.nan), ("f8", -1e300), ("u2", 9)])
def test_the_tiles_that_a_sparse_file_leaves_out(dtype, nodata, tmp_path):
    values = np.where(np.arange(64) < 32, nodata, np.full((32, 1), 70)).astype(dtype)
    with gdal_file(
        tmp_path / "in.tif", values, nodata=nodata, sparse_ok=True, tiled=True, blockxsize=16, blockysize=16
    ):
        pass
    assert_same(nd.mean(nd.read(tmp_path / "in.tif")), by_gdal(tmp_path / "in.tif")[0])


@pytest.mark.parametrize("inside", [True, False])
def test_a_mask(inside, tmp_path):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=inside), gdal_file(tmp_path / "in.tif", flat(3, "u2")) as file:
        file.write_mask(~GAP)
    assert_gap_stays_out(nd.read(tmp_path / "in.tif"), LEVELS)


@pytest.mark.parametrize("colours", [1, 3])
@pytest.mark.parametrize("driver", ["GTiff", "PNG"])
def test_transparent_pixels(colours, driver, tmp_path):
    values = flat(0, "u1", (*LEVELS[:colours], 255))
    with gdal_file(tmp_path / "in", values, driver, **{"alpha": "yes"} if colours == 1 else {}) as file:
        file.colorinterp = [*map(ColorInterp, (3, 4, 5) if colours > 1 else (1,)), ColorInterp.alpha]
    assert_gap_stays_out(nd.read(tmp_path / "in"), LEVELS[:colours])
    assert not nd.process("mean", tmp_path / "in", tmp_path / "out.tif", dtype="same").notes
    assert_same(by_gdal(tmp_path / "out.tif"), by_gdal(tmp_path / "in"))


def test_a_colour_that_means_missing(tmp_path):
    with gdal_file(tmp_path / "in.tif", flat((90, 255, 255), "u1")) as file:
        file.update_tags(NODATA_VALUES="90 255 255")
    assert_gap_stays_out(nd.read(tmp_path / "in.tif"), LEVELS)
    nd.process("mean", tmp_path / "in.tif", tmp_path / "out.tif", dtype="same")
    assert_same(by_gdal(tmp_path / "out.tif"), by_gdal(tmp_path / "in.tif"))


def test_a_nodata_value_for_each_band(tmp_path):
    with gdal_file(tmp_path / "in.tif", flat((140, 90, 0), "u1")):
        pass
    bands = (
        f'<PAMRasterBand band="{n}"><NoDataValue>{v}</NoDataValue></PAMRasterBand>'
        for n, v in enumerate((140, 90, 0), 1)
    )
    (tmp_path / "in.tif.aux.xml").write_text(f"<PAMDataset>{''.join(bands)}</PAMDataset>")
    assert_gap_stays_out(nd.read(tmp_path / "in.tif"), LEVELS)


def test_ycbcr_outside_jpeg(tmp_path):
    import tifffile
    from PIL import Image

    rgb = np.full((16, 16, 3), (200, 40, 60), "u1")
    stored = np.asarray(Image.fromarray(rgb).convert("YCbCr"))
    tifffile.imwrite(tmp_path / "in.tif", stored, photometric="ycbcr", subsampling=(1, 1))
    np.testing.assert_allclose(pixels(tmp_path / "in.tif"), rgb.astype(float), atol=2)


@pytest.fixture
def reflectance(tmp_path):
    """With a border of zeros that it does not declare, around pixels whose physical value is 0."""
    with gdal_file(tmp_path / "in.tif", np.where(GAP, 0, 1000).astype("u2")) as file:
        file.scales, file.offsets = [1e-4], [-0.1]
    return tmp_path / "in.tif"


@pytest.mark.parametrize("dtype", [None, "same", "int32"])
def test_a_given_nodata_value_is_a_stored_number(reflectance, dtype, tmp_path):
    nd.process("mean", reflectance, tmp_path / "out.tif", nodata=0, dtype=dtype)
    np.testing.assert_allclose(by_gdal(tmp_path / "out.tif")[0], np.where(GAP, np.nan, 0), atol=1e-6)


@pytest.mark.parametrize(("name", "dtype"), [("out.png", None), ("out.png", "same"), ("out.npy", "int16")])
def test_integers_without_a_scale_are_the_stored_ones(reflectance, name, dtype, tmp_path):
    written = nd.process("mean", reflectance, tmp_path / name, size=1, dtype=dtype)
    assert any("no room for the scale" in note for note in written.notes)
    assert_same(pixels(written.path), np.where(GAP, 0, 1000))


def test_an_edit_in_gdal_counts_for_more_than_our_record(tmp_path):
    geo = nd.Georeference("EPSG:4326", (1, 0, 0, 0, -1, 50))
    like = nd.Metadata.plain(3, 0, geo=geo, nodata=0, colour="rgb", alpha=True, channel_names=tuple("rgbn"))
    with rasterio.open(nd.write(tmp_path / "a.tif", scene((4, 9, 9)).astype("u1"), like=like).path, "r+") as file:
        file.nodata, file.colorinterp = None, [*file.colorinterp[:3], ColorInterp.undefined]
    metadata = nd.read(tmp_path / "a.tif").metadata
    assert (metadata.nodata, metadata.alpha) == (None, False)


@pytest.mark.parametrize(("fourth", "is_opacity"), [(65535, True), (3000, False)])
def test_a_fourth_band_that_is_not_declared(fourth, is_opacity, tmp_path):
    with gdal_file(tmp_path / "in.tif", flat(0, "u2", (*LEVELS, fourth)), photometric="rgb"):
        pass
    said = command("mean", tmp_path / "in.tif", tmp_path / "out.tif", "--dtype", "same").err
    assert ("taken for opacity" in said) == is_opacity
    assert np.array_equal(by_gdal(tmp_path / "out.tif"), by_gdal(tmp_path / "in.tif")) == is_opacity
