"""An operation from file to file: the command line's work, and its Python face."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..engine.declaring.catalogue import find_image_maker
from ..engine.declaring.operation import Operation
from ..engine.image import Labels
from .encoding import packed_type
from .errors import printable
from .formats import registry
from .formats.sar.bands import bands_of, kinds_of
from .inputs import prepare
from .metadata.channels import with_channels
from .metadata.propagation import result_metadata
from .raster import Raster
from .reading import Source, open_stored, paths_of
from .storage.output import check_output
from .storage.unpacking import unpacked
from .stored import Stored
from .writing import Written, write_from


def process(
    operation: str | Callable[..., Any],
    source: Source,
    target: registry.PathName,
    *,
    dtype: Any = None,
    overwrite: bool = False,
    reading: Mapping[str, Any] | None = None,
    **arguments: Any,
) -> Written:
    """Run an operation from one file to another, in flat memory, keeping the metadata and recording what was done.

    What had to be assumed of the source is told in a warning, and is among the `notes` of the result.

    Parameters
    ----------
    operation : function or str
        An operation that makes an image, such as `lee`, or its name.
    source, target : str or path
        What to read, as for `read`, and the file to write in the format that its extension says.
    dtype : "same" or NumPy type, optional
        Round and clip the result to the source's type, or to this one.
    overwrite : bool
        Whether an existing target may be replaced. The source never is.
    reading : dict, optional
        Keywords of `read`, for the source.
    **arguments
        As for the operation. `channel_axis`, `nodata`, `spacing`, `domain` and `modality` default to what the
        source says. A further input, such as `second` of `coherence`, is given here by its name, as a path.

    Returns
    -------
    Written
        What was written, as from `write`, with the arguments that the operation used as `parameters`.

    References
    ----------
    .. [1] Adobe (1992). TIFF Revision 6.0.
    .. [2] Moore, J., Allan, C., Besson, S. and others (2021). OME-NGFF: a next-generation file format for expanding
           bioimaging data-access strategies. Nature Methods 18. doi:10.1038/s41592-021-01326-w

    Examples
    --------
    >>> image = np.full((16, 16), 10, np.float32)
    >>> image[8, 8] = 255
    >>> _ = nd.write("impulse.tif", image)
    >>> written = nd.process("median", "impulse.tif", "filtered.tif", size=3)
    >>> print(written.parameters["size"], nd.read("filtered.tif").data.max().compute())
    3 10.0
    """
    found = find_image_maker(operation)
    written, assumed = run_on_file(
        found, source, registry.local_path(target), dtype, overwrite, reading or {}, arguments
    )
    for note in assumed:
        warnings.warn(printable(f"{found.name}: {note}"), stacklevel=2)
    return written


def run_on_file(
    operation: Operation,
    source: Source,
    target: Path,
    dtype: Any,
    overwrite: bool,
    reading: Mapping[str, Any],
    arguments: Mapping[str, Any],
) -> tuple[Written, tuple[str, ...]]:
    """What was written, and those of its notes that tell what was assumed of the source."""
    form = registry.for_writing(target)
    _, *others = operation.inputs
    given = dict(arguments)
    if others and not given.keys() & others:
        opened, *rest = _one_for_each(operation, source, reading)
        given |= dict(zip(others, rest, strict=True))
    else:
        opened = open_stored(source, **reading)
    for name in (*others, *operation.optional_inputs):
        if isinstance(given.get(name), Raster):
            given[name] = given[name]._stored
        elif isinstance(given.get(name), str | PathLike):  # only a required one is read as the image is
            given[name] = open_stored(given[name], **(reading if name in others else {}))
    files = [each for each in (opened, *given.values()) if isinstance(each, Stored)]
    check_output(target, overwrite, [file for each in files for file in each.files])
    told = tuple(dict.fromkeys(note for each in files for note in each.notes))
    inputs, image = prepare(operation, [opened, *map(given.pop, others)], given)
    with ExitStack() as stack:
        arrays = [stack.enter_context(unpacked(array, target.parent)) for array in inputs.arrays]
        job = operation.run(arrays, inputs.arguments, inputs.alpha)
        result = result_metadata(operation, job, image.metadata)
        if isinstance(dtype, str) and dtype == "same":
            dtype = packed_type(result, form) or (job.dtype if job.dtype.kind == "c" else _real_type(image))
        labels, mask = operation.result == "labels", None if job.shrink else image.mask
        written = write_from(job, target, result, dtype=dtype, overwrite=overwrite, labels=labels, mask=mask)
    doubts = (*told, *inputs.notes, *job.doubts)
    return replace(written, notes=(*told, *inputs.notes, *job.notes, *written.notes)), doubts


def _one_for_each(operation: Operation, source: Source, reading: Mapping[str, Any]) -> list[Stored]:
    """Of its inputs: the files, or the complex bands of a single one, as in a pair that SNAP has co-registered."""
    images = [open_stored(path, **reading) for path in paths_of(source)]
    if len(images) == 1 and (axis := images[0].metadata.channel_axis) is not None:
        metadata, count = images[0].metadata, images[0].levels[0].shape[axis]
        numbers = bands_of(metadata, "same") if kinds_of(metadata) else range(count)
        images = [with_channels(images[0], [number]) for number in numbers]
    if len(images) != len(operation.inputs):
        wanted = " and ".join(operation.inputs)
        raise ValueError(f"{operation.name} needs {wanted}, as files or as the bands of one, and got {len(images)}")
    return images


def _real_type(image: Stored) -> np.dtype:
    stored = np.dtype(image.levels[0].dtype)
    return np.finfo(stored).dtype if stored.kind == "c" else stored


def measure(
    operation: Operation, sources: Sequence[Source | Stored], reading: Mapping[str, Any], arguments: Mapping[str, Any]
) -> tuple[Any, tuple[str, ...]]:
    """The answer, and what was assumed. `sources` are the required inputs; the optional ones are in `arguments`."""

    def opened(source: Source | Stored, **options: Any) -> Stored:
        return source if isinstance(source, Stored) else open_stored(source, **options)

    images = [opened(source, **reading) for source in sources]
    further = {
        # A label image is drawn apart from the image, so the image's series or RAW layout is not its own.
        name: opened(arguments[name], **({} if kind is Labels else reading))
        for name, kind in operation.optional_inputs.items()
        if arguments.get(name) is not None
    }
    inputs, _ = prepare(operation, images, {**arguments, **further})
    with ExitStack() as stack:
        arrays = [stack.enter_context(unpacked(array)) for array in inputs.arrays]
        further = {name: stack.enter_context(unpacked(inputs.arguments[name])) for name in further}
        answer = operation.run(arrays, inputs.arguments | further, inputs.alpha)
        doubts = operation.doubts_of_measure(arrays[0], inputs.arguments)
    return answer, tuple(dict.fromkeys((*(note for image in images for note in image.notes), *inputs.notes, *doubts)))
