"""From labels to a table, at 100,000 objects in 100 megapixels; rewrites the tables of docs/design/measuring.md.

    python benchmarks/tables.py [speed] [memory]

Both parts take about six minutes, most of it for scikit-image.
"""

import argparse
import time
from collections.abc import Callable

import numpy as np
from skimage.measure import regionprops_table

import napari_denoise as nd
from napari_denoise.io.storage.workspace import Workspace
from pages import publish, table
from scale import run_command
from timing import best, on_threads

PAGE = "design/measuring.md"
_ACROSS = 317  # objects along each side
_PROPERTIES = ("label", "area", "centroid", "bbox", "axis_major_length", "axis_minor_length", "perimeter")
_PROPERTIES += ("intensity_mean", "intensity_std", "intensity_min", "intensity_max")
_COMMANDS = (
    "subtract-background image.tif flat.tif",
    "threshold flat.tif mask.tif",
    "label-mask mask.tif pieces.tif",
    "select-objects labels.tif kept.tif --min-area 200 --drop-edge",
    "grow-objects labels.tif rings.tif --distance 5 --ring",
    "region-table labels.tif table.csv --image image.tif",
    "region-table labels.tif table.csv --image image.tif --radius 60",
    "region-table labels.tif RoiSet.zip",
    "region-table labels.tif regions.gpkg",
    "read-polygons RoiSet.zip image.tif drawn.tif",
    "read-polygons regions.gpkg image.tif drawn.tif",
)


def nuclei(cell: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the labels and a noisy image of ellipses, one in each square of that many pixels."""
    rng, (y, x) = np.random.default_rng(0), np.indices((cell, cell)) / cell - 0.5
    shapes = np.array([np.hypot(y / a, (x + c * y) / b) < 1 for a, b, c in rng.uniform(0.17, 0.4, (200, 3))])
    numbers = np.arange(1, _ACROSS**2 + 1, dtype=np.int32).reshape(_ACROSS, _ACROSS, 1, 1)
    labels = (numbers * shapes[rng.integers(200, size=(_ACROSS, _ACROSS))]).swapaxes(1, 2).reshape(_ACROSS * cell, -1)
    return labels, rng.integers(100, 120, labels.shape, np.uint16) + np.uint16(200) * (labels > 0)


def seconds(run: Callable[[], object]) -> float:
    started = time.perf_counter()
    run()
    return time.perf_counter() - started


def speed() -> None:
    lines = []
    for cell in (10, 32):
        labels, image = nuclei(cell)
        (ours,) = best(on_threads(1, lambda labels=labels, image=image: nd.region_table(labels, image)), budget=6)
        peer = seconds(lambda labels=labels, image=image: regionprops_table(labels, image, _PROPERTIES))
        lines.append([f"{labels.size / 1e6:.0f}", f"{ours:.1f}", f"{peer / ours:.0f}"])
    publish(PAGE, "speed", table(["Megapixels", "Seconds", "Times as fast as `regionprops_table`"], lines))


def memory() -> None:
    lines = []
    with Workspace() as folder:
        for name, values in zip(("labels.tif", "image.tif"), nuclei(32), strict=True):
            nd.write(folder.path / name, values)
        for command in _COMMANDS:
            took, peak = run_command(*(folder.path / word if "." in word else word for word in command.split()))
            lines.append([f"`{command}`", f"{took:.0f}", f"{peak:.0f}"])
    publish(PAGE, "memory", table(["Command", "Seconds", "Peak MiB"], lines))


if __name__ == "__main__":
    parts = {"speed": speed, "memory": memory}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=parts)
    for name in parser.parse_args().parts:
        parts[name]()
