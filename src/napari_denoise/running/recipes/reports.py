"""The report on one image, by which a later run knows what is done. Its format is in docs/reference/recipes.md."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from os.path import realpath
from pathlib import Path
from typing import Any, Literal

from ...engine.tiling.progress import phase, report, share
from ...io.storage.output import staged

_KEY, _FORMAT_VERSION = "napari_denoise_report", 1
_BYTES_AT_ONCE = 2**22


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


def _files_at(path: Path) -> list[Path]:
    return sorted(file for file in (path.rglob("*") if path.is_dir() else [path]) if file.is_file())


def _stamp(paths: Iterable[Path]) -> list[int]:
    """Count the files in or at those paths and their bytes, and give the time of their latest change."""
    facts = [file.stat() for path in paths for file in _files_at(path)]
    return [len(facts), sum(each.st_size for each in facts), max((each.st_mtime_ns for each in facts), default=0)]


def _checksum(paths: Iterable[Path]) -> str:
    """Hash the files in or at those paths. It stays the same when they are copied or moved."""
    digest = hashlib.sha256()
    with phase("Checking what is done"), share(0, 0):
        for path in sorted(paths, key=lambda each: each.name):
            for file in _files_at(path):
                digest.update(json.dumps([file.relative_to(path).as_posix(), file.stat().st_size]).encode())
                with file.open("rb") as content:
                    while some := content.read(_BYTES_AT_ONCE):
                        digest.update(some)
                        report(0, 1)  # so that Cancel is heard
    return digest.hexdigest()


class Report:
    """A run's own report, beside what an earlier run left under the same name.

    It alone decides what is done and what may be replaced, from the content of the files. An output is entered before
    it takes its name, so a run that stops at any moment leaves no file that the next one does not know.
    """

    def __init__(self, path: Path, source: Path, recipe: list[dict[str, Any]], overwrite: bool) -> None:
        self.path, self._earlier, self._overwrite = path, _read(path), overwrite
        self.notes: list[str] = []
        self._outputs: Sequence[Path] = ()
        self._entries: dict[str, Any] = {_KEY: _FORMAT_VERSION, "source": realpath(source), "status": "unfinished"}
        self._entries |= {"recipe": recipe, "package_version": version("napari-denoise"), "outputs": {}, "steps": []}

    def opened(self, files: Sequence[Path], outputs: Sequence[Path], notes: Iterable[str]) -> None:
        self.notes += notes
        self._outputs = outputs
        self._entries |= {"source_stamp": _stamp(files), "source_checksum": _checksum(files), "notes": self.notes}
        if self._earlier and "checksums" not in self._earlier:
            self._add_earlier_checksums()
        self._entries["checksums"] = dict(self._earlier["checksums"]) if self._is_the_same_run else {}

    def _add_earlier_checksums(self) -> None:
        """A report without checksums vouches only for files that still have its places, sizes and times."""
        stamps = self._earlier["outputs"]
        untouched = [path for path in self._outputs if stamps.get(path.name) == _stamp([path])]
        self._earlier["checksums"] = {path.name: _checksum([path]) for path in untouched}
        if self._agrees("source") and self._agrees("source_stamp"):
            self._earlier["source_checksum"] = self._entries["source_checksum"]

    def _agrees(self, key: str) -> bool:
        return key in self._entries and self._earlier.get(key) == self._entries[key]

    @property
    def _is_the_same_run(self) -> bool:
        """Whether the earlier run had this recipe and this image, which may since have been changed or moved."""
        return self._agrees("recipe") and (self._agrees("source") or self._agrees("source_checksum"))

    @property
    def may_write(self) -> bool:
        holds_results = self._earlier["outputs"] if self._earlier else self.path.exists()
        return self._overwrite or self._is_the_same_run or not holds_results

    def is_done(self) -> bool:
        """Whether the earlier run finished, on the same content, and every output is still what it wrote."""
        is_finished = self._earlier.get("status") == "done" and self._agrees("source_checksum")
        return is_finished and all(path.name in self._earlier["outputs"] and self.owns(path) for path in self._outputs)

    def owns(self, output: Path) -> bool:
        """Whether the same run made it, and nobody has changed it since."""
        recorded = self._entries["checksums"].get(output.name)
        return recorded is not None and recorded == _checksum([output])

    def add_output(self, output: Path, content: Path) -> None:
        if output in self._outputs:
            self._entries["outputs"][output.name] = _stamp([content])
            self._entries["checksums"][output.name] = _checksum([content])
            self._write()

    def add_step(self, operation: str, parameters: dict[str, Any], notes: Iterable[str]) -> None:
        self._entries["steps"].append({"operation": operation, "parameters": parameters})
        self.notes += (f"{operation}: {note}" for note in notes)

    def fail(self, error: str) -> None:
        """An earlier report stays while its results do."""
        if self.may_write and (self._entries["outputs"] or not self._earlier.get("outputs")):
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
    is_whole = is_ours and isinstance(report.get("outputs"), dict) and isinstance(report.get("checksums", {}), dict)
    return report if is_whole else {}
