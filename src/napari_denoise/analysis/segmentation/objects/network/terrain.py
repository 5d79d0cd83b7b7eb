"""Draws the terrain of a plane, which is the network's depth wherever it sees an object."""

import math
from dataclasses import dataclass

import numpy as np
from PIL import Image
from scipy import special

from .....kernels.extremes import extreme_around
from .....kernels.fill import filled
from ..hills import Terrain
from ..method import Shown
from .contrasts import CELL, contrasts
from .unet import logits

_FILL = 32  # pixels from which a missing one gets its stand-in
_FAINTEST = 0.1  # the chance of an object, below which no sensitivity finds one
_PEAK_WINDOW = (15, 15)  # An outline lies where the chance falls to half of the highest in this window.


@dataclass(frozen=True)
class Outliner:
    kind: str
    shown: Shown
    zoom: float = 1
    """The factor by which the plane is resized for the network."""

    def __call__(self, values: np.ndarray) -> Terrain:
        """Draw the terrain of one plane, given as (channel, z, y, x). The depth is also the evidence."""
        if self.kind == "stained" and self.shown.channel is None and len(values) in (3, 4):  # The fourth is opacity.
            red, green, blue = values[:3]
            planes = np.concatenate([-self.shown.grey(values[:3]), red - green, blue - green])
        else:
            planes = self.shown.sign * self.shown.grey(values)
        is_missing = np.isnan(planes[0])
        if is_missing.any() and not is_missing.all():
            planes = np.stack([filled(plane, 2, _FILL, np.median(plane[~is_missing][::7])) for plane in planes])
        chance, depth = (special.expit(each) for each in self._logits(np.nan_to_num(planes)))
        is_inside = (chance > np.maximum(extreme_around(chance, _PEAK_WINDOW, np.maximum) / 2, _FAINTEST)) & ~is_missing
        return Terrain(np.where(is_inside, depth, np.float32(np.nan))[np.newaxis], depth[np.newaxis])

    def _logits(self, planes: np.ndarray) -> list[np.ndarray]:
        height, width = (math.ceil(self.zoom * length) for length in planes.shape[1:])
        resized = [_resized(plane, height, width) for plane in planes]
        padded = np.pad(resized, [(0, 0), (0, -height % CELL), (0, -width % CELL)], "symmetric")
        answer = logits(contrasts(padded[0], padded[1:]), self.kind)
        return [_resized(each[:height, :width], *planes.shape[1:]) for each in answer]


def _resized(plane: np.ndarray, height: int, width: int) -> np.ndarray:
    if plane.shape == (height, width):
        return plane
    return np.array(Image.fromarray(plane.astype(np.float32)).resize((width, height), Image.Resampling.BILINEAR))
