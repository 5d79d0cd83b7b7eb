"""GDAL's virtual rasters, as GDAL reads them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
from rasterio.enums import MaskFlags
from rasterio.errors import RasterioIOError
from rasterio.io import MemoryFile

from ....engine.layout import Region
from ...described import Described
from ...errors import blaming
from ...metadata import Metadata
from ...storage.arrays import LazyArray
from ..conventions import placed_on
from ..sar import isce
from ..sar.product import Band, product_of
from .gdal import offline, palette_of, place_of, quietly
from .vrt_sources import Sources

# GDAL's own threads would not be offline. From version 3.12 on, it wants a raw file beside the XML unless told.
_SETTINGS = {"VRT_NUM_THREADS": "1", "GDAL_NUM_THREADS": "1", "GDAL_VRT_RAWRASTERBAND_ALLOWED_SOURCE": "ALL"}


@dataclass(frozen=True)
class _Virtual:
    path: Path
    name: str
    documents: Mapping[str, bytes]
    grain: Sequence[int]

    @contextmanager
    def opened(self) -> Iterator[Any]:
        with blaming(self.path), offline(**_SETTINGS), ExitStack() as stack:
            folder = uuid4().hex
            files = {name: stack.enter_context(MemoryFile(xml, folder, name)) for name, xml in self.documents.items()}
            try:
                with quietly():
                    file = stack.enter_context(files[self.name].open(driver="VRT"))
                yield file
            except RasterioIOError as error:  # whose own message only points to its cause
                raise ValueError(str(error.__cause__ or error)) from error


class _Plane(LazyArray):
    """The values of one band, or its mask."""

    def __init__(self, raster: _Virtual, file: Any, band: int, is_mask: bool = False) -> None:
        dtype = "u1" if is_mask else file.dtypes[band - 1].replace("complex_int16", "complex64")
        super().__init__(file.shape, dtype, raster.grain)
        self._raster, self._band, self._is_mask = raster, band, is_mask

    def _read(self, region: Region) -> np.ndarray:
        window = tuple((part.start, part.stop) for part in region)
        with self._raster.opened() as file:
            return np.asarray((file.read_masks if self._is_mask else file.read)(self._band, window=window), self.dtype)


def read(path: Path) -> Described:
    """The path is that of the .vrt, or of the raw file beside it."""
    beside = path.with_name(f"{path.name}.vrt")
    path = beside if path.suffix.lower() != ".vrt" and beside.is_file() else path
    with blaming(path):
        sources = Sources(path)
    raster = _Virtual(path, sources.name, sources.documents, sources.grain)
    with raster.opened() as file:
        facts = zip(
            file.indexes, file.descriptions, file.units, file.nodatavals, file.scales, file.offsets, strict=True
        )
        bands = [Band(name or "", _Plane(raster, file, n), unit or "", *rest) for n, name, unit, *rest in facts]
        image = product_of(isce.with_units(bands, path), Metadata.plain(2))
        if not all(flags := file.mask_flag_enums) and len(bands) > 1:
            raise ValueError("its bands have masks of their own, and only one mask for all bands can be applied")
        if not flags[0] or (MaskFlags.per_dataset in flags[0] and MaskFlags.alpha not in flags[0]):
            image = replace(image, mask=_Plane(raster, file, 1, is_mask=True))
        if len(bands) == 1 and image.dtype.kind in "iu":
            image = image.with_metadata(palette=palette_of(file))
        shown, place = [each.name for each in file.colorinterp], place_of(file)
    colour = "rgb" if shown in (["red", "green", "blue"], ["red", "green", "blue", "alpha"]) else "grey"
    image = image.with_metadata(colour=colour, alpha=shown[1:][-1:] == ["alpha"])
    image = replace(image, files=tuple(dict.fromkeys(sources.files))).noting(*dict.fromkeys(sources.notes))
    return placed_on(image, place) if place.transform or place.gcps or place.rpcs else image
