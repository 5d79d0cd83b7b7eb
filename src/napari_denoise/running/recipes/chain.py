"""The steps of a recipe on one image: what each takes, and how their results go to files."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

from ...engine.declaring.catalogue import find
from ...engine.declaring.operation import Operation
from ...engine.declaring.parameters import plain
from ...engine.tiling.progress import share
from ...io import tables
from ...io.described import Described
from ...io.metadata.channels import with_channels
from ...io.regions.matrices import write_graph, write_matrix
from ...io.regions.polygon_labels import polygon_labels
from ...io.storage.making import computed_aside
from ...io.writing import write_image
from ...notes import Note, Remedy, in_python
from ..call import Inputs
from ..geocoding import chosen_for, geocoded
from ..result import Result
from ..rows import save_table
from ..run import run_whole
from .steps import FROM_SOURCE, GEOCODE, READ_POLYGONS, WRITE_POLYGONS, Instruction, names_of, wiring

T = TypeVar("T")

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
    """Put an image's name in place of "{name}" in the paths of a step's further files."""
    step = replace(step, files={key: path.replace("{name}", name) for key, path in step.files.items()})
    if step.action is not READ_POLYGONS:
        return step
    return replace(step, parameters={**step.parameters, "path": step.parameters["path"].replace("{name}", name)})


class Chain(Generic[T]):
    """Hands each step its inputs. They are described images on a folder, and their layers in the viewer."""

    def __init__(
        self,
        steps: Sequence[Instruction],
        source: T,
        with_channels: Callable[[T, Sequence[int]], T],
        of_file: Callable[[str], T],
    ) -> None:
        self._steps, self._wired, self._with_channels, self._of_file = steps, wiring(steps), with_channels, of_file
        self._results = {FROM_SOURCE: source}

    def inputs(self, place: int) -> dict[str, T]:
        inputs = {key: self._results[earlier] for key, earlier in self._wired[place].items()}
        inputs |= {key: self._of_file(path) for key, path in self._steps[place].files.items()}
        if channels := self._steps[place].channels:
            for key in ["image"] if "image" in inputs else self._steps[place].action.inputs:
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


def run_steps(
    steps: Sequence[Instruction], image: Described, files: Mapping[str, Described], targets: Sequence[tuple[Path, ...]]
) -> Iterator[Made]:
    """A later step gets an earlier result as it was computed, whatever the format of its file."""
    chain = Chain(steps, image, with_channels, files.__getitem__)
    with ExitStack() as scratch:
        for place, (step, paths) in enumerate(zip(steps, targets, strict=True)):
            with share(place / len(steps), (place + 1) / len(steps)):
                action, inputs = step.action, chain.inputs(place)
                keeping = scratch if chain.is_needed(place, place) else None
                if action.name == GEOCODE.name:
                    made = _geocode(step, inputs, paths[0], keeping)
                elif not isinstance(action, Operation):
                    made = (_read_polygons if action is READ_POLYGONS else _write_polygons)(step, inputs, paths[0])
                elif action.result == "measure":
                    made = _measure(action, step, inputs, paths)
                else:
                    made = _make_image(action, step, inputs, paths[0], keeping)
            chain.advance(place, made.image)
            yield (made := replace(made, image=None))


def _worded(notes: Sequence[Note]) -> tuple[str, ...]:
    return tuple(note.worded(in_recipe) for note in notes)


def _make_image(operation: Operation, step: Instruction, inputs: Inputs, path: Path, scratch: ExitStack | None) -> Made:
    with ExitStack() as stack:
        with share(0, start := operation.share_of_calibration):
            result = stack.enter_context(run_whole(operation, inputs, step.parameters, folder=path.parent))
        with share(start, 1):
            return _written(result.image, plain(result.parameters), result.notes, path, scratch)


def _geocode(step: Instruction, inputs: Inputs, path: Path, scratch: ExitStack | None) -> Made:
    on_map = geocoded(inputs["image"], **step.parameters)
    return _written(on_map, chosen_for(on_map), on_map.notes, path, scratch)


def _written(
    image: Described, parameters: dict[str, Any], notes: Sequence[Note], path: Path, scratch: ExitStack | None
) -> Made:
    """Write a step's image. If a later step needs it, `scratch` is given, and holds a copy until it is closed."""
    kept = None
    if scratch:
        with share(0, _COMPUTING):
            image = computed_aside(image, path.parent, scratch)
        kept = replace(image, notes=(), mask=None if image.metadata.is_labels else image.mask)
    with share(_COMPUTING if scratch else 0, 1):
        written = write_image(path, image, overwrite=True, wording=in_recipe)
    return Made(parameters, (*_worded(notes), *written.notes), kept)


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
