"""Notices input that can be read in two ways, and says which was assumed. It reads a few small windows at most."""

import itertools
import re
from collections.abc import Collection, Iterator

import dask
import numpy as np

from .layout import Region
from .source import Source

_CORNER = 16  # pixels along each edge of a corner that must be zero, for a border
_INSIDE = ((0.5, 0.5), (0.2, 0.2), (0.2, 0.8), (0.8, 0.2), (0.8, 0.8))  # along y and x; a swath may miss the middle
_WINDOW = 96  # pixels across the window in the middle
_PATCH = 8
_FEW_VALUES = 16  # fewer distinct values make a mask or a drawing, where zero is plainly data
# Speckle's skewness is twice its coefficient of variation in intensity, and about once in amplitude. Patches this small
# see less of it: simulated speckle of 1 to 10 looks gives 1.5 to 2.0 for intensity, and 0.6 to 1.5 for amplitude.
_SKEWED_AS_INTENSITY = (1.4, 2.2)
# Texture can skew amplitude as much, but only where it outweighs the speckle, as in the smooth products of many looks.
_LEAST_VARIATION = 0.35


def doubts(source: Source, stated: Collection[str], in_windows: bool, assumes_domain: bool) -> Iterator[str]:
    """`stated` names the options that the caller or the file gave. `in_windows` says that neighbours are mixed."""
    shape = source.layout.shape
    if "channel_axis" not in stated and looks_like_colours(shape):
        yield (
            f"the last axis, of length {shape[-1]}, was taken for the width; if it holds colours, "
            "give channel_axis=-1 (--channel-axis -1), and if not, None"
        )
    if assumes_domain and "domain" not in stated and _may_be_amplitude(source):
        yield 'the values were taken for intensity; if they are amplitude, give domain="amplitude" (--domain amplitude)'
    # A dask array may be costly to compute, so only the speckle methods, which sample it anyway, look at its border.
    readable = assumes_domain or not dask.is_dask_collection(source.array)
    if in_windows and readable and "nodata" not in stated and _has_zero_border(source):
        yield (
            "the zeros at the border were taken for data; if they are missing pixels, give nodata=0 (--nodata 0), "
            "and if not, None"
        )


def without_flags(note: str) -> str:
    """A note gives its advice for Python, and then in brackets for the operation's own command."""
    return re.sub(r" \(--[^)]*\)", "", note)


def looks_like_colours(shape: tuple[int, ...]) -> bool:
    return len(shape) > 2 and shape[-1] in (3, 4) and min(shape[-3:-1]) > 4


def _window(source: Source, edge: int, places: tuple[float, ...]) -> Region:
    """In the middle plane of the first channel. `places` are from 0 to 1, along y and x."""
    layout = source.layout
    region = [
        slice(0, 1) if role == "channel" else slice(length // 2, length // 2 + 1)
        for length, role in zip(layout.lengths, layout.roles, strict=True)
    ]
    plane = [axis for axis, role in enumerate(layout.roles) if role == "space"][-2:]
    for axis, place in zip(plane, places, strict=True):
        start = int(place * max(0, layout.lengths[axis] - edge))
        region[axis] = slice(start, min(start + edge, layout.lengths[axis]))
    return tuple(region)


def _planes(source: Source, regions: list[Region]) -> list[np.ndarray]:
    whole = source.layout.whole_axis
    parts = (part if whole is None else part.take(0, whole) for part in source.read(regions))
    return [np.ma.filled(np.abs(part.squeeze()).astype(np.float64), np.nan) for part in parts]


def _middle(source: Source) -> np.ndarray:
    return _planes(source, [_window(source, _WINDOW, (0.5, 0.5))])[0]


def _has_zero_border(source: Source) -> bool:
    """Zeros along an edge, around a measured image that has none."""
    if min(source.layout.extent[-2:]) < 2 * _CORNER:
        return False
    places = list(itertools.product((0, 1), repeat=2))
    corners = _planes(source, [_window(source, _CORNER, place) for place in places])
    if all(corner[-y].any() and corner[:, -x].any() for corner, (y, x) in zip(corners, places, strict=True)):
        return False
    inside = _planes(source, [_window(source, _CORNER, place) for place in _INSIDE])
    return any(window.all() and len(np.unique(window)) >= _FEW_VALUES for window in inside)


def _may_be_amplitude(source: Source) -> bool:
    """Unless the values are complex, are skewed as only intensity is, or do not vary, so that it makes no odds."""
    kind = np.dtype(source.array.dtype).kind
    if kind in "cb" or min(source.layout.extent[-2:]) < _PATCH:
        return False
    window = _middle(source)
    rows, columns = (length // _PATCH for length in window.shape)
    squared = window[: rows * _PATCH, : columns * _PATCH].reshape(rows, _PATCH, columns, _PATCH).swapaxes(1, 2)
    patches = squared.reshape(-1, _PATCH**2)
    with np.errstate(all="ignore"):
        valid = np.isfinite(patches) & (patches != source.options.nodata)
        counts = valid.sum(1, keepdims=True)
        relative = np.where(valid, patches / (np.where(valid, patches, 0).sum(1, keepdims=True) / counts) - 1, 0)
        squares = relative * relative
        variance = squares.sum(1) / counts[:, 0]
        ratios = ((squares * relative).sum(1) / counts[:, 0] / variance**2)[variance > np.finfo(np.float32).eps]
    if not ratios.size:
        return max(source.layout.extent[-2:]) > _WINDOW and not np.all(valid & (patches > 0)) and _has_values(source)
    low, high = _SKEWED_AS_INTENSITY
    as_intensity = low < np.median(ratios) < high and np.nanmedian(variance) > _LEAST_VARIATION**2
    return kind in "ui" or not as_intensity  # products store amplitude as whole numbers


def _has_values(source: Source) -> bool:
    """Whether an image whose middle is blank varies elsewhere."""
    places = itertools.product((0.1, 0.5, 0.9), repeat=2)
    windows = _planes(source, [_window(source, _PATCH, place) for place in places])
    return any(len(np.unique(window[np.isfinite(window)])) > 2 for window in windows)
