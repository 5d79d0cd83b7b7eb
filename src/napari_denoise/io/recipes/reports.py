"""The report on one image's run, by which a later run also knows what is done. docs/formats.md has its format."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from ..storage.output import staged

KEY, FORMAT_VERSION = "napari_denoise_report", 1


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


def stamp(paths: Iterable[Path]) -> list[int]:
    """The number of files in or at those paths, their bytes and their latest change, which tell if any has changed."""
    files = [file for path in paths for file in (path.rglob("*") if path.is_dir() else [path]) if file.is_file()]
    facts = [file.stat() for file in files]
    return [len(facts), sum(each.st_size for each in facts), max((each.st_mtime_ns for each in facts), default=0)]


def read_report(path: Path) -> dict[str, Any]:
    """It is empty if there is none of ours."""
    try:
        report = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    is_ours = isinstance(report, dict) and report.get(KEY) == FORMAT_VERSION and isinstance(report.get("outputs"), dict)
    return report if is_ours else {}


def write_report(path: Path, report: dict[str, Any]) -> None:
    # By way of text, to turn NaN and infinity, which JSON lacks, into null.
    content = json.loads(json.dumps({KEY: FORMAT_VERSION} | report), parse_constant=lambda _: None)
    with staged(path, True) as (partial, _):
        partial.write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")
