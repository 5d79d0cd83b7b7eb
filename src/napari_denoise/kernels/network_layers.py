"""The layers of the U-Nets. A feature map is (y, x, channel) in float32, with a border of zeros one cell wide.

Every sum is taken in the same order wherever a pixel lies, so tiles that start on the same grid agree exactly.
"""

import math

import numpy as np

from ..engine import inline, kernel, span
from ..engine.compiling.lanes import HAS_AVX_512, WIDTH, every, larger, load, root, smaller, spread, store
from ..engine.compiling.rows import aligned_empty

PATCH = 6
"""The network reads and writes overlapping patches this wide, one for each 2×2 square."""
FEATURES = PATCH**2 + 1
"""Of one plane: its patch, and how far that was scaled down."""
SATURATION = 10.0
"""The contrast, in noise deviations, beyond which a patch is scaled down, so that bone does not drown the network."""
COLUMNS = 2 * WIDTH
"""The width of every weight matrix is a multiple of this."""

# Twelve running sums hide the latency of a multiply-add. AVX2 needs two registers for each, and so keeps six.
_STRIDE = 2 * WIDTH if HAS_AVX_512 else WIDTH
_SQUARES = 24  # at a time in a convolution, so that their transforms stay in the cache
_PATCHES = 96  # at a time in the first layer, likewise
_OUTPUT_ROWS = 2  # at a time in the last layer, likewise
_AREA = PATCH**2
_WINOGRAD = np.array([[2, 0, 0], [1, 1, 1], [1, -1, 1], [0, 0, 2]], np.float32) / 2
_GAP = WIDTH  # between the transforms' planes, which would otherwise share cache sets


@inline
def _six(out: np.ndarray, at: int, step: int, add: bool) -> tuple:
    if not add:
        return every(0), every(0), every(0), every(0), every(0), every(0)
    first = load(out, at), load(out, at + step), load(out, at + 2 * step)
    return (*first, load(out, at + 3 * step), load(out, at + 4 * step), load(out, at + 5 * step))


@inline
def _store_six(out: np.ndarray, at: int, step: int, sums: tuple) -> None:
    for row in range(6):
        store(out, at + row * step, sums[row])


@inline
def _added(sums: tuple, a: np.ndarray, at: int, step: int, weights: object) -> tuple:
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
    start: int,
    down: int,
    along: int,
    rows: int,
    matrix: np.ndarray,
    out: np.ndarray,
    at: int,
    add: bool,
) -> None:
    """Writes or adds the product of `rows` rows of `a`, which has those steps, and the matrix."""
    depth, width = matrix.shape
    whole = rows - rows % 6
    for column in range(0, width, _STRIDE):
        for row in range(0, whole, 6):
            source, target = start + row * down, at + row * width + column
            left = right = _six(out, target, width, add)
            if HAS_AVX_512:
                right = _six(out, target + WIDTH, width, add)
            for k in range(depth):
                left = _added(left, a, source + k * along, down, load(matrix, k * width + column))
                if HAS_AVX_512:
                    right = _added(right, a, source + k * along, down, load(matrix, k * width + column + WIDTH))
            _store_six(out, target, width, left)
            if HAS_AVX_512:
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
            _multiply(scratch, k * plane, channels, 1, count, weights[k], scratch, mixed + k * plane, False)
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
    values = aligned_empty((math.prod(shape),), np.dtype(np.float32))
    values.fill(0)
    return values.reshape(shape)


def aligned(values: np.ndarray) -> np.ndarray:
    out = aligned_zeros(*values.shape)
    out[...] = values
    return out


def for_convolution(weights: np.ndarray) -> np.ndarray:
    """Return weights of (y, x, in, out) in the form that `residual_block` takes."""
    return aligned((np.kron(_WINOGRAD, _WINOGRAD) @ weights.reshape(9, -1)).reshape(16, *weights.shape[2:]))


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
            row = hidden.shape[1] * hidden.shape[2]
            for at in range(0, row, WIDTH):
                store(hidden, (y + 1) % len(hidden) * row + at, 0)
        if y:
            _convolve_rows(hidden, y - 2, merge, bias[:0], x, y - 1, scratch)


@inline
def _describe(columns: np.ndarray, at: int, gains: object, features: np.ndarray, to: int) -> None:
    """The features of sixteen patches, each without its mean, and softly limited. See `add_patches`."""
    half, mean, energy = columns.shape[3], every(0), every(0)
    for dy in range(PATCH):
        for dx in range(PATCH):
            value = load(columns, at + (2 * dy + (dx & 1)) * half + (dx >> 1))
            store(features, to + (dy * PATCH + dx) * _PATCHES, value)
            mean += value
    for place in range(to, to + _AREA * _PATCHES, _PATCHES):
        value = (load(features, place) - mean * (1 / _AREA)) * gains
        store(features, place, value)
        energy += value * value
    kept = 1 / root(1 + energy * (1 / (_AREA * SATURATION * SATURATION)))
    for place in range(to, to + _AREA * _PATCHES, _PATCHES):
        store(features, place, load(features, place) * kept)
    store(features, to + _AREA * _PATCHES, 4 * (1 - kept))


