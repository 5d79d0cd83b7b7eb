"""A file's image as layers."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import napari
import numpy as np

from ....engine.prepare import Encoding
from ....io.errors import printable
from ....io.formats import registry
from ....io.formats.palette import is_class_map
from ....io.inputs import is_scan
from ....io.metadata import moved
from ....io.storage.arrays import Mapped
from ....io.stored import Stored
from ..channels import has_separate_layers, look_of_channel, membership, split, title_of
from ..contrast import contrast_limits
from ..results import LayerData, fits_in_memory, has_large_plane, prepare_labels
from ..sar import PHASE_LOOK, is_interferogram, shown_part, speckled_channels
from ..source import ASIDE, DESCRIPTION, Description, Lineage, placed
from .overviews import with_overviews
from .palettes import look_of
from .world import place_of


def layers_of(
    image: Stored, path: Path, reading: dict[str, Any], title: str = "", others: tuple[Path, ...] = ()
) -> list[LayerData]:
    """The image, and any labels that come with it. `title` tells it from the other images of its file."""
    name = f"{registry.output_name(path, 'x').removesuffix('.x')} {printable(title)}".strip()
    is_magnitude = image.levels[0].dtype.kind == "c" and (
        is_scan(image.metadata) or not is_interferogram(image.metadata, path)
    )
    layers = _layers(image, name, Lineage(name, False, path.absolute(), reading, magnitude=is_magnitude, others=others))
    for own_name, labels in image.labels.items():
        prepare_labels(labels.levels[0].dtype)
        layers += _layers(replace(labels, files=image.files), own_name, Lineage(own_name), labels=True)
    return layers


def _with_nan(dtype: np.dtype, values: np.ndarray) -> np.ndarray:
    return np.ma.filled(values.astype(dtype), np.nan)


def _layers(image: Stored, name: str, lineage: Lineage, labels: bool = False) -> list[LayerData]:
    if image.indices and is_class_map(image):
        image, lineage = replace(image.indices, files=image.files), replace(lineage, indices=True)
    if getattr(image.levels[0], "may_mask", False):  # napari cannot show masked arrays
        dtype = Encoding(phase=image.levels[0].dtype.kind == "c").working_dtype(image.levels[0].dtype)
        image = replace(image, levels=[Mapped(image.levels[0], partial(_with_nan, dtype), dtype)])
    ndim, channel = len(image.metadata.axes), image.metadata.channel_axis
    rgb = image.metadata.colour == "rgb"
    if channel is not None and (rgb or channel >= ndim - 2):
        order = moved(ndim, channel, -1 if rgb else 0)
        image, lineage = image.transposed(order), replace(lineage, order=order * (list(order) != sorted(order)))

    behind = image.levels[0] if image.levels[0].dtype.kind == "c" else None
    as_phase = behind is not None and not lineage.magnitude
    if behind is not None:  # nor complex values
        domain = image.metadata.domain if as_phase or is_scan(image.metadata) else "amplitude"
        shown = [shown_part(level, image.metadata, as_phase) for level in image.levels]
        image = replace(image, levels=shown, metadata=replace(image.metadata, domain=domain))
        name = f"{name} {'phase' if as_phase else 'amplitude'}"

    metadata, base = image.metadata, image.levels[0]
    levels = [np.asarray(base)] if fits_in_memory(base, metadata) else list(image.levels)
    whole = Description(metadata, base.shape, image.mask, image.files, None if labels else lineage)
    whole = replace(whole, complex=behind, shows_phase=as_phase)
    parts = (
        split(name, levels, whole) if has_separate_layers(metadata, base.shape) and not labels else [(levels, whole)]
    )
    looks: list[dict[str, Any]] = [
        {} if labels else {"rgb": rgb, "contrast_limits": contrast_limits(own[-1], known.metadata)}
        for own, known in parts
    ]
    if has_large_plane(levels[-1], metadata):
        levels = with_overviews(base, metadata, labels or as_phase or bool(metadata.palette), _redraw)
        parts = split(name, levels, whole) if len(parts) > 1 else [(levels, whole)]

    layers, speckled = [], speckled_channels(metadata, len(parts))
    for number, ((own, known), look) in enumerate(zip(parts, looks, strict=True)):
        keywords = place_of(known.metadata, len(known.shape) - rgb)
        known = replace(known, placed=placed(keywords, len(known.shape) - rgb))
        keywords |= look | {"name": name, "multiscale": len(own) > 1}
        keywords["metadata"] |= {DESCRIPTION: known, "provenance": metadata.provenance}
        if metadata.colour == "inverted":
            keywords["colormap"] = "gray_r"
        if len(parts) > 1:
            keywords["name"] = f"{name} {printable(title_of(metadata, number))}"
            if number in speckled:
                keywords |= look_of_channel(metadata, speckled.index(number), len(speckled))
            else:
                keywords["visible"], keywords["metadata"][ASIDE] = False, True
        if as_phase and ASIDE not in keywords["metadata"]:
            keywords |= PHASE_LOOK
        if metadata.palette and not labels:
            keywords |= look_of(metadata.palette)
        layers.append(LayerData(own if len(own) > 1 else own[0], keywords, "labels" if labels else "image"))
    return layers


def _redraw(base: Any) -> None:
    """From any thread, refresh the layers whose full-size level is `base`, or a channel of it."""
    if (viewer := napari.current_viewer()) is None:
        return
    from superqt.utils import ensure_main_thread

    for layer in list(viewer.layers):
        if getattr(layer, "multiscale", False):
            member = membership(layer)
            if (member[0].array if member else layer.data[0]) is base:
                ensure_main_thread(layer.refresh)()
