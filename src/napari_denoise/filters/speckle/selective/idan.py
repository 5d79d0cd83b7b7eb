"""Vasile's intensity-driven adaptive neighbourhood.

A set of the window's pixels is four words, each with sixteen bits for each of four rows. Lanes take a row at a time.
"""

from typing import Annotated, Any

import numpy as np
from numba.extending import intrinsic

from ....engine import Domain, Family, Image, Limits, Looks, Plan, Stencil, Tile, inline, kernel, operation
from ....engine.compiling.arithmetic import validity
from ....engine.compiling.lanes import WIDTH, as_bits, as_truths, choose, larger, like, load, smaller, store, total
from ....kernels.speckle.mmse import mmse_of_sums
from ....noise.estimate.level import speckle_looks

_RADIUS, _WINDOW = 7, 15
_WORDS = 4
_FOUR_ROWS, _THREE_ROWS = 0x7FFF_7FFF_7FFF_7FFF, 0x7FFF_7FFF_7FFF  # the window's bits in a word, and in the last
_GROWING, _ADDING = 2 / 3, 2.0  # deviations of the speckle


@operation(Family.SPECKLE, "IDAN")
def idan(
    image: Image,
    *,
    looks: Looks = None,
    max_pixels: Annotated[int, Limits(1, _WINDOW**2)] = 50,
    domain: Domain = "intensity",
) -> Plan:
    """Grow a region of similar pixels around each pixel, in any shape, and estimate the pixel from that region.

    With s the 3×3 median and Cu² = 1/looks, the region grows from the centre through neighbours within ⅔·Cu·s of s,
    a whole ring at a time and inside 15×15. Then s becomes its mean, and the refused pixels within 2·Cu·s are added.
    The result is Kuan's estimate over the region, or the pixel itself if that is empty. It follows thin and bent
    features, but it darkens: a flat field keeps only 0.65 of its mean at 1 look, and 0.89 at 4 looks.

    Parameters
    ----------
    max_pixels : int
        The region stops growing once it holds this many pixels. Larger smooths more.

    Returns
    -------
    array
        The despeckled image, in the domain of the input.

    References
    ----------
    .. [1] Vasile, G., Trouvé, E., Lee, J.-S. and Buzuloiu, V. (2006). Intensity-driven adaptive-neighborhood
           technique for polarimetric and interferometric SAR parameters estimation. IEEE Transactions on Geoscience
           and Remote Sensing 44(6).

    Examples
    --------
    >>> speckled = nd.add_speckle_noise(np.ones((96, 96), np.float32), looks=4, seed=0)
    >>> result = nd.idan(speckled, looks=4)
    >>> print(result.std() < speckled.std() / 2, round(float(result.mean()), 1))
    True 0.9
    """
    looks = looks or speckle_looks(image)
    return Stencil(_idan, _RADIUS, (1 / looks, max_pixels), {"looks": looks})


def _idan(tile: Tile, speckle: float, max_pixels: int) -> np.ndarray:
    values = np.pad(tile.values, [(0, 0), (0, WIDTH)])  # for lanes to run on
    out = np.empty(np.subtract(tile.values.shape, 2 * _RADIUS), values.dtype)
    sets = np.zeros((4, _WORDS + 2), np.int64)  # with an empty word at each end
    _filter(values, speckle, max_pixels, np.empty((10, WIDTH), values.dtype), sets, out)
    return out


