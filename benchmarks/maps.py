"""A piece of a full-size product, and `geocode` beside gdalwarp; rewrites the tables of docs/design/maps.md.

    python benchmarks/maps.py [piece] [geocode] [change]

The first two need about 10 GiB in the scratch folder. "geocode" needs gdalwarp, and takes the control points of a real
scene in the Apennines from the public test images.
"""

import os
import subprocess
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import rasterio
from scipy import ndimage

import napari_denoise as nd
from cases import DATA
from napari_denoise.io.maps.placing import Placing
from napari_denoise.io.storage.workspace import Workspace
from pages import publish, table
from sar import numbers_with_border
from scale import run_command
from scenes import SENTINEL_1
from sentinel_product import write_product

PAGE = "design/maps.md"
_WINDOW = ((7000, 9000), (11000, 13000))
_GDALWARP = "gdalwarp -q -overwrite -tps -r bilinear -wo XSCALE=1 -wo YSCALE=1 -co TILED=YES -co BIGTIFF=YES"
_BOTH_CORES = "-multi -wo NUM_THREADS=2"
_COMPRESSED = f"{_BOTH_CORES} -co COMPRESS=DEFLATE -co PREDICTOR=3 -co ZLEVEL=1 -co NUM_THREADS=2"
_REPORTING = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True); print(r.getrusage(-1)[2])"


def piece() -> None:
    rows, window = [], ",".join(map(str, np.ravel(_WINDOW)))
    with Workspace() as folder:
        product, out = (
            write_product(folder.path, SENTINEL_1, partial(numbers_with_border, SENTINEL_1)),
            folder.path / "out.tif",
        )
        reading = {"backscatter": "sigma0", "thermal_noise": "remove"}

        def clear() -> None:
            """Neither deleting the last output nor writing it back to the disk may count towards the next run."""
            out.unlink(missing_ok=True)
            os.sync()

        def in_python(**area: object) -> float:
            clear()
            start = time.perf_counter()
            nd.process("refined_lee", product, out, reading=reading | area)
            return time.perf_counter() - start

        def as_command(*area: str) -> float:
            clear()
            return run_command("refined-lee", product, out, "--backscatter=sigma0", "--thermal-noise=remove", *area)[0]

        in_python(window=_WINDOW)  # This compiles the kernels.
        for name, of_piece, of_whole in (
            ("`nd.process`", partial(in_python, window=_WINDOW), in_python),
            ("The command, with its start", partial(as_command, "--window", window), as_command),
        ):
            part, whole = np.min([(of_piece(), of_whole()) for _ in range(2)], 0)
            rows.append([name, f"{part:.1f}", f"{whole:.0f}", f"1/{whole / part:.0f}"])
    publish(PAGE, "piece", table(["Run by", "Seconds for the piece", "For the whole", "Share"], rows))


def _by_gdalwarp(source: Path, ours: Path, target: Path, flags: str) -> tuple[float, float]:
    """Return its seconds and its peak MiB, on the grid of our result."""
    with rasterio.open(ours) as file:
        grid = ["-t_srs", file.crs.to_string(), "-te", *file.bounds, "-ts", file.width, file.height]
    words = [sys.executable, "-c", _REPORTING, *f"{_GDALWARP} {flags}".split(), *grid, source, target]
    start = time.perf_counter()
    peak = subprocess.run(list(map(str, words)), stdout=subprocess.PIPE, check=True).stdout
    return time.perf_counter() - start, int(peak) / 1024


