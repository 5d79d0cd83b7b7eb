"""The frames of a DICOM file: where and when each was taken, and what its numbers mean."""

from contextlib import suppress
from dataclasses import dataclass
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
_SINGLE_ITEMS = ("RealWorldValueMappingSequence", "DetectorInformationSequence")
_EPOCH = datetime(2000, 1, 1)
_GE_PART, _GE_PARTS = (0x0043, 0x102F), {1: "P", 2: "R", 3: "I"}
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
    type: tuple[str, ...]
    """The words that say what it shows."""
    echo: float | None
    inversion: float | None
    """Both in milliseconds."""
    turn: float | None
    """Its number in time, if the file counts."""
    times: tuple[float | None, ...]
    """In seconds, by each clock that a scanner may use, the most telling first."""
    notes: tuple[str, ...] = ()
    reversed: bool = False
    """Whether its file's slices run against the normal of their plane."""


def read_header(path: Path) -> Any:
    """The file's attributes, or None if it is a report, an index or the like. A damaged image is an error."""
    header = dataset(path, defer_size=1024)
    tag = next((tag for tag in _PIXEL_TAGS if tag in header), None)
    if tag is None:
        kind = header.file_meta.get("MediaStorageSOPClassUID") or header.get("SOPClassUID")
        if kind is None or ("Rows" in header and "SpectroscopyData" not in header) or "Image Storage" in kind.name:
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
        self._places += [header, *(item for name in _SINGLE_ITEMS for item in header.get(name, [])[:1])]

    def value(self, *keywords: str) -> Any:
        values = (place.get(keyword) for keyword in keywords for place in self._places)
        return next((value for value in values if value not in (None, "")), None)

    def number(self, *keywords: str) -> float | None:
        found = self.value(*keywords)
        return None if found is None else float(np.ravel(found)[0])

    def numbers(self, *keywords: str) -> Any:
        found = self.value(*keywords)
        return None if found is None else tuple(map(float, np.ravel(found)))


def frames_of(path: Path, header: Any) -> list[Frame]:
    table = pixels.apply_modality_lut(every_number(header), header) if header.get("ModalityLUTSequence") else None
    return [_frame(path, header, number, table) for number in range(_frame_count(header))]


def _frame(path: Path, header: Any, number: int, table: np.ndarray | None) -> Frame:
    find = _Attributes(header, number)
    position, orientation = find.numbers("ImagePositionPatient"), find.numbers("ImageOrientationPatient")
    offsets, thickness = find.numbers("GridFrameOffsetVector"), find.number("SpacingBetweenSlices", "SliceThickness")
    if position and orientation and number:  # a dose or a nuclear volume gives only the place of its first plane
        normal = np.cross(orientation[:3], orientation[3:])
        if offsets and len(offsets) == _frame_count(header):
            position = tuple(position + normal * (offsets[number] - offsets[0]))
        elif "SliceVector" in header and thickness:
            position = tuple(position + normal * thickness * (header.SliceVector[number] - 1))
    spacing = find.numbers("PixelSpacing", "ImagerPixelSpacing") or _ultrasound_spacing(header)
    words = tuple(map(str, np.ravel(find.value("FrameType", "ImageType") or ())[2:]))
    return Frame(
        path,
        header,
        Values(StoredFrame(path, header, number), _packing(header, find, table), header.get("BitsStored", 64), table),
        position,
        orientation,
        (spacing * 2)[:2] if spacing and min(spacing) > 0 else None,
        thickness,
        _part(header, (find.value("ComplexImageComponent"), *words)),
        words,
        find.number("EffectiveEchoTime", "EchoTime"),
        find.number("InversionTimes", "InversionTime"),
        find.number("TemporalPositionIndex", "TemporalPositionIdentifier"),
        _times(find),
        _surplus(header) if not number else (),
    )


def _part(header: Any, words: tuple[str, ...]) -> str:
    if header.get("Modality") not in (None, "", "MR"):
        return ""
    if str(header.get("Manufacturer")).upper().startswith("GE") and _GE_PART in header:
        words = (*words, _GE_PARTS.get(private_number(header, _GE_PART), ""))
    return next((_PARTS[word] for word in words if word in _PARTS), "")


def private_number(header: Any, tag: tuple[int, int]) -> int:
    """A file may not say what type a private attribute has."""
    stated = header[tag].value
    return int.from_bytes(stated, "little") if isinstance(stated, bytes) else int(stated or 0)


def _surplus(header: Any) -> tuple[str, ...]:
    """A wrong size shears the image, and shows only in bytes that are left over."""
    length = getattr(header.get_item(_PIXEL_TAGS[0], keep_deferred=True), "length", _UNDEFINED_LENGTH)
    surplus = 0 if length == _UNDEFINED_LENGTH else length - pixels.utils.get_expected_length(header)
    return (f"it has {surplus:,} bytes more than its header accounts for, so check the header",) * (surplus > 1)


def _packing(header: Any, find: _Attributes, table: np.ndarray | None) -> Packing:
    scale, offset = find.number("RescaleSlope") or 1.0, find.number("RescaleIntercept") or 0.0
    if (scale, offset) == (1, 0):
        scale = find.number("DoseGridScaling", "RealWorldValueSlope") or 1.0
        offset = find.number("RealWorldValueIntercept") or 0.0
    kinds = ("", "Float", "DoubleFloat")
    stated = [find.number(*(f"{kind}PixelPadding{end}" for kind in kinds)) for end in ("Value", "RangeLimit")]
    signed = header.get("PixelRepresentation")  # though the attribute is often stored as unsigned
    ends = [end - 2**16 if signed and end >= 2**15 else end for end in stated if end is not None]
    missing = ((min(ends), max(ends)),) if ends and header.get("SamplesPerPixel", 1) == 1 else ()
    return Packing(missing=missing) if table is not None else Packing(scale, offset, missing)


def _times(find: _Attributes) -> tuple[float | None, ...]:
    delays = (find.number("NominalCardiacTriggerDelayTime", "TriggerTime"), find.number("FrameReferenceTime"))
    clock = None
    day, hour = find.value("AcquisitionDate") or f"{_EPOCH:%Y%m%d}", find.value("AcquisitionTime")
    if moment := find.value("FrameAcquisitionDateTime", "AcquisitionDateTime") or (hour and f"{day}{hour}"):
        with suppress(ValueError):
            read = valuerep.DT(str(moment).replace(":", ""))
            clock = (datetime.combine(read.date(), read.time()) - _EPOCH).total_seconds()
    return (*(None if delay is None else delay / 1000 for delay in delays), clock)


def repetition_time(frame: Frame) -> float | None:
    """In seconds."""
    milliseconds = _Attributes(frame.header, 0).number("RepetitionTime")
    return milliseconds / 1000 if milliseconds else None


def _ultrasound_spacing(header: Any) -> tuple[float, float] | None:
    for region in header.get("SequenceOfUltrasoundRegions", []):
        if region.get("PhysicalUnitsXDirection") == region.get("PhysicalUnitsYDirection") == 3:  # centimetres
            return 10 * abs(region.PhysicalDeltaY), 10 * abs(region.PhysicalDeltaX)
    return None
