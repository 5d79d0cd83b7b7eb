"""The user's own polygons as a label image, with their fields as its table."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...analysis.adjacency.table import Table
from ...engine.declaring.operation import OPTIONS
from ...engine.doubts import looks_like_channels
from ...engine.source import is_lazy
from ...notes import Note
from ..data_arrays.making import to_data_array
from ..data_arrays.reading import is_data_array, is_unread
from ..described import Described
from ..errors import blaming, printable
from ..formats.registry import PathName
from ..metadata import Metadata, channel_count, working_order
from ..metadata.naming import renamed, with_letters, with_plane
from ..metadata.results import without_axis
from ..raster import Raster, described
from ..records import provenance
from ..storage.arrays import as_dask, transposed
from ..tables import named_for, with_free_names
from .drawing import EVERY, Drawing, Rasterised
from .gis_files import GIS_EXTENSIONS, files_of, read_gis_file
from .ground import Ground
from .roi_sets import holds_rois, read_roi_set

READ_EXTENSIONS = (*GIS_EXTENSIONS, ".roi")
_MOST_NAMED = 5  # labels in a note


def read_polygons(
    path: PathName, like: Any, *, layer: str | None = None, flatten: bool = False, axes: str | None = None
) -> tuple[Any, Table]:
    """Turn your own outlines from ImageJ or a GIS program into labels on the grid of an image.

    A pixel belongs to a polygon that holds its centre. Where polygons overlap, the later one has the pixels. A warning
    tells of that, and of any polygon that gets no pixel.

    Parameters
    ----------
    path : str or path
        ImageJ's "RoiSet.zip" or one ".roi" file; or GeoJSON, a GeoPackage or a shapefile, zipped or not, in any
        coordinate system. For an image that is not on a map, GeoJSON's coordinates are pixels, as QuPath writes them.
    like : array
        The image that they lie on. A `Raster` or `DataArray` brings its axes and its place on the ground.
    layer : str, optional
        The layer to read from a GeoPackage that has several.
    flatten : bool
        Let each outline serve all the planes of a stack or a movie, even if it was drawn in one of them.
    axes : str, optional
        A letter for each axis of `like`, as for an operation.

    Returns
    -------
    tuple
        The labels, and a table with `label` and the file's own fields, in a row for each feature. The labels count from
        1 in the file's order, unless a field `label` gives each its own number. They have y and x, and those other axes
        along which the outlines have positions. They are the kind of array that an operation on `like` would give.

    Examples
    --------
    >>> nd.write_polygons("RoiSet.zip", [[0, 4, 4], [0, 0, 7]])
    >>> labels, table = nd.read_polygons("RoiSet.zip", np.zeros((2, 3)))
    >>> print(labels.tolist(), table["name"])
    [[0, 4, 4], [0, 0, 7]] ['4' '7']
    """
    image = described(like, "like")
    found = polygon_labels(path, image, layer, flatten, axes)
    for note in found.notes:
        warnings.warn(printable(f"read_polygons: {note}"), stacklevel=2)
    comes_lazy = is_unread(like) if is_data_array(like) else isinstance(like, Raster) or is_lazy(image.array)
    labels = as_dask(found.array, found.metadata.names) if comes_lazy else np.asarray(found.array)
    return to_data_array(labels, found) if is_data_array(like) else labels, dict(found.fields)


def polygon_file(path: PathName) -> Path:
    return named_for("polygons", path, READ_EXTENSIONS)


def polygon_labels(
    path: PathName, like: Described, layer: str | None = None, flatten: bool = False, axes: str | None = None
) -> Described:
    """Return labels that are drawn as they are read, with their `fields` and `notes`."""
    source, like = polygon_file(path), _with_names(like, OPTIONS["axes"].check(axes))
    *leading, y, x = (axis for axis in working_order(like.metadata.names) if axis != like.metadata.channel_axis)
    planes = [like.shape[axis] for axis in leading]
    with blaming(source):
        if holds_rois(source):
            drawing = read_roi_set(
                source,
                planes,
                [like.metadata.names[axis] for axis in leading],
                channel_count(like.metadata, like.shape),
            )
        else:
            drawing = read_gis_file(source, Ground.under(like.metadata.geo, like.plane_shape), planes, layer)
        fields, is_numbered = _numbered(drawing)
        kept = [] if flatten else _axes_with_positions(drawing, planes, is_numbered)
    order = [*(leading[each] for each in kept), y, x]
    labels = Rasterised(drawing, fields["label"], [like.shape[axis] for axis in order], kept)
    notes = [*drawing.notes, *_notes(labels, fields["label"])]
    if kept and not is_numbered:
        note = Note("each outline lies only in the plane in which it was drawn")
        notes.append(note.remedied("to measure it in all of them", "flatten", True))
    record = provenance.record("read_polygons", {"path": str(source), "layer": layer, "flatten": flatten}, None, None)
    metadata = replace(_of_labels(like.metadata, order), provenance=record)
    return Described(
        [transposed(labels, np.argsort(order).tolist())],
        metadata,
        notes=tuple(notes),
        files=(*files_of(source), *like.files),
        fields=fields,
    )


def _with_names(like: Described, letters: str | None) -> Described:
    if letters:
        return with_letters(like, letters)
    if not any(like.metadata.names) and looks_like_channels(like.shape):
        return renamed(like, Metadata.plain(len(like.shape), -1).names)
    return renamed(like, with_plane(like.metadata.names))


def _axes_with_positions(drawing: Drawing, planes: list[int], is_numbered: bool) -> list[int]:
    are_of_a_stack = is_numbered and len(set(drawing.fields.get("plane", ()))) > 1
    if (drawing.positions >= planes).any() or (are_of_a_stack and (drawing.positions == EVERY).all()):
        note = Note("some of its outlines lie in planes that the image does not have")
        raise ValueError(note.remedied("to let each serve all planes", "flatten", True))
    return np.flatnonzero((drawing.positions != EVERY).any(0) & np.greater(planes, 1)).tolist()


def _numbered(drawing: Drawing) -> tuple[Table, bool]:
    """Return the table, and whether the file's own field `label` tells its features apart and so gives the labels."""
    own, count = drawing.fields.get("label"), len(drawing.positions)
    if own is not None and own.dtype.kind in "iu" and (own > 0).all():
        distinct = set(zip(own.tolist(), drawing.fields.get("plane", own).tolist(), strict=True))
        if len(distinct) == count:
            return {"label": own} | drawing.fields, True
    return with_free_names({"label": np.arange(1, count + 1)}, drawing.fields), False


def _notes(labels: Rasterised, numbers: np.ndarray) -> list[Note]:
    shown, overlapping = labels.survey()
    findings = {
        "overlap, and the later in the file has the pixels that they share": overlapping,
        "got no pixel, being outside the image, too small, hidden by others, or no area at all": np.setdiff1d(
            numbers, shown
        ),
    }
    return [Note(f"{_listed(found)} {what}") for what, found in findings.items() if len(found)]


def _listed(labels: np.ndarray) -> str:
    named = ", ".join(map(str, labels[:_MOST_NAMED])) + f" and {len(labels) - _MOST_NAMED:,} more" * (
        len(labels) > _MOST_NAMED
    )
    return f"the outline{'s' * (len(labels) > 1)} with the label{'s' * (len(labels) > 1)} {named}"


def _of_labels(metadata: Metadata, kept: list[int]) -> Metadata:
    """Return the place and the calibration of an image along those axes, with nothing about its values."""
    for axis in reversed(range(len(metadata.axes))):
        metadata = metadata if axis in kept else without_axis(metadata, axis)
    return Metadata(metadata.axes, geo=metadata.geo, affine=metadata.affine, is_labels=True)
