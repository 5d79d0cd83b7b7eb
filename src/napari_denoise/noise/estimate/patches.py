"""Cuts the calibration sample into small square patches, and leaves out those that would hide their noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..spectrum import BLOCK, DCT

BINNING = 4
"""Coarse patches are made of the means of squares this wide."""
MOST_PATCHES = 6144
"""They bound the time of an estimate, and more hardly change it."""
_SAMPLE = 512
_FEWEST_PIXELS = 4
_OFF_GRID = 2  # pixels; in the very blocks of a JPEG, most cosines of the noise were rounded to 0
# A patch that is flatter than this is a fill, or an edge between fills.
_MOST_PLATEAU = 0.6
_VANISHING = 1e-20  # of the range of a lively patch: the tail of a computed spot, whose squares would underflow
_CLIPPED = 0.01  # of the pixels; with more at the highest value, noise reaches both ends of the scale

# A slope belongs to the first cosine alone. Taking it out of the others costs them at most 1% of the noise.
_SLOPE = (np.arange(BLOCK) - (BLOCK - 1) / 2) / math.sqrt(BLOCK * (BLOCK**2 - 1) / 12)
_COSINES = DCT - np.outer((DCT @ _SLOPE) * (np.arange(BLOCK) >= 2), _SLOPE)
_TRANSFORM = np.kron(_COSINES, _COSINES).T
_PAIRS = np.eye(BLOCK // 2, dtype=np.float32).repeat(2, 0)
_SQUARES = np.kron(_PAIRS, _PAIRS)
_LEAST_FLAWED = 0.3  # the share of the patches that is used however flawed they are
_EVEN_GAPS, _WHOLE = 0.6, 0.05  # the least gap between levels over the usual one; how near a multiple counts as whole


class Plane(NamedTuple):
    values: np.ndarray
    origin: tuple[int, ...] = (0, 0)
    """Where it starts in the image."""
    neighbour: np.ndarray | None = None
    """The same area in another frame. Its difference from `values` holds their noise, and little of the scene."""


@dataclass(frozen=True)
class Patches:
    """What the estimate needs to know of each patch."""

    means: np.ndarray
    powers: np.ndarray
    """(patch, frequency): the squared cosine coefficients. The first, of the mean, is 0."""
    shapes: np.ndarray
    """(patch, 4): skewness and excess kurtosis, of the pixels and of their 2×2 means."""
    centres: np.ndarray
    """(patch, [y, x]) in the image."""

    @classmethod
    def of(cls, pixels: np.ndarray, centres: np.ndarray) -> "Patches":
        """From (patch, pixel) with NaN where missing."""
        missing = np.isnan(pixels)
        if missing.any():
            means = np.nanmean(pixels, 1)
            # The valid pixels are stretched, so that the patch keeps its variance.
            stretch = np.sqrt((BLOCK**2 - 1) / (BLOCK**2 - 1 - missing.sum(1, keepdims=True)))
            deviations = np.where(missing, 0, pixels - means[:, np.newaxis]) * stretch
        else:
            means = pixels.mean(1)
            deviations = pixels - means[:, np.newaxis]
        return cls(means, (deviations @ _TRANSFORM) ** 2, _shapes(deviations), centres)

    def __len__(self) -> int:
        return len(self.means)

    def __getitem__(self, index: Any) -> "Patches":
        return Patches(self.means[index], self.powers[index], self.shapes[index], self.centres[index])

    def divided(self, variances: np.ndarray) -> "Patches":
        """With each patch's noise divided by the root of its entry."""
        return replace(self, powers=self.powers / variances[:, np.newaxis])


def _shapes(deviations: np.ndarray) -> np.ndarray:
    norms = np.sqrt(np.einsum("ij,ij->i", deviations, deviations))
    pixels = (deviations / np.maximum(norms, np.finfo(float).tiny)[:, np.newaxis]).astype(np.float32)
    moments = []
    for values in (pixels, pixels @ _SQUARES):
        power, count = values * values, values.shape[1]
        variance = np.einsum("ij->i", power) / count + 1e-9
        third, fourth = (np.einsum("ij,ij->i", power, other) / count for other in (values, power))
        moments += [third / variance**1.5, fourth / variance**2 - 3]
    return np.stack(moments, 1)


def usable_pixels(planes: Sequence[Plane], most: int = MOST_PATCHES) -> tuple[np.ndarray, np.ndarray]:
    """(patch, pixel) in double precision with NaN where missing, and the patches' centres. There may be none."""
    pixels, corners = _cut(planes, 2 * most)
    usable = _usable(pixels[0])
    if len(pixels) == 2:
        usable &= _usable(pixels[1]) & (np.nan_to_num(pixels[0] - pixels[1]) != 0).any((1, 2))
        usable &= np.isfinite(pixels).all(0).sum((1, 2)) >= _FEWEST_PIXELS
    chosen = thinned(np.flatnonzero(usable), most)
    own, *other = pixels[:, chosen].reshape(len(pixels), -1, BLOCK**2).astype(np.float64)
    if other and len(chosen):
        difference = (own - other[0]) / math.sqrt(2)
        own = difference + np.nanmean((own + other[0]) / 2 - difference, 1, keepdims=True)
    return own, corners[chosen] + BLOCK // 2


