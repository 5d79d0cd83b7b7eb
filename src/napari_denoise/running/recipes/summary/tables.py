"""Joins the tables of all the images of a run, as the text that they are, so that no digit changes."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from ....io.tables import as_text, free_name
from ..steps import WRITE_POLYGONS, Instruction, numbered_by, wiring

_KEYS = ("label", "plane")
_SHARED = (*_KEYS, "t", "b", "z", "time", "time_unit", "date", "unit", "values")
"""The columns that are the same in every table of the same objects."""


def groups_of(steps: Sequence[Instruction]) -> list[list[int]]:
    """Return the places of the steps that give tables. Those of the same objects on the same image form a group."""
    wired, groups = wiring(steps), dict[object, list[int]]()
    for place, step in enumerate(steps):
        if step.action.result == "measure" and step.action is not WRITE_POLYGONS:
            objects = numbered_by(steps, wired, place), wired[place].get("image"), step.parameters.get("volumetric")
            groups.setdefault(objects if step.operation == "region_table" else place, []).append(place)
    return list(groups.values())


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
