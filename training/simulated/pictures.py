"""The clean pictures that the networks learn from: real ones from a folder, and generated ones."""

import csv
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage

from simulated.scenes import SIZE, cells, dead_leaves, organs, stretched, textures

_COLOUR_SCALES = (1, 1, 0.8, 0.62, 0.48)  # Shrinking sharpens, so the detail of other lenses is covered.
_GREY_SCALES = (1, 0.7, 0.5)  # It also averages away a picture's own noise.
_HELD_OUT = slice(5, None, 12)  # One picture in twelve is for validation alone.
_COUNTS = {dead_leaves: 120, cells: 220, organs: 110, textures: 50}
_SHARES = {
    "photographs": 0.22,
    "photos": 0.17,
    "aerial": 0.06,
    "electron": 0.02,
    "fluorescence": 0.05,
    "medical": 0.05,
    "dead_leaves": 0.15,
    "cells": 0.15,
    "organs": 0.09,
    "textures": 0.04,
}
"""The share of the crops that each kind gives: the colour photographs, five folders, and the generated scenes."""
_CLEANER = 3  # A picture serves as the truth under noise that is this many times its own, or more.


class Grey(NamedTuple):
    values: np.ndarray
    deviation: float
    """The standard deviation of the picture's own noise."""


@dataclass(frozen=True)
class Scenes:
    photographs: list[np.ndarray]
    real: dict[str, list[Grey]]
    generated: dict[str, np.ndarray]

    @classmethod
    def make(cls, folder: Path, seed: int, cache: Path, validation: bool = False) -> "Scenes":
        """The folder holds colour PNG files, and a MANIFEST.tsv that lists grey ones and their `floor_db`."""

        def chosen(items: list) -> list:
            return [item for item in items if (item in items[_HELD_OUT]) == validation]

        real = defaultdict(list)
        with (folder / "MANIFEST.tsv").open(encoding="utf-8") as manifest:
            for row in chosen(list(csv.DictReader(manifest, delimiter="\t"))):
                picture, deviation = Image.open(folder / row["file"]), 10 ** (-float(row["floor_db"]) / 20)
                real[Path(row["file"]).parent.name] += [
                    Grey(stretched(_resized(picture, scale)), deviation * scale) for scale in _GREY_SCALES
                ]
        colour = [Image.open(path).convert("RGB") for path in chosen(sorted(folder.glob("*.png")))]
        photographs = [
            np.stack([_resized(band, scale) for band in picture.split()], -1) / 255
            for picture in colour
            for scale in _COLOUR_SCALES
        ]
        stored = cache / f"scenes-{seed}-{'validation' if validation else 'training'}.npz"
        if not stored.exists():
            rng = np.random.default_rng([seed, validation])
            counts = {make: count // (10 if validation else 1) for make, count in _COUNTS.items()}
            np.savez(stored, **{m.__name__: np.float32([m(rng) for _ in range(n)]) for m, n in counts.items()})
        return cls(photographs, dict(real), dict(np.load(stored)))

    def colour(self, rng: Generator, size: int) -> np.ndarray:
        """Return a crop of a photograph, with its channels last."""
        return _crop(rng, self.photographs[rng.integers(len(self.photographs))], size)

    def grey(self, rng: Generator, size: int, kind: str | None = None, deviation: float = 0.05) -> np.ndarray:
        """Return a crop of at most `SIZE` pixels that is clean enough to lie under noise of that deviation."""
        assert size <= SIZE
        kind = kind or rng.choice(list(_SHARES), p=list(_SHARES.values()))
        if kind in self.generated:
            return _crop(rng, self.generated[kind][rng.integers(len(self.generated[kind]))], size)
        suitable = [
            each.values
            for each in self.real.get(kind, ())
            if each.deviation * _CLEANER < deviation and min(each.values.shape) >= size
        ]
        if suitable:
            crops = [_crop(rng, suitable[rng.integers(len(suitable))], size) for _ in range(2)]
        else:
            crops = [self.colour(rng, size) @ rng.dirichlet((1, 2, 1)).astype(np.float32) for _ in range(2)]
        crop = max(crops, key=lambda each: np.abs(np.diff(each)).mean())  # Sky teaches little.
        return ndimage.gaussian_filter(crop, rng.uniform(0.5, 2)) if rng.random() < 0.08 else crop


def _resized(band: Image.Image, scale: float) -> np.ndarray:
    return np.asarray(band.convert("F").resize((round(band.width * scale), round(band.height * scale)), Image.LANCZOS))


def _crop(rng: Generator, picture: np.ndarray, size: int) -> np.ndarray:
    y, x = (rng.integers(length - size + 1) for length in picture.shape[:2])
    crop = np.rot90(picture[y : y + size, x : x + size], rng.integers(4))
    return np.maximum(crop[::-1] if rng.random() < 0.5 else crop, 0)
