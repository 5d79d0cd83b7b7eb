"""Reads MetaImage, with the meaning that ITK gives to its fields."""

import math
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...described import Described
from ...metadata import Axis, Metadata
from ...storage.packed import PackedFile
from ..text_header import Fields, head_of, lines_of
from .detached import data_files, flat_to_end, header_length, is_list, spread_over
from .space import affine_of

_DATA = "ElementDataFile"
_CHANNELS = "ElementNumberOfChannels"
# Of each group of synonyms, ITK takes the first that the header has.
_SPACING = ("ElementSpacing", "ElementSize")
_ORIGIN = ("Origin", "Offset", "Position")
_DIRECTION = ("TransformMatrix", "Rotation", "Orientation")
_BIG_ENDIAN = ("BinaryDataByteOrderMSB", "ElementByteOrderMSB")
_STORAGE = ("BinaryData", "CompressedData", "HeaderSize", *_BIG_ENDIAN, _DATA)
_USED = ("NDims", "DimSize", "ElementType", _CHANNELS, "Modality", *_SPACING, *_ORIGIN, *_DIRECTION, *_STORAGE)
_UNUSED = ("ObjectType", "CompressedDataSize", "ElementSizeValid")
# A LONG has four bytes on every platform.
_INTEGERS = {"CHAR": 1, "SHORT": 2, "INT": 4, "LONG": 4, "LONG_LONG": 8}
_TYPES = {f"MET_{name}": f"i{size}" for name, size in _INTEGERS.items()}
_TYPES |= {f"MET_U{name}": f"u{size}" for name, size in _INTEGERS.items()} | {"MET_FLOAT": "f4", "MET_DOUBLE": "f8"}
_COUNT = r"[1-9][0-9]*"
_NUMBER = r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?"
_LAST_LINE = re.compile(rb"ElementDataFile[ \t]*[=:][ \t]*LOCAL[ \t\r]*\n", re.IGNORECASE)


def read(path: Path) -> Described:
    head = head_of(path)
    start = header_length(head, _LAST_LINE, (*_USED, *_UNUSED))
    fields, listed = _fields(head[:start])
    if not re.fullmatch("[2-5]", fields.required("NDims")):
        raise fields.impossible("NDims", "from 2 to 5")
    ndim, dtype, channels = int(fields["NDims"]), _value_type(fields), 1
    shape = list(map(int, _words(fields, "DimSize", ndim, _COUNT, "a whole number above 0 for each axis")))[::-1]
    if _CHANNELS in fields:
        channels = int(_words(fields, _CHANNELS, 1, _COUNT, "a whole number above 0")[0])
    if channels > 1:
        shape.append(channels)
    local = fields.required(_DATA).upper() == "LOCAL"
    if local and start == path.stat().st_size:
        raise ValueError(f'no pixels follow its header, whose last line must be "{_DATA} = LOCAL"')
    files = [path] if local else data_files(path, fields[_DATA], listed, math.prod(shape[:-1]))
    array = spread_over(files, shape, partial(_pixels, fields, dtype, start if local else 0))

    spacing = _geometry(fields, _SPACING, np.ones(ndim))
    steps = _geometry(fields, _DIRECTION, np.eye(ndim)) * spacing[:, np.newaxis]
    axes = [Axis(name, abs(step) or None) for name, step in zip([*"xyzt", ""], spacing.tolist(), strict=False)][::-1]
    metadata = Metadata(
        (*axes, Axis("c")) if channels > 1 else tuple(axes),
        colour="rgb" if channels == 3 and dtype == "u1" else "grey",
        affine=affine_of(steps, _geometry(fields, _ORIGIN, np.zeros(ndim)).tolist()),
        modality={"MET_MOD_CT": "ct", "MET_MOD_MR": "mr"}.get(fields.get("Modality", "")),  # type: ignore[arg-type]
    )
    return Described([array], metadata, files=tuple(files)).noting(*fields.notes())


def _fields(header: bytes) -> tuple[Fields, list[str]]:
    """Return the fields, and the names of the data files if the header lists them."""
    fields, listed = Fields((*_USED, *_UNUSED)), []
    for line in lines_of(header):
        name, separator, value = (*re.split(r"\s*([=:])\s*", line.text, maxsplit=1), "", "")[:3]
        if separator and fields.knows(name):
            too_late = _DATA in fields
            fields.add(line, name, value)
            if too_late:
                fields.note(_DATA, f"ends the header for ITK, which would not use {line}, as is done here")
        elif is_list(fields.get(_DATA, "")):
            listed.append(line.text)
        elif line.text.startswith(("#", "//")):
            continue
        elif separator:
            fields.add(line, name, value)
        else:
            fields.leave_out(line)
    return fields, listed


def _value_type(fields: Fields) -> np.dtype:
    name = fields.required("ElementType").upper().removesuffix("_ARRAY")
    if name not in _TYPES:
        raise fields.impossible("ElementType", f"one of {', '.join(_TYPES)}")
    return np.dtype(_TYPES[name])


def _words(fields: Fields, key: str, count: int, pattern: str, allowed: str) -> list[str]:
    words = fields.required(key).split()
    if len(words) < count or not all(re.fullmatch(pattern, word) for word in words):
        raise fields.impossible(key, allowed)
    if len(words) > count:
        fields.note(key, f"has {len(words)} numbers, and only the first {count} are used")
    return words[:count]


def _geometry(fields: Fields, synonyms: Sequence[str], default: np.ndarray) -> np.ndarray:
    """Return numbers in the shape of the default. A matrix has a row for each axis of the image."""
    key = next((key for key in synonyms if key in fields), None)
    if key is None:
        return default
    allowed = f"{default.size} numbers with decimal points, and spaces between them"
    values = np.array(_words(fields, key, default.size, _NUMBER, allowed), float)
    if not np.isfinite(values).all():
        raise fields.impossible(key, allowed)
    return values.reshape(default.shape)


def _is_true(fields: Fields, synonyms: Sequence[str], default: bool = False) -> bool:
    key = next((key for key in synonyms if key in fields), None)
    if key is None:
        return default
    if fields[key].lower() not in ("true", "false", "t", "f", "1", "0"):
        raise fields.impossible(key, "True or False")
    return fields[key][0] in "Tt1"


def _pixels(fields: Fields, dtype: np.dtype, start: int, path: Path, shape: Sequence[int]) -> Any:
    stored = dtype.newbyteorder(">" if _is_true(fields, _BIG_ENDIAN) else "<")
    if not re.fullmatch(r"-1|[0-9]+", fields.get("HeaderSize", "0")):
        raise fields.impossible("HeaderSize", "a number of bytes, or -1")
    skipped = int(fields.get("HeaderSize", 0))
    offset = skipped if skipped > 0 else start
    if not _is_true(fields, ["BinaryData"], default=True):
        try:
            return np.array(path.read_bytes()[offset:].split(), float).astype(dtype).reshape(shape)
        except ValueError:
            raise fields.impossible(
                "BinaryData", f"True, unless the data are {math.prod(shape):,} numbers in text"
            ) from None
    if _is_true(fields, ["CompressedData"]):
        return PackedFile(path, shape, stored, 0, offset, exact=True)
    return flat_to_end(path, shape, stored, None if skipped == -1 else offset)
