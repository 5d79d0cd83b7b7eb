"""An adjacency matrix as a file: a matrix for SciPy or a spreadsheet, or a graph for network programs."""

import zipfile
from collections.abc import Iterator, Mapping
from typing import Any, Literal, get_args
from xml.sax.saxutils import escape, quoteattr

import numpy as np
from scipy import sparse

from ...analysis.adjacency.adjacency import Adjacency
from ..formats.registry import PathName
from ..storage.output import staged
from ..tables import GRAPH_EXTENSIONS, MATRIX_EXTENSIONS, columns_of, named_for, rows_in, write_csv, write_table

Values = Literal["counts", "transition", "length", "contrast"]

_MOST_COLUMNS = 2048  # of a dense table, whose size grows with their square
_HEADINGS = {"counts": "count", "transition": "probability"}
_GRAPHML_TYPES = {"b": "boolean", "i": "long", "u": "long", "f": "double"}


def matrix_of(adjacency: Adjacency, values: str) -> sparse.csr_array:
    if not isinstance(adjacency, Adjacency):
        raise TypeError(f"adjacency must be what adjacency_matrix gives, not {type(adjacency).__name__}")
    if values not in get_args(Values):
        raise ValueError(f"values must be one of {', '.join(get_args(Values))}, not {values!r}")
    if (matrix := getattr(adjacency, values)) is None:
        raise ValueError("there is no contrast without an image: give the one that lies under the labels")
    return matrix


def write_matrix(path: PathName, adjacency: Adjacency, *, values: Values = "counts", overwrite: bool = False) -> None:
    """Save an adjacency matrix for SciPy or for a spreadsheet.

    Parameters
    ----------
    path : str or path
        A name that ends in ".npz" gives a sparse matrix that `scipy.sparse.load_npz` reads, with the labels as a
        further array "ids". One in ".csv" gives a square table, or above 2,048 labels a row for each pair.
    adjacency : Adjacency
        From `adjacency_matrix`.
    values : "counts", "transition", "length" or "contrast"
        Which of its matrices to save.
    overwrite : bool
        Whether an existing file may be replaced.

    Returns
    -------
    None
        The file appears only when it is whole.

    Examples
    --------
    >>> from scipy import sparse
    >>> nd.write_matrix("borders.npz", nd.adjacency_matrix([[1, 2], [1, 2]]), values="length")
    >>> print(sparse.load_npz("borders.npz").toarray()[0])
    [0. 2.]
    """
    target, matrix, ids = named_for("a matrix", path, MATRIX_EXTENSIONS), matrix_of(adjacency, values), adjacency.ids
    with staged(target, overwrite) as (partial, _):
        if target.suffix.lower() == ".npz":
            parts = {name: getattr(matrix, name) for name in ("data", "indices", "indptr", "shape")}
            # NumPy's own writer has one level of compression, which takes minutes for millions of regions.
            with zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                for name, part in (parts | {"ids": ids, "format": b"csr", "_is_array": True}).items():
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                        np.lib.format.write_array(file, np.asarray(part))
        elif len(ids) <= _MOST_COLUMNS:
            body = ([label, *row.tolist()] for label, row in zip(ids.tolist(), matrix.toarray(), strict=True))
            write_csv(partial, ["label", *ids.tolist()], body)
        else:
            cells = matrix.tocoo()
            pairs = {"label": ids[cells.row], "neighbour": ids[cells.col], _HEADINGS.get(values, values): cells.data}
            write_csv(partial, list(pairs), rows_in(pairs))


def edges_of(adjacency: Adjacency) -> dict[str, np.ndarray]:
    """A row for each two neighbours."""
    pairs = sparse.triu(matrix_of(adjacency, "counts"), 1).tocsr().tocoo()
    edges = {"source": adjacency.ids[pairs.row], "target": adjacency.ids[pairs.col], "count": pairs.data}
    for name, matrix in (("length", adjacency.length), ("contrast", adjacency.contrast)):
        if matrix is not None:
            edges[name] = matrix[pairs.row, pairs.col] if pairs.nnz else np.empty(0)
    return edges


def write_graph(
    path: PathName, adjacency: Adjacency, *, table: Mapping[str, Any] | None = None, overwrite: bool = False
) -> None:
    """Save which regions touch, with the length of each border and the contrast across it, as a graph.

    Parameters
    ----------
    path : str or path
        A name that ends in ".graphml" gives GraphML, for NetworkX, Gephi or Cytoscape. One in ".csv" gives an edge
        list, with the columns source, target, count, length and, if there is one, contrast.
    adjacency : Adjacency
        From `adjacency_matrix`.
    table : dict, optional
        From `region_table`. In GraphML, its columns become attributes of the nodes.
    overwrite : bool
        Whether an existing file may be replaced.

    Returns
    -------
    None
        The file appears only when it is whole.

    Examples
    --------
    >>> nd.write_graph("edges.csv", nd.adjacency_matrix([[1, 2], [1, 2]]))
    >>> print(np.loadtxt("edges.csv", str))
    ['source,target,count,length' '1,2,2,2.0']
    """
    target, edges = named_for("a graph", path, GRAPH_EXTENSIONS), edges_of(adjacency)
    if target.suffix.lower() == ".csv":
        write_table(target, edges, overwrite=overwrite)
        return
    nodes = {"label": adjacency.ids} if table is None else columns_of(table, labelled=True)
    with staged(target, overwrite) as (partial, _), partial.open("w", encoding="utf-8") as file:
        file.writelines(_graphml(adjacency, nodes, edges))


def _graphml(adjacency: Adjacency, nodes: dict[str, np.ndarray], edges: dict[str, np.ndarray]) -> Iterator[str]:
    """Line by line. NetworkX would hold the whole document, at several kilobytes a region."""
    known = np.isin(nodes["label"], adjacency.ids)
    nodes = {"label": nodes["label"][known]} | {name: column[known] for name, column in nodes.items()}
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    yield '<key id="unit" for="graph" attr.name="unit" attr.type="string"/>\n'
    for kind, columns in (("node", list(nodes.items())[1:]), ("edge", list(edges.items())[2:])):
        for number, (name, column) in enumerate(columns):
            described = (
                f'attr.name={quoteattr(_legal(name))} attr.type="{_GRAPHML_TYPES.get(column.dtype.kind, "string")}"'
            )
            yield f'<key id="{kind}{number}" for="{kind}" {described}/>\n'
    yield f'<graph edgedefault="undirected"><data key="unit">{escape(_legal(adjacency.unit))}</data>\n'
    for label, *values in rows_in(nodes):
        yield f'<node id="{label}">{_data("node", values)}</node>\n'
    for label in np.setdiff1d(adjacency.ids, nodes["label"]).tolist():
        yield f'<node id="{label}"/>\n'
    for source, target, *values in rows_in(edges):
        yield f'<edge source="{source}" target="{target}">{_data("edge", values)}</edge>\n'
    yield "</graph>\n</graphml>\n"


def _data(kind: str, values: list[Any]) -> str:
    texts = (escape(_legal(value)) if isinstance(value, str) else value for value in values)
    return "".join(f'<data key="{kind}{number}">{text}</data>' for number, text in enumerate(texts) if text is not None)


def _legal(text: str) -> str:
    """XML has no way to write a control character."""
    return text if text.isprintable() else "".join(each if each.isprintable() else " " for each in text)
