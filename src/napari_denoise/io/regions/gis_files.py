"""Polygons from a GIS program, brought from their own coordinate system onto the pixels of a scene."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...notes import Note
from .control_points import near_longitude
from .drawing import EVERY, Drawing
from .ground import Ground

# GDAL goes by the content, and some of its other formats would make it open further files or addresses.
_STARTS = {".gpkg": b"SQLite format 3", ".geojson": b"{", ".json": b"{", ".shp": b"\0\0\x27\x0a", ".zip": b"PK"}
GIS_EXTENSIONS = tuple(_STARTS)
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_AROUND = 0.05  # of a scene's size; beyond this margin no polygon is placed, since a polynomial may fold back there


def files_of(path: Path) -> tuple[Path, ...]:
    """Return the file with those that belong to it, as a shapefile has them."""
    others = (path.with_suffix(case(end)) for end in _SIDECARS for case in (str.lower, str.upper))
    return (path, *filter(Path.exists, others if path.suffix.lower() == ".shp" else ()))


def read_gis_file(path: Path, ground: Ground | None, planes: Sequence[int], layer: str | None) -> Drawing:
    import pyogrio.raw
    import shapely

    with path.open("rb") as file:
        if not file.read(4096).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(_STARTS[path.suffix.lower()]):
            raise ValueError(f"it is not what a name that ends in {path.suffix} says")
    # pyogrio would take "!" in a path for a zip file.
    source = path.absolute() if path.suffix.lower() in (".shp", ".zip") else path.read_bytes()
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # GDAL's remarks on its file in memory
        number, notes = _chosen_layer(pyogrio.list_layers(source), layer)
        about, _, shapes, columns = pyogrio.raw.read(source, layer=number, force_2d=True, datetime_as_string=True)
    parts, owners = shapely.get_parts(shapely.from_wkb(shapes, on_invalid="fix"), return_index=True)
    parts, within = shapely.get_parts(parts, return_index=True)  # A collection may hold polygons of several parts.
    is_area = (shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(parts)
    rings, part_of_ring = shapely.get_rings(parts[is_area], return_index=True)
    corners, ring_of_corner = shapely.get_coordinates(rings, return_index=True)

    crs, doubt = _crs_of(about["crs"], path.suffix.lower() in (".geojson", ".json"), corners, ground)
    pixels = _in_pixels(corners, part_of_ring[ring_of_corner], crs, ground) if ground and len(corners) else corners
    polygons: dict[int, list[np.ndarray]] = {}
    for part, ring in zip(part_of_ring, np.split(pixels, np.flatnonzero(np.diff(ring_of_corner)) + 1), strict=False):
        if np.isfinite(ring).all():
            polygons.setdefault(part, []).append(ring)
    fields = dict(zip(about["fields"].tolist(), columns, strict=True))
    positions = _positions(fields, len(shapes), planes)
    return Drawing(fields, positions, list(polygons.values()), owners[within][is_area][list(polygons)], notes + doubt)


def _chosen_layer(layers: np.ndarray, wanted: str | None) -> tuple[int, tuple[Note, ...]]:
    names = [name for name, kind in layers if kind and not any(word in kind for word in ("Point", "Line"))]
    if not names:
        raise ValueError("it holds no polygons")
    if wanted is not None and wanted not in names:
        raise ValueError(f"layer must be one of {', '.join(map(repr, names))}, not {wanted!r}")
    note = Note(f"of its layers {', '.join(names)}, the first was read").remedied("for another", "layer")
    return layers[:, 0].tolist().index(wanted or names[0]), (note,) * (wanted is None and len(names) > 1)


def _crs_of(
    stated: str | None, is_geojson: bool, corners: np.ndarray, ground: Ground | None
) -> tuple[Any, tuple[Note, ...]]:
    """Return the polygons' coordinate system, or None if they are in the image's own coordinates."""
    from pyproj import CRS

    crs = CRS(stated) if stated else None
    # GDAL takes any GeoJSON that names no system for degrees, though programs for microscopy write pixels so.
    is_assumed = is_geojson and crs is not None and crs.is_geographic
    may_be_degrees = bool((np.abs(corners) <= (360, 90)).all())
    if ground and ground.crs:
        if crs is not None and (may_be_degrees or not is_assumed):
            return crs, ()
        return None, (Note("it names no coordinate system, and was taken to have that of the image"),)
    if crs is not None and not is_assumed:
        raise ValueError("its polygons lie on a map, and the image has no coordinate system")
    is_doubtful = is_assumed and may_be_degrees and bool((corners % 0.5).any())
    return None, (Note("the image has no coordinate system, so the polygons were not taken for degrees"),) * is_doubtful


def _in_pixels(corners: np.ndarray, parts: np.ndarray, crs: Any, ground: Ground) -> np.ndarray:
    """Return (x, y) from the upper left corner of the image, or NaN for the corners of a polygon far outside it."""
    from pyproj import Transformer

    around = np.linspace(-_AROUND, 1 + _AROUND, 33)
    scene = ground.coordinates(np.stack(np.meshgrid(around, around), -1).reshape(-1, 2) * ground.extent)[:, ::-1]
    starts = np.flatnonzero(np.diff(parts, prepend=-1))
    if crs is not None:
        transformer = Transformer.from_crs(crs, ground.crs.to_wkt(), always_xy=True)
        if (
            crs.is_geographic and not ground.in_degrees
        ):  # A projection may fold the far side of the Earth over the scene.
            in_degrees = np.transpose(transformer.transform(*scene.T, direction="INVERSE"))
            in_degrees = in_degrees[np.isfinite(in_degrees).all(1)]
            in_degrees[:, 0] = near_longitude(in_degrees[:, 0], in_degrees[0, 0])
            corners = _near_scene(corners, parts, starts, in_degrees, is_turning=True)
        corners = np.transpose(transformer.transform(*corners.T))
        corners[~np.isfinite(corners)] = np.nan
        if ground.in_degrees and not crs.is_geographic:  # Its inverse jumps at the antimeridian.
            corners[:, 0] = near_longitude(corners[:, 0], corners[starts, 0][parts])
    pixels = _near_scene(corners, parts, starts, scene, ground.in_degrees)
    is_placed = ~np.isnan(pixels[:, 0])
    pixels[is_placed] = ground.pixels_at(pixels[is_placed, ::-1])[:, ::-1] + 0.5
    return pixels


def _near_scene(
    corners: np.ndarray, parts: np.ndarray, starts: np.ndarray, scene: np.ndarray, is_turning: bool
) -> np.ndarray:
    """Return the corners, with NaN for those of each polygon whose box misses that of the scene's points.

    If x is a longitude, each polygon is first moved by whole turns to where the scene lies.
    """
    low, high = np.minimum.reduceat(corners, starts), np.maximum.reduceat(corners, starts)
    shifts = np.zeros(low.shape)
    if is_turning:
        middles = (low[:, 0] + high[:, 0]) / 2
        shifts[:, 0] = near_longitude(middles, (scene[:, 0].min() + scene[:, 0].max()) / 2) - middles
    is_near = ((low + shifts <= scene.max(0)) & (high + shifts >= scene.min(0))).all(1, keepdims=True)
    return corners + np.where(is_near, shifts, np.nan)[parts]


def _positions(fields: dict[str, np.ndarray], count: int, planes: Sequence[int]) -> np.ndarray:
    """Only the polygons that `write_polygons` made of a stack say which plane they lie in."""
    is_stack = planes and all(name in fields and fields[name].dtype.kind in "iu" for name in ("label", "plane"))
    if is_stack and ((fields["plane"] >= 0) & (fields["plane"] < math.prod(planes))).all():
        return np.stack(np.unravel_index(fields["plane"], planes), 1)
    return np.full((count, len(planes)), EVERY)
