import io
from dataclasses import replace

import mrcfile
import numpy as np
import pytest

import napari_denoise as nd
from files import pixels
from support import assert_same, scene

VOLUME = scene((4, 6, 8))


@pytest.mark.parametrize("dtype", ["i1", "i2", ">u2", "f2", ">f4", "c8"])
@pytest.mark.parametrize("name", ["in.mrc", "in.map.gz"])
def test_our_reading_equals_mrcfiles(name, dtype, tmp_path):
    mrcfile.write(tmp_path / name, (VOLUME / 3 - 9 * (dtype != ">u2")).astype(dtype))
    assert_same(pixels(tmp_path / name), mrcfile.read(tmp_path / name))


@pytest.mark.parametrize("dtype", ["<f4", ">f4"])
def test_a_result_is_valid_and_keeps_the_header(dtype, tmp_path):
    with mrcfile.new(tmp_path / "in.mrc", VOLUME.astype(dtype)) as file:
        file.voxel_size, file.header.origin, file.header.exttyp = (1.5, 1.5, 3), (7, 8, 9), b"SERI"
        file.add_label("tilted")
        file.set_extended_header(np.frombuffer(b"angles..", "V1"))
    nd.process("median", tmp_path / "in.mrc", tmp_path / "out.mrc")
    assert mrcfile.validate(tmp_path / "out.mrc", said := io.StringIO()), said.getvalue()
    with mrcfile.open(tmp_path / "out.mrc") as file:
        assert_same(file.data, nd.median(VOLUME))
        assert (file.voxel_size.item(), file.header.origin.item(), file.get_labels()[-1]) == (
            (1.5, 1.5, 3),
            (7, 8, 9),
            "tilted",
        )
        assert file.extended_header.tobytes().startswith(b"angles..")
    assert nd.read(tmp_path / "out.mrc").metadata.provenance["operation"] == "median"


@pytest.mark.parametrize(("name", "is_volume"), [("out.mrc", True), ("out.mrcs", False)])
def test_a_new_header(name, is_volume, tmp_path):
    nd.write(tmp_path / name, VOLUME, like=nd.Metadata((nd.Axis(), nd.Axis("y", 0.2, "nm"), nd.Axis("x", 0.2, "nm"))))
    assert mrcfile.validate(tmp_path / name, said := io.StringIO()), said.getvalue()
    with mrcfile.open(tmp_path / name) as file:
        assert (file.is_volume(), file.voxel_size.x) == (is_volume, 2)


def test_axes_in_another_order(tmp_path):
    with mrcfile.new(tmp_path / "in.map", VOLUME.transpose(1, 2, 0).copy()) as file:
        header = file.header
        header.mapc, header.mapr, header.maps, header.nxstart = 3, 1, 2, 5
        header.mx, header.my, header.mz, header.cella = 8, 6, 4, (8, 12, 12)
    nd.process("mean", tmp_path / "in.map", tmp_path / "out.map", size=1)
    for name in ("in.map", "out.map"):
        image = nd.read(tmp_path / name)
        assert_same(image.data, VOLUME)
        assert [(axis.step, axis.origin) for axis in image.metadata.axes] == [(3, 15), (2, 0), (1, 0)]


@pytest.mark.parametrize(("flags", "dtype"), [(0, "u1"), (1, "i1")])
def test_imod_says_whether_its_bytes_are_signed(flags, dtype, tmp_path):
    mrcfile.write(tmp_path / "in.rec", np.full((2, 4, 4), -56, "i1"))
    with (tmp_path / "in.rec").open("r+b") as file:
        file.seek(152)
        file.write(b"IMOD" + flags.to_bytes(4, "little"))
    assert_same(pixels(tmp_path / "in.rec"), np.full((2, 4, 4), -56, "i1").view(dtype))


def test_a_corrected_voxel_size_is_written(tmp_path):
    mrcfile.write(tmp_path / "in.mrc", VOLUME, voxel_size=1.5)
    image = nd.read(tmp_path / "in.mrc")
    like = replace(image.metadata, axes=tuple(replace(axis, step=3) for axis in image.metadata.axes))
    with mrcfile.open(nd.write(tmp_path / "out.mrc", image, like=like).path) as file:
        assert file.voxel_size.item() == (3, 3, 3)


def by_hand(path, sizes, mode, content, order="<", imod_flags=None):
    header = np.zeros(256, f"{order}i4")
    header[:4], header[7:10], header[16:19] = (*sizes, mode), sizes, (1, 2, 3)
    if imod_flags is not None:
        header[38:40] = 1146047817, imod_flags
    stamp = b"DD\0\0" if order == "<" else b"\x11\x11\0\0"
    path.write_bytes(header[:52].tobytes() + b"MAP " + stamp + header[54:].tobytes() + content)
    return path


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("width", "stated", "mode", "flags"), [(8, 8, 101, None), (7, 7, 101, None), (8, 4, 0, 16)])
def test_four_bits(width, stated, mode, flags, order, tmp_path):
    values = np.random.default_rng(0).integers(0, 16, (2, 3, 8), "u1")
    content = (values[..., ::2] + 16 * values[..., 1::2]).tobytes()
    path, values = by_hand(tmp_path / "in.mrc", (stated, 3, 2), mode, content, order, flags), values[..., :width]
    assert_same(pixels(path), values)
    assert_same(nd.read(path).data[1, 1:, 3:6], values[1, 1:, 3:6])
    nd.write(tmp_path / "out.mrc", nd.read(path))
    assert_same(mrcfile.read(tmp_path / "out.mrc"), values)


@pytest.mark.parametrize("order", "<>")
def test_complex_shorts(order, tmp_path):
    path = by_hand(tmp_path / "in.mrc", (2, 2, 1), 3, np.arange(-4, 4).astype(f"{order}i2").tobytes(), order)
    assert_same(pixels(path), np.array([[-4 - 3j, -2 - 1j], [1j, 2 + 3j]]))
