"""The files beside an image from which GDAL takes its place, its mask and its overviews."""

from pathlib import Path

_AFTER_NAME = (".aux.xml", ".ovr", ".msk", ".msk.ovr")
_AFTER_STEM = (".wld", ".tab", ".rpb", "_rpc.txt", ".rpc")


def _existing(path: Path, start: str, endings: tuple[str, ...]) -> list[Path]:
    names = (start + spelling for end in endings for spelling in (end, end.upper(), end[:-4].upper() + end[-4:]))
    return list(filter(Path.is_file, map(path.with_name, dict.fromkeys(names))))


def own_sidecars(path: Path) -> list[Path]:
    """Those that carry the image's whole name, and so belong to no other."""
    return _existing(path, path.name, _AFTER_NAME)


def shared_sidecars(path: Path) -> list[Path]:
    """Those that carry its name without the extension, as world files do."""
    end = path.suffix.lower()
    return _existing(path, path.stem, (*_AFTER_STEM, f"{end}w", f"{end[:2]}{end[-1:]}w"))


def sidecars(path: Path) -> list[Path]:
    return own_sidecars(path) + shared_sidecars(path)
