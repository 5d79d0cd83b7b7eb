"""Files that a file names: the data of a detached header, HDF5's links, the other parts of an OME-TIFF."""

import re
from pathlib import Path, PureWindowsPath

_REMOTE = re.compile(r"[A-Za-z][\w+.-]+://|/vsi\w+[/?]")
_SHARE = re.compile(r"[/\\]{2}")  # Windows would connect to the host that follows


def is_remote(name: str) -> bool:
    return bool(_REMOTE.match(name))


def local_companion(owner: Path, name: str) -> Path | None:
    """The file that `owner` names, or None if it is absent. Anything but an ordinary local file is an error."""
    if is_remote(name) or _SHARE.match(name):
        raise ValueError(f"it refers to {name}, and only local files are opened")
    # Files are moved together, so an absolute path is often gone. A relative one survives that, so if it leads
    # nowhere, a namesake beside the owner is another file.
    windows = PureWindowsPath(name)
    for path in (owner.parent / name, owner.parent / (windows.name if windows.anchor else windows.as_posix())):
        if path.is_file():
            return path
        if path.exists():
            raise ValueError(f"it refers to {name}, which is not a regular file")
    return None


def companion(owner: Path, name: str) -> Path:
    found = local_companion(owner, name)
    if found is None:
        raise ValueError(f"it refers to {name}, which is not there")
    return found
