"""The report on one image, by which a later run knows what is done. Its format is in docs/reference/recipes.md."""

import errno
import hashlib
import json
import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

from ...engine.tiling.progress import phase, report, share
from ...io.formats.geo.sidecars import own_sidecars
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
    inside = (Path(folder, name) for folder, _, names in os.walk(path, followlinks=True) for name in names)
    return sorted(filter(Path.is_file, (path, *inside)))


def _stamp(paths: Iterable[Path]) -> list[int]:
    """Count the files in or at those paths and their bytes, and give the time of their latest change."""
    facts = [file.stat() for path in paths for file in _files_at(path)]
    return [len(facts), sum(each.st_size for each in facts), max((each.st_mtime_ns for each in facts), default=0)]


def checksum(paths: Iterable[Path]) -> str:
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

    The entry "outputs" lists what this run wrote. "checksums" says what it may replace: under each name, the content
    that it wrote, and until it has finished, also that which it was about to replace.
    """

    def __init__(self, path: Path, source: Path, recipe: list[dict[str, Any]], overwrite: bool) -> None:
        self.path, self._earlier, self._overwrite = path, read_report(path), overwrite
        self.notes: list[str] = []
        self._outputs: Sequence[Path] = ()
        self._entries: dict[str, Any] = {
            _KEY: _FORMAT_VERSION,
            "source": os.path.realpath(source),
            "status": "unfinished",
        }
        self._entries |= {"recipe": recipe, "package_version": version("napari-denoise"), "outputs": {}, "steps": []}

    def opened(self, files: Sequence[Path], outputs: Sequence[Path], notes: Iterable[str]) -> None:
        self.notes += notes
        self._outputs = outputs
        self._entries |= {"source_stamp": _stamp(files), "source_checksum": checksum(files), "notes": self.notes}
        if self._earlier and "checksums" not in self._earlier:
            self._add_earlier_checksums()
        self._entries["checksums"] = dict(self._earlier["checksums"]) if self._is_the_same_run else {}

    def _add_earlier_checksums(self) -> None:
        """A report without checksums vouches only for files that still have its places, sizes and times."""
        stamps = self._earlier["outputs"]
        untouched = [path for path in self._outputs if stamps.get(path.name) == _stamp([path])]
        self._earlier["checksums"] = {path.name: [checksum([path])] for path in untouched}
        if self._agrees("source") and self._agrees("source_stamp"):
            self._earlier["source_checksum"] = self._entries["source_checksum"]

    def _agrees(self, key: str) -> bool:
        return key in self._entries and self._earlier.get(key) == self._entries[key]

    @property
    def _is_the_same_run(self) -> bool:
        """Whether the earlier run had this recipe and this image, which may since have been changed or moved."""
        return self._agrees("recipe") and (self._agrees("source") or self._agrees("source_checksum"))

    @property
    def _may_write(self) -> bool:
        holds_results = self._earlier["outputs"] if self._earlier else self.path.exists()
        return self._overwrite or self._is_the_same_run or not holds_results

    def _owns(self, output: Path) -> bool:
        """Whether the same run made it, and nobody has changed it since."""
        return (
            output.name in self._entries["checksums"] and checksum([output]) in self._entries["checksums"][output.name]
        )

    def is_done(self) -> bool:
        """Whether the earlier run finished, on the same content, and all that it wrote is still there unchanged."""
        if self._earlier.get("status") != "done" or not self._agrees("source_checksum"):
            return False
        written = self._earlier["outputs"]
        are_unchanged = all(path.name in written and self._owns(path) for path in self._outputs)
        return are_unchanged and all((self.path.parent / name).exists() for name in written)

    def skip(self) -> None:
        """Record where the image is now, so that a namesake in its old place is not taken for it."""
        self._entries = self._earlier | {key: self._entries[key] for key in ("source", "source_stamp")}
        if self._entries != read_report(self.path):
            with suppress(OSError):  # results that are kept in a read-only folder
                self._write()

    def check_free(self) -> None:
        """Refuse to replace what is not this run's own, and say whose it is."""
        taken = [
            path for path in self._outputs if not self._overwrite and os.path.lexists(path) and not self._owns(path)
        ]
        if not taken and self._may_write:
            return
        if self._agrees("recipe") and not self._is_the_same_run:
            reason = f"it was made from another image of this name, {self._earlier.get('source')}"
        elif self._is_the_same_run and taken[0].name in self._entries["checksums"]:
            reason = "it was changed after this recipe made it"
        else:
            reason = "it exists, and this recipe did not make it"
        advice = "choose another folder, or replace it with --overwrite or overwrite=True"
        raise FileExistsError(errno.EEXIST, f"{reason}; {advice}", str([*taken, self.path][0]))

    def add_output(self, output: Path, content: Path) -> None:
        if output not in self._outputs:  # it is this report
            return
        for file in (content, *own_sidecars(content)):
            self._entries["outputs"][file.name.replace(content.name, output.name, 1)] = _stamp([file])
        checksums = self._entries["checksums"]
        checksums[output.name] = [checksum([content]), *checksums.get(output.name, ())]
        self._write()

    def add_step(self, operation: str, parameters: dict[str, Any], notes: Iterable[str]) -> None:
        self._entries["steps"].append({"operation": operation, "parameters": parameters})
        self.notes += (f"{operation}: {note}" for note in notes)

    def fail(self, error: str) -> None:
        """An earlier report stays while its results do."""
        if self._may_write and (self._entries["outputs"] or not self._earlier.get("outputs")):
            self._write(status="failed", error=error)

    def finish(self, seconds: float) -> None:
        for output in self._outputs:
            del self._entries["checksums"][output.name][1:]
        self._write(status="done", seconds=round(seconds, 2))

    def _write(self, **more: Any) -> None:
        # By way of text, to turn NaN and infinity, which JSON lacks, into null.
        content = json.loads(json.dumps(self._entries | more), parse_constant=lambda _: None)
        with staged(self.path, True) as (partial, _):
            partial.write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")


def read_report(path: Path) -> dict[str, Any]:
    """It is empty if there is none of ours."""
    try:
        report = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    is_ours = isinstance(report, dict) and report.get(_KEY) == _FORMAT_VERSION
    is_whole = is_ours and isinstance(report.get("outputs"), dict) and isinstance(report.get("checksums", {}), dict)
    return report if is_whole else {}
