"""The layers of the network. A feature map is (y, x, channel) in float32, with a border of zeros one cell wide.

Every sum is taken in the same order wherever a pixel lies, so tiles that start on the same grid agree exactly.
"""

import numpy as np
from numba import config
from numba.core.codegen import get_host_cpu_features

from ....engine import inline, kernel, span
from ....engine.compiling.lanes import WIDTH, every, larger, load, spread, store

PATCH = 6
"""The network reads and writes overlapping patches this wide, one for each 2×2 square."""
FEATURES = PATCH**2 + 1
"""Of one plane: its patch, and how far that was scaled down."""
SATURATION = 10.0
"""The contrast, in noise deviations, beyond which a patch is scaled down, so that bone does not drown the network."""
COLUMNS = 2 * WIDTH
"""The width of every weight matrix is a multiple of this."""

# Twelve running sums hide the latency of a multiply-add. AVX2 needs two registers for each, and so keeps six.
_MANY_REGISTERS = "+avx512f" in (get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES)
_STRIDE = 2 * WIDTH if _MANY_REGISTERS else WIDTH
_SQUARES = 24  # at a time in a convolution, so that their transforms stay in the cache
_PATCHES = 96  # at a time in the first layer, likewise
_GAP = WIDTH  # between the transforms' planes, which would otherwise share cache sets

_Index = int | np.int64
"""numba compiles a function anew for each literal that it is given, so constants are passed as np.int64, and
flags as comparisons."""


@inline
def _six(out: np.ndarray, at: _Index, step: int, add: bool) -> tuple:
    if not add:
        return every(0), every(0), every(0), every(0), every(0), every(0)
    first = load(out, at), load(out, at + step), load(out, at + 2 * step)
    return (*first, load(out, at + 3 * step), load(out, at + 4 * step), load(out, at + 5 * step))


@inline
def _store_six(out: np.ndarray, at: _Index, step: int, sums: tuple) -> None:
    for row in range(6):
        store(out, at + row * step, sums[row])


@inline
def _added(sums: tuple, a: np.ndarray, at: _Index, step: _Index, weights: object) -> tuple:
    return (
        sums[0] + spread(a, at) * weights,
        sums[1] + spread(a, at + step) * weights,
        sums[2] + spread(a, at + 2 * step) * weights,
        sums[3] + spread(a, at + 3 * step) * weights,
        sums[4] + spread(a, at + 4 * step) * weights,
        sums[5] + spread(a, at + 5 * step) * weights,
    )


@kernel
def _multiply(
    a: np.ndarray,
    start: _Index,
    down: _Index,
    along: _Index,
    rows: int,
    matrix: np.ndarray,
    out: np.ndarray,
    at: _Index,
    add: bool,
) -> None:
    """Writes or adds the product of `rows` rows of `a`, which has those steps, and the matrix."""
    depth, width = matrix.shape
    whole = rows - rows % 6
    for column in range(0, width, _STRIDE):
        for row in range(0, whole, 6):
            source, target = start + row * down, at + row * width + column
            left = right = _six(out, target, width, add)
            if _MANY_REGISTERS:
                right = _six(out, target + WIDTH, width, add)
            for k in range(depth):
                left = _added(left, a, source + k * along, down, load(matrix, k * width + column))
                if _MANY_REGISTERS:
                    right = _added(right, a, source + k * along, down, load(matrix, k * width + column + WIDTH))
            _store_six(out, target, width, left)
            if _MANY_REGISTERS:
                _store_six(out, target + WIDTH, width, right)
    for row in range(whole, rows):
        for column in range(0, width, WIDTH):
            total = load(out, at + row * width + column) if add else every(0)
            for k in range(depth):
                total += spread(a, start + row * down + k * along) * load(matrix, k * width + column)
            store(out, at + row * width + column, total)


@inline
def _spread_out(x: np.ndarray, at: int, step: int) -> tuple:
    a, b, c, d = load(x, at), load(x, at + step), load(x, at + 2 * step), load(x, at + 3 * step)
    return a - c, b + c, c - b, b - d


