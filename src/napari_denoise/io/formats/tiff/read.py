"""Reads TIFF in its dialects: plain, ImageJ, OME and GeoTIFF."""

import logging
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...described import Described, Several, alike, stacked
from ...errors import blaming
from ...metadata import Axis, Metadata
from ...metadata.units import SCREEN_PIXEL
from ...records.extras import with_records
from ...storage.arrays import Mapped
from ...storage.masks import with_exact_nodata
from .. import recordings
from ..geo.sidecars import own_sidecars, sidecars
from ..palette import as_colours
from ..sar.tiffs import with_product_facts
from ..text import decoded
from . import dates, imagej, ome_xml, scanimage, seal
from .completeness import Recorded, as_recorded, check_directories
from .opacity import with_undeclared_alpha
from .pages import GDAL_NODATA, pixels_of

# GeoTIFF's pixel scale, tie points, transformation and keys; GDAL's metadata and nodata; rational polynomials.
GEO_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 42112, GDAL_NODATA, 50844)
_DESCRIPTION, _ORIENTATION = 270, 274
_MICROSCOPES = ("scanimage", "micromanager", "lsm", "stk", "metaseries", "fluoview", "andor", "fei", "sem", "tvips")

_Steps = dict[str, tuple[float, str | None]]
"""The step and the unit of each axis that has them, by its name."""

# Without a handler, tifffile's remarks on a damaged file would be printed around our one-line error.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


def read(path: Path) -> Described | Several:
    with _opened(path) as (tiff, images, files):
        if len(images) == 1:
            return _image(tiff, images[0], 0, files)
        held = [each.series for each in images]
        names = [each.name or f"image {number}" for number, each in enumerate(held)]
        # Unless it names them, equal images are a stack that was written plane by plane.
        is_stack = not tiff.is_ome and len({(each.shape, each.dtype) for each in held}) == 1
        is_appended = all(each.kind == "shaped" and each.name == held[0].name for each in held)
    return Several(names, partial(_one, path), partial(_all, path) if is_stack or is_appended else lambda: None)


def _one(path: Path, number: int) -> Described:
    with _opened(path) as (tiff, images, files):
        return _image(tiff, images[number], number, files)


def _all(path: Path) -> Described | None:
    with _opened(path) as (tiff, images, files):
        parts = [replace(_plain(tiff, image, number), files=files) for number, image in enumerate(images)]
        if _needs_gdal(tiff):  # which describes the first, for all
            whole = _as_one(parts)
            return whole and _interpreted(whole, tiff, images[0].series.keyframe)
        mask = _mask(tiff, parts[0])
        pairs = zip(parts, images, strict=True)
        return _as_one([_as_shown(replace(part, mask=mask), tiff, image.series.keyframe) for part, image in pairs])


def _as_one(parts: Sequence[Described]) -> Described | None:
    """Equal parts lie along a new axis, unless they say that they are stretches of time. Others may be a movie."""
    if alike(parts) and len({part.dtype for part in parts}) == 1 and parts[0].metadata.names[0] != "t":
        return stacked(parts)
    movie = recordings.joined(parts)
    return movie and movie.noting(
        f"its {len(parts)} batches of frames were joined into one movie of {movie.shape[0]:,}"
    )


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, list[Recorded], tuple[Path, ...]]]:
    """The file, its images, and the other files that they need."""
    with ExitStack() as stack:
        # tifffile would guess the pages of an old ScanImage file from its size while it opens it, and miss the last.
        tiff = stack.enter_context(tifffile.TiffFile(path, is_scanimage=False))
        del tiff.is_scanimage
        check_directories(tiff, (_DESCRIPTION, *GEO_TAGS))
        root = ome_xml.parse(tiff.ome_metadata) if tiff.is_ome else None
        own_id = None if root is None else root.get("UUID")
        files = [] if root is None else ome_xml.companions(path, root)
        xml = next((decoded(file.read_bytes()) for file in files if file.suffix.lower() in (".ome", ".xml")), None)
        if xml is not None:
            if (root := ome_xml.parse(xml)) is not None:
                files += ome_xml.companions(path, root)
            tiff = stack.enter_context(tifffile.TiffFile(path, omexml=xml))
        images = [each for each in tiff.series if not each.keyframe.is_mask]
        images = [each for each in images if not each.keyframe.is_reduced] or images  # overviews at odd factors
        if not images:
            raise ValueError("it holds no image")
        seal.check(images[0])
        companions = [] if root is None else ome_xml.files_with_planes(path, root, own_id)
        yield tiff, as_recorded(tiff, images, companions), tuple(files)


