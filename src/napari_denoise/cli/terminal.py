"""All that the command line prints. Names and metadata come from files, so none of it may steer the terminal."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from ..io.errors import printable


def say(text: str) -> None:
    click.echo("\n".join(map(printable, text.split("\n"))))


def complain(text: str) -> None:
    """One line, on the error stream."""
    click.echo(printable(text), err=True)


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
