"""Writes an array, or the result of a job, to a file of any format."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..engine.declaring.parameters import plain
from ..engine.doubts import looks_like_colours
from ..engine.source import as_array
from ..engine.tiling.job import Copy, Job
from .encoding import encoding, holds_scale, wanted_type
from .errors import blaming
from .formats import registry
from .formats.palette import is_class_map
from .metadata import Metadata
from .metadata.propagation import restated
from .raster import Raster
from .storage.making import Making
from .storage.output import staged
from .storage.pyramid import block_edges, reduced_shapes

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
    like: Raster | Metadata | None = None,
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
        NumPy, dask or Zarr, or a `Raster`, which brings its metadata. NaN and masked values are missing.
    like : Raster or Metadata, optional
        Where to take axes, pixel size, nodata, SAR domain and georeferencing from. Without it, a last axis of
        3 or 4 is written to a TIFF or PNG as colours, with a warning. For the lazy result of `multilook` or of an
        `output_domain`, the pixel size and the domain are put right.
    dtype : NumPy type, optional
        Round and clip to this type.
    overwrite : bool
        Whether an existing file may be replaced.

    Returns
    -------
    Written
        The path, shape and type of what was written, how many values were clipped, and notes on what the file could
        not hold.

    References
    ----------
    .. [1] Adobe (1992). TIFF Revision 6.0.
    .. [2] Moore, J., Allan, C., Besson, S. and others (2021). OME-NGFF: a next-generation file format for expanding
           bioimaging data-access strategies. Nature Methods 18. doi:10.1038/s41592-021-01326-w

    Examples
    --------
    >>> written = nd.write("rounded.tif", np.float32([[1.2, 7.8], [300, 40]]), dtype="uint8")
    >>> print(written.clipped, nd.read("rounded.tif").data.compute().tolist())
    1 [[1, 8], [255, 40]]
    """
    if isinstance(image, Raster) and like is None and image._stored.indices and is_class_map(image._stored):
        image = Raster(image._stored.indices)
    array = as_array(image, "image")
    if len(array.shape) < 2:
        raise ValueError(f"image needs at least 2 axes, but the shape is {array.shape}")
    target, notes = registry.local_path(path), []
    like = image if like is None and isinstance(image, Raster) else like
    if isinstance(like, Raster) and like._stored.indices and len(array.shape) < len(like.metadata.axes):
        like = Raster(like._stored.indices)
    metadata = like.metadata if isinstance(like, Raster) else like or Metadata.plain(len(array.shape))
    if like is None and "colour" in registry.for_writing(target).holds and looks_like_colours(array.shape):
        metadata = _as_picture(array)
        notes.append(
            f"the last axis, of length {array.shape[-1]}, was written as colours; if it is the width, "
            f"give like=Metadata.plain({len(array.shape)})"
        )
        warnings.warn(f"write: {notes[0]}", stacklevel=2)
    if len(metadata.axes) != len(array.shape):
        raise ValueError(f"like has {len(metadata.axes)} axes, but the image's shape is {array.shape}")
    mask = None
    if isinstance(like, Raster) and array is like.data:
        mask = like._stored.mask
    elif isinstance(like, Raster):
        metadata = replace(metadata, provenance=None)  # it tells how other pixels were made
        job, shape = getattr(image, "made_by", None), like._stored.levels[0].shape
        if job and job.keeps_values and (job.shrink or job.parameters.get("output_domain")):
            metadata = restated(metadata, job)
        elif (metadata.geo or metadata.affine) and any(array.shape[axis] != shape[axis] for axis in metadata.plane):
            notes.append("like has another size, so its place may not be this image's; `process` keeps the place right")
            warnings.warn(f"write: {notes[-1]}", stacklevel=2)
    if metadata.palette and array.dtype.kind == "f" and dtype is None:  # they may be means of classes
        metadata = replace(metadata, palette=())
        notes.append('floats have no palette; if they are classes, dtype="uint8" keeps it')
    source = Copy(array, block_edges(array.shape, metadata))
    written = write_from(source, target, metadata, dtype=dtype, overwrite=overwrite, mask=mask)
    return replace(written, notes=(*notes, *written.notes))


def _as_picture(array: Any) -> Metadata:
    """Four channels of floats are more often bands than colours with opacity."""
    alpha = array.shape[-1] == 4 and array.dtype.kind == "u"
    return Metadata.plain(len(array.shape), -1, colour="rgb" if alpha or array.shape[-1] == 3 else "grey", alpha=alpha)


def write_from(
    source: Job | Copy,
    path: Path,
    metadata: Metadata,
    *,
    dtype: Any,
    overwrite: bool,
    labels: bool = False,
    mask: Any = None,
) -> Written:
    """`mask` is a plane that is 0 where the source is missing."""
    form = registry.for_writing(path)
    writer, dtype = form.module(form.writer), wanted_type(dtype, source, metadata, form)
    with blaming(path):
        if hasattr(writer, "accept"):
            dtype = writer.accept(source, metadata, dtype)
        dtype = source.dtype if dtype is None else dtype
    metadata, cast = encoding(metadata, form, source, dtype)
    shapes = [source.shape]
    if _wants_pyramid(form, source, metadata):
        shapes += reduced_shapes(source.shape, metadata.plane)
    mask = mask if metadata.geo and form.name == "TIFF" and not metadata.alpha else None
    with staged(path, overwrite) as (partial, workspace):
        making = Making(source, cast, metadata, shapes, labels, form, workspace, path)
        losses, notes = (mask is None and making.at_once(partial)) or making.in_steps(partial, mask)

    has = {
        "georeferencing": metadata.geo,
        "orientation": metadata.affine,
        "nodata value": cast.nodata is not None and not labels,
        "pixel size": not metadata.geo and form.name != "PNG" and any(axis.step for axis in metadata.axes),
        "palette": metadata.palette,
    }
    notes += [
        f"{form.name} has no room for the {what}" for what, held in has.items() if held and what not in form.holds
    ]
    if cast.packings and not holds_scale(metadata, form):
        notes.append(f"{form.name} has no room for the scale, so it holds numbers like those that the source stored")
    if metadata.colour == "inverted" and "inversion" not in form.holds:
        notes.append(f"{form.name} cannot say that low values are white, so other programs show it as a negative")
    if losses.unmarked and mask is None and not metadata.alpha:
        notes.append(
            f"{losses.unmarked:,} missing values were written as 0, since there is no nodata value for {dtype}"
        )
    parameters = plain(source.parameters) if isinstance(source, Job) else {}
    return Written(path, source.shape, dtype, losses.clipped, parameters, tuple(notes))


def _wants_pyramid(form: registry.Format, array: Any, metadata: Metadata) -> bool:
    """Always where readers expect one. In a plain TIFF some take it for further images, so only if it is needed."""
    large = max(array.shape[axis] for axis in metadata.plane) > _NEEDS_NO_PYRAMID
    return "pyramid" in form.holds and (large or form.name != "TIFF" or metadata.geo is not None)
