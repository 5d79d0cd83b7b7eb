"""ENVI: raw pixels, and a text header beside them. Esri's headers of the same name go to GDAL."""

import re
import tempfile
from dataclasses import replace
from itertools import dropwhile
from pathlib import Path
from typing import Any

import numpy as np

from ...described import Described
from ...errors import blaming
from ...metadata import Metadata
from ...storage.arrays import byte_count, transposed
from ...storage.flat import FlatFile
from ...storage.packed import PackedFile
from ..palette import with_palette
from ..text_header import Fields, Line, head_of, lines_of
from .sidecars import own_sidecars

_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 6: "c8", 9: "c16", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
_ORDERS = {"bsq": (0, 1, 2), "bil": (1, 0, 2), "bip": (1, 2, 0)}  # where band, line and sample are stored
_DATA_EXTENSIONS = ("", ".img", ".dat", ".bin", ".raw", ".bsq", ".bil", ".bip", ".flt", ".gz", ".img.gz")
_FOR_GDAL = ("map info", "projection info", "coordinate system string", "geo points", "rpc info")
_FACTORS = ("data gain values", "data offset values")
_PER_BAND = ("wavelength", "wavelength units", "fwhm", *_FACTORS)
_LAYOUT = ("samples", "lines", "bands", "data type", "interleave", "byte order", "header offset", "file compression")
_USED = (*_LAYOUT, "major frame offsets", "minor frame offsets", "band names", "data ignore value", "class lookup")
# A value in braces may span lines. If another such value begins before it ends, its closing brace was forgotten.
_ENTRY = re.compile(r"([^=\n]+)=[^\S\n]*(\n?\{(?:(?!\n[^=\n{}]*=\s*\{)[^}])*+\}|.*).*|.+")
_PLACE = 6  # numbers after the projection's name in "map info": a pixel, where it lies, and its size


def header_of(path: Path) -> Path | None:
    names = [f"{stem}.{end}" for stem in (path.name, path.stem) for end in ("hdr", "HDR")]
    return next(filter(Path.is_file, map(path.with_name, names)), None)


def data_of(header: Path) -> Path | None:
    names = (header.stem + spelling for end in _DATA_EXTENSIONS for spelling in (end, end.upper()))
    return next(filter(Path.is_file, map(header.with_name, names)), None)


def files_of(path: Path) -> tuple[Path, Path]:
    """The header and the data, given either."""
    if path.suffix.lower() != ".hdr":
        return header_of(path) or path, path
    data = data_of(path)
    if data is None:
        raise ValueError(f"there is no data file beside this header, such as {path.stem} or {path.stem}.img")
    return path, data


def read(path: Path) -> Described:
    header, data = files_of(path)
    lines = _lines(header)
    if not (lines and lines[0].text.upper().startswith("ENVI")):
        if any(re.match(r"ncols\s", line.text, re.IGNORECASE) for line in lines):
            return replace(_through_gdal(data, "EHdr"), files=(header, data))
        raise ValueError(f'{header.name} is no ENVI header: it does not start with "ENVI"')
    fields = _Fields(header.name, lines)
    image = _pixels(data, fields)
    bands = image.shape[0] if image.levels[0].ndim == 3 else 1
    nodata = fields.numbers("data ignore value", 1)
    metadata = replace(image.metadata, nodata=nodata[0] if nodata else None)
    image = _with_map_info(replace(image, metadata=metadata), fields, bands, own_sidecars(data))
    if names := _band_names(fields, bands):
        image = image.with_metadata(channel_names=names)
    if "class lookup" in fields and bands == 1 and image.dtype.kind == "u":
        image = with_palette(image, _class_colours(fields))
    return replace(image, files=(header, data, *own_sidecars(data))).noting(*fields.notes())


def bare_pixels(header: Path) -> Described:
    """For a product that describes them better than their header does."""
    data = files_of(header)[1]
    with blaming(data):
        fields = _Fields(header.name, _lines(header))
        return replace(_pixels(data, fields), files=(header, data)).noting(*fields.notes())


def text_of(header: Path) -> str:
    """Return the text without its comments and blank lines."""
    return "\n".join(line.text for line in _lines(header))


