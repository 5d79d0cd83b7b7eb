"""The one way that kernels are compiled."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import llvmlite
import numba
import numpy as np

from .cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken. The other fastmath flags assume away NaN, or let the
# vector body and the scalar tail of a loop round differently, which would make tiling visible.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
TESTED_NUMBA = "0.68.1"
"""The version in constraints.txt."""


class CompilerError(ImportError):
    """The installed numba or llvmlite cannot compile a kernel."""


@contextmanager
def naming_the_compiler() -> Iterator[None]:
    """Some kernels write LLVM's IR themselves, and a release that rejects it says so in pages of its own internals."""
    try:
        yield
    except (OSError, MemoryError):
        raise
    except Exception as error:
        modules = {frame.f_globals.get("__name__") for frame, _ in traceback.walk_tb(error.__traceback__)}
        if "numba.core.dispatcher" not in modules:  # compiled code is called without it
            raise
        if isinstance(error, numba.TypingError) and numba.__version__ == TESTED_NUMBA:  # a mistake in a new kernel
            raise
        raise CompilerError(
            f"numba {numba.__version__} with llvmlite {llvmlite.__version__} could not compile a kernel of "
            f"napari-denoise ({type(error).__name__}). It is tested with numba {TESTED_NUMBA}: "
            f"run pip install numba=={TESTED_NUMBA}"
        ) from error


def kernel(function: F) -> F:
    """Compile a serial function that releases the GIL, cached on disk where there is a writable place."""
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # numba found nowhere to keep the cache
        compiled._cache = KernelCache(function)
    return compiled


def inline(function: F) -> F:
    """Compile a small per-pixel function into the loops that call it, so that they still vectorise."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)


@inline
def span(length: int) -> range:
    """`range` for a loop along a row. Its index is unsigned, which spares the test for a negative index
    that otherwise keeps LLVM from vectorising."""
    return range(np.uint64(length))


@kernel
def scratch_rows(count: int, width: int, like: np.ndarray) -> np.ndarray:
    """Uninitialised rows of at least that width, each starting on a cache line, as wide stores need."""
    stride = (width + 15) // 16 * 16
    memory = np.empty(count * stride + 64, like.dtype)
    start = (64 - np.int64(memory.ctypes.data & 63)) // memory.itemsize
    return memory[start : start + count * stride].reshape(count, stride)
