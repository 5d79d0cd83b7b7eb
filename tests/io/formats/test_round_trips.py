import json

import dask.array as da
import nibabel
import numpy as np
import pytest
import tifffile
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from ome_zarr_models.v05.image import Image as OmeZarrImage
from PIL import Image

import napari_denoise as nd
from napari_denoise.io.metadata import Axis
from napari_denoise.io.storage import packed
from support import assert_same, command, scene


@pytest.mark.parametrize("extension", ["tif", "ome.tif", "ome.zarr", "nii", "NII.GZ", "npy"])
@settings(max_examples=20)
@given(
    shape=st.lists(st.sampled_from([2, 3, 4, 19]), min_size=2, max_size=4),
    dtype=st.sampled_from(["?", "u1", "i2", ">u2", "u4", "f4", "f8", "c8"]),
    channel=st.sampled_from([None, 0, -1, -2]),
    lazy=st.booleans(),
)
def test_what_is_written_reads_back(extension, shape, dtype, channel, lazy, tmp_path):
    values = (scene(shape) * 7 % 100).astype(int).astype(dtype)
    like = nd.Metadata.plain(len(shape), channel if len(shape) > 2 else None)
    path = tmp_path / f"é x.{extension}"
    nd.write(path, da.from_array(values, 3) if lazy else values, like=like, overwrite=True)
    back = nd.read(path)
    actual = back.data.compute()
    if like.channel_axis is not None and extension != "npy":
        actual = np.moveaxis(actual, back.metadata.channel_axis, 0)
        values = np.moveaxis(values, like.channel_axis, 0)
    np.testing.assert_array_equal(actual.squeeze(), values)


def test_ome_zarr_is_valid_and_keeps_axes_and_pixel_size(tmp_path):
    axes = (Axis("z", 2.0, "µm", 10), Axis("c"), Axis("y", 0.5, "µm"), Axis("x", 0.5, "µm"))
    values = scene((3, 2, 300, 600))
    nd.write(tmp_path / "in.zarr", values, like=nd.Metadata(axes, channel_names=("DAPI", "GFP")))
    nd.process("median", tmp_path / "in.zarr", tmp_path / "out.ome.zarr", tile=130)
    group = zarr.open_group(tmp_path / "out.ome.zarr", mode="r")
    ome = OmeZarrImage.from_zarr(group).attributes.ome
    (pyramid,) = ome.multiscales
    assert [(axis.name, axis.unit) for axis in pyramid.axes] == [("c", None), *((n, "micrometer") for n in "zyx")]
    scale, shift = pyramid.datasets[1].coordinateTransformations
    assert (scale.scale, shift.translation) == ([1, 2, 1, 1], [0, 10, 0.25, 0.25])
    assert [channel["label"] for channel in group.attrs["ome"]["omero"]["channels"]] == ["DAPI", "GFP"]
    expected = nd.median(values).swapaxes(0, 1)
    assert_same(group["0"][:], expected)
    assert_same(group["1"][:], expected.reshape(2, 3, 150, 2, 300, 2).mean((3, 5)))
    assert group.attrs["napari_denoise"]["operation"] == "median"


@pytest.mark.parametrize("version", [2, 3])
def test_plain_zarr(version, tmp_path):
    zarr.create_array(tmp_path / "array", data=scene(), chunks=(16, 16), zarr_format=version)
    zarr.open_group(tmp_path / "group.zarr", zarr_format=version).create_array("image", data=scene())
    for name in ("array", "group.zarr"):
        assert_same(nd.read(tmp_path / name).data, scene())


@pytest.mark.parametrize(("name", "in_memory"), [("in.nii", 0), ("in.nii.gz", 0), ("in.nii.gz", 2**20)])
def test_nifti_keeps_its_header(name, in_memory, tmp_path, monkeypatch):
    monkeypatch.setattr(packed, "_IN_MEMORY", in_memory)
    monkeypatch.setenv("NAPARI_DENOISE_SCRATCH", str(tmp_path))
    affine = np.array([[0, -1.0, 0, 9], [1, 0, 0, -4], [0, 0, 3, 2], [0, 0, 0, 1]])
    source = nibabel.Nifti1Image(scene((20, 24, 9)), affine, dtype=np.int16)  # which takes a slope
    source.header["descrip"] = "kept"
    source.header.set_qform(affine, "scanner")
    source.to_filename(tmp_path / name)
    nd.process("gaussian", tmp_path / name, tmp_path / "out.nii.gz", volumetric=True)
    before, after = nibabel.load(tmp_path / name), nibabel.load(tmp_path / "out.nii.gz")
    np.testing.assert_array_equal(after.affine, affine)
    assert (after.header["descrip"], after.header["qform_code"]) == (b"kept", 1)
    assert_same(after.get_fdata(), nd.gaussian(before.get_fdata(), volumetric=True, spacing=(1, 1, 3)))
    assert json.loads(after.header.extensions[0].content)["parameters"]["spacing"] == [3, 1, 1]


