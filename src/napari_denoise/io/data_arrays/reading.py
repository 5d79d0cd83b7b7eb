"""Describes a DataArray by its dimensions, coordinates and attributes."""

import json
from dataclasses import replace
from typing import Any, NamedTuple

import dask
import numpy as np

from ...engine.source import as_array
from ..described import Described, Position
from ..formats.conventions import with_cf_attributes
from ..formats.sar.bands import domain_of_unit
from ..metadata import Axis, Metadata, channel_count
from ..metadata.naming import DATES, axis_name, with_plane
from ..metadata.units import unit_symbol
from ..storage.arrays import Sliced
from ..storage.packing import Packing, Unpacked
from .maps import on_the_map

KNOWN = "napari_denoise"
"""The key of an array's `Known` in its encoding, which selection keeps and arithmetic drops."""
_EVEN = 0.01  # of a step: coordinates that stray further from a line have no single step
_OF_VALUES = ("modality", "provenance", "palette", "is_labels")
_OF_CHANNELS = ("colour", "alpha", "channel_names", "channel_colours", "bands")
_OF_SPACE = ("affine", "nifti_header", "mrc_header")


class Known(NamedTuple):
    """What we knew of an array when we made it."""

    metadata: Metadata
    sizes: dict[Any, int]
    """The length of each dimension, in the order of the metadata's axes."""


def is_data_array(image: Any) -> bool:
    return hasattr(image, "dims") and hasattr(image, "variable")


def is_unread(array: Any) -> bool:
    """Tell whether its values are still in a file or a dask graph. xarray has no public way to ask."""
    return not array.variable._in_memory


def from_data_array(array: Any, name: str) -> Described:
    is_in_file = is_unread(array) and not dask.is_dask_collection(array)
    values = as_array(Sliced(array.variable) if is_in_file else array.data, name)
    known = array.encoding.get(KNOWN)
    coordinates = [array[dim] if dim in array.coords else None for dim in array.dims]
    names = _names(array, known)
    along = {letter: each for letter, each in zip(names, coordinates, strict=True) if each is not None}
    long_names = np.atleast_1d(array.attrs.get("long_name", ()))  # where rioxarray keeps the names of bands
    bands = along["c"].values if "c" in along and along["c"].dtype.kind in "UOT" else long_names
    stated, inherited = domain_of_unit(str(array.attrs.get("units", ""))), known and known.metadata.domain
    metadata = Metadata(
        tuple(map(_axis, names, coordinates)),
        channel_names=tuple(map(str, bands)) if "c" in names and len(bands) == array.shape[names.index("c")] else (),
        # A microscopist's values are an "intensity" too, so that word alone does not make them SAR.
        domain=inherited if not stated or (stated == "intensity" and not inherited) else stated,
        fill=array.encoding.get("_FillValue"),
    )
    numbers = list(map(_numbers, coordinates))
    origin = np.array([each[0] if len(each) else np.nan for each in numbers])
    position = Position(np.diag(list(map(_step, numbers))), origin, tuple(axis.unit for axis in metadata.axes))
    image = on_the_map(_unpacked(Described([values], metadata, position=position), array.attrs), array)
    image = _with_known(image, known) if known else image
    return _with_times(image, along["t"]) if "t" in along else image


def _names(array: Any, known: Known | None) -> list[str]:
    ours = dict(zip(known.sizes, known.metadata.names, strict=True)) if known else {}
    names = [ours.get(dim) or axis_name(str(dim)) for dim in array.dims]
    # The rows of a radar image have times too, so dates make no t of what would be the plane.
    for index, dim in enumerate(array.dims if {"y", "x"} <= set(names) else array.dims[:-2]):
        if not names[index] and array[dim].dtype.kind in "mM":
            names[index] = "t"
    return with_plane(names)


