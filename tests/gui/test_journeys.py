"""From opening a file in a real window to reading the saved result with another library."""

import numpy as np
import pytest
import rasterio
import SimpleITK
import tifffile
import zarr
from rasterio.windows import Window

import napari_denoise as nd
from files import UTM, dicom_image, gdal_file, save_dicom
from support import assert_same, scene


@pytest.fixture
def journey(real_viewer, dock, run, type_name):
    def travel(source, target, operation=None, **values):
        workbench = dock("Workbench")
        real_viewer.open(source, plugin="napari-denoise")
        if operation:
            workbench.pick(operation).update(values)
        assert (run(workbench.form) if operation else run(workbench, "denoise_button")).startswith("Added")
        type_name(target)
        assert run(workbench.form, "save_button") == f"Saved {target}."
        return workbench

    return travel


def test_a_georeferenced_sar_scene(journey, tmp_path):
    values = nd.add_speckle_noise(np.kron([[90, 400], [800, 200]], np.ones((80, 90))), domain="amplitude", seed=0)
    values = (values + 1).astype("u2")[np.newaxis]
    values[:, :, :20] = 0
    with gdal_file(tmp_path / "in.tif", values, nodata=0) as file:
        file.update_tags(PLATFORM="S1A")
    assert "georeferenced. Noise: speckle" in journey(tmp_path / "in.tif", tmp_path / "out.tif").line.value
    with rasterio.open(tmp_path / "out.tif") as file:
        assert (file.crs, file.transform, file.tags()["PLATFORM"]) == (UTM["crs"], UTM["transform"], "S1A")
        assert_same(file.read(1, masked=True).filled(np.nan), nd.denoise(values[0], nodata=0))


def test_a_multichannel_stack(journey, real_viewer, tmp_path):
    values = np.random.default_rng(0).poisson(scene((3, 2, 64, 64)) / 4).astype("u2")
    channels = {"Name": ["DAPI", "GFP"], "Color": [0x0000FFFF, 0x00FF00FF]}
    sizes = {"PhysicalSizeX": 0.2, "PhysicalSizeY": 0.2, "PhysicalSizeZ": 1.5}
    tifffile.imwrite(tmp_path / "in.ome.tif", values, metadata={"axes": "ZCYX", "Channel": channels, **sizes})
    journey(tmp_path / "in.ome.tif", tmp_path / "out.ome.tif")
    assert [(layer.name, layer.colormap.name) for layer in real_viewer.layers[2:]] == [
        ("in DAPI denoise", "blue"),
        ("in GFP denoise", "green"),
    ]
    with tifffile.TiffFile(tmp_path / "out.ome.tif") as file:
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
        assert {key: [each[key] for each in pixels["Channel"]] for key in channels} == channels
        assert {key: pixels[key] for key in sizes} == sizes
        assert_same(file.asarray(), np.asarray(nd.denoise(nd.read(tmp_path / "in.ome.tif"))))


def test_a_ct_series(journey, tmp_path):
    for z, plane in enumerate(scene((6, 48, 60)).astype("u2")):
        slope = {"RescaleSlope": 1, "RescaleIntercept": -1024, "Modality": "CT"}
        save_dicom(dicom_image(plane, 2.5 * z, **slope), tmp_path / "ct" / f"{z}.dcm")
    assert "CT" in journey(tmp_path / "ct", tmp_path / "out.nii.gz", "median", volumetric=True).line.value
    files = SimpleITK.ImageSeriesReader.GetGDCMSeriesFileNames(str(tmp_path / "ct"))
    before, after = SimpleITK.ReadImage(files), SimpleITK.ReadImage(tmp_path / "out.nii.gz")
    for fact in ("GetOrigin", "GetSpacing", "GetDirection", "GetSize"):
        assert getattr(after, fact)() == pytest.approx(getattr(before, fact)())
    expected = nd.median(SimpleITK.GetArrayFromImage(before), volumetric=True, spacing=before.GetSpacing()[::-1])
    assert_same(SimpleITK.GetArrayFromImage(after), expected)


def test_a_400_megapixel_scene_goes_through_a_stored_pyramid(journey, real_viewer, tmp_path):
    band = scene((20, 800)).astype("u1").repeat(25, 0).repeat(25, 1)  # flat fields compress quickly
    profile = {"width": 20_000, "height": 20_000, "count": 1, "dtype": "uint8", **UTM}
    with rasterio.open(tmp_path / "in.tif", "w", **profile) as file:
        for top in range(0, 20_000, 500):
            file.write(band + top // 500, 1, window=Window(0, top, 20_000, 500))
    workbench = journey(tmp_path / "in.tif", tmp_path / "out.tif", "boxcar", domain="amplitude", size=3)
    assert all(isinstance(level, zarr.Array) for level in workbench.form.results[0].data)
    window = Window(16_000, 18_000, 1000, 1000)
    with rasterio.open(tmp_path / "in.tif") as before, rasterio.open(tmp_path / "out.tif") as after:
        assert (after.crs, after.transform, after.shape) == (before.crs, before.transform, before.shape)
        assert len(after.overviews(1)) > 4
        expected = nd.boxcar(before.read(1, window=window), domain="amplitude", size=3)
        assert_same(after.read(1, window=window)[1:-1, 1:-1], expected[1:-1, 1:-1])
    real_viewer.layers.clear()
    for name in ("in.tif", "out.tif"):  # pytest would keep them
        (tmp_path / name).unlink()
