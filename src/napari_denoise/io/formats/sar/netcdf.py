"""NetCDF with a variable for each band, as SNAP writes it. The classic format is read here, and version 4 as HDF5."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import netcdf_file

from ...described import Described, Several
from ...metadata import Metadata
from ...metadata.naming import axis_name
from ...storage.flat import FlatFile, StridedFile
from ..conventions import with_cf_attributes, with_coordinates, with_named_axes
from ..geo.coordinates import Coordinate, auxiliary_names, mapping_name
from ..vendor.hdf5_file import text
from .bands import domain_of_unit
from .dimap import with_java_transform
from .product import Band, product_of

Attributes = Mapping[str, Any]
# What NetCDF leaves where nothing was written. Bytes have no such value, since they need their whole range.
DEFAULT_FILLS: dict[str, float] = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}
DEFAULT_FILLS |= dict.fromkeys(("f4", "f8"), 9.969209968386869e36)


def with_default_fill(attributes: Attributes, dtype: np.dtype) -> Attributes:
    """A variable that names no missing value of its own gets NetCDF's default."""
    if attributes.keys() & {"_FillValue", "missing_value", "_Unsigned"} or dtype.str[1:] not in DEFAULT_FILLS:
        return attributes
    return {**attributes, "_FillValue": DEFAULT_FILLS[dtype.str[1:]]}


def with_bands(images: Several, attributes: Callable[[str], Attributes]) -> Several:
    """The variables of a SAR product belong together. `attributes` gives those of any variable, by its name."""
    own = [attributes(name) for name in images.names]
    units = [text(each.get("units")) for each in own]
    if not any(unit in ("real", "imaginary") or unit.startswith(("amplitude", "intensity")) for unit in units):
        return images
    crs = attributes("crs")

    def product(numbers: list[int], parts: list[Described]) -> Described:
        bands = [
            Band(
                text(own[number].get("orig_name")) or images.names[number],
                part.levels[0],
                units[number],
                part.metadata.nodata,
                log10=text(own[number].get("log10_scaled")).lower() == "true",
            )
            for number, part in zip(numbers, parts, strict=True)
        ]
        image = product_of(bands, replace(parts[0].metadata, modality="sar"))
        image = replace(image, files=parts[0].files, notes=parts[0].notes)
        if not {"wkt", "i2m"} <= crs.keys():
            return image
        return with_java_transform(image, text(crs["wkt"]), np.array(text(crs["i2m"]).split(","), float))

    def together() -> Described:
        """Tie-point grids are smaller, and are left out."""
        parts = [images.open(number) for number in range(len(own))]
        first = next(n for n, unit in enumerate(units) if domain_of_unit(unit) or unit in ("real", "imaginary"))
        numbers = [n for n, part in enumerate(parts) if part.shape == parts[first].shape]
        numbers.sort(key=lambda number: _matrix_order(images.names[number]))
        return product(numbers, [parts[number] for number in numbers])

    return Several(images.names, lambda number: product([number], [images.open(number)]), together)


def _matrix_order(name: str) -> tuple[int, bool]:
    """The elements of a matrix come first, row by row. Other bands keep their order."""
    is_element = name[:1] in "CT" and name[1:3].isdigit()
    return (int(name[1:3]), "imag" in name) if is_element else (100, False)


def _opened(path: Path) -> netcdf_file:
    with suppress(ValueError, TypeError, IndexError, KeyError):  # SciPy's own messages speak only of its arrays
        return netcdf_file(path)
    raise ValueError("it is truncated, or its header is damaged")


def read(path: Path) -> Several:
    # It warns that its arrays outlive it; only their places in the file are kept.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning), _opened(path) as file:
        variables = file.variables
        attributes = {name: dict(each._attributes) for name, each in variables.items()}
        axes = {
            name: Coordinate(name, each.data.copy(), attributes[name])
            for name, each in variables.items()
            if each.dimensions == (name,)
        }
        planes = {
            name: (_in_file(path, each.data), each.dimensions)
            for name, each in variables.items()
            if len(each.shape) > 1 and each.data.size and each.data.dtype.kind in "iuf"
        }
        listed = {name for each in attributes.values() for name in auxiliary_names(each)}
        auxiliary = {
            name: Coordinate(name, planes[name][0] if name in planes else variables[name].data.copy(), attributes[name])
            for name in listed & variables.keys()
        }
    names = sorted(planes, key=lambda name: (name in auxiliary, -planes[name][0].size))
    if not names:
        raise ValueError("it holds no variable of numbers with two or more dimensions")

    def image(number: int) -> Described:
        (array, dimensions), own = planes[names[number]], attributes[names[number]]
        letters = [axes[name].letter if name in axes else axis_name(name) for name in dimensions]
        stored = with_named_axes(Described([array], Metadata.plain(array.ndim)), letters)
        coordinates = [axes[name] for name in dimensions if name in axes]
        others = [auxiliary[name] for name in auxiliary_names(own) if name in auxiliary]
        stored = with_coordinates(stored, coordinates, attributes.get(mapping_name(own), {}), others)
        return with_cf_attributes(stored, with_default_fill(own, array.dtype))

    return with_bands(Several(names, image), lambda name: attributes.get(name, {}))


def _in_file(path: Path, view: Any) -> Any:
    """The view is one of the mapped file. Along the unlimited dimension, the variables take turns."""
    offset = int(view.ctypes.data - view.base.ctypes.data)
    if view.flags.c_contiguous:
        return FlatFile(path, view.shape, view.dtype, offset)
    return StridedFile(path, view.shape, view.dtype, offset, view.strides)
