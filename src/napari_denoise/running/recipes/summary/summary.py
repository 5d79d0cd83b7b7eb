"""Writes the files of a summary, without ever replacing one that is the user's."""

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ....io.errors import FileError
from ....io.storage.output import staged, witnessed
from ..recipe import write_recipe
from ..reports import checksum
from ..steps import Instruction
from .page import write_page
from .results import Results
from .tables import groups_of, write_joined


class Summary(NamedTuple):
    page: Path
    fixed: list[Instruction]
    """The recipe with one value for all images in place of each estimate."""


def write_summary(results: Results, folder: Path, overwrite: bool) -> Summary:
    """Each table is named after its step, and the other files after the first table, or else the last step."""
    tables = {folder / f"{results.step_names[group[0]]}.csv": group for group in groups_of(results.steps)}
    title = next((path.stem for path in tables), results.step_names[-1])
    page, fixed_recipe = folder / f"{title}.html", folder / f"{title}.fixed.json"
    writers: dict[Path, Callable[[Path], None]] = {
        path: partial(_write_table, results, group) for path, group in tables.items()
    }
    if results.fixed != list(results.steps):
        writers[fixed_recipe] = partial(write_recipe, steps=[step.as_data() for step in results.fixed])
    writers[page] = partial(write_page, results, list(tables), fixed_recipe)

    if taken := writers.keys() & {path for entry in results.entries.values() for path in entry.outcome.outputs}:
        raise FileError(f"{taken.pop()}: it is the result of one image, so no summary was written; rename the step")
    record = _Record(folder / f".{title}.summary")
    others = [path for path in writers if not record.owns(path)]
    if foreign := [path for path in others if path.exists() and not overwrite]:
        advice = "move it, or replace it with --overwrite or overwrite=True"
        raise FileError(f"{foreign[0]}: it was changed, or no run made it, so no summary was written; {advice}")
    if others or not record.is_about(results):
        with witnessed(lambda path, content: record.enter(path, content) if path in writers else None):
            for path, write in writers.items():
                with staged(path, overwrite=True) as (temporary, _):
                    write(temporary)
        if fixed_recipe not in writers and record.owns(fixed_recipe):
            fixed_recipe.unlink()
        record.finish(results)
    return Summary(page, results.fixed)


def _write_table(results: Results, group: Sequence[int], target: Path) -> None:
    names = results.step_names
    write_joined(target, {image: {names[at]: results.output(image, at) for at in group} for image in results.reports})


class _Record:
    """A hidden file that says what the last summary wrote, and from which results."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._entries: dict[str, Any] = {"checksums": {}, "recipe": None, "images": {}}
        with suppress(OSError, ValueError, TypeError):
            self._entries |= json.loads(path.read_bytes())

    def owns(self, path: Path) -> bool:
        return path.exists() and checksum([path]) in self._entries["checksums"].get(path.name, ())

    def is_about(self, results: Results) -> bool:
        """An image that fails only because one of its results was edited is no reason to drop its rows."""
        images = self._entries["images"]
        return (
            self._entries["recipe"] == [step.as_data() for step in results.steps]
            and list(images) == list(results.entries)
            and all(
                entry.is_in_the_way or images[name] == results.reports.get(name, {}).get("outputs")
                for name, entry in results.entries.items()
            )
        )

    def enter(self, path: Path, content: Path) -> None:
        """Enter a file before it takes its name, so that the next run knows it even if this one stops."""
        self._entries["checksums"][path.name] = [checksum([each]) for each in (content, path) if each.exists()]
        self._write(recipe=None)

    def finish(self, results: Results) -> None:
        images = {name: results.reports.get(name, {}).get("outputs") for name in results.entries}
        self._write(recipe=[step.as_data() for step in results.steps], images=images)

    def _write(self, **changes: Any) -> None:
        self._entries |= changes
        with staged(self._path, overwrite=True) as (temporary, _):
            temporary.write_text(json.dumps(self._entries), encoding="utf-8")
