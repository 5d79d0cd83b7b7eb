"""Kernels compile on any release of numba, or else the release is named in one line."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest

import napari_denoise as nd
from napari_denoise.engine import Stencil, kernel
from napari_denoise.engine.compiling.versions import TESTED_NUMBA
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


WITH_PLAIN_JIT = """
import numba, numpy as np
numba.njit(lambda: 0)()  # numba loads its own modules, which still use the name that is to go
{change}
import napari_denoise as nd
from napari_denoise.engine import kernel
assert type(kernel(lambda: 0)) is type(numba.njit(lambda: 0))
np.savez("out.npz", **{{name: getattr(nd, name)(nd.read("in.npy")) for name in {names}}})
"""


@pytest.mark.parametrize(
    ("change", "names"),
    [
        ("numba.__version__ = '0.99.0'", ["gaussian", "lee", "median", "denoise", "kruskal_segmentation"]),
        ("del numba.core.caching.FunctionCache", ["gaussian"]),
        ("del numba.core.codegen.JITCodeLibrary, numba.core.typeconv.Conversion", ["mean"]),
    ],
    ids=["an untested numba", "the cache has moved", "the compiler has moved"],
)
def test_plain_jit_stands_in_and_gives_the_same_pixels(change, names, tmp_path):
    np.save(tmp_path / "in.npy", image := scene().astype(np.uint16))
    subprocess.run(
        [sys.executable, "-c", WITH_PLAIN_JIT.format(change=change, names=names)],
        cwd=tmp_path,
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
        check=True,
    )
    with np.load(tmp_path / "out.npz") as results:
        for name in names:
            np.testing.assert_allclose(results[name], getattr(nd, name)(image), rtol=1e-5, err_msg=name)
