"""Peak memory and time of whole-scene runs, against a scene a tenth the size: python benchmarks/scale.py [CASE...]

It makes its inputs in the scratch folder, which needs about 10 GiB, and runs on Linux.
"""

import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np

import napari_denoise as nd
from napari_denoise.io.storage.workspace import Workspace
from pages import publish, table
from scenes import SENTINEL_1, VOLUME, tenth, write_scene, write_volume

INPUTS = {
    "tiled": (
        SENTINEL_1,
        partial(write_scene, tiled=True, blockxsize=512, blockysize=512, compress="deflate", zlevel=1),
    ),
    "striped": (SENTINEL_1, partial(write_scene, blockysize=1)),
    "striped-deflate": (SENTINEL_1, partial(write_scene, blockysize=1, compress="deflate", zlevel=1)),
    "volume": (VOLUME, write_volume),
    "picture": ((6500, 6500), partial(write_scene, blockysize=1)),
}
# Each case's input, command and output. A case may read the output of an earlier one.
CASES = {
    "lee": ("tiled", "lee --domain amplitude", "lee.tif"),
    "segmentation": ("lee.tif", "kruskal-segmentation --min-size 10", "labels.tif"),
    "adjacency": ("labels.tif", "adjacency-matrix", "matrix.npz"),
    "striped": ("striped", "lee --domain amplitude", "out.tif"),
    "striped-deflate": ("striped-deflate", "lee --domain amplitude", "out.tif"),
    "diffusion": ("tiled", "perona-malik --iterations 100", "out.tif"),
    "volume": ("volume", "perona-malik --volumetric", "out.ome.zarr"),
    "picture": ("picture", "lee --domain amplitude", "threads.tif"),
    "denoise": ("picture", "denoise --domain amplitude", "out.tif"),
    "segment": ("picture", "segment --domain amplitude", "out.tif"),
}
# The kernel's own figure, since a child inherits its parent's in getrusage.
REPORTING = """
import atexit, pathlib
atexit.register(lambda: print(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]))
from napari_denoise.cli import program
program()
"""


def measure(folder: Path, case: str, small: bool) -> tuple[float, float]:
    """Seconds, and peak resident MiB."""
    source, command, target = CASES[case]
    path = folder / (source if "." in source else f"{source}.tif")
    if not path.exists() and source in INPUTS:
        shape, write = INPUTS[source]
        write(path, tenth(shape) if small else shape)
    elif not path.exists():
        measure(folder, next(name for name, (_, _, made) in CASES.items() if made == source), small)
    return run_command(*command.split(), path, folder / target)


def run_command(*words: str | Path) -> tuple[float, float]:
    start = time.perf_counter()
    arguments = [sys.executable, "-c", REPORTING, *words, "--overwrite", "--quiet"]
    said = subprocess.run(arguments, stdout=subprocess.PIPE, check=True).stdout
    return time.perf_counter() - start, int(said) / 1024


def on_a_cluster(folder: Path) -> str:
    from distributed import LocalCluster

    measure(folder, "picture", False)
    with LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster:
        words = [*CASES["picture"][1].split(), folder / "picture.tif", folder / "cluster.tif"]
        seconds = min(run_command(*words, "--scheduler", cluster.scheduler_address)[0] for _ in range(2))
    is_same = np.array_equal(
        *(np.asarray(nd.read(folder / name).data) for name in ("cluster.tif", CASES["picture"][2]))
    )
    pixels = "the same pixels" if is_same else "other pixels"
    return f"On two local `distributed` workers, `picture` takes {seconds:.1f} s and gives {pixels}."


if __name__ == "__main__":
    rows = []
    with Workspace() as small, Workspace() as large:
        for case in sys.argv[1:] or CASES:
            measure(small.path, case, True)  # compiles the kernels
            (base_time, base_peak), (seconds, peak) = measure(small.path, case, True), measure(large.path, case, False)
            rows.append(
                [case, f"{seconds:.1f}", f"{peak:.0f}", f"{peak / base_peak:.2f}", f"{seconds / base_time:.1f}"]
            )
        if not sys.argv[1:]:
            publish("reference/performance.md", "cluster", on_a_cluster(large.path))
    text = table(["case", "seconds", "peak MiB", "peak ratio", "time ratio"], rows)
    print(text) if sys.argv[1:] else publish("reference/performance.md", "scale", text)