@inline
def _gathered(x: np.ndarray, at: int, step: int) -> tuple:
    b, c = load(x, at + step), load(x, at + 2 * step)
    return load(x, at) + b + c, b - c - load(x, at + 3 * step)


@inline
def _finish(out: np.ndarray, at: int, value: object, bias: np.ndarray, channel: int) -> None:
    store(out, at, larger(value + load(bias, channel), 0) if len(bias) else value + load(out, at))


@kernel
def _convolve_rows(
    x: np.ndarray, first: int, weights: np.ndarray, bias: np.ndarray, out: np.ndarray, to: int, scratch: np.ndarray
) -> None:
    """Two rows of a 3×3 convolution, in Winograd's form F(2×2, 3×3), from four rows of `x`. Row numbers wrap around.

    With a bias they are rectified and written to `out`; without, they are added to it.
    """
    channels = x.shape[2]
    line, squares, plane = x.shape[1] * channels, x.shape[1] // 2 - 1, _SQUARES * channels + _GAP
    r0, r1, r2, r3 = first % len(x), (first + 1) % len(x), (first + 2) % len(x), (first + 3) % len(x)
    upper, lower, mixed = to % len(out) * line, (to + 1) % len(out) * line, 16 * plane
    for group in range(0, squares, _SQUARES):
        count = min(_SQUARES, squares - group)
        for square in range(count):
            for c in range(0, channels, WIDTH):
                at = 2 * (group + square) * channels + c
                p, q = _spread_out(x, r0 * line + at, channels), _spread_out(x, r1 * line + at, channels)
                r, s = _spread_out(x, r2 * line + at, channels), _spread_out(x, r3 * line + at, channels)
                for k in range(4):
                    target = k * plane + square * channels + c
                    store(scratch, target, p[k] - r[k])
                    store(scratch, target + 4 * plane, q[k] + r[k])
                    store(scratch, target + 8 * plane, r[k] - q[k])
                    store(scratch, target + 12 * plane, q[k] - s[k])
        for k in range(16):
            _multiply(scratch, k * plane, channels, np.int64(1), count, weights[k], scratch, mixed + k * plane, k < 0)
        for square in range(count):
            for c in range(0, channels, WIDTH):
                at = mixed + square * channels + c
                e, f = _gathered(scratch, at, plane), _gathered(scratch, at + 4 * plane, plane)
                g, h = _gathered(scratch, at + 8 * plane, plane), _gathered(scratch, at + 12 * plane, plane)
                for k in range(2):
                    target = (2 * (group + square) + 1 + k) * channels + c
                    _finish(out, upper + target, e[k] + f[k] + g[k], bias, c)
                    _finish(out, lower + target, f[k] - g[k] - h[k], bias, c)


def aligned_zeros(*shape: int) -> np.ndarray:
    """Starting on a cache line, as wide loads need."""
    size = int(np.prod(shape))
    memory = np.zeros(size + WIDTH, np.float32)
    start = -memory.ctypes.data // memory.itemsize % WIDTH
    return memory[start : start + size].reshape(shape)


def residual_block(x: np.ndarray, expand: np.ndarray, bias: np.ndarray, merge: np.ndarray) -> None:
    """x += merge ∗ max(expand ∗ x + bias, 0), for a map with even sides. Only six hidden rows exist at a time."""
    scratch = aligned_zeros(32 * (_SQUARES * x.shape[2] + _GAP))
    _residual_block(x, expand, bias, merge, aligned_zeros(6, *x.shape[1:]), scratch)


@kernel
def _residual_block(
    x: np.ndarray, expand: np.ndarray, bias: np.ndarray, merge: np.ndarray, hidden: np.ndarray, scratch: np.ndarray
) -> None:
    for y in range(0, len(x), 2):
        if y + 2 < len(x):
            _convolve_rows(x, y, expand, bias, hidden, y + 1, scratch)
        else:
            hidden[(y + 1) % len(hidden)].fill(0)
        if y:
            _convolve_rows(hidden, y - 2, merge, bias[:0], x, y - 1, scratch)


