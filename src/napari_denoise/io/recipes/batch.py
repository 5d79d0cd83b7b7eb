"""A recipe on many images, of which one may fail, and some may be done already."""

import logging
import time
import warnings
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ...engine.tiling.progress import share
from ..errors import EXPLAINED, FileError, one_line, printable
from ..formats import registry
from ..reading import Source, open_stored, paths_of
from ..storage.output import check_output
from .chain import run_steps, targets_of
from .inputs import Input, inputs_in
from .recipe import Instruction, Steps, checked
from .reports import Outcome, read_report, stamp, write_report


class Batch:
    def __init__(
        self, steps: Sequence[Instruction], sources: Source, folder: Path, extension: str | None, overwrite: bool
    ) -> None:
        """It raises for what would make every image fail, and then has made nothing."""
        self._steps, self._folder, self._overwrite = steps, folder, overwrite
        self._extension = (extension or "tif").lstrip(".")
        registry.for_writing(Path(f"result.{self._extension}"))
        self.inputs = inputs_in(paths_of(sources), folder)
        self._sources = {file.resolve() for each in self.inputs for file in each.files or [each.source]}
        for store in (path for path in (folder.resolve(), *folder.resolve().parents) if path in self._sources):
            raise FileError(f"{folder}: the output must not be or lie in the input {store}")
        folder.mkdir(parents=True, exist_ok=True)

    def run(self, number: int) -> Outcome:
        image = self.inputs[number]
        targets = targets_of(self._steps, self._folder, image.name, self._extension)
        try:
            with share(number / len(self.inputs), (number + 1) / len(self.inputs)):
                return self._unless_done(image, targets)
        except Exception as error:
            if not isinstance(error, EXPLAINED):
                logging.getLogger(__name__).exception("a recipe failed")
            return Outcome(image.source, image.name, "failed", error=one_line(error))

    def _unless_done(self, image: Input, targets: list[tuple[Path, ...]]) -> Outcome:
        outputs = tuple(path for paths in targets for path in paths)
        report_path = outputs[-1].with_name(f"{image.name}_{self._steps[-1].operation}.report.json")
        recipe, earlier = [step.as_data() for step in self._steps], read_report(report_path)
        # Only what this recipe made of this image, and nobody has touched since, is replaced unasked.
        is_same = earlier.get("recipe") == recipe and Path(str(earlier.get("source"))).name == image.source.name
        own = earlier["outputs"] if is_same else {}
        report: dict[str, Any] = {"source": str(image.source.absolute()), "status": "unfinished", "recipe": recipe}
        report |= {"package_version": version("napari-denoise"), "outputs": dict(own), "steps": []}
        may_report = is_same or self._overwrite or not (earlier["outputs"] if earlier else report_path.exists())
        started = time.monotonic()
        try:
            opened = open_stored(image.files or image.source)
            report |= {"source_stamp": stamp(opened.files), "notes": list(opened.notes)}
            is_whole = earlier.get("status") == "done" and all(path.name in own and path.exists() for path in outputs)
            if is_whole and earlier.get("source_stamp") == report["source_stamp"]:
                return Outcome(image.source, image.name, "skipped", outputs)
            for path in outputs:
                if path.resolve() in self._sources:
                    raise FileError(f"{path}: it is an input, and is never replaced")
                check_output(path, self._overwrite or own.get(path.name) == stamp([path]), opened.files)
            check_output(report_path, may_report)
            for step, made in zip(self._steps, run_steps(self._steps, opened, targets), strict=True):
                report["outputs"] |= {path.name: stamp([path]) for path in made.outputs}
                report["steps"].append({"operation": step.operation, "parameters": made.parameters})
                report["notes"] += [f"{step.operation}: {note}" for note in made.notes]
                write_report(report_path, report)
        except Exception as error:
            if may_report and (report["steps"] or earlier.get("status") != "done"):  # else the old one still holds
                with suppress(*EXPLAINED):
                    write_report(report_path, report | {"status": "failed", "error": one_line(error)})
            raise
        write_report(report_path, report | {"status": "done", "seconds": round(time.monotonic() - started, 2)})
        return Outcome(image.source, image.name, "done", outputs, tuple(report["notes"]))


def summary(outcomes: Sequence[Outcome]) -> str:
    statuses = [outcome.status for outcome in outcomes]
    words = {"done": "done", "skipped": "skipped as done before", "failed": "failed"}
    return ", ".join(f"{statuses.count(status):,} {word}" for status, word in words.items() if status in statuses)


def run_recipe(
    recipe: Steps | registry.PathName,
    sources: Source,
    folder: registry.PathName,
    *,
    format: str = "tif",
    overwrite: bool = False,
) -> list[Outcome]:
    """Run a chain of operations on many images, in flat memory, and write each step's result and a report for each.

    An image that fails is told in a warning and does not stop the rest. One that an earlier run of the same recipe has
    done is skipped, unless its file has changed. The work goes to the active `dask.distributed` client if there is one.

    Parameters
    ----------
    recipe : str, path or list
        A recipe's file, or its steps as for `write_recipe`.
    sources : str, path, or a list of them
        Image files, or folders of them. Each DICOM series in a folder is one image.
    folder : str or path
        Where the results go. It is made if necessary.
    format : str
        The extension of the images to write, such as "ome.zarr" or "nii.gz".
    overwrite : bool
        Whether files that this recipe did not make may be replaced. An input never is.

    Returns
    -------
    list
        An `Outcome` for each image.

    References
    ----------
    .. [1] Rocklin, M. (2015). Dask: parallel computation with blocked algorithms and task scheduling. Proceedings of
           the 14th Python in Science Conference. doi:10.25080/Majora-7b98e3ed-013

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
    return outcomes
