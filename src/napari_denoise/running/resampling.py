"""Settles what the values of a scene are, and so how each of its bands is resampled onto a map."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..engine import Image
from ..engine.declaring.catalogue import find, named
from ..engine.declaring.vocabulary import Options, SarDomain
from ..engine.doubts import ZERO_BORDER, has_zero_border
from ..engine.kinds import DOMAINS
from ..engine.prepare import Encoding, result_dtype
from ..engine.source import Source
from ..io.described import Described
from ..io.formats.palette import is_class_map
from ..io.formats.sar.bands import in_domain, is_sar, kinds_of
from ..io.storage.arrays import transposed
from ..io.storage.masks import UnderAlpha
from ..notes import Note
from .run import found_domain, note_on_domain, run

if TYPE_CHECKING:
    from ..io.maps.grid import MapGrid

_FEW_VALUES = 16  # Whole numbers are classes if there are no more different ones than this,
_MOSTLY_EQUAL = 0.75  # or if this share of them equal the one beside them.
_FAINTEST_DB = -60  # No scene's median backscatter is lower.


def resampled(
    image: Described, grid: "MapGrid", labels: bool | None, domain: SarDomain | None
) -> tuple[Described, bool]:
    """Return the lazy image on that grid, and whether its values were taken for labels or classes."""
    image, has_classes = _with_classes(image, labels)
    if not has_classes:
        image = _with_domain(image, domain)
        if image.metadata.nodata is None and has_zero_border(_planes(image)):
            image = image.noting(ZERO_BORDER)
    return _warped(image, grid, has_classes), has_classes


def _with_classes(image: Described, stated: bool | None) -> tuple[Described, bool]:
    """Return the image, with the numbers under any palette, and whether its values are labels or classes."""
    if stated is False:
        return image.with_metadata(is_labels=False, palette=()), False
    if image.indices and (stated or is_class_map(image)):
        return replace(image.indices, files=image.files), True
    if image.metadata.palette or image.metadata.is_labels or image.dtype.kind == "b":
        return image, True
    if not stated and (image.dtype.kind not in "iu" or image.metadata.colour == "rgb" or not _forms_patches(image)):
        return image, False
    note = Note("its whole numbers were taken for classes, and the nearest of them was used")
    labels = image.with_metadata(is_labels=image.dtype.kind in "iu", domain=None)
    return labels if stated else labels.noting(note.remedied("if they are measurements", "labels", False)), True


def _planes(image: Described) -> Source:
    """Return an image as the engine samples it, with each channel as a plane and its values as they are stored."""
    array, nodata = transposed(image.array, _plane_last(image)), image.metadata.nodata
    return Source.of(array, Options(nodata=nodata), Encoding(nodata), "separate", False)


def _forms_patches(image: Described) -> bool:
    """Zeros are left out, since they may be an undeclared border of any size."""
    windows = [np.where(window == 0, np.nan, window) for window in Image(_planes(image)).windows]
    values = np.concatenate([window[~np.isnan(window)] for window in windows] or [np.empty(0)])
    equal = sum(np.count_nonzero(window[:, 1:] == window[:, :-1]) for window in windows)
    return bool(equal > _MOSTLY_EQUAL * len(values)) or len(np.unique(values)) <= _FEW_VALUES


def _with_domain(image: Described, stated: SarDomain | None) -> Described:
    metadata = image.metadata
    if image.dtype.kind == "c":
        intensity = replace(in_domain(metadata, kinds_of(metadata) or (), "intensity", True), domain="intensity")
        return replace(image, metadata=intensity).noting("its complex values became intensity, without their phase")
    made_by = named(str(metadata.provenance.get("operation"))) if metadata.provenance else None
    is_derived = made_by is not None and not made_by.keeps_values
    if stated or metadata.domain or is_derived or metadata.colour == "rgb":
        return image.with_metadata(domain=stated or metadata.domain)
    found = found_domain(image) if is_sar(metadata) else run(find("estimate_noise"), {"image": image}, {}).answer.domain
    if found in ("amplitude", "db"):
        return image.with_metadata(domain=found).noting(note_on_domain(found))
    # Intensity is resampled as any other values are. Decibels that have lost their speckle look like any others.
    values = Image(_planes(image)).values()
    may_be_db = values.size > 0 and _FAINTEST_DB < np.median(values) < 0
    note = Note("its values were resampled as they are").remedied("if they are SAR in decibels", "domain", "db")
    return image.noting(note) if may_be_db else image


def _plane_last(image: Described) -> list[int]:
    plane = image.metadata.plane
    return [*(axis for axis in range(len(image.shape)) if axis not in plane), *plane]


def _warped(image: Described, grid: "MapGrid", has_classes: bool) -> Described:
    from ..io.maps.warping import Resampler, Warped

    metadata, order, array = image.metadata, _plane_last(image), image.array
    channel_axis, kinds = metadata.channel_axis, kinds_of(metadata)
    if metadata.alpha and channel_axis is not None:
        array = UnderAlpha(array, channel_axis)
    resamplers = np.empty([image.shape[axis] for axis in order[:-2]], object)
    for index in np.ndindex(resamplers.shape):
        kind = kinds[0 if channel_axis is None else index[order.index(channel_axis)]] if kinds else "same"
        domain = kind if kind in DOMAINS else metadata.domain if kind == "same" else None
        resamplers[index] = Resampler(Encoding(metadata.nodata, domain), has_classes or kind == "labels")
    is_whole = has_classes and image.dtype.kind in "biu"
    dtype, nodata = (image.dtype, metadata.nodata) if is_whole else (result_dtype(image.dtype), math.nan)
    if dtype.kind in "iu" and not (nodata is None or np.iinfo(dtype).min <= nodata <= np.iinfo(dtype).max):
        nodata = None
    warped = Warped(transposed(array, order), grid, resamplers, dtype, nodata or 0)
    return replace(
        image.with_metadata(nodata=nodata, fill=None),
        levels=[transposed(warped, np.argsort(order).tolist())],
        mask=None,
        indices=None,
        labels={},
        among=None,
        position=None,
    )
