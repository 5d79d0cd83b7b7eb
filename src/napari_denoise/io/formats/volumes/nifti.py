"""NIfTI, and its ancestor Analyze. The first axis is the fastest, so the arrays here are nibabel's reversed."""

import gzip
import io
import json
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from ....engine.tiling.job import Copy, Job
from ....notes import Note
from ...described import Described
from ...metadata import Axis, Metadata, storable_names
from ...metadata.units import LENGTHS, TIMES, factor, unit_symbol
from ...records import extras, provenance
from ...storage.flat import FlatFile, append_flat
from ...storage.packed import PackedFile, append_packed, is_gzipped
from ...storage.packing import Packing, Unpacked
from .space import affine_in, as_one_slice, is_sheared

_NAMES = ("x", "y", "z", "t", "c", "", "")
_COMMENT = 6  # the extension code for text
_SECOND_VERSION = 540  # bytes of its header
_UNITS = {"m": "meter", "mm": "mm", "µm": "micron", "s": "sec", "ms": "msec", "µs": "usec"}
_PAIR = re.compile(r"(.*)\.(hdr|img)(\.gz)?", re.IGNORECASE)


def _header(file: Any) -> Any:
    start = file.read(4)
    file.seek(0)
    second = _SECOND_VERSION in (int.from_bytes(start, "little"), int.from_bytes(start, "big"))
    return _mended((nibabel.Nifti2Header if second else nibabel.Nifti1Header).from_fileobj(file, check=False))


def _mended(header: Any) -> Any:
    """What old programs leave unset. nibabel's own mending would print its remarks, and also change the sizes."""
    header["pixdim"][0] = -1 if header["pixdim"][0] < 0 else 1
    if header["xyzt_units"] % 8 > 3 or header["xyzt_units"] // 8 > 6:
        header["xyzt_units"] = 0
    return header


def _records(extension: Any) -> dict[str, Any]:
    """Ours, by their keys. The provenance record is a comment by itself, and the other lies under its key."""
    with suppress(ValueError, TypeError, KeyError):
        if extension.get_code() == _COMMENT:
            found = json.loads(extension.content.rstrip(b"\0"))
            return {provenance.KEY: found} if provenance.parse(found) else {extras.KEY: found[extras.KEY]}
    return {}


def read(path: Path) -> Described:
    if pair := _PAIR.fullmatch(path.name):
        return _read_pair(*(_half(path, pair[1], end) for end in ("hdr", "img")))
    packed = is_gzipped(path)
    with gzip.open(path) if packed else path.open("rb") as file:
        header = _header(file)
        file.seek(0)
        offset = max(header.get_data_offset(), header.single_vox_offset)
        if header["magic"] != header.single_magic:
            raise ValueError("it is not a single-file NIfTI image")
        header_bytes = file.read(min(offset, 2**26))
    return _described(_image(header, path, offset, packed, header.get_xyzt_units()), header, header_bytes)


def _half(path: Path, stem: str, end: str) -> Path:
    names = (f"{stem}.{spelling}{packed}" for packed in ("", ".gz", ".GZ") for spelling in (end, end.upper()))
    found = (
        path if f".{end}" in path.name.lower()[-7:] else next(filter(Path.is_file, map(path.with_name, names)), None)
    )
    if found is None:
        raise ValueError(f"it is one half of a pair, and {stem}.{end} is not beside it")
    return found


def _read_pair(described: Path, data: Path) -> Described:
    with gzip.open(described) if is_gzipped(described) else described.open("rb") as file:
        content = file.read(2**26)
    packed = data.suffix.lower() == ".gz"
    for kind, single in (
        (nibabel.nifti1.Nifti1PairHeader, nibabel.Nifti1Header),
        (nibabel.nifti2.Nifti2PairHeader, nibabel.Nifti2Header),
    ):
        if kind.may_contain_header(content):
            header = _mended(kind.from_fileobj(io.BytesIO(content), check=False))
            image, whole = _image(header, data, header.get_data_offset(), packed, header.get_xyzt_units()), io.BytesIO()
            header["magic"], header["vox_offset"] = header.single_magic, 0
            single(header.binaryblock, header.endianness, False, header.extensions).write_to(whole)
            return replace(_described(image, header, whole.getvalue()), files=(described, data))

    header = nibabel.Spm2AnalyzeHeader.from_fileobj(io.BytesIO(content), check=False)
    image = _image(header, data, header.get_data_offset(), packed, ("mm", "unknown"))
    matrix = Path(nibabel.Spm2AnalyzeImage.filespec_to_file_map(described)["mat"].filename)  # where SPM keeps the place
    affine = nibabel.Spm2AnalyzeImage.load(described).affine if matrix.is_file() else header.get_best_affine()
    image = replace(
        image, metadata=replace(image.metadata, affine=tuple(map(tuple, affine.tolist()))), files=(described, data)
    )
    return (
        image
        if matrix.is_file()
        else image.noting("Analyze does not say which side is left; x was taken to run from right to left")
    )


