"""Opens a file of any format."""

from dataclasses import replace
from typing import Any

from . import formats
from .errors import blaming
from .raster import Raster, Stored


def open_stored(name: formats.PathName, **options: Any) -> Stored:
    path = formats.local_path(name)
    options = {key: value for key, value in options.items() if value is not None}
    with blaming(path):
        image: Stored = formats.for_reading(path).function("read")(path, **options)
        if 0 in image.levels[0].shape:
            raise ValueError(f"it holds no pixels: its shape is {image.levels[0].shape}")
    made = (image.metadata.provenance or {}).get("domain")
    return replace(image, metadata=replace(image.metadata, domain=made or image.metadata.domain))


def read(path: formats.PathName, *, series: int | None = None) -> Raster:
    """Open an image file. Pixels are read only when they are needed.

    Parameters
    ----------
    path : str or path
        A local file.
    series : int, optional
        Which image of a TIFF that holds several, counted from 0.
    """
    return Raster(open_stored(path, series=series))
