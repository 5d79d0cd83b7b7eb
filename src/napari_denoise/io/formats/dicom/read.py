"""DICOM: finds the images in a file, in a folder with all below it, or beside a DICOMDIR."""

import logging
import os
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from natsort import natsorted

from ...errors import blaming
from ...stored import Several, Stored, alike, stacked
from ..registry import DICOM, by_extension, is_dicom
from .frames import Frame, frames_of, read_header
from .volume import assemble, same_plane

_DEEPEST = 8  # folders, as on a DICOM disc

logging.getLogger("pydicom").addHandler(logging.NullHandler())


def read(path: Path) -> Several:
    if path.is_file() and path.name.upper() != "DICOMDIR":
        return read_files([path])
    return read_files(files_in(path if path.is_dir() else path.parent), " and no TIFF, and is no Zarr store")


def files_in(folder: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder):
        deep = len(Path(parent).relative_to(folder).parts) >= _DEEPEST
        folders[:] = natsorted(name for name in folders if not (deep or name.startswith(".") or name.endswith(".zarr")))
        for file in (Path(parent, name) for name in natsorted(names) if not name.startswith(".")):
            if file.is_file() and (by_extension(file) is DICOM or is_dicom(file)):
                yield file


def read_files(files: Iterable[Path], nor: str = "") -> Several:
    series: dict[str, list[tuple[int, Frame]]] = defaultdict(list)
    with warnings.catch_warnings(action="ignore"):  # pydicom remarks on attributes that we never use
        for file in files:
            with blaming(file):
                if not is_dicom(file) and by_extension(file) is DICOM:
                    raise ValueError("it is truncated, or not DICOM: it lacks the DICM mark")
                if (header := read_header(file)) is not None:
                    number = int(header.get("InstanceNumber") or 0)
                    series[header.get("SeriesInstanceUID")] += [(number, frame) for frame in frames_of(file, header)]
        if not series:
            raise ValueError(f"it holds no DICOM image{nor}")
        ordered = ([frame for _, frame in sorted(each, key=lambda pair: pair[0])] for each in series.values())
        images = [image for frames in ordered for image in _images(frames)]
        names = [f"{_title(frames[0].header)} {detail}".strip() for detail, frames in images]
    repeated = Counter(names)
    names = [
        name if repeated[name] == 1 else f"{name} ({frames[0].path.name})"
        for name, (_, frames) in zip(names, images, strict=True)
    ]
    groups = [frames for _, frames in images]

    def open_one(number: int) -> Stored:
        with warnings.catch_warnings(action="ignore"):
            return assemble(groups[number])

    def echoes() -> Stored | None:
        if len(series) > 1 or len({frames[0].part for frames in groups}) > 1:
            return None
        each = list(map(open_one, range(len(groups))))
        note = f"its {len(each)} echoes lie along the first axis; --series or series= picks one"
        return (
            stacked(each).noting(note)
            if alike(each) and len({frames[0].echo for frames in groups}) == len(each)
            else None
        )

    return Several(names, open_one, echoes, _refusal(len(series), groups))


def _title(header: object) -> str:
    words = (getattr(header, key, None) for key in ("Modality", "SeriesNumber", "SeriesDescription"))
    return " ".join(str(word) for word in words if word) or "series"


def _images(frames: list[Frame]) -> list[tuple[str, list[Frame]]]:
    """One series may hold several: magnitude and phase, echoes, a localiser. The main one comes first."""
    # In some sequences the echo time follows the slice. Only an echo that shares a place with another is a further one.
    places = {(frame.position, frame.echo) for frame in frames if frame.position}
    has_echoes = len(places) > len({position for position, _ in places})
    kinds = defaultdict(list)
    for frame in frames:
        kinds[frame.part, (frame.echo or 0) * has_echoes, frame.values.stored.shape].append(frame)
    images = []
    for (part, echo, _), same in kinds.items():
        detail = " ".join(filter(None, (part, f"echo {echo:g} ms" * has_echoes)))
        images += [(detail, stack) for stack in _by_plane(same)]
    return sorted(images, key=lambda image: (image[1][0].part, -len(image[1]), image[1][0].echo or 0))


def _by_plane(frames: list[Frame]) -> list[list[Frame]]:
    stacks: list[list[Frame]] = []
    for frame in frames:
        stack = next((each for each in stacks if same_plane(each[0], frame)), None)
        if stack is None:
            stacks.append(stack := [])
        stack.append(frame)
    return [frames] if len(stacks) == len(frames) else stacks  # each at its own angle, as in a rotating projection


def _refusal(series: int, groups: list[list[Frame]]) -> str | None:
    """A single folder is expected to hold one image, so a stray file in it may be a mistake. A tree is an archive."""
    firsts = [frames[0] for frames in groups]
    if len({frame.path.parent for frame in firsts}) > 1:
        return None
    if series > 1:
        return f"it mixes {series} DICOM series"
    if len({frame.values.stored.shape for frame in firsts}) > 1:
        return "it mixes images of different sizes"
    return (
        None if all(same_plane(frame, firsts[0]) for frame in firsts) else "it mixes slices of different orientations"
    )
