"""A private tag with a checksum of how our pixels are laid out. Deflate's own checksum covers only the pixels.

Some programs copy the tag into a file of their own, so it also holds the file's size, and counts only while that is
right.
"""

import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

_TAG = 65_190


def _checksum(pages: int, shape: Sequence[int], dtype: Any, predictor: int, segment: Sequence[int]) -> int:
    numbers = (pages, *shape, predictor, *segment)
    return zlib.crc32(f"{np.dtype(dtype).name} {[int(each) for each in numbers]}".encode())


def seal(pages: int, page_shape: Sequence[int], keywords: dict[str, Any]) -> tuple[Any, ...]:
    """`keywords` are those for tifffile's writer."""
    segment = keywords.get("tile", ())
    return _TAG, 4, 2, (_checksum(pages, page_shape, keywords["dtype"], keywords["predictor"], segment), 0), True


def finish(path: Path) -> None:
    with tifffile.TiffFile(path, mode="r+b") as tiff:
        tag = tiff.pages.first.tags[_TAG]
        tag.overwrite((tag.value[0], tiff.filehandle.size % 2**32))


def check(series: Any) -> None:
    key = series.keyframe
    stated = np.ravel(key.tags.valueof(_TAG, ())).tolist()
    if stated[1:] != [key.parent.filehandle.size % 2**32] or key.index:
        return
    segment = (key.tilelength, key.tilewidth) * key.is_tiled
    found = _checksum(len(series.pages), key.shape, key.dtype, key.predictor, segment)
    if found != stated[0] or key.compression != 8:
        raise ValueError("it is damaged: its header is not as it was written")
    if not all(page and all(page.dataoffsets) and all(page.databytecounts) for page in series.pages):
        raise ValueError("it is damaged: some of its pixels are missing")
