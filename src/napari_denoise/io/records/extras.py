"""Metadata that few formats have a field for. It only fills the gaps in what a file says in its own terms."""

import json
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, get_args

from ...noise.model import Instrument, SarDomain
from ..metadata import Axis, Metadata, channel_count
from . import provenance

KEY = "napari_denoise_metadata"
ASSUMED_PLACE = "ASSUMED_PLACE"
"""The tag of an image whose place in the scanner we had to make up, since NIfTI cannot do without one."""


def records_of(metadata: Metadata, axes: bool = False) -> dict[str, Any]:
    """The provenance record and this one, by their keys, if they say anything. With `axes`, their calibration too."""
    own = {
        "domain": metadata.domain if metadata.domain != (metadata.provenance or {}).get("domain") else None,
        "modality": metadata.modality,
        "nodata": metadata.nodata if metadata.nodata is not None and math.isfinite(metadata.nodata) else None,
        "colour": None if metadata.colour == "grey" else metadata.colour,
        "alpha": metadata.alpha or None,
        "assumed_place": ASSUMED_PLACE in metadata.tags or None,
        "labels": metadata.is_labels or None,
        "names": metadata.names if {"t", "z", "b"} & set(metadata.names) else None,
        "channel_names": metadata.channel_names or None,
        "channel_colours": metadata.channel_colours or None,
        "units": metadata.bands.get("units") if metadata.channel_axis is not None and not metadata.geo else None,
        "axes": {a.name: (a.step, a.unit, a.origin) for a in metadata.axes if axes and a.name and a.step} or None,
    }
    own = json.loads(json.dumps({key: value for key, value in own.items() if value is not None}, default=_number))
    return {key: record for key, record in ((provenance.KEY, metadata.provenance), (KEY, own)) if record}


def _number(value: Any) -> Any:
    return value.item()


def with_records(metadata: Metadata, shape: Sequence[int], find: Callable[[str], Any]) -> Metadata:
    """`find` gives what a file holds under a key, as text or parsed. A damaged record never keeps it from opening."""
    metadata = replace(metadata, provenance=provenance.parse(find(provenance.KEY)) or metadata.provenance)
    with suppress(ValueError, TypeError, AttributeError):
        stored = find(KEY)
        return _filled(metadata, shape, json.loads(stored) if isinstance(stored, str | bytes) else stored)
    return metadata


def _filled(metadata: Metadata, shape: Sequence[int], record: dict[str, Any]) -> Metadata:
    metadata = _with_lost_name(metadata, shape, record.get("names", ()))
    channels = channel_count(metadata, shape)
    found: dict[str, Any] = {"is_labels": metadata.is_labels or record.get("labels") is True}
    if record.get("assumed_place") is True and metadata.affine:
        found["tags"] = {**metadata.tags, ASSUMED_PLACE: "yes"}
    for key, allowed in (("domain", SarDomain), ("modality", Instrument)):
        if record.get(key) in get_args(allowed):
            found[key] = getattr(metadata, key) or record[key]
    for key in ("channel_names", "channel_colours"):
        if len(record.get(key, ())) == channels:
            found[key] = getattr(metadata, key) or tuple(map(str, record[key]))
    if len(record.get("units", ())) == channels != len(metadata.bands.get("units", ())):
        found["bands"] = {**metadata.bands, "units": tuple(map(str, record["units"]))}
    if metadata.nodata is None and isinstance(record.get("nodata"), int | float):
        found["nodata"] = record["nodata"]
    found["alpha"] = alpha = metadata.alpha or (record.get("alpha") is True and channels > 1)
    if record.get("colour") == "inverted" or (record.get("colour") == "rgb" and channels - alpha == 3):
        found["colour"] = record["colour"]
    axes = tuple(_calibrated(axis, *record.get("axes", {}).get(axis.name, (0, None, 0))) for axis in metadata.axes)
    return replace(metadata, axes=axes, **found)


def _with_lost_name(metadata: Metadata, shape: Sequence[int], recorded: Sequence[str]) -> Metadata:
    """Restore the name of an axis that the format could only store as another, as GeoTIFF stores dates as bands."""
    lost = [name for name in "tzb" if name in recorded and name not in metadata.names]
    stand_ins = [index for index, name in enumerate(metadata.names) if name not in recorded and shape[index] > 1]
    if len(lost) != 1 or len(stand_ins) != 1:
        return metadata
    axes = tuple(Axis(lost[0]) if index in stand_ins else axis for index, axis in enumerate(metadata.axes))
    return replace(metadata, axes=axes)


def _calibrated(axis: Axis, step: float, unit: str | None, origin: float) -> Axis:
    """Another step or unit means that another program has changed the image since."""
    if not step or not math.isclose(axis.step or abs(step), abs(step), rel_tol=1e-5) or axis.unit not in (None, unit):
        return axis
    return Axis(axis.name, float(step), unit and str(unit), axis.origin or float(origin))
