"""Compresses the tiles or strips of a TIFF in threads, in the order in which they are stored."""

import itertools
import math
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
import tifffile
from isal import isal_zlib

from ....engine import kernel, span
from ....engine.tiling.scheduling import thread_count

_EDGE = 512  # pixels across a tile, and rows that are read at once for strips
_STRIP = 2**19  # bytes
_PENDING = 2**27  # bytes that may be on their way
# Noise leaves little for a higher level to find. ISA-L packs as tightly as libdeflate here, in half the time.
_DEFLATE_LEVEL = 1


@dataclass(frozen=True)
class Segments:
    """How one level of an image is cut."""

    level: Any
    planes: Sequence[tuple[int, ...]]
    """The index of each plane, or of each planar sample."""
    tile: tuple[int, ...] | None

    @staticmethod
    def tile_for(height: int, width: int) -> tuple[int, ...]:
        return tuple(min(_EDGE, -(-length // 16) * 16) for length in (height, width))

    @property
    def _plane_shape(self) -> tuple[int, ...]:
        return tuple(self.level.shape[len(self.planes[0]) :])

    @property
    def _row_bytes(self) -> int:
        return math.prod(self._plane_shape[1:]) * self.level.dtype.itemsize

    @property
    def _rows_per_strip(self) -> int:
        return min(_EDGE, 2 ** int(math.log2(max(1, _STRIP / self._row_bytes))))

    @property
    def _predictor(self) -> int:
        """ImageJ, which strips are for, knows none for most types."""
        kind, size = self.level.dtype.kind, self.level.dtype.itemsize
        return 1 if not self.tile else 3 if kind == "f" and size > 2 else 2 if kind in "iu" and size < 8 else 1

    @property
    def keywords(self) -> dict[str, Any]:
        """For tifffile's writer."""
        cut = {"tile": self.tile} if self.tile else {"rowsperstrip": self._rows_per_strip}
        return {"dtype": self.level.dtype, "compression": "zlib", "predictor": self._predictor, **cut}

    def regions(self) -> list[tuple[Any, ...]]:
        """Each is the work of one task: a tile, or some strips."""
        height, width = self._plane_shape[:2]
        spans = (
            [slice(start, start + edge) for start in range(0, length, edge)]
            for length, edge in zip((height, width), self.tile or (_EDGE, width), strict=True)
        )
        return [(*plane, y, x) for plane, y, x in itertools.product(self.planes, *spans)]

    def encoded(self, pool: ThreadPoolExecutor) -> Iterator[list[bytes]]:
        """The segments of each region."""
        ahead = 4 * thread_count() if self.tile else min(4 * thread_count(), _PENDING // (_EDGE * self._row_bytes))
        pending: deque[Future[list[bytes]]] = deque()
        for region in self.regions():
            pending.append(pool.submit(self._encode, region))
            if len(pending) > ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    def _encode(self, region: tuple[Any, ...]) -> list[bytes]:
        """Here and not in tifffile, so that reading is part of the work that threads share."""
        return self.compressed(np.asarray(self.level[region]))

    def compressed(self, part: np.ndarray) -> list[bytes]:
        """The segments of one region's values."""
        part = part.reshape(*part.shape[:2], -1)
        if self.tile and part.shape[:2] != self.tile:
            part = np.pad(part, [(0, self.tile[0] - part.shape[0]), (0, self.tile[1] - part.shape[1]), (0, 0)])
        if self._predictor == 3:
            part = _differences_of_bytes(part)
        elif self._predictor == 2:
            part = tifffile.TIFF.PREDICTORS[2](np.ascontiguousarray(part), axis=-2)
        elif part.dtype.kind == "b":
            part = np.packbits(part.reshape(len(part), -1), axis=1)
        part, rows = np.ascontiguousarray(part), len(part) if self.tile else self._rows_per_strip
        return [isal_zlib.compress(part[top : top + rows].data, _DEFLATE_LEVEL) for top in range(0, len(part), rows)]


def _differences_of_bytes(part: np.ndarray) -> np.ndarray:
    """TIFF's predictor for floats, for which imagecodecs takes half as long as the compression does.

    Each row is laid out byte by byte from the most significant, less what lies one pixel before.
    """
    bits = np.ascontiguousarray(part).view(f"u{part.itemsize}").reshape(len(part), -1)
    out = np.empty((len(part), bits.shape[1] * part.itemsize), np.uint8)
    _predict(bits, tuple(range(part.itemsize)), part.shape[2], np.empty(out.shape[1] + part.shape[2], np.uint8), out)
    return out


@kernel
def _predict(bits: np.ndarray, places: tuple[int, ...], samples: int, laid_out: np.ndarray, out: np.ndarray) -> None:
    """A tuple's length is a constant, and so then is each shift."""
    width = bits.shape[1]
    for x in span(samples):
        laid_out[x] = 0
    for y in range(len(bits)):
        row, differences, ahead = bits[y], out[y], laid_out[samples:]
        for x in span(width):
            value = row[x]
            for byte in range(len(places)):
                ahead[np.uint64(byte * width) + x] = value >> np.uint64(8 * (len(places) - 1 - byte))
        for x in span(len(differences)):
            differences[x] = ahead[x] - laid_out[x]
