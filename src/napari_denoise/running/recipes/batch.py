"""A recipe on many images, of which one may fail, and some may be done already."""

import logging
import time
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from os.path import realpath
from pathlib import Path

from ...engine.tiling.progress import share
from ...io.described import Described
from ...io.errors import EXPLAINED, FileError, one_line, printable
from ...io.formats import registry
from ...io.reading import Paths, open_image, paths_of
from ...io.regions.gis_files import files_of
from ...io.regions.polygon_labels import polygon_file
from ...io.storage.output import check_output, is_one_image, witnessed
from .chain import for_image, in_recipe, run_steps, targets_of
from .inputs import Input, inputs_in, stacks_in
from .recipe import Steps, checked
from .reports import Outcome, Report
from .steps import READ_POLYGONS, Instruction
from .summary.results import Entry, Results
from .summary.summary import Summary, write_summary


class Batch:
    def __init__(
        self, steps: Sequence[Instruction], sources: Paths, folder: Path, extension: str | None, overwrite: bool
    ) -> None:
        """It raises for what would make every image fail, and then has made nothing."""
        self._steps, self._folder, self._overwrite = steps, folder, overwrite
        self._in_the_way: set[Input] = set()
        self._extension = extension and extension.lstrip(".")
        registry.for_writing(Path(f"result.{self._extension or 'tif'}"))
        endings = {paths[0].stem for paths in targets_of(steps, folder, "", "tif")}
        self._reading, paths = dict(steps[0].reading), paths_of(sources)
        as_stacks = self._reading.pop("stack", False)
        self.inputs = (stacks_in if as_stacks else inputs_in)(paths, folder, endings)
        self._is_collection = len(self.inputs) > 1 or not (as_stacks or self.inputs[0].source in paths)
        # Unlike `Path.resolve`, `realpath` puts up with a link that leads to itself, which then fails in its own turn.
        self._sources = {Path(realpath(file)) for each in self.inputs for file in each.files or [each.source]}
        if stores := self._sources & {folder.resolve(), *folder.resolve().parents}:
            raise FileError(f"{folder}: the output must not be or lie in the input {stores.pop()}")
        if is_one_image(folder):
            raise FileError(f"{folder}: it is an image, and the results need a folder of their own")
        folder.mkdir(parents=True, exist_ok=True)

    def run(self, number: int) -> Outcome:
        image = self.inputs[number]
        try:
            with share(number / len(self.inputs), (number + 1) / len(self.inputs)):
                return self._unless_done(image)
        except Exception as error:
            if isinstance(error, FileExistsError):
                self._in_the_way.add(image)
            if not isinstance(error, EXPLAINED):
                logging.getLogger(__name__).exception("a recipe failed")
            return Outcome(image.source, image.name, "failed", error=one_line(error, in_recipe))

    def summarise(self, outcomes: Sequence[Outcome]) -> tuple[Summary | None, list[str]]:
        """Write the tables and the page of a run on a folder or on several images. Return them, and any notes."""
        if not self._is_collection or all(outcome.error for outcome in outcomes):
            return None, []
        pairs = zip(outcomes, self.inputs, strict=True)
        entries = [
            Entry(outcome, self._report_on(image), partial(self._open, image), image in self._in_the_way)
            for outcome, image in pairs
        ]
        results = Results(self._steps, entries)
        try:
            return write_summary(results, self._folder, self._overwrite), [
                *results.notes_on_units(),
                *results.notes_on_estimates(),
            ]
        except EXPLAINED as error:
            return None, [one_line(error, in_recipe)]

    def _report_on(self, image: Input) -> Path:
        return self._folder / f"{image.name}_{self._steps[-1].name or self._steps[-1].operation}.report.json"

    def _open(self, image: Input) -> Described:
        return open_image(image.files or image.source, **self._reading)

    def _unless_done(self, image: Input) -> Outcome:
        recipe, started = [step.as_data() for step in self._steps], time.monotonic()
        report = Report(self._report_on(image), image.source, recipe, self._overwrite)
        try:
            opened, steps = self._open(image), [for_image(step, image.name) for step in self._steps]
            polygons = (polygon_file(step.parameters["path"]) for step in steps if step.action is READ_POLYGONS)
            further = {path: open_image(path, **self._reading) for step in steps for path in step.files.values()}
            files = (
                *(file for each in (opened, *further.values()) for file in each.files),
                *(file for path in polygons for file in files_of(path)),
            )
            extension = self._extension or registry.usual_extension(opened.metadata)
            targets = targets_of(self._steps, self._folder, image.name, extension)
            outputs = tuple(path for paths in targets for path in paths)
            report.opened(files, outputs, [note.worded(in_recipe) for note in opened.notes])
            if report.is_done():
                report.skip()
                return Outcome(image.source, image.name, "skipped", outputs)
            for path in outputs:
                if path.resolve() in self._sources:
                    raise FileError(f"{path}: it is an input, and is never replaced")
                check_output(path, overwrite=True, inputs=files)
            report.check_free()
            with witnessed(report.add_output):
                for step, made in zip(steps, run_steps(steps, opened, further, targets), strict=True):
                    report.add_step(step.operation, made.parameters, made.notes)
        except Exception as error:
            with suppress(*EXPLAINED):
                report.fail(one_line(error, in_recipe))
            raise
        report.finish(time.monotonic() - started)
        return Outcome(image.source, image.name, "done", outputs, tuple(report.notes))