def _lines(header: Path) -> list[Line]:
    """ENVI's comments begin with ";". People also use "#", but within braces that may begin a band's name."""
    lines = (line for line in lines_of(head_of(header)) if not line.text.startswith(";"))
    return list(dropwhile(lambda line: line.text.startswith("#"), lines))


class _Fields(Fields):
    """GDAL refuses or misreads the headers that editors and other locales leave, so they are parsed here."""

    def __init__(self, name: str, lines: list[Line]) -> None:
        super().__init__((*_USED, *_FOR_GDAL, *_PER_BAND), f"its header {name}")
        index = 0
        for entry in _ENTRY.finditer("\n".join(line.text for line in lines)):
            if entry[1]:
                self.add(lines[index], entry[1], " ".join(entry[2].split()))
            elif index and not entry[0].startswith("#"):
                self.leave_out(lines[index])
            index += entry[0].count("\n") + 1

    def whole(self, key: str, default: int | None = None, allowed: range | dict = range(1, 2**63)) -> int:
        if default is not None and key not in self:
            return default
        if re.fullmatch(r"[0-9]+", self.required(key)) and int(self[key]) in allowed:
            return int(self[key])
        if isinstance(allowed, range):
            raise self.impossible(key, f"a whole number from {allowed[0]} to {allowed[-1]:,}")
        raise self.impossible(key, f"one of {', '.join(map(str, allowed))}")

    def items_of(self, key: str, count: int | None = None) -> list[str]:
        """A list. If it is not `count` long, a comma with no space after it may be a decimal one."""
        text = self.get(key, "").strip("{} ")
        if count is not None and text.count(",") >= count:
            text = re.sub(r"(?<=\d),(?=\d)", ".", text)
        return [item.strip() for item in text.split(",") if item.strip()]

    def numbers(self, key: str, count: int | None = None) -> list[float]:
        allowed = "a number" if count == 1 else f"{count or 'a list of'} numbers, with commas between them"
        try:
            values = list(map(float, self.items_of(key, count)))
        except ValueError:
            raise self.impossible(key, allowed) from None
        if values and count not in (None, len(values)):
            raise self.impossible(key, allowed)
        return values


def _band_names(fields: _Fields, bands: int) -> tuple[str, ...]:
    """ENVI cannot quote a comma, so one in brackets or between digits is part of a name if the count then fits."""
    text = fields.get("band names", "").strip("{} ")
    if not text.strip(", "):
        return ()
    outside_brackets = r"(?![^()\[\]]*[)\]])"
    for separator in (",", f",{outside_brackets}", rf"(?:(?<!\d),|,(?!\d)){outside_brackets}"):
        for listed in (text, text.removesuffix(",")):
            if len(names := re.split(separator, listed)) == bands:
                return tuple(name.strip() for name in names)
    fields.note("band names", f'has {text.count(",") + 1} names, but "bands" is {bands}, so they were left out')
    return ()


def _class_colours(fields: _Fields) -> np.ndarray:
    values = fields.numbers("class lookup")
    if len(values) % 3 or not all(0 <= value <= 255 for value in values):
        raise fields.impossible("class lookup", "three numbers from 0 to 255 for each class")
    return np.array(values, np.uint8).reshape(-1, 3)


