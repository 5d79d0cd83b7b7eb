"""napari's reader hook."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..io import formats
from ..io.arrays import Mapped
from ..io.metadata import UNIT_NAMES, Metadata, moved
from ..io.raster import Stored
from ..io.reading import open_stored
from .contrast import contrast_limits
from .results import fits_in_memory
from .source import DESCRIPTION, Description

Layer = tuple[Any, dict[str, Any], str]


def get_reader(path: str | Sequence[str]) -> Callable[[Any], list[Layer]] | None:
    """Our reader for one local file of a format we know; None leaves the rest to other plugins."""
    try:
        formats.for_reading(formats.local_path(path))  # type: ignore[arg-type]
    except (TypeError, ValueError, OSError):
        return None
    return _read


def _read(path: str) -> list[Layer]:
    return [layer_of(open_stored(path), Path(path))]


def layer_of(image: Stored, path: Path) -> Layer:
    name = formats.output_name(path, "x").removesuffix(".x")
    if np.dtype(image.levels[0].dtype).kind == "c":  # napari cannot show complex values
        levels: list[Any] = [Mapped(level, np.abs, np.finfo(level.dtype).dtype) for level in image.levels]
        image, name = (
            replace(image, levels=levels, metadata=replace(image.metadata, domain="amplitude")),
            f"{name} amplitude",
        )
    ndim, channel = len(image.metadata.axes), image.metadata.channel_axis
    rgb = image.metadata.colour == "rgb"
    if channel is not None and (rgb or channel >= ndim - 2):
        image = image.transposed(moved(ndim, channel, -1 if rgb else 0))

    metadata, base = image.metadata, image.levels[0]
    levels = [np.asarray(base)] if fits_in_memory(base, metadata) else list(image.levels)
    keywords = _calibration(metadata, ndim - rgb) | {
        "name": name,
        "multiscale": len(levels) > 1,
        "metadata": {DESCRIPTION: Description(metadata, base.shape, image.mask), "provenance": metadata.provenance},
        "rgb": rgb,
        "contrast_limits": contrast_limits(levels[-1], metadata),
    }
    if metadata.colour == "inverted":
        keywords["colormap"] = "gray_r"
    return levels if len(levels) > 1 else levels[0], keywords, "image"


def _calibration(metadata: Metadata, ndim: int) -> dict[str, Any]:
    axes = metadata.axes[:ndim]
    return {
        "scale": [axis.step or 1.0 for axis in axes],
        "translate": [axis.origin for axis in axes],
        "units": [UNIT_NAMES.get(axis.unit or "", "pixel") for axis in axes],
        "axis_labels": [axis.name or str(index - ndim) for index, axis in enumerate(axes)],
    }
