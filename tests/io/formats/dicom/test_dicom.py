import imagecodecs
import nibabel
import numpy as np
import pytest
from pydicom import Dataset, encaps, uid

import napari_denoise as nd
from files import dicom_image, save_dicom
from support import assert_same, scene

VOLUME = (scene((5, 20, 24)) - 100).astype(np.int16)


@pytest.fixture
def folder(tmp_path):
    """Neither the names nor the instance numbers are in the order of the slices, and each has its own slope."""
    (tmp_path / "series").mkdir()
    (tmp_path / "series" / "notes.txt").write_text("not an image")
    for z, number in enumerate([3, 1, 5, 2, 4]):
        scaling = {"RescaleSlope": 1 + z / 2, "RescaleIntercept": -1024}
        save_dicom(
            dicom_image(VOLUME[z], 2 * z - 3, InstanceNumber=number, **scaling), tmp_path / "series" / f"IM{number}"
        )
    return tmp_path / "series"


def test_a_series_becomes_a_volume_in_the_patients_space(folder, tmp_path):
    expected = VOLUME * (1 + np.arange(5) / 2)[:, None, None] - 1024
    assert_same(nd.read(folder).data, expected)
    nd.process("median", folder, tmp_path / "out.nii", size=1)
    result = nibabel.load(tmp_path / "out.nii")
    assert_same(result.get_fdata().T, expected)
    assert (result.affine @ [4, 6, 2, 1]).tolist() == [-11, -23, 1, 1]


@pytest.mark.parametrize(
    ("intruder", "cause"),
    [
        (dicom_image(VOLUME[0], 9, series="1.2.4"), "mixes 2 DICOM series"),
        (dicom_image(VOLUME[0, :9].copy(), 9), "different sizes"),
        (dicom_image(VOLUME[0], 9, ImageOrientationPatient=[0, 1, 0, 0, 0, 1]), "different orientations"),
        (dicom_image(VOLUME[0], 1), "missing or duplicated"),
    ],
)
def test_a_mixed_folder(folder, intruder, cause):
    save_dicom(intruder, folder / "other.dcm")
    with pytest.raises(ValueError, match=f"series: it .*{cause}"):
        nd.read(folder)


@pytest.mark.parametrize("kept", [200, 420, 1000])
def test_a_truncated_slice_is_named(folder, kept):
    (folder / "IM2").write_bytes((folder / "IM2").read_bytes()[:kept])
    with pytest.raises(ValueError, match="IM2: "):
        nd.read(folder)


def test_repeated_places_are_a_time_series(tmp_path):
    for number in range(4):
        save_dicom(dicom_image(VOLUME[number], number % 2, InstanceNumber=number), tmp_path / f"{9 - number}.dcm")
    assert_same(nd.read(tmp_path).data, VOLUME[:4].reshape(2, 2, 20, 24))


def test_enhanced_multi_frame(tmp_path):
    def group(name, **attributes):
        item, outer = Dataset(), Dataset()
        item.update(attributes)
        setattr(outer, name, [item])
        return outer

    file = dicom_image(VOLUME, ImageOrientationPatient=[1, 0, 0, 0, 1, 0])
    file.SharedFunctionalGroupsSequence = [
        group("PixelValueTransformationSequence", RescaleSlope=2, RescaleIntercept=1)
    ]
    file.PerFrameFunctionalGroupsSequence = [
        group("PlanePositionSequence", ImagePositionPatient=[0, 0, -3 * z]) for z in range(5)
    ]
    opened = nd.read(save_dicom(file, tmp_path / "in.DCM"))
    assert_same(opened.data, 2.0 * VOLUME[::-1] + 1)
    assert opened.metadata.spacing(volumetric=True) == (3, 0.5, 0.25)


@pytest.mark.parametrize(
    "syntax", [uid.JPEGLosslessSV1, uid.JPEGLSLossless, uid.RLELossless, uid.DeflatedExplicitVRLittleEndian]
)
def test_compressed_frames(syntax, tmp_path):
    file, unsigned = dicom_image(VOLUME), VOLUME.view("u2") & 0xFFF
    if syntax == uid.RLELossless:
        file.compress(syntax)
    elif syntax != uid.DeflatedExplicitVRLittleEndian:
        lossless = syntax == uid.JPEGLosslessSV1
        frames = [
            imagecodecs.ljpeg_encode(f, bitspersample=12) if lossless else imagecodecs.jpegls_encode(f)
            for f in unsigned
        ]
        file.PixelData = encaps.encapsulate(frames)
    file.file_meta.TransferSyntaxUID = syntax
    assert_same(nd.read(save_dicom(file, tmp_path / "in.dcm")).data, VOLUME)


def test_a_slice_is_found_however_deep_it_lies(folder):
    expected = np.asarray(nd.read(folder).data)
    (deep := folder.joinpath(*"abcdefghij")).mkdir(parents=True)
    (folder / "IM4").rename(deep / "IM4")
    assert_same(nd.read(folder).data, expected)
