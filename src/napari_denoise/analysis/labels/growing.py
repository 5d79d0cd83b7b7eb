"""Grows each object by a distance, until it meets its neighbours."""

import math
from typing import Annotated

import numpy as np

from ...engine import Family, InUnits, Labels, Limits, Note, Plan, Stencil, Tile, kernel, operation, span
from ...engine.stencil import without_halo
from ..adjacency.counting import numbered
from ..adjacency.geometry import Geometry, PixelSize

_USUAL = 3  # pixels
_IN_CACHE = 1024  # pixels
_BLOCK = {2: (1024, 1024), 3: (64, 128, 128)}


@operation(Family.SEGMENTATION, "Grow objects", result="labels", volumes=True)
def grow_objects(
    labels: Labels,
    *,
    distance: Annotated[float | None, Limits(0), InUnits()] = None,
    ring: bool = False,
    pixel_size: PixelSize = None,
) -> Plan:
    """Grow each object into the background, or make a ring around it, as for the cytoplasm around a nucleus.

    Each pixel within the distance of an object joins the nearest, so objects never overlap and none loses a pixel. Make
    rings before you leave any objects out, or a ring may cover an object that was left out.

    Parameters
    ----------
    labels : array
        Whole numbers, with 0 for the background.
    distance : float
        How far to grow, in the unit of `pixel_size`, as in µm, or else in pixels. Left out, it is 3 pixels.
    ring : bool
        Keep only the pixels that were added.

    Returns
    -------
    array
        The grown objects or their rings, under the objects' own numbers, with 0 elsewhere and at missing pixels.

    References
    ----------
    .. [1] Saito, T. and Toriwaki, J. (1994). New algorithms for Euclidean distance transformation of an n-dimensional
           digitized picture with applications. Pattern Recognition 27(11).

    Examples
    --------
    >>> print(nd.grow_objects(np.array([[0, 0, 0, 4, 0, 0, 7, 0]]), distance=2, ring=True))
    [[0 4 4 0 4 7 0 7]]
    """
    geometry = pixel_size or Geometry(labels.spacing)
    steps = geometry.pixel_lengths(labels.ndim)
    distance = float(_USUAL * steps.min()) if distance is None else distance
    reach = distance * (1 + 1e-9)  # so that rounding cannot lose a pixel that lies at just that distance
    if 0 < reach < steps.min():
        raise ValueError(
            f"distance must be at least one pixel, which is {steps.min():g} {geometry.unit}, not {distance:g}"
        )
    halo = tuple(int(min(reach / step, length - 1)) for step, length in zip(steps, labels.extent, strict=True))
    # GIS programs mark all that lies outside their polygons as missing.
    has_gaps = any(map(np.ma.is_masked, labels.windows))
    gaps_are_background = has_gaps and not any(np.ma.filled(window == 0, False).any() for window in labels.windows)
    notes = (Note("it has no background but its missing pixels, so the objects grew into those"),) * gaps_are_background
    arguments = (halo, tuple(steps), reach, ring, gaps_are_background)
    chosen, block = {"distance": distance}, _BLOCK[labels.ndim]
    return Stencil(_grown, halo, arguments, chosen, labels.whole_dtype, block=block, notes=notes)


def _grown(
    tile: Tile, halo: tuple[int, ...], steps: tuple[float, ...], reach: float, ring: bool, fills_gaps: bool
) -> np.ndarray:
    ids, numbers = numbered(tile.values, 0)
    nearest, squares = numbers, np.where(numbers > 0, 0, np.nextafter(reach**2, np.inf))
    for axis, (margin, step) in enumerate(zip(halo, steps, strict=True)):
        before, after = nearest.shape[:axis], nearest.shape[axis + 1 :]
        rows = math.prod(before), -1
        found = _nearest(nearest.reshape(rows), squares.reshape(rows), math.prod(after), margin, step)
        nearest, squares = (each.reshape(*before, -1, *after) for each in found)
    is_left_out = without_halo((np.ma.getmaskarray(tile.values) & (not fills_gaps)) | (ring & (numbers > 0)), halo)
    return np.insert(ids, 0, 0)[np.where(is_left_out, 0, nearest)]


@kernel
def _nearest(
    labels: np.ndarray, squares: np.ndarray, stride: int, margin: int, step: float
) -> tuple[np.ndarray, np.ndarray]:
    """Carry each pixel's nearest label, and its squared distance, along one axis, which loses its margins.

    Each row holds that axis and all the later ones. A tie goes by the order of the offsets alone, so unlike SciPy's
    transform, this is the same for any tiling.
    """
    skipped, length = margin * stride, labels.shape[1] - 2 * margin * stride
    found, least = labels[:, skipped : skipped + length].copy(), squares[:, skipped : skipped + length].copy()
    for row in range(len(labels)):
        for start in range(0, length, _IN_CACHE):
            own, best = found[row, start : start + _IN_CACHE], least[row, start : start + _IN_CACHE]
            for offset in range(-margin, margin + 1):
                first, added = skipped + start + offset * stride, (offset * step) ** 2
                theirs, far = labels[row, first:], squares[row, first:]
                for x in span(len(own)):
                    is_nearer = far[x] + added < best[x]
                    own[x], best[x] = theirs[x] if is_nearer else own[x], min(far[x] + added, best[x])
    return found, least
