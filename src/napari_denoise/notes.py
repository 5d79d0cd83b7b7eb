"""What a run tells its user. A note holds its advice as data, and each face words that in its own terms."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple


class Remedy(NamedTuple):
    """An option with which the user can settle what a note is about."""

    purpose: str
    """When or why to use it, as in "if they are amplitude"."""
    option: str
    value: Any = ...
    """The value to give, or an ellipsis where only the user knows it."""


Wording = Callable[[Remedy], str | None]
"""Tells the user of one face how to apply a remedy, or returns None if that face lacks the option."""

_IN_PYTHON = {"stack": "give them as a list", "shape": "give shape= and dtype="}


def in_python(remedy: Remedy) -> str:
    if remedy.option in _IN_PYTHON:
        return _IN_PYTHON[remedy.option]
    value = f'"{remedy.value}"' if isinstance(remedy.value, str) else "" if remedy.value is ... else remedy.value
    return f"give {remedy.option}={value}"


@dataclass(frozen=True)
class Note:
    finding: str
    remedies: tuple[Remedy, ...] = ()

    def remedied(self, purpose: str, option: str, value: Any = ...) -> "Note":
        """Return this note with one more remedy."""
        return Note(self.finding, (*self.remedies, Remedy(purpose, option, value)))

    def worded(self, wording: Wording) -> str:
        advice = (f"{remedy.purpose}, {how}" for remedy in self.remedies if (how := wording(remedy)))
        return "; ".join([self.finding, *advice])

    def __str__(self) -> str:
        return self.worded(in_python)
