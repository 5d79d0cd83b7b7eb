"""What GDAL finds in a file and its sidecars, through rasterio."""

import math
import tempfile
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning

from ....engine.layout import Region
from ...described import Described
from ...errors import blaming
from ...metadata import Georeference, Metadata
from ...metadata.units import unit_symbol
from ...records import provenance
from ...records.extras import with_records
from ...storage.arrays import LazyArray
from ...storage.masks import UnlikeKey
from ...storage.packing import Packing, Unpacked
from .sidecars import sidecars

_RGB = ["red", "green", "blue"]
_MISSING_COLOUR = "NODATA_VALUES"
# They describe the stored pixels or the container, and would be wrong for a result.
_STALE = ("STATISTICS_", "TIFFTAG_", "EXIF_", "OVR_RESAMPLING", _MISSING_COLOUR, provenance.KEY.upper())
# A sidecar may name further files. GDAL's network drivers then find none that they are allowed to open.
# Its web services have no such setting, but cURL gives up on a proxy of an unknown kind before it connects to anything.
_OFFLINE = {"CPL_VSIL_CURL_ALLOWED_FILENAME": "none"}
_OFFLINE |= dict.fromkeys(("GDAL_HTTP_PROXY", "GDAL_HTTPS_PROXY"), "offline://none")
_WARNING_FILTERS = threading.RLock()  # they are global, so one thread at a time may change them


@contextmanager
def quietly() -> Iterator[None]:
    """An image that is not on the ground is ordinary here."""
    with _WARNING_FILTERS, warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        yield


def offline(**settings: str) -> rasterio.Env:
    return rasterio.Env(**_OFFLINE, **settings)


@contextmanager
def opened(path: Path, driver: str, prefix: str = "") -> Iterator[Any]:
    """Naming the driver keeps GDAL to this one local file."""
    with ExitStack() as stack:
        path = path.absolute()
        if any("\ud800" <= letter <= "\udfff" for letter in str(path)):  # rasterio takes only names in UTF-8
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            alias = f"image{path.suffix if path.suffix.isascii() else ''}"
            for file in (path, *sidecars(path)):
                old, new = (path.name, alias) if file.name.startswith(path.name) else (path.stem, "image")
                (folder / file.name.replace(old, new, 1)).symlink_to(file)
            path = folder / alias
        stack.enter_context(offline())
        with quietly():
            file = stack.enter_context(rasterio.open(f"{prefix}{path}", driver=driver))
        yield file


class GdalPixels(LazyArray):
    """For what only GDAL decodes. A shape of three axes has its bands on `band_axis`."""

    def __init__(
        self, source: tuple[Path, str, str], shape: Sequence[int], dtype: Any, band_axis: int = 0, grain: Any = None
    ) -> None:
        super().__init__(shape, dtype, grain)
        self._source, self._band_axis = (source[0].absolute(), *source[1:]), band_axis

    def _read(self, region: Region) -> np.ndarray:
        parts = list(region)
        bands = parts.pop(self._band_axis) if self.ndim == 3 else slice(0, 1)
        window = tuple((part.start, part.stop) for part in parts)
        with blaming(self._source[0]), opened(*self._source) as file:
            values = file.read(list(range(bands.start + 1, bands.stop + 1)), window=window).astype(self.dtype)
        return np.moveaxis(values, 0, self._band_axis) if self.ndim == 3 else values[0]


def with_gdal_metadata(image: Described, path: Path, driver: str) -> Described:
    """With its place and its tags, in physical values, and with every mark of a missing pixel."""
    with opened(path, driver) as file:
        metadata, items = _metadata(image.metadata, file), file.tags()
        scales, offsets, markers = file.scales, file.offsets, tuple(map(_plain, file.nodatavals))
        metadata = replace(metadata, palette=metadata.palette or palette_of(file))
    metadata = with_records(metadata, image.shape, lambda key: items.get(key.upper()))
    image = replace(image, metadata=metadata, files=(*image.files, *sidecars(path)))
    key, axis = items.get(_MISSING_COLOUR, "").split(), metadata.channel_axis
    if axis is not None and len(metadata.axes) == 3 and len(key) == len(scales) and image.mask is None:
        image = replace(image, mask=UnlikeKey(image.levels[0], axis, list(map(float, key))))
    elif len(key) == len(scales) == 1 and markers == (None,):
        markers = (_plain(float(key[0])),)
    return _physical(image, scales, offsets, markers)


