"""What a filter took away: the residual, or for speckle the ratio image."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...engine.layout import Region
from ...engine.prepare import Encoding, result_dtype
from ...engine.tiling.job import Copy
from ...io.storage.arrays import LazyArray
from ...io.storage.pyramid import block_edges
from ...noise.specification import speckle_domain
from .contrast import sample_of
from .results import LayerData, computed
from .source import DESCRIPTION, Description, LayerSource


class _Removed(LazyArray):
    def __init__(self, noisy: Any, result: Any, encoding: Encoding, alpha: bool) -> None:
        super().__init__((*noisy.shape[:-1], noisy.shape[-1] - alpha), result_dtype(result.dtype))
        self._noisy, self._result, self._encoding = noisy, result, encoding

    def _read(self, region: Region) -> np.ndarray:
        before = self._encoding.prepare(np.asanyarray(self._noisy[region]), ())[0]
        after = Encoding(domain=self._encoding.domain).prepare(np.asarray(self._result[region]), ())[0]
        with np.errstate(all="ignore"):
            removed = np.where(after > 0, before / after, np.nan) if self._encoding.domain else before - after
        return removed.astype(self.dtype)


def removed_layer(source: LayerSource, result: Any, name: str, parameters: dict[str, Any]) -> LayerData:
    """A ratio is of intensities. It should look like pure speckle with mean 1, and a residual like pure noise."""
    if tuple(result.shape) != tuple(source.array.shape):
        raise ValueError("this result has another shape than its source, so nothing can be subtracted")
    domain, alpha = speckle_domain(parameters), source.rgb and source.metadata.alpha
    metadata = replace(source.metadata, nodata=None, domain=None, bands={}, provenance=None, alpha=False, palette=())
    removed = _Removed(source.array, result, Encoding(parameters["nodata"], domain), alpha)
    levels, scratch = computed(Copy(removed, block_edges(removed.shape, metadata)), metadata, labels=False)
    values = sample_of(levels[-1], metadata)
    top = float(np.percentile(np.abs(values), 99)) if values.any() else 1.0
    keywords = source.placement.keywords(removed.ndim - source.rgb) | {
        "name": f"{name} {'ratio' if domain else 'residual'}",
        "rgb": source.rgb,
        "multiscale": len(levels) > 1,
        "contrast_limits": (0 if domain else -top, top or 1),
        "metadata": {DESCRIPTION: Description(metadata, removed.shape, files=source.files), **scratch},
    }
    return LayerData(levels if len(levels) > 1 else levels[0], keywords, "image")
