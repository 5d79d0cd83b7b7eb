"""Whatever is wrong with the cache of compiled kernels costs a compilation, and nothing else."""

import os
import shutil
import subprocess
import sys

import pytest

from support import ROOT, limiting_files

CALLER = """from napari_denoise.engine.compiling.jit import kernel
from .callee import answer

@kernel
def run():
    return answer()
"""
CALLEE = "from napari_denoise.engine.compiling.jit import inline\n\n@inline\ndef answer():\n    return {}\n"


@pytest.fixture
def package(tmp_path):
    copy = shutil.copytree(
        ROOT / "src/napari_denoise", tmp_path / "napari_denoise", ignore=shutil.ignore_patterns("__pycache__")
    )
    (copy / "kernels/caller.py").write_text(CALLER)
    (copy / "kernels/callee.py").write_text(CALLEE.format(1))
    return copy


def answer(package, before=""):
    """And whether it came from the cache."""
    code = f"{before}\nfrom napari_denoise.kernels.caller import run\nprint(run(), bool(run.stats.cache_hits))"
    variables = os.environ | {"NUMBA_CACHE_DIR": str(package.parent / "cache")}
    run = subprocess.run(
        [sys.executable, "-B", "-c", code], cwd=package.parent, env=variables, capture_output=True, text=True
    )
    assert run.stderr == ""
    return run.stdout.strip()


def test_a_change_in_another_file_takes_effect(package):
    assert [answer(package), answer(package)] == ["1 False", "1 True"]
    (package / "kernels/callee.py").write_text(CALLEE.format(2))
    assert answer(package) == "2 False"


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage", [lambda b: b[: len(b) // 2], lambda b: b[:-99] + bytes([b[-99] ^ 1]) + b[-98:]], ids=["cut", "bit"]
)
def test_a_damaged_file_is_replaced(ending, damage, package):
    answer(package)
    (file,) = package.parent.rglob(f"caller.*.{ending}")
    file.write_bytes(damage(file.read_bytes()))
    assert answer(package).startswith("1")
    assert answer(package) == "1 True"


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the size of files")
def test_a_full_disk_leaves_no_old_result(package):
    answer(package)
    (package / "kernels/callee.py").write_text(CALLEE.format(2))
    assert answer(package, limiting_files(2048)) == "2 False"
    assert answer(package) == "2 False"


def test_a_change_in_a_formula_outside_the_package_takes_effect(tmp_path):
    script = """import numpy as np
from napari_denoise.engine import Tile
from napari_denoise.kernels.speckle.windows import each_window, moments, sum_columns, windowed

@each_window(sum_columns)
def formula(windows, masked, y, x):
    return {} * moments(windows, masked, y, x)[1]

print(windowed(formula, 1)(Tile(np.ones((1, 1)), True, (0, 0), (1, 1), 0, 0)).item(), bool(formula.stats.cache_hits))
"""
    variables, answers = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}, []
    for factor in (2, 2, 3):
        (tmp_path / "mine.py").write_text(script.format(factor))
        answers.append(subprocess.check_output([sys.executable, tmp_path / "mine.py"], env=variables, text=True))
    assert answers == ["2.0 False\n", "2.0 True\n", "3.0 False\n"]
