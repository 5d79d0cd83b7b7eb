"""Finds or installs the programs that benchmarks compare with. None of them is a dependency."""

import importlib
import os
import shutil
import subprocess
import sys
from types import ModuleType

_PACKAGES = {"cv2": "opencv-python-headless", "skimage": "scikit-image", "medpy": "MedPy", "sklearn": "scikit-learn"}


def require(module: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError:
        top = module.partition(".")[0]
        subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", _PACKAGES.get(top, top)], check=True)
        importlib.invalidate_caches()
        return importlib.import_module(module)


def orfeo() -> str | None:
    """The path of Orfeo ToolBox's Despeckle, which root can install from Debian's packages."""
    if not shutil.which("otbcli_Despeckle") and shutil.which("apt-get") and os.geteuid() == 0:
        subprocess.run(["apt-get", "install", "-y", "-qq", "otb-bin"], check=False, stdout=subprocess.DEVNULL)
    return shutil.which("otbcli_Despeckle")
