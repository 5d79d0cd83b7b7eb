"""Polygons that someone drew on an image, and the label image that they make."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...analysis.adjacency.table import Table
from ...engine.layout import Region
from ...engine.tiling.grid import Grid, shape_of
from ...engine.tiling.progress import phase, report
from ...notes import Note
from ..storage.arrays import LazyArray

EVERY = -1
"""The position of a polygon that lies in all the planes along an axis."""
_BLOCK = (2048, 2048)

Rings = list[np.ndarray]
"""The rings of one polygon, as rows of (x, y) in pixels from the upper left corner. A ring within a ring is a hole."""


class Drawing(NamedTuple):
    fields: Table
    """The file's own columns, with a row for each of its features."""
    positions: np.ndarray
    """(feature, axis): the index of each feature along the image's leading axes, or `EVERY`."""
    polygons: list[Rings]
    owners: np.ndarray
    """The feature of each polygon. A feature may have several, or none."""
    notes: tuple[Note, ...] = ()


class Rasterised(LazyArray):
    """A pixel has the label of the last polygon that holds its centre. Only the leading axes in `kept` are present."""

    def __init__(self, drawing: Drawing, labels: np.ndarray, shape: Sequence[int], kept: Sequence[int]) -> None:
        super().__init__(shape, np.int32 if labels.max(initial=0) < 2**31 else np.int64)
        self._polygons, self._labels = drawing.polygons, labels[drawing.owners]
        corners = map(np.concatenate, drawing.polygons)
        self._boxes = np.reshape([(each.min(0), each.max(0)) for each in corners], (-1, 2, 2))[..., ::-1]
        self._positions = drawing.positions[drawing.owners][:, list(kept)]

    def _read(self, region: Region) -> np.ndarray:
        out = np.zeros(shape_of(region), self.dtype)
        for index in np.ndindex(out.shape[:-2]):
            plane = np.add(index, [part.start for part in region[:-2]])
            out[index] = self._burnt(self._within(plane, region[-2:]), region[-2:])
        return out

    def survey(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the labels that have any pixel, and those that lost some to another polygon or took some from one."""
        shown, overlapping, blocks = set(), set(), list(self._blocks())
        for number, (plane, region) in enumerate(blocks):
            with phase("Placing polygons"):
                report(number, len(blocks))
            if len(chosen := self._within(plane, region)):
                last, first = self._burnt(chosen, region), self._burnt(chosen[::-1], region)
                shown.update(np.unique(last[np.diff(last, prepend=0) != 0]).tolist())
                overlapping.update(np.unique([last[last != first], first[last != first]]).tolist())
        return np.array(sorted(shown - {0}), self.dtype), np.array(sorted(overlapping), self.dtype)

    def _blocks(self) -> Iterator[tuple[np.ndarray, Region]]:
        grid = Grid(self.shape[-2:], _BLOCK)
        planes = np.array(list(np.ndindex(self.shape[:-2]))).reshape(math.prod(self.shape[:-2]), -1)
        return ((plane, grid.region(index)) for plane in planes for index in grid.indices())

    def _within(self, plane: np.ndarray, region: Region) -> np.ndarray:
        low, high = np.array([(part.start, part.stop) for part in region]).T
        is_in_plane = ((self._positions == plane) | (self._positions == EVERY)).all(1)
        return np.flatnonzero(is_in_plane & ((self._boxes[:, 0] < high) & (self._boxes[:, 1] > low)).all(1))

    def _burnt(self, chosen: np.ndarray, region: Region) -> np.ndarray:
        from rasterio import Affine
        from rasterio.features import rasterize

        if not len(chosen):
            return np.zeros(shape_of(region), self.dtype)
        # It is drawn as a north-up map with pixels of size 2, since rasterio takes a size of 1 for no map at all.
        shapes = (
            ({"type": "Polygon", "coordinates": [(ring * (2, -2)).tolist() for ring in self._polygons[number]]}, place)
            for place, number in enumerate(chosen, 1)
        )
        transform = Affine(2, 0, 2 * region[1].start, 0, -2, -2 * region[0].start)
        return np.insert(self._labels[chosen], 0, 0)[
            rasterize(shapes, shape_of(region), transform=transform, dtype="i4")
        ]
