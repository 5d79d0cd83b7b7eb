"""Headerless RAW: the pixels in C order, and nothing else."""

import math
from collections.abc import Sequence
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from ...notes import Note
from ..described import Described
from ..metadata import Metadata
from ..storage.flat import FlatFile, append_flat


def read(
    path: Path, shape: Sequence[int] | None = None, dtype: Any = None, byte_order: str | None = None, offset: int = 0
) -> Described:
    if shape is None or dtype is None:
        raise ValueError(Note("a RAW file needs its shape and type").remedied("to say what they are", "shape"))
    if len(shape) < 2 or not all(isinstance(length, Integral) and length > 0 for length in shape):
        raise ValueError(f"shape must be two or more positive integers, not {shape}")
    if byte_order not in (None, "little", "big"):
        raise ValueError(f'byte_order must be "little" or "big", not {byte_order!r}')
    if offset < 0:
        raise ValueError(f"offset must be at least 0, not {offset}")
    stored = np.dtype(dtype).newbyteorder({"little": "<", "big": ">", None: "|"}[byte_order])
    if stored.kind not in "biufc":
        raise ValueError(f"dtype must be a type of number, not {dtype!r}")
    needed, size = offset + math.prod(map(int, shape)) * stored.itemsize, path.stat().st_size
    if needed != size:
        described = f"{' × '.join(map(str, shape))} {stored.name}"
        raise ValueError(f"the size does not match: {described} takes {needed:,} bytes, and it has {size:,}")
    return Described([FlatFile(path, shape, stored, offset)], Metadata.plain(len(shape)))


def write(path: Path, image: Described) -> None:
    path.touch()
    append_flat(path, image.levels[0], image.dtype.newbyteorder("<"))


def parse_shape(text: str) -> tuple[int, ...]:
    """From text such as "512,512", "30 x 512 x 512" or "(512, 512)"."""
    words = text.lower().translate(str.maketrans("x×*,;()[]", " " * 9)).split()
    if not all(word.isdecimal() for word in words):
        raise ValueError(f"shape must be whole numbers, slowest axis first, such as 30,512,512, not {text!r}")
    return tuple(map(int, words))
