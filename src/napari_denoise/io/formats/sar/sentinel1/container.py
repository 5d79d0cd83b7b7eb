"""The files of a product, in its .SAFE folder or in its zip."""

import struct
import threading
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import tifffile
from isal import isal_zlib

from .....engine.layout import Region
from ....errors import FileError, blaming
from ....storage.arrays import LazyArray, byte_count
from ....storage.flat import FlatFile
from ....storage.workspace import Workspace
from ...tiff.pages import pixels_of
from .. import xml

MANIFEST = "manifest.safe"
_LARGEST_XML = 2**28  # bytes; real ones have a few million
_PIECE = 2**22  # bytes
_NEAR_THE_START = 2**25  # bytes, which unpack in a moment
_WRONG_CHECKSUM = "it is damaged: its checksum in the zip file is wrong"
_CHECKING = threading.Lock()  # so that one thread computes a checksum, and the others wait for it


def root_in(archive: zipfile.ZipFile) -> str | None:
    """The folder that holds the manifest, with its slash."""
    roots = [name.removesuffix(MANIFEST) for name in archive.namelist() if PurePosixPath(name).name == MANIFEST]
    return min(roots, key=len, default=None)


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.files: list[Path] = [path]

    def names(self, folder: str) -> list[str]:
        return [file.name for file in (self.path / folder).glob("*")]

    def _content(self, name: str) -> bytes | None:
        if not (self.path / name).is_file():
            return None
        with (self.path / name).open("rb") as file:
            return file.read(_LARGEST_XML + 1)

    @contextmanager
    def document(self, name: str, root: str) -> Iterator[Element]:
        """Any error in the block names that file."""
        with blaming(self.path / name):
            if (content := self._content(name)) is None:
                raise ValueError("it is missing from the product")
            if len(content) > _LARGEST_XML:
                raise ValueError(f"it is larger than {_LARGEST_XML:,} bytes, which is the limit for a product's XML")
            yield xml.parse(content, root)

    def pixels(self, name: str, shape: tuple[int, int], dtype: np.dtype) -> Any:
        """With the shape and type that the annotation promises."""
        with blaming(self.path / name):
            return _pixels(self.path / name, shape, dtype)


def _check(series: Any, name: str, shape: tuple[int, ...], dtype: np.dtype) -> None:
    if series.shape != shape or (series.dtype.kind == "c") != (dtype.kind == "c"):
        found, promised = (" × ".join(map(str, each)) for each in (series.shape, shape))
        raise ValueError(f"it holds {found} {series.dtype}, and {PurePosixPath(name).stem}.xml says {promised} {dtype}")


def _pixels(path: Path, shape: tuple[int, ...], dtype: np.dtype) -> Any:
    with tifffile.TiffFile(path) as tiff:
        if not tiff.series:
            raise ValueError("it is truncated or damaged: it has no image directory")
        _check(tiff.series[0], path.name, shape, dtype)
        return pixels_of(tiff.series[0])


class Zip(Folder):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        try:
            with zipfile.ZipFile(path) as archive:
                root, members = root_in(archive), archive.infolist()
        except zipfile.BadZipFile:
            raise FileError(f"{path}: it is no whole zip file; its download may have been cut off") from None
        if root is None:
            raise FileError(f"{path}: it holds no {MANIFEST}, so it is no Sentinel-1 product")
        self._members = {each.filename.removeprefix(root): each for each in members if each.filename.startswith(root)}

    def names(self, folder: str) -> list[str]:
        return [each.name for each in map(PurePosixPath, self._members) if str(each.parent) == folder]

    def _content(self, name: str) -> bytes | None:
        if name not in self._members:
            return None
        with zipfile.ZipFile(self.path) as archive, archive.open(self._members[name]) as file:
            return file.read(_LARGEST_XML + 1)

    def pixels(self, name: str, shape: tuple[int, int], dtype: np.dtype) -> Any:
        member = self._members[name]
        is_stored = member.compress_type == zipfile.ZIP_STORED
        with blaming(self.path / name), zipfile.ZipFile(self.path) as archive, archive.open(member) as file:
            head = file.read(8)
            file.seek(0)
            if is_stored or int.from_bytes(head[4:], "little") < _NEAR_THE_START:
                start = _start_of(self.path, member)
                where: Any = (self.path, start) if is_stored else (file, 0)
                with tifffile.TiffFile(where[0], offset=where[1], size=member.file_size) as tiff:
                    page = tiff.pages.first
                    _check(page, name, shape, dtype)
                    if max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))) > member.file_size:
                        raise ValueError("it is truncated")
                    if is_stored and page.is_final:
                        stored = page.dtype.newbyteorder(tiff.byteorder)
                        return _StoredMember(
                            FlatFile(self.path, shape, stored, start + page.dataoffsets[0]), self.path, member
                        )
                    dtype = page.dtype
        return _Member(self.path.absolute(), member.filename, shape, dtype)


