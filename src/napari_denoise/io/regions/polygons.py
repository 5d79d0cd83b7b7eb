"""Regions as polygons on the ground, for QGIS and other GIS programs."""

import struct
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...analysis.adjacency.outlines import Outlines, outlines
from ...analysis.adjacency.regions import labels_of
from ...engine.declaring.catalogue import find
from ...engine.described import inputs_of
from ...engine.source import as_array
from ..errors import FileError
from ..formats.registry import PathName
from ..metadata import Metadata
from ..raster import Raster
from ..storage.output import check_output, staged
from ..tables import POLYGON_EXTENSIONS, columns_of, named_for
from .ground import Ground

_DRIVERS = dict(zip(POLYGON_EXTENSIONS, ("GPKG", "GeoJSON"), strict=True))
_POLYGON, _MULTIPOLYGON = 3, 6  # their codes in well-known binary


def write_polygons(
    path: PathName,
    labels: Any,
    *,
    table: Mapping[str, Any] | None = None,
    metadata: Metadata | None = None,
    background: int | None = 0,
    overwrite: bool = False,
) -> None:
    """Save each region as a polygon in the scene's coordinate system, for QGIS.

    The outlines follow the sides of the pixels, so that neighbours fit exactly. A region in several parts is one
    feature. A stack has a feature for each region in each plane. Without georeferencing, the coordinates are pixels
    from the upper left corner.

    Parameters
    ----------
    path : str or path
        A name that ends in ".gpkg" gives a GeoPackage, and one in ".geojson" GeoJSON. GeoJSON holds only a coordinate
        system that has an EPSG code.
    labels : array
        A NumPy, dask or Zarr array of whole numbers, or a `Raster`, which brings its georeferencing.
    table : dict, optional
        From `region_table`. Its columns become the attributes of the polygons.
    metadata : Metadata, optional
        That of the scene, for labels that are a bare array.
    background : int or None
        A label that gets no polygon.
    overwrite : bool
        Whether an existing file may be replaced.

    Returns
    -------
    None
        The file appears only when it is whole.

    References
    ----------
    .. [1] Open Geospatial Consortium (2014). GeoPackage Encoding Standard. OGC 12-128.

    Examples
    --------
    >>> import json, pathlib
    >>> nd.write_polygons("fields.geojson", [[1, 1, 2], [1, 1, 2]])
    >>> second = json.loads(pathlib.Path("fields.geojson").read_text())["features"][1]
    >>> print(second["properties"], second["geometry"]["coordinates"][0][0][:3])
    {'label': 2} [[2.0, 0.0], [3.0, 0.0], [3.0, 2.0]]
    """
    operation, target = find("region_table"), named_for("polygons", path, POLYGON_EXTENSIONS)
    columns = {} if table is None else columns_of(table, labelled=True)
    metadata = metadata or (labels.metadata if isinstance(labels, Raster) else None)
    ground, driver = Ground.under(metadata.geo if metadata else None), _DRIVERS[target.suffix.lower()]
    crs = _crs_text(target, ground)
    check_output(target, overwrite)
    if metadata is None and not np.array_equal(columns.get("centroid_x", ()), columns.get("column", ())):
        warnings.warn("write_polygons: the coordinates are pixels; for a map, give the scene's metadata", stacklevel=2)
    inputs = inputs_of(operation, [labels], {})
    if inputs.arguments.get("channel_axis") is not None:
        raise ValueError("labels must have one channel: make a label image first, with a segmentation")
    image = labels_of(as_array(inputs.arrays[0], "labels"), nodata=inputs.arguments.get("nodata"))
    found = outlines(image, operation.by_name["background"].check(background))

    with staged(target, overwrite) as (partial, workspace):
        file = workspace.path / f"regions{target.suffix.lower()}"  # GDAL wants the extension
        options = {"driver": driver, "crs": crs, "layer": target.stem if driver == "GeoJSON" else "regions"}
        for some in found:
            ids, shapes = _shapes(some, ground)
            fields = {"label": ids, "plane": np.full(len(ids), some.plane)} if image.planes else {"label": ids}
            _append(file, target, shapes, fields, columns, options)
        if not file.exists():
            _append(file, target, [], {"label": np.empty(0, np.int64)}, columns, options)
        file.replace(partial)


def _crs_text(target: Path, ground: Ground | None) -> str | None:
    if ground is None or ground.crs is None:
        return None
    if target.suffix.lower() == ".gpkg":
        return ground.crs.to_wkt()
    if code := ground.crs.to_epsg():
        return f"EPSG:{code}"
    raise FileError(f"{target}: GeoJSON cannot name this coordinate system, which has no EPSG code: write a .gpkg")


def _shapes(some: Outlines, ground: Ground | None) -> tuple[np.ndarray, list[bytes]]:
    """The labels, and the well-known binary of each, with its outer rings anticlockwise."""
    points, order = some.corners.astype(float), 1
    if ground:
        points = ground.coordinates(points - 0.5)
        (a, b), (c, d) = np.diff(ground.coordinates(np.array([[1.0, 0], [0, 0], [0, 1]])), axis=0)
        order = -1 if a * d > b * c else 1
    points, ends, parts = points[:, ::-1].astype("<f8"), some.rings.tolist(), some.parts.tolist()
    ids, starts, counts = np.unique(some.labels, return_index=True, return_counts=True)
    shapes = []
    for start, count in zip(starts.tolist(), counts.tolist(), strict=True):
        pieces = [struct.pack("<BII", 1, _MULTIPOLYGON, count)]
        for part in range(start, start + count):
            pieces.append(struct.pack("<BII", 1, _POLYGON, parts[part + 1] - parts[part]))
            for ring in range(parts[part], parts[part + 1]):
                own = points[ends[ring] : ends[ring + 1]]
                pieces += [struct.pack("<I", len(own)), own[::order].tobytes()]
        shapes.append(b"".join(pieces))
    return ids, shapes


def _append(
    file: Path,
    target: Path,
    shapes: list[bytes],
    fields: dict[str, np.ndarray],
    columns: dict[str, np.ndarray],
    options: dict[str, Any],
) -> None:
    """With the columns of the table, which are empty for a label that has no row."""
    import pyogrio.errors
    import pyogrio.raw

    masks = [np.zeros(len(shapes), bool)] * len(fields)
    if columns and (len(columns["label"]) or not shapes):
        order = np.argsort(columns["label"], kind="stable")
        rows = order[np.searchsorted(columns["label"], fields["label"], sorter=order).clip(0, len(order) - 1)]
        further = {name: column[rows] for name, column in columns.items() if name not in fields}
        masks += [columns["label"][rows] != fields["label"]] * len(further)
        fields = fields | further
    data = [column.astype(object) if column.dtype.kind == "U" else column for column in fields.values()]
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            geometry, settings = np.array(shapes, object), {"geometry_type": "MultiPolygon", "append": file.exists()}
            pyogrio.raw.write(file, geometry, data, list(fields), masks, **options, **settings)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise FileError(f"{target}: GDAL could not write it: {error}") from None
