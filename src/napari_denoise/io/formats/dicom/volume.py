"""Frames that belong together, as one image in the order of time and place."""

from collections.abc import Sequence

import numpy as np
from pydicom import pixels

from ....noise.model import Instrument
from ...described import Described
from ...metadata import Axis, Metadata
from ...storage.arrays import Stacked
from ..palette import as_colours
from ..volumes.space import affine_of
from .frames import Frame, repetition_time
from .pixels import every_number, physical

_SAME_PLACE = 1e-3  # millimetres
_UNEVEN = 0.02  # of the mean step
_CODES: dict[Instrument, str] = {
    "ct": "CT",
    "mr": "MR",
    "x-ray": "CR DX MG XA RF PX IO",
    "nuclear": "NM PT",
    "ultrasound": "US IVUS",
    "oct": "OCT OPT IVOCT",
    "microscopy": "SM GM CFM",
}
_MODALITIES = {code: name for name, codes in _CODES.items() for code in codes.split()}


def same_plane(one: Frame, other: Frame) -> bool:
    """Whether they are parallel, and turned alike."""
    if not (one.orientation and other.orientation):
        return one.orientation == other.orientation
    return max(abs(a - b) for a, b in zip(one.orientation, other.orientation, strict=True)) <= 1e-2


def assemble(frames: list[Frame]) -> Described:
    header = frames[0].header
    notes = list(dict.fromkeys(note for frame in frames for note in frame.notes))
    parallel = all(same_plane(frame, frames[0]) for frame in frames)
    table, step = _table(frames, notes) if parallel else ([[frame] for frame in frames], None)
    if not parallel:
        notes.append("its images lie in different planes, so they are a stack and no volume")
    sizes = np.array([frame.spacing or (0, 0) for frame in frames])
    if not np.allclose(sizes, sizes[0], rtol=1e-3):
        notes.append("its images have different pixel sizes, and that of the first is used")
    first, ordered = table[0][0], [frame for row in table for frame in row]

    axes = [_repeats([row[0] for row in table], step is not None, parallel, notes)] if len(table) > 1 else []
    if step is not None:
        axes.append(Axis("z", float(f"{np.linalg.norm(step):.12g}"), "mm"))
    leading = [length for length in (len(table), len(table[0])) if length > 1]
    axes += [
        Axis(name, size, "mm" if size else None) for name, size in zip("yx", first.spacing or (None, None), strict=True)
    ]
    arrays, nodata = physical([frame.values for frame in ordered])
    coloured, shown = arrays[0].ndim == 3, header.PhotometricInterpretation
    metadata = Metadata(
        (*axes, *[Axis("c")] * coloured),
        colour="rgb" if coloured else "inverted" if shown == "MONOCHROME1" else "grey",
        nodata=nodata,
        affine=_affine(first, step) if parallel else None,
        modality=_MODALITIES.get(str(header.get("Modality"))),
    )
    files = tuple(dict.fromkeys(frame.path for frame in frames))
    image = Described([Stacked(arrays, leading) if leading else arrays[0]], metadata, files=files).noting(*notes)
    if shown == "PALETTE COLOR":
        return as_colours(image, pixels.apply_color_lut(every_number(header), header)[..., :3])
    return image


def _table(frames: list[Frame], notes: list[str]) -> tuple[list[list[Frame]], np.ndarray | None]:
    """A row for each time, with a frame for each place; and the step from slice to slice."""
    if not all(frame.position and frame.orientation for frame in frames):
        return [[frame] for frame in frames], None
    orientation, positions = np.array(frames[0].orientation), np.array([frame.position for frame in frames])
    normal = np.cross(orientation[:3], orientation[3:]) * (-1 if frames[0].reversed else 1)
    depths = positions @ normal
    order = np.argsort(depths, kind="stable")
    places = np.split(order, np.flatnonzero(np.diff(depths[order]) > _SAME_PLACE) + 1)
    if len(set(map(len, places))) > 1:
        raise ValueError("it mixes slices that are repeated with slices that are not; a file is missing or duplicated")
    columns = [_in_time([frames[number] for number in sorted(place)]) for place in places]
    table = list(map(list, zip(*columns, strict=True)))
    if len(places) == 1:
        return table, None
    gaps = np.diff([depths[place[0]] for place in places])
    if np.ptp(gaps) > _UNEVEN * gaps.mean():
        notes.append(f"its slices are {gaps.min():.4g} to {gaps.max():.4g} mm apart, and the mean is used")
    corners = positions[[place[0] for place in places]]
    step = (corners[-1] - corners[0]) / len(gaps)
    in_line = corners[0] + np.outer(np.cumsum([0, *gaps]) / gaps.mean(), step)
    if (aside := np.linalg.norm(corners - in_line, axis=1).max()) > min(frames[0].spacing or (1,)):
        notes.append(f"its slices are shifted sideways by up to {aside:.3g} mm, which is ignored")
        step = normal * gaps.mean()
    return table, step


def _clock(frames: Sequence[Frame]) -> list[float] | None:
    """Their times, by the first clock that tells them all apart."""
    for times in zip(*(frame.times for frame in frames), strict=True):
        if None not in times and len(set(times)) == len(times):
            return list(times)
    return None


def _in_time(frames: list[Frame]) -> list[Frame]:
    times = _clock(frames) or [frame.turn or 0 for frame in frames]
    return [frames[number] for number in np.argsort(times, kind="stable")]


def _repeats(frames: list[Frame], of_volumes: bool, parallel: bool, notes: list[str]) -> Axis:
    """The axis along which frames, or whole volumes, follow each other."""
    first, header = frames[0], frames[0].header
    one_file = frames[-1].path == first.path
    if one_file and not of_volumes and header.get("FrameTime"):
        return Axis("t", float(header.FrameTime), "ms")
    if one_file and np.size(header.get("FrameTimeVector")) == len(frames):
        return _time_axis(np.array(header.FrameTimeVector[1:], float), "ms", notes)
    if parallel and first.position and (times := _clock(frames)):
        return _time_axis(np.diff(times), "s", notes)
    if of_volumes:
        if len({frame.turn for frame in frames}) < len(frames):
            notes.append(f"nothing says what its {len(frames)} volumes are, and they were taken for points in time")
        return Axis("t", step, "s") if (step := repetition_time(first)) else Axis("t")
    return Axis("z", abs(first.thickness), "mm") if first.thickness and one_file and parallel else Axis()


def _time_axis(gaps: np.ndarray, unit: str, notes: list[str]) -> Axis:
    if np.ptp(gaps) > 5 * _UNEVEN * gaps.mean():  # a scanner's clock jitters more than its table
        notes.append(f"its frames are {gaps.min():.4g} to {gaps.max():.4g} {unit} apart, and the mean is used")
    return Axis("t", float(f"{gaps.mean():.6g}") or None, unit)


def _affine(frame: Frame, step: np.ndarray | None) -> tuple[tuple[float, ...], ...] | None:
    if not (frame.position and frame.orientation and frame.spacing):
        return None
    along_row, down_column = np.reshape(frame.orientation, (2, 3))
    if step is None:
        step = np.cross(along_row, down_column) * (frame.thickness or 1)
    return affine_of(np.array([along_row * frame.spacing[1], down_column * frame.spacing[0], step]), frame.position)
