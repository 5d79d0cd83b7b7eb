"""What a filter took away: the residual, or for speckle the ratio image."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...engine.layout import Region
from ...engine.prepare import Encoding, result_dtype
from ...engine.tiling.job import Copy
from ...io.described import Described
from ...io.metadata import Metadata
from ...io.storage.arrays import LazyArray
from ...io.storage.pyramid import block_edges
from ...noise.specification import speckle_domain
from ...running.result import Result
from .contrast import sample_of
from .origin import Origin
from .results import LayerData, computed, on_source
from .snapshot import Snapshot
from .view import View

_BINS = 61  # odd, so that 0 lies in the middle of one
_COUNTED = 2**16  # values, roughly
_MOST_RATIO = 20  # which speckle never reaches; beyond it, subtracted noise has left a result near 0
_COUNTED_EDGE = 512  # pixels across the part of a result that its histogram is made from


def has_removal(result: Result) -> bool:
    return result.operation.result == "smoothed" and result.answer.shape == result.call.main.shape


class Removed(LazyArray):
    """A ratio is of intensities. It should look like pure speckle with mean 1, and a residual like pure noise."""

    def __init__(self, source: Snapshot, noisy: Any, result: Any, parameters: dict[str, Any]) -> None:
        if tuple(result.shape) != tuple(noisy.shape):
            raise ValueError("this result has another shape than its source, so nothing can be subtracted")
        alpha = source.rgb and source.image.metadata.alpha
        super().__init__((*noisy.shape[:-1], noisy.shape[-1] - alpha), result_dtype(result.dtype))
        self._source, self._noisy, self._result = source, noisy, result
        self._encoding = Encoding(parameters["nodata"], speckle_domain(parameters))
        self._restored = Encoding(domain=parameters.get("output_domain") or self._encoding.domain)
        self._kinds = parameters.get("channel_kinds")
        self.is_ratio = self._encoding.domain is not None

    @classmethod
    def within(cls, view: View, source: Snapshot, result: Any, parameters: dict[str, Any]) -> "Removed":
        """Only the middle of the view, in memory."""
        index = source.index(view.middle(_COUNTED_EDGE))
        return cls(source, np.asanyarray(source.image.array[index]), np.asarray(result[index]), parameters)

    def _read(self, region: Region) -> np.ndarray:
        before = self._encoding.prepare(np.asanyarray(self._noisy[region]), ())[0]
        after = self._restored.prepare(np.asarray(self._result[region]), ())[0]
        with np.errstate(all="ignore"):
            removed = np.where(after > 0, before / after, np.nan) if self.is_ratio else before - after
        if self._kinds and (axis := self._source.image.metadata.channel_axis) is not None:
            np.moveaxis(removed, axis, 0)[np.array(self._kinds)[region[axis]] != "same"] = np.nan
        return removed.astype(self.dtype)

    def layers(self, operation: str) -> list[LayerData]:
        source = self._source
        blank: dict[str, Any] = {"nodata": None, "domain": None, "bands": {}, "provenance": None, "palette": ()}
        metadata = replace(source.image.metadata, alpha=False, **blank)
        levels, scratch = computed(Copy(self, block_edges(self.shape, metadata)), metadata)

        def look(part: Snapshot, coarsest: Any, described: Metadata) -> dict[str, Any]:
            values = sample_of(coarsest, described)
            top = float(np.percentile(np.abs(values), 99)) if values.any() else 1.0
            colour = {name: part.look[name] for name in ("colormap", "blending") if source.parts}
            return colour | {"rgb": source.rgb, "contrast_limits": (0 if self.is_ratio else -top, top or 1)}

        suffix = f"{operation} {'ratio' if self.is_ratio else 'residual'}"
        layers = on_source(source, Origin(Described(levels, metadata, files=source.image.files)), suffix, look)
        for layer in layers:
            layer.keywords["metadata"].update(scratch)
        return layers

    def histogram(self) -> "Histogram | None":
        """Count the values of a crop, whose arrays are in memory."""
        step, plane = math.isqrt(math.prod(self.shape) // _COUNTED) | 1, self._source.image.metadata.plane
        values = self._read(tuple(slice(0, n, step if axis in plane else 1) for axis, n in enumerate(self.shape)))
        values = values.astype(float)
        if not (values := values[np.abs(values) < (_MOST_RATIO if self.is_ratio else np.inf)]).size:
            return None
        top = float(np.percentile(np.abs(values), 99.5)) or float(np.abs(values).max()) or 1.0
        ends = (0.0, max(top, 2.0)) if self.is_ratio else (-top, top)
        return Histogram(np.histogram(values, _BINS, ends)[0], ends, values.mean(), values.std(), self.is_ratio)


@dataclass(frozen=True)
class Histogram:
    counts: np.ndarray
    ends: tuple[float, float]
    mean: float
    deviation: float
    is_ratio: bool

    def __str__(self) -> str:
        if not self.deviation:
            return "Nothing was removed here."
        if self.is_ratio:
            return f"Ratio image: mean {self.mean:.3f}, {(self.mean / self.deviation) ** 2:.1f} looks."
        mean = round(self.mean, 2 - math.floor(math.log10(self.deviation))) + 0.0  # to the digits that matter
        return f"Residual: mean {mean:g}, deviation {self.deviation:.4g}."
