"""Writes an array, or the result of a job, to a file of any format."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..engine.declaring.parameters import plain
from ..engine.declaring.vocabulary import SarDomain
from ..engine.tiling.job import Copy, Job
from ..notes import Note, Wording, in_python
from .described import Described
from .encoding import encoding, holds_scale, wanted_type
from .errors import blaming
from .formats import registry
from .metadata import Metadata, working_order
from .raster import Raster
from .storage.cast import Cast
from .storage.making import Making
from .storage.output import staged
from .storage.pyramid import block_edges, reduced_shapes
from .templates import described_for_writing

_NEEDS_NO_PYRAMID = 4096  # pixels across


@dataclass(frozen=True)
class Written:
    """What was written, and what the file could not hold.

    Attributes
    ----------
    path : Path
        The path of the file or store.
    shape : tuple
        The shape of the image in it.
    dtype : np.dtype
        The type of its values.
    clipped : int
        How many values were clipped to the range of `dtype`.
    parameters : dict
        The operation's arguments, with estimates in place of `None`; empty if there was none.
    notes : tuple
        What was assumed or left out, in sentences.
    """

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype
    clipped: int
    parameters: dict[str, Any]
    notes: tuple[str, ...]


def write(
    path: registry.PathName,
    image: Any,
    *,
    like: Raster | Metadata | Any = None,
    axes: str | None = None,
    domain: SarDomain | None = None,
    dtype: Any = None,
    overwrite: bool = False,
) -> Written:
    """Write an array tile by tile, in the format that the name's extension says.

    The file appears under its name only when it is whole.

    Parameters
    ----------
    path : str or path
        The local file or Zarr store to make.
    image : array
        NumPy, dask or Zarr, or a `Raster` or `DataArray`, which brings its metadata. NaN and masked values are missing.
    like : Raster, DataArray or Metadata, optional
        Where to take axes, pixel size, nodata, SAR domain and georeferencing from. Without it, a last axis of
        3 or 4 is written to a TIFF or PNG as colours, with a warning. For the lazy result of `multilook` or of an
        `output_domain`, the pixel size and the domain are put right.
    axes : str, optional
        A letter for each axis, such as "tzcyx", as for an operation.
    domain : "intensity", "amplitude" or "db", optional
        What SAR values are, where that is not what `like` says of its own.
    dtype : NumPy type, optional
        Round and clip to this type.
    overwrite : bool
        Whether an existing file may be replaced.

    Returns
    -------
    Written
        The path, shape and type of what was written, how many values were clipped, and notes on what the file could
        not hold.

    Examples
    --------
    >>> written = nd.write("rounded.tif", np.float32([[1.2, 7.8], [300, 40]]), dtype="uint8")
    >>> print(written.clipped, nd.read("rounded.tif").data.compute().tolist())
    1 [[1, 8], [255, 40]]
    """
    target = registry.local_path(path)
    described = described_for_writing(image, like, axes, domain, registry.for_writing(target))
    for note in described.notes:
        warnings.warn(f"write: {note}", stacklevel=2)
    if described.metadata.palette and described.dtype.kind == "f" and dtype is None:  # they may be means of classes
        note = Note("floats have no palette").remedied("if they are classes", "dtype", "uint8")
        described = described.with_metadata(palette=()).noting(note)
    written = write_image(target, described, dtype=dtype, overwrite=overwrite, warn=dtype is None)
    return replace(written, notes=(*map(str, described.notes), *written.notes))


def write_image(
    path: Path,
    image: Described,
    *,
    dtype: Any = None,
    overwrite: bool,
    wording: Wording = in_python,
    warn: bool = False,
) -> Written:
    """Write a described image, computing it on the way if it is a job.

    With `warn`, values that the format had to change are told in a warning as well as in the notes.
    """
    form, notes = registry.for_writing(path), []
    order = working_order(image.metadata.names, {"y": 1, "x": 2})
    if list(order) != sorted(order) and form.name not in ("NumPy", "RAW"):  # those two hold no names
        image = image.transposed(order)
        notes.append(Note(f"{form.name} keeps y and x last, so the order of its axes has changed"))
    metadata, source = image.metadata, image.levels[0]
    if not isinstance(source, Job):  # labels are 0 where they are missing, and need no mask
        source = Copy(source if metadata.is_labels else image.array, block_edges(image.shape, metadata))
    writer, dtype = form.module(form.writer), wanted_type(dtype, source, metadata, form)
    with blaming(path):
        if hasattr(writer, "accept"):
            dtype = writer.accept(source, metadata, dtype)
        dtype = source.dtype if dtype is None else dtype
    metadata, cast = encoding(metadata, form, source, dtype)
    shapes = [source.shape]
    if _wants_pyramid(form, source, metadata):
        shapes += reduced_shapes(source.shape, metadata.plane)
    mask = image.mask if metadata.geo and form.name == "TIFF" and not metadata.alpha else None
    with staged(path, overwrite) as (partial, workspace):
        making = Making(source, cast, metadata, shapes, form, workspace, path)
        losses, of_writer = (mask is None and making.at_once(partial)) or making.in_steps(partial, mask)

    notes += [*of_writer, *map(Note, _left_out(metadata, form, cast))]
    if losses.unmarked and mask is None and not metadata.alpha:
        notes.append(
            Note(f"{losses.unmarked:,} missing values were written as 0, since there is no nodata value for {dtype}")
        )
    if losses.rounded:
        exact = 2 ** (np.finfo(dtype).nmant + 1)
        notes.append(Note(f"{losses.rounded:,} integers were rounded, since {dtype} is exact only up to {exact:,}"))
        if warn:
            warnings.warn(f"write: {notes[-1]}", stacklevel=3)
    parameters = plain(source.parameters) if isinstance(source, Job) else {}
    return Written(path, source.shape, dtype, losses.clipped, parameters, tuple(n.worded(wording) for n in notes))


def _left_out(metadata: Metadata, form: registry.Format, cast: Cast) -> Iterator[str]:
    has = {
        "georeferencing": metadata.geo,
        "orientation": metadata.affine,
        "nodata value": cast.nodata is not None and not metadata.is_labels,
        "pixel size": not metadata.geo and form.name != "PNG" and any(axis.step for axis in metadata.axes),
        "palette": metadata.palette,
    }
    for what, held in has.items():
        if held and what not in form.holds:
            yield f"{form.name} has no room for the {what}"
    if cast.packings and not holds_scale(metadata, form):
        yield f"{form.name} has no room for the scale, so it holds numbers like those that the source stored"
    if metadata.colour == "inverted" and "inversion" not in form.holds:
        yield f"{form.name} cannot say that low values are white, so other programs show it as a negative"


def _wants_pyramid(form: registry.Format, array: Any, metadata: Metadata) -> bool:
    """Always where readers expect one. In a plain TIFF some take it for further images, so only if it is needed."""
    large = max(array.shape[axis] for axis in metadata.plane) > _NEEDS_NO_PYRAMID
    return "pyramid" in form.holds and (large or form.name != "TIFF" or metadata.geo is not None)
