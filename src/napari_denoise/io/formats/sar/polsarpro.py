"""A PolSARpro folder: a raw file for each element of a matrix."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...described import Described
from ...errors import FileError, blaming
from ...storage.flat import FlatFile
from ..geo import envi
from ..registry import MATRIX_ELEMENT
from .product import Band, product_of

_MASK = "mask_valid_pixels.bin"


def _units(folder: Path) -> dict[str, str]:
    """By the name of each band that there should be, row by row."""
    elements = [found for file in sorted(folder.iterdir()) if (found := MATRIX_ELEMENT.fullmatch(file.name))]
    letters = {found[1].upper() for found in elements}
    letter = next(each for each in (folder.resolve().name[:1].upper(), *"CTS") if each in letters)
    if letter == "S":
        return {found[0][:-4]: "" for found in elements if found[1] in "Ss"}
    size = max(2, *(int(found[3]) for found in elements if found[1].upper() == letter))
    parts = {True: {"": "intensity"}, False: {"_real": "real", "_imag": "imaginary"}}
    pairs = ((row, column) for row in range(1, size + 1) for column in range(row, size + 1))
    return {f"{letter}{y}{x}{end}": unit for y, x in pairs for end, unit in parts[y == x].items()}


def _configured_shape(config: Path) -> tuple[int, ...]:
    with blaming(config):
        found = [re.search(rf"^{key}\s+(\d+)$", envi.text_of(config), re.I | re.M) for key in ("Nrow", "Ncol")]
        shape = tuple(int(each[1]) if each else 0 for each in found)
        if not all(shape):
            raise ValueError("it needs Nrow and Ncol, each with its number on the next line")
    return shape


def _pixels(file: Path, shape: tuple[int, ...] | None, dtype: str) -> Any:
    with blaming(file):
        if header := envi.header_of(file):
            array = envi.bare_pixels(header).levels[0]
        elif shape:
            array = FlatFile(file, shape, dtype)
        else:
            raise ValueError("its size is unknown, since it has no header and there is no config.txt")
        if array.shape != (shape or array.shape) or array.notes:
            raise ValueError(f"it does not hold the {' × '.join(map(str, shape or array.shape))} pixels of its product")
    return array


def read(folder: Path) -> Described:
    files, units = {file.name.lower(): file for file in folder.iterdir()}, _units(folder)
    shape = _configured_shape(files["config.txt"]) if "config.txt" in files else None
    used: list[Path] = []
    bands, place = [], None
    for name, unit in units.items():
        if (file := files.get(f"{name}.bin".lower())) is None:
            raise FileError(f"{folder / name}.bin: it is missing from the matrix")
        bands.append(Band(name, _pixels(file, shape, "<f4" if unit else "<c8"), unit))
        shape = bands[0].array.shape
        used += filter(None, (file, header := envi.header_of(file)))
        if header and not (place and place.geo):  # often only the first has it
            with blaming(header):
                place = envi.read(header).metadata
    image = product_of(bands, place and replace(place, modality="sar", tags={}))
    mask = _pixels(files[_MASK], shape, "<f4") if _MASK in files else None
    return replace(image, mask=mask, files=tuple(used))
