"""A DataArray's place on the ground, kept as rioxarray keeps it: in the attributes of a "grid mapping" coordinate."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from ..described import Described
from ..formats.conventions import placed_on
from ..metadata import Axis, Georeference

PIXELS = {"y": "row", "x": "column"}
"""Coordinates that number the pixels where y and x cannot say where they are, so that a crop still can."""


def mapping_name(array: Any) -> str | None:
    name = array.encoding.get("grid_mapping", array.attrs.get("grid_mapping"))
    return name or ("spatial_ref" if "spatial_ref" in array.coords else None)


def on_the_map(image: Described, array: Any) -> Described:
    """The coordinates count for more than the stored transform, which a crop leaves stale."""
    name, dims = mapping_name(array), [array.dims[axis] for axis in image.metadata.plane]
    if name and name not in array.coords:
        return image.noting(f'it lacks its grid mapping {name}, which xarray keeps with decode_coords="all"')
    mapping = array.coords[name].attrs if name else {}
    is_in_degrees = str(dims[0]).lower() in ("lat", "latitude")
    crs = mapping.get("crs_wkt", mapping.get("spatial_ref", "EPSG:4326" if is_in_degrees else None))
    if not (crs or "gcps" in mapping):
        return image
    try:
        geo = _place(image, array, dims, mapping, crs)
        axes = tuple(Axis(axis.name) if axis.name in PIXELS else axis for axis in image.metadata.axes)
        placed = placed_on(replace(image.with_metadata(axes=axes), position=None), geo)
    except ValueError as error:
        return image.noting(f"its place on the ground is left out, since {error}")
    size = [array.sizes[dim] for dim in dims]
    if geo.gcps and "row" not in array.coords and (np.max(geo.gcps, 0)[:2] > size).any():
        return placed.noting("its control points reach beyond it, so if it is a crop, they are wrong")
    return placed


def _place(image: Described, array: Any, dims: list[Any], mapping: dict[str, Any], crs: str | None) -> Georeference:
    c, a, b, f, d, e = map(float, mapping.get("GeoTransform", "0 1 0 0 0 1").split())
    stored, crop = np.array([[a, b, c], [d, e, f], [0, 0, 1]]), np.eye(3)
    if all(name in array.coords for name in PIXELS.values()):
        crop = _grid_of([array[name].values + 0.5 for name in PIXELS.values()], np.eye(3))
    elif "xc" in array.coords and "yc" in array.coords and min(array.coords["xc"].shape) > 1:  # a turned grid
        centres = np.array([array.coords[name].transpose(*dims).values[:2, :2] for name in ("xc", "yc")])
        steps = np.stack([centres[:, 0, 1], centres[:, 1, 0]], 1) - centres[:, :1, 0]
        stored[:2] = np.column_stack([steps, centres[:, 0, 0] - steps.sum(1) / 2])
    elif all(dim in array.coords for dim in dims) and not (b or d):
        if any(
            not image.metadata.axis(name).step and array.sizes[dim] > 1 for name, dim in zip("yx", dims, strict=True)
        ):
            raise ValueError("its coordinates are not evenly spaced")
        stored = _grid_of([array[dim].values for dim in dims], stored)
    elif "GeoTransform" not in mapping and "gcps" not in mapping:
        raise ValueError("it has no coordinates along y and x")
    if "gcps" not in mapping:
        return Georeference(crs, tuple((stored @ crop)[:2].ravel().tolist()))
    points: list[Any] = []
    for feature in json.loads(mapping["gcps"])["features"]:
        column, row, _ = np.linalg.solve(stored @ crop, [feature["properties"]["col"], feature["properties"]["row"], 1])
        points.append((float(row), float(column), *feature["geometry"]["coordinates"]))
    return Georeference(crs, gcps=tuple(points))


def _grid_of(along_plane: list[np.ndarray], stored: np.ndarray) -> np.ndarray:
    """Return the transform under which pixels have these centres along y and x. A single one keeps its stored size."""
    grid = np.eye(3)
    for index, centres in enumerate(each.astype(float) for each in reversed(along_plane)):
        step = (centres[-1] - centres[0]) / (len(centres) - 1) if len(centres) > 1 else stored[index, index]
        grid[index, index], grid[index, 2] = step, centres[0] - step / 2
    # Coordinates carry rounding errors that the stored transform lacks.
    return np.where(np.isclose(grid, stored, rtol=1e-11, atol=0), stored, grid)


def mapping_of(geo: Georeference) -> dict[str, str]:
    mapping = dict.fromkeys(("crs_wkt", "spatial_ref"), geo.crs) if geo.crs else {}
    if geo.transform:
        return mapping | {"GeoTransform": " ".join(str(geo.transform[index]) for index in (2, 0, 1, 5, 3, 4))}
    features = [
        {
            "type": "Feature",
            "properties": {"id": str(number), "info": "", "row": row, "col": column},
            "geometry": {"type": "Point", "coordinates": place},
        }
        for number, (row, column, *place) in enumerate(geo.gcps)
    ]
    return mapping | {"gcps": json.dumps({"type": "FeatureCollection", "features": features})}