def test_raw(tmp_path):
    values = scene((2, 20, 24)).astype(">u2")
    (tmp_path / "in.xyz").write_bytes(b"head" + values.tobytes())
    raw = ["--raw-shape", "2x20x24", "--raw-dtype", "uint16", "--raw-byte-order", "big", "--raw-offset", 4]
    assert command("median", tmp_path / "in.xyz", tmp_path / "out.raw", *raw).status == 0
    assert_same(np.fromfile(tmp_path / "out.raw", "<f4").reshape(2, 20, 24), nd.median(values))


def test_fortran_order_npy(tmp_path):
    np.save(tmp_path / "in.npy", np.asfortranarray(scene((2, 20, 24))))
    assert_same(nd.read(tmp_path / "in.npy").data, scene((2, 20, 24)))


def test_png_keeps_its_depth_and_alpha(tmp_path):
    values = (np.moveaxis(scene((4, 20, 24)), 0, -1) * 100).astype(np.uint16)
    nd.write(tmp_path / "in.png", values, like=nd.Metadata.plain(3, -1, colour="rgb", alpha=True))
    assert_same(np.asarray(Image.open(tmp_path / "in.png")), (values >> 8).astype(np.uint8))
    nd.process("median", tmp_path / "in.png", tmp_path / "out.png")
    expected = np.dstack([nd.median(values[..., :3], channel_axis=-1), values[..., 3]])
    assert_same(nd.read(tmp_path / "out.png").data, expected.astype(np.uint16))
    assert json.loads(Image.open(tmp_path / "out.png").text["napari_denoise"])["operation"] == "median"
    with pytest.raises(ValueError, match="PNG cannot hold float32"):
        nd.write(tmp_path / "float.png", scene())


def test_dtype_same_rounds_clips_and_counts(tmp_path):
    values = np.repeat(np.arange(256, dtype=np.uint8)[None], 40, 0)
    np.save(tmp_path / "in.npy", values)
    said = command(
        "add-gaussian-noise", tmp_path / "in.npy", tmp_path / "out.tif", "--sigma", 20, "--seed", 1, "--dtype", "same"
    )
    noisy = np.rint(nd.add_gaussian_noise(values, sigma=20, seed=1))
    assert f"{((noisy < 0) | (noisy > 255)).sum()} values clipped" in said.out
    assert_same(tifffile.imread(tmp_path / "out.tif"), noisy.clip(0, 255).astype(np.uint8))


def test_a_valid_value_never_becomes_nodata(tmp_path):
    values = np.array([[np.nan, 0.2, -5, 9]])
    nd.write(tmp_path / "out.tif", values, like=nd.Metadata.plain(2, nodata=0), dtype="u1")
    assert tifffile.imread(tmp_path / "out.tif").tolist() == [[0, 1, 1, 9]]
    assert "1 missing values were written as 0" in nd.write(tmp_path / "out.npy", values, dtype="u1").notes[0]


@pytest.mark.parametrize("extension", ["tif", "ome.tif", "zarr", "nii"])
def test_provenance_chains_and_carries_the_domain(extension, tmp_path):
    np.save(tmp_path / "a.npy", 10 * np.log10(scene()) - 40)
    first = nd.process("lee", tmp_path / "a.npy", tmp_path / f"b.{extension}", domain="db")
    nd.process("boxcar", tmp_path / f"b.{extension}", tmp_path / f"c.{extension}")
    record = nd.read(tmp_path / f"c.{extension}").metadata.provenance
    assert (record["format_version"], record["package_version"]) == (1, nd.__version__)
    assert (record["operation"], record["parameters"]["domain"]) == ("boxcar", "db")
    assert record["previous"]["parameters"]["looks"] == first.parameters["looks"] > 1
    nd.write(tmp_path / "other.tif", scene(), like=nd.read(tmp_path / f"c.{extension}"))
    assert nd.read(tmp_path / "other.tif").metadata.provenance is None


@pytest.mark.parametrize(
    ("noise", "domain"),
    [(None, "amplitude"), ("Gaussian", None), ("speckle, amplitude | Gaussian", None), ("speckle, unsure", None)],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_domain_that_was_found_reaches_the_next_operation(noise, domain, tmp_path):
    fields = np.kron(np.random.default_rng(0).uniform(1, 4, (2, 3, 3)), np.ones((48, 48)))
    np.save(tmp_path / "a.npy", nd.add_speckle_noise(fields, looks=1, domain="amplitude", seed=0))
    nd.process("denoise", tmp_path / "a.npy", tmp_path / "b.tif", channel_axis=0, noise=noise)
    assert nd.read(tmp_path / "b.tif").metadata.domain == domain
    assert nd.process("boxcar", tmp_path / "b.tif", tmp_path / "c.tif").parameters["domain"] == (domain or "intensity")


def test_a_version_one_record_opens(tmp_path):
    """The text is frozen: files that hold it exist."""
    text = (
        '{"format_version": 1, "operation": "lee", "parameters": {"size": 7, "looks": 4.4, "domain": "db"},'
        ' "domain": "db", "package_version": "0.1.0", "previous": null}'
    )
    tifffile.imwrite(tmp_path / "old.tif", scene(), metadata={"axes": "YX", "napari_denoise": json.loads(text)})
    metadata = nd.read(tmp_path / "old.tif").metadata
    assert (metadata.provenance, metadata.domain) == (json.loads(text), "db")
