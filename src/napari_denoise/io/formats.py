"""Which module reads or writes which file. Each is imported only when a file needs it."""

import errno
import importlib
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from .errors import FileError

PathName = str | PathLike[str]


@dataclass(frozen=True)
class Format:
    name: str
    extensions: tuple[str, ...]
    reader: str | None
    writer: str | None
    signatures: tuple[tuple[int, bytes], ...] = ()
    """Offsets, and the bytes there that identify a file whatever its name."""
    holds: frozenset[str] = frozenset()
    """Which of "georeferencing", "pixel size", "nodata" and "pyramid" a written file keeps."""
    options: dict[str, Any] = field(default_factory=dict)

    def function(self, verb: str) -> Callable[..., Any]:
        module = self.reader if verb == "read" else self.writer
        return getattr(importlib.import_module(f".{module}", __package__), verb)


_TIFF_SIGNATURES = tuple((0, start) for start in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"))
_EVERYTHING = frozenset({"georeferencing", "pixel size", "nodata", "pyramid"})

FORMATS = (
    Format(
        "OME-TIFF", (".ome.tif", ".ome.tiff", ".ome.btf"), "tiff_read", "tiff_write", (), _EVERYTHING, {"ome": True}
    ),
    Format(
        "TIFF", (".tif", ".tiff", ".btf", ".tf8", ".gtiff"), "tiff_read", "tiff_write", _TIFF_SIGNATURES, _EVERYTHING
    ),
    Format("NumPy", (".npy",), "npy", "npy", ((0, b"\x93NUMPY"),)),
)


def local_path(name: PathName) -> Path:
    text = fspath(name)
    if re.match(r"[A-Za-z][\w+.-]+://|/vsi\w+[/?]", text):
        raise FileError(f"{text}: only local files can be opened")
    return Path(text).expanduser()


def by_extension(path: Path) -> Format | None:
    return next((each for each in FORMATS if path.name.lower().endswith(each.extensions)), None)


def for_reading(path: Path) -> Format:
    """The format by the file's content, or else by its name."""
    if not path.exists():
        raise FileNotFoundError(errno.ENOENT, "there is no such file", str(path))
    with path.open("rb") as file:
        head = file.read(512)
    if not head:
        raise FileError(f"{path}: it is empty")
    for each in FORMATS:
        if any(head.startswith(signature, offset) for offset, signature in each.signatures):
            return each
    if found := by_extension(path):
        return found
    raise FileError(f"{path}: its format is not one of {', '.join(each.name for each in FORMATS)}")


def for_writing(path: Path) -> Format:
    found = by_extension(path)
    if found is None or found.writer is None:
        known = ", ".join(each.extensions[0] for each in FORMATS if each.writer)
        raise FileError(f"{path}: the name of an output must end in one of {known}")
    return found


def output_name(source: Path, extension: str | None) -> str:
    """The name for a source's result in a folder: its own, unless its format is unfit for results."""
    name, found = source.resolve().name if source.name in ("", "..") else source.name, by_extension(source)
    own = max((end for end in found.extensions if name.lower().endswith(end)), key=len) if found else ""
    if extension is None and found and found.writer and found.name not in ("PNG", "RAW"):
        return name
    return f"{name[: len(name) - len(own)]}.{(extension or 'tif').lstrip('.')}"
