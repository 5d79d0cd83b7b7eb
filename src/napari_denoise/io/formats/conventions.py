"""What the names and attributes of a bare array mean, in Zarr and HDF5 alike."""

import base64
import math
import struct
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..metadata import Axis, Metadata
from ..storage.packing import Packing, Unpacked
from ..stored import Stored

_NAMES = {"time": "t", "channel": "c", "band": "c", "lat": "y", "lon": "x"} | {name: name for name in "tczyx"}


def axis_name(text: str) -> str:
    return _NAMES.get(text.lower(), "")


def axes_named(names: Sequence[str]) -> tuple[Axis, ...]:
    """Whatever they are called, the last two that are not channels are the plane."""
    plain = Metadata.plain(len(names), names.index("c") if "c" in names and len(names) > 2 else None).names
    kept = (name if name in ("t", "z") and names.count(name) == 1 else "" for name in names)
    return tuple(Axis(fixed or name) for fixed, name in zip(plain, kept, strict=True))


def with_cf_attributes(image: Stored, attributes: Mapping[str, Any]) -> Stored:
    """In physical values and with its missing pixels, by the Climate and Forecast conventions that xarray follows."""

    def numbers(key: str) -> list[Any]:
        value = attributes.get(key)
        if isinstance(value, str):
            value = _from_text(value)
        return [] if value is None or np.asarray(value).dtype.kind not in "iuf" else np.ravel(value).tolist()

    markers = list(dict.fromkeys(each for each in numbers("_FillValue") + numbers("missing_value") if each == each))
    (scale, *_), (offset, *_) = numbers("scale_factor") or [1], numbers("add_offset") or [0]
    missing = [(marker, marker) for marker in markers]
    scaled, stored = (scale, offset) != (1, 0), np.dtype(image.levels[0].dtype)
    for key, sign in (("valid_min", -1), ("valid_max", 1)):
        for end in (numbers("valid_range")[::-sign] or numbers(key))[:1]:
            if isinstance(end, float) and stored.kind in "iu":  # then it is given in physical values
                end = (end - offset) / scale
            beyond = np.nextafter(np.float64(end), sign * math.inf)
            missing.append((-math.inf, beyond) if sign < 0 else (beyond, math.inf))
    if not scaled and len(missing) == len(markers) <= 1:
        return replace(image, metadata=replace(image.metadata, nodata=markers[0])) if markers else image
    levels = [Unpacked(level, [Packing(scale, offset, tuple(missing))]) for level in image.levels]
    return replace(image, levels=levels, metadata=replace(image.metadata, nodata=math.nan if missing else None))


def _from_text(text: str) -> float | None:
    """In Zarr 3, xarray stores a float's bytes in base 64, since JSON has no NaN."""
    try:
        return struct.unpack("<d", base64.b64decode(text))[0] if text.endswith("=") else float(text)
    except (ValueError, struct.error):
        return None
