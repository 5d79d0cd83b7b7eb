"""Writes compressed TIFF: a tiled GeoTIFF for an image on the ground, and otherwise strips that ImageJ opens."""

import itertools
import json
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ....engine.tiling.job import Copy, Job
from ....engine.tiling.progress import report
from ....engine.tiling.scheduling import thread_count
from ....notes import Note
from ...described import Described
from ...metadata import Metadata
from ...records.extras import records_of
from ...storage.arrays import Mapped
from . import dates, imagej, ome_xml, seal
from .layout import Layout, is_for_gis, is_micrograph, layout_of
from .opacity import declares_alpha
from .pages import GDAL_NODATA
from .read import GEO_TAGS
from .segments import Segments
from .tiles import Tiles, appending

_Part = tuple[Segments, dict[str, Any]]
"""A level or the mask, with its tags."""


def accept(source: Job | Copy, metadata: Metadata, dtype: np.dtype | None) -> np.dtype:
    if metadata.geo and metadata.geo.crs:
        from ..geo.tags import crs_of

        crs_of(str(metadata.geo.crs))
    if dtype is None and source.dtype.kind == "b" and is_micrograph(metadata):
        return np.dtype("u1")  # ImageJ reads no compressed bits
    return source.dtype if dtype is None else dtype


def write(path: Path, image: Described, ome: bool = False) -> list[Note]:
    layout = _layout(image, ome)
    parts = _parts(path, layout)
    total, done = sum(len(segments.regions()) for segments, _ in parts), itertools.count(1)
    with ThreadPoolExecutor(thread_count()) as pool:

        def stream(segments: Segments) -> Iterator[bytes]:
            for encoded in segments.encoded(pool):
                report(next(done), total)
                yield from encoded

        _write_parts(path, layout, parts, stream)
    _finish(path, layout)
    return _notes(layout)


def chunk_edges(image: Described, ome: bool = False) -> tuple[int, ...] | None:
    """Those in which `tile_by_tile` takes an image like this; None if the file has strips or other axes."""
    layout, base = _layout(image, ome), image.levels[0]
    if not layout.tiled or layout.image.levels[0] is not base:
        return None
    rows, columns = image.metadata.plane
    return (1,) * rows + Segments.tile_for(base.shape[rows], base.shape[columns]) + base.shape[columns + 1 :]


@contextmanager
def tile_by_tile(path: Path, image: Described, ome: bool = False) -> Iterator[tuple[list[Tiles], list[Note]]]:
    """Arrays to write the levels to, and the notes. Of the image's own levels, only the shapes and the type count."""
    layout = _layout(image, ome)
    parts = _parts(path, layout)
    _write_parts(path, layout, parts, lambda segments: itertools.repeat(b"", len(segments.regions())))
    with appending(path, [segments for segments, _ in parts], len(layout.pages)) as levels:
        yield levels, _notes(layout)
    _finish(path, layout)


def _layout(image: Described, ome: bool) -> Layout:
    return layout_of(image if ome else dates.as_bands(image), ome)


def _parts(path: Path, layout: Layout) -> list[_Part]:
    image = layout.image
    base, *reduced = image.levels
    tile = Segments.tile_for(*(base.shape[axis] for axis in image.metadata.plane)) if layout.tiled else None
    planar = [()] if layout.interleaved or layout.samples == 1 else [(n,) for n in range(layout.samples)]
    planes = [(*page, *sample) for page in layout.pages for sample in planar]

    first, pixels = _first_tags(path, layout), _pixel_tags(layout)
    whole = Segments(base, planes, tile)
    first["extratags"].append(seal.seal(len(layout.pages), base.shape[len(layout.page_letters) :], whole.keywords))
    parts = [(whole, pixels | first)]
    if image.mask is not None and layout.dialect == "geo" and not layout.page_letters:
        mask = Segments(Mapped(image.mask, np.asarray, bool), [()], tile)
        parts.append((mask, {"subfiletype": 4, "photometric": "mask"}))
    for level in reduced:
        own: dict[str, Any] = {"extratags": [tag for tag in first["extratags"] if tag[0] == GDAL_NODATA]}
        if layout.dialect == "plain":
            own["description"] = json.dumps({"shape": level.shape})
        parts.append((Segments(level, planes, tile), pixels | own | {"subfiletype": 1}))
    return parts


