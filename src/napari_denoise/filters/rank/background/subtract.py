"""Finds the floor block by block, keeps it on a coarse lattice, and subtracts it."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Annotated

import numpy as np

from ....analysis.adjacency.geometry import Geometry, PixelSize
from ....engine import Family, Image, InUnits, Limits, Plan, Stencil, Tile, operation
from ....engine.stencil import within_image
from ....engine.tiling.progress import phase
from ....kernels.lattice import Lattice
from .cells import Cells
from .floor import floor_under, widest_object

_BLOCK = (1536, 1536)
_PAIRS = np.array([2, 2])  # pixels that are averaged before they are judged
_NODES_IN_RADIUS = 3
_WIDEST_IN_BLOCK = 128  # pixels of radius; what is wider is removed afterwards, from the floor of the whole plane
_LEAST_RADIUS = 16  # pixels, for the estimate
_ROOM = 2.4  # The estimate is this many times the reach of the widest square that fits into an object.
_SURVEYED_PLANES, _SURVEYED_CELLS = 64, 2**16

Reduction = Callable[[np.ndarray, list[np.ndarray]], np.ndarray]
"""Gives a value for each of some cells, from the pixels around them and the cells' borders among those."""


@operation(Family.RANK, "Subtract background", result="map", surveys=True)
def subtract_background(
    image: Image,
    *,
    radius: Annotated[float | None, Limits(0, above=True), InUnits()] = None,
    pixel_size: PixelSize = None,
) -> Plan:
    """Subtract a smooth floor that is wider than the objects, such as haze or the camera's offset.

    The floor is fitted to the background between the objects, so they keep their height, and the noise of what is left
    lies around zero. Each plane has its own floor. The whole image is read before any result is ready.

    Parameters
    ----------
    radius : float
        Whatever is bright and wider than a disc of this radius counts as background, so it must exceed that of the
        largest object or clump. It is in the unit of `pixel_size`, as in µm, or else in pixels. Left out, it is about
        twice that of the widest object that has a clear edge, and at least 16 pixels.

    Returns
    -------
    array
        The image less its floor, in the same units. Noise makes some values negative.

    References
    ----------
    .. [1] Sternberg, S. R. (1983). Biomedical image processing. Computer 16(1). doi:10.1109/MC.1983.1654163
    .. [2] Knutsson, H. and Westin, C.-F. (1993). Normalized and differential convolution. Proceedings of the IEEE
           Conference on Computer Vision and Pattern Recognition.

    Examples
    --------
    >>> y, x = np.indices((96, 96))
    >>> flat = nd.subtract_background(200.0 + 2 * x + 50 * (np.hypot(y - 48, x - 48) < 9))
    >>> print(round(flat[48, 48]), round(flat[5, 90]))
    50 0
    """
    geometry = pixel_size or Geometry(image.spacing)
    steps = geometry.pixel_lengths(2)
    radius = radius or _estimated_radius(image, steps)
    if radius < steps.max():
        raise ValueError(f"radius must be at least one pixel, which is {steps.max():g} {geometry.unit}, not {radius:g}")
    radii = np.minimum(radius / steps, max(image.extent))
    is_one_block = all(np.less_equal(image.extent, _BLOCK))
    near = radii if is_one_block else np.minimum(radii, _WIDEST_IN_BLOCK)
    cells = Cells.of(image.extent, near / _NODES_IN_RADIUS)
    with phase("Fitting the background"):
        floors = _in_cells(image, cells, partial(_floor_at_centres, near), 2 * near)
    if (near < radii).any():
        floors = {plane: floor_under(floor, radii / cells.edges) for plane, floor in floors.items()}
    lattices = {plane: Lattice(floor, *cells.centres) for plane, floor in floors.items()}
    return Stencil(_subtracted, 0, (lattices,), {"radius": radius})


def _subtracted(tile: Tile, floors: Mapping[int, Lattice]) -> np.ndarray:
    return tile.values - floors[tile.plane].within(tile.origin, tile.values.shape)


def _estimated_radius(image: Image, steps: np.ndarray) -> float:
    edges, count = _PAIRS * steps.max() / steps, math.prod(image.planes)
    cells = Cells.of(image.extent, edges * max(1, math.sqrt(math.prod(image.extent / edges) / _SURVEYED_CELLS)))
    surveyed = {(2 * number + 1) * count // (2 * _SURVEYED_PLANES) for number in range(_SURVEYED_PLANES)}
    with phase("Finding the radius"):
        planes = _in_cells(image, cells, _means, cells.edges + 1, surveyed)
    # The brightest of all planes shows what is lit only now and then.
    shown = [list(planes.values())[len(planes) // 2], *[np.fmax.reduce(list(planes.values()))] * (len(planes) > 1)]
    widest = widest_object(shown) * (cells.edges * steps).max()
    return float(f"{max(_ROOM * widest, _LEAST_RADIUS * steps.max()):.3g}")


def _means(values: np.ndarray, borders: list[np.ndarray]) -> np.ndarray:
    return Cells(tuple(borders)).means(values[: borders[0][-1], : borders[1][-1]])


def _floor_at_centres(radii: np.ndarray, values: np.ndarray, borders: list[np.ndarray]) -> np.ndarray:
    pairs = Cells.of(values.shape, _PAIRS)
    floor = Lattice(floor_under(pairs.means(values), radii / pairs.edges), *pairs.centres)
    return floor.at(*Cells(tuple(borders)).centres)


def _in_cells(
    image: Image, cells: Cells, reduce: Reduction, reach: np.ndarray, planes: Collection[int] | None = None
) -> dict[int, np.ndarray]:
    """Return a value for each cell of those planes, or of all. A cell falls to the block that holds its first pixel."""
    halo = tuple((np.ceil(reach) * np.greater(image.extent, _BLOCK)).astype(int).tolist())
    found: dict[int, np.ndarray] = defaultdict(lambda: np.empty([len(each) for each in cells.centres]))
    for plane, index, values in filter(None, image.sweep(_of_block, halo, (halo, cells, reduce, planes), block=_BLOCK)):
        found[plane][index] = values
    return dict(found)


def _of_block(
    tile: Tile, halo: tuple[int, ...], cells: Cells, reduce: Reduction, planes: Collection[int] | None
) -> tuple[int, tuple[slice, ...], np.ndarray] | None:
    inside, index, borders = within_image(tile, halo), [], []
    for own, start, margin, length, part in zip(
        cells.borders, tile.origin, halo, tile.values.shape, inside, strict=True
    ):
        first, last = np.searchsorted(own, [start, start + length - 2 * margin])
        index.append(slice(first, last))
        borders.append(own[first : last + 1] - (start - margin + part.start))
    if (planes is not None and tile.plane not in planes) or min(map(len, borders)) < 2:
        return None
    return tile.plane, tuple(index), reduce(tile.values[inside], borders)