def _misplacement(scene: nd.Raster, folder: Path) -> list[float]:
    """Warp each pixel's own position, and return how far ours and gdalwarp's lie from GDAL's exact spline at most."""
    shape, source = scene.data.shape, folder / "positions.tif"
    like = nd.Metadata.plain(3, 0, geo=scene.metadata.geo, domain="intensity")
    nd.write(source, np.indices(shape, np.float32) + np.float32(0.5), like=like)
    nd.process("geocode", source, ours := folder / "ours.tif")
    _by_gdalwarp(source, ours, folder / "theirs.tif", "")
    on_map = nd.read(ours)
    size, _, west, _, _, north = on_map.metadata.geo.transform
    pixels = np.random.default_rng(0).integers(on_map.data.shape[1:], size=(100_000, 2))
    exact = Placing.of(scene._image, on_map.metadata.geo.crs).in_scene((north, west) + (pixels + 0.5) * (-size, size))
    is_inner = ((exact > 3) & (exact < np.subtract(shape, 3))).all(1)
    found = (rasterio.open(folder / name).read()[:, *pixels.T].T for name in ("ours.tif", "theirs.tif"))
    return [np.linalg.norm(each - exact, axis=1)[is_inner].max() for each in found]


def geocode() -> None:
    (real,) = (DATA / "sar_products" / "sentinel1").glob("*_5371.SAFE")
    geo, shape = nd.read(real).metadata.geo, nd.read(real).data.shape
    with Workspace() as folder:
        product = nd.read(write_product(folder.path, shape, partial(numbers_with_border, shape)), backscatter="sigma0")
        source, ours, theirs = (folder.path / f"{name}.tif" for name in ("scene", "map", "gdal"))
        nd.write(source, product.data[0], like=nd.Metadata.plain(2, geo=geo, domain="intensity", nodata=0))
        errors = _misplacement(nd.read(source, window=_WINDOW), folder.path)
        runs = {
            "`napari-denoise geocode`": (*run_command("geocode", source, ours), errors[0]),
            "`gdalwarp -tps`, compressed alike": (*_by_gdalwarp(source, ours, theirs, _COMPRESSED), errors[1]),
            "`gdalwarp -tps`, uncompressed": (*_by_gdalwarp(source, ours, theirs, _BOTH_CORES), errors[1]),
        }
    rows = [[name, f"{seconds:.0f}", f"{peak:.0f}", f"{error:.2f}"] for name, (seconds, peak, error) in runs.items()]
    publish(PAGE, "geocode", table(["Program", "Seconds", "Peak MiB", "Pixels out of place"], rows))


def change() -> None:
    rng, plane = np.random.default_rng(0), (2000, 2000)

    def white(looks: float, *leading: int) -> np.ndarray:
        return rng.standard_gamma(looks, (*leading, *plane), np.float32)

    def correlated(*leading: int) -> np.ndarray:
        waves = (rng.standard_normal((*leading, *plane), np.float32) for _ in range(8))
        return sum(ndimage.gaussian_filter(each, 0.9, axes=(-2, -1)) ** 2 for each in waves)

    def with_gaps(dates: np.ndarray) -> np.ndarray:
        return np.where(rng.random((len(dates), 1, *plane), np.float32) < 0.3, np.nan, dates)

    stacks = {
        "2 dates of 1 look": lambda: white(1, 2, 1),
        "12 dates of 4.4 looks, VV and VH": lambda: white(4.4, 12, 2),
        "… with 30% of each pixel's dates missing": lambda: with_gaps(white(4.4, 12, 2)),
        "6 dates of 4 looks, whose neighbours correlate by 0.5": lambda: correlated(6, 1),
        "6 dates of 2 looks, blurred as by resampling": lambda: ndimage.gaussian_filter(
            white(2, 6, 1), 0.5, axes=(2, 3)
        ),
    }
    rows, texture = [], rng.lognormal(size=plane).astype(np.float32)
    for name, make in stacks.items():
        run = partial(nd.detect_change, make() * texture, axes="tcyx", domain="intensity")
        rows.append([name, *(f"{np.mean(run(significance=each) > 0) / each:.2f}" for each in (1e-2, 1e-4))])
    publish(PAGE, "change", table(["Stack", "At 0.01", "At 0.0001"], rows))


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    parts = {"piece": piece, "geocode": geocode, "change": change}
    for part in sys.argv[1:] or parts:
        parts[part]()
