"""The one way that kernels are compiled.

Our own compiler is the quicker, but it is built on numba's internals. So it serves only the release of numba that it
was tested with, and `numba.jit` makes the same kernels on any other.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic, register_jitable

from .lanes import WIDTH
from .versions import TESTED_NUMBA, blaming_the_compiler

F = TypeVar("F", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken. The other fastmath flags assume away NaN, or let the
# vector body and the scalar tail of a loop round differently, which would make tiling visible.
_OPTIONS = {"nopython": True, "no_cfunc_wrapper": True, "nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def _plain_kernel(function: Callable[..., Any], variables: dict[str, Any], options: dict[str, Any]) -> Any:
    dispatcher = numba.jit(function, locals=variables, **options)
    dispatcher.compile = blaming_the_compiler()(dispatcher.compile)
    # numba's own cache overlooks a change in a function that a kernel calls, so it is ours or none.
    with suppress(Exception):
        from .cache import KernelCache

        dispatcher._cache = KernelCache(function)
    return dispatcher


def _choose_compiler() -> Callable[..., Any]:
    if numba.__version__ == TESTED_NUMBA:
        with suppress(ImportError, AttributeError):
            from .compiler import Kernel

            return Kernel
    return _plain_kernel


_compiler = _choose_compiler()


def kernel(function: F) -> F:
    """Compile a serial function that releases the GIL, cached on disk where there is a writable place."""
    return cast(F, _compiler(function, {}, _OPTIONS))


def inline(function: F) -> F:
    """Compile a small per-pixel function into the loops that call it, so that they still vectorise."""
    return cast(F, _compiler(function, {}, _OPTIONS | {"forceinline": True}))


def address_of(function: Any, *arguments: Any) -> int:
    """Return where a kernel's machine code for such arguments lies, for `call_at`."""
    kinds = tuple(map(numba.typeof, arguments))
    function.compile(kinds)
    compiled = function.overloads[kinds]
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


@intrinsic
def call_at(typing: Any, address: Any, arguments: Any) -> Any:
    """Call a kernel that returns an integer by its address, so that it is not compiled again into each caller."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention, kinds = context.call_conv, signature.args[1].types
        function = builder.inttoptr(values[0], convention.get_function_type(types.int64, kinds).as_pointer())
        members = [builder.extract_value(values[1], place) for place in range(len(kinds))]
        return convention.call_function(builder, function, types.int64, kinds, members)[1]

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
