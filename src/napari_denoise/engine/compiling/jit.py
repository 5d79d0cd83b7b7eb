"""The one way that kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import types
from numba.core.cgutils import unpack_tuple
from numba.extending import intrinsic, register_jitable

from .compiler import Kernel
from .lanes import WIDTH

F = TypeVar("F", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken. The other fastmath flags assume away NaN, or let the
# vector body and the scalar tail of a loop round differently, which would make tiling visible.
_OPTIONS = {"nopython": True, "no_cfunc_wrapper": True, "nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: F) -> F:
    """Compile a serial function that releases the GIL, cached on disk where there is a writable place."""
    return cast(F, Kernel(function, {}, _OPTIONS))


def inline(function: F) -> F:
    """Compile a small per-pixel function into the loops that call it, so that they still vectorise."""
    return cast(F, Kernel(function, {}, _OPTIONS | {"forceinline": True}))


@intrinsic
def call_at(typing: Any, address: Any, arguments: Any) -> Any:
    """Call a kernel that returns an integer by its `address`, so that it is not compiled again into each caller."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention, kinds = context.call_conv, signature.args[1].types
        function = builder.inttoptr(values[0], convention.get_function_type(types.int64, kinds).as_pointer())
        return convention.call_function(builder, function, types.int64, kinds, unpack_tuple(builder, values[1]))[1]

    return types.int64(address, arguments), generate


@inline
def span(length: int) -> range:
    """`range` for a loop along a row. Its index is unsigned, which spares the test for a negative index
    that otherwise keeps LLVM from vectorising."""
    return range(np.uint64(length))


@register_jitable(no_cfunc_wrapper=True)
def scratch_rows(count: int, width: int, like: np.ndarray) -> np.ndarray:
    """Uninitialised rows of at least that width, each starting on a cache line, as wide stores need."""
    stride = (width + WIDTH - 1) // WIDTH * WIDTH
    memory = np.empty(count * stride + 64, like.dtype)
    start = (64 - np.int64(memory.ctypes.data & 63)) // memory.itemsize
    return memory[start : start + count * stride].reshape(count, stride)
