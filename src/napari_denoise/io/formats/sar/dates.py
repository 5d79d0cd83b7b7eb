"""Images of one scene on several dates. Nothing is resampled, so they must lie on one grid."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from ...described import Described, stacked
from ...errors import FileError
from ...metadata import Axis, Georeference, Metadata, moved
from ...metadata.channels import with_channels
from ...metadata.naming import CHANGE_DATES, DATES, SMOOTHED
from ...records.provenance import was_smoothed
from ..registry import stem_of
from .bands import is_sar, kinds_of, polarisation_of

_SAME_PLACE = 1e-3  # pixels
# What sets the same band apart on two dates: S1A_, 20240204, 2024-02-04, and SNAP's _slv1_04Feb2024.
_DATED = re.compile(
    r"S1[A-D]_|_(mst|slv\d*|ref|sec\d*)(?=_|$)|\d{4}[-_./]?\d\d[-_./]?\d\d(T\d{6})?|\d\d[A-Za-z]{3}\d{4}"
)
_ISO_DATE = re.compile(r"(?<!\d)(19|20)\d\d-?\d\d-?\d\d(T\d\d:?\d\d(:?\d\d(\.\d+)?)?)?(?!\d)")


def is_date(image: Described) -> bool:
    return bool(image.metadata.geo) or _is_radar(image)


def _is_radar(image: Described) -> bool:
    metadata = image.metadata
    return is_sar(metadata) or (image.dtype.kind == "c" and not (metadata.affine or metadata.modality))


def date_names(metadata: Metadata, tag: str = DATES) -> list[str]:
    """Return the names of a time series' dates, which are often those of their files."""
    with suppress(ValueError, TypeError):
        return list(map(str, json.loads(metadata.tags.get(tag, "[]"))))
    return []


def dates_in(names: Sequence[str]) -> np.ndarray | None:
    """Return the first date in each name, if each has one."""
    found = [match[0] for match in map(_ISO_DATE.search, names) if match]
    with suppress(ValueError):  # The digits may be no date.
        if len(found) == len(names):
            return np.array(list(map(datetime.fromisoformat, found)), "datetime64[us]")
    return None


def dates_of(image: Described) -> np.ndarray | None:
    """Return the date of each step along t, or else its name, if those are known."""
    names = date_names(image.metadata)
    if "t" not in image.metadata.names or len(names) != image.shape[image.metadata.names.index("t")]:
        return None
    return np.array(names) if (found := dates_in(names)) is None else found


def in_words(dates: np.ndarray) -> np.ndarray:
    """Return dates, or the names that stand for them, as text."""
    return np.datetime_as_string(dates, "auto") if dates.dtype.kind == "M" else dates


def with_dates_of_labels(image: Described) -> Described:
    """Give a map of change the column `changed_on`, which names the date that each label stands for."""
    if not (names := date_names(image.metadata, CHANGE_DATES)):
        return image
    return replace(image, fields={"label": np.arange(1, len(names)), "changed_on": np.array(names[1:])})


def crs_difference(own: Georeference, theirs: Georeference) -> str | None:
    if own.crs == theirs.crs:
        return None
    from ..geo.tags import crs_of

    systems = [crs_of(each.crs) if each.crs else None for each in (own, theirs)]
    names = (each.to_string()[:80] if each else "none" for each in systems)
    return None if systems[0] == systems[1] else "CRS is {}, not {}".format(*names)


def grid_difference(metadata: Metadata, other: Metadata, shape: Sequence[int]) -> str | None:
    """How the first's place differs from the other's, in words."""
    own, theirs = metadata.geo or Georeference(), other.geo or Georeference()
    if difference := crs_difference(own, theirs):
        return difference
    if own.transform and theirs.transform:
        height, width = (shape[axis] for axis in metadata.plane)
        apart = np.subtract(own.transform[:6], theirs.transform[:6]).reshape(2, 3)
        corners = np.array([(0, width, 0, width), (0, 0, height, height), (1, 1, 1, 1)])
        if np.abs(apart @ corners).max() <= _SAME_PLACE * np.hypot(own.transform[0], own.transform[3]):
            return None
    if own.transform != theirs.transform:
        return f"transform is {own.transform}, not {theirs.transform}"
    return "control points lie elsewhere, so it needs co-registration" if own.gcps != theirs.gcps else None


def _band_names(image: Described) -> list[str]:
    return [_DATED.sub("", name).strip("_ ") for name in image.metadata.channel_names]


def _matched(image: Described, first: Described) -> Described:
    """With its bands in the first one's order."""
    own, wanted = _band_names(image), _band_names(first)
    # A lone band may be named after anything that sets its file apart.
    is_telling = len(own) > 1 or all(map(polarisation_of, (*own, *wanted)))
    if any(own) and any(wanted) and own != wanted and is_telling:
        if sorted(own) != sorted(wanted) or len(set(own)) < len(own):
            raise ValueError(f"bands are {', '.join(own)}, not {', '.join(wanted)}")
        image = with_channels(image, list(map(own.index, wanted)))
    if difference := grid_difference(image.metadata, first.metadata, image.shape) or difference_in_values(image, first):
        raise ValueError(difference)
    return image


def difference_in_values(image: Described, other: Described) -> str | None:
    """Say how the first's domain or calibration differs from the other's, where both are known."""
    values = ["complex" if each.dtype.kind == "c" else each.metadata.domain for each in (image, other)]
    if values[0] != values[1] and (all(values) or "complex" in values):
        return "values are {}, not {}".format(*(each or "real" for each in values))
    calibrations = [each.metadata.tags.get("BACKSCATTER") for each in (image, other)]
    return "values are {}, not {}".format(*calibrations) if all(calibrations) and len(set(calibrations)) > 1 else None


def as_dates(files: Sequence[Path], images: Sequence[Described]) -> Described:
    matched = []
    for file, image in zip(files, images, strict=True):
        try:
            matched.append(_matched(image, images[0]))
        except ValueError as error:
            raise FileError(f"{file}: it makes no stack with {files[0].name}: its {error}") from None
    stack, each = stacked(matched), [image.metadata for image in matched]
    first = stack.metadata
    names = {metadata.channel_names for metadata in each}
    names = names if len(names) == 1 else {tuple(own) for image in matched if any(own := _band_names(image))}
    units = {"units": first.bands["units"]} if "units" in first.bands else {}
    metadata = replace(
        first,
        axes=(Axis("" if "t" in first.names else "t"), *first.axes[1:]),
        channel_names=names.pop() if len(names) == 1 else (),
        modality="sar" if any(map(_is_radar, matched)) else first.modality,
        domain=next(filter(None, (metadata.domain for metadata in each)), None),
        tags={key: value for key, value in first.tags.items() if all(m.tags.get(key) == value for m in each)}
        | {DATES: json.dumps([stem_of(file) for file in files])}
        | ({SMOOTHED: "yes"} if any(was_smoothed(metadata.provenance) for metadata in each) else {}),
        bands=units if len({kinds_of(metadata) for metadata in each}) == 1 else {},
    )
    stack, axis = replace(stack, metadata=metadata), metadata.channel_axis
    return stack if axis is None or metadata.colour == "rgb" else stack.transposed(moved(len(metadata.axes), axis, 1))
