"""The values of DICOM frames: decoded by pydicom, in physical units, and with their padding marked."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom import pixels, uid

from ....engine.layout import Region
from ...errors import blaming
from ...storage.arrays import LazyArray, Mapped, keeping_decoded
from ...storage.packing import Packing
from . import codecs


def dataset(path: Path, **options: Any) -> Any:
    """Old archives hold bare datasets, whose encoding pydicom finds from their first bytes."""
    file = pydicom.dcmread(path, force=True, **options)
    if "TransferSyntaxUID" not in file.file_meta:
        implicit, little = file.original_encoding
        explicit = uid.ExplicitVRLittleEndian if little else uid.ExplicitVRBigEndian
        file.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian if implicit else explicit
    return file


class StoredFrame(LazyArray):
    """With `corner` and `shape`, a part of a frame: one slice of a mosaic."""

    def __init__(
        self, path: Path, header: Any, number: int, corner: tuple[int, int] = (0, 0), shape: tuple[int, ...] = ()
    ) -> None:
        samples = header.get("SamplesPerPixel", 1)
        shape = shape or (header.Rows, header.Columns, samples)[: 2 + (samples > 1)]
        kind = "f" if "PixelData" not in header else "i" if header.PixelRepresentation else "u"
        super().__init__(shape, f"{kind}{max(1, header.BitsAllocated // 8)}", shape)
        by_frame = header.preamble and header.file_meta.TransferSyntaxUID != uid.DeflatedExplicitVRLittleEndian
        self._frame, self._corner = (path.absolute(), path.stat().st_mtime_ns, number, bool(by_frame)), corner

    def _read(self, region: Region) -> np.ndarray:
        with blaming(self._frame[0]):
            return _decoded(*self._frame)[self._corner[0] :, self._corner[1] :][region].astype(self.dtype)


# The tiles of a large frame, and the slices of a mosaic, share one decoding.
@keeping_decoded
def _decoded(path: Path, version: int, number: int, by_frame: bool) -> np.ndarray:
    codecs.register()
    if by_frame:
        with suppress(AttributeError, ValueError):  # only the full reader copes with a wrongly stated encoding
            return pixels.pixel_array(path, index=number)
    return pixels.pixel_array(dataset(path), index=number)


@dataclass(frozen=True)
class Values:
    """A frame's stored numbers, and how they become physical values."""

    stored: StoredFrame
    packing: Packing
    bits: int
    table: np.ndarray | None = None
    """A modality look-up table with an entry for each stored number; those of negative ones come last."""

    @property
    def dtype(self) -> np.dtype:
        """The stored type, or the narrowest that holds the values exactly enough."""
        (scale, offset, _), stored = self.packing, self.stored.dtype
        if self.table is not None:
            return self.table.dtype
        if (scale, offset) == (1, 0):
            return stored
        low = offset - 2**self.bits // 2 * (stored.kind == "i")
        if scale == 1 and offset.is_integer() and low >= -(2**15) and low + 2**self.bits <= 2**15:
            return np.dtype("i2")
        return np.dtype("f4" if stored.itemsize <= 2 else "f8")

    @property
    def nodata(self) -> float | None:
        """The one physical value that padding has, or NaN if there is no such value."""
        if not self.packing.missing:
            return None
        ((low, high),) = self.packing.missing
        return low * self.packing.scale + self.packing.offset if low == high and self.table is None else math.nan


def physical(frames: Sequence[Values]) -> tuple[list[Any], float | None]:
    """Their arrays, and the nodata value of them all."""
    markers = {repr(frame.nodata) for frame in frames}
    nodata = frames[0].nodata if len(markers) == 1 else math.nan
    arrays: list[Any] = []
    for frame in frames:
        as_nan = nodata != nodata
        packing = frame.packing if as_nan else frame.packing._replace(missing=())
        dtype = np.result_type(frame.dtype, "f4") if as_nan else frame.dtype
        unchanged = packing == Packing() and frame.table is None
        arrays.append(
            frame.stored if unchanged else Mapped(frame.stored, partial(_unpacked, packing, frame.table), dtype)
        )
    return arrays, nodata


def _unpacked(packing: Packing, table: np.ndarray | None, stored: np.ndarray) -> np.ndarray:
    values = packing.unpack(stored)
    return values if table is None else np.where(np.isnan(values), np.nan, table.take(stored, mode="wrap"))


def every_number(header: Any) -> np.ndarray:
    """All that a frame of 16 bits or fewer can store, each at the index that it is."""
    size = max(1, header.BitsAllocated // 8)
    if size > 2:
        raise ValueError(f"it has a look-up table for values of {header.BitsAllocated} bits")
    return np.arange(2 ** (8 * size)).astype(f"{'i' if header.PixelRepresentation else 'u'}{size}")
