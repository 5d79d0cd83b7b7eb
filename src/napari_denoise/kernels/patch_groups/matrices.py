"""Products and inverses of matrices that fit the first-level cache, where calling BLAS would cost more than the work.

They are float32, with a multiple of four rows and of sixteen columns.
"""

import numpy as np

from ...engine import kernel, scratch_rows
from ...engine.compiling.lanes import WIDTH, every, load, spread, store


@kernel
def matrix(rows: int, columns: int) -> np.ndarray:
    """Zeros, with room for a vector that reaches past the last row."""
    memory = scratch_rows(rows + 1, columns, np.empty(0, np.float32))
    memory.fill(0)
    return memory[:rows]


@kernel
def multiply(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    inner, columns, stride = len(b), b.shape[1], a.shape[1]
    for i in range(0, len(out), 4):
        for j in range(0, columns, WIDTH):
            s0 = s1 = s2 = s3 = every(0)
            for p in range(inner):
                row, at = load(b, p * columns + j), i * stride + p
                s0 += spread(a, at) * row
                s1 += spread(a, at + stride) * row
                s2 += spread(a, at + 2 * stride) * row
                s3 += spread(a, at + 3 * stride) * row
            at = i * columns + j
            store(out, at, s0)
            store(out, at + columns, s1)
            store(out, at + 2 * columns, s2)
            store(out, at + 3 * columns, s3)


@kernel
def transpose(a: np.ndarray, out: np.ndarray) -> None:
    for j in range(np.uint64(len(out))):
        for i in range(np.uint64(0), np.uint64(len(a)), np.uint64(4)):
            for q in range(np.uint64(4)):
                out[j, i + q] = a[i + q, j]


@kernel
def invert(a: np.ndarray, identity: np.ndarray) -> None:
    """Gauss-Jordan elimination in place, four pivots at a time. The matrix must be positive definite."""
    size = len(a)
    for first in range(0, size, 4):
        for p in range(first, first + 4):
            scale = every(np.float32(1) / a[p, p])
            for j in range(0, size, WIDTH):
                unit = load(identity, p * size + j)
                store(a, p * size + j, (load(a, p * size + j) * (every(1) - unit) + unit) * scale)
            for i in range(first, first + 4):
                if i != p:
                    factor = spread(a, i * size + p)
                    for j in range(0, size, WIDTH):
                        kept = load(a, i * size + j) * (every(1) - load(identity, p * size + j))
                        store(a, i * size + j, kept - factor * load(a, p * size + j))
        # The pivots' own columns hold the factors, so their vector goes last.
        own = first // WIDTH * WIDTH
        for turn in range(WIDTH, size + 1, WIDTH):
            j = (own + turn) % size
            at = first * size + j
            r0, r1, r2, r3 = load(a, at), load(a, at + size), load(a, at + 2 * size), load(a, at + 3 * size)
            others = every(1) - load(identity, at) - load(identity, at + size)
            others -= load(identity, at + 2 * size) + load(identity, at + 3 * size)
            for i in range(size):
                if not first <= i < first + 4:
                    f = i * size + first
                    row = load(a, i * size + j) * others - spread(a, f) * r0 - spread(a, f + 1) * r1
                    store(a, i * size + j, row - spread(a, f + 2) * r2 - spread(a, f + 3) * r3)
