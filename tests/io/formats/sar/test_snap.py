import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import netcdf_file

import napari_denoise as nd
from files import read_quietly
from sar_files import C2, snap_product, snap_tiff, write_envi
from support import assert_same, data_path, scene

IN_EACH_FORM = pytest.mark.parametrize("write", [snap_product, snap_tiff])


@pytest.mark.parametrize("name", ["slc.tif", "slc.dim", "slc.data", "slc.nc"])
def test_one_real_product_in_every_form(name):
    image = nd.read(data_path(f"sar_products/snap/{name}"))
    assert (image.metadata.channel_names, image.metadata.bands["units"]) == (tuple(C2), tuple(C2.values()))
    assert (image.metadata.nodata, '"4326"' in image.metadata.geo.crs) == (0, True)
    assert_allclose(image.metadata.geo.transform, (0.00978256, 0, -10.8709666, 0, -0.00981632, 59.4949624), rtol=1e-6)
    assert_array_equal(np.asarray(image.data), tifffile.imread(data_path("sar_products/snap/slc.tif")))


def test_one_band_of_a_product_has_its_nodata_and_its_true_grid():
    metadata = nd.read(data_path("sar_products/snap/slc.data/C22.img")).metadata
    assert (metadata.nodata, metadata.domain, round(metadata.geo.transform[4], 6)) == (0, "intensity", -0.009816)


@IN_EACH_FORM
def test_each_band_has_its_own_scale_and_nodata(tmp_path, write):
    stored = np.int16([[0, 100, 200, -999]] * 2)
    scaled = {"SCALING_FACTOR": 0.01, "SCALING_OFFSET": -1, "NO_DATA_VALUE": -999}
    own = {"a": scaled, "b": scaled | {"LOG10_SCALED": "true"}, "d": {"NO_DATA_VALUE_USED": "false"}}
    image = nd.read(write(tmp_path, [stored] * 4, dict.fromkeys("abcd", "intensity"), **own))
    expected = [[-1, 0, 1, np.nan], [0.1, 1, 10, np.nan], [np.nan, 100, 200, -999], stored[0]]
    assert_allclose(np.asarray(image.data)[:, 0], expected, rtol=1e-6)


@IN_EACH_FORM
@pytest.mark.parametrize("nodata", [0, -9999])
def test_i_and_q_are_one_band_that_is_missing_only_where_both_are(tmp_path, write, nodata):
    i, q = np.int16([[[nodata, nodata, 3]] * 2, [[nodata, 4, -4]] * 2])
    units = {"i_VV": "real", "q_VV": "imaginary", "Intensity_VV": "intensity"}
    own = {name: {"NO_DATA_VALUE": nodata} for name in units} | {"Intensity_VV": {"VIRTUAL_BAND": "true"}}
    image = read_quietly(write(tmp_path, [i, q], units, **own))
    assert (image.metadata.channel_names, image.data.dtype) == (("VV",), np.complex64)
    assert_allclose(np.asarray(nd.boxcar(image, size=1))[0], [np.nan, nodata**2 + 16, 25], rtol=1e-6)


def test_tie_point_grids_become_control_points(tmp_path):
    grids, files = "", ""
    for number, name in enumerate(("latitude", "longitude")):
        sizes = "<NROWS>2</NROWS><NCOLS>3</NCOLS><OFFSET_X>0.5</OFFSET_X><OFFSET_Y>0.5</OFFSET_Y>"
        index = f"<TIE_POINT_GRID_INDEX>{number}</TIE_POINT_GRID_INDEX>"
        grids += f"<Tie_Point_Grid_Info>{index}<TIE_POINT_GRID_NAME>{name}</TIE_POINT_GRID_NAME>{sizes}"
        grids += "<STEP_X>30</STEP_X><STEP_Y>47</STEP_Y></Tie_Point_Grid_Info>"
        link = f'<TIE_POINT_GRID_FILE_PATH href="scene.data/{name}.hdr"/>'
        files += f"<Tie_Point_Grid_File>{link}{index}</Tie_Point_Grid_File>"
    path = snap_product(tmp_path, [scene()], {"Sigma0_VV": "intensity"}, extra=grids, access=files)
    for name, start in (("latitude", 40), ("longitude", 10)):
        write_envi(tmp_path / "scene.data" / f"{name}.hdr", np.arange(start, start + 6, dtype="f4").reshape(2, 3))
    nd.process("multilook", path, tmp_path / "out.tif", rows=2, columns=5)
    assert nd.read(tmp_path / "out.tif").metadata.geo.gcps[-1] == (47.5 / 2, 60.5 / 5, 15, 45, 0)


def test_a_damaged_product_names_the_file(tmp_path):
    path = snap_product(tmp_path, [scene()] * 2, {"a": "intensity", "b": "intensity"})
    text, band = path.read_text(), tmp_path / "scene.data" / "b.img"
    for wrong, reason in (
        (text[:-30], r"scene\.dim: .*truncated"),
        (f'<!DOCTYPE a [<!ENTITY e "b">]>{text}', r"scene\.dim: .*document type"),
        (text.replace("scene.data/b", "scene.data/../../b"), r"scene\.dim: .*outside"),
        (text.replace("scene.data/b", f"{tmp_path}/scene.data/b"), r"scene\.dim: .*outside"),
        (text.replace("scene.data/b", "scene.data/c"), r"c\.hdr: .*missing"),
        (text.replace("<NROWS>48", "<NROWS>47"), r"a\.hdr: .*shape"),
    ):
        path.write_text(wrong)
        with pytest.raises(ValueError, match=reason):
            nd.read(path)
    path.write_text(text)
    band.write_bytes(band.read_bytes()[:-4])
    with pytest.raises(ValueError, match=r"b\.img: .*truncated"):
        nd.read(path)


def test_a_geotiff_whose_description_does_not_fit_opens_with_a_note(tmp_path):
    with pytest.warns(UserWarning, match="describes 4 bands, and there are 2"):
        assert nd.read(snap_tiff(tmp_path, scene((2, 48, 60)), C2)).data.shape == (2, 48, 60)


def test_classic_netcdf(tmp_path):
    bands = scene((2, 48, 60))
    with netcdf_file(tmp_path / "scene.nc", "w") as file:
        for name, centres in (("lat", 50 - 0.1 * np.arange(48)), ("lon", 8 + 0.2 * np.arange(60))):
            file.createDimension(name, len(centres))
            file.createVariable(name, "f8", (name,))[:] = centres
        for name, values in zip(("Amplitude_VV", "Amplitude_VH"), bands, strict=True):
            variable = file.createVariable(name, "f4", ("lat", "lon"))
            variable[:], variable.units, variable._FillValue = values, "amplitude", np.float32(0)
    image = nd.read(tmp_path / "scene.nc")
    assert (image.metadata.channel_names[1], image.metadata.domain, image.metadata.nodata) == (
        "Amplitude_VH",
        "amplitude",
        0,
    )
    assert_allclose(image.metadata.geo.transform, (0.2, 0, 7.9, 0, -0.1, 50.05))
    assert_same(image.data, bands)
    assert_same(nd.read(tmp_path / "scene.nc", series="Amplitude_VH").data, bands[1])
