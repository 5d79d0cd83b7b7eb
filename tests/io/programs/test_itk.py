"""A volume keeps its place in space in ITK, which 3D Slicer is built on."""

import nrrd
import numpy as np
import pytest
import SimpleITK
from scipy.spatial.transform import Rotation

import napari_denoise as nd
from files import dicom_image, save_dicom
from support import assert_same, command, data_path, scene


def corners(image):
    ends = [(0, length - 1) for length in image.GetSize()]
    return [
        image.TransformIndexToPhysicalPoint([ends[n][at] for n, at in enumerate(corner)])
        for corner in np.ndindex(*[2] * len(ends))
    ]


def assert_same_place(source, path):
    result = SimpleITK.ReadImage(path)
    np.testing.assert_allclose(corners(result), corners(source), atol=1e-3)
    assert_same(SimpleITK.GetArrayFromImage(result), SimpleITK.GetArrayFromImage(source).astype("f4"))


def copy(source, target):
    assert command("mean", source, target, "--size", 1).status == 0
    return target


@pytest.mark.parametrize("target", ["nrrd", "nii.gz"])
@pytest.mark.parametrize("source", ["nrrd", "nhdr", "mha", "mhd", "nii", "hdr"])
@pytest.mark.parametrize("packed", [False, True])
def test_an_oblique_volume(source, target, packed, tmp_path):
    image = SimpleITK.GetImageFromArray(scene((5, 20, 24)).astype("i2"))
    image.SetDirection(Rotation.from_euler("xyz", [20, -35, 100], degrees=True).as_matrix().ravel())
    image.SetSpacing((0.5, 0.7, 3))
    image.SetOrigin((-12, 30.5, 7))
    SimpleITK.WriteImage(image, tmp_path / f"in.{source}", packed)
    assert_same_place(image, copy(tmp_path / f"in.{source}", tmp_path / f"out.{target}"))


@pytest.mark.parametrize("target", ["nrrd", "nii.gz"])
@pytest.mark.parametrize(
    "name",
    [
        "vendor/volume_gzip.nrrd",
        "vendor/ultrasound_volume.mha",
        "vendor/itk_brain/BrainProtonDensitySliceBorder20.nhdr",
        "vendor/itk_brain/BrainProtonDensitySliceBorder20.mhd",
    ],
)
def test_public_volumes(name, target, tmp_path):
    assert_same_place(SimpleITK.ReadImage(data_path(name)), copy(data_path(name), tmp_path / f"out.{target}"))


@pytest.mark.parametrize("target", ["nrrd", "nii"])
def test_a_dicom_series(target, tmp_path):
    sagittal = {"ImageOrientationPatient": [0, 1, 0, 0, 0, -1], "Modality": "CT"}
    slices = [
        dicom_image(plane, ImagePositionPatient=[-2 * n, 5, 9], **sagittal)
        for n, plane in enumerate(scene((4, 20, 24)).astype("i2"))
    ]
    names = [str(save_dicom(each, tmp_path / "in" / f"{n}.dcm")) for n, each in enumerate(slices)]
    assert_same_place(SimpleITK.ReadImage(names), copy(tmp_path / "in", tmp_path / f"out.{target}"))


def test_a_tilted_gantry(tmp_path):
    for n, plane in enumerate(scene((4, 20, 24)).astype("i2")):
        save_dicom(
            dicom_image(plane, 3 * n, ImageOrientationPatient=[1, 0, 0, 0, 0.96, -0.28]), tmp_path / "in" / f"{n}"
        )
    last = SimpleITK.ReadImage(copy(tmp_path / "in", tmp_path / "out.nrrd")).TransformIndexToPhysicalPoint([0, 10, 3])
    assert last == pytest.approx((10, 20 + 5 * 0.96, 9 - 5 * 0.28))
    assert "only in a .nrrd" in nd.process("median", tmp_path / "in", tmp_path / "out.nii").notes[0]


@pytest.mark.parametrize("names", ["zyxc", "czyx", "tzyx"])
def test_a_fourth_axis_is_the_components_of_a_voxel(names, tmp_path):
    values, axes = scene((3, 4, 5, 6)), tuple(nd.Axis(name, None if name == "c" else 2) for name in names)
    image = SimpleITK.ReadImage(nd.write(tmp_path / "out.nrrd", values, like=nd.Metadata(axes)).path)
    assert image.GetSpacing() == (2, 2, 2)
    assert_same(SimpleITK.GetArrayFromImage(image), np.moveaxis(values, 3 if names == "zyxc" else 0, -1))


def test_mrc(tmp_path):
    source = data_path("vendor/emd_3197.map")
    assert_same_place(SimpleITK.ReadImage(source, imageIO="MRCImageIO"), copy(source, tmp_path / "out.mrc"))


@pytest.mark.parametrize(
    ("orientation", "target"),
    [([1, 0, 0, 0, 1, 0], "nrrd"), ([0, 1, 0, 0, 0, -1], "nrrd"), ([0, 1, 0, 0, 0, -1], "nii")],
)
def test_a_single_slice(orientation, target, tmp_path):
    source = save_dicom(dicom_image(scene().astype("i2"), 47, ImageOrientationPatient=orientation), tmp_path / "in.dcm")
    assert_same_place(SimpleITK.ReadImage(source), copy(source, tmp_path / f"out.{target}"))


@pytest.mark.parametrize("target", ["nrrd", "nii"])
def test_vectors_stay_vectors(target, tmp_path):
    image = SimpleITK.GetImageFromArray(scene((4, 5, 6, 3)), isVector=True)
    SimpleITK.WriteImage(image, tmp_path / "in.mha")
    assert_same_place(image, copy(tmp_path / "in.mha", tmp_path / f"out.{target}"))


@pytest.mark.parametrize(
    "header",
    [
        {"space dimension": 3, "space directions": [[0, 2, 0], [-2, 0, 0], [0, 0, 3]], "space units": ["um"] * 3},
        {"space": "LPS", "space directions": np.eye(3), "space units": ["um"] * 3},
        {"spacings": [-1, 2, 3]},
    ],
)
def test_other_ways_to_place_a_nrrd(header, tmp_path):
    nrrd.write(str(tmp_path / "in.nrrd"), scene((4, 5, 6)), header, index_order="C")
    assert_same_place(SimpleITK.ReadImage(tmp_path / "in.nrrd"), copy(tmp_path / "in.nrrd", tmp_path / "out.nrrd"))
