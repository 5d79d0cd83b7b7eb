import nibabel
import numpy as np
import pytest

import napari_denoise as nd
from files import read_quietly
from support import assert_same, scene

VOLUME = scene((4, 20, 24))
AFFINE = np.array([[0, -1.0, 0, 9], [1, 0, 0, -4], [0, 0, 3, 2], [0, 0, 0, 1]])


@pytest.mark.parametrize("opened", ["hdr", "img"])
@pytest.mark.parametrize("packed", ["", ".gz"])
@pytest.mark.parametrize("kind", [nibabel.Nifti1Pair, nibabel.Nifti2Pair, nibabel.Spm2AnalyzeImage])
def test_a_pair(kind, packed, opened, tmp_path):
    kind(VOLUME.T, AFFINE, dtype="i2").to_filename(tmp_path / f"in.img{packed}")
    source = nibabel.load(tmp_path / f"in.hdr{packed}")
    nd.write(tmp_path / "out.nii", read_quietly(tmp_path / f"in.{opened}{packed}"))
    result = nibabel.load(tmp_path / "out.nii")
    assert_same(result.get_fdata(), source.get_fdata())
    assert_same(result.affine, source.affine)


@pytest.mark.parametrize(("unit", "seconds"), [("h", 7200), ("min", 120), ("ms", 2e-3), ("ns", 2e-9)])
def test_units_that_nifti_lacks(unit, seconds, tmp_path):
    axes = (nd.Axis("t", 2, unit), nd.Axis("y", 3, "cm"), nd.Axis("x", 3, "cm"))
    header = nibabel.load(nd.write(tmp_path / "out.nii", VOLUME, like=nd.Metadata(axes)).path).header
    space, time = header.get_xyzt_units()
    assert (space, header["pixdim"][1]) == ("mm", 30)
    assert header["pixdim"][4] * {"sec": 1, "msec": 1e-3, "usec": 1e-6}[time] == pytest.approx(seconds)


def test_a_complex_scan_is_filtered_as_its_magnitude(tmp_path):
    nibabel.Nifti1Image((VOLUME * (0.6 - 0.8j)).T, AFFINE).to_filename(tmp_path / "in.nii")
    with pytest.warns(UserWarning, match="magnitude was used"):
        assert_same(nd.median(nd.read(tmp_path / "in.nii")), nd.median(VOLUME))