def _start_of(archive: Path, member: zipfile.ZipInfo) -> int:
    """A member's own header has 30 bytes, which end with the lengths of the two fields that follow."""
    with archive.open("rb") as file:
        file.seek(member.header_offset + 26)
        return int(member.header_offset + 30 + sum(struct.unpack("<HH", file.read(4))))


def _inflated(archive: Path, member: zipfile.ZipInfo) -> Iterator[bytes]:
    """ISA-L does this in a fraction of zipfile's time, during which every other thread waits."""
    unpacker, checksum, size = isal_zlib.decompressobj(-isal_zlib.MAX_WBITS), 0, 0
    with archive.open("rb") as file:
        file.seek(_start_of(archive, member))
        while not unpacker.eof and size <= member.file_size:
            packed = unpacker.unconsumed_tail or file.read(_PIECE // 4)
            if not (piece := unpacker.decompress(packed, _PIECE)) and not packed:
                break
            checksum, size = isal_zlib.crc32(piece, checksum), size + len(piece)
            yield piece
    if (checksum, size) != (member.CRC, member.file_size):
        raise ValueError(_WRONG_CHECKSUM)


@lru_cache(64)
def _checksum(archive: Path, start: int, size: int, modified: int) -> int:
    """It is remembered until the file is modified, since a worker gets a new copy of the array with every task."""
    checksum = 0
    with archive.open("rb") as file:
        file.seek(start)
        for done in range(0, size, _PIECE):
            checksum = isal_zlib.crc32(file.read(min(_PIECE, size - done)), checksum)
    return checksum


class _StoredMember(LazyArray):
    """An uncompressed member is read in place. Only its checksum shows damage, so the first read checks all of it."""

    def __init__(self, base: FlatFile, archive: Path, member: zipfile.ZipInfo) -> None:
        super().__init__(base.shape, base.dtype)
        self._base, self._archive, self._name = base, archive.absolute(), member.filename
        self._extent, self._expected = (_start_of(archive, member), member.file_size), member.CRC

    def _read(self, region: Region) -> np.ndarray:
        with _CHECKING, blaming(self._archive / self._name):
            if _checksum(self._archive, *self._extent, self._archive.stat().st_mtime_ns) != self._expected:
                raise ValueError(_WRONG_CHECKSUM)
        return self._base[region]


class _Member(LazyArray):
    """A compressed member can only be read from its start, so the first read unpacks it into scratch space."""

    def __init__(self, archive: Path, name: str, shape: tuple[int, ...], dtype: np.dtype) -> None:
        super().__init__(shape, dtype)
        self._archive, self._name, self._lock = archive, name, threading.Lock()
        self._unpacked: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Member, (self._archive, self._name, self.shape, self.dtype)

    def _read(self, region: Region) -> np.ndarray:
        with self._lock, blaming(self._archive / self._name):
            if self._unpacked is None:
                self._unpacked = self._unpack()
        return np.asarray(self._unpacked[region], self.dtype)

    def _unpack(self) -> Any:
        self._workspace = Workspace()
        copy = self._workspace.path / PurePosixPath(self._name).name
        with zipfile.ZipFile(self._archive) as archive:
            member = archive.getinfo(self._name)
            if (size := member.file_size) > 2 * byte_count(self) + _NEAR_THE_START:
                raise ValueError(f"it unpacks to {size:,} bytes, far more than its pixels need")
            self._workspace.require(size)
            with archive.open(member) as source, copy.open("wb") as target:
                is_deflated = member.compress_type == zipfile.ZIP_DEFLATED
                target.writelines(
                    _inflated(self._archive, member) if is_deflated else iter(lambda: source.read(_PIECE), b"")
                )
        return _pixels(copy, self.shape, self.dtype)


def is_product_zip(path: Path) -> bool:
    """One that cannot be opened counts by its name, so that its damage is told."""
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return root_in(archive) is not None
    return path.name.upper().startswith("S1")
