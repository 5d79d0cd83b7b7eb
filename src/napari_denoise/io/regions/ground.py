"""The geometry that a file's metadata implies: its pixel size, or its place on the ground."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ...analysis.adjacency.geometry import Geometry
from ..described import Described
from ..metadata import Georeference
from ..metadata.model import space_axes
from ..metadata.units import unit_symbol
from .control_points import ControlPoints, transformed, transformed_back

_TRUE_TO_SCALE = 1.25e-3  # the error in length up to which a map's own figures stand; a UTM zone has up to 1e-3
_PROBES = 5  # along each side of an image, at which its scale is checked


def geometry_of(image: Described, volumetric: bool = False) -> Geometry | None:
    """Return None if the file does not say how large its pixels are."""
    if not volumetric and (ground := Ground.under(image.metadata.geo, image.plane_shape)):
        return ground
    if not (axes := space_axes(image.metadata, volumetric)):
        return None
    return Geometry(tuple(axis.step or 1 for axis in axes), axes[-1].unit or "unit", tuple(a.origin for a in axes))


@dataclass(frozen=True)
class Ground(Geometry):
    """Coordinates are those of the CRS. Sizes are those on its ellipsoid, in its unit, or in metres for degrees.

    The `steps` are those of the pixel in the middle of the image.
    """

    geo: Georeference = field(default_factory=Georeference)
    extent: tuple[int, ...] = (1, 1)
    by_spline: bool = False
    """Whether control points are joined by a spline, and not by the polynomial that GIS programs draw them with."""

    @classmethod
    def under(cls, geo: Georeference | None, extent: tuple[int, ...]) -> "Ground | None":
        if geo is None or not (geo.transform or len(geo.gcps) >= 3 or geo.rpcs):
            return None
        found = cls((1.0,), geo=geo, extent=extent)
        unit = "unit" if found.crs is None else "m" if found.in_degrees else unit_symbol(found.crs.units_factor[0])
        steps = np.linalg.norm(found.vectors((np.array([extent]) - 1) / 2)[0], axis=1)
        return replace(found, steps=tuple(np.nan_to_num(steps, nan=1).tolist()), unit=unit or "unit")

    @cached_property
    def crs(self) -> Any:
        from ..formats.geo.tags import crs_of

        text = self.geo.crs if self.geo.transform or self.geo.gcps else "EPSG:4326"  # as polynomials are defined
        return crs_of(str(text)) if text else None

    @property
    def in_degrees(self) -> bool:
        return bool(self.crs and self.crs.is_geographic)

    @property
    def is_even(self) -> bool:
        return bool(self.geo.transform) and self._is_true_to_scale

    def coordinates(self, points: np.ndarray) -> np.ndarray:
        if points.shape[1] != 2:
            raise ValueError("a map has no depth: give pixel_size for a volume")
        if self.geo.transform:
            (a, b, c, d, e, f), (rows, columns) = self.geo.transform[:6], points.T + 0.5
            return np.stack([d * columns + e * rows + f, a * columns + b * rows + c], 1)
        return self._control_points.coordinates(points) if self.geo.gcps else transformed(*self._by_rpcs(points))

    def pixels_at(self, coordinates: np.ndarray) -> np.ndarray:
        """Return the points that have those `coordinates`."""
        if self.geo.transform:
            a, b, c, d, e, f = self.geo.transform[:6]
            return (coordinates - (f, c)) @ np.linalg.inv([[e, b], [d, a]]) - 0.5
        if self.geo.gcps:
            return self._control_points.pixels_at(coordinates)
        return transformed_back(*self._by_rpcs(coordinates))

    def vectors(self, points: np.ndarray) -> np.ndarray:
        return self._on_map(points) if self._is_true_to_scale else self._on_ground(points)

    def sizes(self, points: np.ndarray) -> np.ndarray:
        return np.linalg.norm(np.cross(*self.vectors(points).swapaxes(0, 1)), axis=1)

    @cached_property
    def _is_true_to_scale(self) -> bool:
        """Tell whether the map's own lengths are those on the ground throughout the image, or are all there is."""
        if not (self.crs and self.crs.is_projected):
            return not self.in_degrees
        probes = np.indices((_PROBES, _PROBES)).reshape(2, -1).T / (_PROBES - 1) * (np.array(self.extent) - 1)
        scales = np.linalg.norm(self._on_ground(probes), axis=2) / np.linalg.norm(self._on_map(probes), axis=2)
        return not (np.abs(scales - 1) > _TRUE_TO_SCALE).any()

    def _on_map(self, points: np.ndarray) -> np.ndarray:
        if self.geo.transform and points.shape[1] == 2:
            a, b, _, d, e, _ = self.geo.transform[:6]
            return np.array([[[e, b, 0], [d, a, 0]]], float)
        before, after = (self._halfway(points, sign) for sign in (-1, 1))
        return np.pad(after - before, [(0, 0), (0, 0), (0, 1)])

    def _on_ground(self, points: np.ndarray) -> np.ndarray:
        """They are taken in space, where neither a pole nor the antimeridian is a special place."""
        before, after = (_in_space(self.crs.to_wkt(), self._halfway(points, sign)) for sign in (-1, 1))
        return (after - before) / (1 if self.in_degrees else self.crs.units_factor[1])

    def _halfway(self, points: np.ndarray, sign: int) -> np.ndarray:
        """Return the coordinates half a pixel from each point along each axis, as (point, axis, [y, x])."""
        return np.stack([self.coordinates(points + half) for half in sign * np.eye(points.shape[1]) / 2], 1)

    @cached_property
    def _control_points(self) -> ControlPoints:
        return replace(ControlPoints.of(self.geo.gcps, self.in_degrees), by_spline=self.by_spline)

    def _by_rpcs(self, points: np.ndarray) -> tuple[Any, np.ndarray, float]:
        from rasterio.rpc import RPC
        from rasterio.transform import RPCTransformer

        polynomials = RPC(**(self.geo.rpcs or {}))
        return RPCTransformer(polynomials, RPC_PIXEL_ERROR_THRESHOLD=1e-4), points, polynomials.height_off


@lru_cache(16)
def _to_angles(wkt: str) -> Any:
    from pyproj import CRS, Transformer

    crs = CRS(wkt)
    return Transformer.from_crs(crs, crs.geodetic_crs or crs, always_xy=True), crs.geodetic_crs or crs


def _in_space(wkt: str, coordinates: np.ndarray) -> np.ndarray:
    """Return where (y, x) lies on the ellipsoid, in metres from its centre, or NaN beyond the edge of the map."""
    transformer, crs = _to_angles(wkt)
    angles = np.array(transformer.transform(coordinates[..., 1], coordinates[..., 0]))
    longitude, latitude = np.where(np.isfinite(angles), angles, np.nan) * crs.axis_info[0].unit_conversion_factor
    equatorial, polar = crs.ellipsoid.semi_major_metre**2, crs.ellipsoid.semi_minor_metre**2
    outward, upward = equatorial * np.cos(latitude), polar * np.sin(latitude)
    scale = np.sqrt(outward * np.cos(latitude) + upward * np.sin(latitude))
    return np.stack([outward * np.cos(longitude), outward * np.sin(longitude), upward], -1) / scale[..., np.newaxis]
