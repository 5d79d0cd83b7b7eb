"""Describes an array that is to be written, from what it brings itself and from the image that it is `like`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..engine.declaring.operation import OPTIONS
from ..engine.doubts import looks_like_channels
from ..engine.prepare import Encoding
from ..notes import Note
from .data_arrays.reading import is_data_array
from .described import Described
from .formats.palette import is_class_map
from .formats.registry import Format
from .formats.sar.bands import in_domain, kinds_of
from .metadata import Metadata
from .metadata.naming import renamed, with_letters, with_plane
from .metadata.results import restated, without_axis
from .raster import Raster, described

_WINDOW = 128  # pixels across the part whose values show the domain


def described_for_writing(values: Any, like: Any, axes: str | None, domain: str | None, form: Format) -> Described:
    """The arguments are those of `write`. What had to be assumed is in the notes of the answer."""
    if isinstance(like, Raster) and (values is like or values is like.data):
        values, like = like, None
    image = described(values, "image")
    letters = OPTIONS["axes"].check(axes)
    domain = replace(OPTIONS["output_domain"], name="domain").check(domain)
    if isinstance(like, Metadata):
        image = _with_metadata(image, like)
    elif isinstance(like, Raster) or is_data_array(like):
        made, template = getattr(values, "made_as", None), described(like, "like")
        job = made.levels[0] if made else None
        if job and job.lost_axis is not None and len(job.source.layout.shape) == len(template.shape):
            template = _projected(template, job)
        letters = letters or (
            job.parameters["axes"]
            if job and len(job.shape) == len(template.shape) == len(job.source.layout.shape)
            else None
        )
        if letters and len(image.shape) == len(template.shape):
            template = with_letters(template, letters)
        image = _like(image, template, job, domain)
    elif like is not None:
        raise TypeError(f"like must be a Raster, a DataArray or Metadata, not {type(like).__name__}")
    elif image.indices and is_class_map(image):
        image = image.indices
    elif not (letters or image.files) and "" in image.metadata.names and "colour" in form.holds:
        image = _as_picture(image)
    elif is_data_array(values) and not domain and image.metadata.domain in ("intensity", "amplitude"):
        middle = _middle(image, None)  # its values may have been replaced by decibels, which are mostly negative
        image = _without_domain(image) if middle.size and np.median(middle) < 0 else image
    if letters:
        image = with_letters(image, letters)
    image = renamed(image, with_plane(image.metadata.names))
    if domain and domain != image.metadata.domain:
        converted = in_domain(image.metadata, kinds_of(image.metadata) or (), domain, converted=True)
        image = replace(image, metadata=replace(converted, domain=domain))
    return image.with_metadata(is_labels=image.metadata.is_labels and image.dtype.kind in "biu")


def _projected(like: Described, job: Any) -> Described:
    """Take from the source of a projection the axis that its result lacks, and what is no longer true of the values."""
    like = with_letters(like, job.parameters["axes"]) if job.parameters["axes"] else like
    name = job.source.letters[job.lost_axis].strip("?")
    axis = max(at for at, each in enumerate(like.metadata.names) if each == name)
    metadata = without_axis(like.metadata, axis)
    if not job.keeps_values:
        metadata = replace(metadata, domain=None, bands={}, nodata=None if metadata.nodata is None else math.nan)
    return replace(like, levels=[job], metadata=metadata, mask=None, indices=None)


def _with_metadata(image: Described, metadata: Metadata) -> Described:
    if len(metadata.axes) != len(image.shape):
        raise ValueError(f"like has {len(metadata.axes)} axes, but the image's shape is {image.shape}")
    names = image.metadata.names
    if "" not in names and sorted(names) == sorted(metadata.names):
        image = image.transposed(list(map(names.index, metadata.names)))
    return Described([image.array], metadata)


def _as_picture(image: Described) -> Described:
    """Take a last axis of 3 or 4 for colours. Among floats, a fourth is more often a band than opacity."""
    ndim, count = len(image.shape), image.shape[-1]
    if (
        count < 3
        or image.metadata.channel_axis is not None
        or image.metadata.geo
        or not looks_like_channels(image.shape)
    ):
        return image
    alpha = count == 4 and image.dtype.kind == "u"
    metadata = Metadata.plain(ndim, -1, colour="rgb" if alpha or count == 3 else "grey", alpha=alpha)
    note = Note(f"the last axis, of length {count}, was written as colours")
    return replace(image, metadata=metadata).noting(
        note.remedied("if it is the width", "axes", "?" * (ndim - 2) + "yx")
    )


def _like(image: Described, like: Described, job: Any, domain: str | None) -> Described:
    """`job` made the image, if that is the lazy result of an operation."""
    like = like.indices if like.indices and len(image.shape) < len(like.shape) else like
    image = _with_metadata(image, replace(like.metadata, provenance=None)).noting(*like.notes)
    size = [image.shape[axis] for axis in like.metadata.plane]
    if job and job.keeps_values and (job.shrink or job.parameters.get("output_domain")):
        image, size = replace(image, metadata=restated(image.metadata, job)), list(job.source.layout.extent[-2:])
    elif like.metadata.domain and not (job or domain) and image.dtype.kind == "f":
        image = _with_domain_checked(image, like)
    if (like.metadata.geo or like.metadata.affine) and size != [like.shape[axis] for axis in like.metadata.plane]:
        return image.noting(
            "like has another size, so its place may not be this image's; `process` keeps the place right"
        )
    return image


def _with_domain_checked(image: Described, like: Described) -> Described:
    """Filtered values lie between the quartiles of their source, so see in which domains these do."""
    stated, own, intensity = like.metadata.domain, _middle(image, None), _middle(like, like.metadata.domain)
    if not (own.size and (intensity > 0).any()):
        return image
    quartiles, median = np.percentile(intensity[intensity > 0], (25, 75)), np.median(own)
    ranges = {"intensity": quartiles, "amplitude": np.sqrt(quartiles), "db": 10 * np.log10(quartiles)}
    plausible = [domain for domain, (low, high) in ranges.items() if np.isclose(np.clip(median, low, high), median)]
    if plausible == [stated]:
        return image
    if stated in plausible or not plausible:
        note = Note(f"the values were taken for {stated}, as those of like are")
        return image.noting(note.remedied("if they are not", "domain"))
    return _without_domain(image)


def _without_domain(image: Described) -> Described:
    note = Note(f"the values no longer look like {image.metadata.domain}, so no domain is recorded")
    bands = {key: values for key, values in image.metadata.bands.items() if key == "tags"}
    return image.with_metadata(domain=None, bands=bands, provenance=None).noting(
        note.remedied("to record one", "domain")
    )


def _middle(image: Described, domain: str | None) -> np.ndarray:
    """Return the valid values in the middle of the first plane, as intensity if a domain is given."""
    index = tuple(
        slice(max(0, (length - _WINDOW) // 2), (length + _WINDOW) // 2) if axis in image.metadata.plane else slice(0, 1)
        for axis, length in enumerate(image.shape)
    )
    values = Encoding(image.metadata.nodata, domain).prepare(np.asanyarray(image.array[index]), ())[0]
    return values[np.isfinite(values)]
