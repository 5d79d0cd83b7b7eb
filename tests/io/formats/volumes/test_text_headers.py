"""NRRD and MetaImage: our reading of the pixels equals that of their libraries."""

import contextlib
import os

import nrrd
import numpy as np
import pytest
import SimpleITK

import napari_denoise as nd
from files import pixels
from support import assert_same, scene

VOLUME = scene((3, 6, 8)).astype("<i2")
NHDR = "NRRD0004\ntype: short\ndimension: 3\nsizes: 8 6 3\nendian: little\nencoding: raw\n{}data file: {}\n"
MHD = "ObjectType = Image\nNDims = 3\nDimSize = 8 6 3\nElementType = MET_SHORT\n{}ElementDataFile = {}\n"
HEADERS = {"in.nhdr": NHDR, "in.mhd": MHD}


@pytest.mark.parametrize("encoding", ["raw", "gzip", "bzip2", "ascii"])
@pytest.mark.parametrize("dtype", ["u1", ">i2", "<u4", ">f8"])
@pytest.mark.parametrize("name", ["in.nrrd", "in.nhdr"])
def test_nrrd_encodings(name, dtype, encoding, tmp_path):
    nrrd.write(str(tmp_path / name), VOLUME.astype(dtype), {"encoding": encoding}, index_order="C")
    assert_same(pixels(tmp_path / name), nrrd.read(str(tmp_path / name), index_order="C")[0])


@pytest.mark.parametrize("name", ["in.mha", "in.nrrd"])
def test_colour_and_vector_pixels(name, tmp_path):
    values = scene((2, 6, 8, 3)).astype("u1")
    SimpleITK.WriteImage(SimpleITK.GetImageFromArray(values, isVector=True), tmp_path / name)
    image = nd.read(tmp_path / name)
    assert image.metadata.names == list("zyxc")
    assert_same(image.data, values)


@pytest.mark.parametrize("named", ["slice%02d.raw 1 3 1", "LIST\nslice01.raw\nslice02.raw\nslice03.raw"])
@pytest.mark.parametrize("name", HEADERS)
def test_a_file_for_each_slice(name, named, tmp_path):
    for number, plane in enumerate(VOLUME, 1):
        plane.tofile(tmp_path / f"slice{number:02}.raw")
    (tmp_path / name).write_text(HEADERS[name].format("", named))
    assert_same(pixels(tmp_path / name), VOLUME)
    with pytest.raises(ValueError, match="must not be"):
        nd.process("median", tmp_path / name, tmp_path / "slice02.raw", overwrite=True)


@pytest.mark.parametrize(
    ("name", "line", "order"),
    [
        ("in.nhdr", "byte skip: 5\n", "<"),
        ("in.nhdr", "byte skip: -1\n", "<"),
        ("in.nhdr", "line skip: 1\n", "<"),
        ("in.mhd", "HeaderSize = 5\nElementByteOrderMSB = True\n", ">"),
        ("in.mhd", "HeaderSize = -1\nBinaryDataByteOrderMSB = True\n", ">"),
    ],
)
def test_bytes_before_the_pixels(name, line, order, tmp_path):
    (tmp_path / "é a.raw").write_bytes(b"head\n" + VOLUME.astype(f"{order}i2").tobytes())
    (tmp_path / name).write_text(HEADERS[name].format(line, "é a.raw"), "utf-8", newline="\r\n")
    assert_same(pixels(tmp_path / name), VOLUME)


@pytest.mark.parametrize("name", HEADERS)
def test_only_local_files_are_reached(name, tmp_path):
    causes = {
        "http://example.invalid/a.raw": "only local",
        r"\\example.invalid\a.raw": "only local",
        "a.raw": "not there",
    }
    with contextlib.suppress(AttributeError):
        os.mkfifo(tmp_path / "pipe")
        causes["pipe"] = "not a regular file"
    for named, cause in causes.items():
        (tmp_path / name).write_text(HEADERS[name].format("", named))
        with pytest.raises(ValueError, match=cause):
            nd.read(tmp_path / name)


def test_a_diffusion_image_keeps_its_gradients_and_their_frame(tmp_path):
    header = {
        "space": "right-anterior-superior",
        "space directions": [[np.nan] * 3, [2, 0, 0], [0, 2, 0], [0, 0, 3]],
        "space origin": [1, 2, 3],
        "kinds": ["list", "space", "space", "space"],
        "measurement frame": np.eye(3),
        "DWMRI_gradient_0001": "0.6 0.8 0",
    }
    nrrd.write(str(tmp_path / "in.nrrd"), scene((3, 6, 8, 2)), header, index_order="C")
    nd.process("median", tmp_path / "in.nrrd", tmp_path / "out.nrrd")
    values, found = nrrd.read(str(tmp_path / "out.nrrd"), index_order="C")
    assert_same(values, nd.median(scene((3, 6, 8, 2)), channel_axis=-1))
    assert found["kinds"][0] == "list"
    assert (found["space"], found["DWMRI_gradient_0001"]) == ("left-posterior-superior", "0.6 0.8 0")
    assert (found["space origin"].tolist(), found["measurement frame"].diagonal().tolist()) == (
        [-1, -2, 3],
        [-1, -1, 1],
    )
