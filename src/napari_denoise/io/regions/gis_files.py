"""Polygons from a GIS program, brought from their own coordinate system onto the pixels of a scene."""

import math
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...notes import Note
from .control_points import near_longitude
from .drawing import EVERY, Drawing
from .ground import Ground

# GDAL goes by the content, and some of its other formats would make it open further files or addresses.
_JSON = (b"{", b"[")
_STARTS = {".gpkg": (b"SQLite",), ".geojson": _JSON, ".json": _JSON, ".shp": (b"\0\0\x27\x0a",), ".zip": (b"PK",)}
GIS_EXTENSIONS = tuple(_STARTS)
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_TURNS = ((-360, 0), (0, 0), (360, 0))
_AROUND = 0.05  # of a scene's size; beyond this margin no polygon is placed, since a polynomial may fold back there


def files_of(path: Path) -> tuple[Path, ...]:
    """Return the file with those that belong to it, as a shapefile has them."""
    others = (path.with_suffix(case(end)) for end in _SIDECARS for case in (str.lower, str.upper))
    return (path, *filter(Path.exists, others if path.suffix.lower() == ".shp" else ()))


def read_gis_file(path: Path, ground: Ground | None, planes: Sequence[int], layer: str | None) -> Drawing:
    import pyogrio.raw
    import shapely

    source = _source(path)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # GDAL's remarks on its file in memory
        number, notes = _chosen_layer(pyogrio.list_layers(source), layer)
        about, _, shapes, columns = pyogrio.raw.read(source, layer=number, force_2d=True, datetime_as_string=True)
    parts, owners = shapely.get_parts(shapely.from_wkb(shapes, on_invalid="fix"), return_index=True)
    parts, within = shapely.get_parts(parts, return_index=True)  # A collection may hold polygons of several parts.
    is_area = (shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(parts)
    rings, part_of_ring = shapely.get_rings(parts[is_area], return_index=True)
    corners, ring_of_corner = shapely.get_coordinates(rings, return_index=True)

    crs, doubt = _crs_of(about["crs"], path.suffix.lower() in (".geojson", ".json"), corners, ground)
    copies = _in_pixels(corners, part_of_ring[ring_of_corner], crs, ground) if ground and len(corners) else [corners]
    found = defaultdict(list)
    for number, pixels in enumerate(copies):
        for part, ring in zip(
            part_of_ring, np.split(pixels, np.flatnonzero(np.diff(ring_of_corner)) + 1), strict=False
        ):
            if np.isfinite(ring).all():
                found[part, number].append(ring)
    polygons, placed = [found[key] for key in sorted(found)], [part for part, _ in sorted(found)]
    fields = {
        name: _with_gaps(*each) for name, *each in zip(about["fields"].tolist(), columns, about["dtypes"], strict=True)
    }
    positions = _positions(fields, len(shapes), planes)
    return Drawing(fields, positions, polygons, owners[within][is_area][placed], notes + doubt)


def _source(path: Path) -> str | bytes:
    """Return what GDAL is to open. It gets the bytes where it can, since pyogrio takes "!" in a path for a zip file."""
    suffix = path.suffix.lower()
    with path.open("rb") as file:
        content = file.read(16 if suffix in (".shp", ".zip") else -1).lstrip(b"\xef\xbb\xbf \t\r\n")
    if not content.startswith(_STARTS[suffix]):
        raise ValueError(f"it is not what a name that ends in {suffix} says")
    if suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            member = next(name for name in archive.namelist() if name.lower().endswith(".shp") and "/._" not in name)
        return f"/vsizip/{path.absolute()}/{member.rpartition('/')[0]}"
    if content.startswith(b"["):  # QuPath writes a bare list of features.
        return b'{"type": "FeatureCollection", "features": %b}' % content
    return str(path.absolute()) if suffix == ".shp" else content


def _with_gaps(column: np.ndarray, dtype: str) -> np.ndarray:
    """pyogrio turns whole numbers and truth values into floats if any is missing."""
    if column.dtype.kind != "f" or not dtype.startswith(("int", "bool")):
        return column
    return np.where(np.isnan(column), np.array(None), np.nan_to_num(column).astype(dtype).astype(object))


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


def _in_pixels(corners: np.ndarray, parts: np.ndarray, crs: Any, ground: Ground) -> Iterator[np.ndarray]:
    """Yield (x, y) from the upper left corner of the image, or NaN for the corners of a polygon far outside it.

    A longitude may be off by a whole turn, and a polygon on the seam of a map of the world shows at both of its ends.
    So there are the corners for each turn that brings any near the image.
    """
    from pyproj import Transformer

    around = np.linspace(-_AROUND, 1 + _AROUND, 33)
    scene = ground.coordinates(np.stack(np.meshgrid(around, around), -1).reshape(-1, 2) * ground.extent)[:, ::-1]
    starts = np.flatnonzero(np.diff(parts, prepend=-1))
    transformer = crs and Transformer.from_crs(crs, ground.crs.to_wkt(), always_xy=True, force_over=True)

    def converted(points: np.ndarray, direction: str = "FORWARD") -> np.ndarray:
        found = (
            np.transpose(transformer.transform(points[:, 0], points[:, 1], direction=direction))
            if transformer
            else points
        )
        return np.where(np.isfinite(found), found, np.nan)

    def near(points: np.ndarray, others: np.ndarray) -> np.ndarray:
        low, high = np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)
        is_near = ((low <= np.nanmax(others, 0)) & (high >= np.nanmin(others, 0))).all(1, keepdims=True)
        return np.where(is_near[parts], points, np.nan)

    copies = [converted(corners)]
    if ground.in_degrees:
        if crs and not crs.is_geographic:  # A projection's inverse jumps at the antimeridian.
            copies[0][:, 0] = near_longitude(copies[0][:, 0], copies[0][starts, 0][parts])
        copies = [copies[0] + turn for turn in _TURNS]
    elif crs and crs.is_geographic:  # A projection may fold the far side of the Earth over the scene.
        in_degrees = converted(scene, "INVERSE")
        copies = [converted(near(corners + turn, in_degrees)) for turn in _TURNS]
    for pixels in (near(each, scene) for each in copies):
        if (is_placed := ~np.isnan(pixels[:, 0])).any():
            pixels[is_placed] = ground.pixels_at(pixels[is_placed, ::-1])[:, ::-1] + 0.5
            yield pixels


def _positions(fields: dict[str, np.ndarray], count: int, planes: Sequence[int]) -> np.ndarray:
    """Only the polygons that `write_polygons` made of a stack say which plane they lie in."""
    is_stack = planes and all(name in fields and fields[name].dtype.kind in "iu" for name in ("label", "plane"))
    if is_stack and ((fields["plane"] >= 0) & (fields["plane"] < math.prod(planes))).all():
        return np.stack(np.unravel_index(fields["plane"], planes), 1)
    return np.full((count, len(planes)), EVERY)
