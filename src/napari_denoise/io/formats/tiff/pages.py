"""The pixels of a TIFF. tifffile decodes them one tile or strip at a time, and GDAL what tifffile cannot."""

import functools
import itertools
import math
from collections.abc import Callable
from decimal import ROUND_HALF_UP, Decimal, InvalidOperation
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ....engine.layout import Region
from ....engine.tiling.grid import overlap, relative, shape_of
from ...errors import BEST_RATIO, blaming
from ...storage.arrays import LazyArray, Stacked, keeping_decoded
from ...storage.flat import FlatFile
from ...storage.masks import Absent

GDAL_NODATA = 42113
_PLAUSIBLE = 2**28  # bytes


def leading_shape(series: Any) -> tuple[int, ...]:
    """The part of a series' shape that counts its pages."""
    pages = series.size // max(1, series.keyframe.size)
    fitting = [n for n in range(series.ndim - 1) if math.prod(series.shape[:n]) == pages]
    wanted = series.ndim - series.keyframe.ndim
    return series.shape[: wanted if wanted in fitting else fitting[0]] if fitting else (pages,)


def pixels_of(series: Any) -> Any:
    key, leading = series.keyframe, leading_shape(series)
    if key.dtype is None:
        raise ValueError(f"its {key.bitspersample}-bit sample format is not supported")
    if series.dataoffset is not None and not series.is_multifile and not _only_gdal_decodes(key):
        dtype = key.dtype.newbyteorder(key.parent.byteorder)
        return FlatFile(Path(key.parent.filehandle.path), leading + key.shape, dtype, series.dataoffset)
    pages = [Absent(key.shape, key.dtype) if page is None else page_pixels(page) for page in series.pages]
    return Stacked(pages, leading) if leading else pages[0]


def _only_gdal_decodes(key: Any) -> bool:
    """tifffile drops the mask that holds a LERC tile's NaN, and leaves YCbCr as it is unless it is in JPEG."""
    return (
        key.compression not in tifffile.TIFF.DECOMPRESSORS
        or (key.compression == tifffile.COMPRESSION.LERC and key.dtype.kind == "f")
        or (key.photometric == tifffile.PHOTOMETRIC.YCBCR and "JPEG" not in tifffile.COMPRESSION(key.compression).name)
    )


def page_pixels(page: Any) -> LazyArray:
    ours = TiffPage(page)
    if not _only_gdal_decodes(page.keyframe):
        return ours
    from ..geo.gdal import GdalPixels

    source = (Path(page.parent.filehandle.path), "GTiff", f"GTIFF_DIR:off:{page.offset}:")
    return GdalPixels(source, ours.shape, ours.dtype, max(0, page.keyframe.axes.find("S")), ours.grain)


def _fill_value(key: Any) -> Any:
    """Return what GDAL reads in a tile that a sparse file leaves out: the nearest value to nodata that the type has.

    tifffile gives 0 for a nodata value near the end of the type's range.
    """
    try:
        nodata = Decimal(str(key.tags.valueof(GDAL_NODATA, "0")).replace(",", "."))
    except InvalidOperation:
        return 0
    if key.dtype.kind in "fc":
        largest = float(np.finfo(key.dtype).max)
        return np.clip(float(nodata), -largest, largest) if nodata.is_finite() else float(nodata)
    if key.dtype.kind == "b" or nodata.is_nan():
        return 0
    limits = np.iinfo(key.dtype)
    return int(min(max(nodata.to_integral_value(ROUND_HALF_UP), Decimal(limits.min)), Decimal(limits.max)))


class TiffPage(LazyArray):
    """Internally a page always has five axes: planar samples, depth, y, x and interleaved samples."""

    def __init__(self, page: Any) -> None:
        key = page.keyframe
        self._path, self._shaped = Path(page.parent.filehandle.path), key.shaped
        self._segment = (
            (1, key.tiledepth, key.tilelength, key.tilewidth, key.shaped[4])
            if key.is_tiled
            else (1, 1, min(key.rowsperstrip or key.imagelength, key.imagelength), *key.shaped[3:])
        )
        self._counts = tuple(-(-length // edge) for length, edge in zip(self._shaped, self._segment, strict=True))
        self._kept = [axis for axis in range(5) if axis in (2, 3) or self._shaped[axis] > 1]
        super().__init__([self._shaped[a] for a in self._kept], key.dtype, [self._segment[a] for a in self._kept])
        self._offsets, self._sizes, self._fill = page.dataoffsets, page.databytecounts, _fill_value(key)
        self._check(key.compression == 1 and key.bitspersample == 8 * self.dtype.itemsize, page.parent.filehandle.size)
        home = Path(key.parent.filehandle.path)
        self._codec = (home, key.offset, home.stat().st_mtime_ns, home.stat().st_size)

    def _check(self, uncompressed: bool, file_size: int) -> None:
        end = max(map(sum, zip(self._offsets, self._sizes, strict=True)), default=0)
        if end > file_size:
            raise ValueError(f"it is truncated: its pixels end at byte {end:,}, and it has {file_size:,}")
        claimed = math.prod(self._segment) * self.dtype.itemsize
        most = max(self._sizes, default=0) * (1 if uncompressed else BEST_RATIO)
        if len(self._offsets) < math.prod(self._counts) or claimed > max(_PLAUSIBLE, most):
            size = " × ".join(f"{length:,}" for length in self.shape)
            raise ValueError(f"its header claims {size} pixels, which its {file_size:,} bytes cannot hold")

    def _read(self, region: Region) -> np.ndarray:
        parts = dict(zip(self._kept, region, strict=True))
        wanted = tuple(parts.get(axis, slice(0, 1)) for axis in range(5))
        out = np.empty(shape_of(wanted), self.dtype)
        ranges = [range(p.start // edge, -(-p.stop // edge)) for p, edge in zip(wanted, self._segment, strict=True)]
        with blaming(self._path):
            for position in itertools.product(*ranges):
                held = tuple(slice(i * edge, (i + 1) * edge) for i, edge in zip(position, self._segment, strict=True))
                common = overlap(held, wanted)
                number = int(np.ravel_multi_index(position, self._counts))
                if self._offsets[number] and self._sizes[number]:
                    segment = _decoded(self._codec, self._path, self._offsets[number], self._sizes[number], number)
                    out[relative(common, wanted)] = segment[np.newaxis][relative(common, held)]
                else:  # a sparse file leaves out its empty tiles
                    out[relative(common, wanted)] = self._fill
        return out.reshape(shape_of(region))


# Neighbouring blocks share the tiles that their halos reach into.
@keeping_decoded
def _decoded(codec: tuple[Path, int, int, int], path: Path, offset: int, size: int, number: int) -> np.ndarray:
    with path.open("rb") as file:
        file.seek(offset)
        return _decoder(*codec)(file.read(size), number)[0]


@functools.lru_cache(32)
def _decoder(path: Path, offset: int, *version: int) -> Callable[..., Any]:
    """tifffile's decoder for the page at an offset. It cannot be pickled, so each process makes its own."""
    with tifffile.TiffFile(path) as tiff:
        tiff.filehandle.seek(offset)
        page = tifffile.TiffPage(tiff, 0)
        return functools.partial(page.decode, jpegtables=page.jpegtables, jpegheader=page.jpegheader)
