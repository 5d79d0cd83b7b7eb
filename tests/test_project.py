"""What holds for the package as a whole."""

import ast
import os
import shutil
import subprocess
import sys
from importlib.util import resolve_name

import dask.array as da
import networkx as nx
import numpy as np
import pytest

import generate
import napari_denoise as nd
from support import ROOT

PACKAGE = ROOT / "src" / "napari_denoise"
LAYERS = [{"notes"}, {"engine"}, {"kernels"}, {"noise"}, {"analysis", "filters"}, {"io"}, {"running"}, {"gui", "cli"}]


def python(code, **variables):
    return subprocess.Popen([sys.executable, "-c", code], env=os.environ | variables, stdout=subprocess.PIPE, text=True)


@pytest.mark.parametrize("path", generate.GENERATED, ids=str)
def test_generated_files_are_fresh(path):
    assert (ROOT / path).read_text(encoding="utf-8") == generate.GENERATED[path](), "run scripts/generate.py"


def test_the_manifest_is_valid():
    from npe2 import PluginManifest

    manifest = PluginManifest.from_distribution("napari-denoise")
    manifest.validate_imports()
    contributions = manifest.contributions
    in_menus = [item.command for items in contributions.menus.values() for item in items if hasattr(item, "command")]
    assert sorted(in_menus) == sorted(widget.command for widget in contributions.widgets)
    assert set(in_menus) <= {command.id for command in contributions.commands}


def imported_by(path):
    """The absolute name of all that a module imports, inside its functions too."""
    package = ".".join(path.parent.relative_to(PACKAGE.parent).parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            yield from (resolve_name(each.value, package) for each in node.args[:1] if isinstance(each, ast.Constant))


def test_no_modules_import_each_other_in_a_circle():
    modules = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in PACKAGE.rglob("*.py")
    }
    graph = nx.DiGraph()
    for module, path in modules.items():
        for name in imported_by(path):
            graph.add_edge(module, name if name in modules else name.rpartition(".")[0])
    assert graph.has_edge("napari_denoise.gui.hooks.loading", "napari_denoise.gui.widgets.workbench.workbench")
    assert [sorted(circle) for circle in nx.strongly_connected_components(graph) if len(circle) > 1] == []


@pytest.mark.parametrize("folder", ["benchmarks", "scripts", "training"])
def test_what_the_programs_beside_the_package_import_from_it_exists(folder):
    """They run seldom, and some need a peer or PyTorch, so a renamed module would break them unnoticed."""
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith(PACKAGE.name):
                exec(ast.unparse(node), {})


def test_imports_run_one_way():
    rank = {name: number for number, names in enumerate(LAYERS) for name in names}
    for path in PACKAGE.glob("*/**/*.py"):
        layer = path.relative_to(PACKAGE).parts[0]
        for name in imported_by(path):
            library, *inside = name.split(".")
            if library == PACKAGE.name:
                # The package's own public names may come from any layer, so they rank above all.
                target = inside[0] if inside else None
                assert rank.get(target, len(LAYERS)) <= rank[layer], f"{path} imports {name}"
            elif layer != "gui":
                assert library not in {"napari", "magicgui", "qtpy"}, f"{path} imports {name}"


def test_every_folder_of_modules_is_a_package():
    """The catalogue would pass over any other in silence."""
    for path in PACKAGE.rglob("*.py"):
        for folder in path.relative_to(PACKAGE).parents:
            assert (PACKAGE / folder / "__init__.py").exists()


def test_import_discovery_and_help_load_nothing_heavy():
    code = """
import contextlib, io, sys, npe2, napari_denoise
from napari_denoise.cli import main
npe2.PluginManifest.from_distribution("napari-denoise")
with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
    main(["--help"])
print(sorted({"numba", "dask", "scipy", "xarray"} & set(sys.modules)))
"""
    assert python(code).communicate()[0] == "[]\n"


BLUR = "import napari_denoise as nd, numpy as np; print(round(float(nd.gaussian(np.eye(9))[4, 4]), 4))"


def test_two_processes_fill_the_cache_at_once(tmp_path):
    racers = [python(BLUR, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)]
    assert [racer.communicate()[0] for racer in racers] == ["0.2821\n"] * 2
    assert list(tmp_path.rglob("*.nbi"))
    assert python(BLUR, NUMBA_CACHE_DIR=str(tmp_path)).communicate()[0] == "0.2821\n"


def test_with_nowhere_to_keep_a_cache(tmp_path):
    """Files in place of the folders block even root, whom permissions would not."""
    copy = shutil.copytree(PACKAGE, tmp_path / "napari_denoise", ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [copy, *filter(os.path.isdir, copy.rglob("*"))]:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    blocked = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home"))
    assert python(BLUR, PYTHONPATH=str(tmp_path), **blocked).communicate()[0] == "0.2821\n"
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_huge_lazy_array_is_read_only_where_asked():
    class Huge:
        shape, dtype, chunks, ndim = (2000, 50_000, 50_000), np.dtype("f4"), (1, 1000, 1000), 3
        pixels_read = 0

        def __getitem__(self, index):
            block = np.random.default_rng(0).gamma(4, size=[part.stop - part.start for part in index])
            self.pixels_read += block.size
            return block.astype(self.dtype)

    huge = Huge()
    lazy = nd.lee(huge)
    assert isinstance(lazy, da.Array)
    assert huge.pixels_read < 10**7
    huge.pixels_read = 0
    assert lazy[1234, 20_100:20_200, 30_100:30_200].compute().std() < 1
    assert huge.pixels_read == 1006**2


def test_the_demo_saves_a_picture_without_a_window(tmp_path):
    from PIL import Image

    command = [sys.executable, ROOT / "scripts" / "demo.py", "--no-window"]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert str(tmp_path / "before-after.png") in said
    before, after = np.hsplit(np.asarray(Image.open(tmp_path / "before-after.png"), float), 2)
    assert np.abs(np.diff(after)).mean() < np.abs(np.diff(before)).mean() / 2
    assert np.corrcoef(before.ravel(), after.ravel())[0, 1] > 0.5
