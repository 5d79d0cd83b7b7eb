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
from ..engine.declaring.parameters import plain
from ..engine.tiling.progress import share
from ..io.described import Described
from ..io.encoding import packed_type
from ..io.errors import printable
from ..io.formats import registry
from ..io.formats.sar.bands import bands_of, kinds_of
from ..io.metadata.channels import with_channels
from ..io.raster import Raster, described
from ..io.reading import Paths, open_beside, open_image, paths_of
from ..io.storage.making import computed_aside
from ..io.storage.output import check_output
from ..io.storage.unpacking import unpacked
from ..io.writing import Written, write_image
from ..notes import Note, Wording, in_python
from .call import Inputs
from .geocoding import chosen_for, geocode, geocoded, placing_of
from .run import run_whole

_BEFORE_GEOCODING = 0.7  # of the progress


def process(
    operation: str | Callable[..., Any],
    source: Paths,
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
        An operation that makes an image, such as `lee` or `geocode`, or its name.
    source, target : str or path
        What to read, as for `read`, and the file to write in the format that its extension says.
    dtype : "same" or NumPy type, optional
        Round and clip the result to the source's type, or to this one.
    overwrite : bool
        Whether an existing target may be replaced. The source never is.
    reading : dict, optional
        Keywords of `read`, for the source.
    **arguments
        As for the operation. `axes`, `channel_axis`, `nodata`, `spacing`, `domain` and `modality` default to what the
        source says. A further input, such as `second` of `coherence`, is given here by its name, as a path.

    Returns
    -------
    Written
        What was written, as from `write`, with the arguments that the operation used as `parameters`.

    Examples
    --------
    >>> image = np.full((16, 16), 10, np.float32)
    >>> image[8, 8] = 255
    >>> _ = nd.write("impulse.tif", image)
    >>> written = nd.process("median", "impulse.tif", "filtered.tif", size=3)
    >>> print(written.parameters["size"], nd.read("filtered.tif").data.max().compute())
    3 10.0
    """
    found = None if operation in ("geocode", geocode) else find_image_maker(operation)
    path, keywords = registry.local_path(target), reading or {}
    registry.for_writing(path)
    if found is None:
        written, assumed = geocode_to_file(open_image(source, **keywords), arguments, path, dtype, overwrite)
    else:
        further = {name: arguments.pop(name) for name in list(arguments) if found.is_input(name)}
        images = open_inputs(found, source, further, keywords)
        written, assumed = run_to_file(found, images, arguments, path, dtype, overwrite)
    for note in assumed:
        warnings.warn(printable(f"{found.name if found else 'geocode'}: {note}"), stacklevel=2)
    return written


def open_inputs(
    operation: Operation, source: Paths, further: Mapping[str, Any], reading: Mapping[str, Any]
) -> dict[str, Described]:
    """Open the first input from `source`, or all required ones if `further` has none of them."""
    first, *others = operation.inputs
    if others and not further.keys() & others:
        images = dict(zip(operation.inputs, _one_for_each(operation, source, reading), strict=True))
    else:
        images = {first: open_image(source, **reading)}
    for name, value in further.items():
        if isinstance(value, str | PathLike):
            # A label image or a coherence is made apart from the image, so its series or RAW layout is not the image's.
            is_apart = name not in others and (operation.takes_labels(name) or operation.needs_phase)
            images[name] = open_beside(value, images[first], reading) if is_apart else open_image(value, **reading)
        elif value is not None:
            images[name] = value._image if isinstance(value, Raster) else described(value, name)
    return images


def _one_for_each(operation: Operation, source: Paths, reading: Mapping[str, Any]) -> list[Described]:
    """Open a file for each input, or take the complex bands of a single one, such as a pair from SNAP."""
    images = [open_image(path, **reading) for path in paths_of(source)]
    if len(images) == 1 and (axis := images[0].metadata.channel_axis) is not None:
        metadata, count = images[0].metadata, images[0].shape[axis]
        numbers = bands_of(metadata, "same") if kinds_of(metadata) else range(count)
        images = [with_channels(images[0], [number]) for number in numbers]
    if len(images) != len(operation.inputs):
        wanted = " and ".join(operation.inputs)
        raise ValueError(f"{operation.name} needs {wanted}, as files or as the bands of one, and got {len(images)}")
    return images


def run_to_file(
    operation: Operation,
    images: Inputs,
    arguments: Mapping[str, Any],
    target: Path,
    dtype: Any,
    overwrite: bool,
    wording: Wording = in_python,
    on_map: bool = False,
) -> tuple[Written, tuple[Note, ...]]:
    """Return what was written, and those of its notes that tell what was assumed of the inputs.

    With `on_map`, the result is geocoded before it is written.
    """
    check_output(target, overwrite, [file for image in images.values() for file in image.files])
    if on_map:  # An image that has no place is refused before the work.
        placing_of(next(iter(images.values())))
    with run_whole(operation, images, arguments, folder=target.parent) as result, ExitStack() as scratch:
        if isinstance(dtype, str) and dtype == "same":
            dtype = packed_type(result.image.metadata, registry.for_writing(target)) or _same_type(
                result.call.main, result.image
            )
        image = result.image
        if on_map:
            with share(0, _BEFORE_GEOCODING):
                image = geocoded(computed_aside(image, target.parent, scratch))
        with share(_BEFORE_GEOCODING if on_map else 0, 1):
            written = write_image(target, image, dtype=dtype, overwrite=overwrite, wording=wording)
    notes = (note.worded(wording) for note in (*notes_of(images), *result.notes, *image.notes))
    written = replace(written, parameters=plain(result.parameters), notes=(*notes, *written.notes))
    return written, (*notes_of(images), *result.assumed)


def geocode_to_file(
    image: Described,
    arguments: Mapping[str, Any],
    target: Path,
    dtype: Any,
    overwrite: bool,
    wording: Wording = in_python,
) -> tuple[Written, tuple[Note, ...]]:
    """Geocode an image into a file. Return what was written, and the notes on what was assumed of the image."""
    check_output(target, overwrite, image.files)
    with unpacked(image.array, target.parent) as array:
        on_map = geocoded(replace(image, levels=[array], mask=None), **arguments)
        dtype = _same_type(image, on_map) if isinstance(dtype, str) and dtype == "same" else dtype
        written = write_image(target, on_map, dtype=dtype, overwrite=overwrite, wording=wording)
    assumed = (*image.notes, *on_map.notes)
    notes = (*(note.worded(wording) for note in assumed), *written.notes)
    return replace(written, parameters=chosen_for(on_map), notes=notes), assumed


def _same_type(source: Described, result: Described) -> np.dtype:
    if result.dtype.kind == "c":
        return result.dtype
    return np.finfo(source.dtype).dtype if source.dtype.kind == "c" else source.dtype


def measure(operation: Operation, images: Inputs, arguments: Mapping[str, Any]) -> tuple[Any, Sequence[Note]]:
    """Return a measure's answer for opened files, and what was assumed."""
    with run_whole(operation, images, arguments) as result:
        return result.answer, (*notes_of(images), *result.notes)


def notes_of(images: Inputs) -> tuple[Note, ...]:
    """Return what was assumed in reading them."""
    return tuple(dict.fromkeys(note for image in images.values() for note in image.notes))
