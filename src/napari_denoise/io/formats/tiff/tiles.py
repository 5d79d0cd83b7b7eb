"""Puts each tile into a TIFF as soon as it is computed. A TIFF lists where its tiles lie, so any order will do."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
import tifffile

from ....engine.layout import Region
from .segments import Segments


class Tiles:
    """One level of the image, which takes one whole tile of a plane at a time."""

    def __init__(self, segments: Segments, file: BinaryIO, lock: threading.Lock) -> None:
        self._segments, self._file, self._lock = segments, file, lock
        self._depth = len(segments.planes[0])
        regions = segments.regions()
        self._numbers = {(*each[:-2], each[-2].start, each[-1].start): n for n, each in enumerate(regions)}
        self.offsets, self.sizes = [0] * len(regions), [0] * len(regions)

    def __setitem__(self, region: Region, values: np.ndarray) -> None:
        number = self._numbers[tuple(part.start for part in region[: self._depth + 2])]
        (encoded,) = self._segments.compressed(values[(0,) * self._depth])
        with self._lock:
            self.offsets[number], self.sizes[number] = self._file.tell(), len(encoded)
            self._file.write(encoded)


@contextmanager
def appending(path: Path, parts: Sequence[Segments], pages: int) -> Iterator[list[Tiles]]:
    """For a file with those levels, each of that many pages, whose tiles are all empty as yet."""
    with path.open("ab") as file:
        lock = threading.Lock()
        levels = [Tiles(segments, file, lock) for segments in parts]
        yield levels
    with tifffile.TiffFile(path, mode="r+b", is_ome=False) as tiff:
        for level, own in zip(levels, _pages_by_level(tiff, pages), strict=True):
            count = len(level.offsets) // pages
            for number, page in enumerate(own):
                for name, values in (("TileOffsets", level.offsets), ("TileByteCounts", level.sizes)):
                    page.tags[name].overwrite(values[number * count : (number + 1) * count])


def _pages_by_level(tiff: tifffile.TiffFile, count: int) -> list[list[tifffile.TiffPage]]:
    """The reduced versions of a page lie beneath it, or else after all the pages of the level before."""
    pages = [page.aspage() for page in tiff.pages]
    if pages[0].subifds:
        return [pages, *([page.pages[n].aspage() for page in pages] for n in range(len(pages[0].subifds)))]
    return [pages[start : start + count] for start in range(0, len(pages), count)]
