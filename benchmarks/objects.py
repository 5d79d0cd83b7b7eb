"""`segment_objects` beside tuned peers; rewrites the tables of docs/design/objects.md.

    python benchmarks/objects.py [scores] [speed] [growth] [--against COMMIT]

All three parts take about five minutes. With a commit, its scores and speed are printed too, but not kept. The
mishaps, the generated scenes and the score come from the folder `cases` beside the images.
"""

import argparse
import runpy
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage, optimize, spatial
from skimage import feature, filters, measure, morphology, segmentation

import napari_denoise as nd
from against_commit import Version, version_of
from cases import DATA
from napari_denoise.io.storage.workspace import Workspace
from pages import publish, table
from scale import run_command
from segmentation import SCORES, settings
from timing import best, on_threads

PAGE = "design/objects.md"
SCENES = runpy.run_path(str(DATA.parent / "cases" / "objects.py"))
_MISHAPS = {
    "margin": "with a margin of zeros",
    "vignette": "under a vignette",
    "hot_pixels": "with hot pixels",
    "one_bright": "with one 30 times as bright",
    "few_photons": "at 4 photons a pixel",
    "enlarged": "three times as large, and grainy",
}
_BACKGROUND = 101  # pixels, the width above which the peer takes brightness for background
_NEAR = 2  # pixels, within which a spot counts as found

Pairs = list[tuple[np.ndarray, np.ndarray]]


class Row(NamedTuple):
    name: str
    kind: str
    pairs: Pairs
    """Each image with its true labels, or with the true centres of its spots."""


def outlined(folder: str) -> Pairs:
    paths = sorted((DATA / "segmentation" / folder).glob("*_labels.png"))
    return [(np.asarray(Image.open(str(path).replace("_labels", ""))), np.asarray(Image.open(path))) for path in paths]


def rows() -> Iterator[Row]:
    nuclei = outlined("nuclei")
    yield Row("Fluorescent nuclei", "nuclei", nuclei)
    for mishap, words in _MISHAPS.items():
        pairs = [SCENES[mishap](*pair, np.random.default_rng(seed)) for seed, pair in enumerate(nuclei)]
        yield Row(f"… {words}", "nuclei", pairs)
    yield Row("Stained sections", "stained", outlined("stained"))
    for name, kind, scene in (
        ("Generated epithelium", "membranes", "epithelium"),
        ("Generated spots", "spots", "spots"),
    ):
        yield Row(name, kind, [SCENES[scene](np.random.default_rng(seed)) for seed in range(8)])


def otsu_and_watershed(image: np.ndarray, sigma: float, apart: int, share: float | None = None) -> np.ndarray:
    """With `share`, hot pixels and the background are removed first, and the threshold is that share of Otsu's."""
    grey = -image.mean(-1) if image.ndim == 3 else image.astype(float)
    if share:
        smooth = ndimage.white_tophat(filters.gaussian(ndimage.median_filter(grey, 3), sigma), _BACKGROUND)
    else:
        smooth = filters.gaussian(grey, sigma)
    mask = ndimage.binary_opening(smooth > (share or 1) * filters.threshold_otsu(smooth), morphology.disk(2))
    mask = ndimage.binary_fill_holes(mask)
    depth = ndimage.gaussian_filter(ndimage.distance_transform_edt(mask), 1)
    peaks = feature.peak_local_max(depth, apart, exclude_border=False, labels=ndimage.label(mask)[0])
    seeds = np.zeros(mask.shape, int)
    seeds[tuple(peaks.T)] = np.arange(len(peaks)) + 1
    return segmentation.watershed(-depth, seeds, mask=mask)


def seeded_watershed(image: np.ndarray, sigma: float, depth: float) -> np.ndarray:
    walls = np.sqrt(image)
    seeds = measure.label(morphology.h_minima(filters.gaussian(walls, sigma), depth))
    return segmentation.watershed(filters.gaussian(walls, 1.5), seeds)


def blob_log(image: np.ndarray, sigma: float, threshold: float) -> np.ndarray:
    """Return labels of one pixel for each blob."""
    blobs = feature.blob_log(np.sqrt(image), sigma, sigma, 1, threshold)[:, :2].astype(int)
    labels = np.zeros(image.shape, int)
    labels[tuple(blobs.T)] = np.arange(len(blobs)) + 1
    return labels


