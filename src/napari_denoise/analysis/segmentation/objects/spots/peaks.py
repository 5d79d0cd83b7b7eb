"""The peaks of the filter's response that have the shape of a spot. Arrays have the axes (z, y, x)."""

import heapq
from typing import NamedTuple

import numpy as np

from .....engine import kernel
from .....kernels.separable import blurred, gaussian_taps
from .filtering import Filter, Filtered, summits

_LEAST_EVIDENCE = 3.0  # deviations; no sensitivity keeps a weaker peak
# These are shares of a peak's response.
_CLEAR_PROMINENCE = 0.8  # the corner of a bright area and the end of a filament stay below it
_LEAST_PROMINENCE = 0.3  # it is enough for a peak that is also one in the smoothed image
_LEAST_SUMMIT = 0.11  # the prominence that it needs there, times the filter's width squared; a lone spot has 0.8
_MOST_AT_RIM = 0.3  # the response of a spot of 2.7 times the usual radius is as high as that at the rim
# These lengths are in widths of the filter.
_RIM = 2.5
_SURROUNDINGS = 5.0  # within this distance, a spot and a close neighbour have fallen off
_OUTLINE_BLUR = 0.4
_OUTLINE = 0.56  # above this share of its height, the blurred spot has the area that it had above half its height


class Peaks(NamedTuple):
    places: np.ndarray
    """A row of z, y and x for each peak."""
    responses: np.ndarray
    evidence: np.ndarray
    """How far the response rises above any ridge that it lies on, in deviations."""


def peaks_of(seen: Filtered, spot_filter: Filter) -> Peaks:
    """Return the peaks that fall off in every direction, unlike an edge, a ridge or a hill of the background."""
    places, reach = np.argwhere(summits(seen, _LEAST_EVIDENCE)), _reach(spot_filter)
    responses, deviations = seen.response[tuple(places.T)], seen.deviation[tuple(places.T)]
    prominences = _prominences(seen.response, places, reach, responses)
    summit = np.maximum(_LEAST_SUMMIT * responses, _LEAST_EVIDENCE * deviations) * float(spot_filter.widths[1:].prod())
    is_summit = _prominences(seen.smoothed, places, reach, summit) >= summit
    is_prominent = prominences > np.where(is_summit, _LEAST_PROMINENCE, _CLEAR_PROMINENCE) * responses
    is_narrow = np.median(_around(seen.response, places, _steps(spot_filter, _RIM)), 0) < _MOST_AT_RIM
    evidence = prominences / deviations
    is_spot = is_prominent & is_narrow & (evidence > _LEAST_EVIDENCE)
    return Peaks(places[is_spot], responses[is_spot], evidence[is_spot])


def sigmas_of(seen: Filtered, peaks: Peaks, spot_filter: Filter) -> np.ndarray:
    """Return the σ of each spot within its plane, in pixels of the finest axis.

    At a distance r from a Gaussian spot, the response has fallen to (1 - u) exp(-u), with u = r² / 2(σ² + width²).
    """
    steps, pixel = _steps(spot_filter, 1), np.array(spot_filter.spacing[-2:])
    table = np.linspace(1.5, 1e-3, 50)
    u = np.interp(_around(seen.response, peaks.places, steps).mean(0), (1 - table) * np.exp(-table), table)
    # The last term is the blur that comes from taking differences between whole pixels.
    squares = np.square(steps * pixel).mean() / (2 * u) - spot_filter.width**2 - np.square(pixel).mean() / 4
    return np.sqrt(np.maximum(squares, 0))


def outlined(seen: Filtered, peaks: Peaks, spot_filter: Filter) -> np.ndarray:
    """Return the mask of the pixels that lie above half the height of their spot."""
    taps = [gaussian_taps(_OUTLINE_BLUR * spot_filter.width / step) for step in spot_filter.spacing]
    return _outlined(blurred(seen.values, taps), seen.response, peaks.places, _reach(spot_filter))


def _reach(spot_filter: Filter) -> np.ndarray:
    return np.maximum(np.ceil(_SURROUNDINGS * spot_filter.widths), 1).astype(np.int64)


def _steps(spot_filter: Filter, widths: float) -> np.ndarray:
    """Return a distance in whole pixels along y and x."""
    return np.maximum(np.rint(widths * spot_filter.widths[1:]), 1).astype(int)


def _around(response: np.ndarray, places: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return the response on four sides of each peak, as (side, peak) and relative to the peak's own.

    A side that lies beyond the border is replaced by the opposite one.
    """
    offsets = np.array([(0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1)]) * (0, *steps)
    sides, last = places[:, np.newaxis] + offsets, np.array(response.shape) - 1
    sides = np.where((sides < 0) | (sides > last), sides - 2 * offsets, sides).clip(0, last)
    return response[tuple(sides.T)] / response[tuple(places.T)]


@kernel
def _prominences(values: np.ndarray, places: np.ndarray, reach: np.ndarray, most: np.ndarray) -> np.ndarray:
    """Return how far one must descend from each place to get `reach` away from it, up to `most`."""
    out, visitors = np.empty(len(places), np.float32), np.full(values.shape, -1, np.int32)
    for peak in range(len(places)):
        z0, y0, x0 = places[peak]
        top, descent, front = values[z0, y0, x0], np.float32(0), [(np.float32(0), z0, y0, x0)]
        while front:
            depth, z, y, x = heapq.heappop(front)
            descent = max(descent, depth)
            if ((z - z0) / reach[0]) ** 2 + ((y - y0) / reach[1]) ** 2 + ((x - x0) / reach[2]) ** 2 > 1:
                break
            for k in range(max(z - 1, 0), min(z + 2, values.shape[0])):
                for j in range(max(y - 1, 0), min(y + 2, values.shape[1])):
                    for i in range(max(x - 1, 0), min(x + 2, values.shape[2])):
                        if visitors[k, j, i] != peak and top - values[k, j, i] < most[peak]:
                            visitors[k, j, i] = peak
                            heapq.heappush(front, (top - values[k, j, i], k, j, i))
        else:
            descent = most[peak]
        out[peak] = descent
    return out


@kernel
def _outlined(values: np.ndarray, response: np.ndarray, places: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """Spread from each peak down its own hill of the response, as far as the image stays above the outline."""
    visitors = np.full(values.shape, -1, np.int32)
    for peak in range(len(places)):
        z0, y0, x0 = places[peak]
        low, high = np.maximum(places[peak] - reach, 0), np.minimum(places[peak] + reach + 1, np.array(values.shape))
        background = np.median(values[low[0] : high[0], low[1] : high[1], low[2] : high[2]].copy())
        outline = background + _OUTLINE * (values[z0, y0, x0] - background)
        front, visitors[z0, y0, x0] = [(z0, y0, x0)], peak
        while front:
            z, y, x = front.pop()
            for k, j, i in ((z - 1, y, x), (z + 1, y, x), (z, y - 1, x), (z, y + 1, x), (z, y, x - 1), (z, y, x + 1)):
                if not (low[0] <= k < high[0] and low[1] <= j < high[1] and low[2] <= i < high[2]):
                    continue
                is_downhill = 0 < response[k, j, i] <= response[z, y, x]
                if is_downhill and values[k, j, i] > outline and visitors[k, j, i] != peak:
                    visitors[k, j, i] = peak
                    front.append((k, j, i))
    return visitors >= 0
