"""A folder or a list of files as one stack."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from natsort import natsorted, ns

from ..described import Described, stacked
from ..errors import FileError
from ..metadata import moved
from ..storage.masks import WithoutValue
from . import recordings
from .sar import dates
from .tiff import scanimage

_SHARED = {
    "pixel size": "axes",
    "place in space": "affine",
    "naming of channels": "channel_names",
}


def in_natural_order(files: Iterable[Path]) -> list[Path]:
    """As a person counts: z2 comes before z10."""
    return natsorted(files, alg=ns.PATH | ns.IGNORECASE)


def read_stack(files: Sequence[Path], open_one: Callable[[Path], Described], is_folder: bool) -> Described:
    """Along a new first axis, which has no name unless they are dates. The parts of a movie are joined instead.

    The dates of a folder are put in the order of time, since their names may begin with the satellite or the day.
    """
    images = [open_one(files[0])]
    if {file.absolute() for file in files} <= set(images[0].files):  # one image, or the parts of an OME-TIFF
        return images[0]
    images += (_with_channels_as_in(open_one(file), images[0]) for file in files[1:])
    if len({repr(image.metadata.nodata) for image in images}) > 1:
        images = list(map(_masked_by_own_nodata, images))
    if any(map(dates.is_date, images)):
        _check_shapes(files, images)
        order = dates.in_order_of_dates(files) if is_folder else range(len(files))
        pairs = dates.with_polarisations_joined([files[place] for place in order], [images[place] for place in order])
        files, images = [file for file, _ in pairs], [image for _, image in pairs]
        stack = dates.as_dates(files, images)
        found = dates.dates_in([file.name for file in files])
        if found is not None and (found[1:] < found[:-1]).any():
            stack = stack.noting("the dates keep the order that was given, which is not that of time")
        elif "t" in stack.metadata.names[:1] and _is_alphabetical(files) and in_natural_order(files) != list(files):
            stack = stack.noting(
                "the dates keep the order that was given, in which a name with 10 comes before one with 2"
            )
    else:
        stack = _as_planes(files, images)
    return replace(stack, metadata=replace(stack.metadata, provenance=None))  # each file's record is its own


def _check_shapes(files: Sequence[Path], images: Sequence[Described]) -> None:
    described = [(" × ".join(map(str, image.shape)), image.metadata.channel_axis) for image in images]
    for file, own in zip(files, described, strict=True):
        if own != described[0]:
            finding = f"{file}: it is {own[0]} and {files[0].name} is {described[0][0]}, so they make no stack"
            raise FileError(finding + _advice_on_joining(images))


def _advice_on_joining(images: Sequence[Described]) -> str:
    """ImageJ calls the planes of any plain stack slices, so its movies cannot be told from volumes of unequal depth."""
    if images[0].metadata.names[0] != "z" or len({image.shape[-2:] for image in images}) > 1:
        return ""
    return (
        ". Their first axis is z. If they are the parts of a movie, save them with time as that axis: "
        "in ImageJ, enter the number of planes as Frames under Image > Properties"
    )


def _combined(files: Sequence[Path], images: Sequence[Described]) -> Described:
    """Join the files of a split recording in time, and put any others along a new axis."""
    movie = scanimage.joined(images)
    if movie is None and len({image.shape for image in images}) > 1:
        movie = recordings.joined(images)
        if movie and all(map(scanimage.is_scan, images)):
            movie = movie.noting("the files' frame numbers do not run on, so one is absent or the scan was restarted")
    if movie:
        return movie.noting(f"the {len(files)} files were joined as the parts of one recording")
    _check_shapes(files, images)
    return stacked(images)


def _as_planes(files: Sequence[Path], images: Sequence[Described]) -> Described:
    """A list in alphabetical order, as a shell's * makes it, would put z10 before z2."""
    natural, is_alphabetical = in_natural_order(files), _is_alphabetical(files)
    ordered = natural if is_alphabetical else list(files)
    images = list(map(dict(zip(files, images, strict=True)).__getitem__, ordered))
    stack, first = _combined(ordered, images), ordered[0]
    if natural != list(files):
        order = "were put in the natural order of their names" if is_alphabetical else "keep the order that was given"
        stack = stack.noting(f"the files {order}, from {first.name} to {ordered[-1].name}")
    for what, key in _SHARED.items():
        for file, image in zip(ordered, images, strict=True):
            if _differs(image, images[0], key):
                stack = stack.noting(f"the {what} of {file.name} is not that of {first.name}, which is used for all")
                break
    channel_names = stack.metadata.channel_names if stack.metadata.channel_axis is not None else ()
    return replace(stack, metadata=replace(stack.metadata, channel_names=channel_names, bands={}))


def _differs(image: Described, first: Described, key: str) -> bool:
    """A short part of a recording may lack an axis, so only the calibration of the axes that both have counts."""
    if key != "axes" or image.shape == first.shape:
        return getattr(image.metadata, key) != getattr(first.metadata, key)
    shared = set(image.metadata.names) & set(first.metadata.names) - {""}
    return any(image.metadata.axis(name) != first.metadata.axis(name) for name in shared)


def _is_alphabetical(files: Sequence[Path]) -> bool:
    names = list(map(str, files))
    return any(names == sorted(names, key=key) for key in (str, str.casefold, _letters))


def _letters(name: str) -> str:
    """Many shells sort without regard to case or punctuation."""
    return "".join(filter(str.isalnum, name.casefold()))


def _with_channels_as_in(image: Described, first: Described) -> Described:
    own, axis, ndim = image.metadata.channel_axis, first.metadata.channel_axis, len(image.shape)
    return (
        image if own is None or axis is None or ndim != len(first.shape) else image.transposed(moved(ndim, own, axis))
    )


def _masked_by_own_nodata(image: Described) -> Described:
    nodata = image.metadata.nodata
    level = image.levels[0] if nodata is None else WithoutValue(image.levels[0], nodata)
    return replace(image, levels=[level], metadata=replace(image.metadata, nodata=None, fill=math.nan))
