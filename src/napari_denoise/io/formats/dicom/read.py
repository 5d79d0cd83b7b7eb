"""DICOM: finds the images in a file, in a folder with all below it, or beside a DICOMDIR."""

import filecmp
import logging
import os
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from natsort import natsorted

from ...described import Described, Several, alike, choice_note, stacked
from ...errors import FileError, blaming
from ..registry import DICOM, by_extension, is_dicom
from .frames import Frame, frames_of, read_header
from .mosaic import slices_of
from .series import images_in
from .volume import assemble, same_plane

logging.getLogger("pydicom").addHandler(logging.NullHandler())


def read(path: Path) -> Several:
    if path.is_file() and path.name.upper() != "DICOMDIR":
        return read_files([path])
    return read_files(files_in(path if path.is_dir() else path.parent), " and no TIFF, and is no Zarr store")


def files_in(folder: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder):
        folders[:] = natsorted(name for name in folders if not (name.startswith(".") or name.endswith(".zarr")))
        for file in (Path(parent, name) for name in natsorted(names) if not name.startswith(".")):
            if file.is_file() and (by_extension(file) is DICOM or is_dicom(file)):
                yield file


def read_files(files: Iterable[Path], nor: str = "") -> Several:
    with warnings.catch_warnings(action="ignore"):  # pydicom remarks on attributes that we never use
        series, errors = _series_in(files)
        damaged = {file.parent: error for file, error in reversed(errors.items())}  # the first in each folder
        images = [image for frames in series for image in images_in(frames)]
        names = [" ".join(filter(None, (_title(each.frames[0].header), each.kind, each.contrast))) for each in images]
    if not images:
        raise next(iter(errors.values()), ValueError(f"it holds no DICOM image{nor}"))
    repeated = Counter(names)
    names = [
        name if repeated[name] == 1 else f"{name} ({image.frames[0].path.name})"
        for name, image in zip(names, images, strict=True)
    ]

    def open_one(number: int) -> Described:
        for folder in damaged.keys() & {frame.path.parent for frame in images[number].frames}:
            raise damaged[folder]  # it may be a slice of this image
        with warnings.catch_warnings(action="ignore"):
            image = assemble(images[number].frames)
        return image.noting(*(f"a file in another folder is left out: {error}" for error in damaged.values()))

    def echoes() -> Described | None:
        if len(series) > 1 or len({i.kind for i in images}) > 1 or len({i.contrast for i in images}) < len(images):
            return None
        each = list(map(open_one, range(len(images))))
        note = choice_note(f"its {len(each)} echoes or inversions lie along the first axis")
        return stacked(each).noting(note) if alike(each) else None

    return Several(names, open_one, echoes, _refusal(len(series), [image.frames[0] for image in images]))


def files_by_series(files: Iterable[Path]) -> tuple[list[tuple[str, list[Path]]], list[Path]]:
    """The title and the files of each series, and the files that are damaged."""
    with warnings.catch_warnings(action="ignore"):
        series, damaged = _series_in(files)
        return [(_title(each[0].header), list(dict.fromkeys(f.path for f in each))) for each in series], list(damaged)


def _series_in(files: Iterable[Path]) -> tuple[list[list[Frame]], dict[Path, Exception]]:
    """The frames of each series by their instance numbers, and what is wrong with each damaged file."""
    instances: dict[Any, dict[Any, list[list[Frame]]]] = defaultdict(lambda: defaultdict(list))
    damaged: dict[Path, Exception] = {}
    for file in files:
        try:
            with blaming(file):
                if frames := _frames_in(file):
                    header = frames[0].header
                    key = (int(header.get("InstanceNumber") or 0), header.get("SOPInstanceUID"))
                    same = instances[header.get("SeriesInstanceUID")][key]
                    if not any(filecmp.cmp(file, other[0].path, shallow=False) for other in same):  # a backup
                        same.append(frames)
        except (FileError, OSError) as error:
            damaged[file] = error
    ordered = ([each[key] for key in sorted(each, key=lambda key: key[0])] for each in instances.values())
    return [[frame for same in each for frames in same for frame in frames] for each in ordered], damaged


def _frames_in(file: Path) -> list[Frame]:
    if file.exists() and not file.is_file():
        raise ValueError("it is not a regular file")
    if not is_dicom(file) and by_extension(file) is DICOM:
        raise ValueError("it is truncated, or not DICOM: it lacks the DICM mark")
    header = read_header(file)
    frames = [] if header is None else frames_of(file, header)
    return slices_of(frames[0]) if len(frames) == 1 and "MOSAIC" in frames[0].type else frames


def _title(header: object) -> str:
    words = (getattr(header, key, None) for key in ("Modality", "SeriesNumber", "SeriesDescription"))
    return " ".join(str(word) for word in words if word) or "series"


def _refusal(series: int, firsts: list[Frame]) -> str | None:
    """A single folder is expected to hold one image, so a stray file in it may be a mistake. A tree is an archive."""
    if len({frame.path.parent for frame in firsts}) > 1:
        return None
    if series > 1:
        return f"it mixes {series} DICOM series"
    if len({frame.values.stored.shape for frame in firsts}) > 1:
        return "it mixes images of different sizes"
    return (
        None if all(same_plane(frame, firsts[0]) for frame in firsts) else "it mixes slices of different orientations"
    )
