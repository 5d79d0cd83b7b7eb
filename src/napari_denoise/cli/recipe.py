"""`napari-denoise run`."""

from dataclasses import replace
from typing import Any

import click

from ..io.formats.registry import local_path
from ..io.maps.area import area_in
from ..running.recipes.batch import Batch, tally
from ..running.recipes.recipe import checked
from .options import area_options, running_options
from .terminal import complain, say, tell
from .workers import progress_bar, running


@click.command(
    params=[
        click.Argument(["recipe"]),
        click.Argument(["sources"], nargs=-1, required=True, metavar="INPUT..."),
        click.Argument(["folder"]),
        click.Option(
            ["--format", "extension"],
            metavar="EXT",
            help="The images' extension. [default: nii.gz for scans, else tif]",
        ),
        click.Option(["--overwrite"], is_flag=True, help="Replace files that this recipe did not make."),
        click.Option(
            ["--stack"], is_flag=True, help="Take the files, or those of each folder, for dates of one scene."
        ),
        *area_options(),
        *running_options(),
    ]
)
def run(
    recipe: str,
    sources: tuple[str, ...],
    folder: str,
    extension: str | None,
    overwrite: bool,
    workers: int | None,
    scheduler: str | None,
    quiet: bool,
    stack: bool,
    **area: Any,
) -> int:
    """Run a recipe on files, or on the images in folders. Each step's result and a report on each image go to FOLDER.

    So do one table of all images, and a page with their outlines and estimates. An image that fails does not stop the
    rest, and one that is done already is skipped. An area takes the place of the recipe's own.
    """
    steps, outcomes = checked(recipe), []
    reading = {name: value for name, value in steps[0].reading.items() if name not in area or not area_in(area)}
    steps[0] = replace(steps[0], reading=reading | area_in(area) | ({"stack": True} if stack else {}))
    with running(workers, scheduler):
        batch = Batch(steps, sources, local_path(folder), extension, overwrite)
        for number, image in enumerate(batch.inputs):
            with progress_bar(image.name, quiet):
                outcomes.append(outcome := batch.run(number))
            tell(image.name, outcome.notes)
            if outcome.error:
                complain(f"Error: {image.name}: {outcome.error}")
            elif not quiet:
                say(f"{image.name}: {outcome.status}: {', '.join(path.name for path in outcome.outputs)}")
        with progress_bar("Summary", quiet):
            summary, notes = batch.summarise(outcomes)
    tell(folder, notes)
    if summary and not quiet:
        say(f"To look them over, open {summary.page}")
    if not quiet:
        say(f"{tally(outcomes)}.")
    return int(any(outcome.error for outcome in outcomes))
