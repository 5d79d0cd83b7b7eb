"""A sub-command for each operation, derived from its declaration."""

import json
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import click

from ..engine.declaring.catalogue import find
from ..engine.declaring.operation import Operation
from ..io import tables
from ..io.errors import EXPLAINED, one_line
from ..io.formats import registry
from ..io.reading import open_image
from ..io.storage.output import check_output, is_one_image
from ..running.processing import measure, open_inputs, run_to_file
from .options import (
    dtype_option,
    flag_of,
    option_for,
    overwrite_option,
    parsed_options,
    reading_arguments,
    reading_options,
    running_options,
)
from .terminal import as_flags, complain, say, tell
from .workers import progress_bar, running

Step = tuple[str, Callable[[], str]]
"""An input's name, and the work on it, which returns what to print."""


def command_for(name: str) -> click.Command:
    operation = find(name)
    overwrite = overwrite_option()
    own: list[click.Parameter]
    if operation.result != "measure":
        steps: Callable[..., list[Step]] = _image_steps
        inputs = " ".join(operation.inputs).upper() if len(operation.inputs) > 1 else "INPUT..."
        own = [
            click.Argument(["paths"], nargs=-1, metavar=f"{inputs} OUTPUT"),
            dtype_option(),
            click.Option(["--format", "extension"], metavar="EXT", help="The outputs' extension, in a folder."),
            click.Option(
                ["--stack"], is_flag=True, help="Take the inputs for one stack, such as the dates of a scene."
            ),
            overwrite,
        ]
        if "domain" in operation.by_name:
            own.append(
                click.Option(["--geocode"], is_flag=True, help="Put the result on a north-up map, as geocode does.")
            )
    elif operation.measures_regions:
        from . import regions  # which loads SciPy

        steps, own = _region_steps, [*regions.parameters(operation), overwrite]
    else:
        steps = _measure_steps
        as_json = click.Option(["--json", "as_json"], is_flag=True, help="Print a line of JSON for each answer.")
        own = [click.Argument(["paths"], nargs=-1, metavar=" ".join(operation.inputs).upper() + "..."), as_json]
    own += [
        click.Option([flag_of(each)], metavar="FILE", help=operation.input_help(each).replace("`", ""))
        for each in operation.optional_inputs
        if not operation.measures_regions
    ]

    def run(workers: int | None, scheduler: str | None, quiet: bool, **given: Any) -> int:
        reading, arguments = reading_arguments(given), parsed_options(operation.by_name.values(), given)
        further = {each: given.pop(each) for each in operation.optional_inputs}
        todo = steps(operation, reading, arguments, further, **given)
        with running(workers, scheduler):
            return _run_all(todo, quiet, silent=quiet and steps is not _measure_steps)

    documentation = operation.documentation
    text = f"{documentation.summary}\n\n{documentation.details}".replace("`", "")
    cited = "\n\n".join(("References:", *documentation.references))
    parameters = [*map(option_for, operation.by_name.values()), *own, *reading_options(), *running_options()]
    return click.Command(flag_of(name)[2:], callback=run, params=parameters, help=text, epilog=cited)


def _run_all(steps: Sequence[Step], quiet: bool, silent: bool) -> int:
    """One bad file does not stop the rest."""
    failures = 0
    for name, work in steps:
        try:
            with progress_bar(Path(name).name, quiet):
                report = work()
        except EXPLAINED as error:
            message = one_line(error, as_flags)
            complain(f"Error: {message if Path(name).name in message else f'{name}: {message}'}")
            failures += 1
        else:
            if not silent:
                say(report)
    if failures and len(steps) > 1:
        complain(f"{failures} of {len(steps)} files failed.")
    return 1 if failures else 0


