"""`napari-denoise tune`."""

import shlex
from pathlib import Path
from typing import Any

import click

from ..analysis.tuning.tuning import METRICS, check_tunable
from ..engine.declaring.catalogue import catalogue
from ..engine.declaring.operation import Operation
from ..engine.declaring.parameters import to_text
from ..io import tables
from ..io.formats.registry import local_path
from ..io.reading import open_image
from ..io.storage.output import check_output
from ..running.tuning import tune_images
from .options import flag_of, option_for, parsed_options, reading_arguments, reading_options, running_options
from .terminal import as_flags, tell
from .workers import progress_bar, running


class _Filters(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [flag_of(name)[2:] for name, operation in catalogue().items() if operation.is_general_filter]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        operation = catalogue().get(cmd_name.replace("-", "_"))
        return _command_for(operation) if operation else None


@click.group(cls=_Filters, subcommand_metavar="OPERATION IMAGE [OPTIONS]")
def tune() -> None:
    """Find a filter's best parameters for an image, and print them as its options.

    Without a clean reference, the error is estimated from the image's own noise. Options of the filter that are
    given are held fixed.

    \b
      napari-denoise tune bilateral noisy.tif --reference clean.tif --metric ssim
      napari-denoise tune lee scene.tif --domain amplitude --size 7 --trials trials.csv
    """


def _command_for(operation: Operation) -> click.Command:
    own = [
        click.Argument(["image"]),
        click.Option(["--reference"], metavar="FILE", help="The clean image. Without it, the error is estimated."),
        click.Option(["--metric"], type=click.Choice(METRICS), default="psnr", help="What to score. [default: psnr]"),
        click.Option(["--trials"], metavar="FILE.csv", help="Write each trial's parameters and score."),
        click.Option(["--overwrite"], is_flag=True, help="Replace an existing table of trials."),
    ]
    return click.Command(
        flag_of(operation.name)[2:],
        callback=lambda **given: _run(operation, **given),
        params=[*own, *map(option_for, operation.by_name.values()), *reading_options(), *running_options()],
        help=f"{operation.summary}\n\nThe numeric options that are not given are searched.".replace("`", ""),
    )


def _run(
    operation: Operation,
    image: str,
    reference: str | None,
    metric: str,
    trials: str | None,
    overwrite: bool,
    quiet: bool,
    **given: Any,
) -> None:
    reading, typed = reading_arguments(given), parsed_options(operation.by_name.values(), given)
    try:
        check_tunable(operation, metric, reference is not None)
    except ValueError as error:
        raise click.UsageError(str(error)) from None
    if trials is not None and not trials.lower().endswith(".csv"):
        raise click.UsageError(f"the name of the table of trials must end in .csv, not {trials}")
    names = {"image": image} if reference is None else {"image": image, "reference": reference}
    images = {key: open_image(name, **reading) for key, name in names.items()}
    if trials:
        check_output(local_path(trials), overwrite, [file for each in images.values() for file in each.files])
    with running(given["workers"], given["scheduler"]), progress_bar(Path(image).name, quiet):
        found, notes = tune_images(operation, images, metric, typed)
    tell(image, [note.worded(as_flags) for note in (*images["image"].notes, *notes)])

    # What the file says is left out, since the filter's own command reads it there too.
    chosen = {name: value for name, value in found.parameters.items() if name in typed or name in found.trials[0]}
    click.echo(shlex.join(word for name, value in chosen.items() for word in _as_option(name, value)))
    if not quiet:
        kind = metric if reference else f"estimated {metric}"
        start = found.trials[0]["score"]
        click.echo(f"{kind} {found.score:.5g}, from {start:.5g} at the start; trials: {len(found.trials)}", err=True)
    if trials:
        rows = [{key: to_text(v) if isinstance(v, tuple) else v for key, v in row.items()} for row in found.trials]
        tables.write_rows(local_path(trials), rows, overwrite)


def _as_option(name: str, value: Any) -> list[str]:
    if isinstance(value, bool):
        return [flag_of(name if value else f"no_{name}")]
    return [flag_of(name), to_text(value)]