def _numbers(coordinate: Any) -> np.ndarray:
    """Return a coordinate's values, with times in seconds from the first; or none if they are not numbers."""
    if coordinate is None or coordinate.dtype.kind not in "iufmM":
        return np.empty(0)
    values = coordinate.to_index().values  # which has no time zone
    return (values - values[0]) / np.timedelta64(1, "s") if values.dtype.kind in "mM" else values.astype(float)


def _step(numbers: np.ndarray) -> float:
    return float(f"{(numbers[-1] - numbers[0]) / max(1, len(numbers) - 1):.12g}") if len(numbers) else 0.0


def _axis(name: str, coordinate: Any) -> Axis:
    numbers = _numbers(coordinate)
    if name == "c" or not len(numbers):
        return Axis(name)
    step = _step(numbers)
    rounding = float(np.spacing(np.abs(coordinate.values).max())) if coordinate.dtype.kind == "f" else 0
    is_even = np.abs(numbers[0] + step * np.arange(len(numbers)) - numbers).max() <= _EVEN * abs(step) + 2 * rounding
    unit = "s" if coordinate.dtype.kind in "mM" else unit_symbol(str(coordinate.attrs.get("units", "")))
    return Axis(name, step, unit, float(numbers[0])) if step and is_even else Axis(name, unit=unit)


def _unpacked(image: Described, attributes: dict[str, Any]) -> Described:
    """Apply the Climate and Forecast conventions, and the scale that rioxarray gives each band where they differ."""
    image = with_cf_attributes(image, {"_FillValue": attributes.get("nodata"), **attributes})
    scales, nodata = attributes.get("scales", ()), image.metadata.nodata
    if len(scales) != channel_count(image.metadata, image.shape):
        return image
    missing = () if nodata is None else ((nodata, nodata),)
    packings = [
        Packing(*each, missing) for each in zip(scales, attributes.get("offsets", [0] * len(scales)), strict=True)
    ]
    levels = [Unpacked(image.levels[0], packings, image.metadata.channel_axis)]
    return replace(image.with_metadata(nodata=None if nodata is None else np.nan), levels=levels)


def _with_times(image: Described, coordinate: Any) -> Described:
    if coordinate.dtype.kind not in "MUOT":
        return replace(image, times=_numbers(coordinate).tolist())
    values = coordinate.to_index().values
    dates = np.datetime_as_string(values, "auto") if coordinate.dtype.kind == "M" else values
    return image.with_metadata(tags={**image.metadata.tags, DATES: json.dumps(list(map(str, dates)))})


def _with_known(image: Described, known: Known) -> Described:
    """Add what a DataArray has no place for, as far as it still holds after any selection since."""
    now, then = image.metadata, known.metadata
    lengths, old_lengths = (
        dict(zip(now.names, image.shape, strict=True)),
        dict(zip(then.names, known.sizes.values(), strict=True)),
    )
    facts = {name: getattr(then, name) for name in _OF_VALUES}
    facts["tags"] = {key: value for key, value in then.tags.items() if key != DATES}
    if lengths.get("c", 1) == old_lengths.get("c", 1) and now.channel_names in ((), then.channel_names):
        facts |= {name: getattr(then, name) for name in _OF_CHANNELS}
    if all(
        lengths.get(name) == old_lengths.get(name) and _is_unmoved(now.axis(name), then.axis(name)) for name in "zyx"
    ):
        facts |= {name: getattr(then, name) for name in _OF_SPACE}
        facts["axes"] = tuple(then.axis(axis.name) if axis.name in ("z", "y", "x") else axis for axis in now.axes)
        if then.geo and then.geo.rpcs:
            facts["geo"] = replace(now.geo or then.geo, rpcs=then.geo.rpcs)
    elif then.affine:
        image = image.noting("it is only a part of its scan, so its place in the scanner is left out")
    return image.with_metadata(**facts)


def _is_unmoved(now: Axis, then: Axis) -> bool:
    return not now.step or np.allclose((now.step, now.origin), (then.step or 1, then.origin), 1e-9, 0)
