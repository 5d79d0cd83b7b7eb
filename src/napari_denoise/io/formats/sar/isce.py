"""ISCE's rasters: raw pixels, described by an XML file of the same name."""

from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ...described import Described
from ...errors import blaming
from ...metadata import Georeference
from ...storage.flat import StridedFile
from ..conventions import placed_on
from . import xml
from .product import Band, as_complex, product_of

ROOT = "imageFile"
_TYPES = {"BYTE": "u1", "SHORT": "i2", "INT": "i4", "LONG": "i8", "FLOAT": "f4", "DOUBLE": "f8", "CFLOAT": "c8"}
_TYPES |= {"CDOUBLE": "c16", "CIQBYTE": "u1,u1", "CBYTE": "i1,i1", "CSHORT": "i2,i2"}
# What ISCE keeps in the bands of each kind of file.
_CONTENTS = {
    ".unw": ("amplitude", "abs_phase"),
    ".cor": ("amplitude", "coherence"),
    ".amp": ("amplitude", "amplitude"),
    ".hgt": ("amplitude", "meters"),
}
_NAMES = {"abs_phase": "unwrapped phase", "meters": "height"}


def description_of(path: Path) -> Path | None:
    """The XML file, given it or the raster."""
    found = path if path.suffix.lower() == ".xml" else path.with_name(f"{path.name}.xml")
    if not found.is_file():
        return None
    with found.open("rb") as file:
        return found if f"<{ROOT}".encode() in file.read(2**12).replace(b"\0", b"") else None


def with_units(bands: list[Band], data: Path) -> list[Band]:
    """By the file's ending, for bands that say nothing themselves."""
    units = _CONTENTS.get(Path(data.name.lower().removesuffix(".vrt").removesuffix(".geo")).suffix, ())[-len(bands) :]
    if len(units) != len(bands) or any(band.name or band.unit or band.array.dtype.kind == "c" for band in bands):
        return bands
    return [replace(band, name=_NAMES.get(unit, unit), unit=unit) for band, unit in zip(bands, units, strict=True)]


def _fields(parent: Element) -> Element:
    """Its properties, as elements of their own names."""
    fields = Element(parent.get("name", parent.tag))
    for each in parent.iterfind("property"):
        fields.append(child := Element(each.get("name", "").lower()))
        child.text = each.findtext("value")
    return fields


def read(path: Path) -> Described:
    description = description_of(path) or path
    data = description.with_suffix("")  # the XML's own file_name is a path on the machine that made it
    with blaming(description):
        root = xml.parse(description.read_bytes(), ROOT)
        fields, axes = (
            _fields(root),
            {each.get("name", "").lower(): _fields(each) for each in root.findall("component")},
        )
        across, down = (axes.get(f"coordinate{number}", Element("coordinate")) for number in (1, 2))
        width = xml.whole(fields, "width", 0) or xml.whole(across, "size")
        height, count = xml.whole(fields, "length", 0) or xml.whole(down, "size"), xml.whole(fields, "number_bands", 1)
        kind, scheme = xml.text(fields, "data_type").upper(), xml.text(fields, "scheme", "BIP").upper()
        # In values, from one band, line and pixel to the next.
        steps = {"BSQ": (height * width, width, 1), "BIL": (width, count * width, 1), "BIP": (1, count * width, count)}
        if kind not in _TYPES or scheme not in steps or min(width, height, count) < 1:
            raise ValueError(f"{count} bands of {height} × {width} {kind} as {scheme} is no layout that ISCE has")
        dtype = np.dtype(_TYPES[kind]).newbyteorder(">" if xml.text(fields, "byte_order", "l")[0] in "bB" else "<")
        (x, x_step), (y, y_step) = (
            (xml.number(each, "startingvalue", 0.0), xml.number(each, "delta", 1.0)) for each in (across, down)
        )
    band, *strides = (step * dtype.itemsize for step in steps[scheme])
    with blaming(data):
        if (size := data.stat().st_size) != (needed := count * height * width * dtype.itemsize):
            raise ValueError(f"it has {size:,} bytes, and {description.name} describes {needed:,}")
    arrays = (StridedFile(data, (height, width), dtype, number * band, strides) for number in range(count))
    image = product_of(with_units([Band("", as_complex(each) if dtype.names else each) for each in arrays], data))
    image = replace(image, files=(description, data))
    # In radar geometry the coordinates only count pixels.
    is_geocoded = 0 < x_step < 1 and -1 < y_step < 0 and abs(y) <= 90 and abs(x) <= 360
    return placed_on(image, Georeference("EPSG:4326", (x_step, 0, x, 0, y_step, y))) if is_geocoded else image