def _write_parts(path: Path, layout: Layout, parts: list[_Part], stream: Callable[[Segments], Iterator[bytes]]) -> None:
    with tifffile.TiffWriter(path, bigtiff=layout.big, byteorder="<", ome=False) as tiff:
        for segments, tags in parts:
            page = segments.level.shape[len(layout.page_letters) :]
            shape = (len(layout.pages), *page)[len(layout.pages) == 1 :]
            tiff.write(stream(segments), shape=shape, metadata=None, **segments.keywords, **tags)


def _finish(path: Path, layout: Layout) -> None:
    seal.finish(path)
    if not is_for_gis(layout.image.metadata):
        imagej.finish(path)


def _notes(layout: Layout) -> list[Note]:
    metadata = layout.image.metadata
    obstacle = None if is_for_gis(metadata) else layout.obstacle_to_imagej()
    concerned = is_micrograph(metadata) or (layout.samples > 1 and metadata.colour == "rgb")
    notes = [obstacle] if obstacle and concerned else []
    if layout.dialect == "ome":
        changed = (name for name in metadata.channel_names if ome_xml.storable_name(name) != name)
        notes += (Note(f"the channel name {name!r} was written as {ome_xml.storable_name(name)!r}") for name in changed)
    return notes


def _pixel_tags(layout: Layout) -> dict[str, Any]:
    metadata, samples, dtype = layout.image.metadata, layout.samples, layout.image.dtype
    if metadata.palette and samples == 1 and dtype.name in ("uint8", "uint16"):
        table = np.zeros((3, 2 ** (8 * dtype.itemsize)), np.uint16)
        colours = np.array(metadata.palette[: table.shape[1]]).T * 257
        table[:, : colours.shape[1]] = colours
        return {"photometric": "palette", "colormap": table}
    rgb = metadata.colour == "rgb" and samples - metadata.alpha == 3
    extras = samples - (3 if rgb else 1)
    return {
        "photometric": "rgb" if rgb else "miniswhite" if metadata.colour == "inverted" else "minisblack",
        "planarconfig": None if samples == 1 else "contig" if layout.interleaved else "separate",
        "extrasamples": [0] * (extras - 1) + [2 if declares_alpha(metadata) else 0] if extras else None,
    }


def _first_tags(path: Path, layout: Layout) -> dict[str, Any]:
    """A TIFF may have two descriptions. Bio-Formats and tifffile read the first, and ImageJ the last."""
    metadata, (base, *reduced) = layout.image.metadata, layout.image.levels
    tags: dict[str, Any] = {"extratags": []}
    # Our record repeats nothing that a tag says, since another program may change the tag.
    unsaid = replace(metadata, nodata=None)
    if layout.samples > 1 or metadata.channel_axis is None:
        unsaid = replace(unsaid, alpha=False, colour="inverted" if metadata.colour == "inverted" else "grey")
    if not is_for_gis(metadata):
        tags |= imagej.tags_for(metadata, layout.imagej_counts(), is_micrograph(metadata))
    if layout.dialect == "ome":
        height, width = (base.shape[axis] for axis in metadata.plane)
        planar, interleaved = (1, layout.samples) if layout.interleaved else (layout.samples, 1)
        page_shape = (planar, 1, height, width, interleaved)
        tags["description"] = ome_xml.description(unsaid, layout.letters, base, page_shape, layout.pages)
    elif layout.dialect == "plain":
        named = zip(layout.letters, metadata.names, strict=True)
        axes = "".join(letter if name else "Q" for letter, name in named)
        tags["description"] = json.dumps({"shape": base.shape, "axes": axes, **records_of(unsaid, axes=True)})
    if reduced and layout.dialect != "geo":
        tags["subifds"] = len(reduced)
    if is_for_gis(metadata) or metadata.nodata is not None or metadata.tags or metadata.bands:
        from ..geo.tags import geotiff_tags

        geo_tags, sidecar = geotiff_tags(
            metadata,
            records_of(
                replace(unsaid, channel_names=()),
                axes=layout.dialect == "geo" and not getattr(metadata.geo, "transform", None),
            ),
            layout.samples,
            base.dtype,
            GEO_TAGS,
        )
        tags["extratags"] += geo_tags
        if sidecar:
            Path(f"{path}.aux.xml").write_bytes(sidecar)
    return tags
