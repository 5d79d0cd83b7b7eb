"""Plans the denoising of an image whose axes name a series."""

from dataclasses import replace

from ....engine import Image, Stencil
from ...series.registration import steadying_shifts
from ..prior import Prior
from ..pyramid import Denoiser
from .fitting import CellFits
from .mixing import Mixer
from .partition import Partition


def series_axis(image: Image) -> int | None:
    """Return which of the leading axes the frames lie along: the longer of t and b, if it has more than one plane."""
    named = [axis for axis, letter in enumerate(image.plane_letters) if letter in "tb" and image.planes[axis] > 1]
    return max(named, key=image.planes.__getitem__, default=None) if image.ndim == 2 else None


def as_series(image: Image, axis: int, prior: Prior, strength: float, keep_faint: bool) -> Stencil:
    """`prior` has the levels of the noise that was found, before the strength multiplies them."""
    letters = image.plane_letters
    shifts = steadying_shifts(image, axis)
    partition = Partition(shifts, image.extent, axis, letters.index("z") if "z" in letters else None, image.channels)
    alone = Denoiser(replace(prior, levels=[strength * each for each in prior.levels]), (1,), 0.0, 2)
    mixer = Mixer(alone, partition, max(0, 1 - strength**2), keep_faint)
    fits = CellFits(partition, prior, max(strength, 1), letters[axis] == "t", mixer.margin)
    return Stencil(mixer, mixer.halo, fits=fits)