@kernel
def _filter(
    values: np.ndarray, speckle: float, max_pixels: int, ranks: np.ndarray, sets: np.ndarray, out: np.ndarray
) -> None:
    real, pitch, near, seen = values.dtype.type, values.shape[1], sets[0], sets[1]
    growing, adding = real(_GROWING * np.sqrt(speckle)), real(_ADDING * np.sqrt(speckle))
    for y in range(len(out)):
        for x in range(out.shape[1]):
            corner, lane = y * pitch + x, x & (WIDTH - 1)
            if not lane:
                _sort_blocks(values, corner + (_RADIUS - 1) * (pitch + 1), ranks)
            z = out[y, x] = values[y + _RADIUS, x + _RADIUS]
            if z != z:
                continue
            valid = np.int64(ranks[9, lane])
            seed = (ranks[(valid - 1) >> 1, lane] + ranks[valid >> 1, lane]) / real(2)
            for word in range(1, _WORDS + 1):
                near[word] = 0
            for row in range(_WINDOW):
                is_near = abs(load(values, corner + row * pitch) - seed) <= growing * abs(seed)
                near[1 + (row >> 2)] |= (as_bits(is_near) & 0x7FFF) << (16 * (row & 3))
            _grow(near, max_pixels, seen, sets[2], sets[3])
            count, sums, squares = _sums(values, corner, seen, near, 0, seed, seed, real(np.inf))
            if count:
                mean = seed + sums / count
                more = _sums(values, corner, seen, near, -1, seed, mean, adding * abs(mean))
                out[y, x] = mmse_of_sums(z, seed, count + more[0], sums + more[1], squares + more[2], real(speckle))


@inline
def _sort_blocks(values: np.ndarray, corner: int, ranks: np.ndarray) -> None:
    """Of sixteen 3×3 blocks: the valid values in order in the first nine rows of `ranks`, and their number."""
    count = like(values, 0)
    for place in range(9):
        value = load(values, corner + place // 3 * values.shape[1] + place % 3)
        count, value = count + validity(value), smaller(value, np.inf)
        for at in range(0, place * WIDTH, WIDTH):
            kept = load(ranks, at)
            store(ranks, at, smaller(kept, value))
            value = larger(kept, value)
        store(ranks, place * WIDTH, value)
    store(ranks, 9 * WIDTH, count)


@inline
def _grow(near: np.ndarray, max_pixels: int, seen: np.ndarray, ring: np.ndarray, wide: np.ndarray) -> None:
    """Leaves in `seen` every pixel that was tested. The first ring is the centre's 3×3, whatever the centre is."""
    for word in range(1, _WORDS + 1):
        seen[word] = ring[word] = 0
    ring[1 + (_RADIUS >> 2)], count = 1 << (16 * (_RADIUS & 3) + _RADIUS), 0
    while True:
        for word in range(1, _WORDS + 1):
            wide[word] = (ring[word] | ring[word] << 1 | ring[word] >> 1) & _FOUR_ROWS
        added = 0
        for word in range(1, _WORDS + 1):
            own = wide[word]
            reached = own | own << 16 | wide[word - 1] >> 48 | own >> 16 | wide[word + 1] << 48
            new = reached & ~seen[word] & (_FOUR_ROWS if word < _WORDS else _THREE_ROWS)
            seen[word] |= new
            ring[word] = new & near[word]
            added += _count(ring[word])
        count += added
        if not added or count >= max_pixels:
            return


@intrinsic
def _count(typing: Any, word: Any) -> Any:
    return word(word), lambda _, builder, __, arguments: builder.ctpop(arguments[0])


@inline
def _sums(
    values: np.ndarray,
    corner: int,
    seen: np.ndarray,
    near: np.ndarray,
    flip: int,
    pivot: Any,
    centre: Any,
    tolerance: Any,
) -> Any:
    """Of the pixels that were seen and near, or with a `flip` of −1 seen and refused, those within the tolerance: their
    number, and the sums of their differences from the pivot and of the squares of those."""
    count, sums, squares = 0, like(values, 0), like(values, 0)
    for row in range(_WINDOW):
        word = 1 + (row >> 2)
        pixels = (seen[word] & (near[word] ^ flip)) >> (16 * (row & 3)) & 0xFFFF
        if pixels:
            value = load(values, corner + row * values.shape[1])
            pixels &= as_bits(abs(value - centre) <= tolerance)
            offset = choose(as_truths(pixels), value - pivot, 0)
            count, sums, squares = count + _count(pixels), sums + offset, squares + offset * offset
    return like(pivot, count), total(sums), total(squares)
