"""For each header that we parse ourselves: a damaged one gives a clear error, a warning, or the right pixels."""

import gzip
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_denoise as nd
from support import assert_same, scene

# Of one byte each, since no check could tell that a header names the wrong byte order.
VALUES = scene((3, 10, 14)).clip(0, 127).astype("u1")
ENVI = "ENVI\nsamples = 14\nlines = 10\nbands = 3\nheader offset = 0\ndata type = 1\ninterleave = bsq\nbyte order = 0\n"
NRRD = "NRRD0004\ntype: uint8\ndimension: 3\nsizes: 14 10 3\nencoding: {}\nspacings: 1 1 2\nkinds: space space space\n"
META = "ObjectType = Image\nNDims = 3\nCompressedData = {}\nElementSpacing = 1 1 2\nDimSize = 14 10 3\n"
META += "ElementType = MET_UCHAR\nElementDataFile = {}\n"
TEXTS = {
    "a.hdr": (ENVI + "map info = {UTM, 1, 1, 5, 4, 10, 10, 33, North, WGS-84}\n", b""),
    "a.nhdr": (NRRD.format("raw") + "data file: a.raw\n", b""),
    "a.nrrd": (NRRD.format("gzip") + "\n", gzip.compress(VALUES.tobytes())),
    "a.mhd": (META.format(False, "a.raw"), b""),
    "a.mha": (META.format(True, "LOCAL"), gzip.compress(VALUES.tobytes())),
}
JUNK = st.sampled_from(
    [b"", b"0", b"9", b"-", b" ", b"\n", b"=", b":", b",", b"{", b"\0", b"\xff", b"\x1b[2J", b"9" * 30]
)


def assert_refused_told_or_right(path, capfd):
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        try:
            found = np.asarray(nd.read(path).data)
        except ValueError as error:
            assert str(path.parent) in str(error) and str(error).isprintable()
        else:
            if not any(path.name in str(each.message) for each in told):
                assert_same(found, VALUES)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", TEXTS)
@settings(max_examples=200)
@given(place=st.integers(0, 10**6), cut=st.integers(0, 3), junk=JUNK)
def test_a_text_header(name, place, cut, junk, tmp_path, capfd):
    header, content = TEXTS[name][0].encode(), TEXTS[name][1]
    at = place % len(header)
    VALUES.tofile(tmp_path / "a.raw")
    (tmp_path / name).write_bytes(header[:at] + junk + header[at + cut :] + content)
    assert_refused_told_or_right(tmp_path / name, capfd)


@pytest.mark.parametrize("extension", ["npy", "nii", "mrc"])
@settings(max_examples=200)
@given(place=st.integers(0, 127), byte=st.sampled_from([0, 1, 2, 9, 57, 127, 128, 255]))
def test_the_sizes_in_a_binary_header(extension, place, byte, tmp_path, capfd):
    """Not its scale or its order of axes, where any value is as plausible as the right one."""
    path = nd.write(tmp_path / f"a.{extension}", VALUES, overwrite=True).path
    fields = {
        "npy": range(128),
        "nii": [*range(4), *range(40, 56), *range(70, 74)],
        "mrc": [*range(16), *range(92, 96)],
    }
    content = bytearray(path.read_bytes())
    content[fields[extension][place % len(fields[extension])]] = byte
    path.write_bytes(content)
    assert_refused_told_or_right(path, capfd)
