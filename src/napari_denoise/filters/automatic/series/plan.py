"""Plans the denoising of an image whose axes name a series."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from ....engine import Image, Stencil, Tile
from ....engine.stencil import FitKey
from ..prior import Prior
from ..pyramid import Denoiser
from .fitting import CellFits
from .mixing import REACH, Mixer
from .model import Model
from .partition import Partition


def series_axis(image: Image) -> int | None:
    """Return which of the leading axes the frames lie along: the longer of t and b, if it has more than one plane."""
    named = [axis for axis, letter in enumerate(image.plane_letters) if letter in "tb" and image.planes[axis] > 1]
    return max(named, key=image.planes.__getitem__, default=None)


def as_series(image: Image, axis: int, prior: Prior, strength: float) -> Stencil:
    """`prior` has the levels of the noise that was found, before the strength multiplies them."""
    letters = image.plane_letters
    shifts = np.zeros((*image.planes, 2), int)
    partition = Partition(shifts, image.extent, axis, letters.index("z") if "z" in letters else None, image.channels)
    alone = Denoiser(replace(prior, levels=[strength * each for each in prior.levels]), (1,), 0.0, 2, REACH)
    fits = CellFits(partition, prior, max(strength, 1), letters[axis] == "t", alone.margins[0])
    mixer = Mixer(partition, prior.channels, max(0, 1 - strength**2))
    return Stencil(_denoised, alone.halo, (alone, mixer), fits=fits)


def _denoised(tile: Tile, models: Mapping[FitKey, list[Model]], alone: Denoiser, mixer: Mixer) -> np.ndarray:
    return alone(tile, partial(mixer, models, tile.plane))
