"""The size, the centre, the spread and the values of each region, summed over the tiles."""

from functools import partial
from typing import Annotated, NamedTuple

import numpy as np

from ...engine import Help, Image, Labels, Off, Tile, kernel
from ...engine.tiling.progress import phase
from ...kernels.lattice import Lattice
from ...noise.estimate.estimate import evident_domain
from ...noise.model import SarDomain
from ...noise.stabilise import to_intensity
from ..metrics.moments import Moments, moments, pooled
from .counting import numbered, rows_of
from .geometry import Geometry

MeasuredDomain = Annotated[
    SarDomain | None,
    Off("auto"),
    Help(
        "What the values of a SAR image are, so that it is measured in linear intensity. Left out, it is found if the "
        "image plainly has speckle. Give it for a despeckled one."
    ),
]
_NODES = 257  # along each side of a map, between which the area of a pixel is interpolated


class Values(NamedTuple):
    """What the valid pixels of one channel hold under each label. The extremes are NaN where there is none."""

    moments: Moments
    least: np.ndarray
    greatest: np.ndarray


class RegionSums(NamedTuple):
    """An entry for each label in rising order, or for each label in each plane."""

    ids: np.ndarray
    pixels: np.ndarray
    sizes: np.ndarray
    """The area or the volume, in the unit of the geometry."""
    centres: np.ndarray
    """(label, axis), in pixels."""
    spreads: np.ndarray
    """(label, axis, axis): the covariance of its pixels' positions."""
    boxes: np.ndarray
    """(label, [least, greatest], [plane, *axes]): where it lies."""
    channels: list[Values]
    is_sar: bool

    @property
    def means(self) -> np.ndarray:
        return np.array([each.moments.means for each in self.channels])

    @property
    def planes(self) -> np.ndarray:
        return self.boxes[:, 0, 0]

    def touch_edge(self, extent: tuple[int, ...]) -> np.ndarray:
        """Return which regions have a pixel in the first or last row, column or slice of the image."""
        return ((self.boxes[:, 0, 1:] == 0) | (self.boxes[:, 1, 1:] + 1 == extent)).any(1)


class _TileSums(NamedTuple):
    ids: np.ndarray
    products: np.ndarray
    """For each label, the sum of the outer products of (1, *position) with itself, counted from `origins`."""
    origins: np.ndarray
    boxes: np.ndarray
    areas: np.ndarray
    """They are summed only where the pixels differ in size."""


def region_sums(
    labels: Labels,
    image: Image | None,
    background: int | None,
    modality: str | None = None,
    by_plane: bool = False,
    geometry: Geometry = Geometry((1.0,)),  # noqa: B008
) -> RegionSums:
    pixel = geometry.sizes(np.zeros((1, labels.ndim)))  # A size that does not fit is refused before the work.
    found = evident_domain(image, modality) if image and not image.domain else None
    labels, areas = labels.over(image) if image else labels, None if geometry.is_even else _areas(geometry, labels)
    domains = [found if kind == "same" else None for kind in image.kinds] if image else []
    with phase("Measuring regions"):
        answers = labels.sweep(partial(_tile_sums, domains, background, areas), others=[image] if image else [])
    tiles, values = zip(*answers, strict=True)
    parts = _TileSums(*map(np.concatenate, zip(*tiles, strict=True)))
    ids, places = rows_of(parts.ids, parts.boxes[:, 0, 0] if by_plane else None)
    boxes = np.empty((len(ids), *parts.boxes.shape[1:]), np.int64)
    boxes[places] = parts.boxes
    np.minimum.at(boxes[:, 0], places, parts.boxes[:, 0])
    np.maximum.at(boxes[:, 1], places, parts.boxes[:, 1])

    corners = boxes[:, 0, 1:]
    products = _pooled_products(parts.products, parts.origins - corners[places], places, len(ids))
    pixels = products[:, 0, 0]
    middles = products[:, 0, 1:] / pixels[:, np.newaxis]
    return RegionSums(
        ids,
        pixels.astype(np.int64),
        pixels * pixel if areas is None else np.bincount(places, parts.areas, len(ids)),
        (products[:, 0, 1:] + corners * pixels[:, np.newaxis]) / pixels[:, np.newaxis],
        products[:, 1:, 1:] / pixels[:, np.newaxis, np.newaxis] - middles[:, np.newaxis] * middles[..., np.newaxis],
        boxes,
        [_pooled_values(channel, places, len(ids)) for channel in zip(*values, strict=True)],
        bool(found or (image and image.domain)),
    )


