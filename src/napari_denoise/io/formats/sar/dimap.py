"""SNAP's BEAM-DIMAP: an XML description, in a .dim file beside a folder of ENVI bands, or in a GeoTIFF's tag."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ...described import Described, Several
from ...errors import blaming
from ...metadata import Georeference, Metadata
from ...storage.arrays import Mapped
from ..conventions import placed_on
from ..geo import envi
from . import xml
from .bands import COMPLEX, domain_of_unit
from .product import Band, planes_of, product_of

ROOT = "Dimap_Document"
_PLANE = Metadata.plain(2)
_MOST_POINTS = 25  # along each axis of a tie-point grid


def read(path: Path) -> Described | Several:
    """Given the .dim file, its .data folder, or one band in that."""
    is_band = path.suffix in (".img", ".hdr")
    document = (
        path if path.suffix.lower() == ".dim" else (path.absolute().parent if is_band else path).with_suffix(".dim")
    )
    with blaming(document):
        root = xml.parse(document.read_bytes(), ROOT)
        headers = _headers(root, document, "Data_File", "DATA_FILE_PATH", "BAND_INDEX")
        described = _band_infos(root)
        stored = [info for info in described if not _is_true(info, "VIRTUAL_BAND")]
        if is_band:
            stored = described = [each for each in stored if headers.get(_index(each), path.parent).stem == path.stem]
            if not stored:
                return envi.read(path)
        if not stored:
            raise ValueError("it has no band that is stored in a file")
        groups: dict[tuple[int, ...], list[Element]] = {}
        for info in stored:
            groups.setdefault(_shape(root, info), []).append(info)
    virtual = ", ".join(xml.text(info, "BAND_NAME", "") for info in described if info not in stored)
    notes = (f"the virtual bands {virtual} have no pixels of their own, and are left out",) * bool(virtual)
    images = [partial(_image, document, root, headers, infos, len(groups) == 1) for infos in groups.values()]
    if len(images) == 1:
        return images[0]().noting(*notes)
    names = [", ".join(xml.text(info, "BAND_NAME", "") for info in infos) for infos in groups.values()]
    return Several(names, lambda number: images[number]().noting(*notes))


def _band_infos(root: Element) -> list[Element]:
    return sorted(root.iterfind("Image_Interpretation/Spectral_Band_Info"), key=_index)


def _index(info: Element) -> int:
    return xml.whole(info, "BAND_INDEX")


def _is_true(info: Element, name: str) -> bool:
    return xml.text(info, name, "").lower() == "true"


def _shape(root: Element, info: Element) -> tuple[int, ...]:
    sides = (("BAND_RASTER_HEIGHT", "NROWS"), ("BAND_RASTER_WIDTH", "NCOLS"))
    return tuple(xml.whole(info, own, 0) or xml.whole(root, f"Raster_Dimensions/{usual}") for own, usual in sides)


def _headers(root: Element, document: Path, entry: str, link: str, index: str) -> dict[int, Path]:
    headers = {}
    for each in root.iterfind(f"Data_Access/{entry}"):
        name = next((found.get("href", "") for found in each.iterfind(link)), "")
        href = PureWindowsPath(name)
        if href.anchor or ".." in href.parts or ":" in name or len(href.parts) < 2:
            raise ValueError(f"it refers to {name!r}, which lies outside the product")
        # A product that was renamed by hand still names its old folder.
        folder = document.parent / href.parts[0]
        folder = folder if folder.suffix == ".data" and folder.is_dir() else document.with_suffix(".data")
        headers[xml.whole(each, index)] = folder.joinpath(*href.parts[1:]).with_suffix(".hdr")
    return headers


def _pixels(header: Path | None, name: str, shape: tuple[int, ...]) -> Described:
    if header is None:
        raise ValueError(f"it names no file for {name}")
    with blaming(header):
        if not header.is_file():
            raise ValueError("it is missing from the product")
        image = envi.bare_pixels(header)
        if image.shape != shape:
            raise ValueError(f"its shape is {image.shape}, and the product's description says {shape}")
    return image


def _band(info: Element, array: Any) -> Band:
    if xml.text(info, "DATA_TYPE", "") == "int8" and array.dtype == np.uint8:  # ENVI has no signed bytes
        array = Mapped(array, np.asarray, np.int8)
    return Band(
        xml.text(info, "BAND_NAME"),
        array,
        xml.text(info, "PHYSICAL_UNIT", ""),
        xml.number(info, "NO_DATA_VALUE", 0.0) if _is_true(info, "NO_DATA_VALUE_USED") else None,
        xml.number(info, "SCALING_FACTOR", 1.0),
        xml.number(info, "SCALING_OFFSET", 0.0),
        _is_true(info, "LOG10_SCALED"),
    )


def _image(
    document: Path, root: Element, headers: dict[int, Path], infos: Sequence[Element], is_all: bool
) -> Described:
    with blaming(document):
        shape = _shape(root, infos[0])
        parts = [_pixels(headers.get(_index(info)), xml.text(info, "BAND_NAME"), shape) for info in infos]
        image = product_of([_band(info, part.levels[0]) for info, part in zip(infos, parts, strict=True)], _PLANE)
        image = _as_sar(replace(image, files=(document, *(file for part in parts for file in part.files))))
        wkt = xml.text(root, "Coordinate_Reference_System/WKT", "")
        for holder in (*root.iterfind("Geoposition" if is_all else "none"), infos[0]):
            if wkt and xml.text(holder, "IMAGE_TO_MODEL_TRANSFORM", ""):
                return with_java_transform(image, wkt, xml.numbers(holder, "IMAGE_TO_MODEL_TRANSFORM"))
        points = _tie_points(document, root) if is_all else ()
        return placed_on(image, Georeference("EPSG:4326", gcps=points)) if points else image


def _as_sar(image: Described) -> Described:
    """SNAP holds optical products too."""
    units = image.metadata.bands.get("units", ())
    is_sar = any(unit == COMPLEX or domain_of_unit(unit) for unit in units)
    return image.with_metadata(modality="sar") if is_sar else image


def with_java_transform(image: Described, wkt: str, coefficients: Sequence[float] | np.ndarray) -> Described:
    if len(coefficients) != 6:
        raise ValueError(f"its transform has {len(coefficients)} numbers, and needs 6")
    a, d, b, e, c, f = map(float, coefficients)
    return placed_on(image, Georeference(wkt, (a, b, c, d, e, f)))


def _tie_points(document: Path, root: Element) -> tuple[Any, ...]:
    """A product in radar geometry has coarse grids of latitude and longitude."""
    headers = _headers(root, document, "Tie_Point_Grid_File", "TIE_POINT_GRID_FILE_PATH", "TIE_POINT_GRID_INDEX")
    infos = {xml.text(each, "TIE_POINT_GRID_NAME", "").lower(): each for each in root.iter("Tie_Point_Grid_Info")}
    if not {"latitude", "longitude"} <= infos.keys():
        return ()
    info = infos["latitude"]
    shape = (xml.whole(info, "NROWS"), xml.whole(info, "NCOLS"))
    north, east = (
        np.asarray(_pixels(headers.get(xml.whole(infos[name], "TIE_POINT_GRID_INDEX")), name, shape).levels[0])
        for name in ("latitude", "longitude")
    )
    rows, columns = (np.linspace(0, n - 1, min(n, _MOST_POINTS)).round().astype(int).tolist() for n in shape)
    top, left, down, across = (xml.number(info, name) for name in ("OFFSET_Y", "OFFSET_X", "STEP_Y", "STEP_X"))
    return tuple(
        (top + y * down, left + x * across, float(east[y, x]), float(north[y, x]), 0.0) for y in rows for x in columns
    )


def with_description(image: Described, content: str) -> Described:
    """A GeoTIFF with the names, units, scales and nodata values of its bands. Some writers store the virtual ones."""
    planes, metadata = planes_of(image)
    try:
        infos = _band_infos(xml.parse(content, ROOT))
        infos = infos if len(infos) == len(planes) else [each for each in infos if not _is_true(each, "VIRTUAL_BAND")]
        if len(infos) != len(planes):
            raise ValueError(f"it describes {len(infos)} bands, and there are {len(planes)}")
        bands = list(map(_band, infos, planes))
    except ValueError as error:
        return image.noting(f"SNAP's description of the bands' names, units and nodata is left out, since {error}")
    if "packing" in metadata.bands:  # GDAL's own tags have been applied
        bands = [Band(band.name, band.array, band.unit, metadata.nodata) for band in bands]
    bands = [replace(band, nodata=metadata.nodata) if band.nodata is None else band for band in bands]
    product = _as_sar(product_of(bands, metadata))
    return replace(image, levels=product.levels, metadata=product.metadata)
