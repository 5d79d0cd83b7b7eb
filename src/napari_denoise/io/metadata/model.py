"""What a file says about its pixels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from ...noise.model import Instrument, SarDomain
from .units import LENGTHS, factor

ROUNDING = 1.01
"""Pixel sizes within this ratio differ only by the rounding of a header."""
_RANKS = {"b": 1, "z": 2, "y": 3, "x": 4}


@dataclass(frozen=True)
class Axis:
    """One axis of an image: its name and its calibration.

    Attributes
    ----------
    name : str
        One of "t", "z", "c", "b", "y" and "x", as for the option `axes`, or empty if it is unknown.
    step : float or None
        The distance or time from one sample to the next, if it is known.
    unit : str or None
        The unit of the step and the origin.
    origin : float
        Where the first sample lies.
    """

    name: str = ""
    step: float | None = None
    unit: str | None = None
    origin: float = 0.0


@dataclass(frozen=True)
class Georeference:
    """Where an image lies on the ground, in GDAL's terms.

    Attributes
    ----------
    crs : str or None
        The coordinate reference system: WKT, a code such as "EPSG:32633", or a PROJ string. `read` gives WKT.
    transform : tuple or None
        The six coefficients a, b, c, d, e, f, in rasterio's order.
    gcps : tuple
        Ground control points, as (row, column, x, y, z).
    rpcs : dict or None
        Rational polynomial coefficients, under rasterio's names.
    """

    crs: str | None = None
    transform: tuple[float, ...] | None = None
    gcps: tuple[tuple[float, float, float, float, float], ...] = ()
    rpcs: Mapping[str, Any] | None = None


@dataclass(frozen=True)
class Metadata:
    """All that goes from an input file to an output file besides the pixels.

    Attributes
    ----------
    axes : tuple
        An `Axis` for each axis of the array, in its order.
    colour : str
        How the values are shown. With "inverted", the lowest is white.
    alpha : bool
        Whether the last channel is opacity.
    channel_names : tuple
        A name for each channel, or none.
    nodata : float or None
        The value that marks missing pixels.
    domain : str or None
        What SAR values are, if the file says so.
    geo : Georeference or None
        Where the image lies on the ground.
    tags : dict
        GDAL's metadata items.
    bands : dict
        GDAL's "scales", "offsets", "units" and "tags", each with an entry per band. `read` applies scales and
        offsets, so it gives 1 and 0 for them, and keeps each band's stored type, scale, offset and nodata value as
        "packing".
    affine : tuple or None
        The matrix from voxel (x, y, z) to the scanner's right-anterior-superior space.
    nifti_header : bytes or None
        The header of a NIfTI source, for a NIfTI output.
    provenance : dict or None
        The record of how napari-denoise made the image, if it did.
    modality : str or None
        The kind of instrument, if the file says so, as `denoise` names it.
    channel_colours : tuple
        The colour that each channel is shown in, such as "#00ff00", or none.
    palette : tuple
        For a class map: the red, green and blue of each class number, from 0 to 255.
    mrc_header : bytes or None
        The header of an MRC source, for an MRC output.
    fill : float or None
        Where there is no nodata value: the number under the masked pixels, as 0 is under the border of a Sentinel-1
        GRD. A result declares it as its nodata value.
    is_labels : bool
        Whether the values number regions, so that they are never averaged, and napari shows them as labels.
    """

    axes: tuple[Axis, ...]
    colour: Literal["grey", "inverted", "rgb"] = "grey"
    alpha: bool = False
    channel_names: tuple[str, ...] = ()
    nodata: float | None = None
    domain: SarDomain | None = None
    geo: Georeference | None = None
    tags: Mapping[str, str] = field(default_factory=dict)
    bands: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    affine: tuple[tuple[float, ...], ...] | None = None
    nifti_header: bytes | None = field(default=None, repr=False)
    provenance: Mapping[str, Any] | None = None
    modality: Instrument | None = None
    channel_colours: tuple[str, ...] = ()
    palette: tuple[tuple[int, ...], ...] = field(default=(), repr=False)
    mrc_header: bytes | None = field(default=None, repr=False)
    fill: float | None = None
    is_labels: bool = False

    @classmethod
    def plain(cls, ndim: int, channel_axis: int | None = None, **fields: Any) -> "Metadata":
        """Describe an array of which only the channel axis is known."""
        names = [""] * (ndim - 2 - (channel_axis is not None)) + ["y", "x"]
        if channel_axis is not None:
            names.insert(channel_axis % ndim, "c")
        return cls(tuple(map(Axis, names)), **fields)

    @property
    def names(self) -> list[str]:
        return [axis.name for axis in self.axes]

    @property
    def channel_axis(self) -> int | None:
        return self.names.index("c") if "c" in self.names else None

    @property
    def plane(self) -> tuple[int, int]:
        """The positions of y and x, which are the last two axes besides the channels unless both are named."""
        names = self.names
        if "y" in names and "x" in names:
            return names.index("y"), names.index("x")
        y, x = [index for index, name in enumerate(names) if name != "c"][-2:]
        return y, x

    def axis(self, name: str) -> Axis:
        return next((axis for axis in self.axes if axis.name == name), Axis(name))

    def spacing(self, volumetric: bool = False) -> tuple[float, ...] | None:
        """The pixel size as operations take it; None if it is unknown, or equal to within 1%."""
        return uneven(tuple(axis.step or 1 for axis in space_axes(self, volumetric)))


def space_axes(metadata: Metadata, volumetric: bool) -> list[Axis]:
    """Return the axes ([z,] y, x) in the unit of x, or none if a step is unknown or cannot be put in that unit."""
    axes = [metadata.axes[index] for index in working_order(metadata.names) if metadata.names[index] != "c"]
    axes = axes[-3 if volumetric else -2 :]
    units = {axis.unit for axis in axes} - {None}
    if any(not axis.step or axis.name in ("t", "b") for axis in axes) or (len(units) > 1 and units - LENGTHS.keys()):
        return []
    scales = (factor(axis.unit, axes[-1].unit) for axis in axes)
    return [
        Axis(axis.name, (axis.step or 1) * scale, axes[-1].unit, axis.origin * scale)
        for axis, scale in zip(axes, scales, strict=True)
    ]


def uneven(steps: tuple[float, ...]) -> tuple[float, ...] | None:
    """Return the pixel sizes if they differ by more than a header's rounding."""
    steps = tuple(map(abs, steps))
    return steps if steps and max(steps) > ROUNDING * min(steps) else None


