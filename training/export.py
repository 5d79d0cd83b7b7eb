"""Copies the trained weights into the package, in half precision.

python training/export.py FOLDER
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from unet import WIDTHS

PACKAGE = Path(__file__).resolve().parents[1] / "src" / "napari_denoise"


def _save(weights: dict[str, Tensor], path: Path) -> None:
    np.savez_compressed(path, **{name: values.half().numpy() for name, values in weights.items()})
    print(f"{path}: {path.stat().st_size / 1e6:.2f} MB")


def export(folder: Path) -> None:
    """Export whichever of the networks the folder holds."""
    for effort in WIDTHS:
        if (checkpoint := folder / f"{effort}.pt").exists():
            _save(torch.load(checkpoint)[1], PACKAGE / "filters" / "automatic" / "network" / f"{effort}.npz")
    if (checkpoint := folder / "objects.pt").exists():
        _save(torch.load(checkpoint)[1], PACKAGE / "analysis" / "segmentation" / "objects" / "network" / "weights.npz")
    for name in ("level", "spectrum", "noise", "hot_pixels", "pickup", "stripes"):
        if members := list(map(torch.load, sorted(folder.glob(f"{name}-*.pt")))):
            stacked = {key: torch.stack([member[key] for member in members]) for key in members[0]}
            _save(stacked, PACKAGE / "noise" / "estimate" / "weights" / f"{name}.npz")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    export(**vars(parser.parse_args()))
