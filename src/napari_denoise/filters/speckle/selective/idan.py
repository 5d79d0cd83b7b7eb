"""Vasile's intensity-driven adaptive neighbourhood.

A set of the window's pixels is a word for each row, with a bit for each column.
"""

from typing import Annotated, Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ....engine import Domain, Family, Image, Limits, Looks, Plan, Stencil, Tile, inline, kernel, operation
from ....kernels.speckle.mmse import mmse_of_sums
from ....noise.estimate.level import speckle_looks

_RADIUS, _WINDOW = 7, 15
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


@kernel
def _idan(tile: Tile, speckle: float, max_pixels: int) -> np.ndarray:
    values, real = tile.values, tile.values.dtype.type
    out = np.empty((values.shape[0] - 2 * _RADIUS, values.shape[1] - 2 * _RADIUS), values.dtype)
    sets, nine = np.zeros((5, _WINDOW + 3), np.uint32), np.empty(9, values.dtype)  # with an empty row at each end
    near, seen, ring, grown, refused = sets[0], sets[1], sets[2], sets[3], sets[4]
    for y, x in np.ndindex(out.shape):
        z = out[y, x] = values[y + _RADIUS, x + _RADIUS]
        if z != z:
            continue
        seed = _median(values, y + _RADIUS, x + _RADIUS, nine)
        _within(values, y, x, seed, real(_GROWING * np.sqrt(speckle)) * abs(seed), near)
        _grow(near, max_pixels, seen, ring, grown)
        for row in range(len(seen)):
            grown[row], refused[row] = seen[row] & near[row], seen[row] & ~near[row]
        count, sums, squares = _sums(values, y, x, grown, seed, seed, real(np.inf))
        if count:
            mean = seed + sums / count
            more = _sums(values, y, x, refused, seed, mean, real(_ADDING * np.sqrt(speckle)) * abs(mean))
            out[y, x] = mmse_of_sums(z, seed, count + more[0], sums + more[1], squares + more[2], real(speckle))
    return out


@inline
def _median(values: np.ndarray, y: int, x: int, nine: np.ndarray) -> Any:
    """Of the valid pixels of a 3×3 window. A missing one sorts last, as infinity."""
    real, count = values.dtype.type, 0
    for place in range(9):
        value = values[y + place // 3 - 1, x + place % 3 - 1]
        count += value == value
        value = value if value == value else real(np.inf)
        for rank in range(place):
            nine[rank], value = min(nine[rank], value), max(nine[rank], value)
        nine[place] = value
    return (nine[(count - 1) // 2] + nine[count // 2]) / real(2)


@inline
def _within(values: np.ndarray, y: int, x: int, centre: Any, tolerance: Any, near: np.ndarray) -> None:
    for row in range(_WINDOW):
        line, word = values[y + row], np.uint32(0)
        for column in range(_WINDOW):
            word |= np.uint32(abs(line[np.uint64(x + column)] - centre) <= tolerance) << np.uint32(column)
        near[row + 1] = word


@inline
def _grow(near: np.ndarray, max_pixels: int, seen: np.ndarray, ring: np.ndarray, wide: np.ndarray) -> None:
    """Leaves in `seen` every pixel that was tested. The first ring is the centre's 3×3, whatever the centre is."""
    seen[:], ring[:], count = 0, 0, 0
    ring[_RADIUS + 1] = 1 << _RADIUS
    while True:
        for row in range(_WINDOW + 2):
            wide[row] = (ring[row] | ring[row] << 1 | ring[row] >> 1) & (2**_WINDOW - 1)
        added = 0
        for row in range(1, _WINDOW + 1):
            new = (wide[row - 1] | wide[row] | wide[row + 1]) & ~seen[row]
            seen[row] |= new
            ring[row] = new & near[row]
            added += _count(ring[row])
        count += added
        if not added or count >= max_pixels:
            return


@inline
def _count(word: Any) -> int:
    """LLVM turns this loop into one instruction."""
    count = 0
    while word:
        word, count = word & np.uint32(word - 1), count + 1
    return count


@inline
def _sums(values: np.ndarray, y: int, x: int, pixels: np.ndarray, pivot: Any, centre: Any, tolerance: Any) -> Any:
    """Over those of a set that lie within the tolerance: their number, and their differences from the pivot."""
    real = values.dtype.type
    count = sums = squares = real(0)
    for row in range(_WINDOW):
        word = pixels[row + 1]
        while word:
            value = values[y + row, x + np.int64(trailing_zeros(word))]
            is_in = abs(value - centre) <= tolerance
            offset = value - pivot if is_in else real(0)
            count, sums, squares = count + real(is_in), sums + offset, squares + offset * offset
            word &= np.uint32(word - 1)
    return count, sums, squares
