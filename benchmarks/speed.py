"""Rewrites the speed tables of docs/reference/performance.md: python benchmarks/speed.py [--avx2] [SECTION...]

The sections are the keys of SECTIONS. It installs the peers that it does not find. With --avx2, a processor that has
AVX-512 stands in for one that has not.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import against_peers
import fast_paths
import napari_denoise as nd
import reading
from cases import gaussian
from napari_denoise.engine import Tile, kernel
from napari_denoise.engine.compiling.lanes import HAS_AVX_512, WIDTH, load, store
from napari_denoise.engine.declaring.catalogue import catalogue
from napari_denoise.filters.automatic.network import unet
from napari_denoise.gui.layers.files import samples
from napari_denoise.kernels import network_layers
from napari_denoise.noise.conditions import Conditions
from pages import publish, table
from peers import require
from timing import best, image, in_rounds, on_threads, processor, ratio, suited

PAGE = "reference/performance.md"
_SUMS = 12 if HAS_AVX_512 else 6  # of lanes, in twelve registers: enough that no multiply-add waits for another
WINDOW_FILTERS = {
    "lee": {"looks": 4, "domain": "intensity"},
    "refined_lee": {"domain": "intensity"},
    "frost": {"domain": "intensity"},
    "gaussian": {"sigma_spatial": 2},
    "median": {"size": 5},
}
HEAVY_FILTERS = {"bilateral": {"sigma_range": 50}, "perona_malik": {"kappa": 20}, "nl_means": {"sigma": 25}}


def in_new_process(setup: str, timed: str, **variables: str) -> float:
    code = f"import time\n{setup}\nstart = time.perf_counter()\n{timed}\nprint(time.perf_counter() - start)"
    return float(
        subprocess.check_output([sys.executable, "-c", code], env=os.environ | variables, cwd=Path(__file__).parent)
    )


def engine() -> Iterator[list[str]]:
    def row(what: str, figures: dict[str, float], form: str) -> list[str]:
        return [what, ", ".join(f"{name} {value:{form}}".strip() for name, value in figures.items())]

    def run(name: str, values: np.ndarray, threads: int = 1) -> object:
        call = on_threads(threads, partial(getattr(nd, name), values, **(WINDOW_FILTERS | HEAVY_FILTERS)[name]))
        call()
        return call

    whole = image(4096)
    gains = {}
    for name in WINDOW_FILTERS | HEAVY_FILTERS:
        values = image(2048) if name == "nl_means" else whole
        one, two = best(run(name, values), run(name, values, 2), budget=2)
        gains[name] = one / two
    yield row("two threads against one", gains, ".2f")

    stencil = catalogue()["bilateral"].apply([whole], HEAVY_FILTERS["bilateral"]).passes[0].stencils[0]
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


def own_filters() -> Iterator[list[str]]:
    """Other inputs and other filters, beside `lee` on float32 intensity."""
    values, looks = image(4096), {"looks": 4}
    plain = partial(nd.lee, values, domain="intensity", **looks)
    level = nd.calibrate("improved_lee_sigma", values, domain="intensity", **looks)
    work = {
        "`lee` on uint16 amplitude": partial(nd.lee, values.astype(np.uint16), domain="amplitude", **looks),
        "`lee` on decibels": partial(nd.lee, 10 * np.log10(values + 1), domain="db", **looks),
        "`refined_lee`": partial(nd.refined_lee, values, domain="intensity"),
        "`improved_lee_sigma`": partial(nd.improved_lee_sigma, values, **level),
    }
    for name, run in work.items():
        run(), plain()
        times = (in_rounds(on_threads(count, plain), on_threads(count, run)) for count in (1, against_peers.CORES))
        yield [name, *(ratio(*each) for each in times)]


def first_calls() -> Iterator[list[str]]:
    """Each in a new process, with nothing compiled and then with the kernels on disk."""
    for name in ("lee", "frost", "refined_lee", "improved_lee_sigma", "gaussian", "median", "bilateral", "denoise"):
        setup = f"from napari_denoise import {name}\nfrom timing import image\nz = image(256)"
        given = {"domain": "intensity"} if catalogue()[name].assumes_domain else {}
        call, times = f"{name}(z, **{given})", []
        for _ in range(2):
            with tempfile.TemporaryDirectory() as cache:
                times.append([in_new_process(setup, call, NUMBA_CACHE_DIR=cache) for _ in range(2)])
        yield [f"`{name}`", *(f"{min(each):.1f} to {max(each):.1f}" for each in zip(*times, strict=True))]


def small_command() -> str:
    with tempfile.TemporaryDirectory() as folder:
        nd.write(source := Path(folder, "in.tif"), image(256))
        words = ["lee", source, Path(folder, "out.tif"), "--domain", "intensity", "--overwrite", "--quiet"]
        lines = (["-m", "napari_denoise", *words], ["-c", "import click, dask, numba, tifffile"])
        whole, bare = best(*(partial(subprocess.check_call, [sys.executable, *each]) for each in lines), budget=12)
    return (
        f"Once compiled, `napari-denoise lee` on a TIFF of 256² takes {whole:.1f} s in all. A Python that only imports "
        f"numba, dask, tifffile and click takes {bare:.1f} s."
    )


def operations() -> str:
    """On one thread with estimation left out, on as much of the image as takes about a tenth of a second."""
    copy = image(4096).size / best(partial(np.copyto, np.empty_like(image(4096)), image(4096)))[0]
    speeds = {}
    for name, operation in catalogue().items():
        for edge in (256, 512, 1024, 2048, 4096):
            values, given = suited(name, image(edge))
            if len(operation.inputs) == 1 and not (given or operation.needs_phase or operation.result == "measure"):
                given = nd.calibrate(name, values)
            call = on_threads(1, partial(getattr(nd, operation.name), *[values] * len(operation.inputs), **given))
            (seconds,) = best(call, budget=0.1)
            if seconds > 0.05:
                break
        speeds[name] = edge**2 / seconds  # a matrix counts as one pixel
    cells = [
        [f"`{name}`", f"{speeds[name] / 1e6:.3g}", f"{100 * speeds[name] / copy:.2g}%"]
        for name in sorted(speeds, key=speeds.get, reverse=True)
    ]
    half = -(-len(cells) // 2)
    rows = [left + right for left, right in zip(cells[:half], [*cells[half:], [""] * 3], strict=False)]
    return f"A memory copy runs at {copy / 1e6:,.0f} Mpx/s.\n\n" + table(["operation", "Mpx/s", "share"] * 2, rows)


def network() -> str:
    """The residual blocks, which are most of the network, beside a loop of nothing but multiply-adds."""
    blocks = unet._conditioned(Conditions().vector().tobytes()).blocks
    shares = []
    for channels, block in {len(each[1]): each for each in blocks}.items():
        x, steps = network_layers.aligned_zeros(130, 130, channels), 10**6
        own, peak = best(partial(network_layers.residual_block, x, *block), partial(_multiply_add, x, steps))
        # Two convolutions, in each of which Winograd's form needs 16 products for 4 pixels and a pair of channels.
        shares.append(
            f"{2 * 128**2 * 4 * channels**2 / own / (steps * _SUMS * WIDTH / peak):.0%} with {channels} channels"
        )
    return f"The network's convolutions reach this share of the core's peak rate of multiply-adds: {', '.join(shares)}."


@kernel
def _multiply_add(x: np.ndarray, steps: int) -> None:
    a, b, c, d, e, f, weight = load(x, 0), load(x, 1), load(x, 2), load(x, 3), load(x, 4), load(x, 5), load(x, 6)
    g, h, i, j, k, m = load(x, 7), load(x, 8), load(x, 9), load(x, 10), load(x, 11), load(x, 12)
    for _ in range(steps):
        a, b, c = a * weight + weight, b * weight + weight, c * weight + weight
        d, e, f = d * weight + weight, e * weight + weight, f * weight + weight
        if HAS_AVX_512:
            g, h, i = g * weight + weight, h * weight + weight, i * weight + weight
            j, k, m = j * weight + weight, k * weight + weight, m * weight + weight
    store(x, 0, a + b + c + d + e + f + g + h + i + j + k + m)


def denoiser() -> str:
    noisy, bm3d = gaussian(np.tile(samples.colour()[0][0].mean(-1), (2, 2))), require("bm3d").bm3d
    runs = {f'`denoise`, `effort="{each}"`': partial(nd.denoise, noisy, effort=each) for each in ("normal", "high")}
    runs["`bm3d`, told σ"] = partial(bm3d, noisy, 25)
    seconds = best(*runs.values(), budget=3, clock=time.process_time)
    rows = ([name, f"{own:.3g}", f"{seconds[-1] / own:.3g}"] for name, own in zip(runs, seconds, strict=True))
    return table(["work", "seconds", "times as fast as `bm3d`"], rows)


SECTIONS = {
    "denoiser": denoiser,
    "network": network,
    "peers": lambda: table(against_peers.HEADER, against_peers.rows()),
    "own": lambda: table(["work", "one thread", "all cores"], own_filters()),
    "first-call": lambda: table(["call", "ever", "in a later process"], first_calls()),
    "command": small_command,
    "engine": lambda: table(["what", "measured"], engine()),
    "fast-paths": lambda: table(fast_paths.HEADER, fast_paths.rows()),
    "reading": lambda: table(reading.HEADER, reading.rows()),
    "operations": operations,
    "scene": against_peers.whole_scene,
}
WITH_AVX2 = ("denoiser", "network", "peers", "own", "engine", "scene")
# What keeps our kernels, OpenCV's and NumPy's from AVX-512. Each library reads it when it is imported.
AVX2_ONLY = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "",
    "OPENCV_CPU_DISABLE": "AVX512F,AVX512-COMMON,AVX512-SKX,AVX512-CLX,AVX512-ICL",
    "OPENCV_IPP": "avx2",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
}

if __name__ == "__main__":
    chosen, is_limited = [word for word in sys.argv[1:] if word != "--avx2"], "--avx2" in sys.argv
    if is_limited and not AVX2_ONLY.items() <= os.environ.items():
        sys.exit(subprocess.call([sys.executable, *sys.argv], env=os.environ | AVX2_ONLY))
    if not is_limited:
        publish(PAGE, "processor", f"LLVM knows the processor of the latest run as {processor()}.")
    for section in chosen or (WITH_AVX2 if is_limited else SECTIONS):
        publish(PAGE, section.replace("-", " ") + ", AVX2" * is_limited, SECTIONS[section]())
