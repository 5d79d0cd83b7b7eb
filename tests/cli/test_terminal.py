import os
import subprocess
import sys

import h5py
import pytest

import napari_denoise as nd
from support import command, scene

CODES = "\x1b]0;title\x07\x9b2J\u202e"


def test_no_control_code_from_a_file_is_printed(tmp_path):
    with h5py.File(tmp_path / "in.h5", "w") as file:
        file[f"a{CODES}"] = file[f"b{CODES}"] = scene()
    nd.write(tmp_path / "in.zarr", scene((1, 20, 24)), like=nd.Metadata.plain(3, 0, channel_names=(CODES,)))
    (tmp_path / "in.nrrd").write_text(f"NRRD0004\ntype: {CODES}\ndimension: 2\nsizes: 1 1\nencoding: raw\n\n.", "utf-8")
    for name in ("in.h5", "in.zarr", "in.nrrd"):
        for words in (["info"], ["estimate-noise"]):
            run = command(*words, tmp_path / name)
            assert (run.out + run.err).replace("\n", "").isprintable()
        assert "title" in (run := command("info", tmp_path / name)).out + run.err


@pytest.mark.parametrize("encoding", ["ascii", "cp437"])
def test_a_terminal_that_lacks_a_letter(encoding, tmp_path):
    source = nd.write(tmp_path / "Łódź.npy", scene()).path
    for words in (["gaussian", "--help"], ["median", source, tmp_path / "σ.tif"]):
        variables = os.environ | {"PYTHONIOENCODING": encoding}
        run = subprocess.run([sys.executable, "-m", "napari_denoise", *words], env=variables, capture_output=True)
        assert (run.returncode, bool(run.stdout)) == (0, True), run.stderr
