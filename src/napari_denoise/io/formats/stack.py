"""A folder or a list of files as one stack."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from natsort import natsorted, ns

from ..errors import FileError
from ..metadata import moved
from ..storage.masks import WithoutValue
from ..stored import Stored, stacked

_SHARED = {
    "pixel size": "axes",
    "georeferencing": "geo",
    "place in space": "affine",
    "SAR domain": "domain",
    "naming of channels": "channel_names",
}


def in_natural_order(files: Iterable[Path]) -> list[Path]:
    """As a person counts: z2 comes before z10."""
    return natsorted(files, alg=ns.PATH | ns.IGNORECASE)


def read_stack(files: Sequence[Path], open_one: Callable[[Path], Stored]) -> Stored:
    """Along a new first axis, which has no name, since the files do not say whether it is depth or time."""
    first, *others = ordered = in_natural_order(files)
    images = [open_one(first)]
    if {file.absolute() for file in ordered} <= set(images[0].files):  # one image, or the parts of an OME-TIFF
        return images[0]
    images += (_with_channels_at(open_one(file), images[0].metadata.channel_axis) for file in others)
    described = [(" × ".join(map(str, image.levels[0].shape)), image.metadata.channel_axis) for image in images]
    for file, own in zip(ordered, described, strict=True):
        if own != described[0]:
            raise FileError(f"{file}: it is {own[0]} and {first.name} is {described[0][0]}, so they make no stack")
    if len({repr(image.metadata.nodata) for image in images}) > 1:
        images = list(map(_masked_by_own_nodata, images))
    stack = stacked(images)
    if ordered != list(files):
        stack = stack.noting(
            f"the files were put in the natural order of their names, from {first.name} to {ordered[-1].name}"
        )
    for what, key in _SHARED.items():
        for file, image in zip(ordered, images, strict=True):
            if getattr(image.metadata, key) != getattr(images[0].metadata, key):
                stack = stack.noting(f"the {what} of {file.name} is not that of {first.name}, which is used for all")
                break
    # Each file's bands and record are its own.
    names = stack.metadata.channel_names if stack.metadata.channel_axis is not None else ()
    return replace(stack, metadata=replace(stack.metadata, channel_names=names, bands={}, provenance=None))


def _with_channels_at(image: Stored, axis: int | None) -> Stored:
    own, ndim = image.metadata.channel_axis, len(image.metadata.axes)
    return image if own is None or axis is None or axis >= ndim else image.transposed(moved(ndim, own, axis))


def _masked_by_own_nodata(image: Stored) -> Stored:
    nodata = image.metadata.nodata
    level = image.levels[0] if nodata is None else WithoutValue(image.levels[0], nodata)
    return replace(image, levels=[level], metadata=replace(image.metadata, nodata=None))
