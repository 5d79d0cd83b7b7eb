"""An adjacency matrix as an image layer beside its source."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from napari.utils.colormaps import Colormap, ensure_colormap
from scipy import sparse

from ....analysis.adjacency.adjacency import Adjacency
from ....engine.layout import Region
from ....io.regions.matrices import Values, matrix_of, write_graph, write_matrix
from ....io.storage.arrays import LazyArray
from ..results import LayerData
from ..snapshot import Snapshot

MATRIX = "adjacency"
"""The key, in a matrix layer's metadata, of its `Matrix`."""

_DENSE = 2048  # labels
_REDUCTION = 4  # from one level of the pyramid to the next
_GAP = 0.15  # between the source and the matrix, as a share of their height, with room for the rows' labels
# The colormap is sampled evenly after the gamma, which leaves it room for the smallest values.
_GAMMA = 0.2
_FAINTEST = 2  # percent of the contrasts, which may fade into the ground
_GROUND = (0.07, 0.06, 0.16, 1)  # a dark blue that differs from the black canvas
_DIMMEST = 0.4  # the place in the colormap from which a cell stands out from that ground


@dataclass(frozen=True)
class Matrix:
    adjacency: Adjacency
    values: Values
    """Which of its matrices the layer shows."""

    def save(self, path: Path) -> None:
        """A dialog has asked before an existing file is replaced."""
        if path.suffix.lower() == ".graphml":
            write_graph(path, self.adjacency, overwrite=True)
        else:
            write_matrix(path, self.adjacency, values=self.values, overwrite=True)


class _SparseLevel(LazyArray):
    def __init__(self, matrix: sparse.csr_array) -> None:
        super().__init__(matrix.shape, np.float32)
        self._matrix = matrix

    def _read(self, region: Region) -> np.ndarray:
        return self._matrix[region].astype(np.float32).toarray()


def matrix_layer(matrix: Matrix, source: Snapshot, extent: np.ndarray) -> LayerData:
    """`extent` holds the world corners of the source's plane. The matrix is as high as that, to its right."""
    values = matrix_of(matrix.adjacency, matrix.values)
    if not values.shape[0]:
        raise ValueError("there are no labels: every pixel is missing or background")
    (top, _), (bottom, right) = extent
    cell = (bottom - top) / values.shape[0]
    shown = values.data[np.isfinite(values.data) & (values.data > 0)]
    low, high = (float(shown.min()), float(shown.max())) if len(shown) else (1.0, 1.0)
    if matrix.values == "contrast" and len(shown):  # it comes as near to 0 as it likes
        low = float(np.percentile(shown, _FAINTEST))
    keywords = {
        "name": f"{source.name} adjacency",
        "scale": (cell, cell),
        "translate": (top + cell / 2, right + _GAP * (bottom - top) + cell / 2),
        "units": source.placement.units[-2:],
        "axis_labels": source.placement.axis_labels[-2:],
        "contrast_limits": (0, high),
        "gamma": _GAMMA,
        "colormap": _logarithmic(low / high),
        "rgb": False,
        "multiscale": values.shape[0] > _DENSE,
        "metadata": {MATRIX: matrix, "ids": matrix.adjacency.ids},
    }
    return LayerData(_pyramid(values) if keywords["multiscale"] else values.toarray(), keywords, "image")


def nearest_cell(adjacency: Adjacency, point: np.ndarray, reach: float) -> tuple[int, int] | None:
    """The cell at a point; or if cells are smaller than the reach of a click, the nearest of two neighbours."""
    count, (row, column) = len(adjacency.ids), np.rint(point).astype(int).tolist()
    if reach > 1:
        top = max(0, row - int(reach))
        cells = adjacency.counts[top : max(top, row + int(reach) + 1)].tocoo()
        distances = np.where(cells.row + top == cells.col, np.inf, np.hypot(cells.row + top - row, cells.col - column))
        if distances.min(initial=np.inf) <= reach:
            return top + int(cells.row[distances.argmin()]), int(cells.col[distances.argmin()])
    return (row, column) if 0 <= min(row, column) <= max(row, column) < count else None


def _logarithmic(least: float) -> Any:
    """A dark ground for 0, which shows the matrix's extent; then equal steps for equal ratios, from `least` to 1."""
    controls = np.geomspace(min(least, 0.5), 1, 32) ** _GAMMA
    colours = ensure_colormap("inferno").map(np.linspace(_DIMMEST, 1, len(controls)))
    return Colormap([_GROUND, *colours], name="log inferno", controls=[0, *controls])


def _pyramid(matrix: sparse.csr_array) -> list[_SparseLevel]:
    """Only what is on screen ever becomes dense. A coarse cell shows the largest of those it covers."""
    levels = [_SparseLevel(matrix)]
    while matrix.shape[0] > _DENSE // _REDUCTION:
        cells, size = matrix.tocoo(), -(-matrix.shape[0] // _REDUCTION)
        keys = cells.row.astype(np.int64) // _REDUCTION * size + cells.col // _REDUCTION
        keys, members = np.unique(keys, return_inverse=True)
        largest = np.zeros(len(keys), np.float32)
        np.maximum.at(largest, members, cells.data.astype(np.float32))
        matrix = sparse.csr_array((largest, np.divmod(keys, size)), shape=(size, size))
        levels.append(_SparseLevel(matrix))
    return levels
