"""We read the fields of MetaImage and NRRD headers as ITK does."""

import subprocess
import sys

import numpy as np
import pytest
import SimpleITK

import napari_denoise as nd
from support import assert_same


def assert_placed_as_by_itk(path):
    ours, theirs = nd.read(path).metadata, SimpleITK.ReadImage(path)
    ndim = theirs.GetDimension()
    space = min(ndim, 3)
    affine = np.diag([-1, -1, 1, 1]) @ ours.affine
    steps = np.reshape(theirs.GetDirection(), (ndim, ndim)) * theirs.GetSpacing()
    np.testing.assert_allclose(affine[:space, :space], steps[:space, :space])
    np.testing.assert_allclose(affine[:space, 3], theirs.GetOrigin()[:space])
    assert [axis.step for axis in ours.axes[::-1]] == pytest.approx(theirs.GetSpacing())


def metaimage(path, sizes, lines, kind="UCHAR", values=0):
    """The pixels are random bytes, as many as `values` says or else one each."""
    header = f"NDims = {len(sizes)}\nDimSize = {' '.join(map(str, sizes))}\nElementType = MET_{kind}\n{lines}\n"
    content = np.random.default_rng(0).bytes(values or int(np.prod(sizes)))
    path.write_bytes(f"{header}ElementDataFile = LOCAL\n".encode() + content)
    return path


@pytest.mark.parametrize(
    ("sizes", "lines"),
    [
        ((3, 2), ""),
        ((3, 2), "ElementSize = 2 3\nPosition = 1 -2\nOrientation = 0 -1 1 0"),
        ((3, 2), "ElementSpacing = -4 5\nElementSize = 2 3\nAnatomicalOrientation = LP"),
        ((3, 2), "Offset = 1 2\nPosition = 3 4\nRotation = 0 1 -1 0\nOrientation = 0 -1 1 0"),
        ((3, 2), "Origin = 5 6\nOffset = 1 2\nTransformMatrix = .6 .8 -.8 .6\nRotation = 0 1 -1 0"),
        ((4, 3, 2), "ElementSpacing = 1 2 3e-1\nOffset = 7 8 9\nTransformMatrix = 0 1 0 0 0 1 1 0 0"),
        ((4, 3, 2, 2), "ElementSpacing = 1 2 3 4\nOffset = 5 6 7 8\nRotation = 0 1 0 0 -1 0 0 0 0 0 1 0 0 0 0 1"),
    ],
)
def test_the_place_of_a_metaimage(sizes, lines, tmp_path):
    assert_placed_as_by_itk(metaimage(tmp_path / "in.mha", sizes, lines))


@pytest.mark.parametrize(
    "order", ["", "ElementByteOrderMSB = True", "BinaryDataByteOrderMSB = False\nElementByteOrderMSB = True"]
)
@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize(
    ("kind", "size"),
    [("FLOAT", 4), ("DOUBLE", 8), ("SHORT_ARRAY", 2)]
    + [
        (sign + kind, size)
        for kind, size in {"CHAR": 1, "SHORT": 2, "INT": 4, "LONG": 4, "LONG_LONG": 8}.items()
        for sign in ("", "U")
    ],
)
def test_the_values_of_a_metaimage(kind, size, channels, order, tmp_path):
    lines = f"ElementNumberOfChannels = {channels}\n{order}"
    path = metaimage(tmp_path / "in.mha", (3, 2), lines, kind, 6 * size * channels)
    expected, found = SimpleITK.GetArrayFromImage(SimpleITK.ReadImage(path)).squeeze(), nd.read(path).data
    assert found.dtype == expected.dtype
    assert_same(found, expected)


def test_a_metaimage_opens_without_itk(tmp_path):
    script = "import sys; sys.modules['SimpleITK'] = None; import napari_denoise as nd; nd.read(sys.argv[1])"
    subprocess.run([sys.executable, "-c", script, metaimage(tmp_path / "in.mha", (3, 2), "")], check=True)


def nrrd_file(path, lines):
    path.write_bytes(f"NRRD0004\ntype: uchar\ndimension: 2\nsizes: 3 2\n{lines}\nencoding: raw\n\n".encode() + bytes(6))
    return path


@pytest.mark.parametrize("centres", ["#", "centerings: cell node", "centers: node node", "centerings: ??? cell"])
@pytest.mark.parametrize("extent", ["spacings: 2 4\naxis mins: 1 2", "spacings: -2 4\naxismins: 1 2"])
def test_the_axis_mins_of_a_nrrd(extent, centres, tmp_path):
    assert_placed_as_by_itk(nrrd_file(tmp_path / "in.nrrd", f"{extent}\n{centres}"))


def test_the_extent_of_a_nrrd_gives_its_spacing(tmp_path):
    """ITK finds the same origin, but leaves the spacing at 1."""
    path = nrrd_file(tmp_path / "in.nrrd", "axis mins: 1 2\naxis maxs: 7 10\ncenterings: cell node")
    affine = np.diag([-1, -1, 1, 1]) @ nd.read(path).metadata.affine
    assert affine.diagonal()[:2].tolist() == [2, 8]
    assert tuple(affine[:2, 3]) == SimpleITK.ReadImage(path).GetOrigin()