def _image(header: Any, path: Path, offset: int, packed: bool, units: tuple[str, str]) -> Described:
    shape, stored = header.get_data_shape(), header.get_data_dtype()
    if len(shape) < 2 or min(shape) < 1:
        raise ValueError(f"its header gives the shape {shape}, which is no image")
    space, time = map(unit_symbol, units)
    steps = [abs(float(str(step))) or None for step in header.get_zooms()[:4]] + [None] * 3  # str drops float32's tail
    named = zip(_NAMES, steps, (space, space, space, time, None, None, None), strict=False)
    axes = [Axis(*each) for each in named][: len(shape)][::-1]
    colours = len(stored.names or ())
    if colours:
        shape, stored, axes = (colours, *shape), np.dtype("u1"), [*axes, Axis("c")]
    array: Any = (PackedFile if packed else FlatFile)(path, shape[::-1], stored, offset)
    notes = array.notes
    slope, intercept = header.get_slope_inter()
    if slope is not None and (slope, intercept or 0) != (1, 0) and not colours:
        array = Unpacked(array, [Packing(slope, intercept or 0)])
    return Described(
        [array], Metadata(tuple(axes), colour="rgb" if colours else "grey", alpha=colours == 4), notes=notes
    )


def _described(image: Described, header: Any, header_bytes: bytes) -> Described:
    affine = tuple(map(tuple, header.get_best_affine().tolist()))
    records = {key: record for extension in header.extensions[::-1] for key, record in _records(extension).items()}
    metadata = replace(image.metadata, affine=affine, nifti_header=header_bytes)
    return replace(image, metadata=extras.with_records(metadata, image.shape, records.get))


def accept(source: Job | Copy, metadata: Metadata, dtype: np.dtype | None) -> np.dtype:
    if len(source.shape) > 7:
        raise ValueError(f"NIfTI holds at most seven axes, not the shape {source.shape}")
    dtype = source.dtype if dtype is None else dtype
    return np.dtype({"bool": "u1", "float16": "f4"}.get(dtype.name, dtype))


def write(path: Path, image: Described, packed: bool = False) -> list[Note]:
    metadata = image.metadata
    if metadata.affine and not metadata.nifti_header and any(metadata.affine[2][:2]):  # it is not axial
        image = as_one_slice(image)
    if not metadata.affine:
        image = image.with_metadata(tags={extras.ASSUMED_PLACE: "yes"})
    # Each of x, y, z, t and the channels has its fixed place, and those that the image lacks have length 1.
    names = storable_names(image.metadata)
    free = (place for place, name in enumerate(_NAMES) if not name or name not in names)
    places = [_NAMES.index(name) if name else next(free) for name in reversed(names)][::-1]
    shape, axes = [1] * (max(places) + 1), [Axis()] * (max(places) + 1)
    for place, length, axis in zip(places, image.shape, image.metadata.axes, strict=True):
        shape[place], axes[place] = length, axis
    image = image.transposed(np.argsort(places)[::-1].tolist())

    header = _new_header(image.metadata, shape, axes)
    header.set_data_dtype(image.dtype)
    header.set_slope_inter(1, 0)
    if "c" in names and not header["intent_code"]:
        header.set_intent("vector")  # or ITK would take the channels for a fifth dimension
    header["vox_offset"] = header["cal_min"] = header["cal_max"] = 0
    header.extensions[:] = [each for each in header.extensions if not _records(each)]
    for key, record in extras.records_of(image.metadata).items():
        text = json.dumps(record if key == provenance.KEY else {key: record})
        header.extensions.append(nibabel.nifti1.Nifti1Extension(_COMMENT, text.encode()))
    header.write_to(content := io.BytesIO())
    start = content.getvalue().ljust(header.get_data_offset(), b"\0")
    if packed:
        append_packed(path, image.levels[0], header.get_data_dtype(), start)
    else:
        path.write_bytes(start)
        append_flat(path, image.levels[0], header.get_data_dtype())
    if header["sform_code"] and not header["qform_code"] and is_sheared(header.get_sform()):
        return [
            Note("its slices are sheared, as by a tilted gantry, which ITK and 3D Slicer accept only in a .nrrd file")
        ]
    return []


def _new_header(metadata: Metadata, shape: list[int], axes: list[Axis]) -> Any:
    """The source's own if it was NIfTI, which keeps both its transforms, their codes, timing and extensions."""
    kind = nibabel.Nifti2Header if max(shape) >= 2**15 else nibabel.Nifti1Header
    if metadata.nifti_header:
        header = _header(io.BytesIO(metadata.nifti_header))
        header = kind.from_header(header) if kind is nibabel.Nifti2Header else header
        steps = header["pixdim"].copy()
        header.set_data_shape(shape)
        header["pixdim"] = steps
        return header

    header = kind()
    header.set_data_shape(shape)
    space = [*axes, Axis()][:3]
    unit = _nearest_unit(space[0].unit, LENGTHS, "µm", "mm")
    affine, code = affine_in(unit, metadata, space), "scanner" if metadata.affine else "aligned"
    # The quaternion cannot shear, and would put the slices of a tilted gantry somewhere else.
    header.set_qform(affine, "unknown" if is_sheared(affine) else code)
    header.set_sform(affine, code)
    time = metadata.axis("t")
    time_unit = _nearest_unit(time.unit, TIMES, "µs", "s")
    header["pixdim"][4] = (time.step or 1) * factor(time.unit, time_unit)
    header.set_xyzt_units(_UNITS.get(unit or ""), _UNITS.get(time_unit or ""))
    return header


def _nearest_unit(unit: str | None, known: dict[str, Any], small: str, large: str) -> str | None:
    if unit not in known:
        return None
    return unit if unit in _UNITS else small if factor(unit, small) < 1 else large
