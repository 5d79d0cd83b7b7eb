"""ImageJ's regions of interest, as the ROI Manager saves and opens them."""

import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...analysis.adjacency.outlines import Outlines
from ...notes import Note
from ..errors import BEST_DEFLATE_RATIO
from .drawing import EVERY, Drawing, Rings

_MOVE, _LINE, _CLOSE = 0, 1, 4  # the commands of a path in Java
_SHORT = 2**15  # A plain outline holds its corners, and their number, in 16 bits.
_CORNERS_OF_AN_OVAL = 720
_OURS = {"napari_denoise_label": "label", "napari_denoise_plane": "plane"}
"""The properties by which an outline of ours keeps its number, and the columns that they become."""


def write_roi_set(path: Path, found: Iterable[Outlines], planes: Sequence[int], names: Sequence[str]) -> None:
    """Write an outline for each label in each plane. `planes` and `names` are those of the labels' leading axes."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for some in found:
            place = _place(some.plane, planes, names)
            ids, starts = np.unique(some.labels, return_index=True)
            ends = some.parts[np.append(starts, len(some.labels))].tolist()
            for label, first, last in zip(ids.tolist(), ends, ends[1:], strict=False):
                roi = _roi([some.corners[some.rings[n] : some.rings[n + 1] - 1, ::-1] for n in range(first, last)])
                # Where ImageJ takes a stack for a plain one, it finds the plane in a name of this form.
                name = f"{some.plane + 1:04}-{roi.top % 10**4:04}-{roi.left % 10**4:04} label " if place else ""
                numbers = zip(_OURS, (label, some.plane) if place else (label,), strict=False)
                properties = "".join(f"{key}: {number}\n" for key, number in numbers)
                vars(roi).update(place, name=f"{name}{label}", props=properties)
                archive.writestr(f"{roi.name}.roi", roi.tobytes())


def _place(plane: int, planes: Sequence[int], names: Sequence[str]) -> dict[str, int]:
    """Return the fields that put an outline in its plane. ImageJ counts from 1, and takes 0 for every plane."""
    indices = np.unravel_index(plane, planes) if planes else ()
    axes = [(name, int(index) + 1) for name, index, length in zip(names, indices, planes, strict=True) if length > 1]
    if len(axes) > 2:
        raise ValueError(f"ImageJ's outlines lie along at most two axes besides y and x, and these have {len(axes)}")
    if len(axes) == 2:
        return {"t_position": axes[0][1], "z_position": axes[1][1]}
    return {
        field: index
        for name, index in axes
        for field in ["position", *{"z": ["z_position"], "t": ["t_position"], "b": ["t_position"]}.get(name, [])]
    }


def _roi(rings: Rings) -> Any:
    """A region with holes or in several parts becomes a composite, as does one that 16 bits cannot hold."""
    from roifile import ROI_TYPE, ImagejRoi

    corners = np.concatenate(rings)
    (left, top), (right, bottom) = corners.min(0).tolist(), corners.max(0).tolist()
    roi = ImagejRoi(left=left, top=top, right=right, bottom=bottom)
    if len(rings) == 1 and max(right, bottom, len(corners)) < _SHORT:
        roi.roitype, roi.n_coordinates = ROI_TYPE.TRACED, len(corners)
        roi.integer_coordinates = (corners - (left, top)).astype(np.int32)
        return roi
    paths = (np.r_[_MOVE, np.insert(ring, 0, _LINE, 1).ravel()[1:], _CLOSE] for ring in rings)
    roi.multi_coordinates = np.concatenate(list(paths), dtype=np.float32)
    roi.roitype, roi.shape_roi_size = ROI_TYPE.RECT, len(roi.multi_coordinates)
    return roi


def holds_rois(path: Path) -> bool:
    if path.suffix.lower() != ".zip":
        return path.suffix.lower() == ".roi"
    with zipfile.ZipFile(path) as archive:
        return not any(name.lower().endswith(".shp") for name in archive.namelist())


def read_roi_set(path: Path, planes: Sequence[int], letters: Sequence[str], channels: int) -> Drawing:
    """Read the outlines for an image with those leading axes, in working order, and that many channels."""
    from roifile import ImagejRoi

    names, rois = [], []
    for name, content in _members(path):
        rois.append(ImagejRoi.frombytes(content))
        names.append(rois[-1].name or name)
    fields = {"name": np.array(names, str)}
    properties = [dict(line.partition(": ")[::2] for line in roi.props.splitlines()) for roi in rois]
    for key, column in _OURS.items():
        known = np.array([int(each[key]) if each.get(key, "").isdecimal() else EVERY for each in properties])
        if (is_new := known == EVERY).all():
            continue
        if column == "label":  # An outline that the user has added is numbered after ours.
            known[is_new] = known.max() + 1 + np.arange(np.count_nonzero(is_new))
        fields[column] = known
    if any(roi.group for roi in rois):
        fields["group"] = np.array([roi.group for roi in rois])
    for key in dict.fromkeys(key for each in properties for key in each if key not in (*_OURS, *fields)):
        fields[key] = np.array([each.get(key) for each in properties], object)

    polygons = {number: rings for number, roi in enumerate(rois) if (rings := _rings(roi))}
    positions = np.reshape(
        [_position(roi, planes, letters, channels) for roi in rois], (len(rois), len(planes))
    ).astype(int)
    notes = (Note("outlines that were fitted with a spline were taken as straight between their handles"),)
    has_splines = any(rois[number].options & rois[number].options.SPLINE_FIT for number in polygons)
    return Drawing(fields, positions, list(polygons.values()), np.array(list(polygons), int), notes * has_splines)


def _members(path: Path) -> Iterable[tuple[str, bytes]]:
    if path.suffix.lower() == ".roi":
        yield path.stem, path.read_bytes()
        return
    with zipfile.ZipFile(path) as archive:
        # macOS adds a hidden file for each one that it compresses.
        members = [each for each in archive.infolist() if not Path(each.filename).name.startswith("._")]
        if members and not (members := [each for each in members if each.filename.lower().endswith(".roi")]):
            raise ValueError("it holds neither ImageJ's outlines nor a shapefile")
        if sum(each.file_size for each in members) > BEST_DEFLATE_RATIO * path.stat().st_size:
            raise ValueError("it claims to hold more than a file of its size can")
        yield from ((Path(each.filename).stem, archive.read(each)) for each in members)


def _rings(roi: Any) -> Rings:
    """Return no rings for points, lines and text, which enclose nothing."""
    from roifile import ROI_SUBTYPE, ROI_TYPE

    if roi.subtype in (ROI_SUBTYPE.TEXT, ROI_SUBTYPE.IMAGE):
        return []
    size, corner = np.array([roi.right - roi.left, roi.bottom - roi.top]), np.array([roi.left, roi.top])
    if roi.roitype == ROI_TYPE.OVAL or (roi.roitype == ROI_TYPE.RECT and roi.rounded_rect_arc_size):
        # An oval is a rectangle whose rounded corners meet.
        radii = (size if roi.roitype == ROI_TYPE.OVAL else np.minimum(size, roi.rounded_rect_arc_size)) / 2
        angles = (np.arange(_CORNERS_OF_AN_OVAL) + 0.5) * 2 * np.pi / _CORNERS_OF_AN_OVAL
        directions = np.stack([np.cos(angles), np.sin(angles)], 1)
        return [corner + size / 2 + directions * radii + np.sign(directions) * (size / 2 - radii)]
    if roi.roitype not in (ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED, ROI_TYPE.RECT):
        return []
    return [np.vstack([ring, ring[:1]]).astype(float) for ring in roi.coordinates(multi=True) if len(ring) > 2]


def _position(roi: Any, planes: Sequence[int], letters: Sequence[str], channels: int) -> list[int]:
    if roi.t_position or roi.z_position:
        along = [roi.t_position, roi.z_position]
        if len(planes) == 1:
            along = [dict(zip("tz", along, strict=True)).get(letters[0]) or max(along)]
        return [EVERY] * (len(planes) - len(along)) + [each - 1 for each in along[: len(planes)]]
    if not (roi.position and planes):
        return [EVERY] * len(planes)
    # A plain position counts all the pictures of a stack, with the channels running fastest.
    slowest, rest = divmod((roi.position - 1) // channels, int(np.prod(planes[1:])))
    return [slowest, *map(int, np.unravel_index(rest, planes[1:]) if planes[1:] else ())]
