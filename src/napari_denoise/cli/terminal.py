"""All that the command line prints. Names and metadata come from files, so none of it may steer the terminal."""

import shlex
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from ..io.errors import printable
from ..notes import Remedy

_SPECIAL = {"shape": "give --raw-shape and --raw-dtype"}


def as_flags(remedy: Remedy) -> str:
    flag = ("--no-" if remedy.value is False else "--") + remedy.option.replace("_", "-")
    value = (
        "" if remedy.value is ... or isinstance(remedy.value, bool) else f" {shlex.quote(str(remedy.value).lower())}"
    )
    return _SPECIAL.get(remedy.option, f"give {flag}{value}")


def say(text: str) -> None:
    click.echo("\n".join(map(printable, text.split("\n"))))


def complain(text: str) -> None:
    """One line, on the error stream."""
    click.echo(printable(text), err=True)


def tell(name: str, notes: Iterable[str]) -> None:
    """Print the notes on the input of that name."""
    for note in notes:
        complain(f"Note: {name}: {note}")


@contextmanager
def guarded() -> Iterator[None]:
    """Letters that the terminal's code page lacks become question marks, and a library's warning a plain line."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")

    def show(message: Any, *_: Any, **__: Any) -> None:
        complain(f"Warning: {message}")

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield
