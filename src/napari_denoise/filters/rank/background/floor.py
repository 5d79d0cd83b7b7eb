"""The floor under the bright objects of a plane, which is NaN where it has no values."""

from collections.abc import Sequence

import numpy as np

from ....kernels.extremes import extreme_around
from .cells import Cells

_ROUNDS = 4
_REACH = 4  # cells in a radius, on which the floor is fitted
_DEVIATIONS = 2.8  # of the background about the floor, above which a pixel belongs to an object
_OF_HEIGHT = 0.02  # the share of a nearby object's height, up to which a pixel is background even without any noise
_BESIDE = 0.01  # the weight of the pixels beside an object, which hold some of its light
_STEEP = 0.2  # the share of the steepest rise in an image that still makes a clear edge
_USUAL_RISES = 4  # A clear edge is also this many times as steep as the noise, and as the usual slope.


def floor_under(values: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Return the floor under whatever is narrower than a window of those radii.

    An opening tells where the objects are, but it runs along the troughs of the noise. So planes are then fitted
    locally to the pixels that belong to no object, and those are chosen again.
    """
    if not (is_valid := ~np.isnan(values)).any():
        return np.zeros(values.shape)
    cells, rounding = Cells.of(values.shape, radii / _REACH), 1e-9 * np.nanmax(np.abs(values))
    opening = _opening(values, np.ceil(radii).astype(int))
    rest = np.where(is_valid, values - opening, 0)
    limit, height = _local_means(cells.sums(rest), cells.sums(is_valid)), _heights(rest, cells)
    floor = _trend(values)
    floor += np.median((opening - floor)[is_valid][:: 1 + values.size // 2**14])
    for _ in range(_ROUNDS):
        weights = (is_valid & (rest <= cells.spread(limit) + rounding)).astype(float)
        is_clear = rest > cells.spread(np.maximum(limit, height / 2)) + rounding
        weights[extreme_around(is_clear, (3, 3), np.maximum)] *= _BESIDE
        sums, counts = cells.sums(np.nan_to_num(values - floor) * weights), cells.sums(weights)
        # Planes would cut the top off a vignette, so they are fitted to what a paraboloid leaves.
        rise = _paraboloid(sums, counts)
        floor += cells.spread(rise + _local_planes(sums - counts * rise, counts))
        rest = np.where(is_valid, values - floor, 0)
        deviation = np.sqrt(_local_means(cells.sums(np.minimum(rest, 0) ** 2), cells.sums(rest < 0)))
        height = _heights(rest, cells)
        limit = np.maximum(_DEVIATIONS * deviation, _OF_HEIGHT * height)
    return floor


def widest_object(planes: Sequence[np.ndarray]) -> float:
    """Return the radius of the narrowest opening that removes the clear edges which a wide one removes."""
    planes = [plane - _trend(plane) for plane in planes if not np.isnan(plane).all()]
    if not len(rises := _rises(planes)):
        return 0
    rounding = 1e-6 * max(np.nanmax(np.abs(plane)) for plane in planes)
    without_specks = _rises([_opening(plane, (1, 1)) for plane in planes])
    steep = max(_STEEP * np.quantile(without_specks, 0.999), _USUAL_RISES * np.median(rises), rounding)
    reaches = np.unique(np.geomspace(1, max(1, min(planes[0].shape) / 3), 16).round().astype(int))
    edges = []
    for reach in reaches:
        left = _rises([_opening(plane, (reach, reach)) for plane in planes])
        # On a slope, an object leaves a step in the opening even after it is gone.
        edges.append(np.count_nonzero(left > steep + np.median(left) * reach / 2))
    return float(reaches[np.argmax(np.array(edges) <= 2 * edges[-1])])


def _heights(rest: np.ndarray, cells: Cells) -> np.ndarray:
    """Return the height of the highest object near each cell."""
    without_specks = extreme_around(rest, (1, 3), np.minimum)
    return extreme_around(cells.means(without_specks), (2 * _REACH + 1,) * 2, np.maximum)


def _rises(planes: Sequence[np.ndarray]) -> np.ndarray:
    steps = [step.ravel() for plane in planes for step in (plane[2:] - plane[:-2], plane[:, 2:] - plane[:, :-2])]
    rises = np.abs(np.concatenate([np.empty(0), *steps]))
    return rises[~np.isnan(rises)]


def _opening(values: np.ndarray, reach: Sequence[int] | np.ndarray) -> np.ndarray:
    """A slope across the whole plane is set aside for it, since an opening would cut off its upper end."""
    window, trend = [2 * each + 1 for each in reach], _trend(values)
    eroded = np.where(np.isnan(values), np.nan, extreme_around(values - trend, window, np.fmin))
    return extreme_around(eroded, window, np.fmax) + trend


def _trend(values: np.ndarray) -> np.ndarray:
    """Return a plane that has the median slope along each axis, which objects and their edges leave alone."""
    trend = np.zeros(values.shape)
    for axis, length in enumerate(values.shape):
        apart, along = max(1, length // 8), np.moveaxis(values, axis, 0)[:, :: 1 + values.size // 2**14]
        if not np.isnan(rises := along[apart:] - along[:-apart]).all():
            trend += np.nanmedian(rises) / apart * np.expand_dims(np.arange(length), 1 - axis)
    return trend


def _smoothed(values: np.ndarray, powers: tuple[int, ...] = (0, 0)) -> np.ndarray:
    """Sum the cells around each one under a Gaussian, times those powers of their offsets along y and x."""
    from scipy import ndimage

    offsets = np.arange(-3 * _REACH, 3 * _REACH + 1) / _REACH
    for axis, power in enumerate(powers):
        values = ndimage.correlate1d(values, np.exp(-2 * offsets**2) * offsets**power, axis, mode="constant")
    return values


def _local_means(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    return _smoothed(sums) / np.maximum(_smoothed(counts), 1e-30)


def _paraboloid(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return, at each cell, the height of one quadratic surface fitted to all the values that were summed."""
    y, x = np.meshgrid(*(np.linspace(-1, 1, length) for length in sums.shape), indexing="ij")
    terms = np.stack([np.ones_like(y), y, x, y * y, y * x, x * x]).reshape(6, -1)
    factors = np.linalg.lstsq(terms * counts.ravel() @ terms.T, terms @ sums.ravel(), rcond=1e-6)[0]
    return (factors @ terms).reshape(sums.shape)


def _local_planes(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return, at each cell, the height of a plane fitted to the values that were summed around it, or 0 for none."""
    share = 1 / np.maximum(_smoothed(counts), 1e-30)
    y, x, yy, yx, xx = (_smoothed(counts, each) * share for each in ((1, 0), (0, 1), (2, 0), (1, 1), (0, 2)))
    mean, by_y, by_x = (_smoothed(sums, each) * share for each in ((0, 0), (1, 0), (0, 1)))
    # The small addition keeps the plane level across a mere line of values.
    yy, yx, xx, by_y, by_x = yy - y * y + 1e-2, yx - y * x, xx - x * x + 1e-2, by_y - y * mean, by_x - x * mean
    return mean - ((xx * by_y - yx * by_x) * y + (yy * by_x - yx * by_y) * x) / (yy * xx - yx * yx)
