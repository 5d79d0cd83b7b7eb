"""Finds the patches most like a given one. Images are flat here, and a patch is known by its first pixel's index."""

import numpy as np

from ...engine import kernel, span
from ...engine.compiling.lanes import WIDTH, load, spread, store

_INDEX_BITS = 11  # for up to 2,048 candidates


@kernel
def distances(
    image: np.ndarray, at: int, pixels: np.ndarray, starts: np.ndarray, bias: np.ndarray, out: np.ndarray
) -> None:
    """`bias` plus the squared distance from the patch `at` to sixteen patches in a row from each of `starts`.

    `pixels` and `starts` are offsets, and `starts` come in fours.
    """
    for s in range(0, len(starts), 4):
        a, b, c, d, first = at + starts[s], at + starts[s + 1], at + starts[s + 2], at + starts[s + 3], s * WIDTH
        s0, s1 = load(bias, first), load(bias, first + WIDTH)
        s2, s3 = load(bias, first + 2 * WIDTH), load(bias, first + 3 * WIDTH)
        for p in span(len(pixels)):
            pixel = pixels[p]
            own = spread(image, at + pixel)
            d0, d1 = load(image, a + pixel) - own, load(image, b + pixel) - own
            d2, d3 = load(image, c + pixel) - own, load(image, d + pixel) - own
            s0 += d0 * d0
            s1 += d1 * d1
            s2 += d2 * d2
            s3 += d3 * d3
        store(out, first, s0)
        store(out, first + WIDTH, s1)
        store(out, first + 2 * WIDTH, s2)
        store(out, first + 3 * WIDTH, s3)


@kernel
def least(keys: np.ndarray, always: int, chosen: np.ndarray) -> None:
    """Fill `chosen`, but for a spare last entry, with the indices of the least distances, and `always`.

    `keys` are the float32 distances viewed as int32, which keeps their order. With its index in its lowest bits
    each is unique, so bisection finds a limit with exactly enough below it; and counting vectorises, as a heap cannot.
    """
    for c in span(len(keys)):
        keys[c] = np.int32(keys[c] >> _INDEX_BITS << _INDEX_BITS) | np.int32(c)
    keys[always] = -1
    low, high, found = -1, 2**31 - 1, np.int32(0)
    while found != len(chosen) - 1:
        limit, found = np.int32((low + high) // 2), np.int32(0)
        for c in span(len(keys)):
            found = np.int32(found + np.int32(keys[c] <= limit))
        low, high = (int(limit), high) if found < len(chosen) - 1 else (low, int(limit))
    count = np.uint64(0)
    for c in span(len(keys)):
        chosen[count] = c
        count += np.uint64(keys[c] <= limit)
