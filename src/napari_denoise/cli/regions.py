"""The commands that measure regions, and write what they find in the format that the output's name asks for."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_args

import click

from ..analysis.adjacency.adjacency import Adjacency
from ..engine.declaring.operation import Operation
from ..io import tables
from ..io.described import Described
from ..io.reading import open_beside, open_image
from ..io.regions.matrices import Values, write_graph, write_matrix
from ..io.regions.polygon_labels import READ_EXTENSIONS, polygon_labels
from ..io.storage.output import check_output
from ..running.processing import measure
from ..running.rows import save_table
from .terminal import as_flags, tell


def parameters(operation: Operation) -> list[click.Parameter]:
    help = "The image under the labels, or a folder of its dates. With it, LABELS may be a file of polygons."
    own: list[click.Parameter] = [
        click.Argument(["labels"]),
        click.Option(["--image"], multiple=True, metavar="FILE", help=f"{help} Repeat it to give a list of dates."),
    ]
    if operation.returns is not Adjacency:
        return [*own, click.Argument(["output"], metavar="OUTPUT.{csv,gpkg,geojson,zip}")]
    return [
        *own,
        click.Argument(["output"], metavar="OUTPUT.{csv,npz,graphml}"),
        click.Option(["--values"], type=click.Choice(get_args(Values)), help="The matrix to write. [default: counts]"),
        click.Option(["--transition"], is_flag=True, help="Short for --values transition."),
        click.Option(["--edge-list"], is_flag=True, help="In a .csv, write a row for each border instead of a matrix."),
    ]


def _opened(labels: str, image_names: Sequence[str], reading: dict[str, Any], axes: str | None) -> dict[str, Described]:
    """Beside an image, the options for reading are the image's."""
    are_polygons = Path(labels).suffix.lower() in READ_EXTENSIONS
    if not image_names:
        if are_polygons:
            raise ValueError("polygons need the image that they lie on: give --image")
        return {"labels": open_image(labels, **reading)}
    image = open_image(image_names, **reading)
    opened = polygon_labels(labels, image, axes=axes) if are_polygons else open_beside(labels, image, reading)
    return {"labels": opened, "image": image}


def export(
    operation: Operation,
    reading: dict[str, Any],
    arguments: dict[str, Any],
    labels: str,
    image_names: Sequence[str],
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
    if values == "contrast" and not image_names:
        raise ValueError("--values contrast needs --image, the image under the labels")
    images = _opened(labels, image_names, reading, arguments.get("axes"))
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
