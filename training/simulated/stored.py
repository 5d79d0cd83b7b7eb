"""A simulated image as a file holds it, with the truth about its noise."""

import io
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from PIL import Image

from napari_denoise.noise.spectrum import correlation_of


@dataclass(frozen=True)
class File:
    values: np.ndarray
    noise: np.ndarray
    candidate: str | None = None
    """None for Gaussian noise, which is "constant" or "curved" as its variance turns out."""
    is_white: bool = False
    misfit: float = 0.0
    levels: np.ndarray | None = None
    """The factor on the noise at each pixel, if it is uneven."""
    modality: str | None = None
    neighbour: np.ndarray | None = None
    dtype: type = np.float32


def is_flat(spectrum: np.ndarray) -> bool:
    """Tell whether noise of that spectrum counts as white."""
    return bool(np.abs(correlation_of(spectrum)).max() < 0.05 and np.log(spectrum).std() < 0.12)


def through_jpeg(grey: np.ndarray, quality: int) -> np.ndarray:
    """Return values from 0 to 255 as they come back from a JPEG file."""
    file = io.BytesIO()
    Image.fromarray(grey.round().astype(np.uint8)).save(file, "JPEG", quality=quality)
    return np.asarray(Image.open(file), float)


def rounded(rng: Generator, file: File, step: float, low: float = -np.inf, high: float = np.inf) -> File:
    """Round to whole steps within those limits. People often convert such values to floats."""

    def stored(values: np.ndarray) -> np.ndarray:
        return np.clip(np.round(values / step), low, high)

    values = stored(file.values)
    # Where the values are clipped, so is their noise.
    noise = values - np.clip((file.values - file.noise) / step, low, high)
    dtype = np.float32 if rng.random() < 0.4 else np.uint8 if 0 <= values.min() <= values.max() < 256 else np.int16
    dtype = np.int16 if dtype is np.uint8 and high != 255 and rng.random() < 0.6 else dtype
    neighbour = None if file.neighbour is None else stored(file.neighbour)
    return replace(file, values=values, noise=noise, neighbour=neighbour, dtype=dtype)
