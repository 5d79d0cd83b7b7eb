"""`napari-denoise read-polygons`."""

from typing import Any

import click

from ..io import tables
from ..io.formats.registry import for_writing, local_path
from ..io.reading import open_image
from ..io.regions.gis_files import files_of
from ..io.regions.polygon_labels import polygon_file, polygon_labels
from ..io.storage.output import check_output
from ..io.writing import write_image
from ..running.recipes.steps import READ_POLYGONS
from .options import option_for, overwrite_option, reading_arguments, reading_options, running_options
from .terminal import as_flags, say, tell
from .workers import progress_bar, running


@click.command(
    "read-polygons",
    params=[
        *(click.Argument([name]) for name in ("polygons", "like", "output")),
        *(option_for(each) for each in READ_POLYGONS.parameters if each.name != "path"),
        click.Option(["--table"], metavar="FILE.csv", help="Also write each label's own fields."),
        overwrite_option(),
        *reading_options(),
        *running_options(),
    ],
)
def read_polygons(
    polygons: str,
    like: str,
    output: str,
    table: str | None,
    overwrite: bool,
    workers: int | None,
    scheduler: str | None,
    quiet: bool,
    **given: Any,
) -> None:
    """Turn the outlines in POLYGONS into labels on the grid of the image LIKE.

    POLYGONS is ImageJ's RoiSet.zip or one .roi file, or GeoJSON, a GeoPackage or a shapefile in any coordinate system.
    """
    target, image = local_path(output), open_image(like, **reading_arguments(given))
    table_target = tables.named_for("a table", table, (".csv",)) if table else None
    for_writing(target)
    for path in filter(None, (target, table_target)):
        check_output(path, overwrite, (*files_of(polygon_file(polygons)), *image.files))
    with running(workers, scheduler), progress_bar(target.name, quiet):
        labels = polygon_labels(polygons, image, given["layer"], bool(given["flatten"]), given["axes"])
        written = write_image(target, labels, overwrite=overwrite, wording=as_flags)
    if table_target:
        tables.write_table(table_target, labels.fields, overwrite=overwrite)
    tell(polygons, [*(note.worded(as_flags) for note in (*image.notes, *labels.notes)), *written.notes])
    if not quiet:
        say(f"{target}: {len(set(labels.fields['label'].tolist())):,} labels")