def coarse_patches(planes: Sequence[Plane]) -> Patches:
    """Patches of the binned planes, scaled so that white noise keeps its variance."""
    binned = [
        Plane(_binned(values), tuple(at // BINNING for at in origin), None if other is None else _binned(other))
        for values, origin, other in planes
        if min(values.shape) >= BINNING * BLOCK
    ]
    patches = Patches.of(*usable_pixels(binned, MOST_PATCHES // 4))
    return replace(patches, powers=patches.powers * BINNING**2, centres=patches.centres * BINNING)


def _binned(values: np.ndarray) -> np.ndarray:
    """A square with a gap is missing: the mean of fewer pixels would be noisier than the rest."""
    height, width = (length - length % BINNING for length in values.shape)
    rows = sum(values[start:height:BINNING] / BINNING**2 for start in range(BINNING))
    return sum(rows[:, start:width:BINNING] for start in range(BINNING))  # type: ignore[index,return-value]


def _usable(patches: np.ndarray) -> np.ndarray:
    corner = patches[:, 1:, 1:]
    plateau = (corner == patches[:, :-1, 1:]) & (corner == patches[:, 1:, :-1]) & (corner == patches[:, :-1, :-1])
    patches, level = patches.reshape(-1, BLOCK**2), plateau.sum((1, 2))
    absent = np.isnan(patches).sum(1)
    lowest, highest = np.fmin.reduce(patches, 1), np.fmax.reduce(patches, 1)
    ranges = highest.astype(np.float64) - lowest
    faintest = _VANISHING * np.quantile(ranges[ranges > 0], 0.9) if (ranges > 0).any() else 0
    varied = (ranges > faintest) & (absent <= BLOCK**2 - _FEWEST_PIXELS)
    usable = varied & (level <= _MOST_PLATEAU * (BLOCK - 1) ** 2 * (1 - absent / BLOCK**2))
    if not usable.any():
        return usable

    sample = patches[thinned(np.flatnonzero(usable), _SAMPLE)].astype(np.float64)
    spreads, bottom = np.nanstd(sample, 1), lowest[usable].min()
    # A few photons reach the lowest value and repeat by nature, and to avoid such patches would understate their noise.
    at_top = (patches == highest[usable].max()).sum(1)
    is_dark = bottom >= 0 and np.median((np.nanmean(sample, 1) - bottom) / spreads) < 2
    if is_dark and at_top.mean() < _CLIPPED * BLOCK**2:
        flaws = absent + at_top / 8
    else:
        flaws = absent + np.maximum((patches == bottom).sum(1) + at_top, level) / 2
    # Where most patches are flawed, as with scattered gaps, the least flawed have to do.
    return usable & (flaws <= max(1, np.quantile(flaws[usable], _LEAST_FLAWED)))


def value_step(pixels: np.ndarray) -> float:
    """The distance between the levels that the values are rounded to; 0 if they are not."""
    sample = thinned(pixels, _SAMPLE)
    gaps = np.diff(np.unique(sample[~np.isnan(sample)]).astype(float))
    if not 0 < len(gaps) < sample.size / 4:
        return 0.0
    usual = float(np.median(gaps))
    if gaps.min() > _EVEN_GAPS * usual:
        return usual
    # A picture whose contrast was stretched leaves levels out.
    multiples = gaps / gaps.min()
    return (
        float(gaps.min()) if usual < 4 * gaps.min() and np.abs(multiples - np.rint(multiples)).max() < _WHOLE else 0.0
    )


def _cut(planes: Sequence[Plane], most: int) -> tuple[np.ndarray, np.ndarray]:
    """([own, neighbour's], patch, y, x), and the corners. Those of a small image overlap, for want of enough."""
    pixels = sum(plane.values.size for plane in planes)
    step = BLOCK if pixels >= 2**17 else BLOCK // 2
    parts, corners = [], [np.empty((0, 2), int)]
    for values, origin, neighbour in planes:
        frames = [
            each if min(each.shape) >= BLOCK else _folded(each) for each in (values, neighbour) if each is not None
        ]
        start = _OFF_GRID * (min(frames[0].shape) >= 4 * BLOCK)
        grids = [sliding_window_view(each, (BLOCK, BLOCK))[start::step, start::step] for each in frames]
        count = math.prod(grids[0].shape[:2])
        index = np.unravel_index(
            thinned(np.arange(count), math.ceil(most * step**2 / pixels * count)), grids[0].shape[:2]
        )
        parts.append(np.stack([grid[index] for grid in grids]))
        corners.append(np.stack(index, 1) * step + start + origin)
    return np.concatenate(parts or [np.empty((1, 0, BLOCK, BLOCK))], 1), np.concatenate(corners)


def _folded(plane: np.ndarray) -> np.ndarray:
    """A plane too thin for a patch, wrapped like text into lines of its width, and filled up with NaN."""
    values = (plane.T if plane.shape[0] > plane.shape[1] else plane).ravel()
    return np.pad(values, (0, -len(values) % BLOCK**2), constant_values=np.nan).reshape(-1, BLOCK)


def thinned(items: Any, most: int) -> Any:
    """At most that many, picked by steps of the golden ratio, which no row length resonates with."""
    if len(items) <= most:
        return items
    return items[np.unique((np.arange(most) * (math.sqrt(5) - 1) / 2 % 1 * len(items)).astype(int))]
