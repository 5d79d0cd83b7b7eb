"""Tells a TIFF that was cut off, which is an error, from a whole one of a recording that did not go as planned.

Each page links to the next, and the last says that it is the last. A copy that was cut off has lost that mark.
"""

import math
import struct
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile

from ....notes import Note
from ...errors import blaming
from ..recordings import count_note, reached_lengths
from .pages import leading_shape

_LISTING_PLANES = ("ome", "mmstack", "ndtiff")  # the dialects that say which page holds each plane
_IMAGEJ_COUNTS = {"T": "frames", "Z": "slices", "C": "channels"}


class Recorded(NamedTuple):
    """One image of a file, with the planes that it really has."""

    series: Any
    """tifffile's series, in which a plane that was not taken is None."""
    notes: tuple[Note, ...] = ()


def check_directories(tiff: Any, needed_tags: Sequence[int] = ()) -> None:
    """tifffile opens as much of a truncated stack as there is, which would pass for all of it."""
    if not len(tiff.pages):
        raise ValueError("it is truncated or damaged: it has no image directory")
    if tiff.pages.next_page_offset > tiff.filehandle.size:
        raise ValueError("it is truncated: it ends within the directory of a page")
    tiff.filehandle.seek(tiff.pages.next_page_offset)
    link = tiff.filehandle.read(tiff.tiff.offsetsize)
    if len(link) == tiff.tiff.offsetsize and struct.unpack(tiff.tiff.offsetformat, link)[0]:
        raise ValueError(f"it is truncated or damaged after page {len(tiff.pages)}")
    form, first = tiff.tiff, tiff.pages.first
    tiff.filehandle.seek(first.offset)
    (count,) = struct.unpack(form.tagnoformat, tiff.filehandle.read(form.tagnosize))
    listed = {struct.unpack(f"{tiff.byteorder}H", tiff.filehandle.read(form.tagsize)[:2])[0] for _ in range(count)}
    if any(code not in first.tags for code in listed.intersection(needed_tags)):
        raise ValueError("it is truncated or damaged: its description or georeferencing lies beyond its end")


def as_recorded(tiff: Any, images: Sequence[Any], companions: Sequence[Path]) -> list[Recorded]:
    """Fit tifffile's series, which follow the description, to the pages. `companions` should hold further planes."""
    if images[0].kind not in _LISTING_PLANES:
        return _imagej_images(tiff, images) if tiff.is_imagej and not tiff.is_ome else list(map(Recorded, images))
    counts = [{sum(page is None for page in level) for level in series.levels} for series in images]
    if any(len(absent) > 1 for absent in counts):
        raise ValueError("it is truncated or damaged: some of its planes lack their reduced versions")
    if any(map(any, counts)):
        _check_whole(tiff, companions)
    elif len(images) == len(images[0].levels) == 1 and images[0].kind == "ome" and not images[0].is_multifile:
        return [_continued(tiff, images[0])]
    return [_shortened(each) if any(absent) else Recorded(each) for each, absent in zip(images, counts, strict=True)]


def _check_whole(tiff: Any, companions: Sequence[Path]) -> None:
    _check_last_link(tiff)
    for path in companions:
        if not path.is_file():
            raise ValueError(f"some of its planes are missing: they are in {path.name}, which is not there")
        with blaming(path), tifffile.TiffFile(path) as companion:
            check_directories(companion)
            _check_last_link(companion)


def _check_last_link(tiff: Any) -> None:
    """A file that ends within the link of a page is usable only while no further page is expected."""
    if tiff.pages.next_page_offset + tiff.tiff.offsetsize > tiff.filehandle.size:
        raise ValueError(f"it is truncated after page {len(tiff.pages)}")


def _series(pages: Sequence[Any], shape: Sequence[int], dtype: Any, axes: str, **facts: Any) -> Any:
    """Leave out the axes that have one plane, which only some releases of tifffile do."""
    kept = [(letter, length) for letter, length in zip(axes, shape, strict=True) if length > 1 or letter in "YX"]
    letters, lengths = zip(*kept, strict=True)
    return tifffile.TiffPageSeries(pages, lengths, dtype, "".join(letters), **facts)