def _image(tiff: Any, image: Recorded, number: int, files: tuple[Path, ...]) -> Described:
    return _interpreted(replace(_plain(tiff, image, number), files=files), tiff, image.series.keyframe)


def _needs_gdal(tiff: Any) -> bool:
    return any(code in tiff.pages.first.tags for code in GEO_TAGS) or bool(sidecars(Path(tiff.filehandle.path)))


def _plain(tiff: Any, image: Recorded, number: int) -> Described:
    """The stored numbers, with what the description says of them."""
    steps = _steps(tiff, image.series.keyframe, number)
    scan = scanimage.read(tiff, image.series, [Axis(name, *steps.get(name, ())) for name in "yx"])
    return scan or _from_series(tiff, image.series, number, steps).noting(*image.notes)


def _from_series(tiff: Any, series: Any, number: int, steps: _Steps) -> Described:
    levels = [pixels_of(level) for level in series.levels]
    shape, key = levels[0].shape, series.keyframe
    described = (tiff.shaped_metadata or [{}])[0] if key.is_shaped else {}
    metadata = _axes_and_colour(series, shape, described)
    if _is_from_microscope(tiff):
        metadata = replace(metadata, modality="microscopy")
    if tiff.is_ome and (root := ome_xml.parse(tiff.ome_metadata)) is not None:
        return Described(levels, ome_xml.apply(metadata, shape, root, number))
    if tiff.is_imagej and not described:
        return imagej.apply(Described(levels, metadata), tiff.imagej_metadata, _densities(key), key)
    metadata = replace(metadata, axes=tuple(Axis(name, *steps.get(name, ())) for name in metadata.names))
    return Described(levels, with_records(metadata, shape, described.get))


def _interpreted(image: Described, tiff: Any, page: Any) -> Described:
    """With its mask, with what GDAL knows of it, and with the values that it shows."""
    path = Path(tiff.filehandle.path)
    image = replace(image, mask=_mask(tiff, image))
    if _needs_gdal(tiff):
        from ..geo.gdal import opened, with_gdal_metadata

        if image.dtype.kind == "f":
            with opened(path, "GTiff") as file:
                nodata = file.nodata if len(set(file.nodatavals)) == 1 else None
            image = replace(image, levels=[with_exact_nodata(level, nodata) for level in image.levels])
        image = with_gdal_metadata(image, path, "GTiff")
    return with_product_facts(dates.as_series(_as_shown(image, tiff, page)), page, path)


def _as_shown(image: Described, tiff: Any, page: Any) -> Described:
    """By what the page itself says of its numbers."""
    if page.photometric == 2 and page.extrasamples == (0,):
        image = with_undeclared_alpha(image)
    if page.tags.valueof(_ORIENTATION, 1) != 1:
        image = image.noting("it asks to be shown turned or mirrored, and is used as it is stored")
    metadata, dtype = image.metadata, image.dtype
    # ImageJ stores the look-up table of a grey image as a palette; its numbers are the measurement.
    by_imagej = tiff.is_imagej and not (tiff.is_ome or tiff.is_shaped)
    if page.photometric == 3 and page.colormap is not None and dtype.kind in "ub":
        if by_imagej or metadata.channel_axis is not None:
            return image
        table = page.colormap.T
        return as_colours(image, (table >> 8 if table.max() > 255 else table).astype(np.uint8))
    if page.photometric != 0:
        return image
    is_ours = metadata.provenance or metadata.colour == "inverted"
    if tiff.is_imagej or tiff.is_ome or metadata.geo or is_ours or dtype.kind not in "bu":
        return replace(image, metadata=replace(metadata, colour="inverted"))
    # A scan, where only what is shown counts.
    white = dtype.type(2**page.bitspersample - 1)
    levels = [Mapped(level, partial(np.bitwise_xor, white), dtype) for level in image.levels]
    nodata = None if metadata.nodata is None else int(white) - metadata.nodata
    return replace(image, levels=levels, metadata=replace(metadata, nodata=nodata))


