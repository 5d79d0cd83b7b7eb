"""What a DICOM file's numbers and frames stand for."""

import shutil

import imagecodecs
import numpy as np
import pydicom
import pytest
from pydicom import Dataset, encaps, uid

import napari_denoise as nd
from files import GAP, assert_gap_stays_out, dicom_image, pixels, read_quietly, save_dicom
from support import assert_same, command, scene

PLANE = scene(GAP.shape).astype("i2")


def item(**attributes):
    found = Dataset()
    found.update(attributes)
    return [found]


def test_a_modality_table_that_starts_below_zero(tmp_path):
    (table,) = item()
    table.add_new("LUTDescriptor", "SS", [100, -20, 16])
    table.add_new("LUTData", "US", list(range(5000, 0, -50)))
    path = save_dicom(dicom_image(PLANE - 100, ModalityLUTSequence=[table]), tmp_path / "in.dcm")
    assert_same(pixels(path), 5000 - 50 * (PLANE - 80).clip(0, 99))


@pytest.mark.parametrize(
    "attributes",
    [
        {"DoseGridScaling": 0.25},
        {"RealWorldValueMappingSequence": item(RealWorldValueSlope=0.25, RealWorldValueIntercept=0)},
    ],
)
def test_other_scales(attributes, tmp_path):
    assert_same(pixels(save_dicom(dicom_image(PLANE, **attributes), tmp_path / "in.dcm")), PLANE / 4)


def test_the_planes_of_a_dose(tmp_path):
    dose = dicom_image(np.stack([PLANE] * 3), 7, GridFrameOffsetVector=[0, 2.5, 5])
    assert nd.read(save_dicom(dose, tmp_path / "in.dcm")).metadata.axis("z") == nd.Axis("z", 2.5, "mm")


