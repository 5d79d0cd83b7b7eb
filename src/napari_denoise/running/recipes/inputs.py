"""The images that a recipe is to run on: those that are named, and those in the folders that are."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from os.path import realpath
from pathlib import Path

from ...engine.tiling.progress import phase, report, share
from ...io.errors import EXPLAINED, FileError
from ...io.formats import registry
from ...io.formats.sar.dates import in_order_of_dates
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
    """The slices of a DICOM series or the dates of a scene, in the folder `source`."""


def inputs_in(sources: Sequence[Path], outputs: Path, endings: Collection[str]) -> list[Input]:
    """`endings` are what the steps add to an image's name to make those of their outputs."""
    found: list[Input] = []
    for source in dict.fromkeys(sources):
        if not source.is_dir() or registry.product_in(source):
            found.append(_named(source))
        elif outputs.exists() and source.samefile(outputs):
            raise FileError(f"{outputs}: the results need a folder of their own, or the next run would take them in")
        elif (inside := list(_in_folder(source))) or len(sources) > 1:
            found += inside or [_named(source)]  # an empty folder fails in its own turn
        else:
            raise FileError(f"{source}: it holds no image")
    once = {(each.source.absolute(), each.name, each.files): each for each in found}  # as for "scans scans/a.tif"
    return _told_apart(list(once.values()), endings)


def stacks_in(sources: Sequence[Path], outputs: Path, endings: Collection[str]) -> list[Input]:
    """Each folder is one stack, in the order of time. The files that are named make one more, in the order given."""
    folders = [each for each in dict.fromkeys(sources) if each.is_dir() and not registry.product_in(each)]
    listed = {each: [own.source for own in inputs_in([each], outputs, ())] for each in folders}
    stacks = [(folder, [own[place] for place in in_order_of_dates(own)]) for folder, own in listed.items()]
    if files := [each for each in sources if each not in folders]:
        stacks.append((files[0].parent, files))
    found = [Input(folder, Path(realpath(folder)).name or "stack", tuple(own)) for folder, own in stacks]
    return _told_apart(found, endings)


def _named(path: Path) -> Input:
    return Input(path, registry.stem_of(path))


def _in_folder(folder: Path) -> Iterator[Input]:
    """A damaged image is listed, so that it is reported. Of the folders inside, only DICOM ones and products count."""
    entries = in_natural_order(path for path in folder.iterdir() if not path.name.startswith("."))
    images, slices = [], []
    for number, path in enumerate(entries):
        with phase("Looking for images"), share(0, 0):
            report(number, len(entries))
        try:
            form = _format_of(path)
            if path.is_dir() and form is None:
                yield from _series(path, list(registry.DICOM.module(registry.DICOM.reader).files_in(path)))
            elif form is registry.DICOM:
                slices.append(path)
            elif _is_image(path, form):
                images.append(path)
        except EXPLAINED:  # what cannot even be looked into fails in its own turn
            images.append(path)
    described = {file for path in images if path.name.lower().endswith(_PAIRED) for file in _data_files(path)}
    # ISCE puts X.slc.vrt beside X.slc.
    described |= {path.absolute() for path in images if path.suffix == ".vrt" and path.with_suffix("") in images}
    yield from (_named(path) for path in images if path.absolute() not in described)
    yield from _series(folder, slices)


def _format_of(path: Path) -> registry.Format | None:
    if path.is_dir():
        return registry.product_in(path)
    with suppress(*EXPLAINED):
        return registry.for_reading(path)
    return registry.by_extension(path)


def _is_image(path: Path, form: registry.Format | None) -> bool:
    """The folder of a SNAP product belongs to its .dim file, and a zip file counts only as a Sentinel-1 product."""
    if form is None or path.is_dir():
        return form not in (None, registry.DIMAP)
    if path.suffix.lower() == ".zip":
        return path.is_file() and bool(form.module("sar.sentinel1.container").is_product_zip(path))
    return registry.by_extension(path) is not None or not path.suffix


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


def _told_apart(inputs: list[Input], endings: Collection[str]) -> list[Input]:
    """Namesakes are told apart by the extension, then by the folder, and last by a number."""
    inputs = [
        replace(each, name=each.name.encode(errors="replace")[:_LONGEST_NAME].decode(errors="ignore"))
        for each in inputs
    ]
    inputs = _marked(inputs, lambda source: source.suffix[1:])
    inputs = _marked(inputs, lambda source: Path(realpath(source)).parent.name)
    return _numbered(inputs, endings)


def _folded(name: str) -> str:
    """Return the name as a file system sees it that ignores case, and how an accent is encoded."""
    return unicodedata.normalize("NFC", name).casefold()


def _namesakes(inputs: list[Input]) -> list[list[int]]:
    """Group the places of the inputs by their names."""
    groups: dict[str, list[int]] = {}
    for place, each in enumerate(inputs):
        groups.setdefault(_folded(each.name), []).append(place)
    return list(groups.values())


def _marked(inputs: list[Input], mark_of: Callable[[Path], str]) -> list[Input]:
    inputs = list(inputs)
    for places in _namesakes(inputs):
        marks = {place: mark_of(inputs[place].source) for place in places}
        if len(set(marks.values())) > 1:
            for place, mark in marks.items():
                inputs[place] = replace(inputs[place], name=f"{inputs[place].name}_{mark}".rstrip("_"))
    return inputs


def _numbered(inputs: list[Input], endings: Collection[str]) -> list[Input]:
    """Each image takes the first name whose outputs are all free. Those without a namesake choose first."""
    inputs, taken = list(inputs), set[str]()
    for places in sorted(_namesakes(inputs), key=lambda places: len(places) > 1):
        numbers = itertools.count(1 if len(places) > 1 else 0)
        for place in places:
            for number in numbers:
                name = f"{inputs[place].name}_{number}" if number else inputs[place].name
                if taken.isdisjoint(outputs := {_folded(name + ending) for ending in endings}):
                    break
            inputs[place] = replace(inputs[place], name=name)
            taken |= outputs
    return inputs
