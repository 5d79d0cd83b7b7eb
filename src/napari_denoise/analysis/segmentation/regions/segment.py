"""The regions that a person would outline, straight from a noisy image."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from ....engine import Family, Image, Limits, Off, Plan, Stencil, Tile, kernel, operation, span, unchanged
from ....engine.image import remembered
from ....engine.stencil import per_axis, without_halo
from ....engine.tiling.progress import phase
from ....filters.automatic.denoise import NOISE
from ....filters.automatic.models import channel_findings
from ....filters.automatic.plan import Settings, denoising
from ....kernels.separable import gaussian_taps, halo_of, smooth
from ....noise.estimate.estimate import Modality
from ....noise.model import SarDomain
from ....noise.specification import NoiseSpecification
from ..pieces import Patch, Pieces, Surroundings, in_three_axes, painted, swept
from .appearance import Backscatter, Picture
from .hierarchy import Hierarchy, graph_of_block
from .merging import Graph

_BLOCK = {2: (1024, 1024), 3: (36, 384, 384)}
_SMOOTHING = 0.55  # pixels; more would widen a road of three
_EDGE = 0.15  # the gradient, in spreads a pixel, at which a pixel counts half towards its region's mean
# The highest cost of a merge at scale 1. Of SAR people want each field, and of a picture a few whole things.
_SAR_LIMIT, _PICTURE_LIMIT = 0.22, 11.0
_PICTURE = 400  # pixels across, for which that limit holds; in a smaller picture the things are smaller too


@operation(Family.SEGMENTATION, "Regions", result="labels", channels="vector", volumes=True, leads=True)
def segment(
    image: Image,
    *,
    scale: Annotated[float, Limits(0, above=True)] = 1.0,
    min_size: Annotated[int, Limits(1, 10**9)] = 20,
    denoise: bool = True,
    noise: Annotated[NoiseSpecification | None, NOISE] = None,
    domain: Annotated[SarDomain | None, Off("auto")] = None,
    modality: Modality = None,
) -> Plan:
    """Divide an image into the regions that a person would outline, such as the fields of a SAR scene.

    It finds and removes the noise as `denoise` does, and then merges the basins of the gradient, the most alike
    first. A SAR scene is judged in decibels, and gives fields that differ by about 1 dB or more. Any other image is
    judged against its own contrast, and gives its main parts. The whole image is read before any result is ready.

    Parameters
    ----------
    scale : float
        Larger gives fewer regions, each a union of those at any smaller scale. Try factors of 2. The regions are
        finest at 1/32, and a smaller scale gives the same.
    min_size : int
        A region of fewer pixels joins a neighbour, if it has one.
    denoise : bool
        Remove the noise first, which takes most of the time. Turn it off for an image that is already clean, and
        then give the domain of a SAR scene, since speckle is not looked for either.
    noise : NoiseModel or str
        Overrules the estimate, as in `denoise`.
    domain : str
        What the values of a SAR image are. Giving it says that the image is SAR, which cannot be told once its
        speckle is gone.

    Returns
    -------
    array
        A label for each connected region, from 1 in the reading order of their first pixels, with 0 at missing pixels
        and no channel axis. In a stack, the numbers go on from plane to plane.

    References
    ----------
    .. [1] Koepfler, G., Lopez, C. and Morel, J.-M. (1994). A multiscale algorithm for image segmentation by
           variational method. SIAM Journal on Numerical Analysis 31(1). doi:10.1137/0731015
    .. [2] Haris, K., Efstratiadis, S. N., Maglaveras, N. and Katsaggelos, A. K. (1998). Hybrid image segmentation
           using watersheds and fast region merging. IEEE Transactions on Image Processing 7(12). doi:10.1109/83.730380

    Examples
    --------
    >>> fields = np.kron([[1, 2], [4, 8]], np.ones((48, 48)))
    >>> regions = nd.segment(nd.add_speckle_noise(fields, looks=4, seed=0))
    >>> print(regions[24::48, 24::48], regions.max())
    [[1 2]
     [3 4]] 4
    """
    planes, chosen = _hierarchies(image, denoise, noise, modality)
    return painted({plane: (each.mosaic, each.regions(scale, min_size)) for plane, each in planes.items()}, chosen)


@remembered  # The scale and the size only cut the hierarchy.
def _hierarchies(
    image: Image, denoise: bool, noise: NoiseSpecification | None, modality: str | None
) -> tuple[dict[int, Hierarchy], dict[str, Any]]:
    cleaning, domain = Stencil(unchanged, 0), None
    if denoise or noise or (modality == "sar" and not image.domain):
        findings = channel_findings(image, noise, modality)
        cleaning = denoising(image, findings, Settings(strength=float(denoise)))
        # One channel is enough: the speckle of a cross-polarised one may drown in thermal noise.
        domain = next((model.domain or "intensity" for model, *_ in findings if model.kind == "speckle"), None)
    is_sar = bool(image.domain or domain)
    appearance = Backscatter.of(image, None if image.domain else domain) if is_sar else Picture.of(image)
    across = math.prod(np.multiply(image.extent, image.spacing)) ** (1 / image.ndim)
    limit = _SAR_LIMIT if is_sar else _PICTURE_LIMIT * min(1, across / _PICTURE)
    work = _Blocks(cleaning, appearance, image.spacing, limit)
    with phase("Segmenting"):
        planes = swept(image, work, work.halo, _BLOCK[image.ndim])
    return {plane: Hierarchy.of(blocks, limit) for plane, blocks in planes.items()}, dict(cleaning.chosen)


@dataclass(frozen=True)
class _Blocks:
    cleaning: Stencil
    appearance: Backscatter | Picture
    spacing: tuple[float, ...]
    limit: float

    @property
    def taps(self) -> list[np.ndarray]:
        return [gaussian_taps(_SMOOTHING / step, 3) for step in self.spacing]

    @property
    def margin(self) -> tuple[int, ...]:
        """A pixel for the gradient, and two for the basins."""
        return tuple(reach + 3 for reach in halo_of(self.taps))

    @property
    def halo(self) -> tuple[int, ...]:
        return tuple(np.add(self.margin, self.cleaning.halo).tolist())

    def __call__(self, tile: Tile) -> tuple[Pieces, Graph]:
        halo = per_axis(self.cleaning.halo, len(self.spacing))
        place, inner = Surroundings.cut(tile, self.margin, halo)
        missing = np.isnan(without_halo(inner.values[0], halo)).reshape(place.shape)
        clean = without_halo(inner.values, halo) if missing.all() else self.cleaning(inner)
        features = self.appearance(clean.reshape(-1, *place.shape))
        features[:, missing] = np.nan
        steps = in_three_axes(self.spacing, 1).astype(np.float32)
        relief = _gradient(features, (np.ones(1), *self.taps)[-3:], steps, not missing.any())
        relief[missing] = np.nan
        weights = 1 / (1 + place.of_patch(relief) / np.float32(_EDGE**2))
        return graph_of_block(
            Patch.of(place, relief), place.of_patch(features), weights, steps.prod() / steps, self.limit
        )


def _gradient(features: np.ndarray, taps: tuple[np.ndarray, ...], steps: np.ndarray, complete: bool) -> np.ndarray:
    """The square of its length, over all channels."""
    squares = np.zeros(features.shape[1:], np.float32)
    margins = [(reach + (length > 1),) * 2 for reach, length in zip(halo_of(taps), features.shape[1:], strict=True)]
    for channel in features:
        _add_squares(smooth(np.pad(channel, margins, "symmetric"), taps, complete), 0.5 / steps, squares)
    return squares


@kernel
def _add_squares(values: np.ndarray, gains: np.ndarray, squares: np.ndarray) -> None:
    """`values` has a pixel more at both ends of each axis longer than one. A difference with NaN is left out."""
    dz, dy, dx = [(values.shape[axis] - squares.shape[axis]) // 2 for axis in range(3)]
    for z in range(squares.shape[0]):
        for y in range(squares.shape[1]):
            out = squares[z, y]
            for before, after, gain in (
                (values[z, y + dy, dx:], values[z + 2 * dz, y + dy, dx:], gains[0]),
                (values[z + dz, y, dx:], values[z + dz, y + 2 * dy, dx:], gains[1]),
                (values[z + dz, y + dy, 0:], values[z + dz, y + dy, 2 * dx :], gains[2]),
            ):
                for x in span(len(out)):
                    square = (gain * (after[x] - before[x])) ** 2
                    out[x] += square if square == square else np.float32(0)
