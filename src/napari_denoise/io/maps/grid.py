"""Chooses the north-up grid on which a scene is put."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..formats.geo.tags import crs_of
from ..metadata import Georeference
from .placing import Placing, lattice

_FINEST, _COARSEST = 0.02, 500  # the limits of a pixel's size, in pixels of the scene
_ROUNDING = 1e-6  # pixels
_UTM_LATITUDES = (-80, 84)
_UTM_NORTH, _UTM_SOUTH, _POLAR_NORTH, _POLAR_SOUTH = 32600, 32700, 5041, 5042  # EPSG's codes; a zone adds its number


@dataclass(frozen=True)
class MapGrid:
    placing: Placing
    corner: tuple[float, float]
    """The y and x of its upper left corner."""
    pixel_size: float
    shape: tuple[int, int]
    scales: tuple[float, float]
    """The height and the width of a pixel of the scene, measured in pixels of this grid."""

    @classmethod
    def around(cls, in_degrees: Placing, crs: str | None, pixel_size: float | None) -> "MapGrid":
        """Its corners are whole multiples of the pixel size, so that the grids of overlapping scenes line up."""
        placing = replace(in_degrees, crs=crs_of(crs or _usual_crs(in_degrees)).to_wkt())
        if np.isnan(placing.probes).all():
            raise ValueError(f"the scene lies outside the area that {crs} can show")
        if (2 * placing.widest_steps > np.nanmax(placing.probes, 0) - np.nanmin(placing.probes, 0)).any():
            raise ValueError("the scene lies across the edge of that map: choose another crs")
        steps = _steps_on_map(placing)
        usual = math.sqrt(steps.prod())
        if (own := _own_grid(placing)) and pixel_size in (None, own.pixel_size):
            return own
        size = pixel_size or float(f"{usual:.2g}")
        if not _FINEST <= size / usual <= _COARSEST:
            limits = f"from {_FINEST * usual:.2g} to {_COARSEST * usual:,.4g}"
            unit = crs_of(placing.crs).units_factor[0]
            raise ValueError(f"pixel_size must be {limits} for this scene, in the CRS's unit ({unit}), not {size:g}")
        south, west = np.floor(np.nanmin(placing.probes, 0) / size + _ROUNDING).tolist()
        north, east = np.ceil(np.nanmax(placing.probes, 0) / size - _ROUNDING).tolist()
        shape = int(north - south), int(east - west)
        return cls(placing, (north * size, west * size), size, shape, tuple((steps / size).tolist()))

    @property
    def geo(self) -> Georeference:
        (north, west), size = self.corner, self.pixel_size
        return Georeference(self.placing.crs, (size, 0.0, west, 0.0, -size, north))

    def in_scene(self, pixels: np.ndarray) -> np.ndarray:
        """Return where points of this grid lie in the scene. Both count pixels from their upper left corner."""
        return self.placing.in_scene(self.corner + pixels * (-self.pixel_size, self.pixel_size))


def _usual_crs(in_degrees: Placing) -> str:
    """Return the UTM zone that the scene is in already, or else that of its middle, or a map of its pole."""
    own, (latitude, longitude) = in_degrees.ground.crs.to_epsg() or 0, in_degrees.middle
    if any(1 <= own - first <= 60 for first in (_UTM_NORTH, _UTM_SOUTH)):
        return f"EPSG:{own}"
    if not _UTM_LATITUDES[0] <= latitude <= _UTM_LATITUDES[1]:
        return f"EPSG:{_POLAR_NORTH if latitude > 0 else _POLAR_SOUTH}"
    return f"EPSG:{(_UTM_NORTH if latitude >= 0 else _UTM_SOUTH) + int((longitude + 180) % 360 // 6) + 1}"


def _steps_on_map(placing: Placing) -> np.ndarray:
    """Return the mean height and width of the scene's pixels. They are the same for any part of it."""
    geo = placing.ground.geo
    pixels = np.array(geo.gcps)[:, :2] if geo.gcps and not geo.transform else lattice((0, 0), placing.ground.extent)
    points = placing.on_map(pixels)
    known = ~np.isnan(points).any(1)
    slopes = np.linalg.lstsq(np.c_[pixels, np.ones(len(pixels))][known], points[known], rcond=None)[0][:2]
    return np.linalg.norm(slopes, axis=1)


def _own_grid(placing: Placing) -> MapGrid | None:
    """Return the scene's grid, if it has square pixels and is north-up on that map already."""
    ground = placing.ground
    if not (ground.geo.transform and ground.crs == crs_of(placing.crs)):
        return None
    across, shear, west, tilt, down, north = ground.geo.transform[:6]
    is_north_up = across == -down > 0 and not (shear or tilt)
    return (
        MapGrid(placing, (north, west), across, (ground.extent[0], ground.extent[1]), (1, 1)) if is_north_up else None
    )
