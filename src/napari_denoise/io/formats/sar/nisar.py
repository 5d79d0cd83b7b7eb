"""The images of NISAR's and OPERA's HDF5 products, which lie among many tables."""

import itertools
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...described import Described, Several
from ...metadata import Axis
from ...storage.arrays import Mapped
from ..conventions import with_coordinates
from ..geo.coordinates import Coordinate
from ..vendor.hdf5_file import Dataset, storage_of
from .product import Band, as_complex, product_of

_POLARISATIONS = ("HH", "HV", "VH", "VV", "RH", "RV", "LH", "LV")
_PRODUCTS = ("RSLC/swaths", "SLC/swaths", "GSLC/grids", "GCOV/grids")
_COORDINATES = (("xCoordinates", "yCoordinates"), ("x_coordinates", "y_coordinates"))


def images_in(path: Path, file: Any, files: tuple[Path, ...]) -> Several | None:
    """A series for each frequency; None if the file is no such product."""
    places = itertools.product(("LSAR", "SSAR"), _PRODUCTS, "AB")
    groups = [f"science/{radar}/{product}/frequency{letter}" for radar, product, letter in places]
    groups = [name for name in (*groups, *["data"] * ("data/x_coordinates" in file)) if _names_in(file.get(name))]
    names = [name.rpartition("/")[2] for name in groups]
    if not groups:
        return None
    return Several(names if len(set(names)) == len(names) else groups, lambda n: _image(path, groups[n], files))


def _names_in(group: Any) -> list[str]:
    """The polarisations, and the upper triangle of their covariance matrix, row by row."""

    def has(name: str) -> bool:
        return isinstance(group, h5py.Group) and getattr(group.get(name), "ndim", 0) == 2

    # The product chooses the matrix's order. A polarisation's row is the number of terms in which it follows another.
    order = sorted(_POLARISATIONS, key=lambda own: sum(has(other + own) for other in _POLARISATIONS if other != own))
    return list(filter(has, (*_POLARISATIONS, *map("".join, itertools.product(order, repeat=2)))))


def _bands(path: Path, dataset: Any) -> list[Band]:
    name, array = dataset.name.rpartition("/")[2], Dataset(path, dataset.name, dataset)
    array = as_complex(array) if dataset.dtype.names else array
    fill = np.ravel(dataset.attrs.get("_FillValue", ()))
    nodata = float(fill[0].real) if fill.size and fill.dtype.kind in "iufc" else None
    if array.dtype.kind != "c":
        return [Band(name, array, "intensity", nodata)]
    if len(name) == 2:
        return [Band(name, array, nodata=nodata)]
    real = np.finfo(array.dtype).dtype
    parts = (("real", np.real, "real"), ("imag", np.imag, "imaginary"))
    return [Band(f"{name}_{end}", Mapped(array, part, real), unit, nodata) for end, part, unit in parts]


def _image(path: Path, name: str, files: tuple[Path, ...]) -> Described:
    with h5py.File(path, "r") as file:
        group = file[name]
        datasets = [group[each] for each in _names_in(group)]
        if len({dataset.shape for dataset in datasets}) > 1:
            raise ValueError(f"the images in {name} differ in shape")
        image = product_of([band for dataset in datasets for band in _bands(path, dataset)])
        image = replace(image, files=(*files, *(each for dataset in datasets for each in storage_of(dataset))))
        for x, y in _COORDINATES:
            if all(each in group for each in (x, y, "projection")):
                if (len(group[y]), len(group[x])) != datasets[0].shape:
                    raise ValueError(f"{x} and {y} in {name} do not fit its images")
                code = np.ravel(group["projection"].attrs.get("epsg_code", group["projection"][()]))[0]
                centres = [Coordinate("x", group[x], {}), Coordinate("y", group[y], {})]
                return with_coordinates(image, centres, {"crs_wkt": f"EPSG:{int(code)}"})
        spacings = {"y": "sceneCenterAlongTrackSpacing", "x": "sceneCenterGroundRangeSpacing"}
        steps = {axis: float(group[each][()]) for axis, each in spacings.items() if each in group}
    axes = (Axis(a.name, steps[a.name], "m") if 0 < steps.get(a.name, 0) < np.inf else a for a in image.metadata.axes)
    return image.with_metadata(axes=tuple(axes))
