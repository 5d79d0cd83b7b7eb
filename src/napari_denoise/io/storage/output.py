"""An output appears under its name only when it is whole, and never at the cost of an input."""

import errno
import os
import shutil
import stat
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from ..errors import FileError, blaming
from ..formats.geo.sidecars import own_sidecars, shared_sidecars
from ..formats.registry import ZARR, by_extension, is_zarr_store, product_in
from .workspace import Workspace

_witness: ContextVar[Callable[[Path, Path], None] | None] = ContextVar("witness", default=None)


def is_one_image(folder: Path) -> bool:
    """Whether it is a Zarr store or a SAR product, and so no place for other files. A name alone makes no store."""
    product = product_in(folder) if folder.is_dir() else None
    return is_zarr_store(folder) if product is ZARR else product is not None


def check_output(path: Path, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work, an output that cannot or must not be written."""
    for source in inputs:
        if _holds(path, source) or _holds(source, path):
            raise FileError(f"{path}: the output must not be, hold or lie in the input {source}")
    if not path.absolute().parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "there is no such folder", str(path.parent))
    if not os.path.lexists(path):
        return
    if path.is_dir() and any(path.iterdir()) and not is_zarr_store(path):
        raise FileError(f"{path}: it is a folder of other files, and is never replaced")
    if not overwrite:
        raise FileExistsError(errno.EEXIST, "it exists; --overwrite or overwrite=True replaces it", str(path))


def _holds(outer: Path, inner: Path) -> bool:
    resolved = inner.resolve()
    return outer.exists() and any(each.exists() and outer.samefile(each) for each in (resolved, *resolved.parents))


@contextmanager
def witnessed(witness: Callable[[Path, Path], None]) -> Iterator[None]:
    """Show `witness` each output's name and its whole temporary file, just before the file takes that name."""
    token = _witness.set(witness)
    try:
        yield
    finally:
        _witness.reset(token)


@contextmanager
def staged(path: Path, overwrite: bool) -> Iterator[tuple[Path, Workspace]]:
    """A temporary name to write to, in a workspace beside `path`. It becomes `path` if the block succeeds."""
    check_output(path, overwrite)
    target = path.resolve()  # through a link, as an ordinary write would go
    try:
        workspace = Workspace(target.parent)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, str(path)) from None
    with workspace:
        partial = workspace.path / "partial"
        try:
            yield partial, workspace
        except OSError as error:
            if error.errno and (error.filename is None or str(workspace.path) in str(error.filename)):
                raise type(error)(error.errno, error.strerror, str(path)) from None
            raise
        check_output(path, overwrite)
        if witness := _witness.get():
            witness(path, partial)
        with blaming(path):
            if partial.is_file():
                with partial.open("r+b") as written:
                    os.fsync(written.fileno())  # a disk may report that it is full only now
            _keep_permissions(partial, target)
            stale = _stale_sidecars(target)
            _rename(partial, target)
            for file in stale:
                file.unlink(missing_ok=True)
            for file in own_sidecars(partial):
                file.replace(target.with_name(file.name.replace(partial.name, target.name, 1)))


def _stale_sidecars(target: Path) -> list[Path]:
    """They describe what had this name before, and GDAL would apply them to the new image."""
    if by_extension(target) is None:
        return []
    shared = shared_sidecars(target) if target.exists() else []
    if shared and any(
        file != target and file.stem == target.stem and by_extension(file) for file in target.parent.iterdir()
    ):
        shared = []  # they may be that other image's
    return own_sidecars(target) + shared


def _keep_permissions(partial: Path, target: Path) -> None:
    if not target.exists() or target.is_dir() != partial.is_dir():
        return
    old = target.stat()
    if hasattr(os, "chown"):
        for owner in (old.st_uid, -1):  # only an administrator may give a file away; anyone may keep its group
            with suppress(OSError):
                os.chown(partial, owner, old.st_gid)
                break
    with suppress(OSError):  # a file system without permissions
        for name in os.listxattr(target) if hasattr(os, "listxattr") else ():
            if name.startswith("system.posix_acl"):
                os.setxattr(partial, name, os.getxattr(target, name))
    with suppress(OSError):
        partial.chmod(stat.S_IMODE(old.st_mode))


def _rename(partial: Path, target: Path) -> None:
    if not target.exists() or not (partial.is_dir() or target.is_dir()):
        partial.replace(target)
        return
    # A folder cannot be replaced in one step. The old one waits outside the workspace, which a later run would clear.
    old = target.rename(target.with_name(f"{target.name}.replaced-{uuid.uuid4().hex[:8]}"))
    try:
        partial.rename(target)
    except BaseException:
        old.rename(target)
        raise
    shutil.move(old, partial)
