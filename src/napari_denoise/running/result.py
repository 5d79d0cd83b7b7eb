"""What a run gives. The faces differ only in where they put it."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..engine.declaring.operation import Operation
from ..engine.layout import Region
from ..engine.tiling.grid import enlarged
from ..engine.tiling.job import Job
from ..io.described import Described
from ..io.formats.sar.dates import dates_of, in_words, with_dates_of_labels
from ..io.metadata import with_axis_order
from ..io.metadata.naming import CHANGE_DATES, renamed
from ..io.metadata.results import result_metadata
from ..notes import Note
from .call import Call


@dataclass(frozen=True)
class Result:
    operation: Operation
    call: Call
    answer: Any
    """A measure's value, or a calibrated `Job` that gives its axes in the caller's order."""
    assumed: tuple[Note, ...]
    """What was assumed of the inputs."""

    @property
    def notes(self) -> tuple[Note, ...]:
        own = self.answer.notes if isinstance(self.answer, Job) else ()
        return tuple(dict.fromkeys((*self.assumed, *own)))

    @property
    def parameters(self) -> dict[str, Any]:
        """The arguments that were used, with the chosen values in place of `None`."""
        return self.answer.parameters if isinstance(self.answer, Job) else self.call.arguments

    @property
    def source_axes(self) -> list[int | None]:
        """The main input's axis for each axis of the image, or None for one that the operation added."""
        axes = _working_axes(self.answer, self.call.order)
        return [axes[index] for index in self.answer.order] or list(axes)

    @cached_property
    def image(self) -> Described:
        """The image that the job will give, with its metadata."""
        job, source = self.answer, self.call.main
        metadata = result_metadata(self.operation, job, with_axis_order(source.metadata, self.call.order))
        metadata = with_axis_order(metadata, job.order) if job.order else metadata
        mask = None if job.shrink or self.operation.result == "moved" else source.mask
        times = source.times if metadata.names.count("t") == source.metadata.names.count("t") else ()
        fields = source.fields if self.operation.keeps_numbers else {}
        image = Described([job], metadata, mask, files=source.files, times=times, fields=fields)
        if self.operation.folds and metadata.is_labels and (dates := _date_words(source, self.lost_axis)):
            image = with_dates_of_labels(image.with_metadata(tags={**metadata.tags, CHANGE_DATES: json.dumps(dates)}))
        return image

    @property
    def lost_axis(self) -> int | None:
        """The axis of the main input that a projection has removed."""
        return None if self.answer.lost_axis is None else self.call.order[self.answer.lost_axis]

    def part(self, index: Region) -> tuple[np.ndarray, tuple[int, ...]]:
        """Compute the image over a part of the main input, with all the channels that it takes together.

        It also returns where that starts in the input.
        """
        job, order = self.answer, self.call.order
        layout, steps = job.source.layout, job.passes[0].steps
        if self.operation.folds:
            along = _working_axes(job, order)
            values = job.part(tuple(index[axis] for axis in job.layout.without_whole(along) if axis is not None))
            cut = job.layout.without_whole(along)
            return values, tuple(part.start if axis in cut else 0 for axis, part in enumerate(index))
        region = []
        for part, step, length in zip(
            layout.without_whole(tuple(index[axis] for axis in order)), steps, job.layout.lengths, strict=True
        ):
            start = min(part.start // step, length - 1)
            region.append(slice(start, max(start + 1, part.stop // step)))
        covered = layout.index(enlarged(tuple(region), steps))
        return job.part(tuple(region)), tuple(covered[axis].start for axis in np.argsort(order))


def _date_words(image: Described, axis: int | None) -> list[str]:
    """Return what the dates along that axis are called. Bands that were taken for dates have names of their own."""
    names = ["t" if at == axis else name for at, name in enumerate(image.metadata.names)]
    dates = dates_of(renamed(image, names))
    return [] if dates is None else in_words(dates).tolist()


def _working_axes(job: Job, order: Sequence[int]) -> tuple[int | None, ...]:
    """Return the main input's axis for each axis of a job's result in working order, or None for a new one."""
    before = job.source.layout
    whole = None if before.whole_axis is None else order[before.whole_axis]
    lost = None if job.lost_axis is None else order[job.lost_axis]
    cut = tuple[int | None, ...](axis for axis in before.without_whole(tuple(order)) if axis != lost)
    return job.layout.with_whole(cut, whole)


def in_callers_order(job: Job, order: Sequence[int]) -> Job:
    """Move a result's axes back to where the input had them. A new axis stays first or last."""
    places = [
        axis if axis is not None else len(order) if at else -1 for at, axis in enumerate(_working_axes(job, order))
    ]
    return job if places == sorted(places) else job.transpose(np.argsort(places).tolist())
