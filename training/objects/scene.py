"""A picture with its objects, and the random fields that generated ones are made of."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage

from napari_denoise.kernels.separable import blurred, gaussian_taps


class Scene(NamedTuple):
    values: np.ndarray
    """A square plane. In fluorescence, the background is near 0 and a usual object near 1."""
    labels: np.ndarray
    radius: float
    """The radius of a usual object, in pixels."""


def blur(values: np.ndarray, sigma: float, sigma_x: float | None = None) -> np.ndarray:
    taps = gaussian_taps(sigma, 3), gaussian_taps(sigma if sigma_x is None else sigma_x, 3)
    return blurred(values.astype(np.float32), taps)


def field(rng: Generator, size: int, width: float) -> np.ndarray:
    """Return a smooth random plane of variance 1, whose features are about that wide."""
    step = max(1.0, width / 1.5)
    sigma, length = width / step, int(size / step) + 2
    taps = gaussian_taps(sigma, 3)
    coarse = blur(rng.standard_normal((length + 8,) * 2, np.float32), sigma)[4:-4, 4:-4] / np.float32(taps @ taps)
    if step == 1:
        return coarse[:size, :size]
    return np.array(Image.fromarray(coarse).resize((size, size), Image.BICUBIC))


def specks(rng: Generator, size: int, count: float, width: float) -> np.ndarray:
    """Return about that many Gaussian spots, with peaks of about 1."""
    points = np.zeros((size, size), np.float32)
    places = rng.integers(size, size=(2, rng.poisson(count)))
    points[tuple(places)] = rng.lognormal(-0.2, 0.5, places.shape[1])
    return blur(points, width) * np.float32(2 * np.pi * width**2)


def fibres(rng: Generator, size: int, apart: float, thickness: float) -> np.ndarray:
    """Return winding lines that come and go, with a height of about 1."""
    lines = np.exp(-((field(rng, size, apart) * apart / thickness / 2) ** 2))
    return lines * np.clip(field(rng, size, apart), 0, 1)


def spread_out(by_label: np.ndarray, labels: np.ndarray, reach: float) -> np.ndarray:
    """Paint each object and the background within that reach with its value, and the rest with `by_label[0]`."""
    grown = np.where(labels > 0, labels, ndimage.maximum_filter(labels, 2 * round(reach) + 1))
    return by_label.astype(np.float32)[grown]


def means_within(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    return np.bincount(labels.ravel(), values.ravel()) / np.maximum(np.bincount(labels.ravel()), 1)
