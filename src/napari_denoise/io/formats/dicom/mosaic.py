"""Siemens lays the slices of a volume out in rows on one sheet, and gives the position of the sheet."""

import math
import warnings
from dataclasses import replace

import numpy as np

from .frames import Frame, private_number
from .pixels import StoredFrame

_MOSAIC_COUNT = (0x0019, 0x100A)


def slices_of(sheet: Frame) -> list[Frame]:
    with warnings.catch_warnings(action="ignore"):  # that nibabel's DICOM readers are experimental
        from nibabel.nicom import csareader

    header = sheet.header
    private = csareader.get_csa_header(header)
    count, direction = (csareader.get_n_mosaic(private), csareader.get_slice_normal(private)) if private else (0, None)
    if not count and _MOSAIC_COUNT in header:
        count = private_number(header, _MOSAIC_COUNT)
    across = math.isqrt(max(1, count or 0) - 1) + 1
    if not count or header.Rows % across or header.Columns % across:
        note = "it is a Siemens mosaic that has lost the private count of its slices, so it is read as one flat sheet"
        return [replace(sheet, position=None, notes=(*sheet.notes, note))]

    shape, slices = (header.Rows // across, header.Columns // across), []
    for number in range(count):
        corner = (number // across * shape[0], number % across * shape[1])
        frame = replace(sheet, values=replace(sheet.values, stored=StoredFrame(sheet.path, header, 0, corner, shape)))
        if sheet.position and sheet.orientation and sheet.spacing:
            along_row, down_column = np.reshape(sheet.orientation, (2, 3))
            normal = np.cross(along_row, down_column)
            against = direction is not None and bool(normal @ direction < 0)
            margins = (np.array([header.Rows, header.Columns]) - shape) * sheet.spacing / 2
            depth = number * abs(sheet.thickness or 1) * (-1 if against else 1)
            position = sheet.position + margins[0] * down_column + margins[1] * along_row + depth * normal
            frame = replace(frame, position=tuple(position), reversed=against)
        slices.append(frame)
    return slices
