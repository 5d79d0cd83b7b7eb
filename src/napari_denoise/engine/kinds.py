"""What each channel of a SAR product holds, where they are not all alike."""

import re
from typing import Any, Literal, get_args

Kind = Literal["same", "intensity", "amplitude", "db", "off-diagonal", "other", "labels"]
"""
same
    Speckled values in the image's domain, or complex ones.
intensity, amplitude, db
    Speckled values in a domain of their own.
off-diagonal
    Part of a covariance matrix's complex element. Negative values and 0 are data.
other
    A quantity without speckle, such as an angle. It is copied, or averaged as it is where pixels are joined.
labels
    Classes or wrapped phase, which are never averaged.
"""
DOMAINS: tuple[Kind, ...] = ("intensity", "amplitude", "db")
COPIED = ("other", "labels")
_DIAGONALS = {4: (0, 3), 9: (0, 5, 8)}  # by the number of real bands


def parse_kinds(value: Any) -> tuple[Kind, ...]:
    words: Any = re.split(r"[\s,;]+", value.strip().lower()) if isinstance(value, str) else value
    if not len(words) or any(word not in get_args(Kind) for word in words):
        raise ValueError("one is none of those")
    return tuple(words)


def matrix_kinds(count: int) -> tuple[Kind, ...]:
    """Of a matrix's upper triangle, row by row."""
    if count not in _DIAGONALS:
        raise ValueError(
            f"a matrix needs 4 bands (C2, T2) or 9 (C3, T3) on channel_axis, in the order C11, C12_real, C12_imag and "
            f"so on, and this image has {count}"
        )
    return tuple("same" if band in _DIAGONALS[count] else "off-diagonal" for band in range(count))
