"""napari's reader hook."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari.utils.notifications import show_warning

from ...engine.prepare import result_dtype
from ...io.errors import printable
from ...io.formats import registry
from ...io.formats.palette import is_class_map
from ...io.inputs import is_scan, magnitude_of
from ...io.metadata import Metadata, moved
from ...io.reading import open_stored, paths_of
from ...io.storage.arrays import Mapped
from ...io.stored import Stored
from ...io.units import UNIT_NAMES
from ..layers.contrast import contrast_limits
from ..layers.overviews import with_overviews
from ..layers.palettes import look_of
from ..layers.results import fits_in_memory, has_large_plane
from ..layers.source import DESCRIPTION, Description, Lineage

Layer = tuple[Any, dict[str, Any], str]

CHOOSER = "Open one image of several"


def get_reader(path: str | Sequence[str]) -> Callable[[Any], list[Layer]] | None:
    """Our reader for local files of a format we know; None leaves the rest to other plugins."""
    try:
        for local in paths_of(path):
            form = registry.for_reading(local)
            if form is registry.DICOM and local.is_dir() and not any(form.module(form.reader).files_in(local)):
                return None
    except (TypeError, ValueError, OSError):
        return None
    return _read


def _read(source: str | Sequence[str]) -> list[Layer]:
    """napari gives a list when files are opened as a stack."""
    image, (path, *others) = open_stored(source, browsing=True), paths_of(source)
    for note in image.notes:
        show_warning(printable(f"{path.name}: {note}".replace("--series or series=", f"the widget “{CHOOSER}”")))
    if image.among and not others:
        _offer_the_rest(path)
    data, keywords, kind = layer_of(image, path, reading={"series": 0} if image.among and image.among.refusal else None)
    if others:
        described = keywords["metadata"][DESCRIPTION]
        keywords["metadata"][DESCRIPTION] = replace(described, lineage=replace(described.lineage, others=tuple(others)))
    labels = (layer_of(replace(each, files=image.files), Path(name), True) for name, each in image.labels.items())
    return [(data, keywords, kind), *labels]


def _offer_the_rest(path: Path) -> None:
    if (viewer := napari.current_viewer()) is not None:
        _, widget = viewer.window.add_plugin_dock_widget("napari-denoise", CHOOSER)
        widget["file"].value = path


def _with_nan(dtype: np.dtype, values: np.ndarray) -> np.ndarray:
    return np.ma.filled(values.astype(dtype), np.nan)


def layer_of(
    image: Stored, path: Path, labels: bool = False, reading: dict[str, Any] | None = None, title: str = ""
) -> Layer:
    """`title` tells it from the other images of its file."""
    name = f"{registry.output_name(path, 'x').removesuffix('.x')} {printable(title)}".strip()
    lineage = Lineage(name, path=path.absolute(), reading=reading or {}, magnitude=image.levels[0].dtype.kind == "c")
    if lineage.magnitude:  # napari cannot show complex values
        domain = image.metadata.domain if is_scan(image.metadata) else "amplitude"
        image, name = replace(magnitude_of(image), metadata=replace(image.metadata, domain=domain)), f"{name} amplitude"
    if image.indices and is_class_map(image):
        image, lineage = replace(image.indices, files=image.files), replace(lineage, indices=True)
    if getattr(image.levels[0], "may_mask", False):  # nor masked arrays
        dtype = result_dtype(image.levels[0].dtype)
        image = replace(image, levels=[Mapped(image.levels[0], partial(_with_nan, dtype), dtype)])
    ndim, channel = len(image.metadata.axes), image.metadata.channel_axis
    rgb = image.metadata.colour == "rgb"
    if channel is not None and (rgb or channel >= ndim - 2):
        order = moved(ndim, channel, -1 if rgb else 0)
        image, lineage = image.transposed(order), replace(lineage, order=order * (list(order) != sorted(order)))

    metadata, base = image.metadata, image.levels[0]
    levels = [np.asarray(base)] if fits_in_memory(base, metadata) else list(image.levels)
    description = Description(metadata, base.shape, image.mask, image.files, None if labels else lineage)
    keywords = _calibration(metadata, ndim - rgb) | {
        "name": name,
        "metadata": {DESCRIPTION: description, "provenance": metadata.provenance},
    }
    if not labels:
        keywords |= {"rgb": rgb, "contrast_limits": contrast_limits(levels[-1], metadata)}
    if metadata.colour == "inverted":
        keywords["colormap"] = "gray_r"
    if metadata.palette and not labels:
        keywords |= look_of(metadata.palette)
    if has_large_plane(levels[-1], metadata):
        levels = with_overviews(base, metadata, labels or bool(metadata.palette), _redraw)
    keywords["multiscale"] = len(levels) > 1
    return levels if len(levels) > 1 else levels[0], keywords, "labels" if labels else "image"


def _redraw(base: Any) -> None:
    """From any thread, refresh the layers whose full-size level is `base`."""
    if (viewer := napari.current_viewer()) is None:
        return
    from superqt.utils import ensure_main_thread

    for layer in list(viewer.layers):
        if getattr(layer, "multiscale", False) and layer.data[0] is base:
            ensure_main_thread(layer.refresh)()


def _calibration(metadata: Metadata, ndim: int) -> dict[str, Any]:
    axes = metadata.axes[:ndim]
    return {
        "scale": [axis.step or 1.0 for axis in axes],
        "translate": [axis.origin for axis in axes],
        "units": [UNIT_NAMES.get(axis.unit or "", "pixel") for axis in axes],
        "axis_labels": [axis.name or str(index - ndim) for index, axis in enumerate(axes)],
    }
