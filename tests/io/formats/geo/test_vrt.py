import pickle
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, HTTPServer

import h5py
import numpy as np
import pytest
import rasterio
import rasterio.shutil
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.rpc import RPC

import napari_denoise as nd
from files import UTM, by_gdal, gdal_file, read_quietly
from napari_denoise.io.formats.geo.gdal import opened
from sar_files import snap_tiff, write_envi
from support import scene

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


def geotiff(path, values=None, **options):
    with gdal_file(path, scene() if values is None else values, **options):
        return path


def virtual(path, source, more="", band="", relative=1, root=""):
    named = f'<SourceFilename relativeToVRT="{relative}">{source}</SourceFilename>'
    path.write_text(
        f'<VRTDataset rasterXSize="60" rasterYSize="48">{root}<VRTRasterBand dataType="Float32" band="1">'
        f"{band}<ComplexSource>{named}{more}</ComplexSource></VRTRasterBand></VRTDataset>",
        encoding="utf-8",
    )
    return path


def pixels(path):
    return np.asarray(nd.read(path).data)


@pytest.mark.skipif(not shutil.which("gdalbuildvrt"), reason="GDAL's programs are not installed")
@pytest.mark.parametrize(
    "line",
    [
        "gdalbuildvrt x.vrt a.tif b.tif",
        "gdalbuildvrt -separate x.vrt a.tif b.tif",
        "gdal_translate -of VRT -srcwin 5 3 70 20 a.tif x.vrt",
        "gdal_translate -of VRT -ot Byte -scale 0 300 0 200 a.tif x.vrt",
        "gdalbuildvrt y.vrt a.tif b.tif && gdal_translate -of VRT -srcwin 30 10 40 40 y.vrt x.vrt",
        "gdal_translate -of VRT -outsize 50% 50% -r average a.tif x.vrt",
        "gdal_translate -of VRT -outsize 150% 150% -r cubic a.tif x.vrt",
        "gdaladdo -ro -r average a.tif 2 && gdal_translate -of VRT -outsize 50% 50% a.tif x.vrt",
        "gdal_translate -of VRT -ot CInt16 a.tif x.vrt",
        "gdalwarp -of VRT -t_srs EPSG:4326 -r bilinear a.tif x.vrt",
        "gdaladdo -r average a.tif 2 && gdalwarp -of VRT -ts 30 24 a.tif x.vrt",
        "gdaladdo -r average a.tif 2 && gdalwarp -of VRT -ts 30 24 -ovr NONE a.tif x.vrt",
        "gdal_translate -of ENVI a.tif a.img && gdalbuildvrt x.vrt a.img",
        "gdal_translate a.tif a.nc && gdal_translate -of VRT NETCDF:a.nc:Band1 x.vrt",
    ],
)
def test_a_virtual_raster_is_what_gdal_makes_of_it(tmp_path, line):
    for name, shift in (("a", 0), ("b", 20)):
        transform = UTM["transform"] * rasterio.Affine.translation(shift, shift)
        values = np.where(scene(seed=shift) < 65, -1, scene(seed=shift))
        geotiff(tmp_path / f"{name}.tif", values, transform=transform, nodata=-1)
    subprocess.run(line, shell=True, cwd=tmp_path, check=True, capture_output=True)
    image = pickle.loads(pickle.dumps(nd.read(tmp_path / "x.vrt")))
    with rasterio.open(tmp_path / "x.vrt") as file:
        assert_array_equal(np.asarray(image.data), file.read().squeeze())
        assert (image.metadata.geo.transform, image.metadata.nodata) == (file.transform[:6], file.nodata)


@pytest.mark.parametrize(
    ("band", "more"),
    [
        ("", "<ScaleOffset>-30</ScaleOffset><ScaleRatio>0.01</ScaleRatio>"),
        ("<Scale>0.02</Scale>", ""),
        ("<NoDataValue>1500</NoDataValue><Offset>-30</Offset><Scale>0.01</Scale>", ""),
        ("", "<LUT>1500:1,2000:5</LUT>"),
        ("", '<SrcRect xOff="0" yOff="0" xSize="60" ySize="48"/><DstRect xOff="0" yOff="0" xSize="30" ySize="24"/>'),
    ],
)
def test_a_source_gives_its_stored_numbers(tmp_path, band, more):
    with gdal_file(tmp_path / "a.tif", np.tile(np.int16([1500, 2000]), (48, 30))) as file:
        file.scales, file.offsets = [0.01], [-30]
    path = virtual(tmp_path / "x.vrt", "a.tif", more, band)
    assert_allclose(pixels(path), by_gdal(path)[0], rtol=1e-6)


