"""A file's image as layers."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import napari
import numpy as np

from ....engine.declaring.catalogue import named
from ....io.described import Described
from ....io.errors import printable
from ....io.formats import registry
from ....io.formats.palette import is_class_map
from ....io.formats.sar.bands import is_scan
from ....io.formats.sar.dates import date_names
from ....io.metadata import moved
from ....io.storage.masks import with_nan
from ....io.tables import with_free_names
from ..channels import has_separate_layers, look_of_channel, membership, split, title_of
from ..contrast import contrast_limits
from ..lineage import Lineage
from ..origin import ASIDE, ORIGIN, Origin, layer_axes
from ..results import LayerData, fits_in_memory, has_large_plane, prepare_labels
from ..sar import PHASE_LOOK, is_interferogram, shown_part, speckled_channels
from .overviews import with_overviews
from .palettes import look_of
from .world import place_of


def layers_of(
    image: Described, path: Path, reading: dict[str, Any], title: str = "", others: tuple[Path, ...] = ()
) -> list[LayerData]:
    """The image, and any labels that come with it. `title` tells it from the other images of its file."""
    name = f"{registry.output_name(path, 'x').removesuffix('.x')} {printable(title)}".strip()
    is_magnitude = image.dtype.kind == "c" and (is_scan(image.metadata) or not is_interferogram(image.metadata, path))
    has_dates = bool(others or path.is_dir()) and bool(date_names(image.metadata))
    lineage = Lineage(name, False, path.absolute(), reading, magnitude=is_magnitude, others=others, has_dates=has_dates)
    layers = layers_showing(image, name, lineage)
    for own_name, labels in image.labels.items():
        layers += layers_showing(replace(labels.with_metadata(is_labels=True), files=image.files), own_name, None)
    return layers


def _holds_labels(image: Described) -> bool:
    """A file that does not say so may still name the operation that made it."""
    made_by = named(str(record.get("operation"))) if (record := image.metadata.provenance) else None
    return image.dtype.kind in "biu" and (image.metadata.is_labels or bool(made_by and made_by.result == "labels"))


def layers_showing(image: Described, name: str, lineage: Lineage | None) -> list[LayerData]:
    """Return a layer for an image, or for each of its channels, placed as its own metadata says."""
    fields = image.fields
    if labels := _holds_labels(image):
        prepare_labels(image.dtype)
    if image.indices and is_class_map(image):
        image, lineage = replace(image.indices, files=image.files), lineage and replace(lineage, indices=True)
    if getattr(image.levels[0], "may_mask", False):  # napari cannot show masked arrays
        image = replace(image, levels=[with_nan(image.levels[0])])
    ndim, channel = len(image.metadata.axes), image.metadata.channel_axis
    rgb, is_split = image.metadata.colour == "rgb", has_separate_layers(image.metadata, image.shape) and not labels
    if channel is not None and (rgb or channel >= ndim - 2):
        order = moved(ndim, channel, -1 if rgb else 0)
        image, lineage = (
            image.transposed(order),
            lineage and replace(lineage, order=order * (list(order) != sorted(order))),
        )

    behind = image.levels[0] if image.dtype.kind == "c" else None
    as_phase = behind is not None and not (lineage and lineage.magnitude)
    if behind is not None:  # nor complex values
        domain = image.metadata.domain if as_phase or is_scan(image.metadata) else "amplitude"
        shown = [shown_part(level, image.metadata, as_phase) for level in image.levels]
        image = replace(image, levels=shown, metadata=replace(image.metadata, domain=domain))
        name = f"{name} {'phase' if as_phase else 'amplitude'}"

    metadata, base = image.metadata, image.levels[0]
    levels = [np.asarray(base)] if fits_in_memory(base, metadata) else list(image.levels)
    image = Described(levels[:1], metadata, image.mask, files=image.files)
    whole = Origin(image, lineage, complex=behind, shows_phase=as_phase)
    parts = split(name, levels, whole) if is_split else [(levels, whole)]
    looks: list[dict[str, Any]] = [
        {} if labels else {"rgb": rgb, "contrast_limits": contrast_limits(own[-1], known.image.metadata)}
        for own, known in parts
    ]
    if has_large_plane(levels[-1], metadata):
        levels = with_overviews(base, metadata, labels or as_phase or bool(metadata.palette), _redraw)
        parts = split(name, levels, whole) if len(parts) > 1 else [(levels, whole)]

    layers, speckled = [], speckled_channels(metadata, len(parts))
    for number, ((own, known), look) in enumerate(zip(parts, looks, strict=True)):
        keywords = place_of(known.image.metadata, len(known.image.shape) - rgb)
        known = replace(known, axes=layer_axes(keywords, len(known.image.shape) - rgb))
        keywords |= look | {"name": name, "multiscale": len(own) > 1}
        keywords["metadata"] |= {ORIGIN: known, "provenance": metadata.provenance}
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
        if fields and labels:
            keywords["features"] = with_free_names({"index": fields["label"]}, fields)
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
            if (member[0].image.levels[0] if member else layer.data[0]) is base:
                ensure_main_thread(layer.refresh)()
