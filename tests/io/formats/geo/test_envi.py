import gzip

import numpy as np
import pytest
import rasterio

import napari_denoise as nd
from files import GAP, assert_gap_stays_out, by_gdal, gdal_file, pixels
from support import assert_same, scene

HEADER = """ENVI
description = {{two bands,
  lines = 1 is only text}}
; a comment
samples = 24
Lines   = 20
bands = 2
header offset = 3
data type = 2
interleave = {interleave}
byte order = 1
data ignore value = -9999
map info = {{UTM, 1, 1, 500000, 4000000, 10, 10, 33, North, WGS-84, units=Meters}}
band names = {{ HH,
 température }}
"""


@pytest.mark.parametrize(("interleave", "order"), [("bsq", (0, 1, 2)), ("BIL", (1, 0, 2)), ("bip", (1, 2, 0))])
@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")]
)
def test_interleaves_and_encodings(interleave, order, encoding, newline, tmp_path):
    values = scene((2, 20, 24)).astype(">i2")
    (tmp_path / "scene.img").write_bytes(b"..." + values.transpose(order).tobytes())
    (tmp_path / "scene.hdr").write_text(HEADER.format(interleave=interleave), encoding, newline=newline)
    for name in ("scene.img", "scene.hdr"):
        image = nd.read(tmp_path / name)
        assert_same(image.data, values)
        assert (image.metadata.channel_names, image.metadata.nodata) == (("HH", "température"), -9999)
    nd.process("median", tmp_path / "scene.hdr", tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as file:
        assert (file.crs.to_epsg(), file.transform[:6]) == (32633, (10, 0, 5e5, 0, -10, 4e6))


def test_the_data_behind_a_header_is_an_input_too(tmp_path):
    (tmp_path / "scene.raw").write_bytes(bytes(3 + 2 * 20 * 24 * 2))
    (tmp_path / "scene.hdr").write_text(HEADER.format(interleave="bsq"), "utf-8")
    with pytest.raises(ValueError, match="must not be"):
        nd.process("median", tmp_path / "scene.hdr", tmp_path / "scene.raw", overwrite=True)


def envi(folder, content, *lines):
    (folder / "a.img").write_bytes(content)
    usual = ["samples = 44", "lines = 36", "bands = 1", "data type = 2", "interleave = bip", "byte order = 0"]
    given = {line.partition("=")[0].strip() for line in lines}
    kept = [line for line in usual if line.partition("=")[0].strip() not in given]
    (folder / "a.hdr").write_text("\n".join(["ENVI", *kept, *(line for line in lines if "=" in line), ""]))
    return folder / "a.img"


VALUES = scene((36, 44)).astype("<i2")


@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
@pytest.mark.parametrize("dtype", ["u1", "i2", "u4", "f8"])
def test_our_reading_equals_gdals(interleave, dtype, tmp_path):
    with gdal_file(tmp_path / "a.img", scene((3, 20, 24)).astype(dtype), "ENVI", interleave=interleave):
        pass
    assert_same(nd.read(tmp_path / "a.img").data, by_gdal(tmp_path / "a.img"))


def test_gain_offset_and_ignore_value(tmp_path):
    lines = ("data gain values = {0,5}", "data offset values = {-3}", "data ignore value = -1")
    assert_gap_stays_out(nd.read(envi(tmp_path, np.where(GAP, -1, 40).astype("<i2").tobytes(), *lines)), 17)


def test_frame_offsets_and_compression(tmp_path):
    padded = np.pad(VALUES, ((0, 0), (1, 3))).tobytes()
    assert_same(pixels(envi(tmp_path, padded, "major frame offsets = {2, 6}")), VALUES)
    with pytest.raises(ValueError, match="should have"):
        nd.read(envi(tmp_path, padded[:-50], "major frame offsets = {2, 6}"))
    assert_same(pixels(envi(tmp_path, gzip.compress(VALUES.tobytes()), "file compression = 1")), VALUES)


@pytest.mark.parametrize("numbers", ["1,1,500000,4000000,10,10,33", "1,0, 1,0, 500000,00, 4000000,00, 1,0e1, 10, 33"])
def test_commas_in_the_map_info(numbers, tmp_path):
    image = nd.read(envi(tmp_path, VALUES.tobytes(), f"map info = {{UTM, {numbers}, North, WGS-84}}"))
    assert image.metadata.geo.transform == (10, 0, 5e5, 0, -10, 4e6)


def test_map_info_that_has_no_one_reading(tmp_path):
    with pytest.raises(ValueError, match="map info"):
        nd.read(envi(tmp_path, VALUES.tobytes(), "map info = {UTM,1,0,1,0,500000,0,4000000,0,10,0,10,0,33,North}"))


@pytest.mark.parametrize(
    ("line", "said"), [("byte order", "little-endian was assumed"), ("lines = 35", "88 bytes more")]
)
def test_a_doubtful_header_is_told(line, said, tmp_path):
    with pytest.warns(UserWarning, match=said):
        nd.read(envi(tmp_path, VALUES.tobytes(), line))


def test_an_esri_header(tmp_path):
    with gdal_file(tmp_path / "a.bil", np.where(GAP, -9, 40).astype("i2"), "EHdr", nodata=-9):
        pass
    assert_gap_stays_out(nd.read(tmp_path / "a.hdr"), 40)


def test_another_format_of_the_same_scene_is_not_raw_pixels(tmp_path):
    envi(tmp_path, VALUES.tobytes()).with_suffix(".gpkg").write_bytes(bytes(9000))
    with pytest.raises(ValueError, match="its format is not one of"):
        nd.read(tmp_path / "a.gpkg")