def _shortened(series: Any) -> Recorded:
    """Each axis ends with the last plane that was taken, except that every channel keeps its place."""
    planned = leading_shape(series)
    is_taken = np.array([page is not None for page in series.pages]).reshape(planned)
    ends = np.argwhere(is_taken).max(0) + 1
    region = tuple(slice(None if letter == "C" else end) for letter, end in zip(series.axes, ends, strict=False))
    numbers = np.arange(is_taken.size).reshape(planned)[region]
    levels = [
        _series(
            [level[int(number)] for number in numbers.flat],
            numbers.shape + level.shape[numbers.ndim :],
            level.dtype,
            level.axes,
            name=level.name,
            kind=level.kind,
            multifile=level.is_multifile,
        )
        for level in series.levels
    ]
    levels[0].levels = levels
    held = int(is_taken.sum())
    return Recorded(levels[0], (count_note(held, is_taken.size, numbers.size - held),))


def _continued(tiff: Any, series: Any) -> Recorded:
    """Add the pages of the same form that follow the last one that the OME-XML lists."""
    if len(tiff.pages) <= len(series):
        return Recorded(series)
    last, form = max(page.offset for page in series), series.keyframe.hash
    further = [page for page in _pages(tiff) if page.offset > last and page.hash == form]
    if not further:
        return Recorded(series)
    return _in_loops([*series, *further], dict(zip(series.axes, leading_shape(series), strict=False)))


def _pages(tiff: Any) -> Iterator[Any]:
    """Read each page's own directory, where iteration might take the first one's for all."""
    return map(tiff.pages.get, range(len(tiff.pages)))


def _imagej_images(tiff: Any, images: Sequence[Any]) -> list[Recorded]:
    """ImageJ's description is written with the first page, and so may announce more or fewer than followed."""
    first, announced = tiff.pages.first, tiff.imagej_metadata.get("images", 1)
    # A very large ImageJ file has only one directory, which stands for all its planes.
    if len(tiff.pages) not in (1, announced) and announced > 1 and not tiff.is_shaped:
        _check_last_link(tiff)
        pages = [page for page in _pages(tiff) if page.hash == first.hash]
        if len(pages) not in (1, announced) and first.shaped[0] == 1:  # planar samples may be counted as images
            return [_hyperstack(pages, tiff.imagej_metadata)]
    held = tiff.series[0].size // (first.imagelength * first.imagewidth)
    if held < announced:
        raise ValueError(f"it is truncated: it holds {held} of its {announced} planes")
    return list(map(Recorded, images))


def _hyperstack(pages: Sequence[Any], described: dict[str, Any]) -> Recorded:
    order = str(described.get("order", "czt")).upper()[::-1]
    order = order if sorted(order) == sorted(_IMAGEJ_COUNTS) else "TZC"
    loops = {letter: count for letter in order if (count := described.get(_IMAGEJ_COUNTS[letter], 1)) > 1}
    return _in_loops(pages, loops if math.prod(loops.values()) == described["images"] else {"I": described["images"]})


def _in_loops(pages: Sequence[Any], loops: dict[str, int]) -> Recorded:
    """Arrange more or fewer pages than were planned. `loops` has each planned length by its letter, outermost first."""
    planned = math.prod(loops.values())
    if len(pages) > planned and next(iter(loops), None) not in ("T", "Z", "I"):
        loops = {"I": 1, **loops}  # further pages repeat the channels, and are no new ones
    lengths, first = reached_lengths(list(loops.values()), len(pages)), pages[0].keyframe
    missing = math.prod(lengths) - len(pages)
    axes = "".join(loops) + first.axes
    series = _series([*pages, *[None] * missing], lengths + first.shape, first.dtype, axes)
    return Recorded(series, (count_note(len(pages), planned, missing),))
