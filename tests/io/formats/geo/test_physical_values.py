"""A filter sees the values that GDAL would give, and none that it would call missing."""

import numpy as np
import pytest
import rasterio
from rasterio.enums import ColorInterp

import napari_denoise as nd
from files import GAP, assert_gap_stays_out, by_gdal, gdal_file, pixels
from support import assert_same, scene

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
