"""The small pictures on the page of a run: an image under its outlines, and the traces of a movie."""

import base64
import io
import itertools
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....analysis.adjacency.regions import labels_of
from ....analysis.adjacency.sums import region_sums
from ....engine.declaring.catalogue import find
from ....io.described import Described
from ....io.storage.arrays import taken
from ...call import settle
from ...rows import plain_labels
from .tables import opened

_EDGE = 640  # pixels, the most along either side of a picture
_BAND = 1024  # rows that are read at a time
_OUTLINE = (255, 214, 0)
_MOST_TRACES, _MOST_POINTS = 12, 600


class Picture(NamedTuple):
    address: str
    """A data URI, which holds the picture itself."""
    plane: str
    """Which plane of a stack it shows, in words."""
    objects: int | None


def picture_of(image: Described, labels: Described | None, axes: dict[str, Any]) -> Picture:
    """Show the plane that has most objects, or else the middle one. `axes` are the options that a step had on those."""
    from PIL import Image
    from skimage.segmentation import find_boundaries

    call = settle(find("region_table"), {"image": image, "labels": labels} if labels else {"labels": image}, axes)
    values, channel_axis = call.arrays[call.main_name], call.working_arguments.get("channel_axis")
    leading = [axis for axis in range(len(values.shape)) if axis != channel_axis][:-2]
    index, objects = [values.shape[axis] // 2 for axis in leading], None
    if labels:
        numbers = plain_labels(call).array
        sums = region_sums(labels_of(numbers), None, 0, by_plane=True)
        fullest = np.unravel_index(np.bincount(sums.planes, minlength=1).argmax(), numbers.shape[:-2] or 1)
        own = [int(at) for at in fullest[: len(leading)]]
        index = [at if length > 1 else middle for at, length, middle in zip(own, numbers.shape, index, strict=False)]
        objects = len(np.unique(sums.ids))
    at = dict(zip(leading, index, strict=True))
    colours = 1 if channel_axis is None else min(values.shape[channel_axis] - call.main.metadata.alpha, 3)
    planes = [taken(values, at if channel_axis is None else at | {channel_axis: n}) for n in range(colours)]
    shown = [_stretched(_thinned(plane), call.arguments.get("nodata")) for plane in planes]
    rgb = np.stack([shown[n % colours] for n in range(3)], -1)
    if labels:
        regions = np.nan_to_num(np.ma.filled(_thinned(taken(numbers, dict(enumerate(own)))), 0))
        rgb[find_boundaries(regions.astype(np.int64), mode="inner")] = _OUTLINE
    file = io.BytesIO()
    Image.fromarray(rgb).save(file, "JPEG", quality=85, subsampling=0)
    names = [call.main.metadata.names[call.order[axis]] or "plane" for axis in leading]
    where = ", ".join(f"{name} {at}" for name, at in zip(names, index, strict=True))
    return Picture(f"data:image/jpeg;base64,{base64.b64encode(file.getvalue()).decode()}", where, objects)


def _thinned(plane: Any) -> np.ndarray:
    """Return a plane at about the size of a picture. It is read in bands, since a lazy array reads what it skips."""
    step, zoom = math.ceil(max(plane.shape) / _EDGE), max(1, _EDGE // max(plane.shape))
    band = step * math.ceil(_BAND / step)
    bands = (np.asanyarray(plane[top : top + band])[::step, ::step].copy() for top in range(0, plane.shape[0], band))
    return np.ma.concatenate(list(bands)).repeat(zoom, 0).repeat(zoom, 1)


def _stretched(values: np.ndarray, nodata: float | None) -> np.ndarray:
    values = np.ma.masked_invalid(np.abs(values) if values.dtype.kind == "c" else values.astype(float))
    values = values if nodata is None else np.ma.masked_equal(values, nodata)
    low, high = np.quantile(values.compressed(), (0.005, 0.998)) if values.count() else (0, 1)
    return (((values - low) / ((high - low) or 1)).clip(0, 1) * 255).filled(0).astype(np.uint8)


def traces_of(table: Path) -> dict[str, str]:
    """Return the mean of the first few labels over time, as the points of lines that each fill a unit square."""
    with opened(table) as rows:
        columns = rows.fieldnames or ()
        mean = next((name for name in columns if name.partition("_")[0] == "mean"), None)
        if mean is None or "t" not in columns or {"z", "b"} & set(columns):
            return {}
        by_label = itertools.islice(itertools.groupby(rows, lambda row: row["label"]), _MOST_TRACES)
        found = {label: np.array([(row["t"], row[mean] or "nan") for row in own], float) for label, own in by_label}
    last = max((each[-1, 0] for each in found.values()), default=0)
    known = {label: each[~np.isnan(each[:, 1])] for label, each in found.items()}
    return {label: _line(each[:, 0], each[:, 1], last) for label, each in known.items() if len(each) > 1}


def _line(frames: np.ndarray, means: np.ndarray, last: float) -> str:
    """Where there are too many frames to draw, the highest of each few stands for them, so that no flash is lost."""
    starts = np.arange(0, len(frames), math.ceil(len(frames) / _MOST_POINTS))
    heights = (np.maximum.reduceat(means, starts) - means.min()) / (np.ptp(means) or 1)
    return " ".join(f"{x:.4f},{1 - y:.2f}" for x, y in zip(frames[starts] / last, heights, strict=True))