def _image_steps(
    operation: Operation,
    reading: dict[str, Any],
    arguments: dict[str, Any],
    further: dict[str, str | None],
    paths: Sequence[str],
    dtype: str | None,
    extension: str | None,
    stack: bool,
    overwrite: bool,
    geocode: bool = False,
) -> list[Step]:
    if len(paths) < 2:
        raise click.UsageError("give an input and an output, or several inputs and a folder")
    *names, last = paths
    if len(operation.inputs) > 1:
        if len(names) not in (1, len(operation.inputs)) or stack:
            raise click.UsageError(f"give {', '.join(operation.inputs)} and an output")
        stack = True  # they make one output together
    sources, stacked = list(map(Path, names)), names if stack else None
    names = names[:1] if stack else names
    targets = _targets(names, last, extension)
    folders = list(filter(Path.is_dir, sources))

    @cache
    def every_input() -> list[Path]:
        """With the files that the inputs name, such as the data of a detached header."""
        files = list(sources)
        for source in sources if len(names) > 1 else ():
            with suppress(*EXPLAINED):  # told when its own turn comes
                files += open_image(source, browsing=True, **reading).files[1:]
        return files

    def work(number: int) -> str:
        target = targets[number]
        if targets.index(target) < number:
            raise ValueError(f"its output {target} is that of {names[targets.index(target)]} too")
        # A new output can only lie in a folder. Checking it against every file would make a long batch quadratic.
        check_output(target, overwrite, every_input() if target.exists() else folders)
        registry.for_writing(target)
        images = open_inputs(operation, stacked or names[number], further, reading)
        written, _ = run_to_file(operation, images, arguments, target, dtype, overwrite, as_flags, geocode)
        tell(names[number], written.notes)
        chosen = operation.estimates(arguments, written.parameters)
        clipped = [f"{written.clipped:,} values clipped"] if dtype or written.clipped else []
        return f"{target}: " + "; ".join([f"{' × '.join(map(str, written.shape))} {written.dtype}", *chosen, *clipped])

    return [(name, partial(work, number)) for number, name in enumerate(names)]


def _targets(names: Sequence[str], last: str, extension: str | None) -> list[Path]:
    output = registry.local_path(last)
    named_as_image = registry.by_extension(output) is not None
    is_folder = output.is_dir() and not registry.is_zarr_store(output)
    if len(names) == 1 and (named_as_image or not (is_folder or last.endswith(("/", "\\")) or extension)):
        if extension:
            raise click.UsageError("--format is for an output folder; a file's format follows its name")
        return [output]
    if is_one_image(output) or (not is_folder and (named_as_image or output.exists())):
        raise click.UsageError(
            f"with several inputs the last path must be a folder, not {last}; for dates, give --stack"
        )
    targets = [output / registry.output_name(Path(name), extension) for name in names]
    registry.for_writing(targets[0])
    output.mkdir(parents=True, exist_ok=True)
    return targets


def _region_steps(
    operation: Operation,
    reading: dict[str, Any],
    arguments: dict[str, Any],
    further: dict[str, Any],
    labels: str,
    **output: Any,
) -> list[Step]:
    from . import regions

    return [(labels, partial(regions.export, operation, reading, arguments, labels, further["image"], **output))]


def _measure_steps(
    operation: Operation,
    reading: dict[str, Any],
    arguments: dict[str, Any],
    further: dict[str, Any],
    paths: Sequence[str],
    as_json: bool,
) -> list[Step]:
    """The last input may be repeated, as to score several images against one reference."""
    fixed, images = paths[: len(operation.inputs) - 1], paths[len(operation.inputs) - 1 :]
    if not images:
        raise click.UsageError(f"give {' and '.join(operation.inputs)}")

    def work(name: str) -> str:
        (_, first), *others = zip(operation.inputs, [*fixed, name], strict=True)
        answer, notes = measure(operation, open_inputs(operation, first, further | dict(others), reading), arguments)
        tell(name, [note.worded(as_flags) for note in notes])
        if as_json:
            return "\n".join(
                json.dumps({"file": name} | _finite(row)) for row in tables.rows_of(operation.name, answer)
            )
        return (f"{name}: " if len(images) > 1 else "") + tables.describe(operation.name, answer)

    return [(name, partial(work, name)) for name in images]


def _finite(row: dict[str, Any]) -> dict[str, Any]:
    """JSON has no infinity or NaN."""
    return {key: None if isinstance(value, float) and not math.isfinite(value) else value for key, value in row.items()}
