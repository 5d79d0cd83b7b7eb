"""Images of one scene on several dates. Nothing is resampled, so they must lie on one grid."""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from ....notes import Note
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
_DAY = re.compile(r"(?<!\d)(?:19|20)\d\d([-_.]?)\d\d\1\d\d(T\d\d:?\d\d(:?\d\d(\.\d+)?)?)?(?!\d)")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_SNAPS_DAY = re.compile(rf"(?<!\d)(\d\d)({'|'.join(_MONTHS)})(\d{{4}})(?!\d)")


def is_date(image: Described) -> bool:
    return bool(image.metadata.geo) or _is_radar(image)


def _is_radar(image: Described) -> bool:
    metadata = image.metadata
    return is_sar(metadata) or (image.dtype.kind == "c" and not (metadata.affine or metadata.modality))


def is_smoothed(metadata: Metadata) -> bool:
    """Tell whether one of our filters made the image, or any of its dates."""
    return SMOOTHED in metadata.tags or was_smoothed(metadata.provenance)


def date_names(metadata: Metadata, tag: str = DATES) -> list[str]:
    """Return the names of a time series' dates, which are often those of their files."""
    with suppress(ValueError, TypeError):
        return list(map(str, json.loads(metadata.tags.get(tag, "[]"))))
    return []


def dates_in(names: Sequence[str]) -> np.ndarray | None:
    """Return the first date in each name, if each has one."""
    with suppress(ValueError):
        return np.array(list(map(_date_in, names)), "datetime64[us]")
    return None


def _date_in(name: str) -> datetime:
    """A ValueError says that it has none, or that its digits are no date."""
    if found := _DAY.search(name):
        day, is_timed, time = found[0].partition("T")
        return datetime.fromisoformat(re.sub(r"\D", "", day) + is_timed + time)
    if found := _SNAPS_DAY.search(name):
        return datetime(int(found[3]), _MONTHS.index(found[2]) + 1, int(found[1]))
    raise ValueError(f"{name} names no date")


def in_order_of_dates(files: Sequence[Path]) -> list[int]:
    """Return the places of the files by the dates in their names, or as they are if some name has none."""
    found = dates_in([file.name for file in files])
    return list(range(len(files))) if found is None else found.argsort(kind="stable").tolist()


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


def notes_on_unstated_domain(named: Mapping[str, Described]) -> list[Note]:
    """Tell of images that are taken to be in another's domain, since they state none of their own."""
    stated = next(filter(None, (image.metadata.domain for image in named.values())), None)
    silent = [name for name, image in named.items() if not image.metadata.domain and image.dtype.kind != "c"]
    if not (stated and silent):
        return []
    return [Note(f"{silent[0]} does not say what its values are, and they were taken for {stated}, like the others")]


def by_polarisation(names: Sequence[str]) -> list[tuple[int, ...]]:
    """Return the places of each date's bands, if these names are of several polarisations that each have every date."""
    places: dict[str | None, list[int]] = {}
    for place, name in enumerate(names):
        places.setdefault(polarisation_of(name), []).append(place)
    if None in places or len(places) < 2 or len(set(map(len, places.values()))) > 1:
        return []
    # The polarisation that was sent comes first.
    return list(zip(*(places[each] for each in sorted(places, key=lambda each: each in ("vh", "hv"))), strict=True))


def with_polarisations_joined(files: Sequence[Path], images: Sequence[Described]) -> list[tuple[Path, Described]]:
    """Make one image of each date that has a file for each polarisation, as OPERA's products have."""
    names = [
        image.metadata.channel_names[0] if len(image.shape) == 2 and image.metadata.channel_names else ""
        for image in images
    ]
    groups, found = by_polarisation(names), dates_in([file.name for file in files])
    if not groups or found is None or any(len(set(found[list(group)])) > 1 for group in groups):
        return list(zip(files, images, strict=True))
    joined = []
    for group in groups:
        unnamed = [images[place].with_metadata(channel_names=()) for place in group]
        date = as_dates([files[place] for place in group], unnamed)
        tags = {key: text for key, text in date.metadata.tags.items() if key != DATES}
        described = {
            "axes": (Axis("c"), *date.metadata.axes[1:]),
            "channel_names": tuple(names[place] for place in group),
        }
        joined.append((files[group[0]], date.with_metadata(**described, tags=tags, bands={}, modality="sar")))
    return joined


def with_bands_as_dates(image: Described) -> Described:
    """Sort the bands of a plane into dates and polarisations, if they are named so, as in a stack from SNAP."""
    names = image.metadata.channel_names
    if len(image.shape) != 3 or not (groups := by_polarisation(names)):
        return image
    dates = [with_channels(image, group) for group in groups]
    stack, tag = stacked(dates), {DATES: json.dumps([names[group[0]] for group in groups])}
    return stack.with_metadata(axes=(Axis("t"), *image.metadata.axes), tags={**image.metadata.tags, **tag})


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
        | ({SMOOTHED: "yes"} if any(map(is_smoothed, each)) else {}),
        bands=units if len({kinds_of(metadata) for metadata in each}) == 1 else {},
    )
    doubts = notes_on_unstated_domain({str(file): image for file, image in zip(files, images, strict=True)})
    stack, axis = replace(stack, metadata=metadata).noting(*doubts), metadata.channel_axis
    return stack if axis is None or metadata.colour == "rgb" else stack.transposed(moved(len(metadata.axes), axis, 1))
