"""Distances between the colours of nearby pixels, and the vector median that they define."""

import functools
from typing import Literal, NamedTuple

import numpy as np

from ...engine import Image, kernel, span
from ...engine.compiling.arithmetic import or_zero
from .flat_windows import RUN, flat, windows_of

DistanceName = Literal["euclidean", "cosine", "fuzzy"]


class Metric(NamedTuple):
    """A distance between colours. The fuzzy one needs to know the range of the values."""

    name: DistanceName = "euclidean"
    black: float = 0.0
    extent: float = 1.0

    def distances(self, colours: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """For each step, a plane of the distances from each pixel to the one that much later; NaN if either is missing.

        Cosine is 1 − cos of the angle; black, which has no direction, is ½ from every other colour.
        Fuzzy is 1 − Π (min + t)/(max + t) over the channels, with values counted from black and t their extent.
        """
        if self.name == "cosine":
            # Half the squared chord between unit vectors keeps the digits that 1 − cos loses at small angles.
            length = np.sqrt(2 * np.square(colours).sum(0))
            colours = colours / np.where(length == 0, 1, length)
        elif self.name == "fuzzy":
            colours = np.maximum(colours - self.black, 0) + self.extent
        out = np.empty((len(steps), colours.shape[1]), colours.dtype)
        _distances(colours, steps, self.name == "fuzzy", self.name == "euclidean", out)
        return out


EUCLIDEAN = Metric()


@kernel
def _distances(colours: np.ndarray, steps: np.ndarray, fuzzy: bool, root: bool, out: np.ndarray) -> None:
    real = colours.dtype.type
    for k in range(len(steps)):
        plane, count = out[k], max(colours.shape[1] - steps[k], 0)
        for x in range(count, len(plane)):
            plane[x] = np.nan
        for channel in range(len(colours)):
            a, b, first = colours[channel], colours[channel, steps[k] :], channel == 0
            if fuzzy:
                for x in span(count):
                    # 1 − Π(1 − g), a factor at a time, so that small distances keep their digits.
                    gap, before = abs(a[x] - b[x]) / max(a[x], b[x]), real(0) if first else plane[x]
                    plane[x] = before + gap * (real(1) - before)
            else:
                for x in span(count):
                    plane[x] = (real(0) if first else plane[x]) + (a[x] - b[x]) * (a[x] - b[x])
        if root:
            for x in span(count):
                plane[x] = np.sqrt(plane[x])


def sample_steps(image: Image, metric: Metric) -> np.ndarray:
    """The distances between valid pixels of the image's sample that lie side by side or one above the other."""
    found = [np.empty(0)]
    for window in image.windows:
        width = window.shape[2]
        across, down = metric.distances(flat(np.ascontiguousarray(window)), np.array([1, width]))
        across[width - 1 :: width] = np.nan
        found += [across[~np.isnan(across)], down[~np.isnan(down)]]
    return np.concatenate(found)


def vector_medians(values: np.ndarray, size: int, metric: Metric) -> np.ndarray:
    """The valid colour of each window with the least summed distance to the others; the centre on a tie."""
    colours, (pixels, steps, pairs) = flat(values), _pairs(size, values.shape[2])
    chosen = np.zeros(colours.shape[1], np.int32)
    _least_sums(colours[0], metric.distances(colours, steps), pixels, pairs, chosen, np.empty((2, RUN), values.dtype))
    return windows_of(size, values.shape[2]).crop(colours.take(chosen, 1))


def replace_by_medians(result: np.ndarray, where: np.ndarray, values: np.ndarray, size: int, metric: Metric) -> None:
    """Put the vector medians of `values` into `result` at the pixels of a mask."""
    ys, xs = np.divmod(np.flatnonzero(where), where.shape[1])
    if 4 * size * len(ys) > where.size:
        np.copyto(result, vector_medians(values, size, metric), where=where)
    elif len(ys):  # few: lay only their windows side by side
        width, offsets = values.shape[2], np.arange(size)
        strip = flat(values).take(np.add.outer(offsets * width, np.add.outer(ys * width + xs, offsets).ravel()), 1)
        result[:, ys, xs] = vector_medians(strip, size, metric)[:, 0, ::size]


@functools.lru_cache(16)
def _pairs(size: int, width: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A window's pixels, centre first; the steps between them; and each pair's step and the pixel it starts from."""
    windows = windows_of(size, width)
    pixels = np.append(windows.centre, windows.neighbours)
    others = np.broadcast_to(pixels, (size**2, size**2))[~np.eye(size**2, dtype=bool)].reshape(size**2, size**2 - 1)
    steps, which = np.unique(abs(others - pixels[:, np.newaxis]), return_inverse=True)
    return pixels, steps, np.stack([which.reshape(others.shape), np.minimum(others, pixels[:, np.newaxis])], -1)


@kernel
def _least_sums(
    channel: np.ndarray,
    distances: np.ndarray,
    pixels: np.ndarray,
    pairs: np.ndarray,
    chosen: np.ndarray,
    scratch: np.ndarray,
) -> None:
    length, total, least = len(channel) - 2 * pixels[0], scratch[0], scratch[1]
    for start in range(0, length, RUN):
        count, best = min(RUN, length - start), chosen[start:]
        for x in span(count):
            total[x], least[x] = 0, np.inf
        for n in range(len(pixels)):
            for m in range(0, pairs.shape[1], 2):
                a = distances[pairs[n, m, 0], start + pairs[n, m, 1] :]
                b = distances[pairs[n, m + 1, 0], start + pairs[n, m + 1, 1] :]
                for x in span(count):
                    total[x] += or_zero(a[x]) + or_zero(b[x])
            first = start + pixels[n]
            candidate = channel[first:]
            for x in span(count):
                better = (total[x] < least[x]) & (candidate[x] == candidate[x])
                best[x] = np.int32(first + np.int64(x)) if better else best[x]
                total[x], least[x] = 0, total[x] if better else least[x]
