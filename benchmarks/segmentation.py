"""`segment` beside tuned peers; rewrites the tables of docs/design/segmentation.md.

    python benchmarks/segmentation.py [scores] [speed] [growth]

All three parts take about half an hour. The mosaics and the scores come from the folder `cases` beside the images.
"""

import itertools
import runpy
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile
from PIL import Image
from skimage import color, graph, segmentation

import napari_denoise as nd
from cases import DATA
from napari_denoise.io.storage.workspace import Workspace
from pages import publish, table
from scale import run_command
from scenes import tenth
from timing import best, on_threads

PAGE = "design/segmentation.md"
SCORES = runpy.run_path(str(DATA.parent / "cases" / "scores.py"))
REAL_SCENE = DATA / "sar" / "s1_lely_1look_amplitude.npy"
LARGE = (10_000, 10_000)


class Case(NamedTuple):
    noisy: np.ndarray
    denoised: np.ndarray
    truth: np.ndarray

    @classmethod
    def of(cls, noisy: np.ndarray, truth: np.ndarray) -> "Case":
        return cls(noisy, nd.denoise(noisy, **channels(noisy)), truth)


def channels(image: np.ndarray) -> dict[str, Any]:
    return {"channel_axis": -1 if image.ndim == 3 else None}


def mosaics(looks: float) -> list[Case]:
    mosaic = runpy.run_path(str(DATA.parent / "cases" / "mosaics.py"))["mosaic"]
    return [Case.of(*mosaic(seed, looks)) for seed in range(5)]


def photographs(sigma: float) -> Iterator[Case]:
    for path in sorted((DATA / "segmentation" / "photos").glob("*.jpg")):
        clean = np.asarray(Image.open(path))
        noisy = (clean + np.random.default_rng(int(path.stem)).normal(0, sigma, clean.shape)).astype(np.float32)
        yield Case.of(noisy if sigma else clean, tifffile.imread(path.with_name(f"{path.stem}_labels.tif")))


def for_peers(image: np.ndarray) -> np.ndarray:
    """Lab, or decibels on about the same scale."""
    return color.rgb2lab(np.clip(image, 0, 255) / 255) if image.ndim == 3 else 50 * np.log10(image.astype(float))


def felzenszwalb(image: np.ndarray, scale: float, sigma: float, min_size: int) -> np.ndarray:
    return segmentation.felzenszwalb(for_peers(image), 255 * scale, sigma, min_size, **channels(image))


