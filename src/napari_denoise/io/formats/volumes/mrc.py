"""MRC volumes and stacks of images. mrcfile interprets and makes the header; the pixels lie flat behind it."""

import json
import math
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np
from mrcfile import utils
from mrcfile.dtypes import HEADER_DTYPE

from ....engine.layout import Region
from ....engine.tiling.grid import Grid
from ....engine.tiling.job import Copy, Job
from ....notes import Note
from ...described import Described
from ...metadata import Axis, Metadata, moved
from ...metadata.units import factor
from ...records.extras import records_of, with_records
from ...storage.arrays import LazyArray, Mapped, reading_edges
from ...storage.flat import FlatFile, append_flat
from ...storage.packed import PackedFile, is_gzipped

_STACKS = (".mrcs", ".st", ".ali")
_IMOD = slice(152, 160)  # where its stamp and its flags lie
_IMOD_STAMP, _IMOD_SIGNED, _IMOD_FOUR_BITS = 1146047817, 1, 16
_COMPLEX_SHORTS, _FOUR_BITS = 3, 101  # the standard's modes that have no type in NumPy
_RECORDS = b"\0napari-denoise\0"  # before our JSON, at the end of the extended header
_TYPES = ("int8", "int16", "uint16", "float16", "float32", "complex64")
_NEAREST = {"bool": "int8", "uint8": "uint16", "complex128": "complex64"}
_VOLUMES = 400  # added to the space group of a stack of volumes


