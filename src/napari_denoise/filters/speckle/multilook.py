"""Averages blocks of pixels into single ones."""

from typing import Annotated

import numpy as np

from ...engine import Domain, Family, Image, Limits, Note, Plan, Stencil, Tile, kernel, operation, span

Count = Annotated[int, Limits(1, 1000)]


@operation(Family.SPECKLE, "Multilook", result="reduced", channels="joint")
def multilook(
    image: Image, *, rows: Count = 2, columns: Count = 2, keep_phase: bool = False, domain: Domain = "intensity"
) -> Plan:
    """Average each block of pixels into one, which trades resolution for less speckle and a smaller image.

    The result is the mean intensity of the block's valid pixels. Incomplete blocks at the bottom and on the right are
    dropped. The bands of a matrix are averaged as they are. In a file, the pixel size, the transform and the control
    points follow, so the image keeps its place.

    Parameters
    ----------
    rows : int
        Height of a block: the looks in azimuth, for an image in radar geometry.
    columns : int
        Width of a block: the looks in range. For Sentinel-1 IW SLC, 1 row and 4 columns give about square pixels.
    keep_phase : bool
        Average complex values as they are, as an interferogram needs. Otherwise their intensity is averaged.

    Returns
    -------
    array
        The smaller image, in the domain of the input, or complex with `keep_phase`.

    References
    ----------
    .. [1] Oliver, C. and Quegan, S. (2004). Understanding Synthetic Aperture Radar Images. SciTech Publishing.

    Examples
    --------
    >>> print(nd.multilook(np.arange(1.0, 21).reshape(4, 5), rows=2, columns=2, domain="intensity").tolist())
    [[4.0, 6.0], [14.0, 16.0]]
    """
    block = (min(rows, image.extent[0]), min(columns, image.extent[1]))
    small = f"the image was taken for one block of {block[0]} × {block[1]}, since it is smaller than {rows} × {columns}"
    return Stencil(_multilook, 0, block, shrink=block, notes=() if block == (rows, columns) else (Note(small),))


@kernel
def _multilook(tile: Tile, rows: int, columns: int) -> np.ndarray:
    values = tile.values
    out = np.empty((len(values), values.shape[1] // rows, values.shape[2] // columns), values.dtype)
    sums, counts = np.empty(values.shape[2], values.dtype), np.empty(values.shape[2], np.int32)
    for channel, y in np.ndindex(out.shape[:2]):
        sums[:], counts[:] = 0, 0
        for row in values[channel, y * rows : (y + 1) * rows]:
            for x in span(len(row)):
                sums[x] += row[x] if row[x] == row[x] else values.dtype.type(0)
                counts[x] += row[x] == row[x]
        for x in range(out.shape[2]):
            total, count = sums[x * columns], counts[x * columns]
            for column in range(x * columns + 1, (x + 1) * columns):
                total, count = total + sums[column], count + counts[column]
            out[channel, y, x] = total / count if count else np.nan
    return out
