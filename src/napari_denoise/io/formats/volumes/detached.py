"""The pixels behind a text header, as NRRD and MetaImage store them: after it, in another file, or a file a slice."""

import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...errors import blaming
from ...storage.arrays import Stacked
from ...storage.flat import FlatFile
from ..companions import companion

_LONGEST_HEADER = 2**24  # bytes


def header_lines(file: BinaryIO, is_last: Callable[[str], Any]) -> list[str]:
    """The file is left at the byte after them."""
    lines: list[str] = []
    while (line := file.readline(_LONGEST_HEADER)) and file.tell() < _LONGEST_HEADER:
        try:
            lines.append(line.decode("utf-8-sig").strip())
        except UnicodeDecodeError:
            lines.append(line.decode("cp1252", "replace").strip())
        if is_last(lines[-1]):
            break
    return lines


def data_files(header: Path, named: str, rest: BinaryIO, most: int) -> list[Path]:
    """`named` is a name; LIST, for those in the `rest` of the header; or a pattern with its first, last and step."""
    if named.split()[:1] == ["LIST"]:
        names = [line for line in header_lines(rest, lambda _: False) if line]
    elif pattern := re.fullmatch(r"([^%]*%\d{0,2}d[^%]*?)\s+(-?\d+)\s+(-?\d+)(?:\s+(-?\d+))?(?:\s+\d+)?", named):
        first, last, step = int(pattern[2]), int(pattern[3]), int(pattern[4] or 1) or 1
        return [
            companion(header, pattern[1] % n) for n in range(first, last + (1 if step > 0 else -1), step)[: most + 1]
        ]
    else:
        names = [named]
    return [companion(header, name) for name in names]


def spread_over(files: Sequence[Path], shape: Sequence[int], open_one: Callable[[Path, Sequence[int]], Any]) -> Any:
    """Each file holds an equal share of the slowest axes."""
    depth = next((n for n in range(len(shape)) if math.prod(shape[:n]) == len(files)), None)
    if depth is None:
        raise ValueError(f"its {len(files)} data files do not make the shape {tuple(shape)}")
    parts = []
    for file in files:
        with blaming(file):
            parts.append(open_one(file, shape[depth:]))
    return Stacked(parts, shape[:depth]) if depth else parts[0]


def flat_to_end(path: Path, shape: Sequence[int], dtype: np.dtype, offset: int | None) -> FlatFile:
    """Without an offset, the last bytes of the file. A wrong size or type often shows only in bytes left over."""
    before = path.stat().st_size - math.prod(shape) * dtype.itemsize
    if offset is not None and before > offset + len("\r\n"):
        raise ValueError(f"it has {before - offset:,} bytes more than its header accounts for")
    return FlatFile(path, shape, dtype, max(0, before) if offset is None else offset)