def _areas(geometry: Geometry, labels: Labels) -> Lattice:
    rows, columns = (np.linspace(0, length - 1, min(length, _NODES)) for length in labels.extent)
    nodes = np.stack(np.meshgrid(rows, columns, indexing="ij"), -1)
    return Lattice(np.nan_to_num(geometry.sizes(nodes.reshape(-1, 2))).reshape(nodes.shape[:2]), rows, columns)


def _pooled_products(products: np.ndarray, shifts: np.ndarray, places: np.ndarray, count: int) -> np.ndarray:
    """Add up each region's parts, counted from its own corner. These whole numbers are the same for any tiling."""
    moves = np.zeros(products.shape) + np.eye(products.shape[-1])
    moves[:, 1:, 0] = shifts
    totals = np.zeros((count, *products.shape[1:]))
    np.add.at(totals, places, moves @ products @ moves.swapaxes(1, 2))
    return totals


def _pooled_values(tiles: tuple[Values, ...], places: np.ndarray, count: int) -> Values:
    own, least, greatest = zip(*tiles, strict=True)
    joined = Moments(*map(np.concatenate, zip(*own, strict=True)))._replace(ids=places)
    return Values(pooled([joined]), *_extremes(np.concatenate(least), np.concatenate(greatest), places, count))


def _tile_sums(
    domains: list[SarDomain | None],
    background: int | None,
    areas: Lattice | None,
    labels: Tile,
    image: Tile | None = None,
) -> tuple[_TileSums, list[Values]]:
    ids, numbers = numbered(labels.values, background)
    axes = [0, *range(-numbers.ndim, 0)]
    products, boxes = _positions(numbers.reshape(-1, *numbers.shape[-2:]), len(ids))
    weights = areas.within(labels.origin, numbers.shape).ravel() if areas else None
    sums = _TileSums(
        ids,
        products[:, axes][..., axes],
        np.broadcast_to(labels.origin, (len(ids), numbers.ndim)),
        boxes[..., axes] + (labels.plane, *labels.origin),
        np.empty(0) if weights is None else np.bincount(numbers.ravel(), weights, len(ids) + 1)[1:],
    )
    channels = []
    for channel, domain in zip(image.values, domains, strict=True) if image else ():
        valid = (numbers > 0) & ~np.isnan(channel)
        values, group = to_intensity(channel[valid].astype(float), domain), numbers[valid].astype(np.intp) - 1
        channels.append(Values(moments(values, ids, group), *_extremes(values, values, group, len(ids))))
    return sums, channels


@kernel
def _extremes(lows: np.ndarray, highs: np.ndarray, groups: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the least of the lows and the greatest of the highs in each group, leaving NaN out."""
    least, greatest = np.full(count, np.nan), np.full(count, np.nan)
    for at, group in enumerate(groups):
        least[group], greatest[group] = np.fmin(least[group], lows[at]), np.fmax(greatest[group], highs[at])
    return least, greatest


@kernel
def _positions(numbers: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each label's summed outer products of (1, z, y, x), and its ends along (plane, z, y, x)."""
    products, boxes = np.zeros((count, 4, 4), np.int64), np.zeros((count, 2, 4), np.int64)
    for z in range(numbers.shape[0]):
        for y in range(numbers.shape[1]):
            row, start = numbers[z, y], 0
            for stop in range(1, len(row) + 1):
                if stop < len(row) and row[stop] == row[start]:
                    continue
                if row[start]:
                    own, box, length = products[row[start] - 1], boxes[row[start] - 1], stop - start
                    for axis, first, last in ((1, z, z), (2, y, y), (3, start, stop - 1)):
                        box[0, axis] = min(box[0, axis], first) if own[0, 0] else first
                        box[1, axis] = max(box[1, axis], last)
                    along = length * (start + stop - 1) // 2
                    for i, factor in enumerate((1, z, y)):
                        for j, other in enumerate((1, z, y)):
                            own[i, j] += length * factor * other
                        own[i, 3] += along * factor
                        own[3, i] += along * factor
                    own[3, 3] += ((stop - 1) * stop * (2 * stop - 1) - (start - 1) * start * (2 * start - 1)) // 6
                start = stop
    return products, boxes
