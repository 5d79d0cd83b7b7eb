"""Notices input that can be read in two ways, and says which was assumed. It reads a few small windows at most."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import dask
import numpy as np

from ..notes import Note
from .declaring.operation import Family, Operation
from .declaring.vocabulary import Options
from .layout import Region
from .prepare import Encoding
from .source import Source
from .tiling.job import Job

ZERO_BORDER = Note("the zeros at the border were taken for data").remedied("if they are missing pixels", "nodata", 0)
_MOST_COLOURS = 4  # red, green, blue and opacity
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


def doubts(operation: Operation, array: Any, arguments: Mapping[str, Any], job: Job | None) -> Iterator[Note]:
    """Say what was assumed for want of an argument. A measure has no `job`."""
    options = Options(**{p.name: p.check(arguments.get(p.name, p.default)) for p in operation.options})
    source = job.source if job else Source.of(array, options, Encoding(), operation.channels, False)
    shape = source.layout.shape
    if "channel_axis" not in arguments and looks_like_channels(shape):
        note = Note(f"the last axis, of length {shape[-1]}, was taken for the width")
        yield note.remedied("if it holds channels", "channel_axis", -1).remedied("if not", "channel_axis", None)
    assumes_domain = operation.assumes_domain and source.cutter.rows(0)[0] == "same"  # only the first band is read
    if assumes_domain and "domain" not in arguments and _may_be_amplitude(source):
        yield Note("the values were taken for intensity").remedied("if they are amplitude", "domain", "amplitude")
    # A dask array may be costly to compute, so only the speckle methods, which sample it anyway, look at its border.
    is_cheap = assumes_domain or not dask.is_dask_collection(array)
    if job and _spreads_zeros(operation, job) and is_cheap and "nodata" not in arguments and has_zero_border(source):
        yield ZERO_BORDER.remedied("if not", "nodata", None)


def looks_like_channels(shape: tuple[int, ...]) -> bool:
    """Tell whether the last axis is more likely a few channels than the width of so narrow an image."""
    return len(shape) > 2 and shape[-1] <= _MOST_COLOURS < min(shape[-3:-1])


def _spreads_zeros(operation: Operation, job: Job) -> bool:
    # `denoise` leaves a border of zeros alone, but decibels would give it a value that looks like water.
    takes_zeros = operation.family is not Family.AUTOMATIC or job.source.options.output_domain == "db"
    takes_zeros &= not operation.changes_labels
    return (
        operation.result != "noisy"
        and takes_zeros
        and (any(job.passes[0].halo) or bool(job.shrink) or operation.surveys)
    )


def _window(source: Source, edge: int, places: tuple[float, ...]) -> Region:
    """Place a window in the middle plane of the first channel. `places` are from 0 to 1, along y and x."""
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


def has_zero_border(source: Source) -> bool:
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
