"""`napari-denoise geocode`."""

from typing import Any

import click

from ..io.formats.registry import for_writing, local_path
from ..io.reading import open_image
from ..running.geocoding import PARAMETERS
from ..running.processing import geocode_to_file
from .options import (
    dtype_option,
    option_for,
    overwrite_option,
    parsed_options,
    reading_arguments,
    reading_options,
    running_options,
)
from .terminal import as_flags, say, tell
from .workers import progress_bar, running


@click.command(
    params=[
        click.Argument(["sources"], nargs=-1, required=True, metavar="INPUT..."),
        click.Argument(["output"]),
        *map(option_for, PARAMETERS),
        dtype_option(),
        click.Option(["--stack"], is_flag=True, help="Take the inputs for the dates of one scene."),
        overwrite_option(),
        *reading_options(),
        *running_options(),
    ],
)
def geocode(
    sources: tuple[str, ...],
    output: str,
    dtype: str | None,
    stack: bool,
    overwrite: bool,
    workers: int | None,
    scheduler: str | None,
    quiet: bool,
    **given: Any,
) -> None:
    """Put a scene on a north-up map, from its control points or from another grid.

    SAR values are resampled as linear intensity, and labels take the nearest value. It corrects for no terrain, so in
    hills a pixel can lie hundreds of metres from where it belongs. Despeckle first.
    """
    if len(sources) > 1 and not stack:
        raise click.UsageError("give one input, or --stack for dates; a recipe geocodes many scenes one by one")
    target, arguments = local_path(output), parsed_options(PARAMETERS, given)
    for_writing(target)
    image = open_image(sources, **reading_arguments(given))
    with running(workers, scheduler), progress_bar(target.name, quiet):
        written, _ = geocode_to_file(image, arguments, target, dtype, overwrite, as_flags)
    tell(sources[0], written.notes)
    if not quiet:
        chosen = "crs: {crs}; pixel size: {pixel_size:g}".format_map(written.parameters)
        say(f"{target}: {' × '.join(map(str, written.shape))} {written.dtype}; {chosen}")
