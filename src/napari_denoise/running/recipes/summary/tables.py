"""Joins the tables of all the images of a run, as the text that they are, so that no digit changes."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from ....io.tables import as_text, free_name
from ..steps import FROM_SOURCE, WRITE_POLYGONS, Instruction, numbered_by, wiring

_KEYS = ("label", "plane")
_SHARED = (*_KEYS, "t", "b", "z", "time", "time_unit", "date")
"""The columns that are the same in every table of the same objects."""


def groups_of(steps: Sequence[Instruction]) -> list[list[int]]:
    """Return the place of each step that gives a table, followed by those of the later tables to put beside it.

    These measure the same objects on the same image, but grown or as rings.
    """
    wired = wiring(steps)
    tables = [
        at for at, step in enumerate(steps) if step.action.result == "measure" and step.action is not WRITE_POLYGONS
    ]

    def growth(place: int) -> list[int]:
        if place == FROM_SOURCE or "labels" not in wired[place]:
            return []
        return [place] * (steps[place].operation == "grow_objects") + growth(wired[place]["labels"])

    def belong_together(*places: int) -> bool:
        objects = {
            (numbered_by(steps, wired, at), wired[at].get("image"), steps[at].parameters.get("volumetric"))
            for at in places
        }
        are_of_regions = all(steps[at].operation == "region_table" for at in places)
        return are_of_regions and len(objects) == 1 and growth(places[0]) != growth(places[1])

    return [[first, *(at for at in tables if at > first and belong_together(first, at))] for first in tables]


@contextmanager
def opened(path: Path) -> Iterator["csv.DictReader[str]"]:
    with path.open(newline="", encoding="utf-8") as file:
        yield csv.DictReader(file)


def write_joined(target: Path, tables: Mapping[str, Mapping[str, Path]]) -> None:
    """Write the rows of each image's first table under its name, with the matching rows of its others beside them.

    `tables` has, for each image, its files by the names of their steps.
    """
    columns: dict[tuple[str, str], str] = {}
    taken = ["file"]
    for files in tables.values():
        for place, (step, path) in enumerate(files.items()):
            with opened(path) as rows:
                for name in rows.fieldnames or ():
                    if (step, name) not in columns and not (place and name in _SHARED):
                        heading = f"{step}_{name}" if place else name
                        columns[step, name] = free_name(heading, taken) if heading in taken else heading
                        taken.append(columns[step, name])
    with target.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["file", *columns.values()])
        for image, files in tables.items():
            for row in _rows(files):
                writer.writerow([as_text(image), *(row.get(step, {}).get(name, "") for step, name in columns)])


def _rows(files: Mapping[str, Path]) -> Iterator[dict[str, Mapping[str, str]]]:
    """Yield each row of the first table with those of the same object in the others, by the names of their steps."""
    (first, path), *others = files.items()
    further = {}
    for step, other in others:
        with opened(other) as rows:
            further[step] = {tuple(map(row.get, _KEYS)): row for row in rows}
    with opened(path) as rows:
        for row in rows:
            key = tuple(map(row.get, _KEYS))
            yield {first: row} | {step: table.get(key, {}) for step, table in further.items()}
