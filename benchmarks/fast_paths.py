"""Each special kernel beside the general one that could do its work. One that gains nothing should go."""

from collections.abc import Iterator
from functools import partial
from typing import Any
from unittest import mock

import numpy as np

import napari_denoise as nd
from napari_denoise.filters.diffusion import diffusion
from timing import best, image, on_threads

HEADER = ["work", "special kernel", "general kernel", "times as fast"]


def rows() -> Iterator[list[str]]:
    def in_layers(values: np.ndarray, *arguments: Any) -> np.ndarray:
        diffusion._diffuse_layers(values, *arguments, "rational")
        return values

    def generally() -> None:
        with mock.patch.object(diffusion, "_diffuse_plane", in_layers):
            diffuse()

    diffuse = on_threads(1, partial(nd.perona_malik, image(2048), kappa=20))
    fast, plain = best(diffuse, generally, budget=3)
    yield ["`perona_malik` on a plane", "`_diffuse_rows`", "`_diffuse`", f"{plain / fast:.2f}"]
