"""Checks what a virtual raster draws on, and rewrites it so that GDAL opens those local files and nothing else.

Left alone, GDAL opens a source with whichever of its drivers claims it, and some of them reach a network.
"""

import re
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from urllib.parse import quote
from xml.etree.ElementTree import Element, tostring

import numpy as np
from rasterio.errors import RasterioIOError

from ...described import Several
from ...errors import blaming
from ...storage.arrays import grain_of
from ...storage.flat import StridedFile
from .. import registry
from ..companions import companion, local_companion
from ..sar import xml
from .gdal import opened
from .sidecars import own_sidecars
from .tags import crs_of

# GDAL takes an attribute for an element of the same name, in any case, so one list serves for both.
_KNOWN = """
    VRTDataset rasterXSize rasterYSize subClass SRS dataAxisToSRSAxisMapping coordinateEpoch GeoTransform GCPList
    Projection GCP Id Info Pixel Line X Y Z GCPZ Metadata domain MDI key MaskBand VRTRasterBand band dataType
    blockXSize blockYSize Description UnitType Offset Scale NoDataValue HideNoDataValue ColorInterp
    SimpleSource ComplexSource AveragedSource NoDataFromMaskSource KernelFilteredSource name resampling SourceFilename
    relativeToVRT shared SourceBand SrcRect DstRect xOff yOff xSize ySize NODATA UseMaskBand ScaleOffset ScaleRatio LUT
    Exponent SrcMin SrcMax DstMin DstMax Clip ColorTableComponent MaskValueThreshold RemappedValue Kernel normalized
    Size Coefs ColorTable Entry c1 c2 c3 c4 ImageOffset PixelOffset LineOffset ByteOrder
    PixelFunctionType PixelFunctionArguments SourceTransferType SkipNonContributingSources
    GDALWarpOptions WarpMemoryLimit ResampleAlg WorkingDataType Option Options SourceDataset Transformer
    ApproxTransformer MaxError BaseTransformer GenImgProjTransformer SrcGeoTransform SrcInvGeoTransform DstGeoTransform
    DstInvGeoTransform ReprojectTransformer ReprojectionTransformer SourceSRS TargetSRS SrcGCPTransformer GCPTransformer
    SrcTPSTransformer TPSTransformer Order Reversed Refine BandList BandMapping src dst SrcNoDataReal SrcNoDataImag
    DstNoDataReal DstNoDataImag SrcAlphaBand DstAlphaBand Cutline CutlineBlendDist OpenOptions OOI SrcOvrLevel
"""
_SPELLINGS = {name.lower(): name for name in _KNOWN.split()}
_UNUSED = {"overview", "overviewlist", "histograms", "categorynames", "gdalrasterattributetable", "sourceproperties"}
_KEPT_METADATA: tuple[dict[str, str], ...] = ({}, {"domain": "RPC"})  # Other domains may name files.
_DRIVERS = ("GTiff", "PNG", "JPEG", "BMP", "JP2OpenJPEG", "HFA", "netCDF", "ISCE")
# These claim any file that has a header of the same stem beside it, even if the header belongs to another file.
_RAW_DRIVERS = ("ENVI", "EHdr")
_VARIABLE = re.compile(r'(NETCDF|HDF5):"?(.+?)"?:([\w/ .-]+)', re.IGNORECASE)


def _unsupported(what: str) -> ValueError:
    return ValueError(f"it has {what}, which is not followed here: make a GeoTIFF of it with gdal_translate")


def _tidy(element: Element) -> None:
    """Leave only what is known to open no file but the sources, in GDAL's own spelling."""
    attributes = {} if element.tag == "PixelFunctionArguments" else element.attrib
    for name in (element.tag, *attributes):
        if name.lower() not in _SPELLINGS:
            raise _unsupported(f"<{name}>")
    element.tag = _SPELLINGS[element.tag.lower()]
    if attributes:
        element.attrib = {_SPELLINGS[name.lower()]: value for name, value in attributes.items()}
    if element.attrib.keys() & {"SourceFilename", "SourceDataset", "OpenOptions", "SourceSRS", "TargetSRS"}:
        raise _unsupported(f"a source in an attribute of <{element.tag}>")
    if element.tag == "OOI" and element.attrib != {"key": "OVERVIEW_LEVEL"}:
        raise _unsupported(f"the option {element.get('key')} for a source")
    if crs := (element.text if element.tag.endswith("SRS") else element.get("Projection")):
        crs_of(crs)  # which refuses an address
    for child in list(element):
        if child.tag.lower() in _UNUSED or (child.tag.lower() == "metadata" and child.attrib not in _KEPT_METADATA):
            element.remove(child)
        else:
            _tidy(child)


def _check_sidecars(file: Path) -> None:
    """GDAL opens a source's overviews and its mask with any driver too."""
    for sidecar in (each for each in own_sidecars(file) if each.suffix.lower() != ".xml"):
        with blaming(sidecar), opened(sidecar, "GTiff"):
            _check_sidecars(sidecar)


def _driver_and_bands(file: Path, has_header: bool) -> tuple[str, int]:
    _check_sidecars(file)
    for driver in (*_DRIVERS, *_RAW_DRIVERS) if has_header else _DRIVERS:
        with suppress(RasterioIOError), opened(file, driver) as dataset:
            if dataset.tags(ns="OVERVIEWS"):
                raise _unsupported("its overviews in a file of another name")
            return driver, dataset.count
    raise ValueError(f"it is damaged, or its format is not one of {', '.join(('VRT', *_DRIVERS, *_RAW_DRIVERS))}")


