"""Places the pixels of a scene that has ground control points, by GDAL's polynomial or spline through them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

_FAR_BETTER = 2  # times as close to the control points, at which the polar fit replaces the one that GDAL would make


def near_longitude(longitudes: np.ndarray, middle: float | np.ndarray) -> np.ndarray:
    """Add or subtract whole turns, so that the longitudes lie within half a turn of `middle`."""
    return longitudes - 360 * np.round((longitudes - middle) / 360)


def transformed(transformer: Any, pixels: np.ndarray, height: float = 0) -> np.ndarray:
    """Return the (y, x) that one of rasterio's transformers gives to pixels, counted from the centre of the first."""
    found = transformer.xy(*pixels.T, np.full(len(pixels), height)) if len(pixels) else ((), ())
    return np.stack(found[::-1], 1)


def transformed_back(transformer: Any, coordinates: np.ndarray, height: float = 0) -> np.ndarray:
    heights = np.full(len(coordinates), height)
    found = transformer.rowcol(*coordinates.T[::-1], heights, op=np.positive) if len(heights) else ((), ())
    return np.stack(found, 1) - 0.5


@dataclass(frozen=True)
class ControlPoints:
    """Coordinates are rows of (y, x), which in degrees are latitude and longitude."""

    pixels: np.ndarray
    """Their rows and columns, from the upper left corner of the image."""
    places: np.ndarray
    in_degrees: bool
    pole: int = 0
    """1 or -1 if the polynomial is fitted in a plane around the north or the south pole, and else 0."""
    by_spline: bool = False
    """Whether a thin-plate spline goes through every point, as with `gdalwarp -tps`."""

    @classmethod
    def of(cls, gcps: Sequence[Sequence[float]], in_degrees: bool) -> "ControlPoints":
        """No polynomial follows the longitude across the antimeridian or around a pole, so it may be given a map."""
        rows = np.array(gcps, float)
        plain = cls(rows[:, :2], rows[:, 3:1:-1], in_degrees)
        if not in_degrees:
            return plain
        polar = replace(plain, pole=1 if plain.places[0, 0] > 0 else -1)
        return polar if _FAR_BETTER * polar._misfit() + 1e-6 < plain._misfit() else plain

    def coordinates(self, pixels: np.ndarray) -> np.ndarray:
        found = self._through(transformed, pixels)
        if not self.pole:
            return found
        longitudes = near_longitude(np.degrees(np.arctan2(*found.T)), self.places[0, 1])
        return np.stack([self.pole * (90 - np.hypot(*found.T)), longitudes], 1)

    def pixels_at(self, coordinates: np.ndarray) -> np.ndarray:
        return self._through(transformed_back, self._flat(coordinates))

    def _misfit(self) -> float:
        return float(np.abs(self.pixels_at(self.places) + 0.5 - self.pixels).max())

    def _flat(self, coordinates: np.ndarray) -> np.ndarray:
        """Return coordinates in the plane in which the polynomial is fitted."""
        latitudes, longitudes = coordinates.T
        if self.pole:
            angles = np.radians(longitudes)
            return ((90 - self.pole * latitudes) * np.array([np.sin(angles), np.cos(angles)])).T
        return (
            np.stack([latitudes, near_longitude(longitudes, self.places[0, 1])], 1) if self.in_degrees else coordinates
        )

    def _through(self, transform: Callable[[Any, np.ndarray], np.ndarray], points: np.ndarray) -> np.ndarray:
        ties = np.hstack([self.pixels, self._flat(self.places)[:, ::-1]])
        return transform(_transformer(ties.tobytes(), self.by_spline), points)


@lru_cache(8)
def _transformer(ties: bytes, by_spline: bool) -> Any:
    """`ties` has the row, column, x and y of each point. A spline takes longer to fit than to use, so it is kept."""
    from rasterio import Env
    from rasterio.control import GroundControlPoint
    from rasterio.transform import GCPTransformer

    points = [GroundControlPoint(*tie) for tie in np.frombuffer(ties).reshape(-1, 4).tolist()]
    with Env():
        return GCPTransformer(points, tps=by_spline)
