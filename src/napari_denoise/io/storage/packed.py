"""A flat array inside a compressed stream, which can only be read from its start."""

import bz2
import math
import threading
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from isal import igzip

from ...engine.layout import Region
from ...engine.tiling.grid import Grid
from ...engine.tiling.progress import report
from ...notes import Note
from ..errors import BEST_DEFLATE_RATIO, BEST_RATIO, blaming
from .arrays import LazyArray, byte_count
from .flat import FlatFile
from .workspace import Workspace

_GZIP = b"\x1f\x8b"
_BZIP2 = b"BZh"
_IN_MEMORY = 2**27  # bytes
_PIECE = 2**22  # bytes that are unpacked at a time
_GZIP_OR_ZLIB = zlib.MAX_WBITS | 32


def is_gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == _GZIP


class PackedFile(LazyArray):
    """A gzip, zlib or bzip2 stream begins at the byte `start`, and the pixels lie at `offset` in what it holds.

    It is unpacked at the first read, to its end, where the checksum is: into memory if it is small, else into
    scratch space. If it is `exact`, nothing may follow the pixels.
    """

    notes: tuple[Note, ...] = ()
    """None, unlike a `FlatFile`: bytes that are left over show only after unpacking."""

    def __init__(
        self, path: Path, shape: Sequence[int], dtype: Any, offset: int = 0, start: int = 0, exact: bool = False
    ) -> None:
        super().__init__(shape, dtype)
        self._arguments = (path.absolute(), self.shape, np.dtype(dtype), offset, start, exact)
        self._lock = threading.Lock()
        self._unpacked: Any = None
        needed, size = offset + byte_count(self), path.stat().st_size
        with path.open("rb") as file:
            file.seek(start)
            head = file.read(3)
            file.seek(max(0, size - 4))
            stated = int.from_bytes(file.read(4), "little")
        if needed > (max(_IN_MEMORY, BEST_RATIO * size) if head == _BZIP2 else BEST_DEFLATE_RATIO * size):
            raise ValueError(f"its header claims {needed:,} bytes, which its {size:,} cannot hold")
        if head == _BZIP2 or (head.startswith(_GZIP) and stated != needed % 2**32):  # truncated, or packed in parts
            self._read((slice(0, 1),) * self.ndim)

    def __reduce__(self) -> tuple[Any, ...]:
        return PackedFile, self._arguments

    def _read(self, region: Region) -> np.ndarray:
        with self._lock, blaming(self._arguments[0]):
            if self._unpacked is None:
                self._unpacked = self._unpack(*self._arguments)
        return np.array(self._unpacked[region], self.dtype)

    def _unpack(self, path: Path, shape: tuple[int, ...], dtype: np.dtype, offset: int, start: int, exact: bool) -> Any:
        pieces = _between(path, start, offset, offset + byte_count(self), exact)
        if byte_count(self) <= _IN_MEMORY:
            return np.frombuffer(b"".join(pieces), dtype).reshape(shape)
        self._workspace = Workspace()
        self._workspace.require(byte_count(self))
        with (self._workspace.path / "pixels").open("wb") as out:
            out.writelines(pieces)
        return FlatFile(self._workspace.path / "pixels", shape, dtype)


def _between(path: Path, start: int, first: int, end: int, exact: bool) -> Iterator[bytes]:
    at = 0
    with path.open("rb") as file:
        file.seek(start)
        try:
            for piece in _pieces(file):
                yield piece[max(0, first - at) : max(0, end - at)]
                at += len(piece)
        except zlib.error as error:
            raise ValueError(f"it is damaged: {error}") from None
        except EOFError:
            raise ValueError("it is truncated") from None
    if at < end or (exact and at > end):
        raise ValueError(f"it is truncated or its header is wrong: it needs {end:,} bytes, and unpacks to {at:,}")


def _pieces(file: Any) -> Iterator[bytes]:
    if file.peek(3).startswith(_BZIP2):
        with bz2.open(file) as stream:
            yield from iter(lambda: stream.read(_PIECE), b"")
        return
    pending = yield from _member(file, b"")
    while (pending := pending + file.read(2)).startswith(_GZIP):  # parallel compressors join many
        pending = yield from _member(file, pending)


def _member(file: BinaryIO, pending: bytes) -> Any:
    """Yields the pieces of one stream, and returns what was read beyond it."""
    unpacker = zlib.decompressobj(_GZIP_OR_ZLIB)
    while not unpacker.eof:
        packed = unpacker.unconsumed_tail or pending or file.read(2**17)
        piece, pending = unpacker.decompress(packed, _PIECE), b""
        if not (packed or piece):
            raise EOFError
        yield piece
    return unpacker.unused_data


def append_packed(path: Path, array: Any, dtype: Any, before: bytes = b"") -> None:
    """Add a gzip stream to the end of a file: `before`, and then the values of an array in C order."""
    edges: list[int] = []
    room = _PIECE
    for length in reversed(array.shape):  # whole runs, so that the blocks follow each other
        edges.insert(0, max(1, min(length, room)))
        room //= length
    grid = Grid(array.shape, tuple(edges))
    with path.open("ab") as file, igzip.IGzipFile("", "wb", 1, file, mtime=0) as stream:
        stream.write(before)
        for done, index in enumerate(grid.indices(), 1):
            stream.write(np.ascontiguousarray(array[grid.region(index)], dtype).reshape(-1).view(np.uint8).data)
            report(done, math.prod(grid.counts))
