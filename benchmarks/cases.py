"""The noisy pictures that denoisers are scored on, and which noise each denoiser is meant for."""

import os
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

import napari_denoise as nd
from napari_denoise.engine.declaring.catalogue import catalogue
from napari_denoise.engine.declaring.operation import Family, Operation

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("NAPARI_DENOISE_DATA", ROOT.parent / "shared" / "data"))


def load(pattern: str) -> dict[str, np.ndarray]:
    paths = sorted(DATA.glob(pattern))
    if not paths:
        sys.exit(f"the public test images are not at {DATA}; set NAPARI_DENOISE_DATA")
    return {p.stem: np.array(np.load(p) if p.suffix == ".npy" else Image.open(p), np.float32) for p in paths}


def gaussian(clean: np.ndarray, sigma: float = 25, seed: int = 0) -> np.ndarray:
    return (clean + np.random.default_rng(seed).normal(0, sigma, clean.shape)).astype(np.float32)


def speckled(amplitude: np.ndarray, looks: float = 4, seed: int = 0) -> np.ndarray:
    return (amplitude * np.sqrt(np.random.default_rng(seed).gamma(looks, 1 / looks, amplitude.shape))).astype(
        np.float32
    )


def impulses(clean: np.ndarray, density: float = 0.1, seed: int = 0) -> np.ndarray:
    random = np.random.default_rng(seed)
    return np.where(random.random(clean.shape) < density, random.uniform(0, 255, clean.shape), clean).astype(np.float32)


def striped(clean: np.ndarray, seed: int = 0) -> np.ndarray:
    return (clean + np.random.default_rng(seed).normal(0, 12, (len(clean), 1))).astype(np.float32)


def with_pickup(clean: np.ndarray) -> np.ndarray:
    y, x = np.indices(clean.shape)
    return (clean + 12 * np.sin(0.4 * y + 1.3 * x)).astype(np.float32)


def with_hot_pixels(clean: np.ndarray, seed: int = 0) -> np.ndarray:
    return (clean + 400 * (np.random.default_rng(seed).random(clean.shape) < 0.002)).astype(np.float32)


def psnr(clean: np.ndarray, image: np.ndarray, peak: float = 255) -> float:
    return float(10 * np.log10(peak**2 / np.mean((clean.astype(float) - image) ** 2)))


@dataclass(frozen=True)
class Noise:
    pictures: str
    add: Callable[[np.ndarray], np.ndarray]
    arguments: dict[str, Any] = field(default_factory=dict)

    def score(self, clean: np.ndarray, image: np.ndarray) -> float:
        return psnr(clean, image, float(np.percentile(clean, 99)) if self.add is speckled else 255)

    def run(self, operation: Operation, noisy: np.ndarray) -> np.ndarray:
        return getattr(nd, operation.name)(noisy, **{k: v for k, v in self.arguments.items() if k in operation.by_name})


NOISES = {
    "Gaussian": Noise("classic/*.png", gaussian),
    "colour": Noise("colour/*.png", gaussian, {"channel_axis": -1}),
    "speckle": Noise("sar/*clean*.npy", speckled, {"domain": "amplitude"}),
    "impulses": Noise("classic/*.png", impulses),
}
DEFECTS = {
    "stripes": Noise("classic/*.png", striped),
    "pickup": Noise("classic/*.png", with_pickup),
    "hot pixels": Noise("classic/*.png", with_hot_pixels),
}


def denoisers() -> dict[Operation, str]:
    """Each denoiser of one image, with the noise that it is meant for."""
    by_family = {Family.SPECKLE: "speckle", Family.GRAPH: "colour", Family.RANK: "impulses"}
    by_name = {"geometric_mean": "speckle", "midpoint": "Gaussian"}
    by_name |= {"remove_stripes": "stripes", "remove_pickup": "pickup", "remove_hot_pixels": "hot pixels"}
    others = ("scale_space", "mode")  # for making a stack, and for class maps
    return {
        operation: by_name.get(name) or by_family.get(operation.family, "Gaussian")
        for name, operation in catalogue().items()
        if operation.is_general_filter and operation.channels != "dates" and name not in others
    }
