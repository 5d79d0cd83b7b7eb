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
from ...io.regions.polygon_labels import polygon_labels
from ...io.storage.arrays import Sliced, byte_count
from ...io.storage.making import set_aside
from ...io.storage.workspace import Workspace
from ...io.writing import write_image
from ...notes import Note, Remedy, in_python
from ..call import Inputs
from ..result import Result
from ..rows import save_table
from ..run import run_whole
from .steps import FROM_SOURCE, READ_POLYGONS, WRITE_POLYGONS, Instruction, names_of, wiring

T = TypeVar("T")

_IN_MEMORY = 2**28  # bytes of a result that a later step needs
_COMPUTING = 0.85  # of a step's progress; the rest is writing


@dataclass(frozen=True)
class Made:
    """What one step did."""

    parameters: dict[str, Any]
    notes: tuple[str, ...]
    image: Described | None = None
    """Its result, if a later step needs that."""


def targets_of(steps: Sequence[Instruction], folder: Path, start: str, extension: str) -> list[tuple[Path, ...]]:
    """Return the files of each step, whose names begin with `start`."""
    return [
        tuple(folder / f"{start}_{name}.{end}" for end in _extensions(step, extension))
        for step, name in zip(steps, names_of(steps), strict=True)
    ]


def _extensions(step: Instruction, of_images: str) -> tuple[str, ...]:
    if step.action is WRITE_POLYGONS:
        return (step.parameters.get("format", WRITE_POLYGONS.parameter("format").default),)
    if step.action.result != "measure":
        return (of_images,)
    return ("npz", "csv") if step.operation == "adjacency_matrix" else ("csv",)


def for_image(step: Instruction, name: str) -> Instruction:
    """Put an image's name in place of "{name}" in the path of its polygons."""
    if step.action is not READ_POLYGONS:
        return step
    return replace(step, parameters={**step.parameters, "path": step.parameters["path"].replace("{name}", name)})


class Chain(Generic[T]):
    """Hands each step its inputs. They are described images on a folder, and their layers in the viewer."""

    def __init__(self, steps: Sequence[Instruction], source: T, with_channels: Callable[[T, Sequence[int]], T]) -> None:
        self._steps, self._wired, self._with_channels = steps, wiring(steps), with_channels
        self._results = {FROM_SOURCE: source}

    def inputs(self, place: int) -> dict[str, T]:
        inputs = {key: self._results[earlier] for key, earlier in self._wired[place].items()}
        if channels := self._steps[place].channels:
            key = "image" if "image" in inputs else next(iter(inputs))
            inputs[key] = self._with_channels(inputs[key], channels)
        return inputs

    def is_needed(self, result: int, after: int) -> bool:
        return any(result in wires.values() for wires in self._wired[after + 1 :])

    def advance(self, place: int, made: T | None) -> None:
        """Take the result of that step, if it has one, and let go of those that no later step needs."""
        results = self._results if made is None else self._results | {place: made}
        self._results = {earlier: each for earlier, each in results.items() if self.is_needed(earlier, place)}


def in_recipe(remedy: Remedy) -> str | None:
    """A step takes the arguments of Python's function, and none of those for reading and writing."""
    return None if remedy.option in ("series", "shape", "stack", "dtype") else in_python(remedy)


def run_steps(steps: Sequence[Instruction], image: Described, targets: Sequence[tuple[Path, ...]]) -> Iterator[Made]:
    """A later step gets an earlier result as it was computed, whatever the format of its file."""
    chain = Chain(steps, image, with_channels)
    with ExitStack() as scratch:
        for place, (step, paths) in enumerate(zip(steps, targets, strict=True)):
            with share(place / len(steps), (place + 1) / len(steps)):
                action, inputs = step.action, chain.inputs(place)
                if not isinstance(action, Operation):
                    made = (_read_polygons if action is READ_POLYGONS else _write_polygons)(step, inputs, paths[0])
                elif action.result == "measure":
                    made = _measure(action, step, inputs, paths)
                else:
                    made = _make_image(
                        action, step, inputs, paths[0], scratch if chain.is_needed(place, place) else None
                    )
            chain.advance(place, made.image)
            yield (made := replace(made, image=None))


def _worded(notes: Sequence[Note]) -> tuple[str, ...]:
    return tuple(note.worded(in_recipe) for note in notes)


def _make_image(operation: Operation, step: Instruction, inputs: Inputs, path: Path, scratch: ExitStack | None) -> Made:
    """With `scratch`, the result is kept for as long as that lasts."""
    start, kept = operation.share_of_calibration, None
    with ExitStack() as stack:
        with share(0, start):
            result = stack.enter_context(run_whole(operation, inputs, step.parameters, folder=path.parent))
        image = result.image
        if scratch:
            with share(start, _COMPUTING):
                image, start = _kept(image, path.parent, scratch), _COMPUTING
            kept = replace(image, mask=None) if image.metadata.is_labels else image
        with share(start, 1):
            written = write_image(path, image, overwrite=True, wording=in_recipe)
    return Made(plain(result.parameters), (*_worded(result.notes), *written.notes), kept)


def _kept(image: Described, folder: Path, scratch: ExitStack) -> Described:
    """Compute a job's image into memory, or into scratch space that lasts as long as `scratch`."""
    job = image.levels[0]
    if byte_count(job) <= _IN_MEMORY and shares_memory():
        return replace(image, levels=[job.compute()])
    array, _ = set_aside(job, image.metadata, scratch.enter_context(Workspace(folder)))
    return replace(image, levels=[Sliced(array, array.chunks)])


def _measure(operation: Operation, step: Instruction, inputs: Inputs, paths: tuple[Path, ...]) -> Made:
    result = _measured(operation, inputs, dict(step.parameters), paths[0].parent)
    if not operation.measures_regions:
        tables.write_rows(paths[0], tables.rows_of(operation.name, result.answer), overwrite=True)
    elif isinstance(result.answer, dict):
        tables.write_table(paths[0], result.answer, overwrite=True)
    else:
        write_matrix(paths[0], result.answer, overwrite=True)
        write_graph(paths[1], result.answer, overwrite=True)
    return Made(plain(step.parameters), _worded(result.notes))


def _measured(operation: Operation, inputs: Inputs, given: dict[str, Any], folder: Path) -> Result:
    with run_whole(operation, inputs, given, folder=folder) as result:
        if operation.measures_regions and isinstance(result.answer, tuple):
            raise ValueError(
                f"a label image has one channel, and this has {len(result.answer)}: put a segmentation first"
            )
        return result


def _read_polygons(step: Instruction, inputs: Inputs, path: Path) -> Made:
    labels = polygon_labels(like=inputs["image"], **step.parameters)
    written = write_image(path, labels, overwrite=True, wording=in_recipe)
    return Made(plain(step.parameters), (*_worded(labels.notes), *written.notes), replace(labels, notes=()))


def _write_polygons(step: Instruction, inputs: Inputs, path: Path) -> Made:
    """Polygons on a map carry their table. ImageJ's outlines have no room for one."""
    result = None if path.suffix == ".zip" else _measured(find("region_table"), inputs, {}, path.parent)
    save_table(path, result.answer if result else None, inputs, {}, overwrite=True)
    return Made(plain(step.parameters), _worded(result.notes if result else ()))
