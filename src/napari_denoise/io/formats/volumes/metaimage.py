"""MetaImage. ITK interprets the header. The pixels are read here, since ITK does not notice missing ones."""

import math
import re
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK

from ...described import Described
from ...metadata import Axis, Metadata
from ...storage.packed import PackedFile
from .detached import data_files, flat_to_end, header_lines, spread_over
from .space import affine_of

_DATA = "ElementDataFile"
# Each has one number for each axis, or, with 2, for each pair of axes.
_GEOMETRY = dict.fromkeys(("DimSize", "ElementSpacing", "ElementSize", "Offset", "Position", "Origin"), 1)
_GEOMETRY |= dict.fromkeys(("TransformMatrix", "Rotation", "Orientation"), 2)
_TYPE = re.compile(r"MET_(U?(CHAR|SHORT|INT|LONG|LONG_LONG)|FLOAT|DOUBLE)(_ARRAY)?")


def read(path: Path) -> Described:
    with path.open("rb") as file:
        lines = header_lines(file, lambda line: line.startswith(_DATA))
        fields = {found[1]: found[2] for line in lines if (found := re.fullmatch(r"(\w+)\s*[=:]\s*(.*)", line))}
        for key in ("NDims", "DimSize", "ElementType", _DATA):
            if not fields.get(key):
                raise ValueError(f'its header has no "{key}"')
        described, dtype = _described(fields)
        channels, start = described.GetNumberOfComponents(), file.tell()
        shape = [*map(int, fields["DimSize"].split()[: described.GetDimension()][::-1]), *[channels] * (channels > 1)]
        local = fields[_DATA].upper() == "LOCAL"
        files = [path] if local else data_files(path, fields[_DATA], file, math.prod(shape[:-1]))
    array = spread_over(files, shape, partial(_pixels, fields, dtype, start if local else 0))

    spacing, ndim = np.array(described.GetSpacing()), described.GetDimension()
    steps = (np.reshape(described.GetDirection(), (ndim, ndim)) * spacing).T
    axes = [Axis(name, abs(step) or None) for name, step in zip([*"xyzt", ""], spacing.tolist(), strict=False)]
    metadata = Metadata(
        (*axes[::-1], *[Axis("c")] * (channels > 1)),
        colour="rgb" if channels == 3 and dtype == "u1" else "grey",
        affine=affine_of(steps, described.GetOrigin()),
        modality={"MET_MOD_CT": "ct", "MET_MOD_MR": "mr"}.get(fields.get("Modality", "")),  # type: ignore[arg-type]
    )
    return Described([array], metadata, files=tuple(files))


def _described(fields: dict[str, str]) -> tuple[Any, np.dtype]:
    """ITK prints its complaints and overruns on bad numbers, so it gets a checked copy that names no other file."""

    def numbers(key: str, count: int, pattern: str) -> str:
        words = fields[key].split()
        if len(words) < count or not all(re.fullmatch(pattern, word) for word in words):
            raise ValueError(f'its header has an impossible "{key}": {fields[key][:200]}')
        return " ".join(words[:count])

    ndim = int(numbers("NDims", 1, "[2-5]"))
    tidy = {"NDims": str(ndim), "ElementType": numbers("ElementType", 1, _TYPE.pattern)}
    for key in filter(fields.__contains__, _GEOMETRY):
        pattern = r"[1-9][0-9]{0,8}" if key == "DimSize" else r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?"
        tidy[key] = numbers(key, ndim ** _GEOMETRY[key], pattern)
    if "ElementNumberOfChannels" in fields:
        tidy["ElementNumberOfChannels"] = numbers("ElementNumberOfChannels", 1, "[1-9][0-9]{0,5}")
    with tempfile.TemporaryDirectory() as folder:
        header = Path(folder, "header.mha")
        header.write_text("".join(f"{key} = {value}\n" for key, value in (tidy | {_DATA: "LOCAL"}).items()))
        reader = SimpleITK.ImageFileReader()
        reader.SetFileName(str(header))
        reader.ReadImageInformation()
    return reader, SimpleITK.GetArrayFromImage(SimpleITK.Image([1, 1], reader.GetPixelID())).dtype


def _pixels(fields: dict[str, str], dtype: np.dtype, start: int, path: Path, shape: Sequence[int]) -> Any:
    def is_true(key: str, default: str = "False") -> bool:
        value = fields.get(key, default).lower()
        if value not in ("true", "false", "t", "f", "1", "0"):
            raise ValueError(f'its header has an impossible "{key}": {value[:200]}')
        return value[0] in "t1"

    stored = dtype.newbyteorder(
        ">" if is_true("BinaryDataByteOrderMSB", fields.get("ElementByteOrderMSB", "F")) else "<"
    )
    skipped = int(fields.get("HeaderSize", 0))
    offset = skipped if skipped > 0 else start
    if not is_true("BinaryData", "True"):
        return np.array(path.read_bytes()[offset:].split(), float).astype(dtype).reshape(shape)
    if is_true("CompressedData"):
        return PackedFile(path, shape, stored, 0, offset, exact=True)
    return flat_to_end(path, shape, stored, None if skipped == -1 else offset)
