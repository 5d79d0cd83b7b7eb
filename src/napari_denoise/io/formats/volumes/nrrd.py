"""Reads NRRD. pynrrd decodes whatever is not a flat or compressed run of pixels."""

import math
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
from .detached import data_files, flat_to_end, spread_over
from .nrrd_header import read_header, value_type
from .space import LPS, affine_of

FRAME = "measurement frame"
"""The space of a diffusion image's gradients. It travels among the tags, as it is in ITK's convention."""
KIND = "kind of channels"
"""The tag that says what they are, and for how many that holds, as in "3D-symmetric-matrix of 6"."""
_PACKED = ("gzip", "gz", "bzip2", "bz2")
_TO_RAS = dict.fromkeys(("ras", "rightanteriorsuperior"), np.eye(4))
_TO_RAS |= dict.fromkeys(("las", "leftanteriorsuperior"), np.diag([-1.0, 1, 1, 1]))
_SPATIAL_KINDS = ("domain", "space", "???", "none")


def read(path: Path) -> Described:
    header, tags, listed, start, notes = read_header(path)
    shape, named = header["sizes"].tolist()[::-1], header.get("data file")
    files = [path] if named is None else data_files(path, named, listed, math.prod(shape[:-1]))
    array = spread_over(files, shape, partial(_pixels, header, start if named is None else 0))
    metadata = _metadata(header, {key: value for key, value in tags.items() if not key.startswith(KEY)})
    image = Described([array], metadata, files=tuple(files)).noting(*notes)
    # Time may be the fastest axis, as in 3D Slicer's sequences.
    image = image.transposed(sorted(range(len(shape)), key=lambda axis: metadata.names[axis] not in ("t", "")))
    return replace(image, metadata=with_records(image.metadata, image.shape, tags.get))


def _pixels(header: dict[str, Any], start: int, path: Path, shape: Sequence[int]) -> Any:
    kind = {key: header[key] for key in ("type", "endian") if key in header}
    encoding, skipped = header["encoding"], header.get("byte skip", 0)
    dtype = value_type(header["type"], header.get("endian", "little"))
    with path.open("rb") as file:
        file.seek(start)
        for _ in range(min(header.get("line skip", 0), path.stat().st_size)):
            file.readline()
        if encoding == "raw" and skipped >= -1:
            return flat_to_end(path, shape, dtype, None if skipped == -1 else file.tell() + skipped)
        if encoding in _PACKED and skipped >= 0:
            return PackedFile(path, shape, dtype, skipped, file.tell(), exact=True)
        part = {"dimension": len(shape), "sizes": np.array(shape[::-1]), "encoding": encoding, "byte skip": skipped}
        return nrrd.read_data(kind | part, file, index_order="C")


def _per_axis(header: dict[str, Any], key: str, default: Any) -> list[Any]:
    return list(header.get(key, [default] * header["dimension"]))


def _spacings_and_origins(header: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """Return each axis's step and its first sample's position, or NaN, from the fields that need no space.

    The min and the max of an axis are the outer sides of its cells, unless its samples are said to be nodes.
    """
    spacings, low, high = (np.array(_per_axis(header, key, math.nan)) for key in ("spacings", "axis mins", "axis maxs"))
    is_node = np.array(_per_axis(header, "centerings", "cell")) == "node"
    spacings = np.where(np.isnan(spacings), (high - low) / np.maximum(header["sizes"] - is_node, 1), spacings)
    return spacings, np.where(is_node, low, low + spacings / 2)


def _metadata(header: dict[str, Any], tags: dict[str, str]) -> Metadata:
    """The header lists the fastest axis first."""
    kinds = [kind.lower() for kind in _per_axis(header, "kinds", "domain")]
    directions = [
        None if row is None or np.isnan(row).any() else row for row in _per_axis(header, "space directions", None)
    ]
    placed = [axis for axis, row in enumerate(directions) if row is not None]
    spatial = (placed or [axis for axis, kind in enumerate(kinds) if kind in _SPATIAL_KINDS])[:3]
    spatial = spatial if len(spatial) > 1 else [0, 1]
    spacings, origins = _spacings_and_origins(header)
    steps = [
        (float(f"{np.linalg.norm(row):.12g}") if row is not None else abs(float(step)) if step == step else 0) or None
        for row, step in zip(directions, spacings, strict=True)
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
    rows = [directions[axis] for axis in spatial] if len(placed) > 1 else np.diag(spacings[spatial])
    origin = np.nan_to_num(header.get("space origin", origins[spatial]))
    return _placed(metadata, header, np.array(rows), origin.tolist())


def _placed(metadata: Metadata, header: dict[str, Any], steps: np.ndarray, origin: list[float]) -> Metadata:
    space = header.get("space", "")
    to_ras = _TO_RAS.get(space.replace("-", "").removesuffix("time").removesuffix("t"), LPS)
    frame = header.get(FRAME, np.eye(3) if any(key.startswith("DWMRI") for key in metadata.tags) else None)
    if frame is not None and frame.shape == (3, 3):
        text = nrrd.format_matrix(frame @ (LPS @ to_ras)[:3, :3] + 0.0)
        metadata = replace(metadata, tags={**metadata.tags, FRAME: text})
    upright = np.array_equal(steps > 0, np.eye(*steps.shape)) and steps.min() >= 0
    if space or metadata.axis("x").unit in (None, "mm") or not upright:
        return replace(metadata, affine=affine_of(steps, origin, to_ras))
    # A microscope's stage has no left or front.
    return with_origins(metadata, dict(zip("xyz", origin, strict=False)))
