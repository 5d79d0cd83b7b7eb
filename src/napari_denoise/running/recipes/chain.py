"""The steps of a recipe on one image: what each takes, and how their results go to files."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

from ...engine.declaring.catalogue import find
from ...engine.declaring.operation import Operation
from ...engine.declaring.parameters import plain
from ...engine.tiling.progress import share
from ...engine.tiling.scheduling import shares_memory
from ...io import tables
from ...io.described import Described
from ...io.metadata.channels import with_channels
from ...io.regions.matrices import write_graph, write_matrix
from ...io.storage.arrays import Sliced, byte_count
from ...io.storage.making import set_aside
from ...io.storage.workspace import Workspace
from ...io.writing import write_image
from ...notes import Remedy, in_python
from ..result import Result
from ..run import run_whole
from .recipe import Instruction

T = TypeVar("T")

_IN_MEMORY = 2**28  # bytes of a result that a later step needs
_COMPUTING = 0.85  # of a step's progress; the rest is writing


@dataclass(frozen=True)
class Made:
    """What one step did."""

    parameters: dict[str, Any]
    notes: tuple[str, ...]


def targets_of(steps: Sequence[Instruction], folder: Path, start: str, extension: str) -> list[tuple[Path, ...]]:
    """The files of each step, whose names begin with `start`."""
    names, targets = [step.operation for step in steps], []
    for place, name in enumerate(names):
        result, again = find(name).result, names[:place].count(name)
        ends = ("npz", "csv") if name == "adjacency_matrix" else ("csv",) if result == "measure" else (extension,)
        stem = f"{start}_{name}_{again + 1}" if again else f"{start}_{name}"
        targets.append(tuple(folder / f"{stem}.{end}" for end in ends))
    return targets


@dataclass
class Chain(Generic[T]):
    """Hands each step its inputs. They are described images on a folder, and their layers in the viewer."""

    image: T
    """The latest image that is no label image."""
    with_channels: Callable[[T, Sequence[int]], T]
    labels: T | None = None

    def inputs(self, step: Instruction) -> dict[str, T]:
        operation = find(step.operation)
        image = self.with_channels(self.image, step.channels) if step.channels else self.image
        if operation.measures_regions and self.labels is not None:
            return {"labels": self.labels, "image": image}
        return dict.fromkeys(operation.inputs, image)

    def advance(self, operation: Operation, made: T) -> None:
        if operation.result == "labels":
            self.labels = made
        else:
            self.image = made


def in_recipe(remedy: Remedy) -> str | None:
    """A step takes the arguments of Python's function, and none of those for reading and writing."""
    return None if remedy.option in ("series", "shape", "stack", "dtype") else in_python(remedy)


def run_steps(steps: Sequence[Instruction], image: Described, targets: Sequence[tuple[Path, ...]]) -> Iterator[Made]:
    """A later step gets an earlier result as it was computed, whatever the format of its file."""
    chain = Chain(image, with_channels)
    with ExitStack() as scratch:
        for number, (step, paths) in enumerate(zip(steps, targets, strict=True)):
            operation = find(step.operation)
            with share(number / len(steps), (number + 1) / len(steps)), ExitStack() as stack:
                start = 1 if operation.result == "measure" else operation.share_of_calibration
                with share(0, start):
                    running = run_whole(operation, chain.inputs(step), step.parameters, folder=paths[0].parent)
                    result = stack.enter_context(running)
                notes = tuple(note.worded(in_recipe) for note in result.notes)
                if operation.result == "measure":
                    _write_measure(result, paths)
                    made = Made(plain(step.parameters), notes)
                else:
                    image = result.image
                    if number + 1 < len(steps):
                        with share(start, _COMPUTING):
                            image, start = _kept(image, paths[0].parent, scratch), _COMPUTING
                        chain.advance(operation, replace(image, mask=None) if image.metadata.is_labels else image)
                    with share(start, 1):
                        written = write_image(paths[0], image, overwrite=True, wording=in_recipe)
                    made = Made(plain(result.parameters), (*notes, *written.notes))
            yield made


def _kept(image: Described, folder: Path, scratch: ExitStack) -> Described:
    """Compute a job's image into memory, or into scratch space that lasts as long as `scratch`."""
    job = image.levels[0]
    if byte_count(job) <= _IN_MEMORY and shares_memory():
        return replace(image, levels=[job.compute()])
    array, _ = set_aside(job, image.metadata, scratch.enter_context(Workspace(folder)))
    return replace(image, levels=[Sliced(array, array.chunks)])


def _write_measure(result: Result, paths: tuple[Path, ...]) -> None:
    operation, answer = result.operation, result.answer
    if not operation.measures_regions:
        tables.write_rows(paths[0], tables.rows_of(operation.name, answer), overwrite=True)
    elif isinstance(answer, tuple):
        raise ValueError(f"a label image has one channel, and this has {len(answer)}: put a segmentation first")
    elif isinstance(answer, dict):
        tables.write_table(paths[0], answer, overwrite=True)
    else:
        write_matrix(paths[0], answer, overwrite=True)
        write_graph(paths[1], answer, overwrite=True)
