"""Rewrites the tables and the gallery of docs/how-to/choosing.md: python benchmarks/quality.py"""

import csv
from functools import cache

import numpy as np
from PIL import Image, ImageDraw, ImageFont

import napari_denoise as nd
from cases import DATA, NOISES, ROOT, denoisers, gaussian, impulses, load, psnr, speckled
from napari_denoise.engine.declaring.operation import Operation
from napari_denoise.gui.layers.files import samples
from pages import publish, table

PAGE = "how-to/choosing.md"
# Published for a crop of the picture, at σ = 10, 20 and 30, with the arguments for each.
WINDOW_GRAPHS = [
    ("fnrm", [{}] * 3, (32.53, 28.14, 25.20)),
    ("ssgd", [{}] * 3, (33.03, 29.13, 26.54)),
    ("ssgd_kruskal", [{"threshold": t} for t in (30, 40, 60)], (32.89, 28.97, 26.38)),
    (
        "kruskal_dijkstra",
        [{"threshold": t, "center_weight": w} for t, w in ((70, 0.4), (110, 0.2), (130, 0.1))],
        (32.03, 28.19, 25.78),
    ),
]


@cache
def pairs(kind: str) -> list[tuple[np.ndarray, np.ndarray]]:
    return [(clean, NOISES[kind].add(clean)) for clean in load(NOISES[kind].pictures).values()]


def score(kind: str, operation: Operation | None) -> float:
    noise = NOISES[kind]
    return float(np.mean([noise.score(c, noise.run(operation, n) if operation else n) for c, n in pairs(kind)]))


def by_noise() -> str:
    flat = speckled(np.ones((512, 512))) ** 2
    rows = [["the noisy image", *(f"{score(kind, None):.1f}" for kind in NOISES), ""]]
    for operation, meant in denoisers().items():
        if meant not in NOISES:
            continue
        kinds = ["speckle"] if meant == "speckle" else list(NOISES)
        cells = [f"{score(kind, operation):.1f}" if kind in kinds else "" for kind in NOISES]
        cells = [f"**{cell}**" if kind == meant else cell for kind, cell in zip(NOISES, cells, strict=True)]
        bias = (
            f"{getattr(nd, operation.name)(flat).mean() / flat.mean() - 1:+.1%}"
            if meant == "speckle" or "domain" in operation.by_name
            else ""
        )
        rows.append([f"`{operation.name}`", *cells, bias])
    return table(["filter", *NOISES, "bias"], rows)


def beside_published() -> str:
    with (DATA / "expected/published_psnr.csv").open() as file:
        published = list(csv.DictReader(file))
    rows, classic, lena = [], load("classic/*.png"), load("colour/lena.png")["lena"]
    means = {(row["method"], int(row["noise_sigma"])): float(row["mean"]) for row in published}
    for name, method in (("spatial_correlation", "spatial_correlation"), ("bilateral", "bilateral_heuristic")):
        for sigma in (10, 25, 50):
            given = {"sigma_range": 2 * sigma} if name == "bilateral" else {}
            ours = np.mean([psnr(c, getattr(nd, name)(gaussian(c, sigma), **given)) for c in classic.values()])
            rows.append([f"`{name}`", "classic pictures", sigma, f"{ours:.2f}", f"{means[method, sigma]:.2f}"])
    for name, settings, figures in WINDOW_GRAPHS:
        for sigma, given, theirs in zip((10, 20, 30), settings, figures, strict=True):
            result = getattr(nd, name)(gaussian(lena, sigma).clip(0, 255), channel_axis=-1, **given)
            rows.append([f"`{name}`", "colour Lena", sigma, f"{psnr(lena, result):.2f}", f"{theirs:.2f}"])
    return table(["filter", "on", "σ", "ours", "published"], rows)


def gallery(name: str, kinds: tuple[str, ...], clean: np.ndarray, noisy: np.ndarray, crop: tuple[slice, ...]) -> None:
    noise, edge = NOISES["speckle" if "speckle" in kinds else "colour"], crop[0].stop - crop[0].start
    results = {op.name: noise.run(op, noisy) for op, meant in denoisers().items() if meant in kinds}
    panels = {"clean": clean, "noisy": noisy} | results
    sheet = Image.new("RGB", (6 * (edge + 4), -(-len(panels) // 6) * (edge + 20)), "white")
    for number, (title, image) in enumerate(panels.items()):
        left, top = number % 6 * (edge + 4), number // 6 * (edge + 20)
        shown = image[crop] * (255 / 0.7 if "speckle" in kinds else 1)
        sheet.paste(Image.fromarray(shown.clip(0, 255).astype(np.uint8)), (left, top + 16))
        ImageDraw.Draw(sheet).text((left, top + 1), title, "black", ImageFont.load_default(12))
    sheet.save(ROOT / "docs" / "images" / f"gallery-{name}.jpg", quality=90, subsampling=0)


if __name__ == "__main__":
    publish(PAGE, "published", beside_published())
    scene, picture = samples.sar()[0][0], samples.colour()[0][0]
    gallery("speckle", ("speckle",), scene, speckled(scene), np.s_[290:450, 150:310])
    gallery("gaussian", ("Gaussian", "colour"), picture, gaussian(picture), np.s_[270:430, 200:360])
    gallery("impulses", ("impulses",), picture, impulses(picture), np.s_[270:430, 200:360])
    publish(PAGE, "by noise", by_noise())