@pytest.mark.parametrize("limit", [None, -1990, -2010])
def test_padding_in_slices_of_different_slopes(limit, tmp_path):
    for z, slope in enumerate([1, 2]):
        file = dicom_image(
            np.where(GAP, (-2000 + (limit or -2000)) // 2, 80 // slope).astype("i2"), z, RescaleSlope=slope
        )
        file.add_new("PixelPaddingValue", "SS", -2000)
        if limit:
            file.add_new("PixelPaddingRangeLimit", "SS", limit)
        save_dicom(file, tmp_path / f"{z}.dcm")
    assert_gap_stays_out(nd.read(tmp_path), (80, 80))


@pytest.mark.parametrize(
    ("syntax", "encode"),
    [
        (uid.JPEGLSLossless, lambda a, _: imagecodecs.jpegls_encode(a)),
        (
            uid.JPEGLosslessSV1,
            lambda a, s: imagecodecs.jpeg8_encode(a, lossless=True, subsampling="444", colorspace=s, outcolorspace=s),
        ),
        (uid.HTJ2KLossless, lambda a, _: imagecodecs.jpeg2k_encode(a, codecformat="j2k", mct=False)),
    ],
)
@pytest.mark.parametrize("shown", ["RGB", "YBR_FULL"])
def test_colours_under_any_compression(shown, syntax, encode, tmp_path):
    rgb = (scene((20, 24, 3)) * [1, 0.5, 0.2]).astype("u1")
    stored = pydicom.pixels.convert_color_space(rgb, "RGB", shown)
    file = dicom_image(stored, shown=shown)
    file.PixelData, file.file_meta.TransferSyntaxUID = (
        encaps.encapsulate([bytes(encode(stored, "RGB" if shown == "RGB" else "unknown"))]),
        syntax,
    )
    np.testing.assert_allclose(pixels(save_dicom(file, tmp_path / "in.dcm")), rgb.astype(float), atol=2)


@pytest.mark.parametrize("implicit", [True, False])
def test_a_folder_of_bare_datasets(implicit, tmp_path):
    for z in range(2):
        Dataset(dict(dicom_image(PLANE + z, z).items())).save_as(
            tmp_path / f"IM{z}", implicit_vr=implicit, little_endian=True
        )
    assert_same(pixels(tmp_path), [PLANE, PLANE + 1])
    assert_same(pixels(tmp_path / "IM1"), PLANE + 1)


@pytest.mark.parametrize("extension", ["tif", "png", "nii"])
def test_low_values_stay_white_or_a_note_says_otherwise(extension, tmp_path):
    source = save_dicom(dicom_image(PLANE.astype("u2"), shown="MONOCHROME1"), tmp_path / "in.dcm")
    written = nd.process("mean", source, tmp_path / f"out.{extension}", size=1, dtype="same")
    assert any("negative" in note for note in written.notes) == (extension != "tif")
    assert nd.read(written.path).metadata.colour == "inverted"
    assert_same(pixels(written.path), PLANE)


@pytest.mark.parametrize(
    ("timing", "step"),
    [
        (lambda t: {"TriggerTime": 40 * t, "RepetitionTime": 3}, 0.04),
        (lambda t: {"AcquisitionDateTime": ["20200101235958", "20200102000001", "20200102000004"][t]}, 3),
        (lambda t: {"FrameReferenceTime": 6e4 * t}, 60),
        (lambda t: {"AcquisitionTime": "120000", "RepetitionTime": 800, "TemporalPositionIdentifier": t + 1}, 0.8),
    ],
)
def test_the_time_from_volume_to_volume(timing, step, tmp_path):
    for t, z in np.ndindex(3, 2):
        save_dicom(dicom_image(PLANE + t, z, InstanceNumber=3 * z + t, **timing(t)), tmp_path / f"{z}{2 - t}.dcm")
    image = nd.read(tmp_path)
    assert image.metadata.axis("t") == nd.Axis("t", step, "s")
    assert_same(image.data[:, 1] - PLANE, np.arange(3).reshape(3, 1, 1) + 0 * PLANE)


def test_an_uneven_cine_loop(tmp_path):
    loop = save_dicom(dicom_image(np.stack([PLANE] * 3), FrameTimeVector=[0, 20, 40]), tmp_path / "in.dcm")
    with pytest.warns(UserWarning, match="20 to 40 ms apart"):
        assert nd.read(loop).metadata.axis("t") == nd.Axis("t", 30, "ms")


def test_phase_and_echoes_are_not_time(tmp_path):
    for part, echo, z in np.ndindex(2, 2, 3):
        kind = {"ImageType": ["ORIGINAL", "PRIMARY", "PM"[part]], "EchoTime": 5 + 5 * echo, "Modality": "MR"}
        save_dicom(dicom_image(PLANE + echo, z, **kind), tmp_path / "PM"[part] / f"{echo}{z}.dcm")
    assert read_quietly(tmp_path).series == (
        "MR echo 5 ms",
        "MR echo 10 ms",
        "MR phase echo 5 ms",
        "MR phase echo 10 ms",
    )
    with pytest.warns(UserWarning, match="2 echoes or inversions lie along the first axis"):
        assert nd.read(tmp_path / "M").metadata.names == ["", *"zyx"]


def test_a_mixed_folder_is_listed_and_one_series_is_chosen(tmp_path):
    for number, name in enumerate(["head", "neck"]):
        save_dicom(dicom_image(PLANE + number, series=f"1.{number}", SeriesDescription=name), tmp_path / f"{name}.dcm")
    assert "neck: 36 × 44 int16" in command("info", tmp_path).out
    assert_same(pixels(tmp_path, series="neck"), PLANE + 1)


def test_a_mosaic_without_its_count_says_so(tmp_path):
    sheet = dicom_image(PLANE, 0, ImageType=["ORIGINAL", "PRIMARY", "M", "MOSAIC"], SpacingBetweenSlices=2)
    with pytest.warns(UserWarning, match="Siemens mosaic .* one flat sheet"):
        nd.read(save_dicom(sheet, tmp_path / "in.dcm"))
    sheet.add_new((0x0019, 0x100A), "US", 3)
    assert_same(pixels(save_dicom(sheet, tmp_path / "in.dcm")), [PLANE[:18, :22], PLANE[:18, 22:], PLANE[18:, :22]])


@pytest.mark.parametrize(
    ("kinds", "names"),
    [
        ([{"ImageType": ["DERIVED", "PRIMARY", "DIXON", word]} for word in ("WATER", "FAT")], ("water", "fat")),
        ([{"InversionTime": time} for time in (100, 900)], ("inversion 100 ms", "inversion 900 ms")),
    ],
)
def test_other_kinds_in_one_series(kinds, names, tmp_path):
    for number, z in np.ndindex(2, 3):
        save_dicom(dicom_image(PLANE, z, **kinds[number]), tmp_path / f"{number}{z}.dcm")
    assert read_quietly(tmp_path).series == tuple(f"series {name}" for name in names)


def test_a_disc_with_a_logo_a_backup_a_spectrum_and_a_damaged_series(tmp_path):
    for z in range(3):
        save_dicom(dicom_image(PLANE, z), tmp_path / "a" / f"{z}.dcm")
    shutil.copytree(tmp_path / "a", tmp_path / "backup")
    nd.write(tmp_path / "logo.tif", scene())
    (spectrum,) = item(SOPClassUID=uid.MRSpectroscopyStorage, SOPInstanceUID="1.9", Rows=1, SpectroscopyData=bytes(8))
    spectrum.save_as(tmp_path / "a" / "spectrum.dcm", implicit_vr=True, enforce_file_format=True)
    assert nd.read(tmp_path).data.shape == (3, *PLANE.shape)
    cut = save_dicom(dicom_image(PLANE, series="1.7"), tmp_path / "b" / "cut.dcm")
    cut.write_bytes(cut.read_bytes()[:-9])
    with pytest.warns(UserWarning, match=r"left out: .*cut\.dcm"):
        assert nd.read(tmp_path).data.shape == (3, *PLANE.shape)


@pytest.mark.parametrize(
    ("last", "said"),
    [
        ({"PixelSpacing": [2, 2]}, "different pixel sizes"),
        ({"ImagePositionPatient": [50, 20, 2]}, "shifted sideways"),
    ],
)
def test_slices_that_do_not_line_up(last, said, tmp_path):
    for z in range(3):
        save_dicom(dicom_image(PLANE, z, **last if z == 2 else {}), tmp_path / f"{z}.dcm")
    with pytest.warns(UserWarning, match=said):
        assert nd.read(tmp_path).metadata.axis("z").step == 1


def test_more_pixels_than_the_header_says(tmp_path):
    with pytest.warns(UserWarning, match="72 bytes more"):
        nd.read(save_dicom(dicom_image(PLANE, Columns=43), tmp_path / "in.dcm"))
