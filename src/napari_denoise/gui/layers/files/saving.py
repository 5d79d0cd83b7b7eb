"""Writes a layer's image to a file. A dialog has asked before an existing file is replaced."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ....io import tables
from ....io.described import Described
from ....io.errors import FileError
from ....io.formats import registry
from ....io.storage.output import check_output
from ....io.writing import write_image
from ...wording import in_viewer
from ..describing import described_layer
from ..origin import ORIGIN

_TRANSFORMS = ("scale", "translate", "rotate", "shear", "affine")


def with_place_beneath(image: Described, state: Mapping[str, Any], layers: Sequence[Any]) -> Described:
    """Give a layer that the user made, such as painted labels, the place of the top file that it lies exactly on."""
    if ORIGIN in state.get("metadata", {}):
        return image
    for layer in reversed(layers):
        if ORIGIN not in layer.metadata or tuple(layer.level_shapes[0]) != image.shape:
            continue
        theirs = layer.as_layer_data_tuple()[1]
        if all(np.allclose(state[name], theirs[name]) for name in _TRANSFORMS):
            beneath = described_layer(layer).metadata
            return image.with_metadata(axes=beneath.axes[: len(image.shape)], geo=beneath.geo, affine=beneath.affine)
    return image


def save_image(image: Described, path: registry.PathName, matrix: Any = None) -> tuple[str, ...]:
    """Return notes on what the file could not hold. The layer of an adjacency matrix also passes its `Matrix`."""
    target = registry.local_path(path)
    check_output(target, True, image.files)
    if target.suffix.lower() not in (*tables.MATRIX_EXTENSIONS, *tables.GRAPH_EXTENSIONS):
        return write_image(target, image, overwrite=True, wording=in_viewer).notes
    if matrix is None:
        raise FileError(f"{path}: only an adjacency matrix can be saved as {target.suffix}")
    matrix.save(target)
    return ()