class _FourBits(LazyArray):
    """Two pixels in each byte, with the first in the low half. A row of odd width is padded to a whole byte."""

    def __init__(self, packed: Any, width: int) -> None:
        super().__init__((*packed.shape[:-1], width), np.uint8)
        self._packed = packed

    def _read(self, region: Region) -> np.ndarray:
        first, stop = region[-1].start, region[-1].stop
        packed = self._packed[(*region[:-1], slice(first // 2, (stop + 1) // 2))]
        values = np.stack([packed & 15, packed >> 4], -1).reshape(*packed.shape[:-1], -1)
        return values[..., first % 2 : first % 2 + stop - first]


def read(path: Path) -> Described:
    # Old programs leave out the stamps that a strict reading needs.
    with warnings.catch_warnings(action="ignore"), mrcfile.open(path, permissive=True, header_only=True) as mrc:
        header = mrc.header
        if header is None or mrc.extended_header is None or min(header.nx, header.ny, header.nz) < 1:
            raise ValueError("it is truncated, or its header is not that of an MRC file")
        extended, _, records = mrc.extended_header.tobytes().partition(_RECORDS)
    array, notes = _pixels(path, header)
    shape = array.shape

    stored = [int(each) - 1 for each in (header.maps, header.mapr, header.mapc)]
    stored = stored if sorted(stored) == [0, 1, 2] and len(shape) > 2 else [2, 1, 0]
    starts = dict(zip(stored, (header.nzstart, header.nystart, header.nxstart), strict=True))
    axes = [_axis(header, "xyz"[number], int(starts[number])) for number in stored]
    if path.name.lower().endswith(_STACKS) or (header.ispg == 0 and header.mz == 1):
        axes[0] = Axis()
    metadata = Metadata(tuple([Axis(), *axes][-len(shape) :]), mrc_header=header.tobytes() + extended)
    image = Described([array], metadata, notes=notes)
    if stored != [2, 1, 0]:
        image = image.transposed([*range(len(shape) - 3), *(len(shape) - 3 + stored.index(n) for n in (2, 1, 0))])
    try:
        found = dict(json.loads(records))
    except (ValueError, TypeError):
        found = {}
    return replace(image, metadata=with_records(image.metadata, shape, found.get))


def _pixels(path: Path, header: Any) -> tuple[Any, tuple[Note, ...]]:
    shape = utils.data_shape_from_header(header)
    *leading, width = shape[1:] if shape[0] == 1 and len(shape) == 3 else shape
    file, offset = PackedFile if is_gzipped(path) else FlatFile, header.nbytes + int(header.nsymbt)
    if header.mode == 0 and (_imod_flags(header) or 0) & _IMOD_FOUR_BITS:  # the header counts bytes, and not pixels
        stored = file(path, (*leading, width), "u1", offset)
        return _FourBits(stored, 2 * width), stored.notes
    if header.mode == _FOUR_BITS:
        stored = file(path, (*leading, (width + 1) // 2), "u1", offset)
        return _FourBits(stored, width), stored.notes
    if header.mode == _COMPLEX_SHORTS:
        short = np.dtype("i2").newbyteorder(header.mode.dtype.byteorder)
        stored = file(path, (*leading, width), [("real", short), ("imag", short)], offset)
        return Mapped(stored, _as_complex, np.complex64), stored.notes
    stored = file(path, (*leading, width), _value_type(header), offset)
    return stored, stored.notes


def _as_complex(pairs: np.ndarray) -> np.ndarray:
    return pairs["real"] + np.complex64(1j) * pairs["imag"]


def _imod_flags(header: Any) -> int | None:
    stamp, flags = np.frombuffer(header.tobytes()[_IMOD], header.mode.dtype)
    return int(flags) if stamp == _IMOD_STAMP else None


def _value_type(header: Any) -> np.dtype:
    """The standard's bytes are signed. IMOD's are not unless it says so, nor are those of older programs."""
    dtype, flags = utils.data_dtype_from_header(header), _imod_flags(header)
    unsigned = header.dmin >= 0 and header.dmax > 127 if flags is None else not flags & _IMOD_SIGNED
    return np.dtype("u1") if dtype == "i1" and unsigned else dtype


def _axis(header: Any, name: str, start: int) -> Axis:
    length, count = float(str(header.cella[name])), int(header[f"m{name}"])  # str drops float32's tail
    if not (0 < length < math.inf and count > 0):
        return Axis(name)
    step = float(f"{length / count:.7g}")
    return Axis(name, step, "Å", float(np.nan_to_num(float(str(header.origin[name])))) or start * step)


def accept(source: Job | Copy, metadata: Metadata, dtype: np.dtype | None) -> np.dtype:
    if len(source.shape) > 4:
        raise ValueError(f"MRC holds at most four axes, not the shape {source.shape}: write a .tif")
    if dtype is not None and dtype.name not in (*_TYPES, "uint8"):
        raise ValueError(f"MRC cannot hold {dtype}; its types are {', '.join(_TYPES)}")
    name = (source.dtype if dtype is None else dtype).name
    return np.dtype(name if name in _TYPES else _NEAREST.get(name, "float32"))


def write(path: Path, image: Described, stack: bool = False) -> list[Note]:
    channel, notes = image.metadata.channel_axis, []
    if channel is not None:
        image = image.transposed(moved(len(image.metadata.axes), channel, 0))
        notes.append(Note("MRC has no channels, so they are its first axis"))
    metadata, array = image.metadata, image.levels[0]
    header, extended = _header(metadata, array, stack)
    _set_statistics(header, array)
    if records := records_of(metadata):
        if extended and header.exttyp in (b"", b"CCP4", b"MRCO") and header.ispg > 1:
            notes.append(Note("the symmetry of a crystal leaves MRC no room for the provenance record"))
        else:
            header.exttyp = header.exttyp if extended else b"SERI"
            extended += _RECORDS + json.dumps(records).encode()
            extended += b" " * (-len(extended) % 16)
    header.nsymbt = len(extended)
    path.write_bytes(header.tobytes() + extended)
    append_flat(path, array, array.dtype.newbyteorder(header.mode.dtype.byteorder))
    return notes


def _header(metadata: Metadata, array: Any, stack: bool) -> tuple[Any, bytes]:
    """The source's own if it still fits, which keeps its cell, labels and tilt angles; and the extended header."""
    *leading, height, width = array.shape
    sizes = (width, height, math.prod(leading))
    if metadata.mrc_header:
        header = _parsed(metadata.mrc_header)
        order = [int(each) - 1 for each in (header.mapc, header.mapr, header.maps)]
        order = np.argsort(order).tolist() if sorted(order) == [0, 1, 2] and leading else [0, 1, 2]
        counts, starts = ([int(header[f"n{name}{end}"]) for name in "xyz"] for end in ("", "start"))
        if tuple(counts[axis] for axis in order) == sizes:
            header.nxstart, header.nystart, header.nzstart = (starts[axis] for axis in order)
            for axis in metadata.axes[-3:]:
                step = abs(axis.step or 0) * factor(axis.unit, "Å") if axis.name in ("x", "y", "z") else 0
                if step and not math.isclose(step, _axis(header, axis.name, 0).step or 0):  # the user has corrected it
                    header[f"m{axis.name}"] = count = header[f"m{axis.name}"] or header[f"n{axis.name}"]
                    header.cella[axis.name] = step * count
            return _completed(header, array, sizes), metadata.mrc_header[header.nbytes :]

    header = _parsed(bytes(HEADER_DTYPE.itemsize))
    depth = metadata.axes[-3] if leading else Axis()
    is_volume = bool(leading) and (len(leading) > 1 or (not stack and depth.name in ("z", "")))
    header.ispg = is_volume + _VOLUMES * (len(leading) > 1)
    header.mx, header.my, header.mz = counts = [width, height, leading[-1] if is_volume else 1]
    header.cellb = (90, 90, 90)
    for name, count, axis in zip("xyz", counts, (*metadata.axes[:-3:-1], depth), strict=True):
        axis = axis if axis.step and axis.name not in ("t", "b") else replace(metadata.axes[-1], origin=0)
        header.cella[name] = abs(axis.step or 0) * count * factor(axis.unit, "Å")
        header.origin[name] = axis.origin * factor(axis.unit, "Å")
    return _completed(header, array, sizes), b""


def _parsed(content: bytes) -> Any:
    header = np.frombuffer(bytearray(content[: HEADER_DTYPE.itemsize]), HEADER_DTYPE).reshape(())
    swapped = not (0 <= header["mode"] < 2**16 and 0 <= header["mapc"] < 2**16)
    return header.view(HEADER_DTYPE.newbyteorder() if swapped else HEADER_DTYPE).view(np.recarray)


def _completed(header: Any, array: Any, sizes: tuple[int, ...]) -> Any:
    header.nx, header.ny, header.nz = sizes
    header.mapc, header.mapr, header.maps = 1, 2, 3
    header.mode, header.map, header.nversion = utils.mode_from_dtype(array.dtype), b"MAP ", 20141
    header.machst = utils.machine_stamp_from_byte_order(header.mode.dtype.byteorder)
    imod = header.reshape(1).view(np.uint8)[_IMOD].view(header.mode.dtype)
    imod[1] |= _IMOD_SIGNED * (imod[0] == _IMOD_STAMP)
    return header


def _set_statistics(header: Any, array: Any) -> None:
    """Viewers take their contrast from these. A maximum below the minimum means that they are unknown."""
    header.dmin, header.dmax, header.dmean, header.rms = 0, -1, -2, -1
    grid, parts = Grid(array.shape, reading_edges(array)), []
    for index in grid.indices() if array.dtype.kind != "c" else ():
        values = np.asarray(array[grid.region(index)], np.float64)
        if (values := values[np.isfinite(values)]).size:
            parts.append((values.size, values.min(), values.max(), values.mean(), values.var()))
    if parts:
        counts, lows, highs, means, variances = np.array(parts).T
        mean = np.average(means, weights=counts)
        header.dmin, header.dmax, header.dmean = lows.min(), highs.max(), mean
        header.rms = math.sqrt(np.average(variances + (means - mean) ** 2, weights=counts))
