"""The catchment basins of a relief, and where they touch. All arrays have the axes (z, y, x), even for a plane."""

import numpy as np

from ...engine import kernel


@kernel
def basins(relief: np.ndarray, box: np.ndarray) -> tuple[np.ndarray, int]:
    """Labels from 1 for the box between two corners, with 0 at NaN; and their count.

    Each pixel flows to the lowest of those that share a side with it, and on a flat to the earliest. A path that
    leaves the box ends there, so with one pixel around the box, a basin is only ever cut, and never changed.
    """
    depth, height, width = relief.shape
    (z0, y0, x0), (z1, y1, x1) = box[0], box[1]
    row, area = x1 - x0, (y1 - y0) * (x1 - x0)
    below = np.empty((z1 - z0) * area, np.int32)
    labels = np.zeros(len(below), np.int32)
    at = count = 0
    for z in range(z0, z1):
        for y in range(y0, y1):
            for x in range(x0, x1):
                least, step = relief[z, y, x], 0
                if x > 0 and relief[z, y, x - 1] <= least:
                    least, step = relief[z, y, x - 1], -1 * (x > x0)
                if y > 0 and relief[z, y - 1, x] <= least:
                    least, step = relief[z, y - 1, x], -row * (y > y0)
                if z > 0 and relief[z - 1, y, x] <= least:
                    least, step = relief[z - 1, y, x], -area * (z > z0)
                if x + 1 < width and relief[z, y, x + 1] < least:
                    least, step = relief[z, y, x + 1], 1 * (x + 1 < x1)
                if y + 1 < height and relief[z, y + 1, x] < least:
                    least, step = relief[z, y + 1, x], row * (y + 1 < y1)
                if z + 1 < depth and relief[z + 1, y, x] < least:
                    least, step = relief[z + 1, y, x], area * (z + 1 < z1)
                below[at] = at + step
                if step == 0 and least == least:
                    labels[at] = count = count + 1
                at += 1
    for start in range(len(below)):
        end = start
        while labels[end] == 0 and below[end] != end:
            end = below[end]
        at = start
        while at != end:
            labels[at], at = labels[end], below[at]
    return labels.reshape(z1 - z0, y1 - y0, row), count


@kernel
def crossings(labels: np.ndarray, core: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pixels within the shape `core` whose next one along an axis lies in another basin: their flat indices, and
    that axis."""
    depth, height, width = labels.shape
    pixels = np.empty((3 if depth > 1 else 2) * labels.size + 1, np.int32)
    axes = np.empty(len(pixels), np.uint8)
    flat, count = labels.ravel(), 0
    for z in range(core[0]):
        for y in range(core[1]):
            start = (z * height + y) * width
            for axis, stride, length in (
                (0, height * width, core[2] * (z + 1 < depth)),
                (1, width, core[2] * (y + 1 < height)),
                (2, 1, min(core[2], width - 1)),
            ):
                for at in range(start, start + length):
                    a, b = flat[at], flat[at + stride]
                    pixels[count], axes[count] = at, axis
                    count += (a != b) & (a > 0) & (b > 0)
    return pixels[:count], axes[:count]
