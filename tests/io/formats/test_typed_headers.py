"""NRRD, MetaImage and ENVI headers as people type and save them: each is read rightly, or its line is named."""

import numpy as np
import pytest

import napari_denoise as nd
from files import pixels
from napari_denoise.io.formats.text import decoded
from support import assert_same, scene

VOLUME = scene((2, 4, 6)).astype("i2")
HEADERS = {
    "é.nhdr": "NRRD0004\ntype: short\ndimension: 3\nsizes: 6 4 2\nspacings: 0.5 0.5 2.5\nendian: big\nencoding: raw\n"
    "data file: é.raw\n",
    "é.mhd": "ObjectType = Image\nNDims = 3\nDimSize = 6 4 2\nElementSpacing = 0.5 0.5 2.5\nElementType = MET_SHORT\n"
    "BinaryDataByteOrderMSB = True\nElementDataFile = é.raw\n",
    "é.hdr": "ENVI\nsamples = 6\nlines = 4\nbands = 2\nband names = {°C,\n µm}\ndata type = 2\ninterleave = bsq\n"
    "byte order = 1\n",
}
NRRD, META, ENVI = HEADERS
SPACINGS = "spacings: 0.5 0.5 2.5"


@pytest.fixture
def typed(tmp_path):
    def save(name, right="", wrong="", encoding="utf-8", newline="\n"):
        assert right in HEADERS[name]
        VOLUME.astype(">i2").tofile(tmp_path / "é.raw")
        (tmp_path / name).write_text(HEADERS[name].replace(right, wrong), encoding, newline=newline)
        return tmp_path / name

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("text", ["", "µm", "°C", "Å", "m²", "Größe", "señal – café", "€\x1b\0", "plain\n" * 999 + "é"])
def test_text_is_decoded_however_short_or_odd(text, encoding):
    assert decoded(text.encode(encoding)) == text


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", HEADERS)
def test_a_header_as_editors_save_it(name, encoding, newline, typed):
    expected = nd.read(typed(name)).metadata
    image = nd.read(typed(name, encoding=encoding, newline=newline))
    assert_same(image.data, VOLUME)
    assert image.metadata == expected


@pytest.mark.parametrize(
    ("name", "right", "wrong"),
    [
        (NRRD, "\n", "\n\n"),
        (NRRD, "raw\ndata", "raw\n\n# the pixels\nData"),
        (NRRD, "type: short", "  Type : SHORT"),
        (NRRD, "endian: big", "Endian:Big"),
        (META, "\n", "\n\n"),
        (META, "ElementSpacing = ", "# in mm\nelementspacing:"),
        (META, "MET_SHORT", "met_short"),
        (ENVI, "\n", " \n\n"),
        (ENVI, "ENVI", "# a title\nENVI\n# a remark"),
        (ENVI, "byte order = 1", "; from a Sun\nByteOrder=1"),
    ],
)
def test_a_slip_with_one_meaning_changes_nothing(name, right, wrong, typed):
    expected = nd.read(typed(name)).metadata
    image = nd.read(typed(name, right, wrong))
    assert_same(image.data, VOLUME)
    assert image.metadata == expected


def test_spaces_in_a_nrrd_vector(typed):
    lines = "space: right anterior superior\nspace directions: (1, 0, 0) ( 0,2,0 )(0 , 0, 3)\nspace origin: (4, 5, 6)"
    affine = nd.read(typed(NRRD, SPACINGS, lines)).metadata.affine
    assert affine == ((1, 0, 0, 4), (0, 2, 0, 5), (0, 0, 3, 6), (0, 0, 0, 1))


@pytest.mark.parametrize(
    ("name", "right", "wrong", "said"),
    [
        (NRRD, "NRRD0004\n", "", "first line"),
        (NRRD, "sizes:", "sizes", 'no "sizes"; check line 4'),
        (NRRD, "endian", "endain", 'no "endian"; check line 6'),
        (NRRD, "data file:", "data file =", 'no "data file"; check line 8'),
        (NRRD, "6 4 2", "6.5 4 2", '"sizes" on line 4'),
        (NRRD, "6 4 2", "6 4", '"sizes" on line 4.*"dimension" is 3'),
        (NRRD, "short", "float32", '"type" on line 2'),
        (NRRD, "0.5", "0,5", '"spacings" on line 5.*decimal points'),
        (NRRD, "2.5", "inf", '"spacings" on line 5'),
        (NRRD, SPACINGS, "space: LSP", '"space" on line 5'),
        (NRRD, SPACINGS, "kinds: domain domain domian", '"kinds" on line 5'),
        (NRRD, SPACINGS, "space: LPS\nspace origin: (0,5,0,0)", '"space origin" on line 6'),
        (NRRD, SPACINGS, "space: LPS\nspace directions: (0,5,0,0) (0,0,5,0) (0,0,2,5)", '"space directions" on line 6'),
        (NRRD, "é.raw", "%d.raw 1 99 1", "the limit is 8"),
        (META, "DimSize =", "DimSize", 'no "DimSize"; check line 3'),
        (META, "NDims = 3", "NDims = 6", '"NDims" on line 2.*from 2 to 5'),
        (META, "0.5", "0,5", '"ElementSpacing" on line 4.*decimal points'),
        (META, "MET_SHORT", "int16", '"ElementType" on line 5.*MET_SHORT'),
        (META, "True", "Yes", '"BinaryDataByteOrderMSB" on line 6'),
        (META, "ObjectType = Image", "HeaderSize = 1 kB", '"HeaderSize" on line 1'),
        (META, "é.raw", "LOCAL", "no pixels follow"),
        (ENVI, "samples =", "samples:", 'no "samples"; check line 2'),
        (ENVI, "type = 2", "type = 7", '"data type" on line 7.*one of 1, 2'),
        (ENVI, "bsq", "bqs", '"interleave" on line 8.*bsq, bil or bip'),
    ],
)
def test_a_refusal_names_the_line(name, right, wrong, said, typed):
    with pytest.raises(ValueError, match=said):
        nd.read(typed(name, right, wrong))


