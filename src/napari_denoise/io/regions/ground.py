"""The geometry that a file's metadata implies: its pixel size, or its place on the ground."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...analysis.adjacency.geometry import Geometry
from ..metadata import Georeference, Metadata
from ..metadata.model import space_axes
from ..metadata.units import unit_symbol

_EQUATOR, _ECCENTRICITY = 6_378_137.0, 0.08181919084262  # of WGS 84, in metres


def geometry_of(metadata: Metadata, volumetric: bool = False) -> Geometry | None:
    """None if the file does not say how large its pixels are."""
    if not volumetric and (ground := Ground.under(metadata.geo)):
        return ground
    if not (axes := space_axes(metadata, volumetric)):
        return None
    return Geometry(tuple(axis.step or 1 for axis in axes), axes[-1].unit or "unit", tuple(a.origin for a in axes))


@dataclass(frozen=True)
class Ground(Geometry):
    """Coordinates are those of the CRS. Sizes are in its unit, or in metres if that is an angle."""

    geo: Georeference = field(default_factory=Georeference)

    @classmethod
    def under(cls, geo: Georeference | None) -> "Ground | None":
        if geo is None or not (geo.transform or len(geo.gcps) >= 3 or geo.rpcs):
            return None
        found = cls((1.0,), geo=geo)
        unit = (
            "unit" if found.crs is None else "m" if found.crs.is_geographic else unit_symbol(found.crs.units_factor[0])
        )
        return cls(tuple(found.sides(np.zeros((1, 2)))[0, ::-1].tolist()), unit or "unit", geo=geo)

    @cached_property
    def crs(self) -> Any:
        from ..formats.geo.tags import crs_of

        text = self.geo.crs if self.geo.transform or self.geo.gcps else "EPSG:4326"  # as polynomials are defined
        return crs_of(str(text)) if text else None

    @property
    def is_even(self) -> bool:
        return bool(self.geo.transform) and not (self.crs and self.crs.is_geographic)

    def coordinates(self, points: np.ndarray) -> np.ndarray:
        if points.shape[1] != 2:
            raise ValueError("a map has no depth: give pixel_size for a volume")
        rows, columns = points.T + 0.5
        if self.geo.transform:
            a, b, c, d, e, f = self.geo.transform[:6]
            return np.stack([d * columns + e * rows + f, a * columns + b * rows + c], 1)
        from rasterio.control import GroundControlPoint
        from rasterio.rpc import RPC
        from rasterio.transform import GCPTransformer, RPCTransformer

        if self.geo.gcps:
            transformer, height = GCPTransformer([GroundControlPoint(*point) for point in self.geo.gcps]), 0
        else:
            polynomials = RPC(**(self.geo.rpcs or {}))
            transformer = RPCTransformer(polynomials, RPC_PIXEL_ERROR_THRESHOLD=1e-4)
            height = polynomials.height_off
        with transformer:
            found = transformer.xy(rows, columns, np.full(len(rows), height), offset="ul") if len(rows) else ((), ())
        return np.stack(found[::-1], 1)

    def sizes(self, points: np.ndarray) -> np.ndarray:
        (a, b), (c, d) = self._steps(points).transpose(1, 2, 0)
        return np.abs(a * d - b * c)

    def sides(self, points: np.ndarray) -> np.ndarray:
        return np.linalg.norm(self._steps(points), axis=2)[:, ::-1]

    def _steps(self, points: np.ndarray) -> np.ndarray:
        """(point, axis, [north, east]): how far one pixel leads."""
        if self.geo.transform and points.shape[1] == 2:
            a, b, _, d, e, _ = self.geo.transform[:6]
            steps = np.array([[[e, b], [d, a]]])
        else:
            halves = np.eye(points.shape[1]) / 2
            steps = np.stack([self.coordinates(points + half) - self.coordinates(points - half) for half in halves], 1)
        if not (self.crs and self.crs.is_geographic):
            return steps
        radians = self.crs.units_factor[1]
        latitudes = self.coordinates(points)[:, 0] * radians
        flattened = 1 - (_ECCENTRICITY * np.sin(latitudes)) ** 2
        radii = _EQUATOR * np.stack([(1 - _ECCENTRICITY**2) / flattened**1.5, np.cos(latitudes) / flattened**0.5], 1)
        return steps * radians * radii[:, np.newaxis]
