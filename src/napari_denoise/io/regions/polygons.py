"""Regions as polygons on the ground for GIS programs, or as outlines for ImageJ."""

import io
import math
import struct
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...analysis.adjacency.outlines import Outlines, outlines
from ...analysis.adjacency.regions import labels_of
from ...engine.declaring.catalogue import find
from ..described import Described
from ..errors import FileError
from ..formats.registry import PathName
from ..metadata import Metadata, channel_count, working_order
from ..metadata.channels import with_channels
from ..metadata.naming import renamed, with_letters, with_plane
from ..raster import described
from ..storage.output import check_output, staged
from ..tables import POLYGON_EXTENSIONS, columns_of, free_name, is_blank, named_for
from .ground import Ground
from .roi_sets import write_roi_set

_DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON"}
_POLYGON, _MULTIPOLYGON = 3, 6  # their codes in well-known binary


class _Features(NamedTuple):
    """Polygons in well-known binary, and a column for each attribute, which is masked where a polygon has none."""

    shapes: list[bytes]
    fields: dict[str, np.ndarray]


def write_polygons(
    path: PathName,
    labels: Any,
    *,
    table: Mapping[str, Any] | None = None,
    metadata: Metadata | None = None,
    axes: str | None = None,
    background: int | None = 0,
    overwrite: bool = False,
) -> None:
    """Save each region as a polygon in the scene's coordinate system, for QGIS, or as an outline for ImageJ.

    The outlines follow the sides of the pixels, so that neighbours fit exactly. A region in several parts is one
    feature. A stack has a feature for each region in each plane. Without georeferencing, the coordinates are pixels
    from the upper left corner.

    Parameters
    ----------
    path : str or path
        A name that ends in ".gpkg" gives a GeoPackage, and one in ".geojson" GeoJSON. GeoJSON holds only CRS84 or a
        coordinate system that has an EPSG code. One in ".zip", such as "RoiSet.zip", gives outlines for ImageJ's ROI
        Manager, each in its plane, without the table.
    labels : array
        A NumPy, dask or Zarr array of whole numbers, or a `Raster` or `DataArray`, which brings its georeferencing.
    table : dict, optional
        From `region_table`. Its columns become the attributes of the polygons. A region with a row for each date has
        a feature for each.
    metadata : Metadata, optional
        That of the scene, for labels that are a bare array.
    axes : str, optional
        A letter for each axis of the labels, as for an operation.
    background : int or None
        A label that gets no polygon.
    overwrite : bool
        Whether an existing file may be replaced.

    Returns
    -------
    None
        The file appears only when it is whole.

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
    given = described(labels, "labels")
    metadata = metadata or (given.metadata if any(given.metadata.names) else None)
    ground = Ground.under(metadata.geo if metadata else None, given.plane_shape)
    driver = _DRIVERS.get(target.suffix.lower())
    crs = driver and _crs_text(target, ground)
    check_output(target, overwrite, given.files)
    if driver and metadata is None and not np.array_equal(columns.get("centroid_x", ()), columns.get("column", ())):
        warnings.warn("write_polygons: the coordinates are pixels; for a map, give the scene's metadata", stacklevel=2)
    given = _in_working_order(given.indices or given, operation.by_name["axes"].check(axes))
    image = labels_of(given.array, nodata=given.metadata.nodata)
    found = outlines(image, operation.by_name["background"].check(background))
    if not driver:
        with staged(target, overwrite) as (partial, _):
            write_roi_set(partial, found, image.planes, given.metadata.names[:-2])
        return
    rows_for, features = _by_plane(columns, image.planes), []
    for some in found:
        ids, shapes = _shapes(some, ground)
        fields = {"label": ids, "plane": np.full(len(ids), some.plane)} if image.planes else {"label": ids}
        features.append(_joined(_Features(shapes, fields), rows_for(some.plane)))
    features = features or [_joined(_Features([], {"label": np.empty(0, np.int64)}), columns)]
    content = _encoded(target, features, driver=driver, crs=crs, layer="regions" if driver == "GPKG" else target.stem)
    with staged(target, overwrite) as (partial, _):
        partial.write_bytes(content)


def _in_working_order(labels: Described, letters: str | None) -> Described:
    labels = with_letters(labels, letters) if letters else renamed(labels, with_plane(labels.metadata.names))
    if channel_count(labels.metadata, labels.shape) > 1:
        raise ValueError("labels must have one channel: make a label image first, with a segmentation")
    labels = with_channels(labels, [0])
    return labels.transposed(working_order(labels.metadata.names))


def _by_plane(columns: dict[str, np.ndarray], planes: tuple[int, ...]) -> Callable[[int], dict[str, np.ndarray]]:
    """Return what gives the rows of a table for one plane of the labels. A volume's rows are for all its planes."""
    if not planes or "plane" not in columns or len(np.unique(columns["label"])) == len(columns["label"]):
        return lambda _: columns
    depth = planes[-1] if "slice" in columns else 1
    # A table counts the planes of its image, over which the labels may have been repeated.
    own = columns["plane"].astype(int) % (math.prod(planes) // depth)
    rows = np.split(np.argsort(own, kind="stable"), np.bincount(own, minlength=math.prod(planes)).cumsum())
    return lambda plane: {name: column[rows[plane // depth]] for name, column in columns.items()}


def _crs_text(target: Path, ground: Ground | None) -> str | None:
    if ground is None or ground.crs is None:
        return None
    if target.suffix.lower() == ".gpkg":
        return ground.crs.to_wkt()
    if code := ground.crs.to_epsg():
        return f"EPSG:{code}"
    if ground.crs.to_authority() == ("OGC", "CRS84"):  # GeoJSON's own, which is longitude and latitude on WGS 84
        return "OGC:CRS84"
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


def _joined(features: _Features, columns: dict[str, np.ndarray]) -> _Features:
    """Make a feature for each row of each shape's label, or one with empty columns if the label has no row."""
    if not columns:
        return features
    shapes, fields = features
    order = np.argsort(columns["label"], kind="stable")
    first, last = (np.searchsorted(columns["label"], fields["label"], side, order) for side in ("left", "right"))
    pairs = [(n, row) for n in range(len(shapes)) for row in order[first[n] : last[n]].tolist() or [-1]]
    own, rows = np.array(pairs, int).reshape(-1, 2).T
    # The row -1 is a blank one, which its mask hides.
    further = {
        name: np.ma.array(np.append(values, np.zeros(1, values.dtype))[rows], mask=rows < 0)
        for name, values in columns.items()
        if name not in fields
    }
    return _Features([shapes[n] for n in own], {name: values[own] for name, values in fields.items()} | further)


def _encoded(target: Path, features: list[_Features], **options: Any) -> memoryview:
    """GDAL writes to memory, since it overlooks a full disk for GeoJSON and pyogrio takes "!" in a path for a zip."""
    import pyogrio.errors
    import pyogrio.raw

    names, content = list(features[0].fields), io.BytesIO()
    geometry = np.array([shape for some in features for shape in some.shapes], object)
    columns = [np.ma.concatenate([some.fields[name] for some in features]) for name in names]
    data = [column.data.astype(object) if column.dtype.kind == "U" else column.data for column in columns]
    masks = [np.ma.getmaskarray(column) | is_blank(column.data) for column in columns]
    if options["driver"] == "GPKG":  # Its names ignore case, and it has two columns of its own.
        for place, name in enumerate(names):
            names[place] = free_name(name, names[:place])
        options["layer_options"] = {"FID": free_name("fid", names), "GEOMETRY_NAME": free_name("geom", names)}
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            pyogrio.raw.write(content, geometry, data, names, masks, geometry_type="MultiPolygon", **options)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise FileError(f"{target}: GDAL could not write it: {error}") from None
    return content.getbuffer()
