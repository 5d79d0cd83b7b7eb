"""The images that a recipe is to run on: those that are named, and those in the folders that are."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ...engine.tiling.progress import phase, report, share
from ...io.errors import EXPLAINED, FileError
from ...io.formats import registry
from ...io.formats.stack import in_natural_order
from ...io.reading import open_image

_LONGEST_NAME = 120  # bytes, which leaves room for the endings within a file system's 255
_PAIRED = (".hdr", ".mhd", ".nhdr", ".hdr.gz")


@dataclass(frozen=True)
class Input:
    source: Path
    name: str
    """What its outputs' names start with."""
    files: tuple[Path, ...] = ()
    """The slices of a DICOM series, in the folder `source`."""


def inputs_in(sources: Sequence[Path], outputs: Path) -> list[Input]:
    found: list[Input] = []
    for source in dict.fromkeys(sources):
        if not source.is_dir() or registry.product_in(source):
            found.append(_named(source))
        elif outputs.exists() and source.samefile(outputs):
            raise FileError(f"{outputs}: the results need a folder of their own, or the next run would take them in")
        elif not (inside := list(_in_folder(source))):
            raise FileError(f"{source}: it holds no image")
        else:
            found += inside
    return _told_apart(found)


def _named(path: Path) -> Input:
    return Input(path, registry.stem_of(path))


def _in_folder(folder: Path) -> Iterator[Input]:
    """A damaged image is listed, so that it is reported. Of the folders inside, only DICOM ones and products count."""
    entries = in_natural_order(path for path in folder.iterdir() if not path.name.startswith("."))
    images, slices = [], []
    for number, path in enumerate(entries):
        with phase("Looking for images"), share(0, 0):
            report(number, len(entries))
        form = registry.by_extension(path)
        with suppress(*EXPLAINED):
            form = form if path.is_dir() else registry.for_reading(path)
        if path.is_dir() and not registry.product_in(path):
            yield from _series(path, list(registry.DICOM.module(registry.DICOM.reader).files_in(path)))
        elif (path.is_dir() and registry.product_in(path) is registry.DIMAP) or not _may_be_image(path, form):
            continue
        elif form is registry.DICOM:
            slices.append(path)
        elif path.is_dir() or (form and (registry.by_extension(path) or not path.suffix)):
            images.append(path)
    described = {file for path in images if path.name.lower().endswith(_PAIRED) for file in _data_files(path)}
    # ISCE puts X.slc.vrt beside X.slc.
    described |= {path.absolute() for path in images if path.suffix == ".vrt" and path.with_suffix("") in images}
    yield from (_named(path) for path in images if path.absolute() not in described)
    yield from _series(folder, slices)


def _may_be_image(path: Path, form: registry.Format | None) -> bool:
    """A zip file counts as an image only if it is a Sentinel-1 product."""
    return path.suffix.lower() != ".zip" or (
        form is not None and form.module("sar.sentinel1.container").is_product_zip(path)
    )


def _data_files(header: Path) -> set[Path]:
    with suppress(*EXPLAINED):  # told when its own turn comes
        return set(open_image(header, browsing=True).files) - {header.absolute()}
    return set()


def _series(folder: Path, files: list[Path]) -> Iterator[Input]:
    """A damaged file may be a slice of any series in its folder, so those all fail with it; lone pictures do not."""
    if not files:
        return
    series, damaged = registry.DICOM.module(registry.DICOM.reader).files_by_series(files)
    for number, (title, own) in enumerate(series, 1):
        if len(own) == 1:
            yield _named(own[0])
            continue
        near = [file for file in damaged if file.parent == own[0].parent]
        ending = re.sub(r"[^\w.-]+", "_", f" {title}") if len(series) > 1 else ""
        yield Input(folder, folder.resolve().name + ending or str(number), (*own, *near))
    yield from map(_named, damaged)


def _told_apart(inputs: list[Input]) -> list[Input]:
    """Names differ even where the file system ignores case: by the extension, then the folder, and last by a number."""
    inputs = [
        replace(each, name=each.name.encode(errors="replace")[:_LONGEST_NAME].decode(errors="ignore"))
        for each in inputs
    ]
    for mark in (lambda each: each.source.suffix[1:], lambda each: each.source.resolve().parent.name, None):
        groups: dict[str, list[Input]] = {}
        for each in inputs:
            groups.setdefault(each.name.casefold(), []).append(each)
        seen: Counter[str] = Counter()
        for place, each in enumerate(inputs):
            alike = groups[key := each.name.casefold()]
            seen[key] += 1
            if len(set(map(mark, alike)) if mark else alike) > 1:
                inputs[place] = replace(each, name=f"{each.name}_{mark(each) if mark else seen[key]}".rstrip("_"))
    return inputs
