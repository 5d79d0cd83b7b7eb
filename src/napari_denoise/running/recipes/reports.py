"""The report on one image, by which a later run knows what is done. Its format is in docs/reference/recipes.md."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

from ...io.storage.output import staged

_KEY, _FORMAT_VERSION = "napari_denoise_report", 1


@dataclass(frozen=True)
class Outcome:
    """What became of one image in the run of a recipe.

    Attributes
    ----------
    source : Path
        Its file, or the folder of its DICOM series.
    name : str
        What the names of its outputs start with.
    status : str
        "done", "failed", or "skipped" if an earlier run had done it.
    outputs : tuple
        The paths of its results, in the order of the steps.
    notes : tuple
        What was assumed or left out, in sentences.
    error : str or None
        Why it failed.
    """

    source: Path
    name: str
    status: Literal["done", "skipped", "failed"]
    outputs: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()
    error: str | None = None


def _stamp(paths: Iterable[Path]) -> list[int]:
    """The number of files in or at those paths, their bytes and their latest change, which tell if any has changed."""
    files = [file for path in paths for file in (path.rglob("*") if path.is_dir() else [path]) if file.is_file()]
    facts = [file.stat() for file in files]
    return [len(facts), sum(each.st_size for each in facts), max((each.st_mtime_ns for each in facts), default=0)]


class Report:
    """A run's own, beside what an earlier run left under the same name."""

    def __init__(self, path: Path, source: Path, recipe: list[dict[str, Any]], overwrite: bool) -> None:
        self.path, self._earlier, self._overwrite = path, _read(path), overwrite
        self.notes: list[str] = []
        self._entries: dict[str, Any] = {_KEY: _FORMAT_VERSION, "source": str(source.resolve()), "status": "unfinished"}
        self._entries |= {"recipe": recipe, "package_version": version("napari-denoise"), "outputs": {}, "steps": []}

    def opened(self, files: Iterable[Path], notes: Iterable[str]) -> None:
        self.notes += notes
        self._entries |= {"source_stamp": _stamp(files), "notes": self.notes}
        self._entries["outputs"] = dict(self._earlier["outputs"]) if self._is_the_same_run else {}

    def _agrees(self, key: str) -> bool:
        return key in self._entries and self._earlier.get(key) == self._entries[key]

    @property
    def _is_the_same_run(self) -> bool:
        """Whether the earlier run had this recipe and this image, which may since have been changed or moved."""
        return self._agrees("recipe") and (self._agrees("source") or self._agrees("source_stamp"))

    @property
    def may_write(self) -> bool:
        holds_results = self._earlier["outputs"] if self._earlier else self.path.exists()
        return self._overwrite or self._is_the_same_run or not holds_results

    def has_done(self, outputs: Iterable[Path]) -> bool:
        """A copy of the results has other times, so only their sizes count."""
        are_whole = all(self._entries["outputs"].get(path.name, [])[:2] == _stamp([path])[:2] for path in outputs)
        return are_whole and self._earlier.get("status") == "done" and self._agrees("source_stamp")

    def owns(self, output: Path) -> bool:
        """Whether the same run made it, and nobody has touched it since."""
        return bool(self._entries["outputs"].get(output.name) == _stamp([output]))

    def add_step(
        self, operation: str, parameters: dict[str, Any], outputs: Iterable[Path], notes: Iterable[str]
    ) -> None:
        self._entries["outputs"] |= {path.name: _stamp([path]) for path in outputs}
        self._entries["steps"].append({"operation": operation, "parameters": parameters})
        self.notes += notes
        self._write()

    def fail(self, error: str) -> None:
        """An earlier report stays while its results do."""
        if self.may_write and (self._entries["steps"] or not self._earlier.get("outputs")):
            self._write(status="failed", error=error)

    def finish(self, seconds: float) -> None:
        self._write(status="done", seconds=round(seconds, 2))

    def _write(self, **more: Any) -> None:
        # By way of text, to turn NaN and infinity, which JSON lacks, into null.
        content = json.loads(json.dumps(self._entries | more), parse_constant=lambda _: None)
        with staged(self.path, True) as (partial, _):
            partial.write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")


def _read(path: Path) -> dict[str, Any]:
    """It is empty if there is none of ours."""
    try:
        report = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    is_ours = isinstance(report, dict) and report.get(_KEY) == _FORMAT_VERSION
    return report if is_ours and isinstance(report.get("outputs"), dict) else {}
