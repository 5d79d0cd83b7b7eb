"""Converts between the pixels of a scene and the coordinates of any map."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..described import Described
from ..regions.control_points import near_longitude
from ..regions.ground import Ground

DEGREES = "EPSG:4326"
_PROBES = 65  # along each side of a scene, at which its outline is followed


def lattice(first: Any, last: Any, count: int = _PROBES) -> np.ndarray:
    """Return evenly spaced points in a rectangle, its sides included, as rows of (y, x)."""
    return np.stack(np.meshgrid(*np.linspace(first, last, count).T, indexing="ij"), -1).reshape(-1, 2)


@dataclass(frozen=True)
class Placing:
    """Points are rows of (y, x), and are NaN where they have no counterpart. Pixels count from the image's corner."""

    ground: Ground
    crs: str
    """That of the map."""

    @classmethod
    def of(cls, image: Described, crs: str = DEGREES) -> "Placing | None":
        """Return None for an image that does not say where on the Earth it lies."""
        ground = Ground.under(image.metadata.geo, image.plane_shape)
        is_on_earth = ground and ground.crs and (ground.crs.is_geographic or ground.crs.is_projected)
        return cls(replace(ground, by_spline=True), crs) if ground and is_on_earth else None

    @cached_property
    def middle(self) -> np.ndarray:
        """Where the middle of the scene lies on the map."""
        return self._converted(self._own_middle[np.newaxis], "FORWARD")[0]

    @cached_property
    def probes(self) -> np.ndarray:
        """Where a `lattice` over the whole scene lies on the map."""
        return self.on_map(lattice((0, 0), self.ground.extent))

    @property
    def widest_steps(self) -> np.ndarray:
        """The most by which neighbouring `probes` differ, in y and in x."""
        probes = self.probes.reshape(_PROBES, _PROBES, 2)
        return np.max([np.nan_to_num(np.abs(np.diff(probes, axis=axis))).max((0, 1)) for axis in (0, 1)], 0)

    def on_map(self, pixels: np.ndarray) -> np.ndarray:
        """Longitudes run on past 180 degrees, so that a scene across the antimeridian stays in one piece."""
        points = self._converted(self.ground.coordinates(pixels - 0.5), "FORWARD")
        if self._transformer.target_crs.is_geographic:
            points[:, 1] = near_longitude(points[:, 1], self.middle[1])
        return points

    def in_scene(self, points: np.ndarray) -> np.ndarray:
        own = self._converted(points, "INVERSE")
        if self.ground.in_degrees:
            own[:, 1] = near_longitude(own[:, 1], self._own_middle[1])
        known = ~np.isnan(own).any(1)
        own[known] = self.ground.pixels_at(own[known]) + 0.5
        return np.where(np.isfinite(own), own, np.nan)

    @cached_property
    def _own_middle(self) -> np.ndarray:
        return self.ground.coordinates((np.array([self.ground.extent]) - 1) / 2)[0]

    @cached_property
    def _transformer(self) -> Any:
        from pyproj import Transformer

        return Transformer.from_crs(self.ground.crs.to_wkt(), self.crs, always_xy=True)

    def _converted(self, points: np.ndarray, direction: str) -> np.ndarray:
        x, y = self._transformer.transform(points[:, 1].tolist(), points[:, 0].tolist(), direction=direction)
        converted = np.stack([y, x], 1)
        return np.where(np.isfinite(converted).all(1, keepdims=True), converted, np.nan)
