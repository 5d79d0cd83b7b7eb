"""Turns stored values into what kernels work on, and their results back."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .domains import DB, GAPS, OUT_OF_RANGE, Coding, Reading, from_intensity, to_intensity
from .missing import fill_where

Margins = tuple[tuple[int, int], ...]

# Values whose squares, summed over a window, stay well inside float32.
_SAFE_IN_FLOAT32 = (1e-12, 1e15)


def result_dtype(dtype: Any) -> np.dtype:
    """float32, unless that would lose digits of the input."""
    dtype = np.dtype(dtype)
    wide = dtype.itemsize > {"f": 4, "c": 8}.get(dtype.kind, 2)
    return np.dtype(np.float64 if wide else np.float32)


@dataclass(frozen=True)
class Encoding:
    """What stored values mean."""

    nodata: float | None = None
    domain: str | None = None
    labels: bool = False
    phase: bool = False
    """Whether complex values stay complex. Otherwise they become intensity."""
    least: float = 0.0
    """The intensity that stands in for 0 and less in decibels; the type's smallest if it is 0."""

    def prepare(self, raw: np.ndarray, margins: Margins) -> tuple[np.ndarray, bool]:
        """A fresh float copy, with NaN for missing values, as linear intensity, and mirrored into the
        margins of the last axes; and whether nothing is missing.

        Labels become 64-bit integers, and a masked array if any is missing.
        """
        margins = ((0, 0),) * (raw.ndim - len(margins)) + margins
        if self.labels:
            return _prepare_labels(np.ma.getdata(raw), self._declared_missing(raw), margins)

        shape = tuple(before + n + after for n, (before, after) in zip(raw.shape, margins, strict=True))
        inside = tuple(slice(before, before + n) for n, (before, _) in zip(raw.shape, margins, strict=True))
        values = np.empty(shape, self.working_dtype(raw.dtype))
        if self.phase:
            values[inside] = np.ma.getdata(raw)
            missing, declared = ~np.isfinite(values[inside]), self._declared_missing(raw)
            missing = missing if declared is None else missing | declared
            np.copyto(values[inside], np.nan, where=missing)
            complete = not missing.any()
        else:
            stored, reading = self.plain(raw)
            found = to_intensity(stored, reading, values[inside])
            complete = not found & GAPS
            if found & OUT_OF_RANGE:
                values = np.empty(shape, np.float64)
                to_intensity(stored, reading, values[inside])
        _mirror(values, margins)
        return values, complete

    def plain(self, raw: np.ndarray) -> tuple[np.ndarray, Reading]:
        """Real values without a mask, and how to read them."""
        stored, nodata = self._real_values(raw)
        domain = "amplitude" if raw.dtype.kind == "c" else self.domain
        return stored, Reading(domain == "amplitude", domain == "db", nodata, *self._peaks(raw.dtype))

    def _peaks(self, stored: np.dtype) -> tuple[float, float]:
        """The limits for the greatest of some stored values, beyond which they are worked on in float64."""
        low, high = _SAFE_IN_FLOAT32
        if result_dtype(stored) == np.float64:
            return -math.inf, math.inf
        if stored.kind == "c" or self.domain == "amplitude":
            return math.sqrt(low), math.sqrt(high)
        return (math.log(low) / DB, math.log(high) / DB) if self.domain == "db" else (low, high)

    def _real_values(self, raw: np.ndarray) -> tuple[np.ndarray, float]:
        """Plain ones, and the one number that marks those missing, besides NaN and the infinities."""
        is_exact = raw.dtype.kind == "f" or (raw.dtype.kind != "c" and raw.itemsize < 8)  # in the working type
        if is_exact and not np.ma.isMaskedArray(raw):
            if self.nodata is None or (raw.dtype.kind != "f" and self.nodata % 1):
                return raw, math.nan
            with np.errstate(over="ignore"):
                return raw, float(raw.dtype.type(self.nodata) if raw.dtype.kind == "f" else self.nodata)
        values, missing = np.ma.getdata(raw), self._declared_missing(raw)
        values = np.abs(values) if raw.dtype.kind == "c" else values
        if missing is not None:
            fill_where(values := values.astype(result_dtype(raw.dtype), order="C"), missing, np.nan)
        return values, math.nan

    def working_dtype(self, stored: Any) -> np.dtype:
        return np.promote_types(result_dtype(stored), np.complex64) if self.phase else result_dtype(stored)

    @property
    def coding(self) -> Coding:
        return (self.domain == "db", float(self.least)) if self.domain in ("amplitude", "db") else None

    def restore(self, intensity: np.ndarray, out: np.ndarray) -> None:
        """Write linear intensity to `out` in the stored domain."""
        from_intensity(intensity, self.coding, out)

    def _declared_missing(self, raw: np.ndarray) -> np.ndarray | None:
        missing = np.ma.getmask(raw)
        if self.nodata is not None:
            with np.errstate(over="ignore"):  # a nodata value beyond the type's range matches nothing
                equal = np.ma.getdata(raw) == self.nodata
            missing = equal if missing is np.ma.nomask else missing | equal
        return np.asarray(missing) if np.any(missing) else None


def _prepare_labels(raw: np.ndarray, missing: np.ndarray | None, margins: Margins) -> tuple[np.ndarray, bool]:
    if raw.dtype.kind == "f":  # ImageJ and many GIS tools store labels as floats
        missing = ~np.isfinite(raw) if missing is None else missing | ~np.isfinite(raw)
        raw = np.where(missing, 0, raw)
        wrong = (raw != np.round(raw)) | (np.abs(raw.astype(np.float64)) >= 2.0**63)
        if wrong.any():
            raise ValueError(
                f"labels must be whole numbers, not {raw[wrong][0]:g}: make a label image first, with quantize "
                "or a segmentation"
            )
    wide = np.uint64 if raw.dtype.kind == "u" and raw.dtype.itemsize == 8 else np.int64
    values = np.pad(raw.astype(wide, order="C"), margins, "symmetric")
    if missing is None or not missing.any():
        return values, True
    return np.ma.MaskedArray(values, np.pad(missing, margins, "symmetric")), False


def _mirror(values: np.ndarray, margins: Margins) -> None:
    """Fill the margins in place, as NumPy's "symmetric" padding would, without its second copy."""
    for axis, (before, after) in enumerate(margins):
        if before == after == 0:
            continue
        along = values.swapaxes(0, axis)
        length = len(along) - before - after
        if max(before, after) <= length:
            along[:before], along[before + length :] = (
                along[before:][:before][::-1],
                along[: before + length][::-1][:after],
            )
            continue
        for start, stop in ((-before, 0), (length, length + after)):
            if start < stop:
                phase = np.arange(start, stop) % (2 * length)
                along[before + start : before + stop] = along[before + np.minimum(phase, 2 * length - 1 - phase)]
