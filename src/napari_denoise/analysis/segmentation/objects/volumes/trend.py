"""The broad slope of a background. An opening alone would leave a ridge where a slope meets the border."""

import numpy as np
from scipy import sparse

from .....kernels.fill import filled

_REACH = 3  # cells, beyond which one has no weight


def trend(values: np.ndarray, window: list[int]) -> np.ndarray:
    """Local straight lines through the least values of cells about as large as the window. NaN is left out."""
    # A small image gets cells down to half the window, which one object still cannot fill.
    counts = (max(1, n // w, min(_REACH, 2 * n // (w + 1))) for n, w in zip(values.shape, window, strict=True))
    edges = [np.linspace(0, n, count + 1).astype(int) for n, count in zip(values.shape, counts, strict=True)]
    cells = values
    for axis, own in enumerate(edges):
        cells = np.fmin.reduceat(cells, own[:-1], axis)
    cells = filled(cells, cells.ndim, max(cells.shape))
    level = cells.min()  # taken off, so that a constant stays exact
    cells = cells - level
    for axis, own in reversed(list(enumerate(edges))):
        along = np.moveaxis(cells, axis, 0)
        spread = _lines(own).astype(values.dtype) @ along.reshape(len(along), -1)
        cells = np.moveaxis(spread.reshape(-1, *along.shape[1:]), 0, axis)
    return cells + level


def _lines(edges: np.ndarray) -> sparse.csr_array:
    """(pixel, cell): the weights of a linear regression with a Gaussian window one cell wide."""
    count = len(edges) - 1
    places = (np.arange(edges[-1]) + 0.5) * count / edges[-1] - 0.5
    cells = np.rint(places).astype(int)[:, np.newaxis] + np.arange(-_REACH, _REACH + 1)
    offsets = cells - places[:, np.newaxis]
    weights = np.exp(-0.5 * offsets**2) * ((cells >= 0) & (cells < count))
    weights /= weights.sum(1, keepdims=True)
    if count > 1:
        mean = (weights * offsets).sum(1, keepdims=True)
        weights *= 1 - mean * (offsets - mean) / (weights * (offsets - mean) ** 2).sum(1, keepdims=True)
    rows = np.arange(len(places) + 1) * cells.shape[1]
    return sparse.csr_array((weights.ravel(), cells.clip(0, count - 1).ravel(), rows), (len(places), count))
