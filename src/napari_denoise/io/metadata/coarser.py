"""The metadata of an image whose blocks of pixels have become single ones."""

from dataclasses import replace

import numpy as np

from .model import Georeference, Metadata


def coarser(metadata: Metadata, rows: int, columns: int) -> Metadata:
    """An axis's origin and a scanner's affine are of the first pixel's centre, and a map's transform of its corner."""
    axes, affine = list(metadata.axes), metadata.affine
    for index, factor in zip(metadata.plane, (rows, columns), strict=True):
        if step := axes[index].step:
            origin = axes[index].origin + (0 if metadata.geo else step * (factor - 1) / 2)
            axes[index] = replace(axes[index], step=step * factor, origin=origin)
    if affine:
        change = np.diag([columns, rows, 1.0, 1.0])
        change[:2, 3] = (columns - 1) / 2, (rows - 1) / 2
        affine = tuple(map(tuple, (np.array(affine) @ change).tolist()))
    geo = metadata.geo and _coarser_place(metadata.geo, rows, columns)
    return replace(metadata, axes=tuple(axes), geo=geo, affine=affine, nifti_header=None, mrc_header=None)


def _coarser_place(geo: Georeference, rows: int, columns: int) -> Georeference:
    transform = geo.transform and tuple(np.multiply(geo.transform[:6], (columns, rows, 1) * 2).tolist())
    points = tuple((row / rows, column / columns, x, y, z) for row, column, x, y, z in geo.gcps)
    rpcs = dict(geo.rpcs or {})
    for name, factor in (("line", rows), ("samp", columns)) if rpcs else ():  # they count from the first centre
        rpcs[f"{name}_off"] = (rpcs[f"{name}_off"] + 0.5) / factor - 0.5
        rpcs[f"{name}_scale"] /= factor
    return Georeference(geo.crs, transform, points, rpcs or None)
