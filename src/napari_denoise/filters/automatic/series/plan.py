"""Plans the denoising of a series, and tries on a small excerpt whether a stack would gain by being taken for one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....engine import Image, Note, Stencil
from ....engine.tiling.grid import middle
from ....noise.defects.repair import Repair
from ...series.registration import steadying_shifts
from ..prior import Prior
from ..pyramid import Denoiser
from .fitting import CellFits
from .mixing import Mixer
from .partition import LONGEST_SPAN, Partition

_EXCERPT_FRAMES, _EXCERPT_EDGE = 16, 72
_CLEAR_GAIN = 0.5  # Below this share of the planes' own results, the models of the series are the better ones.


def series_axis(image: Image) -> int | None:
    """Return which of the leading axes the frames lie along: the longer of t and b, if it has more than one plane."""
    named = [axis for axis, letter in enumerate(image.plane_letters) if letter in "tb" and image.planes[axis] > 1]
    return max(named, key=image.planes.__getitem__, default=None) if image.ndim == 2 else None


def as_series(image: Image, axis: int, prior: Prior, strength: float, keep_faint: bool) -> Stencil:
    """`prior` has the levels of the noise that was found, before the strength multiplies them."""
    partition = _partition(image, axis)
    alone = Denoiser(prior.at_strength(strength), (1,), 0.0, 2)
    mixer = Mixer(alone, partition, strength, keep_faint)
    fits = CellFits(partition, prior, max(strength, 1), image.plane_letters[axis] == "t", mixer.margin)
    return Stencil(mixer, mixer.halo, notes=(_drawn_on(image, axis, partition),), fits=fits)


def _partition(image: Image, axis: int) -> Partition:
    depth = next((n for n, letter in enumerate(image.plane_letters) if letter == "z" and n != axis), None)
    return Partition(steadying_shifts(image, axis), image.extent, axis, depth, image.channels)


def _drawn_on(image: Image, axis: int, partition: Partition) -> Note:
    length, (_, _, slices) = image.planes[axis], partition.planes.shape
    one = "band" if image.plane_letters[axis] == "b" else "frame" if slices == 1 else "volume"
    others = f"the other {length - 1} {one}s" if length > 2 else f"the other {one}"
    if length > LONGEST_SPAN:
        others = f"some {round(partition.frames(0).stop, -1)} of the {length:,} {one}s around it"
    finding = f"each {one} drew on {others}, wherever that was better than denoising it alone"
    if furthest := int(np.abs(partition.shifts).max()):
        finding += f"; for that they were aligned by up to {furthest} pixel{'s' if furthest > 1 else ''}, and put back"
    return Note(finding).remedied(f"to keep the {one}s independent", "plane_by_plane", True)


class Trial(NamedTuple):
    gains: bool
    moves: bool


def tried_as_series(image: Image, axis: int, prior: Prior) -> Trial:
    """Tell whether the models of a series beat the planes' own results, in the middle of the stack."""
    leading = [middle(length, _EXCERPT_FRAMES if n == axis else 1) for n, length in enumerate(image.planes)]
    excerpt = image.excerpt((*leading, *(middle(length, _EXCERPT_EDGE) for length in image.extent)))
    planes = np.arange(np.prod(image.planes)).reshape(image.planes)[tuple(leading)].ravel().tolist()
    # What depends on the place in the image does not hold in the excerpt, and hardly changes the answer.
    channels = [
        replace(each, repair=Repair(), levels=None, plane_levels=tuple(map(each.level_of, planes)))
        for each in prior.channels
    ]
    partition = _partition(excerpt, axis)
    fits = CellFits(partition, replace(prior, channels=channels, effort="normal"), 1, False, 0)
    everything = tuple(slice(0, length) for length in (*excerpt.planes, *excerpt.extent))
    shares = [model.shares.mean() for cell in excerpt.fitted(fits, fits.needed_by(everything)) for model in cell]
    return Trial(bool(np.mean(shares) < _CLEAR_GAIN), bool(partition.shifts.any()))
