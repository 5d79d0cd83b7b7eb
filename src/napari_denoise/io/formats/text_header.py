"""The fields of a header that people type, as in NRRD, MetaImage and ENVI, and messages that name the line at fault."""

import re
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

from ..errors import printable
from .text import decoded

_LONGEST_HEADER = 2**24  # bytes
_LONGEST_QUOTATION = 200  # characters
_ALIKE = 0.8  # difflib's similarity, which two swapped letters leave in a name of five


class Line(NamedTuple):
    number: int
    text: str

    def __str__(self) -> str:
        return f'line {self.number}, "{printable(self.text[:_LONGEST_QUOTATION])}"'


def head_of(path: Path) -> bytes:
    """Return enough of a file to hold the longest header, and to show that a header is longer."""
    with path.open("rb") as file:
        return file.read(_LONGEST_HEADER + 1)


def lines_of(header: bytes) -> list[Line]:
    """Return the lines that are not blank, without the spaces around them."""
    if len(header) > _LONGEST_HEADER:
        raise ValueError(f"its header does not end within {_LONGEST_HEADER // 2**20} MiB, which is the limit")
    texts = (text.strip() for text in re.split(r"\r*\n|\r", decoded(header)))
    return [Line(number, text) for number, text in enumerate(texts, 1) if text]


def _folded(name: str) -> str:
    return "".join(name.lower().split())


class Fields(dict[str, str]):
    """The values of the fields that a reader knows, under its own names, whatever case and spaces the file uses."""

    def __init__(self, known: Iterable[str], title: str = "its header") -> None:
        super().__init__()
        self._known, self._title = {_folded(name): name for name in known}, title
        self._lines: dict[str, Line] = {}
        self._unknown: dict[str, Line] = {}
        self._left_out: list[Line] = []
        self._notes: list[str] = []

    def knows(self, name: str) -> bool:
        return _folded(name) in self._known

    def add(self, line: Line, name: str, value: str) -> None:
        key = self._known.get(_folded(name))
        if key is None:
            self._unknown[_folded(name)] = line
            return
        if self.get(key, value) != value:
            self._notes.append(f'{self._title} gives "{key}" more than once, and {line}, is used')
        self[key], self._lines[key] = value, line

    def leave_out(self, line: Line) -> None:
        """Record a line that is neither a field nor a comment."""
        self._left_out.append(line)

    def note(self, key: str, finding: str) -> None:
        self._notes.append(f'in {self._title}, "{key}" on line {self._lines[key].number} {finding}')

    def notes(self) -> list[str]:
        """Say what was doubtful or left out. Programs add fields of their own, so only near misses of ours count."""
        notes = list(self._notes)
        if self._left_out:
            others = f", like {len(self._left_out) - 1:,} more" if self._left_out[1:] else ""
            notes.append(f"in {self._title}, {self._left_out[0]}, is not a field and was left out{others}")
        for key, line in self._misspelt(name for name in self._known.values() if name not in self):
            notes.append(f'in {self._title}, {line}, was left out; if it means "{key}", spell it so')
        return notes

    def required(self, key: str) -> str:
        if self.get(key):
            return self[key]
        if key in self:
            raise ValueError(f'{self._title} has no value for "{key}" on line {self._lines[key].number}')
        suspects = [line for _, line in self._misspelt([key])]
        suspects += sorted(self._left_out, key=lambda line: not _folded(line.text).startswith(_folded(key)))
        raise ValueError(f'{self._title} has no "{key}"' + (f"; check {suspects[0]}" if suspects else ""))

    def impossible(self, key: str, allowed: str) -> ValueError:
        value, number = self[key][:_LONGEST_QUOTATION], self._lines[key].number
        return ValueError(f'{self._title} has an impossible "{key}" on line {number}: {value}. It must be {allowed}')

    def _misspelt(self, keys: Iterable[str]) -> Iterator[tuple[str, Line]]:
        for key in keys:
            for name in get_close_matches(_folded(key), self._unknown, 1, _ALIKE):
                yield key, self._unknown[name]