@kernel
def _describe(plane: np.ndarray, top: int, left: int, gains: np.ndarray, out: np.ndarray) -> None:
    """The features of a row of patches, as (feature, patch): each without its mean, and softly limited."""
    real, count = np.float32, len(gains)
    mean, energy = np.zeros(count, real), np.zeros(count, real)
    for k in range(PATCH**2):
        source, row = plane[top + k // PATCH, left + k % PATCH :], out[k]
        for i in span(count):
            row[i] = source[np.uint64(2) * i]
            mean[i] += row[i]
    for k in range(PATCH**2):
        row = out[k]
        for i in span(count):
            row[i] = (row[i] - mean[i] * real(1 / PATCH**2)) * gains[i]
            energy[i] += row[i] * row[i]
    row = out[PATCH**2]
    for i in span(count):
        energy[i] = real(1) / np.sqrt(real(1) + energy[i] * real(1 / (PATCH * SATURATION) ** 2))
        row[i] = real(4) * (real(1) - energy[i])
    for k in range(PATCH**2):
        row = out[k]
        for i in span(count):
            row[i] *= energy[i]


@kernel
def add_patches(planes: np.ndarray, dark: np.ndarray, gains: np.ndarray, weights: np.ndarray, x: np.ndarray) -> None:
    """Adds to the map what it reads of the planes, which have two more pixels on each side than it covers.

    The weights have a row for the darkness, one for a constant, and then those of each plane's features.
    """
    features = np.ones((len(weights), _PATCHES), np.float32)
    for y in range(len(gains)):
        for left in range(0, gains.shape[1], _PATCHES):
            some = gains[y, left : left + _PATCHES]
            for i in range(len(some)):
                features[0, i] = 2 * dark[y, left + i]
            for number in range(len(planes)):
                _describe(planes[number], 2 * y, 2 * left, some, features[2 + number * FEATURES :])
            at = ((y + 1) * x.shape[1] + left + 1) * x.shape[2]
            one, stride = np.int64(1), np.int64(_PATCHES)
            _multiply(features.ravel(), one - 1, one, stride, len(some), weights, x.ravel(), at, y >= 0)


@kernel
def add_resampled(source: np.ndarray, weights: np.ndarray, target: np.ndarray) -> None:
    """Adds one map to another of half or twice its size. The weights are (row of a 2×2 square, in, out)."""
    finer = len(target) > len(source)
    coarse = source if finer else target
    for y in range(len(coarse) - 2):
        for half in range(2):
            above, below = (y + 1, 2 * y + 1 + half) if finer else (2 * y + 1 + half, y + 1)
            start, at = (above * source.shape[1] + 1) * source.shape[2], (below * target.shape[1] + 1) * target.shape[2]
            count, step = coarse.shape[1] - 2, weights.shape[1]
            _multiply(source.ravel(), start, step, np.int64(1), count, weights[half], target.ravel(), at, y >= 0)


@kernel
def add_output(x: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """Adds each cell's patch to a plane that has two more pixels on each side than the map covers."""
    count, width = x.shape[1] - 2, weights.shape[1]
    patches = np.empty(count * width, np.float32)
    for y in range(len(x) - 2):
        start = ((y + 1) * x.shape[1] + 1) * x.shape[2]
        _multiply(x.ravel(), start, x.shape[2], np.int64(1), count, weights, patches, np.int64(0), y < 0)
        for dy in range(PATCH):
            for dx in range(0, PATCH, 2):
                row, pairs = out[2 * y + dy, dx:], patches[dy * PATCH + dx :]
                for i in span(count):
                    at, to = np.uint64(width) * i, np.uint64(2) * i
                    row[to] += pairs[at]
                    row[to + np.uint64(1)] += pairs[at + np.uint64(1)]