_THRESHOLDING = ("Otsu, watershed", settings(otsu_and_watershed, (0.5, 1.5), (6, 12, 24), (None, 0.75)))
_PEERS = {
    "nuclei": _THRESHOLDING,
    "stained": _THRESHOLDING,
    "membranes": ("seeded watershed", settings(seeded_watershed, (1.5, 2, 3), (0.1, 0.2, 0.3, 0.45))),
    "spots": ("`blob_log`", settings(blob_log, (1.4, 1.8), (0.4, 0.5, 0.6, 0.7))),
}


def f1_of_centres(centres: np.ndarray, labels: np.ndarray) -> float:
    found = np.reshape([each.centroid for each in measure.regionprops(labels)], (-1, 2))
    is_near = spatial.distance.cdist(centres, found) <= _NEAR
    return 2 * is_near[optimize.linear_sum_assignment(is_near, maximize=True)].sum() / (len(centres) + len(found))


def scored(row: Row, *methods: Callable[[np.ndarray], np.ndarray]) -> str:
    """Return the mean F1 of the best of the methods."""

    def scores(truth: np.ndarray, labels: np.ndarray) -> list[float]:
        if row.kind == "spots":
            return [f1_of_centres(truth, labels)]
        return [SCORES["object_f1"](truth, labels, iou) for iou in (0.5, 0.75)]

    means = (np.mean([scores(truth, method(image)) for image, truth in row.pairs], 0).tolist() for method in methods)
    return " / ".join(f"{each:.3f}" for each in max(means))


def _earlier(version: Version, kind: str, image: np.ndarray) -> np.ndarray:
    has_kinds = "kind" in version("signatures")["segment_objects"]
    options: dict[str, Any] = {"kind": kind} if has_kinds else {"dark": kind in ("stained", "membranes")}
    return version("run", "segment_objects", [image], options | {"channel_axis": -1 if image.ndim == 3 else None})


def scores(earlier: Version | None) -> None:
    header, lines = ["Input", "`kind`", "`segment_objects`", "Peer", "Its score"], []
    for row in rows():
        ours = partial(nd.segment_objects, kind=row.kind, channel_axis=-1 if row.kind == "stained" else None)
        peer, tried = _PEERS[row.kind]
        lines.append([row.name, f'`"{row.kind}"`', scored(row, ours), peer, scored(row, *tried)])
        if earlier:
            lines[-1].append(scored(row, partial(_earlier, earlier, row.kind)))
    publish(PAGE, "scores", table(header, [line[: len(header)] for line in lines]))
    if earlier:
        print(table([*header, "The commit"], lines), end="\n\n")


def crowded(edge: int) -> np.ndarray:
    """Return the most crowded image of nuclei, mirrored until it is a square of that size."""
    part = max(outlined("nuclei"), key=lambda pair: np.mean(pair[1] > 0))[0][:edge, :edge]
    return np.pad(part, [(0, edge - length) for length in part.shape], "symmetric")


def speed(earlier: Version | None) -> None:
    lines = []
    for edge in (256, 1024, 2048):
        image = crowded(edge)
        runs = [partial(nd.segment_objects, image), partial(otsu_and_watershed, image, 0.5, 6, 0.75)]
        runs += [partial(earlier, "seconds", "segment_objects", [image], {})] if earlier else []
        ours, peer, *before = best(*(on_threads(1, run) for run in runs), budget=1.5)
        lines.append([f"{edge}²", f"{image.size / ours / 1e6:.1f}", f"{peer / ours:.1f}"])
        for seconds in before:
            print(f"{edge}²: {seconds / ours:.2f} times as fast as the commit")
    publish(PAGE, "speed", table(["Pixels", "Mpx/s", "Times as fast as Otsu and a watershed"], lines))


def growth(_: Version | None) -> None:
    lines = []
    with Workspace() as folder:
        source, target = folder.path / "nuclei.tif", folder.path / "objects.tif"
        for edge in (3162, 10_000):
            nd.write(source, crowded(edge), overwrite=True)
            seconds, memory = run_command("segment-objects", source, target)
            lines.append([f"{edge**2 / 1e6:.0f}", f"{seconds:.0f}", f"{memory:.0f}"])
    publish(PAGE, "growth", table(["Megapixels", "Seconds", "Peak MiB"], lines))


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    parts = {"scores": scores, "speed": speed, "growth": growth}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=parts)
    parser.add_argument("--against", metavar="COMMIT")
    arguments = parser.parse_args()
    with ExitStack() as stack:
        version = stack.enter_context(version_of(arguments.against)) if arguments.against else None
        for name in arguments.parts:
            parts[name](version)
