"""The disk cache of compiled kernels. Whatever is wrong with it costs a compilation, and nothing else."""

import functools
import hashlib
import pickle
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_FOLDERS_WITH_KERNELS = ("engine", "kernels", "noise", "filters", "analysis")


@functools.cache
def _source_digest() -> bytes:
    """numba notices a change only in the file that defines a kernel, and not in those of the functions it calls."""
    package, digest = Path(__file__).parents[2], hashlib.sha256(llvmlite.__version__.encode())
    for folder in _FOLDERS_WITH_KERNELS:
        for path in sorted((package / folder).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.digest()


def _enclosed_files(function: Callable[..., Any]) -> Iterator[str]:
    """Where the kernels are defined that a decorator has wrapped in this function. They may lie outside the package."""
    for cell in function.__closure__ or ():
        if inner := getattr(cell.cell_contents, "py_func", None):
            yield inner.__code__.co_filename
            yield from _enclosed_files(inner)


class _CheckedFiles(IndexDataCacheFile):
    """Each entry says what it was compiled from, and has a checksum.

    numba writes the index before the entry, so after a failed write or a race the index may name an older entry.
    """

    def __init__(self, folder: str, name: str, stamp: Any) -> None:
        self._stamp = (stamp, _source_digest())
        super().__init__(folder, name, self._stamp)

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # unpickling a damaged file can raise anything
            checksum, content = super().load(key)
            if hashlib.sha256(content).digest() == checksum:
                origin, data = pickle.loads(content)
                return data if origin == (self._stamp, key) else None
        return None

    def save(self, key: Any, data: Any) -> None:
        content = dumps(((self._stamp, key), data))
        entry = (hashlib.sha256(content).digest(), content)
        try:
            super().save(key, entry)
        except OSError:
            raise
        except Exception:  # the index is damaged
            self.flush()
            super().save(key, entry)


class KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        enclosed = [hashlib.sha256(Path(each).read_bytes()).digest() for each in _enclosed_files(function)]
        stamp = (self._impl.locator.get_source_stamp(), *enclosed)
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """numba's own takes in the kernels that a function encloses, which pickle differently in each process."""
        return signature, codegen.magic_tuple(), self._py_func.__code__.co_code

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba's own first imports all that it needs to compile, which takes longer than most small jobs."""
        with suppress(Exception):  # a release of numba whose internals differ
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):  # the same, a full disk, or another user's files
            super().save_overload(signature, result)
