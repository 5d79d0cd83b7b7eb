"""Where the regions of a label image lie, and where two of them touch."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ...engine import Labels
from ...engine.declaring.vocabulary import Options
from ...engine.prepare import Encoding
from ...engine.source import Source
from .sums import RegionSums

FIRST, SECOND, BORDER = 1, 2, 3
_MOST_PIXELS = 2**24  # of a picture of two regions; that of larger ones is thinned
_BAND = 1024  # rows


def labels_of(array: Any, volumetric: bool = False, nodata: float | None = None) -> Labels:
    options = Options(volumetric=volumetric, nodata=nodata)
    return Labels(Source.of(array, options, Encoding(nodata, labels=True), "separate", False))


class Pair(NamedTuple):
    """A picture of the box around two regions."""

    marks: np.ndarray
    """`FIRST`, `SECOND`, or `BORDER` where either lies next to the other."""
    start: np.ndarray
    steps: np.ndarray


def pair_of(array: Any, sums: RegionSums, places: tuple[int, int], corners: bool) -> Pair:
    """For the regions at two places among the ids."""
    boxes, ndim = sums.boxes[list(places)], sums.centres.shape[1]
    (first, *low), (last, *high), leading = boxes[:, 0].min(0), boxes[:, 1].max(0), array.shape[:-ndim]
    ends = np.array(np.unravel_index([first, last], leading) if leading else np.empty((0, 2), int))
    for axis in np.flatnonzero(ends[:, 0] != ends[:, 1])[:1]:  # the later axes start again within that range
        ends[axis + 1 :, 0], ends[axis + 1 :, 1] = 0, np.subtract(leading[axis + 1 :], 1)
    start, stop = np.append(ends[:, 0], low), np.append(ends[:, 1], high) + 1
    steps = np.ones(len(start), int)
    steps[-2:] = math.ceil(math.sqrt(math.prod((stop - start).tolist()) / _MOST_PIXELS))

    # In bands, since a lazy array may read every pixel of a thinned slice.
    band, bands = steps[-1] * -(-_BAND // steps[-1]), []
    for top in range(start[-2], stop[-2], band):
        index = [*map(slice, start[:-2], stop[:-2]), slice(top, min(top + band, stop[-2])), slice(start[-1], stop[-1])]
        values = np.asanyarray(array[tuple(index)])[..., :: steps[-2], :: steps[-1]]
        bands.append([np.ma.filled(values == sums.ids[place], False) for place in places])
    one, other = (np.concatenate(each, -2) for each in zip(*bands, strict=True))
    marks = np.where(one, np.uint8(FIRST), other * np.uint8(SECOND))
    if places[0] != places[1]:
        near = ndimage.generate_binary_structure(ndim, ndim if corners else 1)[(np.newaxis,) * len(leading)]
        marks[one & ndimage.binary_dilation(other, near) | other & ndimage.binary_dilation(one, near)] = BORDER
    return Pair(marks, start, steps)