def slic_and_merging(image: np.ndarray, threshold: float) -> np.ndarray:
    values = for_peers(image)
    parts = segmentation.slic(values, image.shape[0] * image.shape[1] // 80, 0.1, convert2lab=False, **channels(image))

    def merge(regions: Any, source: int, target: int) -> None:
        node = regions.nodes[target]
        for key in ("total color", "pixel count"):
            node[key] += regions.nodes[source][key]
        node["mean color"] = node["total color"] / node["pixel count"]

    def weight(regions: Any, _: int, target: int, other: int) -> dict[str, float]:
        return {"weight": np.linalg.norm(regions.nodes[target]["mean color"] - regions.nodes[other]["mean color"])}

    regions = graph.rag_mean_color(values, parts)
    return graph.merge_hierarchical(parts, regions, threshold, False, True, merge, weight)


def settings(method: Callable[..., np.ndarray], *choices: tuple[float, ...]) -> list[Callable[..., np.ndarray]]:
    return [partial(lambda own, image: method(image, *own), each) for each in itertools.product(*choices)]


def mean_score(score: str, method: Callable[..., np.ndarray], pairs: list[tuple[np.ndarray, np.ndarray]]) -> float:
    return float(np.mean([SCORES[score](truth, method(image)) for image, truth in pairs]))


def region_column(cases: list[Case]) -> list[str]:
    is_sar = cases[0].noisy.ndim == 2
    score, better = ("adjusted_rand", max) if is_sar else ("variation_of_information", min)
    noisy, denoised = ([(case[which], case.truth) for case in cases] for which in (0, 1))
    # The grids lie around the best settings that a wider search found.
    plain = ((15, 30), (1.2, 1.8), (200, 400)) if is_sar else ((240, 500), (0.8,), (1600, 3200))
    after = ((2, 4, 8), (0,), (200, 400)) if is_sar else ((240, 500), (0,), (1600, 3200))
    rows = [
        ([lambda image: nd.segment(image, **channels(image))], noisy),
        (settings(felzenszwalb, *plain), noisy),
        (settings(felzenszwalb, *after), denoised),
        (settings(slic_and_merging, (4, 6, 8) if is_sar else (15, 20, 27)), denoised),
        ([lambda image: nd.kruskal_segmentation(image, **channels(image))], noisy),
    ]
    return [f"{better(mean_score(score, each, pairs) for each in methods):.3f}" for methods, pairs in rows]


def scores() -> None:
    columns = [region_column(list(cases)) for cases in (mosaics(1), mosaics(4.4), photographs(0), photographs(20))]
    names = [
        "`segment`",
        "`felzenszwalb`",
        "`denoise`, `felzenszwalb`",
        "`denoise`, SLIC, merging",
        "`kruskal_segmentation`",
    ]
    header = ["Method", "Fields, 1 look (ARI)", "Fields, 4.4 looks (ARI)", "Photographs (VI)", "With noise 20 (VI)"]
    publish(PAGE, "regions", table(header, zip(names, *columns, strict=True)))

    amplitude = np.load(REAL_SCENE)
    ours, kruskal = nd.segment(amplitude).max(), nd.kruskal_segmentation(amplitude).max()
    text = f"On a real single-look scene of 500 × 500 pixels, `segment` finds {ours:,} regions"
    publish(PAGE, "real", f"{text} and `kruskal_segmentation` {kruskal:,}.")


def speed() -> None:
    rows = []
    for name, cases, options in (
        ("Fields", mosaics(4.4), {"domain": "intensity"}),
        ("Photographs", list(photographs(20)), {"channel_axis": -1}),
    ):

        def on_all(method: Callable[..., Any], images: list[np.ndarray], **keywords: Any) -> Callable[[], Any]:
            return on_threads(1, lambda: [method(image, **keywords) for image in images])

        noisy, clean = ([case[which] for case in cases] for which in (0, 1))
        peer, ours, whole = best(
            on_all(segmentation.felzenszwalb, list(map(for_peers, clean)), scale=255 * 60, **channels(clean[0])),
            on_all(nd.segment, clean, denoise=False, **options),
            on_all(nd.segment, noisy, **channels(clean[0])),
            budget=6,
        )
        megapixels = sum(case.noisy.shape[0] * case.noisy.shape[1] for case in cases) / 1e6
        rows.append(
            [name, *(f"{each:.2f}" for each in (megapixels / peer, megapixels / ours, peer / ours, megapixels / whole))]
        )
    header = ["Images", "`felzenszwalb`, Mpx/s", "`segment` without denoising, Mpx/s", "Ratio", "With denoising, Mpx/s"]
    publish(PAGE, "speed", table(header, rows))


def file_to_file(folder: Path, shape: tuple[int, ...]) -> dict[str, tuple[float, float]]:
    scene, labels, part = folder / "scene.tif", folder / "labels.tif", np.load(REAL_SCENE)
    nd.write(scene, np.pad(part, [(0, n) for n in np.subtract(shape, part.shape)], "symmetric"), overwrite=True)
    commands = {
        "`segment`": ("segment", scene, labels),
        "`region-table`, to CSV": ("region-table", labels, folder / "table.csv", "--image", scene),
        "`region-table`, to GeoPackage": ("region-table", labels, folder / "fields.gpkg", "--image", scene),
        "`adjacency-matrix`, to GraphML": ("adjacency-matrix", labels, folder / "graph.graphml", "--image", scene),
    }
    return {name: run_command(*words) for name, words in commands.items()}


def growth() -> None:
    with Workspace() as folder:
        _, small, large = (file_to_file(folder.path, shape) for shape in ((1100, 1100), tenth(LARGE), LARGE))
    rows = [
        [name, *(f"{each:.0f}" for pair in zip(small[name], large[name], strict=True) for each in pair)]
        for name in small
    ]
    publish(PAGE, "growth", table(["Command", "10 Mpx, s", "100 Mpx, s", "10 Mpx, MiB", "100 Mpx, MiB"], rows))


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    for part in sys.argv[1:] or ("scores", "speed", "growth"):
        {"scores": scores, "speed": speed, "growth": growth}[part]()
