"""GDAL's virtual rasters that crop, stack or mosaic local files.

They are read here, since GDAL would open a source with whichever of its drivers claims it, and some reach a network.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ....engine.layout import Region
from ....engine.tiling.grid import overlap, relative, shape_of
from ...described import Described, Several
from ...errors import blaming
from ...metadata import Georeference, Metadata
from ...storage.arrays import LazyArray, grain_of
from ...storage.flat import StridedFile
from .. import registry
from ..companions import companion
from ..conventions import placed_on
from ..sar import isce, xml
from ..sar.product import Band, as_complex, planes_of, product_of

_TYPES = {"Byte": "u1", "Int8": "i1", "Float16": "f2", "Float32": "f4", "Float64": "f8", "CFloat32": "c8"}
_TYPES |= {f"{sign}Int{8 * size}": f"{sign.lower() or 'i'}{size}" for sign in ("", "U") for size in (2, 4, 8)}
_TYPES |= {"CFloat64": "c16", "CInt16": "i2,i2", "CInt32": "i4,i4"}
_IN_A_SOURCE = {"SourceFilename", "SourceBand", "SourceProperties", "SrcRect", "DstRect", "NODATA", "UseMaskBand"}
_IN_A_SOURCE |= {"ScaleRatio", "ScaleOffset"}
_ON_THE_GRID = 1e-3  # pixels


def _unsupported(what: str) -> ValueError:
    return ValueError(f"it {what}, which only GDAL does: make a GeoTIFF of it with gdal_translate")


@dataclass(frozen=True)
class _Piece:
    array: Any
    place: Region
    """Where all of the array would lie in the band."""
    shown: Region
    nodata: float | None
    scale: float
    offset: float


class _Mosaic(LazyArray):
    def __init__(self, shape: Sequence[int], dtype: np.dtype, pieces: Sequence[_Piece], fill: float) -> None:
        super().__init__(shape, dtype, grain_of(pieces[0].array) if pieces else None)
        self._pieces, self._fill = pieces, fill

    def _read(self, region: Region) -> np.ndarray:
        out = np.full(shape_of(region), self._fill, self.dtype)
        for piece in self._pieces:
            if min(shape_of(common := overlap(region, piece.shown))) > 0:
                part = piece.array[relative(common, piece.place)]
                values, missing = np.ma.getdata(part), np.ma.getmaskarray(part)
                if piece.nodata is not None:
                    missing = missing | (values == piece.nodata) | (values != values)
                if (piece.scale, piece.offset) != (1, 0):
                    values = values * np.float64(piece.scale) + piece.offset
                if self.dtype.kind in "iu" and not np.can_cast(values.dtype, self.dtype):
                    values = np.floor(np.nan_to_num(values) + 0.5).clip(
                        np.iinfo(self.dtype).min, np.iinfo(self.dtype).max
                    )
                np.copyto(out[relative(common, region)], values, "unsafe", ~missing)
        return out


class _Reader:
    def __init__(self, path: Path, within: tuple[Path, ...]) -> None:
        self._path, self._within = path, (*within, path.resolve())
        self._opened: dict[Path, Described] = {}
        self.files = [path]

    def band(self, element: Element, shape: tuple[int, ...]) -> Band:
        if (kind := element.get("dataType", "Byte")) not in _TYPES:
            raise ValueError(f"its band's type {kind} is unknown")
        form, dtype = element.get("subClass", "VRTSourcedRasterBand"), np.dtype(_TYPES[kind])
        nodata = xml.number(element, "NoDataValue") if xml.text(element, "NoDataValue", "") else None
        band = Band(xml.text(element, "Description", ""), None, xml.text(element, "UnitType", ""), nodata)
        band = replace(band, scale=xml.number(element, "Scale", 1.0), offset=xml.number(element, "Offset", 0.0))
        if form == "VRTRawRasterBand":
            return replace(band, array=self._raw(element, shape, dtype))
        if form != "VRTSourcedRasterBand":
            raise _unsupported(f"computes its pixels ({form})")
        sources = [each for each in element if each.tag.endswith("Source")]
        pieces, dtype = list(map(self._piece, sources)), np.dtype("c8") if dtype.names else dtype
        if any("packing" in self._opened[self._file(each)].metadata.bands for each in sources):
            # A scaled source is in physical values already, and its band only repeats the scale.
            pieces = [replace(piece, nodata=np.nan) for piece in pieces]
            return Band(band.name, _Mosaic(shape, pieces[0].array.dtype, pieces, np.nan), band.unit, np.nan)
        return replace(band, array=_Mosaic(shape, dtype, pieces, nodata or 0))

    def _file(self, element: Element) -> Path:
        self.files.append(file := companion(self._path, xml.text(element, "SourceFilename")))
        return file

    def _raw(self, element: Element, shape: tuple[int, ...], dtype: np.dtype) -> Any:
        file, pixel = self._file(element), xml.whole(element, "PixelOffset", dtype.itemsize)
        strides, offset = (
            (xml.whole(element, "LineOffset", pixel * shape[1]), pixel),
            xml.whole(element, "ImageOffset", 0),
        )
        stored = dtype.newbyteorder(">" if xml.text(element, "ByteOrder", "LSB").upper() == "MSB" else "<")
        with blaming(file):
            array = StridedFile(file, shape, stored, offset, strides)
        return as_complex(array) if dtype.names else array

    def _source(self, file: Path) -> Described:
        if file not in self._opened:
            with blaming(file):
                form = registry.for_reading(file)
                image = read(file, self._within) if form is registry.VRT else form.module(form.reader).read(file)
            image = image.open(0) if isinstance(image, Several) else image
            self._opened[file] = image.indices or image
            self.files += image.files
        return self._opened[file]

    def _piece(self, element: Element) -> _Piece:
        if extra := {each.tag for each in element} - _IN_A_SOURCE:
            raise _unsupported(f"changes a source with <{min(extra)}>")
        file, number = self._file(element), xml.whole(element, "SourceBand", 1)
        image = self._source(file)
        planes = planes_of(replace(image, levels=[image.array]))[0]
        planes = planes if len(planes[0].shape) == 2 else []
        if not 0 < number <= len(planes):
            raise ValueError(f"it takes band {number} of {file.name}, which has {len(planes)}")
        array = planes[number - 1]
        source, target = (_rectangle(element.find(name), array.shape) for name in ("SrcRect", "DstRect"))
        numbers = np.concatenate([target[:2] - source[:2], target[2:] - source[2:], target[:2]])
        if np.abs(numbers - numbers.round()).max() > _ON_THE_GRID or numbers[2:4].round().any():
            raise _unsupported(f"resamples {file.name}")
        place = tuple(slice(round(at), round(at) + n) for at, n in zip(numbers[:2], array.shape, strict=True))
        shown = tuple(slice(round(at), round(at + n)) for at, n in zip(target[:2], target[2:], strict=True))
        nodata = xml.number(element, "NODATA") if xml.text(element, "NODATA", "") else None
        scale, offset = xml.number(element, "ScaleRatio", 1.0), xml.number(element, "ScaleOffset", 0.0)
        return _Piece(array, place, overlap(place, shown), nodata, scale, offset)


def _rectangle(element: Element | None, shape: Sequence[int]) -> np.ndarray:
    names = ("yOff", "xOff", "ySize", "xSize")
    return np.array((0, 0, *shape) if element is None else [element.get(name, "") for name in names], float)


def _place(root: Element) -> Georeference:
    if xml.text(root, "GeoTransform", ""):
        if len(numbers := xml.numbers(root, "GeoTransform").tolist()) != 6:
            raise ValueError("its <GeoTransform> needs 6 numbers")
        c, a, b, f, d, e = numbers
        return Georeference(xml.text(root, "SRS", "") or None, (a, b, c, d, e, f))
    points: Any = [
        tuple(float(each.get(name, 0)) for name in ("Line", "Pixel", "X", "Y", "Z")) for each in root.iter("GCP")
    ]
    return Georeference(next((each.get("Projection") for each in root.iter("GCPList")), None), gcps=tuple(points))


def read(path: Path, within: tuple[Path, ...] = ()) -> Described:
    """Given the .vrt, or the raw file beside it. `within` are those that draw on it."""
    beside = path.with_name(f"{path.name}.vrt")
    path = beside if path.suffix.lower() != ".vrt" and beside.is_file() else path
    with blaming(path):
        if path.resolve() in within:
            raise ValueError("it draws on itself")
        root, reader = xml.parse(path.read_bytes(), "VRTDataset"), _Reader(path, within)
        for name in (each.text or "" for each in root.iter() if each.tag in ("SourceFilename", "SourceDataset")):
            companion(path, name.strip())
        if root.get("subClass") or root.find(".//MaskBand") is not None:
            raise _unsupported(f"is a {root.get('subClass')}" if root.get("subClass") else "has a mask band")
        shape = (int(root.get("rasterYSize", 0)), int(root.get("rasterXSize", 0)))
        elements = sorted(root.iterfind("VRTRasterBand"), key=lambda each: int(each.get("band", 0)))
        if not elements or min(shape) < 1:
            raise ValueError("it has no band, or no size")
        bands = isce.with_units([reader.band(each, shape) for each in elements], path)
        image = replace(product_of(bands, Metadata.plain(2)), files=tuple(dict.fromkeys(reader.files)))
        shown = [xml.text(each, "ColorInterp", "").lower() for each in elements]
        colour: Any = "rgb" if shown in (["red", "green", "blue"], ["red", "green", "blue", "alpha"]) else "grey"
        image = image.with_metadata(colour=colour, alpha=shown[1:][-1:] == ["alpha"])
        return placed_on(image, place) if (place := _place(root)).transform or place.gcps else image
