"""The parameters that many operations share, and the options that all of them take."""

import re
from dataclasses import dataclass
from numbers import Integral
from typing import Annotated, Any, Literal

from ..kinds import Kind, parse_kinds
from .parameters import Help, Limits, Off, Parser, number_sequence, parse_number

Size = Annotated[
    int,
    Limits(1, 255, odd=True),
    Help("Width of the window in pixels. Larger smooths more and blurs more; 1 changes nothing."),
]
Iterations = Annotated[int, Limits(0, 10_000), Help("How often the step is repeated. More smooths more.")]
NoiseLevel = Annotated[
    float | None,
    Limits(0),
    Help("Standard deviation of the noise, in the image's units. Larger smooths more."),
]
Threshold = Annotated[float | None, Limits(0)]
LOOKS_LIMITS = Limits(0.01, 1e6)
Looks = Annotated[
    float | None,
    LOOKS_LIMITS,
    Help(
        "Equivalent number of looks of the speckle: 1 for single-look data, about 4.4 for Sentinel-1 IW GRD. "
        "Fewer looks smooth more."
    ),
]
SarDomain = Literal["intensity", "amplitude", "db"]
Domain = Annotated[
    SarDomain,
    Help("What the values are. The work is done on linear intensity, and the result is in this domain."),
]
Seed = Annotated[
    int | None,
    Limits(0, 2**63 - 1),
    Off("random"),
    Help("The same seed gives the same noise, under any tiling."),
]


def _nodata(value: Any) -> float:
    if isinstance(value, str):
        value = int(value) if value.lstrip("+-").isdigit() else parse_number(value)
    # A 64-bit integer would not survive float().
    return int(value) if isinstance(value, Integral) else float(value)


def _spacing(value: Any) -> tuple[float, ...]:
    steps = number_sequence(value)
    if min(steps) <= 0:
        raise ValueError("one is not positive")
    return steps


def parse_axes(value: Any) -> str:
    if not isinstance(value, str) and not (isinstance(value, tuple | list) and {*map(len, value)} == {1}):
        raise TypeError("give the letters as one word")
    letters = re.sub(r"[\s,]", "", "".join(value)).lower()
    if unknown := re.findall(r"[^tzcbyx?]", letters):
        raise ValueError(f"{unknown[0]!r} is not the name of an axis")
    if repeated := re.findall(r"(\w)(?=.*\1)", letters):
        raise ValueError(f"only one axis can be {repeated[0]}")
    if not {"y", "x"} <= set(letters):
        raise ValueError("every image has a y and an x")
    return letters


@dataclass(frozen=True)
class Options:
    """The options of every operation. The last four exist only for 3-D forms, and for SAR methods."""

    axes: Annotated[
        str | None,
        Parser(parse_axes, 'a letter for each axis, such as "tzcyx"'),
        Off("auto"),
        Help(
            "What each axis is: t for time or dates, z for depth, c for channels, b for many bands, y and x for the "
            "plane, and ? for any other. A file, a DataArray and a labelled layer bring their own."
        ),
    ] = None
    channel_axis: Annotated[
        int | None,
        Limits(-32, 31),
        Off(),
        Help("The axis that holds colours or bands. Without it, leading axes go plane by plane."),
    ] = None
    nodata: Annotated[
        float | None,
        Parser(_nodata, "a number"),
        Off(),
        Help("A value that marks missing pixels, as NaN and infinity always do."),
    ] = None
    tile: Annotated[
        int | None,
        Limits(1, 1_000_000),
        Off("auto"),
        Help("Edge of a tile in pixels. It affects speed and memory, never the result."),
    ] = None
    volumetric: Annotated[
        bool, Help("Work on volumes, not on separate planes. Without a z, the axis before the plane is the depth.")
    ] = False
    spacing: Annotated[
        tuple[float, ...] | None,
        Parser(_spacing, "a positive pixel size for each spatial axis"),
        Off("equal"),
        Help("Pixel size along (z,) y, x. Only the ratios count: widths are in pixels of the finest axis."),
    ] = None
    channel_kinds: Annotated[
        tuple[Kind, ...] | None,
        Parser(parse_kinds, "one of same, intensity, amplitude, db, off-diagonal, other and labels for each channel"),
        Off("alike"),
        Help(
            'What each channel holds, where they differ. "same" is speckled, in the image\'s domain, and '
            '"off-diagonal" is part of a matrix. "other" (angles, heights) and "labels" (classes, wrapped phase) '
            "are copied."
        ),
    ] = None
    output_domain: Annotated[
        SarDomain | None,
        Off("same"),
        Help("The domain of the result, if not that of the input."),
    ] = None