def _mask(tiff: Any, image: Described) -> Any:
    """In the file, or in a .msk beside it, which is read here because GDAL would take any format under that name."""
    plane = tuple(image.shape[axis] for axis in image.metadata.plane)
    for series in tiff.series:
        if series.keyframe.is_mask and series.keyframe.shape == plane:
            return pixels_of(series)
    for path in own_sidecars(Path(tiff.filehandle.path)):
        if path.suffix.lower() == ".msk":
            with blaming(path), tifffile.TiffFile(path) as beside:
                if beside.series[0].shape != plane:
                    raise ValueError(f"it is not one mask of {plane[0]} × {plane[1]} pixels for all bands")
                return pixels_of(beside.series[0])
    return None


def _axes_and_colour(series: Any, shape: tuple[int, ...], described: dict[str, Any]) -> Metadata:
    key = series.keyframe
    letters = series.axes[: len(shape) - key.ndim].ljust(len(shape) - key.ndim, "Q") + key.axes
    names = [letter.lower() if letter in "TCZYX" and letters.count(letter) == 1 else "" for letter in letters]
    rgb = key.photometric in (2, 6) and key.samplesperpixel in (3, 4)
    # Left to itself, tifffile stores any stack of three or four planes as planar RGB.
    stack = bool(described) and "axes" not in described and key.planarconfig == 2 and not (rgb and key.dtype == "u1")
    colour = "S" in letters and not stack
    if colour:
        named = zip(letters, names, strict=True)
        names = ["c" if letter == "S" else "" if name == "c" else name for letter, name in named]
    return Metadata(
        tuple(map(Axis, names)),
        colour="rgb" if rgb and colour and (key.samplesperpixel == 3 or any(key.extrasamples)) else "grey",
        alpha=colour and bool(key.extrasamples) and key.extrasamples[-1] in (1, 2),
    )


def _steps(tiff: Any, page: Any, number: int) -> _Steps:
    """A maker's own header counts before the resolution tags, which may be meant for printing."""
    if tiff.is_lsm and not number:
        return _lsm_steps(tiff.lsm_metadata)
    return (_fei_steps(tiff.fei_metadata) if tiff.is_fei and not number else {}) or _resolution_steps(page)


def _fei_steps(described: dict[str, Any]) -> _Steps:
    """FEI's electron microscopes give the pixel size in metres, in a general section and in one for the beam."""
    scan: dict[str, Any] = next(filter(None, map(described.get, ("Scan", "EScan", "IScan"))), {})
    sizes = {"x": scan.get("PixelWidth"), "y": scan.get("PixelHeight", scan.get("PixelWidth"))}
    known = {name: size for name, size in sizes.items() if isinstance(size, float) and 0 < size < math.inf}
    return {name: (float(f"{size * 1e6:.12g}"), "µm") for name, size in known.items()}


def _lsm_steps(described: dict[str, Any]) -> _Steps:
    steps = {name: (described.get(f"VoxelSize{name.upper()}", 0) * 1e6, "µm") for name in "xyz"}
    return {name: step for name, step in (steps | {"t": (described.get("TimeIntervall", 0), "s")}).items() if step[0]}


def _is_from_microscope(tiff: Any) -> bool:
    """OME by itself says nothing, since any stack may be stored that way."""
    if any(getattr(tiff, f"is_{dialect}") for dialect in _MICROSCOPES):
        return True
    return bool(tiff.is_ome and re.search(r"<(\w+:)?(Objective|Microscope|Detector)\b|Wavelength=", tiff.ome_metadata))


def _resolution_steps(page: Any) -> _Steps:
    micrometres = {2: 25400, 3: 10000, 4: 1000, 5: 1}.get(int(page.resolutionunit), 0)
    densities = _densities(page)
    if not micrometres or min(densities) * SCREEN_PIXEL < micrometres * 1e-6:
        return {}
    return {name: (micrometres / density, "µm") for name, density in zip("xy", densities, strict=True)}


def _densities(page: Any) -> list[float]:
    ratios = (page.tags.valueof(code, (0, 1)) for code in (282, 283))
    return [(ratio[0] / ratio[1] if ratio[1] else 0) if isinstance(ratio, tuple) else ratio for ratio in ratios]