def tally(outcomes: Sequence[Outcome]) -> str:
    statuses = [outcome.status for outcome in outcomes]
    words = {"done": "done", "skipped": "skipped as done before", "failed": "failed"}
    return ", ".join(f"{statuses.count(status):,} {word}" for status, word in words.items() if status in statuses)


def run_recipe(
    recipe: Steps | registry.PathName,
    sources: Paths,
    folder: registry.PathName,
    *,
    format: str | None = None,
    overwrite: bool = False,
) -> list[Outcome]:
    """Run a chain of operations on many images, in flat memory, and write each step's result and a report for each.

    A run on a folder or on several images ends with one table of them all, and a page in HTML with each one's
    outlines, count, estimates and notes. They are named after their steps, as in "region_table.csv". A warning tells of
    an image whose estimates stand apart from the others'.

    An image that fails is told in a warning and does not stop the rest. One that an earlier run of the same recipe has
    done is skipped, unless the content of the image or of a result has changed. The work goes to the active
    `dask.distributed` client if there is one.

    Parameters
    ----------
    recipe : str, path or list
        A recipe's file, or its steps as for `write_recipe`.
    sources : str, path, or a list of them
        Image files, or folders of them. Each DICOM series in a folder is one image.
    folder : str or path
        Where the results go. It is made if necessary.
    format : str, optional
        The extension of the images to write, such as "ome.zarr". Left out, a scan that has a place in the patient
        becomes "nii.gz", and any other image "tif".
    overwrite : bool
        Whether files that this recipe did not make may be replaced. An input never is.

    Returns
    -------
    list
        An `Outcome` for each image.

    Examples
    --------
    >>> _ = nd.write("squares.tif", np.kron(np.eye(2), np.ones((8, 8))))
    >>> (outcome,) = nd.run_recipe(["median", "quantize"], "squares.tif", "results")
    >>> print(outcome.status, [path.name for path in outcome.outputs])
    done ['squares_median.tif', 'squares_quantize.tif']
    """
    batch = Batch(checked(recipe), sources, registry.local_path(folder), format, overwrite)
    outcomes = [batch.run(number) for number in range(len(batch.inputs))]
    for outcome in outcomes:
        if outcome.error:
            warnings.warn(printable(f"run_recipe: {outcome.name} failed: {outcome.error}"), stacklevel=2)
    for note in batch.summarise(outcomes)[1]:
        warnings.warn(f"run_recipe: {note}", stacklevel=2)
    return outcomes
