"""The frames of a DICOM file: where and when each was taken, and what its numbers mean."""

import math
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from pydicom import pixels, uid, valuerep

from ...errors import BEST_RATIO
from ...storage.packing import Packing
from .pixels import StoredFrame, Values, dataset, every_number

_PIXEL_TAGS = (0x7FE00010, 0x7FE00008, 0x7FE00009)
_UNDEFINED_LENGTH = 0xFFFFFFFF
_EPOCH = datetime(2000, 1, 1)
_MOSAIC_COUNT = (0x0019, 0x100A)
_PARTS = {"P": "phase", "PHASE": "phase", "R": "real", "REAL": "real", "I": "imaginary", "IMAGINARY": "imaginary"}


@dataclass(frozen=True)
class Frame:
    path: Path
    header: Any
    values: Values
    position: tuple[float, ...] | None
    orientation: tuple[float, ...] | None
    spacing: tuple[float, ...] | None
    """Between rows, and between columns, in millimetres."""
    thickness: float | None
    part: str
    """Which part of a complex image it is, unless the magnitude."""
    echo: float | None
    """Milliseconds from excitation."""
    times: tuple[float | None, ...]
    """In seconds, by each clock that a scanner may use, the most telling first."""
    reversed: bool = False
    """Whether its file's slices run against the normal of their plane."""


def read_header(path: Path) -> Any:
    """The file's attributes, or None if it is a report, an index or the like. A damaged image is an error."""
    header = dataset(path, defer_size=1024)
    tag = next((tag for tag in _PIXEL_TAGS if tag in header), None)
    if tag is None:
        kind = header.file_meta.get("MediaStorageSOPClassUID") or header.get("SOPClassUID")
        if kind is None or "Rows" in header or "Image Storage" in kind.name:
            raise ValueError("it is truncated: it has no pixel data")
        return None
    element, size = header.get_item(tag, keep_deferred=True), path.stat().st_size
    claimed = header.Rows * header.Columns * _frame_count(header) * header.BitsAllocated // 8
    if getattr(element, "length", _UNDEFINED_LENGTH) == _UNDEFINED_LENGTH:
        most = size * BEST_RATIO if _frame_count(header) < size // 8 else 0  # each frame has a mark of 8 bytes
    else:
        deflated = header.file_meta.TransferSyntaxUID == uid.DeflatedExplicitVRLittleEndian
        most = element.length if deflated or element.value_tell + element.length <= size else 0
    if not 0 < claimed <= most:
        raise ValueError(
            f"it is truncated or its header is wrong: its pixels need {claimed:,} bytes, and it has {size:,}"
        )
    return header


def _frame_count(header: Any) -> int:
    return int(header.get("NumberOfFrames") or 1)


class _Attributes:
    """Those of one frame. An enhanced file keeps them in sequences, for each frame or for all."""

    def __init__(self, header: Any, number: int) -> None:
        groups = [
            *header.get("PerFrameFunctionalGroupsSequence", [])[number : number + 1],
            *header.get("SharedFunctionalGroupsSequence", []),
        ]
        self._places = [item for group in groups for element in group if element.VR == "SQ" for item in element.value]
        self._places += [header, *header.get("RealWorldValueMappingSequence", [])[:1]]

    def value(self, *keywords: str) -> Any:
        values = (place.get(keyword) for keyword in keywords for place in self._places)
        return next((value for value in values if value not in (None, "")), None)

    def numbers(self, *keywords: str) -> Any:
        found = self.value(*keywords)
        return None if found is None else tuple(map(float, found)) if np.ndim(found) else float(found)


def frames_of(path: Path, header: Any) -> list[Frame]:
    table = pixels.apply_modality_lut(every_number(header), header) if header.get("ModalityLUTSequence") else None
    frames = [_frame(path, header, number, table) for number in range(_frame_count(header))]
    return _mosaic_slices(frames[0]) if "MOSAIC" in header.get("ImageType", ()) and len(frames) == 1 else frames


def _frame(path: Path, header: Any, number: int, table: np.ndarray | None) -> Frame:
    find = _Attributes(header, number)
    position, orientation = find.numbers("ImagePositionPatient"), find.numbers("ImageOrientationPatient")
    offsets = find.numbers("GridFrameOffsetVector")  # of a dose's planes
    if position and orientation and np.size(offsets) == _frame_count(header) > 1:
        normal = np.cross(orientation[:3], orientation[3:])
        position = tuple(position + normal * (offsets[number] - offsets[0]))
    words = [find.value("ComplexImageComponent"), *list(find.value("FrameType", "ImageType") or ())[2:]]
    is_mr = header.get("Modality") in (None, "", "MR")
    return Frame(
        path,
        header,
        Values(StoredFrame(path, header, number), _packing(header, find, table), header.get("BitsStored", 64), table),
        position,
        orientation,
        find.numbers("PixelSpacing", "ImagerPixelSpacing") or _ultrasound_spacing(header),
        find.numbers("SpacingBetweenSlices", "SliceThickness"),
        next((_PARTS[word] for word in words if word in _PARTS and is_mr), ""),
        find.numbers("EffectiveEchoTime", "EchoTime"),
        _times(find),
    )


