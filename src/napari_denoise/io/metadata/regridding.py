"""The metadata of a part of an image, and of an image whose blocks of pixels have become single ones."""

from dataclasses import replace

import numpy as np

from .model import Georeference, Metadata

Pair = tuple[int, int]
"""A number of rows, and one of columns."""


def coarser(metadata: Metadata, rows: int, columns: int) -> Metadata:
    """Describe the image that has one pixel for each block of that size."""
    return _regridded(metadata, (0, 0), (rows, columns))


def shifted(metadata: Metadata, top: int, left: int) -> Metadata:
    """Describe the part of an image that starts at that pixel."""
    return _regridded(metadata, (top, left), (1, 1))


def _regridded(metadata: Metadata, start: Pair, block: Pair) -> Metadata:
    """An axis's origin and a scanner's affine are of the first pixel's centre, and a map's transform of its corner."""
    axes, affine, geo = list(metadata.axes), metadata.affine, metadata.geo
    centre = np.add(start, np.subtract(block, 1) / 2)
    for index, factor, offset in zip(metadata.plane, block, centre.tolist(), strict=True):
        if step := axes[index].step:
            origin = axes[index].origin + (0 if geo else step * offset)
            axes[index] = replace(axes[index], step=step * factor, origin=origin)
    if affine:
        change = np.diag([*block[::-1], 1.0, 1.0])
        change[:2, 3] = centre[::-1]
        affine = tuple(map(tuple, (np.array(affine) @ change).tolist()))
    geo = geo and _regridded_place(geo, start, block)
    return replace(metadata, axes=tuple(axes), geo=geo, affine=affine, nifti_header=None, mrc_header=None)


def _regridded_place(geo: Georeference, start: Pair, block: Pair) -> Georeference:
    """Control points outside a part are kept, since they place it as much as those inside do."""
    (top, left), (rows, columns) = start, block
    change = np.array([[columns, 0, left], [0, rows, top], [0, 0, 1]], float)
    transform = geo.transform and tuple((np.reshape(geo.transform[:6], (2, 3)) @ change).ravel().tolist())
    points = tuple(((row - top) / rows, (column - left) / columns, x, y, z) for row, column, x, y, z in geo.gcps)
    rpcs = dict(geo.rpcs or {})
    for name, first, factor in (("line", top, rows), ("samp", left, columns)) if rpcs else ():
        # These polynomials count from the centre of the first pixel.
        rpcs[f"{name}_off"] = (rpcs[f"{name}_off"] - first + 0.5) / factor - 0.5
        rpcs[f"{name}_scale"] /= factor
    return Georeference(geo.crs, transform, points, rpcs or None)
