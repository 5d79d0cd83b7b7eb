"""Real pictures whose nuclei people outlined, and views of them at any size and angle."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage
from skimage.measure import label

from napari_denoise.engine import kernel
from objects.scene import Scene, blur
from simulated.scenes import log_uniform

_HELD_OUT = 12  # One picture in this many is for validation alone.
_ZOOMS = (0.2, 4.5)
_ANYWHERE = 0.08  # the share of the views that are enlarged around any place, which is mostly real background


@dataclass(frozen=True)
class Outlined:
    pictures: dict[str, list[Scene]]
    """Those that are "fluorescent", and those that are "stained", which hold the optical density of each colour."""

    @classmethod
    def read(cls, folder: Path, validation: bool = False) -> "Outlined":
        """Read each `<kind>_<name>.png` of the folder with its `<kind>_<name>_labels.png`."""
        pictures = defaultdict(list)
        for number, path in enumerate(sorted(folder.glob("*_labels.png")), 1):
            if (number % _HELD_OUT == 0) != validation:
                continue
            labels = np.array(Image.open(path), np.int32)
            values = np.array(Image.open(path.with_name(path.name.replace("_labels", ""))), np.float32)
            areas = np.bincount(labels.ravel())[1:]
            radius = float(np.sqrt(np.median(areas[areas > 0]) / np.pi))
            if path.name.startswith("fluorescent"):
                values -= np.median(values[labels == 0])
                pictures["fluorescent"].append(Scene(values / np.median(values[labels > 0]), labels, radius))
            else:
                colours = np.broadcast_to(np.atleast_3d(values), (*labels.shape, 3))
                pictures["stained"].append(Scene(-np.log((colours + 8) / 263), labels, radius))
        return cls(dict(pictures))

    def view(self, rng: Generator, kind: str, size: int, radius: float | None) -> Scene:
        """Return a square around some nucleus, zoomed to about that radius, or else near the picture's own size."""
        pictures = self.pictures[kind]
        weights = np.array(
            [np.count_nonzero(each.labels[::8, ::8]) ** 0.5 * each.labels.max() ** 0.3 for each in pictures]
        )
        if is_anywhere := kind == "fluorescent" and rng.random() < _ANYWHERE:
            weights = np.array([each.labels.size for each in pictures], float)
        elif radius:
            weights *= [np.exp(-0.5 * np.log(radius / each.radius) ** 2) for each in pictures]
        picture = pictures[rng.choice(len(pictures), p=weights / weights.sum())]
        if is_anywhere:
            radius = min(picture.radius * rng.uniform(1, 4), 70)
        zoom = float(np.clip(radius / picture.radius, *_ZOOMS)) if radius else log_uniform(rng, 0.75, 1.35)
        grid = np.indices((size, size), np.float32) - size // 2
        is_exact = not radius and rng.random() < 0.5  # Interpolation would smooth the camera's own noise.
        if is_exact:
            zoom = 1.0
        else:
            angle, stretch = rng.uniform(0, 2 * np.pi), np.exp(rng.normal(0, 0.12))
            turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
            grid = np.tensordot(turn * [stretch, 1 / stretch] / zoom, grid, 1)

        inside = np.argwhere((picture.labels[::4, ::4] > 0) | is_anywhere) * 4
        extent, half = np.array(picture.labels.shape), int(size / 2 / zoom)
        centre = inside[rng.integers(len(inside))] + rng.uniform(-0.8, 0.8, 2) * half
        centre = np.clip(centre, np.minimum(half, extent // 2), np.maximum(extent - half, extent // 2)).round()
        # Beyond its edges the picture is mirrored.
        last = extent[:, None, None] - 1
        places = last - np.abs((grid + centre[:, None, None]) % (2 * last) - last)
        planes = np.moveaxis(np.atleast_3d(picture.values), -1, 0)
        if zoom < 0.8:
            planes = blur(planes, 0.35 / zoom)
        values = np.stack([ndimage.map_coordinates(each, places, order=1, mode="nearest") for each in planes], -1)
        return Scene(values.squeeze(), label(_voted(picture.labels, places)).astype(np.int32), picture.radius * zoom)


def enlarged(rng: Generator, scene: Scene, size: int) -> Scene:
    """Return the scene resampled to that size, by the nearest pixel, linearly or cubically."""
    old, method = len(scene.labels), rng.choice((Image.NEAREST, Image.BILINEAR, Image.BICUBIC), p=(0.15, 0.5, 0.35))
    planes = [Image.fromarray(plane).resize((size, size), method) for plane in scene.values.reshape(-1, old, old)]
    places = np.clip((np.indices((size, size)) + 0.5) * old / size - 0.5, 0, old - 1)
    return Scene(np.squeeze(planes), _voted(scene.labels.astype(np.int32), places), scene.radius * size / old)


@kernel
def _voted(labels: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return the label with most weight among the four around each place, which keeps enlarged outlines smooth."""
    out = np.zeros(places.shape[1:], np.int32)
    for y in range(out.shape[0]):
        for x in range(out.shape[1]):
            row, column = min(int(places[0, y, x]), len(labels) - 2), min(int(places[1, y, x]), labels.shape[1] - 2)
            down, right = places[0, y, x] - row, places[1, y, x] - column
            a, b = labels[row, column], labels[row, column + 1]
            c, d = labels[row + 1, column], labels[row + 1, column + 1]
            most = 0.0
            for own in (a, b, c, d):
                upper, lower = (
                    (own == a) * (1 - right) + (own == b) * right,
                    (own == c) * (1 - right) + (own == d) * right,
                )
                weight = upper * (1 - down) + lower * down
                if weight > most:
                    most, out[y, x] = weight, own
    return out