def _packing(header: Any, find: _Attributes, table: np.ndarray | None) -> Packing:
    scale, offset = find.numbers("RescaleSlope") or 1.0, find.numbers("RescaleIntercept") or 0.0
    if (scale, offset) == (1, 0):
        scale = find.numbers("DoseGridScaling", "RealWorldValueSlope") or 1.0
        offset = find.numbers("RealWorldValueIntercept") or 0.0
    kinds = ("", "Float", "DoubleFloat")
    ends = [find.numbers(*(f"{kind}PixelPadding{end}" for kind in kinds)) for end in ("Value", "RangeLimit")]
    signed = header.get("PixelRepresentation")  # though the attribute is often stored as unsigned
    ends = [end - 2**16 if signed and end >= 2**15 else end for end in ends if end is not None]
    missing = ((min(ends), max(ends)),) if ends and header.get("SamplesPerPixel", 1) == 1 else ()
    return Packing(missing=missing) if table is not None else Packing(scale, offset, missing)


def _times(find: _Attributes) -> tuple[float | None, ...]:
    delays = (find.numbers("NominalCardiacTriggerDelayTime", "TriggerTime"), find.numbers("FrameReferenceTime"))
    clock = None
    day, hour = find.value("AcquisitionDate") or f"{_EPOCH:%Y%m%d}", find.value("AcquisitionTime")
    if moment := find.value("FrameAcquisitionDateTime", "AcquisitionDateTime") or (hour and f"{day}{hour}"):
        with suppress(ValueError):
            read = valuerep.DT(str(moment).replace(":", ""))
            clock = (datetime.combine(read.date(), read.time()) - _EPOCH).total_seconds()
    return (*(None if delay is None else delay / 1000 for delay in delays), clock)


def repetition_time(frame: Frame) -> float | None:
    """In seconds."""
    milliseconds = _Attributes(frame.header, 0).numbers("RepetitionTime")
    return milliseconds / 1000 if milliseconds else None


def _ultrasound_spacing(header: Any) -> tuple[float, float] | None:
    for region in header.get("SequenceOfUltrasoundRegions", []):
        if region.get("PhysicalUnitsXDirection") == region.get("PhysicalUnitsYDirection") == 3:  # centimetres
            return 10 * abs(region.PhysicalDeltaY), 10 * abs(region.PhysicalDeltaX)
    return None


def _mosaic_slices(sheet: Frame) -> list[Frame]:
    """Siemens lays the slices of a volume out in rows on one sheet, and gives the position of the sheet."""
    with warnings.catch_warnings(action="ignore"):  # that nibabel's DICOM readers are experimental
        from nibabel.nicom import csareader

    header = sheet.header
    private = csareader.get_csa_header(header)
    count, direction = (csareader.get_n_mosaic(private), csareader.get_slice_normal(private)) if private else (0, None)
    if not count and _MOSAIC_COUNT in header:
        stated = header[_MOSAIC_COUNT].value
        count = int.from_bytes(stated, "little") if isinstance(stated, bytes) else int(stated)
    across = math.isqrt(max(1, count or 0) - 1) + 1
    if not count or header.Rows % across or header.Columns % across:
        raise ValueError("it is a Siemens mosaic, and the private attribute that counts its slices is lost or wrong")

    shape, slices = (header.Rows // across, header.Columns // across), []
    for number in range(count):
        corner = (number // across * shape[0], number % across * shape[1])
        frame = replace(sheet, values=replace(sheet.values, stored=StoredFrame(sheet.path, header, 0, corner, shape)))
        if sheet.position and sheet.orientation and sheet.spacing:
            along_row, down_column = np.reshape(sheet.orientation, (2, 3))
            normal = np.cross(along_row, down_column)
            against = direction is not None and bool(normal @ direction < 0)
            margins = (np.array([header.Rows, header.Columns]) - shape) * sheet.spacing / 2
            depth = number * abs(sheet.thickness or 1) * (-1 if against else 1)
            position = sheet.position + margins[0] * down_column + margins[1] * along_row + depth * normal
            frame = replace(frame, position=tuple(position), reversed=against)
        slices.append(frame)
    return slices
