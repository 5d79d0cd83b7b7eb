"""Writes NRRD with gzip, whose checksum shows any damage."""

import json
import math
import re
from pathlib import Path
from typing import Any

import nrrd
import numpy as np

from ....engine.tiling.job import Copy, Job
from ....notes import Note
from ...described import Described
from ...errors import printable
from ...metadata import Axis, Metadata, moved
from ...metadata.units import LENGTHS
from ...records.extras import records_of
from ...storage.packed import append_packed
from .nrrd import FRAME, KIND
from .space import LPS, affine_in, as_one_slice

_TYPES = {"float32": "float", "float64": "double"}


def accept(source: Job | Copy, metadata: Metadata, dtype: np.dtype | None) -> np.dtype:
    dtype = source.dtype if dtype is None else dtype
    if dtype.kind == "c":
        raise ValueError("NRRD has no complex type: write a TIFF or NIfTI file")
    return np.dtype({"bool": "u1", "float16": "f4"}.get(dtype.name, dtype))


def write(path: Path, image: Described) -> list[Note]:
    if image.metadata.affine and any(image.metadata.affine[2][column] for column in (0, 1, 3)):
        image = as_one_slice(image)
    ndim, channel = len(image.metadata.axes), image.metadata.channel_axis
    if channel is not None:  # ITK takes the fastest axis for the components of a pixel
        image = image.transposed(moved(ndim, channel, -1))
    names = image.metadata.names
    if "z" in names and names.index("z") != names.index("y") - 1:
        image = image.transposed(moved(ndim, names.index("z"), names.index("y") - 1))
    metadata, array = image.metadata, image.levels[0]
    fields = {
        "type": _TYPES.get(array.dtype.name, array.dtype.name),
        "dimension": ndim,
        "sizes": nrrd.format_number_list(array.shape[::-1]),
        "endian": "little",
        "encoding": "gzip",
        **_geometry(metadata, array.shape[-1]),
    }
    tags = {printable(key).replace(":", " "): printable(value) for key, value in metadata.tags.items() if key != KIND}
    if (frame := tags.pop(FRAME, None)) and "space" in fields:
        fields[FRAME] = frame
    tags |= {key: json.dumps(record) for key, record in records_of(metadata, axes=True).items()}
    lines = [f"{key}: {value}" for key, value in fields.items()] + [f"{key}:={value}" for key, value in tags.items()]
    path.write_bytes("\n".join(["NRRD0005", *lines, "", ""]).encode())
    append_packed(path, array, array.dtype.newbyteorder("<"))
    several = sum(name not in ("x", "y", "z") for name in _roles(metadata)) > 1
    note = Note("ITK and 3D Slicer open a NRRD file with one axis besides x, y and z, and this has more")
    return [note] if several else []


def _roles(metadata: Metadata) -> list[str]:
    """The names, with an unknown axis before the plane taken for z."""
    names = metadata.names
    y = metadata.plane[0]
    if "z" not in names and y and not names[y - 1]:
        names[y - 1] = "z"
    return names


def _geometry(metadata: Metadata, channels: int) -> dict[str, Any]:
    named = list(zip(_roles(metadata), metadata.axes, strict=True))[::-1]
    space = [axis for name, axis in named if name in ("x", "y", "z")]
    colours = ("RGBA-color" if metadata.alpha else "RGB-color") if metadata.colour == "rgb" else "vector"
    if stated := re.fullmatch(rf"([\w-]+) of {channels}", metadata.tags.get(KIND, "")):
        colours = stated[1]
    kinds = [{"c": colours, "t": "list", "b": "list", "": "list"}.get(name, "domain") for name, _ in named]
    fields: dict[str, Any] = {"kinds": " ".join(kinds)}
    if not metadata.affine and not any(axis.step for axis in space):
        return fields
    # ITK converts a NIfTI file's lengths to millimetres, and takes a NRRD file's as they are.
    unit = "mm" if metadata.nifti_header and space[0].unit in LENGTHS else space[0].unit
    affine, size = affine_in(unit, metadata, [*space, Axis()][:3]), len(space)
    if metadata.affine:
        affine = LPS @ affine + 0.0
    fields |= {"space": "left-posterior-superior"} if metadata.affine and size == 3 else {"space dimension": size}
    columns = iter(affine[:size].T)
    directions = [next(columns) if kind == "domain" else np.full(size, math.nan) for kind in kinds]
    fields["space directions"] = nrrd.format_optional_matrix(np.array(directions))
    fields["space origin"] = nrrd.format_vector(affine[:size, 3])
    if unit in LENGTHS:
        fields["space units"] = " ".join([f'"{ {"µm": "um", "Å": "angstrom"}.get(unit, unit) }"'] * size)
    return {key: fields[key] for key in sorted(fields, key=lambda key: key not in ("space", "space dimension"))}