def test_the_parts_of_a_complex_band_count_as_two(tmp_path):
    bands = scene((3, 48, 60))
    source = snap_tiff(tmp_path, bands, {"i_VV": "real", "q_VV": "imaginary", "coh_VV": "coherence"})
    assert_array_equal(pixels(virtual(tmp_path / "x.vrt", source.name, "<SourceBand>3</SourceBand>")), bands[2])


def test_a_dataset_of_an_hdf5_file_is_a_source(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["data/VV"] = scene()
    assert_array_equal(pixels(virtual(tmp_path / "x.vrt", 'HDF5:"a.h5"://data/VV')), scene())


def test_a_class_map_keeps_its_palette(tmp_path):
    with gdal_file(tmp_path / "a.tif", classes := np.uint8(scene() > 70)) as file:
        file.write_colormap(1, {0: (0, 0, 255), 1: (0, 128, 0)})
    rasterio.shutil.copy(tmp_path / "a.tif", tmp_path / "x.vrt", driver="VRT")
    image = nd.read(tmp_path / "x.vrt")
    assert image.metadata.palette[:2] == ((0, 0, 255), (0, 128, 0))
    assert_array_equal(np.asarray(image.data), classes)


def test_rational_polynomials_are_kept(tmp_path):
    one, line, sample = np.eye(20)[:3].tolist()
    geotiff(tmp_path / "a.tif", rpcs=RPC(0, 1, 0, 1, one, line, 0, 1, 0, 1, one, sample, 0, 1))
    rasterio.shutil.copy(tmp_path / "a.tif", tmp_path / "x.vrt", driver="VRT")
    assert nd.read(tmp_path / "x.vrt").metadata.geo.rpcs["line_num_coeff"] == line


def test_a_band_that_gdal_computes(tmp_path):
    geotiff(tmp_path / "a.tif")
    band = '<PixelFunctionType>dB</PixelFunctionType><PixelFunctionArguments fact="10"/>'
    path = virtual(tmp_path / "x.vrt", "a.tif", band=band)
    path.write_text(path.read_text().replace('band="1"', 'band="1" subClass="VRTDerivedRasterBand"'))
    assert_allclose(pixels(path), 10 * np.log10(scene()), rtol=1e-6)


def test_a_mask_band_marks_missing_pixels(tmp_path):
    geotiff(tmp_path / "a.tif")
    geotiff(tmp_path / "valid.tif", np.uint8(255) * (scene() > 70))
    source = '<SimpleSource><SourceFilename relativeToVRT="1">valid.tif</SourceFilename></SimpleSource>'
    mask = f'<MaskBand><VRTRasterBand dataType="Byte">{source}</VRTRasterBand></MaskBand>'
    path = virtual(tmp_path / "x.vrt", "a.tif", root=mask)
    assert_allclose(np.asarray(nd.boxcar(nd.read(path), size=1)), by_gdal(path)[0], rtol=1e-6)


def test_a_source_is_found_from_the_working_folder_and_stays_found(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "out").mkdir()
    geotiff(tmp_path / "a & é.tif")
    geotiff(tmp_path / "out/a & é.tif", scene(seed=1))
    image = nd.read(virtual(tmp_path / "out/x.vrt", "a &amp; é.tif", relative=0))
    monkeypatch.chdir("out")
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(np.asarray, image.data)), scene())


@pytest.mark.skipif(sys.platform == "win32", reason="Windows allows no such name")
def test_a_question_mark_or_a_quote_in_the_path_of_a_source(tmp_path):
    (folder := tmp_path / "flooded?").mkdir()
    assert_array_equal(pixels(virtual(folder / "x.vrt", geotiff(folder / "a.tif?raw=true").name)), scene())
    write_envi(tmp_path / '5".hdr', scene())
    assert_array_equal(pixels(virtual(tmp_path / "x.vrt", '5".img')), scene())
    write_envi(folder / "b.hdr", scene())
    with pytest.raises(ValueError, match=r"b\.img: .*must be a TIFF"):
        nd.read(virtual(folder / "x.vrt", "b.img"))


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow no such name")
def test_a_folder_whose_name_is_not_utf8(tmp_path):
    (tmp_path / "in").mkdir()
    geotiff(tmp_path / "in/a.tif")
    folder = (tmp_path / "in").rename(tmp_path / "caf\udce9")
    assert_array_equal(pixels(virtual(folder / "x.vrt", "a.tif")), scene())


def test_a_namesake_stands_in_only_for_a_full_path_and_is_told(tmp_path):
    geotiff(tmp_path / "a.tif")
    with pytest.raises(ValueError, match=r"february/a\.tif, which is not there"):
        nd.read(virtual(tmp_path / "x.vrt", "february/a.tif"))
    (note,) = read_quietly(virtual(tmp_path / "x.vrt", tmp_path / "gone/a.tif", relative=0)).notes
    assert "gone" in note


