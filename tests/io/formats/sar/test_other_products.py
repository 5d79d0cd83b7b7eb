import itertools
import shutil

import h5py
import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal

import napari_denoise as nd
from files import UTM, gdal_file, read_quietly
from sar_files import ELEMENTS, covariance, single_look
from support import assert_same, data_path, scene


@pytest.mark.parametrize("kind", "CT")
def test_real_polsarpro_folders(kind):
    folder = data_path(f"sar_products/polsarpro/{kind}3")
    image = nd.read(folder)
    assert image.metadata.channel_names == tuple(kind + each for each in ELEMENTS)
    assert image.metadata.geo.transform[2] == pytest.approx(-98.1456)
    files = [np.fromfile(folder / f"{name}.bin", "<f4").reshape(201, 101) for name in image.metadata.channel_names]
    assert_array_equal(np.asarray(image.data), files)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_polsarpro_folder_without_headers(tmp_path, encoding):
    bands, valid = covariance(3), scene() > 70
    for name, values in zip((*(f"T{each}" for each in ELEMENTS), "mask_valid_pixels"), (*bands, valid), strict=True):
        values.astype("<f4").tofile(tmp_path / f"{name}.bin")
    (tmp_path / "config.txt").write_bytes("Nrow\r\n 48\r\n---------\r\nNcol \r\n60".encode(encoding))
    assert_same(nd.polarimetric_boxcar(nd.read(tmp_path), size=1), np.where(valid, bands, np.nan))
    bands[0, 1:].tofile(tmp_path / "T33.bin")
    with pytest.raises(ValueError, match=r"T33\.bin: .*truncated"):
        nd.read(tmp_path)
    (tmp_path / "T22.bin").unlink()
    with pytest.raises(ValueError, match=r"T22\.bin: it is missing"):
        nd.read(tmp_path)


@pytest.mark.parametrize("ending", ["", ".vrt", ".xml"])
def test_a_real_isce_raster(ending):
    path = data_path("sar_products/isce/warped_winnipeg.slc")
    image = nd.read(f"{path}{ending}")
    assert image.metadata.geo is None
    assert_array_equal(np.asarray(image.data), np.fromfile(path, "<c8").reshape(250, 250))


@pytest.mark.parametrize(("scheme", "order"), [("BSQ", (0, 1, 2)), ("BIL", (1, 0, 2)), ("BIP", (1, 2, 0))])
def test_a_geocoded_isce_raster_of_two_bands(tmp_path, scheme, order):
    def properties(**values):
        return "".join(f'<property name="{name}"><value>{value}</value></property>' for name, value in values.items())

    bands, path = scene((2, 48, 60)), tmp_path / "filt.unw.geo"
    bands.transpose(order).astype(">f4").tofile(path)
    text = properties(width=60, length=48, number_bands=2, data_type="FLOAT", scheme=scheme, byte_order="b")
    for number, start, step in ((1, -118.5, 0.001), (2, 34.25, -0.002)):
        text += f'<component name="Coordinate{number}">{properties(startingValue=start, delta=step)}</component>'
    (tmp_path / "filt.unw.geo.xml").write_text(f"<imageFile>{text}</imageFile>")
    image = nd.read(path)
    assert image.metadata.geo.transform == (0.001, 0, -118.5, 0, -0.002, 34.25)
    with pytest.warns(UserWarning, match="unwrapped phase holds no speckle"):
        assert_same(nd.boxcar(image), [nd.boxcar(bands[0], domain="amplitude"), bands[1]])


def test_real_nisar_images_are_found_among_the_tables():
    early = read_quietly(path := data_path("sar_products/nisar/SanAnd_129.h5"))
    assert (early.series, complex(early.data[5, 5])) == (
        ("frequencyA", "frequencyB"),
        pytest.approx(0.344209 + 0.105865j),
    )
    assert nd.read(path, series="frequencyB").data.shape == (150, 50)
    quad = nd.read(data_path("sar_products/nisar/rio_branco_rslc.h5"))
    assert (quad.metadata.channel_names, complex(quad.data[1, 5, 5])) == (("HH", "HV", "VH", "VV"), 108.0625 + 300.25j)


@pytest.mark.parametrize("product", ["GCOV", "GSLC", "CSLC"])
def test_geocoded_hdf5(tmp_path, product):
    c2, z = covariance(2), single_look((48, 60))
    images = {"HVHV": c2[3], "HHHV": c2[1] + 1j * c2[2], "HHHH": c2[0]} if product == "GCOV" else {"VV": z}
    x, y = ("x_coordinates", "y_coordinates") if product == "CSLC" else ("xCoordinates", "yCoordinates")
    with h5py.File(tmp_path / "scene.h5", "w") as file:
        group = file.create_group("data" if product == "CSLC" else f"science/LSAR/{product}/grids/frequencyA")
        group.update(images | {x: 500010.0 + 20 * np.arange(60), y: 3999995.0 - 10 * np.arange(48)})
        group.update({"projection": np.uint32(32611), "numberOfLooks": scene((90, 90))})
    image = nd.read(tmp_path / "scene.h5")
    assert_allclose(image.metadata.geo.transform, (20, 0, 500000, 0, -10, 4000000))
    assert (rasterio.CRS.from_wkt(image.metadata.geo.crs).to_epsg(), image.metadata.axis("x").step) == (32611, 20)
    assert_array_equal(np.asarray(image.data), c2 if product == "GCOV" else z)
    if product == "GCOV":
        assert_same(nd.polarimetric_lee(image), nd.polarimetric_lee(c2, channel_axis=0))


@pytest.mark.parametrize("order", [("VV", "VH"), ("HH", "VV", "HV"), ("RV", "RH")])
def test_a_gcov_keeps_the_order_of_its_polarisations(tmp_path, order):
    matrix = covariance(len(order))
    bands = iter(matrix)
    with h5py.File(tmp_path / "scene.h5", "w") as file:
        group = file.create_group("science/LSAR/GCOV/grids/frequencyA")
        for row, column in itertools.combinations_with_replacement(order, 2):
            group[row + column] = next(bands) if row == column else next(bands) + 1j * next(bands)
    assert_array_equal(np.asarray(nd.read(tmp_path / "scene.h5").data), matrix)


def test_an_opera_geotiff_is_intensity(tmp_path):
    with gdal_file(
        path := tmp_path / "OPERA_L2_RTC-S1_T009-019294-IW2_20240204T084700Z_S1A_30_v1.0_VH.tif", scene(), **UTM
    ):
        pass
    assert (nd.read(path).metadata.domain, nd.read(path).metadata.channel_names) == ("intensity", ("VH",))


def test_a_recipe_takes_an_isce_raster_once_and_the_sources_of_a_vrt_too(tmp_path):
    folder = shutil.copytree(data_path("sar_products/isce"), tmp_path / "in", copy_function=shutil.copyfile)
    folder.chmod(0o755)
    nd.write(folder / "tile.tif", scene())
    band = '<VRTRasterBand dataType="Float32"><SimpleSource><SourceFilename>tile.tif</SourceFilename></SimpleSource>'
    (folder / "all.vrt").write_text(
        f'<VRTDataset rasterXSize="60" rasterYSize="48">{band}</VRTRasterBand></VRTDataset>'
    )
    outcomes = nd.run_recipe(["boxcar"], folder, tmp_path / "out")
    assert [(each.name, each.status) for each in outcomes] == [
        (name, "done") for name in ("all", "tile", "warped_winnipeg.slc")
    ]
