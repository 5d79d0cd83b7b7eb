"""The steps of a recipe on one image. Each gets its input as the viewer would, whatever format the outputs have."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...engine.declaring.catalogue import find
from ...engine.declaring.operation import Operation
from ...engine.declaring.parameters import plain
from ...engine.tiling.job import Copy, Job
from ...engine.tiling.progress import share
from ...engine.tiling.scheduling import shares_memory
from .. import tables
from ..inputs import prepare
from ..metadata import Metadata
from ..metadata.channels import with_channels
from ..metadata.propagation import result_metadata
from ..processing import measure
from ..regions.matrices import write_graph, write_matrix
from ..storage.arrays import Sliced, byte_count
from ..storage.making import set_aside
from ..storage.pyramid import block_edges
from ..storage.unpacking import unpacked
from ..storage.workspace import Workspace
from ..stored import Stored
from ..writing import write_from
from .recipe import Instruction

_IN_MEMORY = 2**28  # bytes of a result that a later step needs
_COMPUTING = 0.85  # of a step's progress; the rest is writing


@dataclass(frozen=True)
class Made:
    """What one step did."""

    outputs: tuple[Path, ...]
    parameters: dict[str, Any]
    notes: tuple[str, ...]


def targets_of(steps: Sequence[Instruction], folder: Path, start: str, extension: str) -> list[tuple[Path, ...]]:
    """The files of each step, whose names begin with `start`."""
    names, targets = [step.operation for step in steps], []
    for place, name in enumerate(names):
        result, again = find(name).result, names[:place].count(name)
        ends = ("npz", "csv") if name == "adjacency_matrix" else ("csv",) if result == "measure" else (extension,)
        stem = f"{start}_{name}" + f"_{again + 1}" * bool(again)
        targets.append(tuple(folder / f"{stem}.{end}" for end in ends))
    return targets


def run_steps(steps: Sequence[Instruction], image: Stored, targets: Sequence[tuple[Path, ...]]) -> Iterator[Made]:
    """A step takes the latest image that is no label image. A measure of regions takes the latest labels with it."""
    labels = None
    with ExitStack() as scratch:
        for number, (step, paths) in enumerate(zip(steps, targets, strict=True)):
            operation, source = find(step.operation), with_channels(image, step.channels) if step.channels else image
            with share(number / len(steps), (number + 1) / len(steps)):
                if operation.result == "measure":
                    made = _measured(operation, dict(step.parameters), source, labels, paths)
                else:
                    keep = scratch if number + 1 < len(steps) else None
                    made, result = _computed(operation, dict(step.parameters), source, paths[0], keep)
                    image, labels = (image, result) if operation.result == "labels" else (result, labels)
            yield made


def _computed(
    operation: Operation, given: dict[str, Any], source: Stored, path: Path, scratch: ExitStack | None
) -> tuple[Made, Stored]:
    """With `scratch`, the result is also kept for later steps."""
    inputs, seen = prepare(operation, [source], given)
    with unpacked(inputs.arrays[0], path.parent) as array:
        start = operation.share_of_calibration
        with share(0, start):
            job = operation.run([array], inputs.arguments, inputs.alpha)
        metadata, is_labels, kept = result_metadata(operation, job, seen.metadata), operation.result == "labels", None
        if scratch:
            with share(start, _COMPUTING):
                kept = _kept(job, metadata, path.parent, scratch)
        mask = None if job.shrink else seen.mask
        with share(_COMPUTING if scratch else start, 1):
            work = Copy(kept, block_edges(job.shape, metadata)) if scratch else job
            written = write_from(work, path, metadata, dtype=None, overwrite=True, labels=is_labels, mask=mask)
    made = Made((path,), plain(job.parameters), (*inputs.notes, *job.notes, *written.notes))
    # Labels have 0 where pixels are missing, and floats have NaN.
    return made, replace(seen, levels=[kept], metadata=metadata, mask=None if is_labels else mask, indices=None)


def _kept(job: Job, metadata: Metadata, folder: Path, scratch: ExitStack) -> Any:
    if byte_count(job) <= _IN_MEMORY and shares_memory():
        return job.compute()
    array, _ = set_aside(job, metadata, scratch.enter_context(Workspace(folder)))
    return Sliced(array, array.chunks)


def _measured(
    operation: Operation, given: dict[str, Any], image: Stored, labels: Stored | None, paths: tuple[Path, ...]
) -> Made:
    image = replace(image, notes=())
    if operation.measures_regions and labels:
        answer, notes = measure(operation, [replace(labels, notes=())], {}, given | {"image": image})
    else:
        answer, notes = measure(operation, [image], {}, given)
    if not operation.measures_regions:
        tables.write_rows(paths[0], tables.rows_of(operation.name, answer), overwrite=True)
    elif isinstance(answer, tuple):
        raise ValueError(f"a label image has one channel, and this has {len(answer)}: put a segmentation first")
    elif isinstance(answer, dict):
        tables.write_table(paths[0], answer, overwrite=True)
    else:
        write_matrix(paths[0], answer, overwrite=True)
        write_graph(paths[1], answer, overwrite=True)
    return Made(paths, plain(given), notes)
