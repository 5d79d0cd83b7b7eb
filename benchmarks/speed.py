"""Rewrites the speed tables of docs/reference/performance.md: python benchmarks/speed.py [SECTION...]

The sections are denoiser, peers, engine, fast-paths, operations and scene. It installs the peers that it does not
find. With NUMBA_CPU_NAME set, the peers go to a table of their own.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial

import numpy as np

import against_peers
import fast_paths
import napari_denoise as nd
import reading
from cases import gaussian
from napari_denoise.engine import Tile
from napari_denoise.engine.declaring.catalogue import catalogue
from napari_denoise.gui.layers.files import samples
from pages import publish, table
from peers import require
from timing import best, image, on_threads

PAGE = "reference/performance.md"
WINDOW_FILTERS = {"lee": {"looks": 4}, "gaussian": {"sigma_spatial": 2}, "median": {"size": 5}, "frost": {}}
HEAVY_FILTERS = {"bilateral": {"sigma_range": 50}, "perona_malik": {"kappa": 20}, "nl_means": {"sigma": 25}}


def in_new_process(setup: str, timed: str, **variables: str) -> float:
    code = f"import time\n{setup}\nstart = time.perf_counter()\n{timed}\nprint(time.perf_counter() - start)"
    return float(subprocess.check_output([sys.executable, "-c", code], env=os.environ | variables))


def engine() -> Iterator[list[str]]:
    def row(what: str, figures: dict[str, float], form: str) -> list[str]:
        return [what, ", ".join(f"{name} {value:{form}}".strip() for name, value in figures.items())]

    def run(name: str, values: np.ndarray, threads: int = 1) -> object:
        call = on_threads(threads, partial(getattr(nd, name), values, **(WINDOW_FILTERS | HEAVY_FILTERS)[name]))
        call()
        return call

    whole = image(4096)
    gains = {}
    for name in HEAVY_FILTERS:
        values = image(2048) if name == "nl_means" else whole
        one, two = best(run(name, values), run(name, values, 2), budget=2)
        gains[name] = one / two
    yield row("two threads against one", gains, ".2f")

    stencil = catalogue()["bilateral"].run([whole], HEAVY_FILTERS["bilateral"]).passes[0].stencils[0]
    tile = Tile(np.pad(image(1024), 5, "symmetric")[np.newaxis], True, (0, 0), (1024, 1024), 0, 0)
    full, bare = best(run("bilateral", whole), lambda: [stencil(tile) is None for _ in range(16)], budget=3)
    yield row("what the engine adds to `bilateral`'s kernel", {"": full / bare - 1}, ".0%")

    huge = np.broadcast_to(whole, (10_000, *whole.shape))
    seconds = {name: best(partial(nd.calibrate, name, huge))[0] for name in ("lee", "bilateral", "spatial_correlation")}
    yield row("seconds to calibrate on 168 gigapixels", seconds, ".2f")

    y, x = np.indices(whole.shape)
    holes = {"scattered": np.random.default_rng(0).random(whole.shape) < 0.3, "as a slanting border": x + y / 3 < 1911}
    for kind, missing in holes.items():
        gapped, costs = np.where(missing, np.float32("nan"), whole), {}
        for name in [*WINDOW_FILTERS, "bilateral", "perona_malik"]:
            with_holes, without = best(run(name, gapped), run(name, whole))
            costs[name] = with_holes / without
        yield row(f"time with 30% missing, {kind}", costs, ".2f")

    seconds = {"": min(in_new_process("", "import napari_denoise") for _ in range(3))}
    yield row("seconds to import", seconds, ".3f")
    cold, warm = {}, {}
    for name in [*WINDOW_FILTERS, "bilateral"]:
        with tempfile.TemporaryDirectory() as cache:
            setup = f"import numpy as np\nfrom napari_denoise import {name}\nz = np.random.rand(64, 64).astype('f4')"
            call = f"{name}(z, **{(WINDOW_FILTERS | HEAVY_FILTERS)[name]})"
            cold[name], warm[name] = (in_new_process(setup, call, NUMBA_CACHE_DIR=cache) for _ in range(2))
    yield row("seconds for the first call ever, which compiles", cold, ".1f")
    yield row("seconds for a later process's first call", warm, ".1f")


def operations() -> str:
    """On one thread with estimation left out, on as much of the image as takes about a tenth of a second."""
    copy = image(4096).size / best(partial(np.copyto, np.empty_like(image(4096)), image(4096)))[0]
    speeds = {}
    for name, operation in catalogue().items():
        for edge in (256, 512, 1024, 2048, 4096):
            values = np.round(image(edge) / 20) if name in ("adjacency_matrix", "region_table") else image(edge)
            inputs, given = [values] * len(operation.inputs), {}
            if operation.needs_phase:
                inputs = [values * np.exp(1j * values)] * len(operation.inputs)
            elif operation.channels == "matrix":  # its speed counts whole matrices
                inputs, given = [np.stack([values] * 9)], {"channel_axis": 0}
            elif operation.result != "measure":
                given = nd.calibrate(name, values)
            call = on_threads(1, partial(operation.function, *inputs, **given))
            (seconds,) = best(call, budget=0.1)
            if seconds > 0.05:
                break
        speeds[name] = values.size / seconds
    cells = [
        [f"`{name}`", f"{speeds[name] / 1e6:.3g}", f"{100 * speeds[name] / copy:.2g}%"]
        for name in sorted(speeds, key=speeds.get, reverse=True)
    ]
    half = -(-len(cells) // 2)
    rows = [left + right for left, right in zip(cells[:half], [*cells[half:], [""] * 3], strict=False)]
    return f"A memory copy runs at {copy / 1e6:,.0f} Mpx/s.\n\n" + table(["operation", "Mpx/s", "share"] * 2, rows)


def peers() -> None:
    if "NUMBA_CPU_NAME" not in os.environ:
        publish(PAGE, "peers", table(against_peers.HEADER, against_peers.rows()))
        return
    rows = ([row[index] for index in (0, 1, 4)] for row in against_peers.rows(all_cores=False))
    publish(PAGE, "other processor", table(["work", "peer", "ratio, one thread"], rows))


def denoiser() -> None:
    noisy, bm3d = gaussian(np.tile(samples.colour()[0][0].mean(-1), (2, 2))), require("bm3d").bm3d
    runs = {f'`denoise`, `effort="{each}"`': partial(nd.denoise, noisy, effort=each) for each in ("normal", "high")}
    runs["`bm3d`, told σ"] = partial(bm3d, noisy, 25)
    seconds = best(*runs.values(), budget=3, clock=time.process_time)
    rows = ([name, f"{own:.3g}", f"{seconds[-1] / own:.3g}"] for name, own in zip(runs, seconds, strict=True))
    publish(PAGE, "denoiser", table(["work", "seconds", "times as fast as `bm3d`"], rows))


SECTIONS = {
    "denoiser": denoiser,
    "peers": peers,
    "engine": lambda: publish(PAGE, "engine", table(["what", "measured"], engine())),
    "fast-paths": lambda: publish(PAGE, "fast paths", table(fast_paths.HEADER, fast_paths.rows())),
    "reading": lambda: publish(PAGE, "reading", table(reading.HEADER, reading.rows())),
    "operations": lambda: publish(PAGE, "operations", operations()),
    "scene": lambda: publish(PAGE, "scene", against_peers.whole_scene()),
}

if __name__ == "__main__":
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
