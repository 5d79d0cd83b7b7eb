import os
import shutil
import signal
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
from PIL import Image

import napari_denoise as nd
from napari_denoise.io.storage import making
from napari_denoise.io.storage.workspace import Workspace
from support import assert_same, command, limiting_files, scene

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, limits or links")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", scene((300, 300)))
    return tmp_path


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize("name", ["out.tif", "out.zarr"])
def test_an_existing_output_needs_overwrite(name, folder):
    nd.write(name, scene())
    assert "--overwrite" in command("median", "in.npy", name).err
    assert_same(nd.read(name).data, scene())
    assert command("median", "in.npy", name, "--overwrite").status == 0
    assert nd.read(name).data.shape == (300, 300)
    assert names(folder) == ["in.npy", name]


@posix_only
def test_the_input_is_never_the_output(folder):
    (folder / "soft.npy").symlink_to("in.npy")
    (folder / "hard.npy").hardlink_to("in.npy")
    nd.write("in.zarr", scene())
    pairs = [("in.npy", name) for name in ("in.npy", "soft.npy", "hard.npy", ".")]
    for source, target in [*pairs, ("in.zarr/0", "in.zarr"), ("in.zarr", "in.zarr/x.tif")]:
        assert "must not be" in command("median", source, target, "--overwrite").err
    assert_same(np.load("in.npy"), scene((300, 300)))


def test_a_folder_of_other_files_is_never_replaced(folder):
    (folder / "work.zarr").mkdir()
    (folder / "work.zarr" / "thesis.txt").touch()
    assert "never replaced" in command("median", "in.npy", "work.zarr", "--overwrite").err


def child(prelude, *arguments):
    code = f"import os, signal, resource\nfrom napari_denoise.cli import main\n{prelude}\nmain()"
    return subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)


@posix_only
@pytest.mark.parametrize("sent", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_signal_while_writing_damages_nothing(sent, folder):
    nd.write("out.tif", scene())
    prelude = (
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from napari_denoise.io.formats.tiff import write as tiff_write\n"
        f"tiff_write.report = lambda *_: os.kill(os.getpid(), signal.{sent})"
    )
    result = child(prelude, "median", "in.npy", "out.tif", "--overwrite")
    assert result.returncode == (-signal.SIGKILL if sent == "SIGKILL" else 130)
    assert_same(tifffile.imread("out.tif"), scene())
    if sent == "SIGKILL":  # which leaves a hidden folder for the next run to clear
        assert names(folder)[0].startswith(".napari-denoise-")
        nd.write("out.tif", scene(), overwrite=True)
    assert names(folder) == ["in.npy", "out.tif"]


@posix_only
@pytest.mark.parametrize("name", ["out.tif", "out.zarr", "out.nii.gz"])
def test_a_write_that_fails_midway_damages_nothing(name, folder):
    nd.process("median", "in.npy", name)  # which also fills the kernel cache
    result = child(limiting_files(50_000), "median", "in.npy", name, "--overwrite")
    assert (result.returncode, result.stderr) == (1, f"Error: in.npy: {name}: File too large\n")
    assert_same(nd.read(name).data, nd.median(scene((300, 300))))
    assert names(folder) == ["in.npy", name]


def test_room_is_checked_before_a_run(folder, monkeypatch):
    monkeypatch.setattr(making, "_IN_MEMORY", 0)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=500_000))
    assert "not enough room: the run needs 0.9 MiB" in command("median", "in.npy", "out.tif").err
    assert names(folder) == ["in.npy"]


def test_a_workspace_in_use_is_left_alone(folder):
    with Workspace(folder) as first, Workspace(folder):
        assert first.path.is_dir()
    assert names(folder) == ["in.npy"]


MAKERS = {
    "tiled.tif": lambda path, values: tifffile.imwrite(path, values, tile=(16, 16), compression="zlib"),
    "stack.tif": tifffile.imwrite,
    "pages.tif": lambda path, values: [tifffile.imwrite(path, plane, append=True, metadata=None) for plane in values],
    "imagej.tif": lambda path, values: tifffile.imwrite(path, values, imagej=True, truncate=True),
    "x.ome.tif": nd.write,
    "x.npy": nd.write,
    "x.nii": nd.write,
    "x.nii.gz": nd.write,
    "x.png": lambda path, values: Image.fromarray(values[0]).save(path),
    "x.jpg": lambda path, values: Image.fromarray(values[0]).save(path),
}


@pytest.mark.parametrize("name", MAKERS)
@pytest.mark.parametrize("share", [0, 0.003, 0.3, 0.6, 0.9])
def test_a_truncated_file_gets_one_line(name, share, folder):
    path = folder / name
    MAKERS[name](path, scene((5, 64, 64)).astype(np.uint8))
    os.truncate(path, int(share * path.stat().st_size))
    result = command("median", name, "out.tif")
    assert (result.status, result.err.count("\n")) == (1, 1)
    assert f"{name}: " in result.err
    assert names(folder) == sorted(["in.npy", name])


def test_a_raw_size_that_does_not_match():
    error = command("median", "in.npy", "out.tif", "--raw-shape", "300,300", "--raw-dtype", "float32").err
    assert "in.npy: the size does not match: 300 × 300 float32 takes 360,000 bytes, and it has 360,128" in error


def test_absurd_headers(folder):
    for compression in (None, "zlib"):
        tifffile.imwrite(f"{compression}.tif", scene(), compression=compression, metadata=None)
        with tifffile.TiffFile(f"{compression}.tif", mode="r+") as tiff:
            for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
                tiff.pages.first.tags[tag].overwrite(2_000_000)
    nd.write("x.png", scene(), dtype="u1")
    png = (folder / "x.png").read_bytes()
    (folder / "x.png").write_bytes(png[:16] + (10**6).to_bytes(4) * 2 + png[24:])
    (folder / "x.npy").write_bytes(
        (folder / "in.npy").read_bytes().replace(b"(300, 300), }        ", b"(3000000, 3000000), }")
    )
    (folder / "x.img").write_bytes(bytes(99))
    (folder / "x.hdr").write_text("ENVI\nsamples = 9999999\nlines = 9999999\ndata type = 1")
    for name in ("None.tif", "zlib.tif", "x.png", "x.npy", "x.img"):
        with pytest.raises(ValueError, match=rf"^{name}: .*header"):
            nd.read(name)


def test_an_output_of_a_batch_never_touches_another_input(folder):
    nd.write("store.zarr", scene())
    (folder / "store.zarr" / "results").mkdir()
    assert "lie in the input" in command("median", "in.npy", "store.zarr", "store.zarr/results").err
    assert names(folder / "store.zarr" / "results") == []


def test_a_nodata_value_that_the_format_cannot_declare_is_noted():
    like, values = nd.Metadata.plain(2, nodata=255), np.eye(4, dtype="u1")
    assert nd.write("out.npy", values, like=like).notes == ("NumPy has no room for the nodata value",)
    assert nd.write("out.tif", values, like=like).notes == ()
