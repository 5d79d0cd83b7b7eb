"""ImageJ's description: calibration of space and of values, and the colours of channels."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...described import Described
from ...metadata import Axis, Metadata, channel_count, colour_text
from ...metadata.units import factor, unit_symbol
from ...storage.arrays import Mapped
from ..palette import with_palette

# ImageJ's curves from a stored number x to a value, by their number in the description.
_CURVES: dict[int, Callable[..., np.ndarray]] = {
    **dict.fromkeys((0, 1, 2, 3), lambda x, *c: np.polynomial.polynomial.polyval(x, c)),
    4: lambda x, a, b: a * np.exp(b * x),
    5: lambda x, a, b: np.where(x == 0, 0, a * x**b),
    6: lambda x, a, b: np.where(x == 0, -1000 * a, a * np.log(b * x)),
    7: lambda x, a, b, c, d: d + (a - d) / (1 + np.where(x == 0, 0, (x / c) ** b)),
    8: lambda x, a, b, c, d: np.where(x <= a, 0, b * (x - a) ** c * np.exp((a - x) / d)),
    9: lambda x, a, b, c: a + b * np.log(np.maximum(x - c, 0.001)),
    10: lambda x, a, b, c, d: np.where((x < a) | (x > d), 0, c * ((a - x) / (x - d)) ** (1 / b)),
    11: lambda x, a, b, c: a * np.exp(-b * x) + c,
    13: lambda x, a, b, c: a * (1 - np.exp(-b * x)) + c,
    21: lambda x: 0.434294481 * np.log(255 / np.where(x < 255, 255 - x, 0.5)),
}
_NO_CURVE = 20
_SMOOTH_TABLE = 20  # grey levels
_DESCRIPTION, _STAND_IN = 270, 271  # tags; tifffile writes no second description, so it starts as the next one
_LARGEST_INTEGER = 2**31 - 1  # ImageJ reads the two halves of a resolution as signed


def apply(image: Described, described: Mapping[str, Any], densities: Sequence[float], page: Any) -> Described:
    metadata, shape = image.metadata, image.shape
    channels = channel_count(metadata, shape)
    tables = described.get("LUTs", () if page.colormap is None else [page.colormap >> 8])
    tables = [tables] if isinstance(tables, np.ndarray) else tables
    colours = tuple(colour_text(*table[:, -1]) for table in tables if not table[:, 0].any())
    coloured = len(colours) == channels and set(colours) != {"#ffffff"} and metadata.colour == "grey"
    metadata = replace(
        metadata,
        axes=tuple(_calibrated(axis, described, densities) for axis in metadata.axes),
        channel_colours=colours if coloured else (),
    )
    image = replace(image, metadata=metadata)
    # As ImageJ itself decides: a table that jumps from entry to entry holds colours, and no scale.
    if page.colormap is not None and np.diff(page.colormap / 257).std(1).max() > _SMOOTH_TABLE and channels == 1:
        image = with_palette(image, page.colormap.T)
    return _with_curve(image, described, page)


def _calibrated(axis: Axis, described: Mapping[str, Any], densities: Sequence[float]) -> Axis:
    if axis.name == "t" and described.get("finterval"):
        return Axis("t", float(described["finterval"]), unit_symbol(str(described.get("tunit", "s"))))
    unit = unit_symbol(str(described.get("unit", "")))
    if not unit or axis.name not in ("x", "y", "z"):
        return axis
    step = abs(float(described.get("spacing", 1))) if axis.name == "z" else 1 / (densities["xy".index(axis.name)] or 1)
    own_unit = unit_symbol(str(described.get(f"{axis.name}unit", "")))
    return Axis(axis.name, step or 1.0, own_unit or unit, 0.0 - step * float(described.get(f"{axis.name}origin", 0)))


def _with_curve(image: Described, described: Mapping[str, Any], page: Any) -> Described:
    """Signed 16-bit images are stored this way too, with a straight line that subtracts 32768."""
    number, stored = described.get("cf", _NO_CURVE), image.dtype
    if number == _NO_CURVE or stored.name not in ("uint8", "uint16", "int16") or image.metadata.colour == "rgb":
        return image
    if number not in _CURVES:
        return image.noting(f"its ImageJ calibration function {number} is unknown, so the stored numbers are used")
    coefficients = [float(described[f"c{n}"]) for n in range(5) if f"c{n}" in described]
    numbers = np.arange(2 ** (8 * stored.itemsize), dtype=float)
    if stored.kind == "i":  # ImageJ shifts them up on reading, and then applies the curve
        numbers = np.roll(numbers, len(numbers) // 2)
    elif number == 21 and page.photometric != 0:  # optical density counts from white
        numbers = 255 - numbers
    with np.errstate(all="ignore"):
        table = _CURVES[number](numbers, *coefficients).astype(np.float32)
    if described.get("zeroclip"):
        table = np.maximum(table, 0)
    table = table.astype(np.int16) if coefficients == [-32768, 1] and number == 0 else table
    look_up = partial(np.take, table, mode="wrap")
    return replace(image, levels=[Mapped(level, look_up, table.dtype) for level in image.levels])


def tags_for(metadata: Metadata, counts: Mapping[str, int], micrograph: bool) -> dict[str, Any]:
    """Keywords for tifffile's writer. `counts` says how many frames, slices and channels the pages are."""
    pages = math.prod(counts.values())
    fields: dict[str, Any] = {"ImageJ": "1.11a", "images": pages} | {key: n for key, n in counts.items() if n > 1}
    channels, colours = counts.get("channels", 1), metadata.channel_colours
    if metadata.colour == "rgb" and channels > 1:
        colours = ("#ff0000", "#00ff00", "#0000ff", "#000000")[:channels]
    colours = colours if len(colours) == channels > 1 else ()
    if pages > 1:
        fields |= {"hyperstack": "true", "mode": "composite" if colours else "grayscale", "loop": "false"}
    keywords: dict[str, Any] = {}
    x, y, z, t = map(metadata.axis, "xyzt")
    if x.step and y.step and x.unit == y.unit == "µm" and not (micrograph or z.step):  # dots to the inch
        keywords = {
            "resolution": [_ratio(1e4 / abs(step)) for step in (x.step, y.step)],
            "resolutionunit": "centimeter",
        }
    elif x.step and y.step and x.unit:
        steps = {axis.name: abs(axis.step) * factor(axis.unit, x.unit) for axis in (x, y, z) if axis.step}
        keywords = {"resolution": [_ratio(1 / steps[name]) for name in "xy"], "resolutionunit": "none"}
        fields["unit"] = "micron" if x.unit == "µm" else x.unit
        fields |= {"spacing": steps["z"]} if "z" in steps else {}
        fields |= {f"{axis.name}origin": -axis.origin / axis.step for axis in (x, y, z) if axis.origin and axis.step}
    if t.step:
        fields |= {"finterval": t.step, "tunit": "sec" if t.unit == "s" else t.unit or "frame"}
    if not fields.keys() & {"unit", "finterval", "frames", "channels"}:
        return keywords  # ImageJ needs no word, and GDAL remarks on a second description
    description = "".join(f"{key}={_escaped(str(value))}\n" for key, value in fields.items())

    further: dict[str, Any] = {"LUTs": list(map(_ramp, colours))} if colours else {}
    if len(metadata.channel_names) == channels:
        further["Labels"] = list(metadata.channel_names) * (pages // channels)
    return keywords | {"extratags": [(_STAND_IN, 2, 0, description, True), *tifffile.imagej_metadata_tag(further, "<")]}


def finish(path: Path) -> None:
    """For a file that was written with `tags_for`."""
    with tifffile.TiffFile(path) as tiff:
        tag = tiff.pages.first.tags.get(_STAND_IN)
    if tag is not None:
        with path.open("r+b") as file:
            file.seek(tag.offset)
            file.write(_DESCRIPTION.to_bytes(2, "little"))


def _ratio(density: float) -> tuple[int, int]:
    ratio = Fraction(min(density, _LARGEST_INTEGER)).limit_denominator(max(1, int(_LARGEST_INTEGER / max(1, density))))
    return ratio.numerator, ratio.denominator


def _escaped(text: str) -> str:
    """As Java reads properties."""
    return "".join(each if " " <= each <= "~" and each != "\\" else f"\\u{ord(each) & 0xFFFF:04X}" for each in text)


def _ramp(colour: str) -> np.ndarray:
    return np.rint(np.outer(list(bytes.fromhex(colour[1:7])), np.linspace(0, 1, 256))).astype(np.uint8)
