"""Makes the large inputs of the benchmarks, a band at a time."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rasterio
import tifffile
from rasterio.windows import Window

SENTINEL_1 = (16_700, 25_000)
VOLUME = (512, 1024, 1024)
_BAND = 512


def tenth(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(round(length / 10 ** (1 / len(shape))) for length in shape)


def speckled_fields(top: int, height: int, width: int) -> np.ndarray:
    """Rows of a scene of square fields under 4.4-look speckle, as amplitude."""
    fields = np.random.default_rng(0).uniform(60, 400, (97, 101)).astype(np.float32)
    clean = fields[np.arange(top, top + height)[:, None] // 90 % 97, np.arange(width) // 130 % 101]
    speckle = np.random.default_rng(top).standard_gamma(4.4, (height, width), np.float32) / 4.4
    return (clean * np.sqrt(speckle)).astype(np.uint16)


def write_scene(path: Path, shape: tuple[int, ...], **layout: object) -> None:
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 5e6)}
    with (
        rasterio.Env(GDAL_CACHEMAX=64),
        rasterio.open(path, "w", "GTiff", *shape[::-1], 1, dtype="uint16", **place, **layout) as file,
    ):
        for top in range(0, shape[0], _BAND):
            height = min(_BAND, shape[0] - top)
            file.write(speckled_fields(top, height, shape[1]), 1, window=Window(0, top, shape[1], height))


def write_volume(path: Path, shape: tuple[int, ...]) -> None:
    def planes() -> Iterator[np.ndarray]:
        y, x = np.indices(shape[1:], np.float32)
        for z in range(shape[0]):
            clean = 300 + 200 * np.sign(np.sin(x / 23) * np.sin(y / 31) * math.sin(z / 17))
            yield (clean + 20 * np.random.default_rng(z).standard_normal(clean.shape, np.float32)).astype(np.uint16)

    tifffile.imwrite(path, planes(), shape=shape, dtype="uint16", metadata={"axes": "ZYX"})