def test_a_source_is_not_read_by_the_header_of_a_namesake(tmp_path):
    write_envi(tmp_path / "a.hdr", scene())
    rasterio.shutil.copy(tmp_path / "a.img", tmp_path / "a.asc", driver="AAIGrid")
    with pytest.raises(ValueError, match=r"a\.asc: .*its format is not one of"):
        nd.read(virtual(tmp_path / "x.vrt", "a.asc"))


def test_a_source_that_is_cut_or_goes_missing(tmp_path):
    write_envi(tmp_path / "a.hdr", scene())
    raw = '<VRTRasterBand dataType="Float32" subClass="VRTRawRasterBand"><SourceFilename>a.img</SourceFilename>'
    (tmp_path / "raw.vrt").write_text(
        f'<VRTDataset rasterXSize="60" rasterYSize="48">{raw}</VRTRasterBand></VRTDataset>'
    )
    image = nd.read(virtual(tmp_path / "y.vrt", geotiff(tmp_path / "a.tif").name))
    for file in (tmp_path / "a.img", tmp_path / "a.tif"):
        file.write_bytes(file.read_bytes()[:-100])
    for path in (virtual(tmp_path / "x.vrt", "a.img"), tmp_path / "raw.vrt", tmp_path / "y.vrt"):
        with pytest.raises(ValueError, match=r"a\.(img|tif): .*truncated"):
            nd.read(path)
    (tmp_path / "a.tif").unlink()
    with pytest.raises(ValueError, match=r"y\.vrt: .*a\.tif"):
        np.asarray(image.data)


@pytest.mark.parametrize(
    ("source", "more", "reason"),
    [
        ("/vsicurl/https://example.invalid/a.tif", "", "only local files"),
        ("https://example.invalid/a.tif", "", "only local files"),
        ("WMS:a.tif", "", "not there"),
        ("x.vrt", "", "draws on itself"),
        ("a.tif", "<SourceBand>2</SourceBand>", r"band 2 of a\.tif, which has 1"),
        ("a.tif", "<PixelFunctionLanguage>Python</PixelFunctionLanguage>", "<PixelFunctionLanguage>"),
    ],
)
def test_a_virtual_raster_that_we_cannot_follow(tmp_path, source, more, reason):
    geotiff(tmp_path / "a.tif")
    with pytest.raises(ValueError, match=rf"x\.vrt: .*{reason}"):
        nd.read(virtual(tmp_path / "x.vrt", source, more))


def service(address):
    return f"<GDAL_WMTS><GetCapabilitiesUrl>{address}</GetCapabilitiesUrl></GDAL_WMTS>"


@pytest.fixture
def address():
    """That of a local server, which must get no request."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def parse_request(self):
            requests.append(self.raw_requestline)
            return False

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/a"
        server.shutdown()
    assert not requests


@pytest.mark.parametrize("way", ["nested", "variable", "service", "overviews", "mask", "attribute", "capitals", "crs"])
def test_no_source_leads_to_a_network(tmp_path, address, way):
    geotiff(tmp_path / "a.tif")
    virtual(tmp_path / "y.vrt", address)
    (tmp_path / {"overviews": "a.tif.ovr", "mask": "a.tif.msk"}.get(way, "b.tif")).write_text(service(address))
    source = {"nested": "y.vrt", "variable": f'NETCDF:"{address}":a', "service": "b.tif"}.get(way, "a.tif")
    band = {
        "attribute": f'<SimpleSource sourcefilename="{address}"><SourceFilename>a.tif</SourceFilename></SimpleSource>',
        "capitals": f"<SimpleSource><SOURCEFILENAME>{address}</SOURCEFILENAME></SimpleSource>",
    }.get(way, "")
    with pytest.raises(ValueError, match=r"\.(vrt|tif|ovr|msk): "):
        pixels(virtual(tmp_path / "x.vrt", source, band=band, root=f"<SRS>{address}</SRS>" if way == "crs" else ""))


def test_the_sidecars_of_a_plain_file_lead_to_no_network(tmp_path, address):
    geotiff(tmp_path / "a.tif")
    for end in ("ovr", "msk"):
        (tmp_path / f"a.tif.{end}").write_text(service(address))
    with opened(tmp_path / "a.tif", "GTiff") as file:
        assert not file.overviews(1)
        assert file.read_masks(1).all()


def test_raw_pixels_that_describe_a_web_service_stay_pixels(tmp_path, address):
    values = np.frombuffer(service(address).encode().ljust(48 * 60), "u1").reshape(48, 60)
    write_envi(tmp_path / "a.hdr", values)
    assert_array_equal(pixels(virtual(tmp_path / "x.vrt", "a.img")), values)
