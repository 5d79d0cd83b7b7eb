"""The release of numba that the package is tested with, and what to say if another cannot compile a kernel."""

from collections.abc import Iterator
from contextlib import contextmanager

import llvmlite
import numba

TESTED_NUMBA = "0.68.1"
"""The version in constraints.txt."""


class CompilerError(ImportError):
    """The installed numba or llvmlite cannot compile a kernel."""


@contextmanager
def blaming_the_compiler() -> Iterator[None]:
    """Some kernels write LLVM's IR, and a release that rejects it says so in pages of its own internals."""
    try:
        yield
    except (OSError, MemoryError, CompilerError):
        raise
    except Exception as error:
        if isinstance(error, numba.TypingError) and numba.__version__ == TESTED_NUMBA:  # a mistake in a new kernel
            raise
        raise CompilerError(
            f"numba {numba.__version__} with llvmlite {llvmlite.__version__} could not compile a kernel of "
            f"napari-denoise ({type(error).__name__}). It is tested with numba {TESTED_NUMBA}: "
            f"run pip install numba=={TESTED_NUMBA}"
        ) from error
