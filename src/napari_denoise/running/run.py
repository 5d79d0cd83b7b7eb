"""The one way to run an operation. Python's functions, files, recipes and the widgets all come here."""

import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..engine.declaring.catalogue import find
from ..engine.declaring.operation import Operation
from ..engine.doubts import doubts
from ..engine.tiling.job import Job
from ..io.described import Described
from ..io.storage.unpacking import unpacked
from ..io.tables import with_own_columns
from ..noise.specification import speckle_domain
from ..notes import Note
from .call import Call, Inputs, settle
from .result import Result, in_callers_order

Samples = dict[Any, Any]
"""Keeps what was read of an image between runs, for a caller who knows it to be the same."""


def run(operation: Operation, images: Inputs, given: Mapping[str, Any], samples: Samples | None = None) -> Result:
    """Measure the images, or calibrate the job that makes a new one."""
    return _applied(operation, settle(operation, images, given), images, samples)


@contextmanager
def run_whole(
    operation: Operation,
    images: Inputs,
    given: Mapping[str, Any],
    samples: Samples | None = None,
    folder: Path | None = None,
) -> Iterator[Result]:
    """Run for a result that is computed in full within the block, unpacking any input that is slow to read."""
    call = settle(operation, images, given)
    with ExitStack() as stack:
        arrays = {name: stack.enter_context(unpacked(array, folder)) for name, array in call.arrays.items()}
        yield _applied(operation, replace(call, arrays=arrays), images, samples)


def _applied(operation: Operation, call: Call, images: Inputs, samples: Samples | None) -> Result:
    call = with_domain(operation, call)
    answer = _answer(operation, call, samples)
    job = answer if isinstance(answer, Job) else None
    notes = [*call.notes, *doubts_of(operation, call, job)]
    if job:
        job = replace(job, parameters=call.as_given(job.parameters))
        answer = in_callers_order(job, call.order)
    elif operation.measures_regions and not isinstance(answer, tuple):  # labels with channels give an answer for each
        from .rows import notes_on_regions, with_named_planes  # which loads SciPy

        notes += notes_on_regions(answer, call, images["labels"])
        answer = (
            with_own_columns(with_named_planes(answer, call), images["labels"].fields)
            if isinstance(answer, dict)
            else answer
        )
    return Result(operation, call, answer, tuple(notes))


def _answer(operation: Operation, call: Call, samples: Samples | None) -> Any:
    further = {name: array for name, array in call.arrays.items() if name in operation.optional_inputs}
    arrays = [call.arrays[name] for name in operation.inputs]
    return operation.apply(arrays, call.working_arguments | further, call.main.metadata.alpha, samples, call.letters)


def doubts_of(operation: Operation, call: Call, job: Job | None = None) -> Iterator[Note]:
    # Where every axis has a name, none can be taken for another.
    is_named = "" not in call.main.metadata.names or call.arguments.get("axes")
    stated = {"channel_axis": None} | call.working_arguments if is_named else call.working_arguments
    return doubts(operation, call.arrays[call.main_name], stated, job)


def with_domain(operation: Operation, call: Call) -> Call:
    """Settle a SAR domain that is needed, and that neither the caller nor the image has stated."""
    arguments = call.arguments
    if operation.assumes_domain and arguments.get("domain", ...) is None:
        domain = found_domain(call.main, arguments.get("nodata"))
        return replace(call, arguments=arguments | {"domain": domain}, notes=(*call.notes, note_on_domain(domain)))
    if arguments.get("output_domain") and not (operation.assumes_domain or arguments.get("domain")):
        trial = _answer(operation, replace(call, arguments=arguments | {"output_domain": None}), None)
        return replace(call, arguments=arguments | {"domain": speckle_domain(trial.parameters)})
    return call


def found_domain(image: Described, nodata: float | None = None) -> str:
    """Tell from an image's speckle and its names whether it holds intensity, amplitude or decibels."""
    if image.metadata.domain or image.dtype.kind == "c":
        return image.metadata.domain or "intensity"
    options = {"kind": "speckle"} if nodata is None else {"kind": "speckle", "nodata": nodata}
    found = run(find("estimate_noise"), {"image": image}, options).answer.domain
    # Decibels are plain from the data. Amplitude and intensity are less so, and there a name counts for more.
    words = " ".join([*image.metadata.channel_names, *(file.name for file in image.files)]).lower()
    named = set(re.findall(r"(?<![a-z])(amplitude|intensity)(?![a-z])", words))
    return named.pop() if len(named) == 1 and found != "db" else found or "intensity"


def note_on_domain(domain: str) -> Note:
    return Note(f"the values were taken for {domain}").remedied("if they are not", "domain")