class Sources:
    """The rewritten XML of a virtual raster and of those that it draws on, by the names that they call each other."""

    def __init__(self, path: Path) -> None:
        self.documents: dict[str, bytes] = {}
        self.files: list[Path] = []
        self.notes: list[str] = []
        self.grain: list[int] = []
        """The tile or strip of the first source."""
        self._known: dict[Path, tuple[str, int]] = {}
        self.name, _ = self._virtual(path, ())

    def _virtual(self, path: Path, within: tuple[Path, ...]) -> tuple[str, int]:
        if path.resolve() in within:
            raise ValueError("it draws on itself")
        self.files.append(path)
        root = xml.parse(path.read_bytes(), "VRTDataset")
        _tidy(root)
        if root.get("subClass", "VRTWarpedDataset") != "VRTWarpedDataset":
            raise _unsupported(f"the class {root.get('subClass')}")
        shape = (int(root.get("rasterYSize", 0)), int(root.get("rasterXSize", 0)))
        if not (count := len(root.findall("VRTRasterBand"))) or min(shape) < 1:
            raise ValueError("it has no band, or no size")
        if root.find("GeoTransform") is not None and len(xml.numbers(root, "GeoTransform")) != 6:
            raise ValueError("its <GeoTransform> needs 6 numbers")
        for parent in root.iter():
            named = [each for each in parent if each.tag in ("SourceFilename", "SourceDataset")]
            if parent.tag.endswith("Source") and not named:
                raise ValueError(f"it has no <SourceFilename> in a <{parent.tag}>")
            for element in named:
                if parent.tag == "VRTRasterBand":
                    name = self._raw(self._file(path, element, element.text, "1"), parent, shape)
                else:
                    name = self._source(path, element, parent, (*within, path.resolve()))
                element.clear()
                element.text, element.attrib = name, {"relativeToVRT": str(int(name in self.documents))}
        name = f"{len(self.documents)}.vrt"
        self.documents[name] = tostring(root, "unicode").encode(errors="surrogateescape")
        return name, count

    def _file(self, owner: Path, element: Element, name: str | None, default: str = "0") -> Path:
        """A source is looked for where GDAL would look, and then from the folder of the virtual raster."""
        name = (name or "").strip()
        local_companion(owner, name)  # which refuses an address
        folders = [Path(), owner.parent] if element.get("relativeToVRT", default) == "0" else [owner.parent]
        places = (folder / spelling for folder in folders for spelling in (name, PureWindowsPath(name).as_posix()))
        if (file := next(filter(Path.is_file, places), None)) is None:
            file = companion(owner, name)
            self.notes.append(f"{name} is not there, so the {file.name} beside {owner.name} was used")
        self.files.append(file)
        return file.absolute()

    def _raw(self, file: Path, band: Element, shape: tuple[int, int]) -> str:
        """GDAL would read what is cut off as zeros."""
        kind = band.get("dataType", "Byte")
        size = int(re.sub(r"\D", "", kind) or 8) // 8 * (2 if kind.upper().startswith("C") else 1)
        pixel = xml.whole(band, "PixelOffset", size)
        offset, line = xml.whole(band, "ImageOffset", 0), xml.whole(band, "LineOffset", pixel * shape[1])
        with blaming(file):
            StridedFile(file, shape, np.dtype(f"V{size}"), offset, (line, pixel))
        return str(file)

    def _source(self, owner: Path, element: Element, parent: Element, within: tuple[Path, ...]) -> str:
        variable = _VARIABLE.fullmatch((element.text or "").strip())
        file = self._file(owner, element, variable[2] if variable else element.text)
        with blaming(file):
            if file not in self._known:
                self._known[file] = self._checked(file, within, bool(variable))
        name, count = self._known[file]
        if variable:
            if re.search('[?"]', str(file)):
                raise _unsupported(f'a variable of {file}, with a ? or a " in its path')
            driver = "netCDF" if variable[1].upper() == "NETCDF" else "HDF5Image"
            return f'vrt://{variable[1].upper()}:"{file}":{variable[3]}?if={driver}'
        band = xml.text(parent, "SourceBand", "1").lower().removeprefix("mask").strip(",")  # "mask,2" is that of band 2
        if not 0 < (number := int(band or 1)) <= count:
            raise ValueError(f"it takes band {number} of {file.name}, which has {count}")
        if name.startswith("vrt://") and (options := parent.find("OpenOptions")) is not None:
            parent.remove(options)  # they would not reach the file behind this name
            name += "".join(f"&oo=OVERVIEW_LEVEL={quote(level.text or '')}" for level in options)
        return name

    def _checked(self, file: Path, within: tuple[Path, ...], has_variables: bool) -> tuple[str, int]:
        """The name under which GDAL opens a source with one driver only, and the number of its bands."""
        form = None
        with suppress(ValueError):  # GDAL reads some formats that have no reader here
            form = registry.for_reading(file)
        if form is registry.VRT and not file.with_name(f"{file.name}.vrt").is_file():
            return self._virtual(file, within)
        if form and form not in (registry.VRT, registry.RAW):  # GDAL may read what is cut off as zeros
            image = form.module(form.reader).read(file)
            image = image.open(0) if isinstance(image, Several) else image
            self.files += image.files
            self.grain = self.grain or [grain_of(image.levels[0])[axis] for axis in image.metadata.plane]
        if has_variables:
            _check_sidecars(file)
            return "", 0
        driver, count = _driver_and_bands(file, form in (registry.ENVI, registry.DIMAP, registry.ISCE))
        if "?" not in str(file):
            return f"vrt://{file}?if={driver}", count
        # That form would end the path at its ?. A TIFF can do without it, since the only drivers that GDAL asks
        # earlier look for XML, in the path or before the first zero byte, which is in a TIFF's signature.
        if driver != "GTiff" or "<" in str(file):
            raise ValueError("a source with a ? in its path must be a TIFF, and have no < in its path")
        return str(file), count
