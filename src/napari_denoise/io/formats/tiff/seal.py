"""A private tag with a checksum of how our pixels are laid out. Deflate's own checksum covers only the pixels.

Programs that rewrite a TIFF drop tags that they do not know, and those that edit one in place keep its layout.
"""

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

_TAG = 65_190


def _checksum(pages: int, shape: Sequence[int], dtype: Any, predictor: int, segment: Sequence[int]) -> int:
    numbers = (pages, *shape, predictor, *segment)
    return zlib.crc32(f"{np.dtype(dtype).name} {[int(each) for each in numbers]}".encode())


def seal(pages: int, page_shape: Sequence[int], keywords: dict[str, Any]) -> tuple[Any, ...]:
    """`keywords` are those for tifffile's writer."""
    segment = keywords.get("tile", ())
    return _TAG, 4, 1, _checksum(pages, page_shape, keywords["dtype"], keywords["predictor"], segment), True


def check(series: Any) -> None:
    key = series.keyframe
    if _TAG not in key.tags or key.index:
        return
    segment = (key.tilelength, key.tilewidth) * key.is_tiled
    found = _checksum(len(series.pages), key.shape, key.dtype, key.predictor, segment)
    if found != key.tags[_TAG].value or key.compression != 8:
        raise ValueError("it is damaged: its header is not as it was written")
    if not all(page and all(page.dataoffsets) and all(page.databytecounts) for page in series.pages):
        raise ValueError("it is damaged: some of its pixels are missing")
