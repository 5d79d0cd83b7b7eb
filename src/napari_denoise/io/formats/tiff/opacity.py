"""A fourth band that is opacity though the file does not say so. GDAL drops the flag if it is set after the pixels."""

import itertools
from dataclasses import replace

import numpy as np

from ...described import Described
from ...metadata import Metadata

_UNDECLARED = "undeclared"
_WINDOW = 64  # pixels across; there is one at each corner, each edge and the middle


def with_undeclared_alpha(image: Described) -> Described:
    """For red, green and blue with one more band: if that is all or nothing, and nothing only where they are black."""
    metadata, base = image.metadata, image.levels[0]
    if metadata.alpha or base.ndim != 3 or base.dtype.kind != "u" or metadata.channel_axis is None:
        return image
    windows = []
    for shares in itertools.product((0.5, 0, 1), repeat=2):
        region = [slice(None)] * 3
        for axis, share in zip(metadata.plane, shares, strict=True):
            start = int(share * max(0, base.shape[axis] - _WINDOW))
            region[axis] = slice(start, start + _WINDOW)
        *colours, last = np.moveaxis(base[tuple(region)], metadata.channel_axis, 0)
        windows.append(opaque := last == np.iinfo(base.dtype).max)
        if np.any([last, *colours], axis=0, where=~opaque).any():
            return image
    if not np.any(windows):
        return image
    # A result declares no more than its source did.
    bands = {**metadata.bands, _UNDECLARED: (False, False, False, True)}
    image = replace(image, metadata=replace(metadata, colour="rgb", alpha=True, bands=bands))
    return image.noting("its fourth band is not declared, but is only ever empty or full, and was taken for opacity")


def declares_alpha(metadata: Metadata) -> bool:
    return metadata.alpha and _UNDECLARED not in metadata.bands
