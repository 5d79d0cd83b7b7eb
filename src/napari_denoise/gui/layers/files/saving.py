"""Writes a layer's image to a file. A dialog has asked before an existing file is replaced."""

from typing import Any

from ....io import tables
from ....io.described import Described
from ....io.errors import FileError
from ....io.formats import registry
from ....io.storage.output import check_output
from ....io.writing import write_image
from ...wording import in_viewer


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