def _pixels(data: Path, fields: _Fields) -> Described:
    shape = (fields.whole("bands", 1), fields.whole("lines"), fields.whole("samples"))
    dtype = np.dtype("<>"[fields.whole("byte order", 0, range(2))] + _TYPES[fields.whole("data type", allowed=_TYPES)])
    order = _ORDERS.get(fields.get("interleave", "bsq").lower())
    if order is None:
        raise fields.impossible("interleave", "bsq, bil or bip")
    if any(fields.numbers("minor frame offsets", 2)):
        raise ValueError('its header has "minor frame offsets", which are not supported')
    offset, packed = fields.whole("header offset", 0, range(2**63)), fields.whole("file compression", 0, range(2))
    if any(fields.numbers("major frame offsets", 2)):
        if shape[0] > 1 and order == _ORDERS["bsq"]:
            raise ValueError('its header has "major frame offsets" between whole bands, which are not supported')
        image = _through_gdal(data, "ENVI", with_metadata=False)
        needed = offset + byte_count(image.levels[0]) + shape[1] * sum(fields.numbers("major frame offsets"))
        if not packed and needed != data.stat().st_size:  # GDAL would fill what is missing with zeros
            raise ValueError(f'with its "major frame offsets" it should have {needed:,.0f} bytes')
        return image

    stored_shape = [shape[axis] for axis in order] if shape[0] > 1 else shape[1:]
    array: Any = (PackedFile if packed else FlatFile)(data, stored_shape, dtype, offset)
    notes = list(array.notes)
    for key, assumed, matters in (
        ("byte order", "little-endian", dtype.itemsize > 1),
        ("interleave", "bsq", shape[0] > 1),
    ):
        if matters and key not in fields:
            notes.append(f'its header has no "{key}", and {assumed} was assumed')
    if shape[0] == 1:
        return Described([array], Metadata.plain(2)).noting(*notes)
    return Described([transposed(array, np.argsort(order).tolist())], Metadata.plain(3, 0)).noting(*notes)


def _through_gdal(data: Path, driver: str, with_metadata: bool = True) -> Described:
    from .gdal import GdalPixels, opened, with_gdal_metadata

    with opened(data, driver) as file:
        shape = (file.count, file.height, file.width)[file.count == 1 :]
        array = GdalPixels((data, driver, ""), shape, file.dtypes[0])
    image = Described([array], Metadata.plain(len(shape), 0 if len(shape) == 3 else None))
    return with_gdal_metadata(image, data, driver) if with_metadata else image


def _map_info(fields: _Fields) -> str:
    """Decimal commas would shift every number along, and GDAL would put the image somewhere else."""

    def numbers_in(items: list[str]) -> int:
        return next((n for n, item in enumerate(items[1:]) if not re.fullmatch(r"[-+.\deE]+", item)), len(items) - 1)

    items = fields.items_of("map info")
    if numbers_in(items) > _PLACE + 1:  # a zone may follow
        items = fields.items_of("map info", 0)
    if numbers_in(items) not in (_PLACE, _PLACE + 1) or any(item.count(".") > 1 for item in items[1 : _PLACE + 1]):
        raise fields.impossible("map info", f"a projection and then {_PLACE} numbers, with decimal points")
    return f"{{{', '.join(items)}}}"


def _with_map_info(image: Described, fields: _Fields, bands: int, sidecars: list[Path]) -> Described:
    """GDAL knows ENVI's projections, but is strict about the header's form, so it gets a tidy one for one pixel."""
    auxiliary = [file for file in sidecars if file.suffix.lower() == ".xml"]
    if not fields.keys() & {*_FOR_GDAL, *_PER_BAND} and not auxiliary:
        return image
    from .gdal import with_gdal_metadata

    tidy = {"samples": 1, "lines": 1, "bands": bands, "data type": 5, "interleave": "bsq", "byte order": 0}
    tidy |= {key: value for key, value in fields.items() if key in _FOR_GDAL + _PER_BAND}
    tidy |= {key: f"{{{str(fields.numbers(key, bands))[1:-1]}}}" for key in _FACTORS if key in fields}
    for key in filter(fields.__contains__, ("wavelength", "fwhm")):
        items = fields.items_of(key, bands)
        if len(items) == bands:
            tidy[key] = f"{{{', '.join(items)}}}"
        elif items:
            del tidy[key]
            fields.note(key, f'has {len(items)} values, but "bands" is {bands}, so they were left out')
    if fields.items_of("map info"):
        tidy["map info"] = _map_info(fields)
    if image.metadata.nodata is not None:
        tidy["data ignore value"] = image.metadata.nodata
    with tempfile.TemporaryDirectory() as folder:
        text = "\n".join(["ENVI", *(f"{key} = {value}" for key, value in tidy.items()), ""])
        Path(folder, "pixel.hdr").write_text(text, encoding="utf-8")
        Path(folder, "pixel").write_bytes(bytes(8 * bands + 1024))
        for file in auxiliary:
            Path(folder, "pixel.aux.xml").write_bytes(file.read_bytes())
        return with_gdal_metadata(image, Path(folder, "pixel"), "ENVI")
