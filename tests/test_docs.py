"""The manual's code runs. A block marked `py` or `sh` needs what a test cannot have."""

import re
import shlex
from collections import Counter

import pytest

from sentinel_product import small_product
from support import ROOT, command

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"```(python|console)\n(.*?)```", re.S)


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda page: page.name)
def test_the_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if "product.zip" in page.read_text("utf-8"):
        small_product(tmp_path)
    namespace = {"__name__": "page"}
    for number, (language, code) in enumerate(BLOCK.findall(page.read_text("utf-8"))):
        if language == "python":
            (tmp_path / f"block{number}.py").write_text(code, "utf-8")  # numba caches beside a real file
            exec(compile(code, str(tmp_path / f"block{number}.py"), "exec"), namespace)
            continue
        for line in re.findall(r"^\$ napari-denoise (.*)", code, re.M):
            result = command(*shlex.split(line))
            assert result.status == 0, result.err


def test_pages_can_be_followed_in_one_folder():
    """No output replaces a file, so two pages must not use one name."""
    codes = (" ".join(code for _, code in BLOCK.findall(page.read_text("utf-8"))) for page in PAGES)
    names = Counter(name for code in codes for name in set(re.findall(r"[\w.-]+\.(?:tif|zarr|gz|csv|png)\b", code)))
    assert names.most_common(1)[0][1] == 1, names


@pytest.mark.parametrize("page", [ROOT / "README.md", ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_links_from_outside_the_site_lead_somewhere(page):
    """The site's strict build checks its own."""
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in path.read_text("utf-8").lower()
