"""Finds and checks the header of a NRRD file. pynrrd parses each field by itself, so that an error can name it."""

import io
import re
from pathlib import Path
from typing import Any, NamedTuple

import nrrd
import numpy as np

from ..text_header import Fields, head_of, lines_of
from .detached import header_length, is_list

_WHOLE = "a whole number"
_NUMBERS = "a number for each axis, with decimal points and with spaces between them"
_UNITS = 'a name in quotation marks for each axis, such as "mm"'
_VECTOR = "a number for each dimension of the space, with decimal points, as in (0.5,0,0)"
# The fields that are used, and what each must be.
_ALLOWED = {
    "dimension": "a whole number from 2 upwards",
    "sizes": "a whole number above 0 for each axis, with spaces between them",
    "type": "a type of number, such as uint8, short or float",
    "encoding": "raw, gzip, bzip2 or text",
    "endian": "little or big",
    "data file": "the name of a file",
    "line skip": _WHOLE,
    "byte skip": "a number of bytes, or -1",
    "kinds": "a kind for each axis, such as domain, time, list or RGB-color",
    "centerings": "cell, node or ??? for each axis",
    "spacings": _NUMBERS,
    "axis mins": _NUMBERS,
    "axis maxs": _NUMBERS,
    "units": _UNITS,
    "space": "one of NRRD's spaces, such as left-posterior-superior, RAS or scanner-xyz",
    "space dimension": _WHOLE,
    "space units": _UNITS,
    "space origin": _VECTOR,
    "space directions": f"none or a vector for each axis. A vector has {_VECTOR}",
    "measurement frame": f"a vector for each dimension of the space. A vector has {_VECTOR}",
}
_UNUSED = (
    "content",
    "number",
    "block size",
    "min",
    "max",
    "old min",
    "old max",
    "thicknesses",
    "labels",
    "sample units",
)
_FIELDS = (*_ALLOWED, *_UNUSED)
_PER_AXIS = ("sizes", "kinds", "centerings", "spacings", "axis mins", "axis maxs", "units", "space directions")
_VECTORS = ("space origin", "space directions", "measurement frame")
# These fields hold words in any case, each of which matches its pattern.
_WORDS = {
    "sizes": r"0*[1-9]\d*(\.0*)?",
    "encoding": "raw|gz|gzip|bz2|bzip2|ascii|text|txt",
    "endian": "little|big",
    "centerings": r"cell|node|none|\?\?\?",
    "kinds": r"domain|space|time|list|point|normal|stub|scalar|complex|quaternion|none|\?\?\?"
    r"|([234]-|covariant-)?vector|3-(gradient|normal)|([34]|rgba?|hsv|xyz)-color|[23]d-(masked-)?(symmetric-)?matrix",
}
_SPACE = re.compile(
    r"(ras|las|lps)t?|((right|left)-?anterior-?superior|left-?posterior-?superior|scanner-?xyz"
    r"|3d-?(right|left)-?handed)(-?time)?|right-?(up|down)"
)
_BLANK_LINE = re.compile(rb"\n[ \t\r]*\n")
_DATA_FILE = re.compile(rb"^[ \t]*data ?file[ \t]*:(?!=)", re.IGNORECASE | re.MULTILINE)


class Header(NamedTuple):
    values: dict[str, Any]
    """The fields, as pynrrd parses them."""
    tags: dict[str, str]
    listed: list[str]
    """The names of the data files, if it lists them."""
    length: int
    """How many bytes of its file it takes."""
    notes: list[str]


def read_header(path: Path) -> Header:
    head = head_of(path)
    length = header_length(head, _BLANK_LINE, _FIELDS)
    if _DATA_FILE.search(head, 0, length):  # no pixels follow, so a blank line need not end it
        length = len(head)
    lines = lines_of(head[:length])
    if not (lines and re.fullmatch(r"NRRD(000[1-5]|00\.01)", lines[0].text)):
        raise ValueError('its first line must be one of "NRRD0001" to "NRRD0005"')
    fields, tags, listed = Fields(_FIELDS), {}, []
    for line in lines[1:]:
        name, separator, value = (*re.split("(:=?)", line.text, maxsplit=1), "", "")[:3]
        name = "centerings" if separator == ":" and name.lower() == "centers" else name
        if line.text.startswith("#"):
            continue
        if separator == ":=":
            tags[name] = value
        elif separator and fields.knows(name):
            fields.add(line, name, value.strip())
        elif is_list(fields.get("data file", "")):
            listed.append(line.text)
        else:
            fields.leave_out(line)
    values = _values(fields)
    if "data file" in fields or length == path.stat().st_size:
        fields.required("data file")
    return Header(values, tags, listed, length, fields.notes())


def _values(fields: Fields) -> dict[str, Any]:
    for key in ("type", "dimension", "sizes", "encoding"):
        fields.required(key)
    values: dict[str, Any] = {}
    for key in filter(fields.__contains__, _ALLOWED):
        try:
            values[key] = _parsed(key, fields[key])
            fits = _fits(key, fields[key], values)
        except (ValueError, KeyError, IndexError, nrrd.NRRDError):
            fits = False
        if not fits:
            axes = f'; "dimension" is {values["dimension"]}' if key in _PER_AXIS else ""
            raise fields.impossible(key, _ALLOWED[key] + axes)
    if value_type(values["type"]).itemsize > 1 and values["encoding"] not in ("ascii", "text", "txt"):
        fields.required("endian")
    return values


def _parsed(key: str, text: str) -> Any:
    if key in _VECTORS:  # NRRD allows spaces within a vector, and pynrrd does not
        text = re.sub(r"\s*,\s*", ",", re.sub(r"\s*\)", ") ", re.sub(r"\(\s*", "(", text.lower())))
    elif key in ("type", "encoding", "endian", "centerings"):
        text = " ".join(text.lower().split())
    elif key == "space":
        text = "-".join(text.lower().split())
    with np.errstate(invalid="ignore"):  # a size may be too large for an integer
        return nrrd.read_header(["NRRD0005", f"{key}: {text}"])[key]


def _fits(key: str, text: str, values: dict[str, Any]) -> bool:
    """Tell whether a field is possible, given the ones that come before it in `_ALLOWED`."""
    value = values[key]
    if key in _WORDS and not (text and all(re.fullmatch(_WORDS[key], word) for word in text.lower().split())):
        return False
    if key in _PER_AXIS and len(value) != values["dimension"]:
        return False
    if key in _VECTORS:  # decimal commas make a vector too long
        vectors = [value] if key == "space origin" else [row for row in value if row is not None]
        return all(len(vector) in (0, _space_dimension(values) or len(vector)) for vector in vectors)
    match key:
        case "dimension":
            return value >= 2
        case "byte skip":
            return value >= -1
        case "sizes":
            return value.min() >= 1
        case "spacings" | "axis mins" | "axis maxs":
            return not np.isinf(value).any()
        case "type":
            return value_type(value).kind in "iuf"
        case "space":
            return bool(_SPACE.fullmatch(value))
    return True


def _space_dimension(values: dict[str, Any]) -> int | None:
    space = values.get("space")
    if space is None:
        return values.get("space dimension")
    if space.endswith(("up", "down")):
        return 2
    return 4 if space.endswith(("time", "st")) else 3


def value_type(name: str, endian: str = "little") -> np.dtype:
    """pynrrd offers its table of types only by way of reading a pixel."""
    one_pixel = {"type": name, "endian": endian, "dimension": 1, "sizes": np.array([1]), "encoding": "raw"}
    return nrrd.read_data(one_pixel, io.BytesIO(bytes(8))).dtype
