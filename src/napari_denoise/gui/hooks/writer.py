"""napari's writer hooks. napari's dialog has asked before an existing file is replaced."""

from typing import Any

from napari.utils.notifications import show_warning

from ...engine.tiling.job import Copy
from ...io import tables
from ...io.errors import FileError
from ...io.formats import registry
from ...io.storage.output import check_output
from ...io.storage.pyramid import block_edges
from ...io.writing import write_from
from ..layers.regions.matrix import MATRIX
from ..layers.source import DESCRIPTION, described, description_of


def write_image(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    try:
        _write(path, data, attributes)
    except ValueError as error:
        raise OSError(str(error)) from error  # napari takes a ValueError for "no writer", and drops the reason
    return [path]


def _write(path: str, data: Any, attributes: dict[str, Any]) -> None:
    target, known = registry.local_path(path), attributes.get("metadata", {}).get(DESCRIPTION)
    check_output(target, True, getattr(known, "files", ()))
    if target.suffix.lower() in (*tables.MATRIX_EXTENSIONS, *tables.GRAPH_EXTENSIONS):
        matrix = attributes.get("metadata", {}).get(MATRIX)
        if matrix is None:
            raise FileError(f"{path}: only an adjacency matrix can be saved as {target.suffix}")
        matrix.save(target)
        return
    array, metadata = described(data[0] if attributes.get("multiscale") else data, attributes)
    mask = getattr(description_of(attributes.get("metadata", {}), array), "mask", None)
    source = Copy(array, block_edges(array.shape, metadata))
    written = write_from(
        source, target, metadata, dtype=None, overwrite=True, labels="rgb" not in attributes, mask=mask
    )
    for note in written.notes:
        show_warning(note)
