"""Damage in a file that we wrote is an error, in every format that has a checksum."""

import os

import numpy as np
import pytest
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import napari_denoise as nd
from files import UTM, pixels
from support import assert_same, command, scene

VALUES = (scene((40, 50)) * 9).astype("u2")
GROUND = nd.Georeference(UTM["crs"], UTM["transform"][:6])


@pytest.mark.parametrize("name", ["a.tif", "geo.tif", "a.ome.tif", "a.zarr", "a.nii.gz", "a.nrrd", "a.png"])
@settings(max_examples=60)
@given(place=st.integers(0, 10**6), bit=st.integers(0, 7))
def test_a_flipped_bit(name, place, bit, tmp_path):
    like = nd.Metadata.plain(2, geo=GROUND if name == "geo.tif" else None)
    path = nd.write(tmp_path / name, VALUES, like=like, overwrite=True).path
    file = path / "0/c/0/0" if path.is_dir() else path
    content = bytearray(file.read_bytes())
    content[place % len(content)] ^= 1 << bit
    file.write_bytes(content)
    try:
        found = pixels(path)
    except ValueError as error:
        assert name in str(error)
    else:
        assert_same(found, VALUES)


def test_a_lost_chunk(tmp_path):
    (nd.write(tmp_path / "a.zarr", VALUES).path / "0/c/0/0").unlink()
    with pytest.raises(ValueError, match=r"a\.zarr: it is incomplete"):
        np.asarray(nd.read(tmp_path / "a.zarr").data)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX file modes")
@pytest.mark.parametrize(("name", "mode"), [("a.tif", 0o600), ("a.nii.gz", 0o664), ("a.png", 0o444), ("a.zarr", 0o700)])
def test_overwriting_keeps_the_permissions(name, mode, tmp_path):
    nd.write(tmp_path / name, VALUES).path.chmod(mode)
    assert nd.write(tmp_path / name, VALUES, overwrite=True).path.stat().st_mode & 0o777 == mode


def test_another_programs_edit_is_no_damage(tmp_path):
    with Image.open(nd.write(tmp_path / "a.tif", VALUES).path) as picture:
        picture.save(tmp_path / "b.tif", compression="tiff_lzw")
    assert_same(pixels(tmp_path / "b.tif"), VALUES)
    zarr.open_group(nd.write(tmp_path / "a.zarr", np.stack([VALUES] * 2)).path)["0"][1] = 0
    assert_same(pixels(tmp_path / "a.zarr"), [VALUES, 0 * VALUES])


def test_a_batch_never_replaces_the_data_behind_another_input(tmp_path):
    VALUES.tofile(tmp_path / "a.raw")
    header = "NDims = 2\nDimSize = 50 40\nElementType = MET_USHORT\nElementDataFile = a.raw\n"
    (tmp_path / "b.mhd").write_text(header)
    sources = [nd.write(tmp_path / "a.tif", VALUES).path, tmp_path / "b.mhd"]
    assert "must not be" in command("mean", *sources, tmp_path, "--format", "raw", "--overwrite").err
    assert_same(pixels(tmp_path / "b.mhd"), VALUES)