def add_patches(planes: np.ndarray, dark: np.ndarray, gains: np.ndarray, weights: np.ndarray, x: np.ndarray) -> None:
    """Adds to the map what it reads of the planes, which have two more pixels on each side than it covers.

    The darkness and the gains are constants, or planes of the map's size without its border. The weights have a row
    for the darkness, one for a constant, and then those of each plane's features.
    """
    height, width = x.shape[0] - 2, x.shape[1] - 2
    # Each row as its even and then its odd pixels, with room for lanes to run on.
    columns = np.zeros((*planes.shape[:2], 2, width + 2 + WIDTH), np.float32)
    columns[:, :, 0, :-WIDTH], columns[:, :, 1, :-WIDTH] = planes[..., ::2], planes[..., 1::2]
    conditions = np.zeros((2, height, width + WIDTH), np.float32)
    conditions[0, :, :width], conditions[1, :, :width] = 2 * dark, gains
    _add_patches(columns, conditions, weights, np.ones((len(weights), _PATCHES), np.float32), x)


@kernel
def _add_patches(
    columns: np.ndarray, conditions: np.ndarray, weights: np.ndarray, features: np.ndarray, x: np.ndarray
) -> None:
    (_, height, pitch), width = conditions.shape, x.shape[1] - 2
    for y in range(height):
        for left in range(0, width, _PATCHES):
            count = smaller(_PATCHES, width - left)
            for i in range(0, count, WIDTH):
                store(features, i, load(conditions, y * pitch + left + i))
                gains = load(conditions, (height + y) * pitch + left + i)
                for number in range(len(columns)):
                    at = (number * columns.shape[1] + 2 * y) * 2 * columns.shape[3] + left + i
                    _describe(columns, at, gains, features, (2 + number * FEATURES) * _PATCHES + i)
            _multiply(features, 0, 1, _PATCHES, count, weights, x, ((y + 1) * x.shape[1] + left + 1) * x.shape[2], True)


@kernel
def _multiply_rows(
    a: np.ndarray,
    first: tuple[int, int],
    size: tuple[int, int],
    matrix: np.ndarray,
    out: np.ndarray,
    to: tuple[int, int],
) -> None:
    """Adds the products of (rows, cells in each) of a map. `first` and `to` are a start, and a step from row to row."""
    for y in range(size[0]):
        _multiply(a, first[0] + y * first[1], len(matrix), 1, size[1], matrix, out, to[0] + y * to[1], True)


def _inside(x: np.ndarray, top: int, step: int) -> tuple[int, int]:
    """Where every so many rows of a map start, from that one on, without the border."""
    return ((top + 1) * x.shape[1] + 1) * x.shape[2], step * x.shape[1] * x.shape[2]


def add_resampled(source: np.ndarray, weights: np.ndarray, target: np.ndarray) -> None:
    """Adds one map to another of half or twice its size. The weights are (row of a 2×2 square, in, out).

    The coarser map may have one more row and column, to make its sides even. They take no part.
    """
    coarse, fine = (target, source) if len(weights[0]) == 2 * source.shape[2] else (source, target)
    size = (fine.shape[0] // 2 - 1, fine.shape[1] // 2 - 1)
    for half in range(2):
        first, to = (_inside(each, 0, 1) if each is coarse else _inside(each, half, 2) for each in (source, target))
        _multiply_rows(source, first, size, weights[half], target, to)


def add_output(x: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """Adds each cell's patch to a plane that has two more pixels on each side than the map covers."""
    for top in range(0, len(x) - 2, _OUTPUT_ROWS):
        patches = aligned_zeros(min(_OUTPUT_ROWS, len(x) - 2 - top), x.shape[1] - 2, weights.shape[1])
        _multiply_rows(x, _inside(x, top, 1), (len(patches), patches.shape[1]), weights, patches, (0, patches[0].size))
        _overlay(patches, out[2 * top :])


@kernel
def _overlay(patches: np.ndarray, out: np.ndarray) -> None:
    for y in span(len(patches)):
        for dy in span(PATCH):
            for dx in span(PATCH):
                row, feature = np.uint64(2) * y + dy, dy * np.uint64(PATCH) + dx
                for i in span(patches.shape[1]):
                    out[row, np.uint64(2) * i + dx] += patches[y, i, feature]