def working_order(names: Sequence[str], ranks: Mapping[str, int] = _RANKS) -> tuple[int, ...]:
    """Order axes as t, b, z, y, x. Channels stay where they are, and unnamed axes keep their place beside t."""
    others = iter(sorted((i for i, name in enumerate(names) if name != "c"), key=lambda i: ranks.get(names[i], 0)))
    return tuple(index if name == "c" else next(others) for index, name in enumerate(names))


def storable_names(metadata: Metadata) -> list[str]:
    """Return the names with b taken for t, c or z, since no format knows it. Our own record keeps the true name."""
    stand_in = next((name for name in "tcz" if name not in metadata.names), "")
    return [stand_in if name == "b" else name for name in metadata.names]


def five_names(metadata: Metadata) -> list[str]:
    """Return the names with unknown axes taken for z, t and c, as the OME formats need."""
    names = storable_names(metadata)
    spare = [name for name in "ztc" if name not in names]
    if names.count("") > len(spare):
        raise ValueError(f"this format holds at most five axes, and this image has {len(names)}: write a .tif")
    return [name or spare.pop(0) for name in reversed(names)][::-1]


def with_axis_order(metadata: Metadata, order: Sequence[int]) -> Metadata:
    return replace(metadata, axes=tuple(metadata.axes[index] for index in order))


def with_origins(metadata: Metadata, origins: Mapping[str, float]) -> Metadata:
    return replace(metadata, axes=tuple(replace(axis, origin=origins.get(axis.name, 0.0)) for axis in metadata.axes))


def channel_count(metadata: Metadata, shape: Sequence[int]) -> int:
    return 1 if metadata.channel_axis is None else shape[metadata.channel_axis]


def with_channel_axis(metadata: Metadata, index: int | None) -> Metadata:
    """Apply the user's word on which axis holds the channels, if it is not the file's."""
    if (None if index is None else index % len(metadata.axes)) == metadata.channel_axis:
        return metadata
    names = Metadata.plain(len(metadata.axes), index).names
    axes = tuple(
        replace(axis, name=name or (axis.name if axis.name in ("t", "z", "b") else ""))
        for axis, name in zip(metadata.axes, names, strict=True)
    )
    return replace(metadata, axes=axes, colour="grey", alpha=False, channel_colours=())


def moved(ndim: int, source: int, destination: int) -> tuple[int, ...]:
    """The order of axes after moving one of them."""
    order = [axis for axis in range(ndim) if axis != source % ndim]
    order.insert(destination % ndim, source % ndim)
    return tuple(order)


def colour_text(red: int, green: int, blue: int) -> str:
    """As `Metadata.channel_colours` holds it."""
    return f"#{red:02x}{green:02x}{blue:02x}"