def palette_of(file: Any) -> tuple[tuple[int, ...], ...]:
    """A table of greys does not count, since GDAL makes one up for bits, and where 0 is white."""
    with suppress(ValueError):  # A band may be marked as having a table, and have none.
        if file.colorinterp[0].name == "palette":
            table = tuple(colour[:3] for colour in file.colormap(1).values())
            return table if any(len(set(colour)) > 1 for colour in table) else ()
    return ()


def _plain(nodata: float | None) -> float | None:
    return int(nodata) if nodata is not None and abs(nodata) < 2**53 and nodata.is_integer() else nodata


def _physical(image: Described, scales: Sequence[float], offsets: Sequence[float], markers: Sequence[Any]) -> Described:
    metadata, stored = image.metadata, image.dtype
    scaled = set(scales) != {1} or any(offsets)
    if not scaled and len(set(map(repr, markers))) == 1:
        return replace(image, metadata=replace(metadata, nodata=metadata.nodata if markers[0] is None else markers[0]))
    bands = list(zip(scales, offsets, markers, strict=True))
    packings = [Packing(scale, offset, () if at is None else ((at, at),)) for scale, offset, at in bands]
    if scaled:
        packed = tuple((stored.name, *band) for band in bands)
        applied = {"scales": (1.0,) * len(bands), "offsets": (0.0,) * len(bands), "packing": packed}
        metadata = replace(metadata, bands={**metadata.bands, **applied})
    return replace(
        image,
        levels=[Unpacked(level, packings, metadata.channel_axis) for level in image.levels],
        metadata=replace(metadata, nodata=math.nan if any(each.missing for each in packings) else None),
    )


def place_of(file: Any) -> Georeference:
    points, points_crs = file.gcps
    crs = file.crs or points_crs
    return Georeference(
        crs.to_wkt() if crs else None,
        None if file.transform.is_identity else tuple(file.transform)[:6],
        tuple((point.row, point.col, point.x, point.y, point.z or 0.0) for point in points),
        file.rpcs.to_dict() if file.rpcs else None,
    )


def _metadata(metadata: Metadata, file: Any) -> Metadata:
    geo = place_of(file)
    bands = {
        "units": tuple(unit or "" for unit in file.units),
        "tags": tuple(_lasting(file.tags(band)) for band in file.indexes),
    }
    shown = [each.name for each in file.colorinterp]
    names = tuple(name or "" for name in file.descriptions)
    return replace(
        metadata,
        alpha=metadata.alpha or (metadata.channel_axis is not None and file.count > 1 and shown[-1] == "alpha"),
        colour="rgb" if shown in (_RGB, [*_RGB, "alpha"]) and metadata.channel_axis is not None else metadata.colour,
        axes=ground_axes(metadata, file.crs, geo.transform),
        channel_names=names if any(names) else metadata.channel_names,
        geo=geo if geo != Georeference() else None,
        tags=_lasting(file.tags()),
        bands={key: values for key, values in bands.items() if any(values)},
    )


def _lasting(tags: dict[str, str]) -> dict[str, str]:
    return {key: value for key, value in tags.items() if not key.upper().startswith(_STALE)}


def ground_axes(metadata: Metadata, crs: Any, transform: Sequence[float] | None) -> tuple[Any, ...]:
    """Degrees are no pixel size, as one of longitude is shorter than one of latitude."""
    if not (crs and crs.is_projected and transform):
        return metadata.axes
    t, (name, metres) = rasterio.Affine(*transform), crs.linear_units_factor
    unit, factor = (unit_symbol(name), 1) if metres == 1 else ("m", metres)
    steps = {"x": math.hypot(t.a, t.d) * factor, "y": math.hypot(t.b, t.e) * factor}
    return tuple(
        replace(axis, step=steps[axis.name], unit=unit) if axis.name in steps else axis for axis in metadata.axes
    )
