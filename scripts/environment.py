"""Sets up the project's own virtual environment, with nothing but the standard library."""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
HOME = ROOT / ".venv"
PYTHON = HOME / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def prepare(*extras: str, packages: tuple[str, ...] = ()) -> dict[str, str]:
    """Install the project with those extras, unless that is done, and return the variables to run it with."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"napari-denoise needs Python 3.11 or later, and this is {sys.version.split()[0]}")
    wanted = _digest([ROOT / "pyproject.toml", ROOT / "constraints.txt"], f"{ROOT} {extras} {packages}")
    stamp = HOME / f"installed-{wanted}"
    if not stamp.exists():
        print(f"Installing into {HOME}; the first time, this takes a few minutes.", flush=True)
        if not any(HOME.glob("installed-*")) and Path(sys.prefix).resolve() != HOME:  # it cannot replace itself
            venv.create(HOME, with_pip=True)
        pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        project = ["--editable", f".[{','.join(extras)}]", *packages]
        # The pinned versions are those tested on Linux; where one does not exist, pip chooses.
        if subprocess.call([*pip, "--constraint", "constraints.txt", *project], cwd=ROOT):
            print("The pinned versions do not fit this machine; trying the newest that do.", flush=True)
            if subprocess.call([*pip, *project], cwd=ROOT):
                sys.exit("The installation failed; pip's message is above.")
        stamp.touch()

    path = os.pathsep.join([str(PYTHON.parent), os.environ.get("PATH", "")])
    return {**os.environ, "PATH": path}


def has_display() -> bool:
    return sys.platform != "linux" or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def _digest(paths: list[Path], text: str) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths) + text.encode()).hexdigest()[:16]
