"""The size, the centre and the values of each region, summed over the tiles."""

from functools import partial
from typing import Annotated, NamedTuple

import numpy as np

from ...engine import Help, Image, Labels, Off, Tile, kernel
from ...engine.tiling.progress import phase
from ...noise.estimate.estimate import evident_domain
from ...noise.model import SarDomain
from ...noise.stabilise import to_intensity
from ..metrics.moments import Moments, moments, pooled
from .counting import numbered, rows_of

MeasuredDomain = Annotated[
    SarDomain | None,
    Off("auto"),
    Help(
        "What the values of a SAR image are, so that it is measured in linear intensity. Left out, it is found if the "
        "image plainly has speckle. Give it for a despeckled one."
    ),
]


class RegionSums(NamedTuple):
    """An entry for each label in rising order, or for each label in each plane."""

    ids: np.ndarray
    pixels: np.ndarray
    centres: np.ndarray
    """(label, axis), in pixels."""
    boxes: np.ndarray
    """(label, [least, greatest], [plane, *axes]): where it lies."""
    channels: list[Moments]
    is_sar: bool

    @property
    def means(self) -> np.ndarray:
        return np.array([each.means for each in self.channels])


def region_sums(
    labels: Labels, image: Image | None, background: int | None, modality: str | None = None, by_plane: bool = False
) -> RegionSums:
    found = evident_domain(image, modality) if image and not image.domain else None
    labels = labels.over(image) if image else labels
    with phase("Measuring regions"):
        tiles = labels.sweep(partial(_tile_sums, found, background), others=[image] if image else [])
    planes = np.concatenate([tile.boxes[:, 0, 0] for tile in tiles])
    ids, places = rows_of(np.concatenate([tile.ids for tile in tiles]), planes if by_plane else None)
    pixels, *positions = (np.bincount(places, each, len(ids)) for each in np.concatenate([t.sums for t in tiles]).T)
    parts = np.concatenate([tile.boxes for tile in tiles])
    boxes = np.empty((len(ids), *parts.shape[1:]), np.int64)
    boxes[places] = parts
    np.minimum.at(boxes[:, 0], places, parts[:, 0])
    np.maximum.at(boxes[:, 1], places, parts[:, 1])
    each_channel = zip(*(tile.channels for tile in tiles), strict=True)
    channels = [
        pooled([Moments(*map(np.concatenate, zip(*own, strict=True)))._replace(ids=places)]) for own in each_channel
    ]
    centres = np.stack(positions, 1) / pixels[:, np.newaxis]
    return RegionSums(ids, pixels.astype(np.int64), centres, boxes, channels, bool(found or (image and image.domain)))


class _TileSums(NamedTuple):
    ids: np.ndarray
    sums: np.ndarray
    """For each label, the number of its pixels and the sums of their positions."""
    boxes: np.ndarray
    channels: list[Moments]


def _tile_sums(domain: str | None, background: int | None, labels: Tile, image: Tile | None = None) -> _TileSums:
    ids, numbers = numbered(labels.values, background)
    columns = [0, *range(-numbers.ndim, 0)]
    sums, boxes = (each[1:, ..., columns] for each in _positions(numbers.reshape(-1, *numbers.shape[-2:]), len(ids)))
    boxes += (labels.plane, *labels.origin)
    sums[:, 1:] += sums[:, :1] * labels.origin
    channels = []
    for channel in image.values if image else ():
        valid = (numbers > 0) & ~np.isnan(channel)
        channels.append(
            moments(to_intensity(channel[valid].astype(float), domain), ids, numbers[valid].astype(np.intp) - 1)
        )
    return _TileSums(ids, sums, boxes, channels)


@kernel
def _positions(numbers: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Their sums and their ends along z, y and x, after a first column for the count and for the plane."""
    sums, boxes = np.zeros((count + 1, 4), np.int64), np.zeros((count + 1, 2, 4), np.int64)
    for z in range(numbers.shape[0]):
        for y in range(numbers.shape[1]):
            row, start = numbers[z, y], 0
            for stop in range(1, len(row) + 1):
                if stop < len(row) and row[stop] == row[start]:
                    continue
                number, length = row[start], stop - start
                for column, first, last in ((1, z, z), (2, y, y), (3, start, stop - 1)):
                    sums[number, column] += length * (first + last) // 2
                    boxes[number, 0, column] = min(boxes[number, 0, column], first) if sums[number, 0] else first
                    boxes[number, 1, column] = max(boxes[number, 1, column], last)
                sums[number, 0] += length
                start = stop
    return sums, boxes
