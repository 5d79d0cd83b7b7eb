"""Integers with more digits than a float holds are kept, or their rounding is told."""

from dataclasses import replace

import numpy as np
import pytest

import napari_denoise as nd
from files import pixels


def largest(dtype):
    return np.iinfo(dtype).max - np.arange(4, dtype=dtype).reshape(2, 2)


@pytest.mark.parametrize("dtype", ["i4", "u4", "i8", "u8"])
@pytest.mark.parametrize("extension", ["tif", "zarr", "nii", "nrrd", "npy"])
def test_they_are_kept(extension, dtype, tmp_path):
    assert pixels(nd.write(tmp_path / f"out.{extension}", largest(dtype)).path).tolist() == largest(dtype).tolist()


@pytest.mark.parametrize("dtype", ["i4", "u4", "i8", "u8"])
def test_mrc_warns_of_those_that_it_rounds(dtype, tmp_path):
    assert not nd.write(tmp_path / "exact.mrc", np.array([[0, 2**24], [2**24 + 2, 2**30]], dtype)).notes
    with pytest.warns(UserWarning, match="4 integers were rounded.*16,777,216"):
        nd.write(tmp_path / "out.mrc", largest(dtype))


@pytest.mark.parametrize(("own", "wanted", "exact"), [("u2", "f2", 2**11), ("i4", "f4", 2**24), ("i8", "f8", 2**53)])
def test_a_chosen_type_that_rounds_them_gets_a_note(own, wanted, exact, tmp_path):
    values = np.array([[exact - 1, exact], [exact + 1, exact + 3]], own)
    (note,) = nd.write(tmp_path / "out.npy", values, dtype=wanted).notes
    assert note.startswith("2 integers were rounded")
    assert f"{exact:,}" in note


def test_labels_that_would_be_rounded_are_refused(tmp_path):
    image = nd.read(nd.write(tmp_path / "in.npy", np.array([[0, 1], [2**24, 2**24 + 1]], "u4")).path)
    with pytest.raises(ValueError, match=r"out\.mrc: float32 would round the labels"):
        nd.write(tmp_path / "out.mrc", image.data, like=replace(image.metadata, is_labels=True))
    assert [path.name for path in tmp_path.iterdir()] == ["in.npy"]
