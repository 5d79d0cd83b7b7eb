"""The commands that measure regions, and write what they find in the format that the output's name asks for."""

from typing import Any, get_args

import click

from ..analysis.adjacency.adjacency import Adjacency
from ..engine.declaring.operation import Operation
from ..io import tables
from ..io.reading import open_image
from ..io.regions.matrices import Values, write_graph, write_matrix
from ..io.storage.output import check_output
from ..running.processing import measure
from ..running.rows import save_table
from .terminal import as_flags, tell


def parameters(operation: Operation) -> list[click.Parameter]:
    own: list[click.Parameter] = [click.Argument(["labels"])]
    if operation.returns is not Adjacency:
        return [*own, click.Argument(["output"], metavar="OUTPUT.{csv,gpkg,geojson,zip}")]
    return [
        *own,
        click.Argument(["output"], metavar="OUTPUT.{csv,npz,graphml}"),
        click.Option(["--values"], type=click.Choice(get_args(Values)), help="The matrix to write. [default: counts]"),
        click.Option(["--transition"], is_flag=True, help="Short for --values transition."),
        click.Option(["--edge-list"], is_flag=True, help="In a .csv, write a row for each border instead of a matrix."),
    ]


def export(
    operation: Operation,
    reading: dict[str, Any],
    arguments: dict[str, Any],
    labels: str,
    image_name: str | None,
    output: str,
    overwrite: bool,
    values: Values | None = None,
    transition: bool = False,
    edge_list: bool = False,
) -> str:
    is_matrix, values = operation.returns is Adjacency, values or ("transition" if transition else "counts")
    extensions = (
        (*tables.MATRIX_EXTENSIONS, *tables.GRAPH_EXTENSIONS) if is_matrix else (".csv", *tables.POLYGON_EXTENSIONS)
    )
    target = tables.named_for("this output", output, tables.GRAPH_EXTENSIONS if edge_list else extensions)
    if values == "contrast" and not image_name:
        raise ValueError("--values contrast needs --image, the image under the labels")
    # Beside an image, the options for reading are the image's.
    opened = open_image(labels, **({} if image_name else reading))
    images = {"labels": opened} | ({"image": open_image(image_name, **reading)} if image_name else {})
    check_output(target, overwrite, [file for each in images.values() for file in each.files])
    answer, notes = measure(operation, images, arguments)
    tell(labels, [note.worded(as_flags) for note in notes])
    if isinstance(answer, tuple):
        raise ValueError(f"a label image has one channel, and this has {len(answer)}")

    suffix = target.suffix.lower()
    if not is_matrix:
        save_table(target, answer, images, arguments, overwrite)
    elif edge_list or suffix not in tables.MATRIX_EXTENSIONS:
        write_graph(target, answer, overwrite=overwrite)
    else:
        write_matrix(target, answer, values=values, overwrite=overwrite)
    return f"{target}: {len(answer.ids if is_matrix else answer['label']):,} labels"
