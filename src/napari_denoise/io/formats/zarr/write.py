"""Writes OME-Zarr 0.5. Tasks store their blocks straight into it."""

from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.storage import LocalStore

from ....engine.tiling.job import Allocate, Copy, Job
from ...described import Described
from ...metadata import Metadata, five_names
from ...metadata.units import LENGTHS, TIMES, UNIT_NAMES
from ...records.extras import records_of
from ...storage.arrays import transposed
from ...storage.pyramid import ZarrLevels
from .read import COLOUR_NAMES, COMPLETE, rare_value

_ORDER = "tczyx"
_TYPES = {"t": "time", "c": "channel"}
_COLOURS = ("FF0000", "00FF00", "0000FF", "FFFFFF")


def accept(source: Job | Copy, metadata: Metadata, dtype: np.dtype | None) -> np.dtype:
    five_names(metadata)
    return source.dtype if dtype is None else dtype


def _order(metadata: Metadata) -> list[int]:
    return np.argsort([_ORDER.index(name) for name in five_names(metadata)]).tolist()


def allocator(path: Path, metadata: Metadata) -> Allocate:
    """Arrays with the result's order of axes, stored in the order that OME-Zarr requires."""
    order, names = _order(metadata), five_names(metadata)
    levels = ZarrLevels(
        path,
        (len(order) - 2, len(order) - 1),
        dimension_names=[names[axis] for axis in order],
        compressors=[BloscCodec(cname="zstd", clevel=1, shuffle="shuffle"), Crc32cCodec()],
        attributes=COMPLETE,
    )

    def allocate(shape: tuple[int, ...], dtype: np.dtype, edges: tuple[int, ...]) -> Any:
        array = levels(
            tuple(shape[axis] for axis in order), dtype, tuple(edges[axis] for axis in order), rare_value(dtype)
        )
        return transposed(array, np.argsort(order).tolist())

    return allocate


def write(path: Path, image: Described) -> None:
    """Describe the stored levels."""
    names = sorted(five_names(image.metadata), key=_ORDER.index)
    image = image.transposed(_order(image.metadata))
    metadata, axes = image.metadata, []
    for name, axis in zip(names, metadata.axes, strict=True):
        known = axis.unit in (TIMES if name == "t" else LENGTHS) and name != "c"
        axes.append(
            {"name": name, "type": _TYPES.get(name, "space")} | ({"unit": UNIT_NAMES[axis.unit or ""]} if known else {})
        )

    datasets = []
    steps, origin = (
        np.array(each, float) for each in zip(*((a.step or 1, a.origin) for a in metadata.axes), strict=True)
    )
    for number in range(len(image.levels)):
        scale = steps * [2**number if name in "yx" else 1 for name in names]
        transforms = [
            {"type": "scale", "scale": scale.tolist()},
            {"type": "translation", "translation": (origin + (scale - steps) / 2).tolist()},
        ]
        datasets.append({"path": str(number), "coordinateTransformations": transforms})

    ome: dict[str, Any] = {"version": "0.5", "multiscales": [{"name": "image", "axes": axes, "datasets": datasets}]}
    count = image.shape[names.index("c")] if "c" in names else 1
    rgb = metadata.colour == "rgb"
    labels = COLOUR_NAMES[:count] if rgb else ("grey", "alpha") if metadata.alpha else metadata.channel_names
    own = [colour[1:].upper() for colour in metadata.channel_colours]
    if count in (len(labels), len(own)) and image.dtype.kind != "c":
        colours = _COLOURS if rgb else own if len(own) == count else ["FFFFFF"] * count
        labels = labels if len(labels) == count else ("",) * count
        window = _window(image.levels[-1])
        ome["omero"] = {
            "channels": [
                {"label": label, "color": colour, "window": window}
                for label, colour in zip(labels, colours, strict=False)
            ]
        }
    zarr.open_group(LocalStore(path), mode="a").attrs.update({"ome": ome, **records_of(metadata)})


def _window(coarsest: Any) -> dict[str, float]:
    """A display range, which a list of channels must have."""
    middle = np.asarray(coarsest[tuple(slice(max(0, n // 2 - 2), n // 2 + 2) for n in coarsest.shape[:-2])], float)
    valid = middle[np.isfinite(middle)]
    low, high = (float(valid.min()), float(valid.max())) if valid.size else (0.0, 1.0)
    return {"min": low, "max": high, "start": low, "end": high}
