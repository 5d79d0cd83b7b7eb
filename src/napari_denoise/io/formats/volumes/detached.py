"""The pixels behind a text header, as NRRD and MetaImage store them: after it, in another file, or a file a slice."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import blaming
from ...storage.arrays import Stacked
from ...storage.flat import FlatFile
from ..companions import companion


def header_length(head: bytes, end: re.Pattern[bytes], fields: Iterable[str]) -> int:
    """Return where the pixels begin, or the whole length if nothing ends the header.

    An `end` that one of the `fields` follows is a slip of whoever typed it, and does not count.
    """
    names = "|".join(name.replace(" ", " ?") for name in fields)
    further_field = re.compile(rf"(?:\s|#.*)*+(?P<name>{names})[ \t]*[:=]".encode(), re.IGNORECASE)
    position = 0
    while found := end.search(head, position):
        if not (field := further_field.match(head, found.end())):
            return found.end()
        position = field.start("name")
    return len(head)


def is_list(named: str) -> bool:
    return named.split()[:1] == ["LIST"]


def data_files(header: Path, named: str, listed: Sequence[str], most: int) -> list[Path]:
    """`named` is a name; LIST, for the `listed` names; or a pattern with its first, last and step."""
    if is_list(named):
        names = listed
    elif pattern := re.fullmatch(r"([^%]*%\d{0,2}d[^%]*?)\s+(-?\d+)\s+(-?\d+)(?:\s+(-?\d+))?(?:\s+\d+)?", named):
        first, last, step = int(pattern[2]), int(pattern[3]), int(pattern[4] or 1) or 1
        numbers = range(first, last + (1 if step > 0 else -1), step)
        if numbers[most:]:
            raise ValueError(f'"{named}" names too many data files: the limit is {most:,}, which is one for each row')
        return [companion(header, pattern[1] % number) for number in numbers]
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