@pytest.mark.parametrize(
    ("name", "right", "wrong", "said"),
    [
        (NRRD, "spacings", "spacing", "line 5.*left out"),
        (NRRD, "type:", "endian: little\ntype:", '"endian" more than once, and line 7'),
        (META, "ElementSpacing", "ElementSpaceing", 'line 4.*means "ElementSpacing"'),
        (META, "ElementSpacing =", "ElementSpacing", "line 4.*left out"),
        (META, "2.5", "2 5", '"ElementSpacing" on line 4 has 4 numbers'),
        (ENVI, "bsq", "bsq\ndata ignore vlaue = 0", 'line 9.*means "data ignore value"'),
        (ENVI, "bsq", "bsq\ndata ignore value 0", "line 9.*left out"),
        (ENVI, "µm", "µm, third", '"band names" on line 5 has 3 names'),
        (ENVI, "bsq", "bsq\nwavelength = {1, 2, 3}", '"wavelength" on line 9 has 3 values'),
    ],
)
def test_a_warning_names_the_line(name, right, wrong, said, typed):
    with pytest.warns(UserWarning, match=said):
        assert_same(nd.read(typed(name, right, wrong)).data, VOLUME)


def test_a_line_after_the_end_of_a_metaimage_header_is_obeyed(typed):
    order, last = "BinaryDataByteOrderMSB = True\n", "ElementDataFile = é.raw\n"
    with pytest.warns(UserWarning, match="ends the header for ITK.*line 7"):
        assert_same(nd.read(typed(META, order + last, last + order)).data, VOLUME)


@pytest.mark.parametrize("start", [b"\n\n", b"#\n", b"a:"])
def test_a_blank_line_within_a_header_that_pixels_follow(start, tmp_path):
    header = b"NRRD0004\ntype: uchar\n\ndimension: 2\n\n# columns first\nsizes: 2 2\nencoding: raw\n\n"
    (tmp_path / "in.nrrd").write_bytes(header + start + b"xy")
    assert_same(pixels(tmp_path / "in.nrrd"), np.frombuffer(start + b"xy", "u1").reshape(2, 2))


@pytest.mark.parametrize("names", [("Red (0,66 um)", "NIR [a, b]"), ("0,66 um", "0,86 um"), ("1", "2")])
def test_commas_in_envi_band_names(names, typed):
    assert nd.read(typed(ENVI, "°C,\n µm", ", ".join(names))).metadata.channel_names == names


def test_a_forgotten_brace_does_not_swallow_later_fields(typed):
    image = nd.read(typed(ENVI, "bands = 2", "description = {unclosed\nbands = 2\ndata ignore value = -1"))
    assert (image.metadata.nodata, image.metadata.channel_names) == (-1, ("°C", "µm"))


@pytest.mark.parametrize("name", HEADERS)
def test_the_longest_header_is_named(name, typed):
    with pytest.raises(ValueError, match="16 MiB"):
        nd.read(typed(name, "\n", " " * 2**22 + "\n"))


@pytest.mark.parametrize("named", ["../other/a.raw", r"..\other\a.raw"])
def test_a_namesake_does_not_stand_in_for_a_relative_path(named, tmp_path):
    for value, folder in enumerate(("here", "other")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "a.raw").write_bytes(bytes([value] * 4))
    header = tmp_path / "here" / "in.mhd"
    header.write_text(f"NDims = 2\nDimSize = 2 2\nElementType = MET_UCHAR\nElementDataFile = {named}\n")
    assert np.asarray(nd.read(header).data).tolist() == [[1, 1], [1, 1]]
    (tmp_path / "other" / "a.raw").unlink()
    with pytest.raises(ValueError, match=r"a\.raw, which is not there"):
        nd.read(header)


@pytest.mark.parametrize(
    ("name", "text", "key"),
    [
        ("in.mhd", "NDims = 2\nDimSize = 2 2\nOffset =\nElementType = MET_UCHAR\nElementDataFile = a.raw", "Offset"),
        ("in.nhdr", "NRRD0004\ntype: uint8\nbyte skip: -2\ndimension: 2\nsizes: 2 2\nencoding: raw", "byte skip"),
    ],
)
def test_an_empty_or_negative_value_is_named_with_its_line(name, text, key, tmp_path):
    (tmp_path / "a.raw").write_bytes(bytes(4))
    (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=f'"{key}" on line 3'):
        nd.read(tmp_path / name)
