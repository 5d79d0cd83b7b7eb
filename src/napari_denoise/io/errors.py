"""One-line errors that name the file and the cause."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from ..notes import Note, Wording, in_python

# No codec packs real pixels tighter than this, so a header that claims more is wrong.
BEST_RATIO = 40_000
BEST_DEFLATE_RATIO = 1100  # the format itself allows 1032
EXPLAINED = (ValueError, TypeError, OSError, MemoryError, ImportError)
"""The errors whose message tells a user what is wrong. Any other is a fault of ours, and keeps its traceback."""


class FileError(ValueError):
    """A file cannot be read or written as asked."""


def printable(text: str) -> str:
    """One line with no control codes, so that a file's own text cannot steer a terminal."""
    return "".join(each if each.isprintable() else " " if each.isspace() else "?" for each in text)


def one_line(error: BaseException, wording: Wording = in_python) -> str:
    """An error may be raised with a note in place of a message, so that each face can word its advice."""
    return printable(_note_of(error).worded(wording))


def _note_of(error: BaseException) -> Note:
    return error.args[0] if error.args and isinstance(error.args[0], Note) else Note(_message(error))


def _message(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return f"there is not enough memory. {error}".strip()
    return " ".join(str(error).split()) or type(error).__name__


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Whatever a format's library raises over a damaged file becomes an error that names it."""
    try:
        yield
    except FileError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno:
            raise type(error)(error.errno, error.strerror, error.filename or str(path)) from None
        note = _note_of(error)
        raise FileError(replace(note, finding=f"{path}: {printable(note.finding)}")) from error
