"""Decides how an image lies in a TIFF: its dialect, what is a sample and what a page, and the order of the pages."""

import itertools
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ....notes import Note
from ...described import Described
from ...metadata import Metadata, moved, storable_names
from ...metadata.units import LENGTHS, factor
from ...storage.arrays import byte_count
from . import ome_xml

Dialect = Literal["geo", "ome", "plain"]

# Beyond this, incompressible pixels and their tables could pass the 4 GiB that classic TIFF can address.
_CLASSIC_LIMIT = 2**32 - 2**27
_LARGE_PLANE = 2**26  # pixels, beyond which a viewer needs tiles
_FINEST_SCAN = 20  # micrometres; a scanner at 1200 dots to the inch has larger pixels
_IMAGEJ_ORDER = "TQZC"
_IMAGEJ_TYPES = ("uint8", "uint16", "int16", "int32", "uint32", "float32")


def is_micrograph(metadata: Metadata) -> bool:
    """Whether it is likely to be opened in ImageJ."""
    x = metadata.axis("x")
    tiny_pixels = x.unit in LENGTHS and abs(x.step or math.inf) * factor(x.unit, "µm") < _FINEST_SCAN
    return not metadata.geo and (metadata.modality == "microscopy" or tiny_pixels or bool(metadata.channel_colours))


def is_for_gis(metadata: Metadata) -> bool:
    """Whether it is likely to be opened with GDAL, which takes only the samples of one page for bands."""
    has_bands = sorted(metadata.names) == ["c", "x", "y"]
    return bool(metadata.geo) or (has_bands and metadata.modality == "sar")


@dataclass(frozen=True)
class Layout:
    image: Described
    """With its axes in the order that the file has."""
    dialect: Dialect
    letters: str
    """tifffile's name for each axis. "S" is the samples of a pixel, and "Q" an axis beyond OME's five."""
    pages: list[tuple[int, ...]]
    """The leading index of each page, in the file's order."""
    big: bool
    tiled: bool

    @property
    def samples(self) -> int:
        return self.image.shape[self.letters.index("S")] if "S" in self.letters else 1

    @property
    def interleaved(self) -> bool:
        return self.letters.endswith("S")

    @property
    def page_letters(self) -> str:
        return self.letters.replace("S", "")[:-2]

    def imagej_counts(self) -> dict[str, int]:
        """ImageJ knows frames, slices and channels, in this order and no other."""
        lengths = self.image.shape
        letters = [letter for letter, length in zip(self.page_letters, lengths, strict=False) if length > 1]
        if self.dialect != "ome" and letters != sorted(letters, key=_IMAGEJ_ORDER.index):
            return {"slices": len(self.pages)}
        return {
            key: math.prod(n for letter, n in zip(self.page_letters, lengths, strict=False) if letter in own)
            for key, own in (("frames", "TQ"), ("slices", "Z"), ("channels", "C"))
        }

    def obstacle_to_imagej(self) -> Note | None:
        """Say why plain ImageJ cannot open the file, if it cannot."""
        needs = "ImageJ needs Bio-Formats, which Fiji has, to open it, since"
        dtype = self.image.dtype
        if self.tiled:
            return Note(f"{needs} it is too large")
        if not _imagej_takes(dtype, self.samples):
            own = f"{self.samples} samples of {dtype} to a pixel" if self.samples > 1 else f"{dtype} values"
            return Note(f"{needs} it has {own}").remedied("to choose another type", "dtype")
        return None


def _imagej_takes(dtype: np.dtype, samples: int) -> bool:
    return dtype.name in (_IMAGEJ_TYPES if samples == 1 else ("uint8", "uint16") if samples in (3, 4) else ())


def layout_of(image: Described, ome: bool) -> Layout:
    metadata, dtype = image.metadata, image.dtype
    fits_ome = sum(name != "c" for name in metadata.names) <= 4 and dtype.name in ome_xml.TYPES
    described = any(axis.step for axis in metadata.axes) or metadata.channel_names or metadata.channel_colours
    dialect: Dialect = "ome" if ome else "geo" if is_for_gis(metadata) else "ome" if described and fits_ome else "plain"
    image, letters = _with_samples_in_place(image, dialect)
    if dialect == "ome" and "Q" in letters:
        image, letters = _in_modulo_order(image, letters)

    shape, leading = image.shape, len(letters.replace("S", "")) - 2
    order = sorted(range(leading), key=lambda axis: _IMAGEJ_ORDER.index(letters[axis]))
    # Only OME-XML can say that the pages are in another order than the axes. It has no axis of length 1.
    if dialect == "plain" and order != sorted(order) and fits_ome and "Q" not in letters and min(shape) > 1:
        dialect = "ome"
    pages = list(itertools.product(*map(range, shape[:leading])))
    if dialect == "ome":
        pages.sort(key=lambda page: [page[axis] for axis in order])
    big = sum(map(byte_count, image.levels)) > _CLASSIC_LIMIT
    large = math.prod(shape[axis] for axis in image.metadata.plane) > _LARGE_PLANE and not is_micrograph(metadata)
    return Layout(image, dialect, letters, pages, big, tiled=is_for_gis(metadata) or big or large)


def _with_samples_in_place(image: Described, dialect: Dialect) -> tuple[Described, str]:
    """Samples are interleaved, or come just before the plane. Channels that are pages may be any leading axis."""
    metadata, base = image.metadata, image.levels[0]
    ndim, channel = len(metadata.axes), metadata.channel_axis
    if channel is None:
        # GDAL takes a page's samples for bands, and further pages for other images.
        return image, _letters(metadata, ndim - 3 if metadata.geo and ndim > 2 and base.shape[-3] > 1 else None)
    last, coloured = channel == ndim - 1, metadata.colour == "rgb" or metadata.alpha
    as_samples = coloured or (last and dialect == "plain")
    if is_micrograph(metadata):
        as_samples = coloured and _imagej_takes(base.dtype, base.shape[channel])
    as_samples = (as_samples or is_for_gis(metadata)) and base.shape[channel] > 1
    if not (last if as_samples else channel < ndim - 2):
        image = image.transposed(moved(ndim, channel, -3))
    return image, _letters(image.metadata, image.metadata.channel_axis if as_samples else None)


def _letters(metadata: Metadata, samples_axis: int | None) -> str:
    """Unknown axes are taken for z, t and c, from the last to the first."""
    names = ["s" if axis == samples_axis else name for axis, name in enumerate(storable_names(metadata))]
    spare = iter([name for name in ("zt" if samples_axis is not None else "ztc") if name not in names])
    return "".join([name or next(spare, "q") for name in reversed(names)][::-1]).upper()


def _in_modulo_order(image: Described, letters: str) -> tuple[Described, str]:
    """OME keeps a sixth axis as a subdivision of time."""
    if letters.count("Q") > 1:
        raise ValueError(f"OME-TIFF holds at most six axes, and this image has {len(letters)}: write a .tif")
    rank = _IMAGEJ_ORDER + ("YXS" if letters.endswith("S") else "SYX")
    order = sorted(range(len(letters)), key=lambda axis: rank.index(letters[axis]))
    return image.transposed(order), "".join(letters[axis] for axis in order)
