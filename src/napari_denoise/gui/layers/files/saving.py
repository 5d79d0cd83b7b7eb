"""A layer, or the layers of an image's channels, as what a file is written from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ....engine.tiling.job import Copy
from ....io import tables
from ....io.errors import FileError
from ....io.formats import registry
from ....io.metadata import Metadata
from ....io.storage.output import check_output
from ....io.storage.pyramid import block_edges
from ....io.writing import write_from
from ..channels import together
from ..regions.matrix import MATRIX
from ..source import DESCRIPTION, described, description_of, state_of


@dataclass(frozen=True)
class Savable:
    array: Any
    metadata: Metadata
    is_labels: bool
    mask: Any
    files: tuple[Path, ...]
    """The input behind it, which must not be replaced."""
    matrix: Any

    @classmethod
    def of_state(cls, data: Any, state: Mapping[str, Any]) -> "Savable":
        array, metadata = described(data[0] if state.get("multiscale") else data, state)
        extra = state.get("metadata", {})
        mask, files = getattr(description_of(extra, array), "mask", None), getattr(extra.get(DESCRIPTION), "files", ())
        return cls(array, metadata, "rgb" not in state, mask, files, extra.get(MATRIX))

    @classmethod
    def of(cls, layers: Sequence[Any]) -> "Savable":
        first = cls.of_state(layers[0].data, state_of(layers[0]))
        if len(layers) == 1:
            return first
        source = together(layers)
        return replace(first, array=source.array, metadata=source.metadata)

    def save(self, path: registry.PathName) -> tuple[str, ...]:
        """What the file could not hold. A dialog has asked before an existing file is replaced."""
        target = registry.local_path(path)
        check_output(target, True, self.files)
        if target.suffix.lower() in (*tables.MATRIX_EXTENSIONS, *tables.GRAPH_EXTENSIONS):
            if self.matrix is None:
                raise FileError(f"{path}: only an adjacency matrix can be saved as {target.suffix}")
            self.matrix.save(target)
            return ()
        source = Copy(self.array, block_edges(self.array.shape, self.metadata))
        options = {"dtype": None, "overwrite": True, "labels": self.is_labels, "mask": self.mask}
        return write_from(source, target, self.metadata, **options).notes
