"""The commands that measure regions, and write what they find in the format that the output's name asks for."""

from collections.abc import Callable, Sequence
from typing import Any, get_args

import click

from ..analysis.adjacency.adjacency import Adjacency
from ..engine.declaring.operation import Operation
from ..io import tables
from ..io.processing import measure
from ..io.raster import Raster
from ..io.reading import open_stored
from ..io.regions.matrices import Values, write_graph, write_matrix
from ..io.regions.polygons import write_polygons
from ..io.storage.output import check_output


def parameters(operation: Operation) -> list[click.Parameter]:
    own: list[click.Parameter] = [click.Argument(["labels"])]
    if operation.returns is not Adjacency:
        return [*own, click.Argument(["output"], metavar="OUTPUT.{csv,gpkg,geojson}")]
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
    tell: Callable[[Sequence[str]], None],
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
    if values == "contrast" and not arguments["image"]:
        raise ValueError("--values contrast needs --image, the image under the labels")
    # Beside an image, the options for reading are the image's.
    opened = open_stored(labels, **({} if arguments["image"] else reading))
    image = open_stored(arguments["image"], **reading) if arguments["image"] else None
    check_output(target, overwrite, [*opened.files, *(image.files if image else ())])
    answer, notes = measure(operation, [opened], reading, arguments | {"image": image})
    tell(notes)
    if isinstance(answer, tuple):
        raise ValueError(f"a label image has one channel, and this has {len(answer)}")
    stated = ((opened.metadata.provenance or {}).get("parameters") or {}).get("domain")
    if image and stated and not (answer.in_decibels if is_matrix else "values" in answer):
        tell([f"it was made from SAR {stated}, but the image was measured as it is; if that is SAR, give --domain"])

    suffix = target.suffix.lower()
    if not is_matrix and suffix == ".csv":
        tables.write_table(target, answer, overwrite=overwrite)
    elif not is_matrix:
        scene, background = image if image and image.metadata.geo else opened, arguments.get("background", 0)
        options = {"table": answer, "metadata": scene.metadata, "background": background, "overwrite": overwrite}
        write_polygons(target, Raster(opened), **options)
    elif edge_list or suffix not in tables.MATRIX_EXTENSIONS:
        write_graph(target, answer, overwrite=overwrite)
    else:
        write_matrix(target, answer, values=values, overwrite=overwrite)
    return f"{target}: {len(answer.ids if is_matrix else answer['label']):,} labels"
