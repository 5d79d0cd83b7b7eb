"""Reads NRRD. pynrrd interprets the header, and decodes whatever is not a flat or compressed run of pixels."""

import io
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import nrrd
import numpy as np

from ...described import Described
from ...metadata import Axis, Metadata, with_origins
from ...metadata.units import unit_symbol
from ...records.extras import with_records
from ...records.provenance import KEY
from ...storage.packed import PackedFile
from .detached import data_files, flat_to_end, header_lines, spread_over
from .space import LPS, affine_of

FRAME = "measurement frame"
"""The space of a diffusion image's gradients. It travels among the tags, as it is in ITK's convention."""
KIND = "kind of channels"
"""The tag that says what they are, and for how many that holds, as in "3D-symmetric-matrix of 6"."""
_DATA_FILE = re.compile(r"data ?file: *(.*)", re.IGNORECASE)
_PACKED = ("gzip", "gz", "bzip2", "bz2")
_TO_RAS = {"ras": np.eye(4), "las": np.diag([-1.0, 1, 1, 1])}
_SPATIAL_KINDS = ("domain", "space", "???", "none")


def read(path: Path) -> Described:
    with path.open("rb") as file:
        lines = header_lines(file, lambda line: not line or re.match(r"data ?file: *LIST", line))
        named = next((found[1] for line in lines if (found := _DATA_FILE.fullmatch(line))), None)
        header = nrrd.read_header([line for line in lines if not _DATA_FILE.fullmatch(line)])
        shape, start = _shape(header), file.tell()
        files = [path] if named is None else data_files(path, named, file, math.prod(shape[:-1]))
    array = spread_over(files, shape, partial(_pixels, header, start if named is None else 0))
    tags = dict(line.split(":=", 1) for line in lines if re.match(r"[^:#]+:=", line))
    metadata = _metadata(header, {key: value for key, value in tags.items() if not key.startswith(KEY)})
    image = Described([array], metadata, files=tuple(files))
    # Time may be the fastest axis, as in 3D Slicer's sequences.
    image = image.transposed(sorted(range(len(shape)), key=lambda axis: metadata.names[axis] not in ("t", "")))
    return replace(image, metadata=with_records(image.metadata, image.shape, tags.get))


def _shape(header: dict[str, Any]) -> list[int]:
    for key in ("type", "dimension", "sizes", "encoding"):
        if key not in header:
            raise ValueError(f'its header has no "{key}"')
    shape = header["sizes"].tolist()[::-1]
    if len(shape) != header["dimension"] or len(shape) < 2 or min(shape) < 1:
        raise ValueError(f'its header has impossible "sizes" for {header["dimension"]} axes: {shape[::-1]}')
    return shape


def _pixels(header: dict[str, Any], start: int, path: Path, shape: Sequence[int]) -> Any:
    kind = {key: header[key] for key in ("type", "endian") if key in header}
    encoding = header["encoding"]
    if encoding in ("raw", *_PACKED):
        one_pixel = {"dimension": 1, "sizes": np.array([1]), "encoding": "raw"}
        dtype = nrrd.read_data(kind | one_pixel, io.BytesIO(bytes(8))).dtype
    skipped = header.get("byte skip", header.get("byteskip", 0))
    with path.open("rb") as file:
        file.seek(start)
        for _ in range(min(header.get("line skip", header.get("lineskip", 0)), path.stat().st_size)):
            file.readline()
        if encoding == "raw" and skipped >= -1:
            return flat_to_end(path, shape, dtype, None if skipped == -1 else file.tell() + skipped)
        if encoding in _PACKED and skipped >= 0:
            return PackedFile(path, shape, dtype, skipped, file.tell(), exact=True)
        part = {"dimension": len(shape), "sizes": np.array(shape[::-1]), "encoding": encoding, "byte skip": skipped}
        return nrrd.read_data(kind | part, file, index_order="C")


def _per_axis(header: dict[str, Any], key: str, default: Any) -> list[Any]:
    values = list(header.get(key, [default] * header["dimension"]))
    if len(values) != header["dimension"]:
        raise ValueError(f'its header has {len(values)} "{key}" for {header["dimension"]} axes')
    return values


def _metadata(header: dict[str, Any], tags: dict[str, str]) -> Metadata:
    """The header lists the fastest axis first."""
    kinds = [kind.lower() for kind in _per_axis(header, "kinds", "domain")]
    directions = [
        None if row is None or np.isnan(row).any() else row for row in _per_axis(header, "space directions", None)
    ]
    placed = [axis for axis, row in enumerate(directions) if row is not None]
    spatial = (placed or [axis for axis, kind in enumerate(kinds) if kind in _SPATIAL_KINDS])[:3]
    spatial = spatial if len(spatial) > 1 else [0, 1]
    steps = [
        (float(f"{np.linalg.norm(row):.12g}") if row is not None else abs(float(step)) if step == step else 0) or None
        for row, step in zip(directions, _per_axis(header, "spacings", math.nan), strict=True)
    ]
    units = list(map(unit_symbol, _per_axis(header, "units", "")))
    space_unit = unit_symbol([*header.get("space units", ()), ""][0])

    axes: list[Axis] = []
    for axis, kind in enumerate(kinds):
        sequence = kind == "time" or (kind in (*_SPATIAL_KINDS, "list") and axis > spatial[-1])
        name = "xyz"[spatial.index(axis)] if axis in spatial else "t" if sequence else "c"
        unit = units[axis] or (space_unit if axis in spatial else None)
        axes.append(Axis("" if name in (each.name for each in axes) else name, steps[axis], unit))
    colour = next((kind for kind in kinds if kind in ("rgb-color", "rgba-color")), None)
    for each, length, kind in zip(axes, header["sizes"], header.get("kinds", ()), strict=False):
        if each.name == "c" and not colour and kind.lower() not in ("vector", *_SPATIAL_KINDS):
            tags = tags | {KIND: f"{kind} of {length}"}
    metadata = Metadata(tuple(axes[::-1]), "rgb" if colour else "grey", colour == "rgba-color", tags=tags)
    if not all(steps[axis] for axis in spatial):
        return metadata
    rows = [directions[axis] for axis in spatial] if len(placed) > 1 else np.diag(header["spacings"][spatial])
    origin = header["axis mins"][spatial] if "axis mins" in header else [0.0] * len(spatial)
    return _placed(metadata, header, np.array(rows), np.nan_to_num(header.get("space origin", origin)).tolist())


def _placed(metadata: Metadata, header: dict[str, Any], steps: np.ndarray, origin: list[float]) -> Metadata:
    space = header.get("space", "").lower()
    to_ras = _TO_RAS.get("".join(word[0] for word in space.split("-")[:3]) if "-" in space else space[:3], LPS)
    frame = header.get(FRAME, np.eye(3) if any(key.startswith("DWMRI") for key in metadata.tags) else None)
    if frame is not None and frame.shape == (3, 3):
        text = nrrd.format_matrix(frame @ (LPS @ to_ras)[:3, :3] + 0.0)
        metadata = replace(metadata, tags={**metadata.tags, FRAME: text})
    upright = np.array_equal(steps > 0, np.eye(*steps.shape)) and steps.min() >= 0
    if space or metadata.axis("x").unit in (None, "mm") or not upright:
        return replace(metadata, affine=affine_of(steps, origin, to_ras))
    # A microscope's stage has no left or front.
    return with_origins(metadata, dict(zip("xyz", origin, strict=False)))
