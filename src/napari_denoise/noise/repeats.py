"""Finds that an image was enlarged by repeating its pixels, as nearest-neighbour resampling does."""

import numpy as np

from ..engine import Image

Repeats = tuple[np.ndarray, np.ndarray]
"""Along y and along x, whether each row or column is a new one, and no copy of the one before."""

_LARGEST_FACTOR = 6  # Wider blocks of one value are more often a drawing or a mosaic.
_LONGEST_PERIOD = 64  # of the pattern of copies, in an image that the sample does not cover
_OVERLAID = 0.1  # the share of a copy that may differ, as under a caption that was added later
_STRIDE = 5  # Every pixel need not be compared.


def repeats_of(image: Image) -> Repeats | None:
    """Return None unless the copies come as regularly as resampling makes them."""
    along_y, along_x = (_new_lines(image, axis) for axis in (-2, -1))
    return None if along_y.all() and along_x.all() else (along_y, along_x)


def at_own_size(image: Image) -> Image:
    repeats = repeats_of(image)
    return image if repeats is None else image.subsampled(repeats)


def _new_lines(image: Image, axis: int) -> np.ndarray:
    length = image.extent[axis]
    changed, lively = np.zeros((2, length))
    for window, origin in zip(image.windows, image.origins, strict=True):
        lines = np.moveaxis(window, axis, 0)[..., ::_STRIDE]
        # A blank area repeats by nature, so only pixels that differ from others in their line count.
        steps = np.abs(lines[1:, ..., 1:] - lines[:-1, ..., 1:])
        counts = (np.abs(np.diff(lines[1:])) + 0 * steps > 0) | (steps > 0)
        own, rest = slice(origin[axis] + 1, origin[axis] + len(lines)), tuple(range(1, lines.ndim))
        changed[own] += np.count_nonzero(steps > 0, rest)
        lively[own] += np.count_nonzero(counts, rest)
        if np.count_nonzero(lively) > 2 * _LARGEST_FACTOR and not (changed < _OVERLAID * lively).any():
            break
    is_copy = changed < _OVERLAID * lively
    seen = np.flatnonzero(lively)
    for period in (*range(2, _LONGEST_PERIOD), length) if is_copy.any() else ():
        copies, total = (np.bincount(seen % period, each, period) for each in (is_copy[seen], None))
        if not ((copies > 0) & (copies < total)).any():
            is_new = np.resize(copies == 0, length)
            runs = np.diff(np.flatnonzero(is_new[seen[0] : seen[-1]]))
            if (
                len(runs) > _LARGEST_FACTOR
                and runs.max() <= min(runs.min() + 1, _LARGEST_FACTOR)
                and 8 * is_copy.sum() > len(seen)
            ):
                is_new[0] = True
                return is_new
    return np.ones(length, bool)
