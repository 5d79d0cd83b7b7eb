"""The SAR workflow beside its peers: python benchmarks/sar.py [product] [methods]

"product" makes a Sentinel-1 product of full size in the scratch folder, which needs about 15 GiB. "methods" needs
polsartools and dolphin, and so GDAL's Python bindings: set SAR_PEERS to a Python that has them, if this one has not.
"""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import tifffile

import napari_denoise as nd
from napari_denoise.io.storage.workspace import Workspace
from pages import publish, table
from scale import run_command
from scenes import SENTINEL_1, speckled_fields, tenth
from sentinel_product import write_product, zipped
from timing import best, on_threads

PAGE = "reference/performance.md"
_CALIBRATED = ("--backscatter", "sigma0", "--thermal-noise", "remove")
_ROUNDS = 3
# Each peer's own function for one block in memory, so that neither side's files or start-up count.
_PEER = """
import sys, time
import numpy as np
from dolphin.goldstein import goldstein
from polsartools.preprocess.filters import process_chunk_boxcar, process_chunk_rfl
values = np.load(sys.argv[2])
run = {
    "polarimetric_boxcar": lambda: process_chunk_boxcar(list(values), 7),
    "polarimetric_lee": lambda: process_chunk_rfl(list(values), 7),
    "goldstein": lambda: goldstein(values, 0.5, 32),
}[sys.argv[1]]
times = []
for _ in range(2):
    start = time.perf_counter()
    run()
    times.append(time.perf_counter() - start)
print(min(times))
"""


def numbers_with_border(shape: tuple[int, int], polarisation: int, top: int, count: int) -> np.ndarray:
    """With a slanting border on both sides."""
    values = speckled_fields(top, count, shape[1]) // (1 + polarisation) + 1
    left = np.arange(top, top + count)[:, None] * 200 // shape[0] + 100
    values[(np.arange(shape[1]) < left) | (np.arange(shape[1]) > shape[1] - 500 + left)] = 0
    return values


def _whole_runs(folder: Path, shape: tuple[int, int]) -> dict[str, np.ndarray]:
    """For each input, the seconds and the peak MiB of two runs."""
    product = write_product(folder, shape, partial(numbers_with_border, shape))
    archive, out = zipped(product), folder / "out.tif"
    # The same pixels with no description, and with control points, so that the output is the same kind of file.
    bare, image = folder / "bare.tif", nd.read(product)
    nd.write(folder / "pixel.tif", np.ones((2, 1, 1), "u2"), like=nd.Metadata.plain(3, 0, geo=image.metadata.geo))
    with tifffile.TiffFile(folder / "pixel.tif") as tiff:
        tags = [tag.astuple() for tag in tiff.pages.first.tags if tag.code in (33922, 34735, 34736, 34737)]
    strips = (row.tobytes() for file in sorted(product.glob("measurement/*"))[::-1] for row in tifffile.memmap(file))
    layout = {"planarconfig": "separate", "photometric": "minisblack", "rowsperstrip": 1, "metadata": None}
    tifffile.imwrite(bare, strips, shape=(2, *shape), dtype="u2", extratags=tags, **layout)
    os.sync()
    runs = {
        "the bare TIFF, with no calibration": (bare, "--domain", "amplitude", "--nodata", "none"),
        "the folder to σ⁰, less the noise": (product, *_CALIBRATED),
        "the zip to σ⁰, less the noise, in dB": (archive, *_CALIBRATED, "--output-domain", "db"),
    }
    found = {name: [] for name in runs}
    for name, (source, *flags) in (*runs.items(), *reversed(runs.items())):
        found[name].append(run_command("refined-lee", source, out, *flags))
        out.unlink()
        os.sync()
    return {name: np.array(each) for name, each in found.items()}


def product() -> None:
    with Workspace() as first, Workspace() as small, Workspace() as large:
        _whole_runs(first.path, (1500, 2000))  # compiles the kernels
        bases, found = _whole_runs(small.path, tenth(SENTINEL_1)), _whole_runs(large.path, SENTINEL_1)
    bare, rows = min(next(iter(found.values()))[:, 0]), []
    for name, runs in found.items():
        (seconds, peaks), (base_seconds, base_peaks) = runs.T, bases[name].T
        times = f"{min(seconds):.0f} to {max(seconds):.0f}", f"{min(seconds) / bare:.2f}"
        scale = f"{max(peaks) / max(base_peaks):.2f}", f"{min(seconds) / min(base_seconds):.1f}"
        rows.append([name, *times, f"{max(peaks):.0f}", *scale])
    header = ["`refined-lee` on", "seconds", "ratio", "peak MiB", "peak ratio", "time ratio"]
    publish(PAGE, "sentinel", table(header, rows))


def methods() -> None:
    random, edge = np.random.default_rng(0), 1024
    k = (random.normal(size=(3, edge, edge, 2)) @ [1, 1j]).astype(np.complex64)
    products = ((y == x, k[y] * k[x].conj()) for y in range(3) for x in range(y, 3))
    c3 = np.stack([part for diagonal, z in products for part in ([z.real] if diagonal else [z.real, z.imag])])
    work = {
        "polarimetric_boxcar": ("polsartools", c3, {"channel_axis": 0}),
        "polarimetric_lee": ("polsartools", c3, {"channel_axis": 0, "looks": 1}),
        "goldstein": ("dolphin", k[0] + np.exp(0.3j * np.arange(edge), dtype=np.complex64), {"smoothing": 1}),
    }
    one_core = os.environ | dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    rows = []
    with Workspace() as scratch:
        for name, (peer, values, arguments) in work.items():
            np.save(file := scratch.path / "values.npy", values)
            line = [os.environ.get("SAR_PEERS", sys.executable), "-c", _PEER, name, str(file)]
            ours, theirs = [], []
            for _ in range(_ROUNDS):
                ours += best(on_threads(1, partial(getattr(nd, name), values, **arguments)))
                theirs.append(float(subprocess.run(line, env=one_core, stdout=subprocess.PIPE, check=True).stdout))
            ratios = np.divide(theirs, ours)
            spread = f"{ratios.min():.3g} to {ratios.max():.3g}"
            rows.append(
                [f"`{name}`", peer, f"{edge**2 / min(ours) / 1e6:.3g}", f"{min(theirs) / min(ours):.3g}", spread]
            )
    publish(PAGE, "sar peers", table(["method", "peer", "our Mpx/s", "ratio", "in each round"], rows))


if __name__ == "__main__":
    for part in sys.argv[1:] or ("methods", "product"):
        {"methods": methods, "product": product}[part]()
