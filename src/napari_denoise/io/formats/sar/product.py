"""Bands that are stored and described one by one, as one image in physical values."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ....engine.layout import Region
from ....engine.prepare import result_dtype
from ...described import Described
from ...metadata import Axis, Metadata
from ...metadata.channels import channel_of, joined
from ...storage.arrays import LazyArray, Mapped, grain_of
from ...storage.packing import Packing, Unpacked
from .bands import COMPLEX, kind_of, stated_domain

_IN_PHASE = re.compile(r"i(?:_(.+))?")


@dataclass(frozen=True)
class Band:
    name: str
    array: Any
    unit: str = ""
    nodata: float | None = None
    """As it is stored."""
    scale: float = 1.0
    offset: float = 0.0
    log10: bool = False
    """Whether the scaled number is the value's logarithm."""

    @property
    def is_scaled(self) -> bool:
        return (self.scale, self.offset, self.log10) != (1, 0, False)

    def physical(self, nodata: float | None) -> Any:
        """With NaN for that stored value."""
        if nodata is None and not self.is_scaled:
            return self.array
        if np.dtype(self.array.dtype).kind == "c":
            return Mapped(self.array, partial(_complex_values, self.scale, nodata), self.array.dtype)
        array = Unpacked(self.array, [Packing(self.scale, self.offset, () if nodata is None else ((nodata, nodata),))])
        return Mapped(array, _power_of_ten, array.dtype) if self.log10 else array


def _complex_values(scale: float, nodata: float | None, values: np.ndarray) -> np.ndarray:
    return np.where(values == nodata, np.nan, values * scale)


def _power_of_ten(values: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return 10**values


def as_complex(pairs: Any) -> Any:
    """From an array whose type has two fields."""
    return Mapped(pairs, _from_fields, np.complex128 if pairs.dtype[0].itemsize > 4 else np.complex64)


def _from_fields(pairs: Any) -> np.ndarray:
    real, imaginary = (pairs[name].astype(np.promote_types(pairs.dtype[0], "f4")) for name in pairs.dtype.names)
    return real + 1j * imaginary


class _Pair(LazyArray):
    """It is missing only where both parts are."""

    def __init__(self, i: Band, q: Band, marks_missing: bool) -> None:
        super().__init__(i.array.shape, np.promote_types(result_dtype(i.array.dtype), "c8"), grain_of(i.array))
        self._parts, self._marks_missing = (i, q), marks_missing

    def _read(self, region: Region) -> np.ndarray:
        stored = [np.asarray(part.array[region]) for part in self._parts]
        out = np.empty(stored[0].shape, self.dtype)
        for target, part, values in zip((out.real, out.imag), self._parts, stored, strict=True):
            target[...] = values * part.scale + part.offset if part.is_scaled else values
        if self._marks_missing:
            out[(stored[0] == self._parts[0].nodata) & (stored[1] == self._parts[1].nodata)] = np.nan
        return out


def _quadrature(band: Band, bands: Sequence[Band]) -> Band | None:
    units = ("real",) if band.name == "i" else ("real", "")  # a colour may have an i and a q too
    is_real = _IN_PHASE.fullmatch(band.name) and band.unit in units and band.array.dtype.kind != "c"
    return next((each for each in bands if each.name == f"q{band.name[1:]}"), None) if is_real else None


def _with_pairs_joined(bands: Sequence[Band]) -> list[Band]:
    partners = [_quadrature(band, bands) for band in bands]
    out = []
    for band, partner in zip(bands, partners, strict=True):
        if partner is not None:
            is_zero = band.nodata == partner.nodata == band.offset == partner.offset == 0
            pair = _Pair(band, partner, marks_missing=band.nodata is not None and not is_zero)
            out.append(Band(band.name[2:] or COMPLEX, pair, COMPLEX, 0 if is_zero else None))
        elif not any(band is each for each in partners):
            out.append(band)
    return out


def product_of(bands: Sequence[Band], metadata: Metadata | None = None) -> Described:
    """With the bands on a first axis, if there are several. `metadata` is that of one."""
    bands, metadata = _with_pairs_joined(bands), metadata or Metadata.plain(2, modality="sar")
    markers = [None if band.nodata is None or math.isnan(band.nodata) else band.nodata for band in bands]
    if len(set(markers)) == 1 and not any(band.is_scaled for band in bands):
        arrays = [band.array for band in bands]
        nodata = next((band.nodata for band in bands if band.nodata is not None), None)
    else:
        # Off a matrix's diagonal, 0 is data.
        crossed = [kind_of(band.name, band.unit) == "off-diagonal" and band.nodata == 0 for band in bands]
        arrays = [band.physical(None if free else at) for band, at, free in zip(bands, markers, crossed, strict=True)]
        nodata = math.nan if any(band.nodata is not None for band in bands) else None
    units = tuple(COMPLEX if band.array.dtype.kind == "c" else band.unit for band in bands)
    names = tuple(band.name for band in bands)
    metadata = replace(
        metadata,
        axes=(Axis("c"),) * (len(bands) > 1) + metadata.axes,
        channel_names=names if any(names) else (),
        nodata=int(nodata) if nodata is not None and abs(nodata) < 2**53 and float(nodata).is_integer() else nodata,
        bands={"units": units} if any(units) else {},
    )
    array = joined(arrays, 0) if len(bands) > 1 else arrays[0]
    return Described([array], replace(metadata, domain=metadata.domain or stated_domain(metadata)))


def planes_of(image: Described) -> tuple[list[Any], Metadata]:
    """The array of each band, and the metadata of one."""
    axis, array, metadata = image.metadata.channel_axis, image.levels[0], image.metadata
    planes = [array] if axis is None else [channel_of(array, axis, number) for number in range(array.shape[axis])]
    axes = tuple(each for each in metadata.axes if each.name != "c")
    return planes, replace(metadata, axes=axes, colour="grey", alpha=False, channel_colours=())


def with_complex_bands(image: Described) -> Described:
    """In a file of any format, bands named i_X and q_X are one."""
    names, axis = image.metadata.channel_names, image.metadata.channel_axis
    if axis is None or len(names) != image.shape[axis] or not any(map(_IN_PHASE.fullmatch, names)):
        return image
    (planes, metadata), units = planes_of(image), image.metadata.bands.get("units") or ("",) * len(names)
    bands = [
        Band(*each, metadata.nodata) for each in zip(names, planes, units * (len(names) // len(units)), strict=True)
    ]
    if not any(_quadrature(band, bands) for band in bands):
        return image
    product = product_of(bands, replace(metadata, domain=None))
    return replace(image, levels=product.levels, metadata=product.metadata)
