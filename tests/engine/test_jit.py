"""A compiler that rejects the IR which our kernels write is named in one line."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from napari_denoise.engine import Stencil, kernel
from napari_denoise.engine.compiling.compiler import TESTED_NUMBA
from support import ROOT, scene

COMMAND = """
from llvmlite import ir
from napari_denoise.cli import main
from napari_denoise.engine.compiling import lanes
{breakage}
main(["gaussian", "in.npy", "out.npy"])
"""


@pytest.mark.parametrize(
    "breakage",
    ["ir.VectorType._to_string = lambda self: '<nonsense>'", "del ir.IRBuilder.shuffle_vector"],
    ids=["LLVM rejects the text", "llvmlite lacks a function"],
)
def test_the_command_says_what_to_install(breakage, tmp_path):
    np.save(tmp_path / "in.npy", scene())
    done = subprocess.run(
        [sys.executable, "-c", COMMAND.format(breakage=breakage)],
        cwd=tmp_path,
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    assert done.stderr.endswith(f"pip install numba=={TESTED_NUMBA}\n")
    assert not (tmp_path / "out.npy").exists()


@kernel
def refuse(_):
    raise ValueError("no such pixel")


def test_a_kernel_s_own_error_is_not_blamed_on_the_compiler():
    with pytest.raises(ValueError, match="no such pixel"):
        Stencil(refuse, 0)(np.zeros(1))


@kernel
def misspelt(tile):
    return tyle  # noqa: F821


@pytest.mark.skipif(numba.__version__ != TESTED_NUMBA, reason="another version may be at fault")
def test_a_mistake_in_a_kernel_is_shown_to_its_author():
    with pytest.raises(numba.TypingError, match="tyle"):
        Stencil(misspelt, 0)(np.zeros(1))


def test_the_version_to_install_is_the_pinned_one():
    assert f"numba=={TESTED_NUMBA}" in (ROOT / "constraints.txt").read_text().split()
