import numpy as np
import pytest
import tifffile

import napari_denoise as nd
from files import GAP, dicom_image, gdal_file, read_quietly, save_dicom
from support import assert_same, command, scene

PLANES = scene((12, 20, 24))


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    for name in ("notes.txt", "._z1.tif"):
        (tmp_path / "in" / name).write_text("no image")
    for number, plane in enumerate(PLANES, 1):
        tifffile.imwrite(
            tmp_path / "in" / f"{'zZ'[number % 2]}{number}.tif", plane, resolution=(5e4, 5e4), resolutionunit=3
        )
    return tmp_path / "in"


def test_a_folder_or_a_list_is_one_stack_in_natural_order(folder, tmp_path):
    files = sorted(folder.glob("[zZ]*"))
    for source in (folder, files):
        image = read_quietly(source)
        assert_same(image.data, PLANES)
        assert image.metadata.axis("x") == nd.Axis("x", 0.2, "µm")
    for number, sources in enumerate(([folder], [*files, "--stack"])):
        assert command("median", *sources, tmp_path / f"{number}.tif", "--volumetric").status == 0
        assert_same(tifffile.imread(tmp_path / f"{number}.tif"), nd.median(PLANES, volumetric=True))


def test_no_file_of_a_stack_is_overwritten(folder):
    with pytest.raises(ValueError, match="must not be"):
        nd.process("median", sorted(folder.glob("z*")), folder / "z4.tif", overwrite=True)


def test_a_file_that_does_not_fit_is_named(folder):
    tifffile.imwrite(folder / "z13.tif", PLANES[0])
    with pytest.warns(UserWarning, match=r"pixel size of z13\.tif"):
        nd.read(folder)
    tifffile.imwrite(folder / "z13.tif", PLANES[0, :9])
    with pytest.raises(ValueError, match=r"z13\.tif: it is 9 × 24"):
        nd.read(folder)


def test_each_file_marks_its_own_missing_pixels(tmp_path):
    for nodata in (0, 7):
        with gdal_file(tmp_path / f"{nodata}.tif", np.where(GAP, nodata, 7 - nodata).astype("u1"), nodata=nodata):
            pass
    assert_same(nd.mean(nd.read(tmp_path)), np.where(GAP, np.nan, [[[7]], [[0]]]))


def test_a_list_of_dicom_files_is_ordered_by_place(tmp_path):
    files = [save_dicom(dicom_image(PLANES[n].astype("i2"), -n), tmp_path / f"{n}.dcm") for n in range(3)]
    assert_same(nd.read(files).data, PLANES[2::-1].astype("i2"))
