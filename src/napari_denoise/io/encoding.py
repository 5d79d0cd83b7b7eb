"""Chooses the numbers that a file stores for a result: their type, their scale, and the one for "missing"."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..engine.tiling.job import Copy, Job
from .formats import registry
from .metadata import Metadata
from .storage.cast import Cast, can_hold
from .storage.packing import Packing


def wanted_type(wanted: Any, source: Job | Copy, metadata: Metadata, form: registry.Format) -> np.dtype | None:
    """The caller's, checked; or the one that a class map or a scaled picture needs; or None for any."""
    if wanted is None and source.dtype.kind == "f":
        if metadata.palette:
            return np.min_scalar_type(len(metadata.palette) - 1)
        return packed_type(metadata, form) if form.name == "PNG" else None
    return _checked_type(wanted, source.dtype)


def holds_scale(metadata: Metadata, form: registry.Format) -> bool:
    """GDAL gives a scale to each sample of a page, and none to further pages."""
    return "scale" in form.holds and (metadata.geo is not None or len(set(metadata.bands["packing"])) == 1)


def packed_type(metadata: Metadata, form: registry.Format) -> np.dtype | None:
    """The integer type that the source packed its values into, unless floats serve this format better."""
    packing = metadata.bands.get("packing")
    if not packing or np.dtype(packing[0][0]).kind not in "iu":
        return None
    return np.dtype(packing[0][0]) if holds_scale(metadata, form) or form.name == "PNG" else None


def encoding(metadata: Metadata, form: registry.Format, source: Job | Copy, dtype: np.dtype) -> tuple[Metadata, Cast]:
    """The metadata of the file, and the way there. Rounding scaled values to whole numbers would leave nothing."""
    if "packing" not in metadata.bands or source.dtype.kind != "f" or dtype.kind not in "iu":
        return _with_nodata(metadata, form, source, dtype)
    _, scales, offsets, markers = zip(*metadata.bands["packing"], strict=True)
    if metadata.nodata is not None and np.isfinite(metadata.nodata):
        markers = (round((metadata.nodata - offsets[0]) / scales[0]),)
    nodata = next((marker for marker in markers if can_hold(dtype, marker)), None)
    cast = Cast(dtype, nodata, None, tuple(map(Packing, scales, offsets)), metadata.channel_axis)
    return replace(metadata, nodata=nodata, bands={**metadata.bands, "scales": scales, "offsets": offsets}), cast


def _checked_type(wanted: Any, own: np.dtype) -> np.dtype | None:
    if wanted is None:
        return None
    try:
        dtype = np.dtype(wanted).newbyteorder("=")
    except TypeError:
        dtype = np.dtype(object)
    if dtype.kind not in "biufc" or (own.kind == "c") != (dtype.kind == "c"):
        usual = "complex64" if own.kind == "c" else "float32 or uint16"
        raise ValueError(f"dtype must be a type for {own} values, such as {usual}, not {wanted!r}")
    return dtype


def _with_nodata(
    metadata: Metadata, form: registry.Format, source: Job | Copy, dtype: np.dtype
) -> tuple[Metadata, Cast]:
    """Missing pixels get the nodata value where the file can declare it, or has no NaN to use instead."""
    floats = dtype.kind in "fc"
    # Valid integers that equal the fill could not be told from it without changing them.
    nodata = metadata.fill if metadata.nodata is None and floats else metadata.nodata
    usable = can_hold(dtype, nodata) and ("nodata value" in form.holds or not floats or source.dtype.kind != "f")
    declared = nodata if usable else np.nan if floats and nodata is not None else None
    marked = metadata.nodata is not None and (isinstance(source, Copy) or source.dtype.kind not in "fc")
    return replace(metadata, nodata=declared), Cast(dtype, nodata if usable else None, nodata if marked else None)
