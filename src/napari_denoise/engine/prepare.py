"""Turns stored values into what kernels work on, and their results back."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .missing import fill_where, survey

Margins = tuple[tuple[int, int], ...]

_DB = math.log(10) / 10  # the natural logarithm of the ratio that one decibel is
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
        declared = self._declared_missing(raw)
        raw = np.ma.getdata(raw)
        if self.labels:
            return _prepare_labels(raw, declared, margins)

        shape = tuple(before + n + after for n, (before, after) in zip(raw.shape, margins, strict=True))
        values = np.empty(shape, self.working_dtype(raw.dtype))
        inside = tuple(slice(before, before + n) for n, (before, _) in zip(raw.shape, margins, strict=True))
        is_magnitude = raw.dtype.kind == "c" and not self.phase
        domain = "amplitude" if is_magnitude else self.domain
        values[inside] = np.abs(raw) if is_magnitude else raw
        _mirror(values, margins)
        if declared is not None:
            fill_where(values, np.pad(declared, margins, "symmetric"), np.nan)

        if self.phase:
            fill_where(values, missing := ~np.isfinite(values), np.nan)
            return values, not missing.any()
        complete = declared is None
        if raw.dtype.kind in "fc" or domain == "db":
            peak, complete = survey(values)
            if values.dtype == np.float32 and not _fits_float32(values, peak, domain):
                values = values.astype(np.float64)
        if domain == "amplitude":
            np.square(values, out=values)
        elif domain == "db":
            np.minimum(values, 1000, out=values)  # no real value, and its square is still finite
            np.exp(np.multiply(values, _DB, out=values), out=values)
        return values, complete

    def working_dtype(self, stored: Any) -> np.dtype:
        return np.promote_types(result_dtype(stored), np.complex64) if self.phase else result_dtype(stored)

    def restore(self, intensity: np.ndarray, out: np.ndarray) -> None:
        """Write linear intensity to `out` in the stored domain."""
        if self.domain == "amplitude":
            np.sqrt(np.maximum(intensity, 0), out=out, casting="same_kind")
        elif self.domain == "db":
            tiniest = np.finfo(intensity.dtype).tiny  # only missing pixels may be non-finite
            positive = np.maximum(intensity, tiniest)
            if self.least:
                fill_where(positive := np.ascontiguousarray(positive), intensity <= 0, self.least)
            np.divide(np.log(positive, out=positive), _DB, out=out, casting="same_kind")  # log10 is not vectorised
        else:
            out[...] = intensity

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
        for start, stop in ((-before, 0), (length, length + after)):
            if start < stop:
                phase = np.arange(start, stop) % (2 * length)
                along[before + start : before + stop] = along[before + np.minimum(phase, 2 * length - 1 - phase)]


def _fits_float32(values: np.ndarray, peak: float, domain: str | None) -> bool:
    if domain == "db" and peak > 100:
        peak = math.exp(min(float(np.fmax.reduce(values, axis=None)), 1000) * _DB)
    elif domain == "db":
        return True
    elif domain == "amplitude":
        peak *= peak
    return not (0 < peak < _SAFE_IN_FLOAT32[0] or peak > _SAFE_IN_FLOAT32[1])
